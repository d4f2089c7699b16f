"""Round sizes up to a few buckets, so that new data reuse compiled code."""

import math

import numpy as np

# Bucket edges are 9 * 2**k, which stay clear of the round sizes that people choose.
_BASE = 9


def bucket(size: int, smallest: int = _BASE, fine_above: int = 9216) -> int:
    """The padded size. Buckets double until padding starts to cost time, then grow by a fifth.

    Examples:
        >>> bucket(5), bucket(10), bucket(100)
        (9, 18, 144)
    """
    if size <= smallest:
        return smallest
    per_doubling = 1 if size <= fine_above else 4
    steps = math.ceil(per_doubling * math.log2(size / _BASE) - 1e-9)
    return max(size, math.ceil(_BASE * 2 ** (steps / per_doubling) - 1e-9))


def tight_bucket(size: int) -> int:
    """A finer bucket, for cells that are expensive: it wastes at most a quarter of them."""
    if not _BASE < size <= 144:
        return bucket(size, fine_above=144)
    step = 3 * 2 ** max(math.ceil(math.log2(size / 24)), 0)
    return step * math.ceil(size / step)


def rectangle(unit: np.ndarray, units: int, tight: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Lay rows out as units by rows, given the sorted unit of each row.

    Returns the row for each cell, and whether the cell is real. Padding repeats a real row, so
    that every cell holds harmless numbers. ``tight`` is for models in which each cell is expensive.

    Examples:
        >>> rectangle(np.array([0, 0, 1]), 2)[0][:2, :3].tolist()
        [[0, 1, 1], [2, 2, 2]]
    """
    lengths = np.bincount(unit, minlength=units)
    starts = np.cumsum(lengths) - lengths
    side = tight_bucket if tight else lambda size: bucket(size, fine_above=144)
    extra = side(units) - units
    lengths, starts = np.pad(lengths, (0, extra)), np.pad(starts, (0, extra))
    column = np.arange(side(int(lengths.max())))
    rows = starts[:, None] + np.clip(column, 0, np.maximum(lengths[:, None] - 1, 0))
    return np.minimum(rows, len(unit) - 1), column < lengths[:, None]


def blocks_of(items: np.ndarray, size: int) -> np.ndarray:
    """Items in blocks of one size, which share compiled code. The first items fill up the last block.

    Examples:
        >>> blocks_of(np.arange(3), 2).tolist()
        [[0, 1], [2, 0]]
    """
    return np.resize(items, (-(-len(items) // size), size, *np.shape(items)[1:]))
