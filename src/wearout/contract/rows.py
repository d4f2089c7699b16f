"""Data as a likelihood reads them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wearout.data import Data, Lifetimes
from wearout.numerics.tree import Record

_OBSERVED = (
    *("lower", "upper", "entry", "until", "count", "time", "value", "failed"),
    *("found", "grouped", "x", "y", "bound", "delta_k"),
)


class Rows(Record):
    """Data as a likelihood reads them: padded arrays, with ``weight`` 0 in the padding.

    ``x`` holds the covariates. Where rows depend on each other, the first axis runs over units.

    Examples:
        >>> wo.Exponential().arrange(wo.Lifetimes(time=[5, 8])).weight[:4]
        array([1., 1., 0., 0.])
    """


class Pieces(NamedTuple):
    """What the independent pieces of some data are called, their labels, and their counts."""

    name: str
    labels: np.ndarray
    counts: np.ndarray


def row_weights(data: Data) -> np.ndarray:
    """How many observations each row stands for."""
    return data.count if isinstance(data, Lifetimes) else np.ones(len(data))


def sample_size(data: Data) -> float:
    """The number of units of life data, and else of rows."""
    return float(data.count[data.last].sum() if isinstance(data, Lifetimes) else len(data))


def covariate_keys(x: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """The encoded covariates as flat columns."""
    return [key for values in x.values() for key in values.reshape(len(values), -1).T]


def group_codes(keys: list[np.ndarray]) -> np.ndarray:
    """The same number for rows that agree in every key, counting from 0."""
    order = np.lexsort(keys)
    new = np.zeros(len(order), bool)
    for key in keys:
        ordered = key[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    codes = np.empty(len(order), int)
    codes[order] = np.cumsum(new)
    return codes


def same_observations(first: Any, second: Any) -> bool:
    """Whether two data sets hold the same outcomes, whatever their other columns."""
    return first is second or (
        type(first) is type(second)
        and all(np.array_equal(getattr(first, k, 0), getattr(second, k, 0)) for k in _OBSERVED)
    )


def includes_observations(data: Any, earlier: Any) -> bool:
    """Whether some data hold the earlier outcomes, in any order: those alone, or among others.

    Rounded values may recur by chance, so among others at least five must be in each just once.
    """
    if type(data) is not type(earlier):
        return False

    def tally(own: Any) -> Counter[bytes]:
        found = (np.asarray(getattr(own, name, 0)) for name in _OBSERVED)
        table = np.column_stack([each for each in found if each.shape == (len(own),)])
        return Counter(map(bytes, table.astype(float)))

    new, old = tally(data), tally(earlier)
    return old == new or (old <= new and sum(new[row] == 1 for row in old) >= 5)
