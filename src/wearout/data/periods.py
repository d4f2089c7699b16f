"""Number the periods that label the rows and the columns of a warranty table."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import dates
from wearout.data.table import Table, as_table, fold
from wearout.errors import DataError

_MONTHS = [
    re.compile(form, re.I)
    for form in (
        r"(?P<year>(19|20)\d\d)[-/. M]?(?P<month>0[1-9]|1[0-2])",
        r"(?P<year>(19|20)\d\d)[-/. ](?P<month>[1-9]|[a-z]{3,})",
        r"(?P<month>0?[1-9]|1[0-2])[-/.](?P<year>(19|20)\d\d)",
        r"(?P<month>[a-z]{3,})\.?[-/ ']*(?P<year>(19|20)?\d\d)",
        r"(?P<year>(19|20)\d\d)[- ]?Q(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])[-/ ]?(?P<year>(19|20)\d\d)",
    )
]


def period_numbers(
    table: Table, period: str, headers: Sequence[str]
) -> tuple[np.ndarray, int | None]:
    """The period of each row, counted from the first shipment, and that of the first column.

    The latter is None unless the column headers and the row labels are on the same calendar.
    """
    cells = table[period]
    labels = pd.Series(cells).tolist() if cells.dtype.kind == "M" else cells.tolist()
    for read in (_by_dates, _by_month_names):
        if (both := read([*labels, *headers], table)) is not None:
            return _on_one_calendar(both[: len(labels)], both[len(labels) :], headers)
        if (own := read(labels, table)) is not None:
            return _steps(own - own.min(), own), None
    if (counted := numbers_in(labels)) is not None:
        _refuse_coded_dates(period, counted)
        columns = numbers_in(headers)
        if columns is not None and (np.diff(columns) != 1).any():
            raise _gap(headers, np.diff(columns) != 1)
        # Columns numbered from 0 or 1 may as well be ages.
        if columns is not None and columns[0] > 1:
            return _on_one_calendar(counted, columns, headers)
        return counted - counted.min(), None
    codes = pd.factorize(cells)[0]
    first = [fold(str(label)) for label in pd.unique(cells)][:2]
    return codes, first.index(fold(headers[0])) if fold(headers[0]) in first else None


def _refuse_coded_dates(period: str, numbers: np.ndarray) -> None:
    """Refuse numbers that jump between one period and the next, and so are no count of periods."""
    jumps = np.diff(np.unique(numbers)) >= 7
    if jumps.any() and numbers.min() > 1000:
        raise DataError(
            f"Column {period!r}: numbers such as {numbers[0]} jump, as do a spreadsheet's serial "
            "numbers of days, or a year joined to a week. Write dates, or count the periods from 1."
        )


def _steps(spans: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The spans as numbers of periods, where a period is the smallest step between ``points``."""
    steps = np.diff(np.unique(points))
    step = steps.min() if len(steps) else 1
    if (spans % step).any():
        raise DataError("The periods differ in length. Give one row and one column for each.")
    return (spans // step).astype(int)


def _on_one_calendar(
    rows: np.ndarray, columns: np.ndarray, headers: Sequence[str]
) -> tuple[np.ndarray, int]:
    every = np.append(rows, columns)
    rows, columns = np.split(_steps(every - rows.min(), every), [len(rows)])
    if (np.diff(columns) != 1).any():
        raise _gap(headers, np.diff(columns) != 1)
    return rows, int(columns[0])


def _gap(headers: Sequence[str], bad: np.ndarray) -> DataError:
    k = int(np.argmax(bad))
    return DataError(
        f"The column {headers[k + 1]!r} is not one period after {headers[k]!r}. Rows and columns need "
        "periods of one length, with a column for each, in order. Across a new year, write dates."
    )


def _month(name: str) -> int | None:
    if name.isdecimal():
        return int(name)
    found = (k for k, each in enumerate(dates.MONTHS, 1) if each.startswith(name.lower()))
    return next(found, None) if len(name) >= 3 else None


def _as_date(cell: Any) -> Any:
    """A month or a quarter as its first day. Anything else is left as it is."""
    if isinstance(cell, pd.Period):
        return cell.start_time.date().isoformat()
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    for form in _MONTHS:
        if match := form.fullmatch(str(cell).strip()):
            part = match.groupdict()
            month = 3 * int(part["quarter"]) - 2 if "quarter" in part else _month(part["month"])
            if month:
                return f"{part['year'].rjust(3, '0').rjust(4, '2')}-{month:02}-01"
    return str(cell)


def _by_dates(cells: Sequence[Any], table: Table) -> np.ndarray | None:
    """Dates as numbers: of months if they are a month apart or more, and else of days."""
    texts = [_as_date(cell) for cell in cells]
    if not all(map(dates.is_date, texts)):
        return None
    firsts = all(re.match(r"0?1[-/.](0?\d|1[0-2])[-/.]", text) for text in texts)
    day_first = table.notation.day_first
    if day_first is None and (
        firsts or all(re.match(r"(0?\d|1[0-2])[-/.]0?1[-/.]", text) for text in texts)
    ):
        # Read as firsts of months. As days of one January they would be as many periods apart.
        day_first = firsts
    read = as_table({"period": texts}).noted(day_first=day_first)
    days = dates.read(read, ["period"])["period"].astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    monthly = (np.diff(np.unique(days)).astype(int) >= 27).all()
    ends = ((days + 1).astype("datetime64[M]") != months).any()
    return (months if monthly or (ends and _two_days_a_month(days)) else days).astype(int)


def _two_days_a_month(days: np.ndarray) -> bool:
    """Whether every date is the first or the last of its month."""
    months = days.astype("datetime64[M]")
    return bool(((days == months) | ((days + 1).astype("datetime64[M]") != months)).all())


def _by_month_names(cells: Sequence[Any], table: Table) -> np.ndarray | None:
    """Months with no year. The rows run forward from the first, and so do the columns."""
    months = [None if str(c).isdecimal() else _month(str(c).strip(" .")) for c in cells]
    if None in months:
        return None
    found = (np.array(months) - months[0]) % 12
    runs = np.split(found, [table.height])
    return np.concatenate([np.cumsum(np.diff(run, prepend=0) % 12) for run in runs])


def label_kind(cell: Any) -> str | None:
    """How a label names a period: as a "date", a "month" with no year, or by numbers. Else None."""
    text = str(cell).strip(" .")
    if not text.isdecimal() and dates.is_date(_as_date(cell)):
        return "date"
    if numbers := re.findall(r"\d+", text):
        return f"{len(numbers)} numbers"
    return "month" if _month(text) else None


def numbers_in(cells: Sequence[Any]) -> np.ndarray | None:
    """The number in each of such labels as 7 or "Week 7"."""
    found = [re.fullmatch(r"\D*(\d{1,6})(?:\.0)?\D*", str(cell)) for cell in cells]
    return np.array([int(each[1]) for each in found if each]) if all(found) else None
