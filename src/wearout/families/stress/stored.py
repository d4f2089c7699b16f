"""A small table that a model can carry through ``jax.jit``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.authoring import Table
from wearout.machinery import Node, Static, as_table


@dataclass(frozen=True)
class _Labels(Static):
    cells: tuple[Any, ...]


class Stored(Node):
    """Columns of numbers are arguments, so changing them compiles nothing. Labels are structure."""

    def __init__(self, source: Any) -> None:
        table = as_table(source)
        self.order = tuple(table)
        self.numbers = {k: np.asarray(v) for k, v in table.items() if v.dtype.kind in "fiub"}
        self.words = tuple(
            (k, _Labels(tuple(v))) for k, v in table.items() if k not in self.numbers
        )
        self.categories = tuple(
            (k, _Labels(tuple(kind.categories)))
            for k, kind in table.notation.categories.items()
            if k in self.order
        )

    @property
    def table(self) -> Table:
        """The columns again."""
        found = {k: np.asarray(v) for k, v in self.numbers.items()}
        found |= {k: np.fromiter(v.cells, object) for k, v in self.words}
        kinds = {k: pd.CategoricalDtype(list(levels.cells)) for k, levels in self.categories}
        return Table({name: found[name] for name in self.order}).noted(categories=kinds)
