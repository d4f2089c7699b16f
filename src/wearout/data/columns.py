"""Turn a column into numbers, times, flags or labels, or say why it cannot be done."""

import numpy as np
import pandas as pd

from wearout.data.table import Table
from wearout.errors import DataError, listing

_TRUE, _FALSE = {"1", "1.0", "true", "yes"}, {"0", "0.0", "false", "no"}


def numbers(table: Table, column: str, *, empty: float | None = None) -> np.ndarray:
    """Finite floats. Where ``empty`` is given, it stands for empty cells and is itself allowed."""
    raw = table[column]
    if raw.dtype.kind in "mMc":
        raise DataError(
            f"Column {column!r} holds {raw.dtype} values. Convert them to plain numbers, such as "
            "hours in service."
        )
    if raw.dtype.kind in "fiub":
        values = raw.astype(float)
    else:
        values = pd.to_numeric(pd.Series(raw), errors="coerce").to_numpy(float, na_value=np.nan)
        unread = np.isnan(values) & ~blank(raw)
        table.refuse(column, unread, lambda row: f"{raw[row]!r} is not a number")
    if np.isfinite(values).all():
        return values
    if empty is None:
        table.refuse(column, np.isnan(values), "the cell is empty")
    else:
        values = np.where(np.isnan(values), empty, values)
    table.refuse(column, np.isinf(values) & (values != empty), "the value is infinite")
    return values


def times(table: Table, column: str, *, empty: float | None = None) -> np.ndarray:
    """Numbers that are not negative."""
    values = numbers(table, column, empty=empty)
    table.refuse(
        column, values < 0, lambda row: f"{values[row]:g} is negative, and a time cannot be"
    )
    return values


def counts(table: Table, column: str) -> np.ndarray:
    """Whole numbers that are not negative, as floats."""
    values = numbers(table, column)
    bad = (values < 0) | (values != np.round(values))
    table.refuse(column, bad, lambda row: f"{values[row]:g} is not a whole number of units")
    return values


def flags(table: Table, column: str, keyword: str) -> np.ndarray:
    """True where the column says yes to ``keyword``, which is "failed" or "censored"."""
    raw = table[column]
    table.refuse(column, blank(raw), "the status is empty")
    if raw.dtype.kind in "fiub":
        yes, no = raw == 1, raw == 0
    else:
        words = np.array([str(cell).strip().lower() for cell in raw])
        yes, no = np.isin(words, list(_TRUE)), np.isin(words, list(_FALSE))

    def unknown(row: int) -> str:
        codes = pd.unique(raw).tolist()
        fate = "failed" if keyword == "failed" else "survived"
        return (
            f"the status {listing(raw[row : row + 1].tolist())} is unknown (the column holds "
            f"{listing(codes)}). Tools differ in what such codes mean, so recode them: with "
            f"{keyword}=, 1 or true marks a unit that {fate}, and 0 or false any other"
        )

    table.refuse(column, ~(yes | no), unknown)
    return yes


def labels(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels in order, and the position of each row's label among them."""
    raw = table[column]
    table.refuse(column, blank(raw), "the cell is empty")
    codes, distinct = pd.factorize(raw, sort=True)
    return np.asarray(distinct), codes


def blank(raw: np.ndarray) -> np.ndarray:
    """True for empty cells."""
    missing = np.asarray(pd.isna(raw))
    if raw.dtype.kind in "OU":
        missing = missing | np.array([isinstance(cell, str) and not cell.strip() for cell in raw])
    return missing


def frozen(values: np.ndarray) -> np.ndarray:
    """The same array, read-only: results keep their data, and must not change under them."""
    values.flags.writeable = False
    return values
