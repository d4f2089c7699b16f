"""Lay lifetimes out for the likelihood."""

from collections.abc import Mapping

import numpy as np

from wearout.contract.model import Rows
from wearout.data import Lifetimes, columns
from wearout.numerics.padding import bucket, rectangle

_SMALLEST = 72
# Up to here a row costs next to nothing, and merging would only move data between buckets.
_MERGE_ABOVE = 288


def representative_times(data: Lifetimes) -> np.ndarray:
    """One time for each row: the middle of an interval, else the time itself."""
    return np.where(data.failed, (data.lower + data.upper) / 2, data.lower)


def layout(size: int, batch: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The row for each cell of the padded arrays, and whether the cell is real."""
    if batch is None:
        cells = np.arange(bucket(size, _SMALLEST))
        return np.minimum(cells, size - 1), cells < size
    order = np.argsort(batch, kind="stable")
    rows, real = rectangle(batch[order], int(batch.max()) + 1)
    return order[rows], real


def arrange_lifetimes(
    data: Lifetimes, x: Mapping[str, np.ndarray], batch_column: str | None, merge: bool
) -> Rows:
    """Padded rows, with one line of them for each batch if batches share an effect."""
    batch = None if batch_column is None else columns.labels(data.table, batch_column)[1]
    kept, weight = np.arange(len(data)), data.count
    if merge and len(data) > _MERGE_ABOVE:
        keys = [data.lower, data.upper, data.entry, *covariate_keys(x)]
        kept, weight = _merged(keys if batch is None else [*keys, batch], weight)
    cells, real = layout(len(kept), None if batch is None else batch[kept])
    rows = kept[cells]
    truncated, intervals = data.entry.any(), (data.failed & ~data.exact).any()
    return Rows(
        # An interval is first cut to lie above the entry.
        lower=(np.maximum(data.lower, data.entry) if truncated else data.lower)[rows],
        upper=data.upper[rows],
        entry=data.entry[rows] if truncated else None,
        intervals=True if intervals else None,
        weight=np.where(real, weight[cells], 0.0),
        x={name: values[rows] for name, values in x.items()},
    )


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


def _merged(keys: list[np.ndarray], count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equal rows as one, where that shortens the table enough to repay the sort."""
    size = len(count)
    glance = np.arange(0, size, max(size // 2000, 1))
    if group_codes([key[glance] for key in keys]).max() < len(glance) / 4:
        codes = group_codes(keys)
        kept = np.empty(codes.max() + 1, int)
        kept[codes] = np.arange(size)
        return kept, np.bincount(codes, count)
    return np.arange(size), count
