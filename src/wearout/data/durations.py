"""Read a time that a user passes: a number, or a duration if the data had dates."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wearout.errors import DataError

DURATIONS = (datetime.timedelta, np.timedelta64)
DATES = (datetime.date, datetime.time, np.datetime64, pd.Period)

# Each unit as a ratio of whole numbers, so that 720 hours are exactly 30 days. A year is 365.2425.
_DAYS_AND_TICKS = {"Y": (146_097, 400), "M": (146_097, 4800), "W": (7, 1), "D": (1, 1)}
_DAYS_AND_TICKS |= {"h": (1, 24), "m": (1, 1440)}
_DAYS_AND_TICKS |= {
    unit: (1, 86_400 * 1000**k) for k, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}


def as_time(given: Any, dated: bool, name: str = "The time") -> Any:
    """A time, or several, with each duration in days. Anything else is left for the caller to check.

    Args:
        given: What the user passed.
        dated: Whether the data came from dates. Only then is their unit known.
        name: What a message calls it.

    Examples:
        >>> as_time([pd.Timedelta(hours=36), 2], dated=True)
        [1.5, 2]
    """

    def convert(found: Any) -> Any:
        if not _is_duration(found):
            raise DataError(
                f"{name} is counted from a unit's entry into service, so it cannot be a date "
                f"({_shown(found)}). Subtract the date of entry, or give a number."
            )
        if not dated:
            raise DataError(
                f"{name} is a duration ({_shown(found)}), but the unit of time is known only for "
                "data that came from dates, with since=. Give a number in the data's unit, as in "
                "duration / pd.Timedelta(hours=1)."
            )
        return _days(found, name)

    return _each(given, convert)


def not_time(given: Any, name: str) -> Any:
    """The value unchanged, refusing any duration or date, which NumPy would read as a tick count.

    Examples:
        >>> not_time(np.timedelta64(5, "ns"), "The threshold")
        Traceback (most recent call last):
        wearout.errors.DataError: The threshold must be a plain number, not a duration...
    """

    def refuse(found: Any) -> Any:
        kind = "duration" if _is_duration(found) else "date"
        raise DataError(
            f"{name} must be a plain number, not a {kind} ({_shown(found)}). If it is a time, give "
            "it in the data's unit, which is days for data that came from dates."
        )

    return _each(given, refuse)


def holds_times(given: Any) -> bool:
    """Whether ``given`` contains a duration or a date.

    Examples:
        >>> holds_times([1, pd.Timedelta(days=2)]), holds_times(3)
        (True, False)
    """
    return _each(given, lambda found: None) is not given


def _each(given: Any, change: Callable[[Any], Any]) -> Any:
    """Apply ``change`` to durations and dates. If there are none, return the same object."""
    if isinstance(given, DURATIONS + DATES):
        return change(given)
    if isinstance(given, list | tuple):
        if set(map(type, given)) <= {float, int}:
            return given
        # One by one: in an array, a number would take the unit of the duration beside it.
        parts = [_each(part, change) for part in given]
        return given if all(new is old for new, old in zip(parts, given, strict=True)) else parts
    if getattr(getattr(given, "dtype", None), "kind", "O") not in "mMO":
        return given
    if not hasattr(given, "__array__"):
        return given
    values = np.asarray(given)
    if values.dtype.kind in "mM":
        return change(values[()]) if values.size else given
    if values.dtype.kind != "O":
        return given
    cells = values.tolist()
    found = _each(cells, change)
    return given if found is cells else found


def _is_duration(found: Any) -> bool:
    if isinstance(found, np.ndarray):
        return found.dtype.kind == "m"
    return isinstance(found, DURATIONS) or found is pd.NaT


def _shown(found: Any) -> str:
    return str(found.flat[0] if isinstance(found, np.ndarray) else found)


def _days(found: Any, name: str) -> Any:
    if found is pd.NaT:
        return np.nan
    if isinstance(found, pd.Timedelta):
        found = found.to_timedelta64()
    if isinstance(found, datetime.timedelta):
        return found / datetime.timedelta(days=1)
    unit, multiple = np.datetime_data(found.dtype)
    missing = np.isnat(found)
    if unit not in _DAYS_AND_TICKS and not missing.all():
        raise DataError(f"{name} is a duration with no unit. Give one: np.timedelta64(30, 'D').")
    days, ticks = _DAYS_AND_TICKS.get(unit, (1, 1))
    counted = found.astype(np.int64) * float(multiple * days) / float(ticks)
    return (
        np.where(missing, np.nan, counted)
        if counted.ndim
        else float(np.nan if missing else counted)
    )
