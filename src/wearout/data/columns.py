"""Turn a column into numbers, times, flags or labels, or say why it cannot be done.

Examples:
    >>> numbers(Table({"load": np.array([10, np.nan])}), "load", empty=0.0)
    array([10.,  0.])
"""

import re

import numpy as np
import pandas as pd

from wearout.data import numerals
from wearout.data.durations import DATES, DURATIONS
from wearout.data.table import Table
from wearout.errors import DataError

_DATES = "If the times are dates, give the date of entry into service as since="


def numbers(table: Table, column: str, *, empty: float | None = None) -> np.ndarray:
    """Finite floats. Where ``empty`` is given, it stands for empty cells and is itself allowed."""
    values, kinds = _parse(table, column)
    if kinds is not None:
        table.refuse(
            column,
            kinds != numerals.PLAIN,
            lambda row: f"{table[column][row]!r} is a bound, and only a plain number will do here",
        )
    return _finite(table, column, values, empty)


def times(table: Table, column: str, *, empty: float | None = None) -> np.ndarray:
    """Numbers that are not negative."""
    return _not_negative(table, column, numbers(table, column, empty=empty))


def bounded_times(table: Table, column: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Times that may be written 100+, >100 or <100, and the `numerals` kind of each if any is."""
    values, kinds = _parse(table, column)
    return _not_negative(table, column, _finite(table, column, values, None)), kinds


def bounded_numbers(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Numbers, NaN in empty cells; and -1 for each that is written <10, and 1 for >10 or 10+."""
    values, kinds = _parse(table, column)
    kinds = np.zeros(len(values)) if kinds is None else kinds
    sides = 1 * (kinds == numerals.ABOVE) - (kinds == numerals.BELOW)
    return _finite(table, column, values, np.nan), sides


def _parse(table: Table, column: str) -> tuple[np.ndarray, np.ndarray | None]:
    raw = table[column]
    if raw.dtype.kind in "fiub":
        return raw.astype(float), None
    if raw.dtype.kind in "mMc":
        raise DataError(
            f"Column {column!r} holds {raw.dtype} values. Convert them to plain numbers, such as "
            f"hours in service. {_DATES}."
        )
    decimal = table.notation.decimals.get(table.resolve(column))
    cells = np.where(pd.isna(raw), np.array(None), raw)
    values, kinds = numerals.parse(cells, decimal or ".")
    if {np.timedelta64, np.datetime64} & set(map(type, cells)):  # float() reads their ticks.
        kinds[[isinstance(cell, DURATIONS + DATES) for cell in cells]] = numerals.UNREAD
    if decimal is None:
        # The column's decimal mark is unknown, so a comma is ambiguous.
        kinds[[isinstance(cell, str) and "," in cell for cell in cells]] = numerals.UNREAD

    def unread(row: int) -> str:
        cell = raw[row]
        if isinstance(cell, DURATIONS):
            return f"{str(cell)!r} is a duration. Convert it to a plain number, such as hours"
        if isinstance(cell, DATES) or re.match(r"\d+([-/.])\w+\1\d", str(cell)):
            return f"{str(cell)!r} is not a number. {_DATES}"
        if type(cell).__name__ == "Spectrum":
            return (
                "a spectrum will not do here. It serves a crack model, or a life whose scale alone "
                "depends on the stress"
            )
        if str(cell).startswith("="):
            return f"the formula {cell!r} has no stored result. Open the file in Excel and save it"
        other = decimal is not None and numerals.is_number(cell)
        return f"{cell!r} is not a number" + f" where the decimal mark is {decimal!r}" * other

    table.refuse(column, kinds == numerals.UNREAD, unread)
    return values, kinds if kinds.any() else None


def _finite(table: Table, column: str, values: np.ndarray, empty: float | None) -> np.ndarray:
    if np.isfinite(values).all():
        return values
    if empty is None:
        table.refuse(column, np.isnan(values), "the cell is empty")
    else:
        values = np.where(np.isnan(values), empty, values)
    table.refuse(column, np.isinf(values) & (values != empty), "the value is infinite")
    return values


def _not_negative(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    table.refuse(
        column, values < 0, lambda row: f"{values[row]:g} is negative, and a time cannot be"
    )
    return values


def snapped(values: np.ndarray) -> np.ndarray:
    """The floats, with any that is within rounding error of a whole number set to that number."""
    whole = np.round(values) + 0.0
    return np.where(np.isclose(values, whole, rtol=1e-13, atol=1e-11), whole, values)


def counts(table: Table, column: str) -> np.ndarray:
    """Whole numbers that are not negative, as floats."""
    values = snapped(numbers(table, column))
    bad = (values < 0) | (values != np.round(values))
    table.refuse(column, bad, lambda row: f"{values[row]:.15g} is not a whole number of units")
    return values


def labels(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The labels that occur, and each row's position among them. A category has its own order."""
    raw = table[column]
    table.refuse(column, blank(raw), "the cell is empty")
    if clash := table.notation.clash(table.resolve(column)):
        raise DataError(
            f"Column {column!r}: the labels {clash} are the same number. Write them alike if they "
            "are one label, or add a letter if they are two."
        )
    codes, distinct = pd.factorize(raw, sort=True)
    distinct = np.asarray(distinct)
    if (kind := table.notation.categories.get(table.resolve(column))) is None:
        return distinct, codes
    rank = kind.categories.astype(object).get_indexer(pd.Index(distinct).astype(object))
    order = np.argsort(np.where(rank < 0, len(kind.categories), rank), kind="stable")
    return distinct[order], np.argsort(order)[codes]


def is_category(table: Table, column: str) -> bool:
    """Whether the column came in as a pandas category."""
    return table.resolve(column) in table.notation.categories


def typed_as_labels(table: Table, column: str) -> bool:
    """Whether a column's type marks it as labels: a category, or numerals that were passed as text.

    In a file every cell is text, so there a numeral is a number.
    """
    if is_category(table, column):
        return True
    raw = table[column]
    if raw.dtype.kind not in "OU" or table.resolve(column) in table.notation.decimals:
        return False
    cells = pd.unique(raw[~blank(raw)])
    return all(isinstance(cell, str) and numerals.is_number(cell) for cell in cells)


def blank(raw: np.ndarray) -> np.ndarray:
    """True for empty cells."""
    missing = np.asarray(pd.isna(raw))
    if raw.dtype.kind in "OU":
        missing = missing | np.array([isinstance(cell, str) and not cell.strip() for cell in raw])
    return missing


def frozen(values: np.ndarray) -> np.ndarray:
    """The same array, made read-only, since results keep their data and rely on them not changing."""
    values.flags.writeable = False
    return values


def as_written(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Readings as a column holds them, with those that are censored as text such as "<10.0"."""
    cells = values.astype(object)
    for k in np.flatnonzero(bound):
        cells[k] = f"{'<' if bound[k] < 0 else '>'}{float(values[k])!r}"
    return cells if bound.any() else values
