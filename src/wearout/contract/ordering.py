"""Residuals in an order that is fixed before they are seen, as tests of their signs need."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.data import Lifetimes, columns
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.numerics.padding import bucket

_MEDIAN = np.log(2)
_MOST_UNITS = 1_000_000


class Ordered(NamedTuple):
    """Rows for `Model.residuals`, and how to put what it gives in order.

    Attributes:
        rows: The rows.
        cells: The flat positions of the real residuals among them.
        origin: The row of the data that each of those belongs to.
        keys: What to sort them by, the primary key first. Ties keep their order.
    """

    rows: Any
    cells: np.ndarray
    origin: np.ndarray
    keys: list[np.ndarray]


def class_keys(table: Table, names: Sequence[str], rows: np.ndarray) -> list[np.ndarray]:
    """The rank of some rows in each of some columns."""
    return [columns.labels(table, name)[1][rows] for name in names]


def median_test(hazard: Callable[[Array], Array], rows: Any) -> tuple[Array, Array]:
    """The cumulative hazard of each ``wait`` less log 2, its median; and whether the wait counts.

    A wait counts if its censoring ``limit`` lies beyond the median. Counting only the waits that
    ended in a failure would favour short ones.
    """
    endless = jnp.isinf(rows.limit)
    counted = endless | (hazard(jnp.where(endless, rows.wait, rows.limit)) >= _MEDIAN)
    return jnp.where(rows.failed > 0, hazard(rows.wait) - _MEDIAN, 1.0), counted


def life_rows(data: Lifetimes, names: Sequence[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A ``wait``, ``limit`` and so on for each unit, and the row of the data that it comes from."""
    if (data.failed & ~data.exact).any() or data.births is not None:
        raise DataError("A test of signs needs exact times of failure, not intervals.")
    data.refuse_right_truncation("a test of signs")
    if data.count.sum() > _MOST_UNITS or (data.count % 1).any():
        raise DataError(f"A test of signs needs whole counts, of {_MOST_UNITS:,} units at most.")
    every = np.arange(len(data))
    keys = np.column_stack([0 * every, *class_keys(data.table, names, every)])
    level = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    ends = np.full(level.max() + 1, np.inf)
    np.minimum.at(ends, level[~data.failed], data.lower[~data.failed])
    if (data.lower > ends[level]).any():
        raise DataError(
            "A test of signs must know when each unit would have been withdrawn, so all the "
            "survivors of one condition must leave together, at the end of the test."
        )
    # Tables are often sorted by life, which would line the signs up.
    origin = np.random.default_rng(0).permutation(np.repeat(every, data.count.astype(int)))
    picks = np.resize(origin, bucket(len(origin)))
    fields = {
        "start": data.entry,
        "wait": data.lower - data.entry,
        "limit": ends[level] - data.entry,
        "failed": data.failed.astype(float),
    }
    weight = (np.arange(len(picks)) < len(origin)).astype(float)
    return {name: values[picks] for name, values in fields.items()} | {"weight": weight}, picks
