"""What the checks share: their inputs, the levels of a test, and the form of their answer."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wearout.contract.rows import group_codes
from wearout.data import Lifetimes, columns
from wearout.errors import DataError
from wearout.kinds import LifeModel
from wearout.results import Fit, Result
from wearout.results.summary import Summary


def life_parts(result: Any, check: str, fitted: bool = False) -> tuple[LifeModel, Lifetimes]:
    """The model and the data of a result that a check can use."""
    if not isinstance(result, Fit if fitted else Result):
        source = "wo.fit" if fitted else "wo.fit, wo.sample or wo.assume"
        raise TypeError(f"{check} takes a result of {source}, not {type(result).__name__}.")
    if not isinstance(result.model, LifeModel):
        raise TypeError(f"{check} is for life models, and {result.model!r} is not one.")
    if result.data is None:
        raise DataError(f"{check} needs data: give them to wo.assume as data=.")
    return result.model, result.data


class TestedLevels(NamedTuple):
    """The distinct conditions of a test, in order, and the one that each row belongs to."""

    values: dict[str, np.ndarray]
    codes: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes, names: Sequence[str]) -> "TestedLevels":
        """The levels defined by the columns ``names``. With no columns there is one level."""
        keys = [_ordered(data, name) for name in reversed(names)]
        codes = group_codes([np.zeros(len(data)), *keys])
        first = np.unique(codes, return_index=True)[1]
        return cls({name: _values(data, name)[first] for name in names}, codes)

    @property
    def size(self) -> int:
        """How many levels there are."""
        return int(self.codes.max()) + 1

    def label(self, level: int) -> str:
        """A level's values, as text."""
        values = [each[level] for each in self.values.values()]
        return ", ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in values) or "all"


def _values(data: Lifetimes, name: str) -> np.ndarray:
    return np.asarray(data.table[name])


def _ordered(data: Lifetimes, name: str) -> np.ndarray:
    return columns.labels(data.table, name)[1]


def complete(data: Lifetimes) -> bool:
    """Whether the data are complete: no censoring and no truncation."""
    truncated = data.entry.any() or data.right_truncated
    return bool(data.exact[data.count > 0].all() and not truncated)


def verdict(
    title: str,
    tests: Mapping[str, Mapping[str, Any]],
    facts: Mapping[str, str],
    notes: Sequence[str] = (),
) -> Summary:
    """A table with a row for each test."""
    table = pd.DataFrame.from_dict(dict(tests), orient="index")
    return Summary(title, facts, table, {"Notes": list(notes)})
