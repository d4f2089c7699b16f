"""Turn columns into the terms of a regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns
from wearout.data.table import Table, as_table
from wearout.errors import DataError, listing, suggestion


@dataclass(frozen=True)
class CovariateCoding:
    """Each column's levels, the first being the reference, or None for a column of numbers."""

    levels: Mapping[str, list[Any] | None]

    @classmethod
    def of(
        cls, table: Table, names: Sequence[str], categorical: Sequence[str]
    ) -> "CovariateCoding":
        """Text and categories are labels. Text among numbers is more likely a slip, and is refused."""
        levels: dict[str, list[Any] | None] = {}
        for name in dict.fromkeys([*names, *categorical]):
            raw = table[name]
            text = raw.dtype.kind in "OU" and pd.isna(pd.to_numeric(raw, errors="coerce")).all()
            labelled = text or name in categorical or columns.typed_as_labels(table, name)
            values = columns.labels(table, name)[0] if labelled else columns.numbers(table, name)
            if (values == values[0]).all():
                raise DataError(f"Column {name!r} has one value only, so it can have no effect.")
            levels[name] = values.tolist() if labelled else None
        return cls(levels)

    @property
    def terms(self) -> list[str]:
        """A name for each coefficient."""
        return [
            term
            for name, levels in self.levels.items()
            for term in ([name] if levels is None else [f"{name}[{x}]" for x in levels[1:]])
        ]

    def matrix(self, table: Table) -> np.ndarray:
        """A row for each row of the table, and a column for each term."""
        parts = []
        for name, levels in self.levels.items():
            if levels is None:
                parts.append(columns.numbers(table, name)[:, None])
                continue
            codes = pd.Index(levels, dtype=object).get_indexer(table[name].astype(object))
            if (codes < 0).any():
                unknown = table[name][codes < 0].tolist()[0]
                raise DataError(f"{name!r} has no level {unknown!r}. {suggestion(unknown, levels)}")
            parts.append(codes[:, None] == np.arange(1, len(levels)))
        return np.hstack(parts, dtype=float)

    def row(self, at: Mapping[str, Any]) -> np.ndarray:
        """The terms of one condition."""
        if set(at) != set(self.levels):
            raise DataError(f"at= must give one value for each of {listing(self.levels)}, only.")
        return self.matrix(as_table({name: [value] for name, value in at.items()}))[0]
