"""Lay lifetimes out for the likelihood."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wearout.contract.rows import Rows, covariate_keys, group_codes
from wearout.data import Lifetimes, columns
from wearout.data.births import Births
from wearout.errors import DataError, listing, suggestion
from wearout.numerics.padding import bucket, rectangle, tight_bucket
from wearout.numerics.quadrature import tanh_sinh
from wearout.numerics.tree import Record

#: The key, among the covariates, of each row's mode of failure.
MODE = "/mode"
_SMALLEST = 72
# Up to here a row costs next to nothing, and merging would only move data between buckets.
_MERGE_ABOVE = 288


def representative_times(data: Lifetimes) -> np.ndarray:
    """One time for each row: the middle of an interval, else the time itself.

    Examples:
        >>> representative_times(wo.Lifetimes(lower=[10, 30], upper=[20, np.inf]))
        array([15., 30.])
    """
    return np.where(data.failed, (data.lower + data.upper) / 2, data.lower)


def mode_name(label: object) -> str:
    """A mode as text. A column of numbers with gaps is read as floats, so 1.0 is mode 1.

    Examples:
        >>> mode_name(1.0), mode_name("wear")
        ('1', 'wear')
    """
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)  # type: ignore[call-overload]


def mode_codes(data: Lifetimes, modes: tuple[str, ...]) -> np.ndarray:
    """The position of each failure's mode among a model's. A survivor gets 0.

    Examples:
        >>> mode_codes(wo.Lifetimes(time=[5, 8], mode=["wear", "shock"]), ("shock", "wear"))
        array([1, 0])
    """
    if not data.failed.any():
        return np.zeros(len(data), int)
    if data.mode is None:
        raise DataError(
            f"The model tells the modes {listing(modes)} apart, but the data have none: name "
            "their column with mode= in wo.Lifetimes."
        )
    codes = np.zeros(len(data), int)
    found, labels = pd.factorize(data.mode[data.failed])
    known = [modes.index(name) if name in modes else -1 for name in map(mode_name, labels)]
    codes[data.failed] = np.array(known, int)[found]

    def cause(row: int) -> str:
        name = mode_name(data.table[data.names["mode"]][row])
        return f"the model has no mode {name!r}. {suggestion(name, modes).rstrip('.')}"

    data.table.refuse(data.names["mode"], codes < 0, cause)
    return codes


def birth_rows(births: Births, level: int = 0) -> Record:
    """The ages at the two ends of each row for each possible birth, and the births' weights."""
    lower, upper, weight = births.ages(*tanh_sinh(20 * 2**level, 3.2))
    with np.errstate(divide="ignore"):
        return Record(lower=lower, upper=upper, log_weight=np.log(weight))


def padded_size(size: int, tight: bool) -> int:
    """The padded number of rows. ``tight`` pads less, for models in which each row is an integral."""
    return tight_bucket(max(size, 24)) if tight else bucket(size, _SMALLEST)


def layout(size: int, batch: np.ndarray | None, tight: bool) -> tuple[np.ndarray, np.ndarray]:
    """The row for each cell of the padded arrays, and whether the cell is real."""
    if batch is None:
        cells = np.arange(padded_size(size, tight))
        real, cells[size:] = cells < size, size - 1
        return cells, real
    order = np.argsort(batch, kind="stable")
    rows, real = rectangle(batch[order], int(batch.max()) + 1)
    return order[rows], real


def arrange_lifetimes(
    data: Lifetimes,
    x: Mapping[str, np.ndarray],
    batch_column: str | None,
    merge: bool,
    level: int,
    tight: bool = False,
) -> Rows:
    """Padded rows, as arrays of batches by rows if batches share an effect."""
    batch = None if batch_column is None else columns.labels(data.table, batch_column)[1]
    kept, weight = None, data.count
    if merge and len(data) > _MERGE_ABOVE:
        keys = [data.lower, data.upper, data.entry, *covariate_keys(x)]
        keys += [data.until] * data.right_truncated
        keys += [] if data.births is None else data.births.columns
        kept, weight = _merged(keys if batch is None else [*keys, batch], weight)
    cells, real = layout(
        len(weight), batch if batch is None or kept is None else batch[kept], tight
    )
    rows = cells if kept is None else kept[cells]
    truncated, intervals = data.entry.any(), (data.failed & ~data.exact).any()
    weight = weight[cells]
    weight[~real] = 0.0
    return Rows(
        # An interval is first cut to lie above the entry.
        lower=(np.maximum(data.lower, data.entry) if truncated else data.lower)[rows],
        upper=data.upper[rows],
        entry=data.entry[rows] if truncated else None,
        intervals=True if intervals else None,
        births=None if data.births is None else birth_rows(data.births.take(rows), level),
        weight=weight,
        x={name: values[rows] for name, values in x.items()},
        **({"until": data.until[rows]} if data.right_truncated else {}),
    )


def _merged(keys: list[np.ndarray], count: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """Merge equal rows and add their counts, if a sample shows that there are many."""
    size = len(count)
    glance = np.arange(0, size, max(size // 2000, 1))
    if group_codes([key[glance] for key in keys]).max() < len(glance) / 4:
        codes = group_codes(keys)
        kept = np.empty(codes.max() + 1, int)
        kept[codes] = np.arange(size)
        return kept, np.bincount(codes, count)
    return None, count
