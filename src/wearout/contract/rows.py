"""Data as a likelihood reads them."""

from typing import NamedTuple

import numpy as np

from wearout.data import Data, Lifetimes
from wearout.numerics.tree import Record


class Rows(Record):
    """Data as a likelihood reads them: padded arrays, with ``weight`` 0 in the padding.

    ``x`` holds the covariates. Where rows depend on each other, the first axis runs over units.
    """


class Pieces(NamedTuple):
    """What the independent pieces of some data are called, their labels, and their counts."""

    name: str
    labels: np.ndarray
    counts: np.ndarray


def row_weights(data: Data) -> np.ndarray:
    """How many observations each row stands for."""
    return data.count if isinstance(data, Lifetimes) else np.ones(len(data))
