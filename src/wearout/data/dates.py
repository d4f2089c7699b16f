"""Turn dates into ages in days."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns
from wearout.data.durations import DURATIONS, as_time
from wearout.data.table import Table
from wearout.errors import DataError

_NAMES = "january february march april may june july august september october november december"
MONTHS = _NAMES.split()
_CLOCK = r"(?:[ T,]+(?P<clock>\d\d?:\d\d.*))?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _CLOCK, re.I)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
        rf"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{{3,}})\.?[- ]{_YEAR}",
        r"(?P<month>[a-z]{3,})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_OPTION = "read_table(path, day_first=True) or day_first=False"
_SURVIVED, _DAYS = "survived to as_of", "days to "


def to_ages(table: Table, names: dict[str, str], as_of: Any = None) -> Table:
    """Add the days from the column ``since`` to each column of times, and point ``names`` there.

    With ``as_of``, a row with no date ends then, and ``names["censored"]`` may be added.
    """
    if "since" not in names:
        if as_of is not None:
            raise DataError("as_of= goes with since=, the date on which each unit entered service.")
        return table
    keywords = [key for key in ("time", "lower", "upper", "entry", "until") if key in names]
    if as_of is None and all(_holds_ages(table, names[key]) for key in keywords):
        return table.in_days(names[key] for key in keywords)
    spans = {names[key] for key in keywords if holds_durations(table[names[key]])}
    dated = [
        names[key] for key in ("since", *keywords) if key == "since" or names[key] not in spans
    ]
    if as_of is not None:
        if np.ndim(as_of) and len(as_of) != table.height:
            raise DataError("as_of= is one date, a column's name, or a date for each row.")
        if "time" not in names:
            raise DataError("as_of= goes with time=, not with lower= and upper=.")
        if not (isinstance(as_of, str) and (as_of in table or not re.search(r"\d", as_of))):
            table, as_of = table.assign({"as_of": np.full(table.height, as_of)}), "as_of"
        dated.append(as_of)
    dates = read(table, dated)
    start = dates[names["since"]]
    table.refuse(names["since"], np.isnat(start), "the cell is empty")
    for keyword in keywords:
        name = names[keyword]
        end = _after(start, table[name], name) if name in spans else dates[name]
        if keyword == "time" and as_of is not None:
            table.refuse(name, end > dates[as_of], "the date is later than as_of=")
            if not {"failed", "censored"} & set(names):
                table, names["censored"] = table.assign({_SURVIVED: np.isnat(end)}), _SURVIVED
            end = np.where(np.isnat(end), dates[as_of], end)
        days = (end - start) / np.timedelta64(1, "D")
        if keyword == "entry":
            days = np.maximum(days, 0)  # the records began before this unit's service did
        elif keyword == "time":
            remedy = "For lifetimes, as_of= gives the date on which such units were still working"
            table.refuse(name, np.isnan(days), f"the cell is empty. {remedy}")
        table.refuse(name, days < 0, f"the date is before that in {names['since']!r}")
        names[keyword] = _DAYS + name
        table = table.assign({names[keyword]: days}).in_days([names[keyword]])
    return table


def is_dated(table: Table, names: dict[str, str]) -> bool:
    """Whether the times of some data are days, counted from dates."""
    return "since" in names or names.get("time", names.get("lower")) in table.notation.days


def _holds_ages(table: Table, name: str) -> bool:
    """Whether `to_ages` made the column, as when data are made again from their own table."""
    made = name.startswith(_DAYS) and name.removeprefix(_DAYS) in table
    return made and table[name].dtype.kind == "f"


def _after(start: np.ndarray, durations: np.ndarray, name: str) -> np.ndarray:
    days = np.array(as_time(durations, True, f"Column {name!r}"), float)
    return start + np.round(days * 86_400e6).astype("timedelta64[us]")


def holds_durations(raw: np.ndarray) -> bool:
    """Whether a column holds lengths of time."""
    if raw.dtype.kind != "O":
        return raw.dtype.kind == "m"
    filled = raw[~pd.isna(raw)]
    return len(filled) > 0 and all(isinstance(cell, DURATIONS) for cell in filled)


def as_given(names: dict[str, str]) -> dict[str, str]:
    """The columns that the user named, before `to_ages` pointed some keywords at its own."""
    if "since" not in names:
        return dict(names)
    return {key: name.removeprefix(_DAYS) for key, name in names.items() if name != _SURVIVED}


def is_date(text: str) -> bool:
    """Whether some text has the form of a date."""
    return bool(_split(text))


def read(table: Table, names: list[str]) -> dict[str, np.ndarray]:
    """The columns as dates, read together since one may settle another's order of day and month."""
    dates = {name: table[name] for name in names if table[name].dtype.kind == "M"}
    coded = {
        name: pd.factorize(np.where(columns.blank(table[name]), np.array(None), table[name]))
        for name in names
        if name not in dates
    }
    parts = {cell: _split(cell) for _, distinct in coded.values() for cell in distinct}
    day_first = table.notation.day_first
    shown = _order(parts.values())
    zoned = {False} if dates else set()
    for name, (rows, distinct) in coded.items():
        stamps = np.full(len(distinct) + 1, np.datetime64("NaT", "us"))
        typed = any(isinstance(cell, datetime.date) for cell in distinct)
        for at, cell in enumerate(distinct.tolist()):
            try:
                if typed and "one" in parts[cell]:
                    raise ValueError(
                        "is text among dates. A spreadsheet may have swapped the day and month of "
                        "the others: check them, and enter all in one way"
                    )
                stamp = _stamp(cell, parts[cell], day_first, shown)
                zoned.add(stamp.tzinfo is not None)
                if len(zoned) > 1:
                    raise ValueError("cannot be compared: only some of the dates have a time zone")
            except ValueError as error:
                table.refuse(name, rows == at, f"{cell!r} {error}")
            stamps[at] = stamp.to_datetime64()
        dates[name] = stamps[rows]
    return dates


def _split(cell: Any) -> dict[str, str]:
    matches = (form.fullmatch(cell.strip()) for form in _FORMS if isinstance(cell, str))
    return next((match.groupdict() for match in matches if match), {})


def _order(parts: Iterable[dict[str, str]]) -> bool | None:
    """Whether the day comes first, if the dates show that and agree on it."""
    pairs = [(int(part["one"]), int(part["two"])) for part in parts if "one" in part]
    orders = {one > 12 for one, two in pairs if (one > 12) != (two > 12)}
    return orders.pop() if len(orders) == 1 else None


def _stamp(
    cell: Any, part: dict[str, str], day_first: bool | None, shown: bool | None
) -> pd.Timestamp:
    if isinstance(cell, datetime.date | np.datetime64):
        return pd.Timestamp(cell)
    if not part:
        raise ValueError("is not a date. Write it as in 2021-04-03, or format the cell as a date")
    if "one" in part:
        # With a two-digit year the order cannot be inferred: in 21/04/03 the year may come first.
        if day_first is None and (shown is None or len(part["year"]) == 2):
            raise ValueError(
                f"is ambiguous: the dates do not show one order of day and month. Use {_OPTION}"
            )
        first = shown if day_first is None else day_first
        day, month = (part["one"], part["two"]) if first else (part["two"], part["one"])
    else:
        day, month = part["day"], part["month"]
    for number, name in enumerate(MONTHS, 1):
        month = str(number) if name.startswith(month.lower()) else month
    year = int(part["year"])
    if len(part["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    try:
        date = datetime.datetime(year, int(month), int(day))
        return pd.Timestamp(f"{date.date()} {part['clock']}" if part["clock"] else date)
    except ValueError:
        raise ValueError(f"is not a date, with day {day} and month {month}") from None
