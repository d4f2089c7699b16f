"""The errors and warnings that wearout raises."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["DataError", "FitError", "NoMaximumError", "SamplingWarning", "WearoutWarning"]


class DataError(ValueError):
    """The data cannot be used as given. The message names the column, the row and the cause.

    Examples:
        >>> wo.Lifetimes({"hours": [5, -3]}, time="hours")
        Traceback (most recent call last):
        wearout.errors.DataError: Column 'hours', row 2: -3 is negative, and a time cannot be.
    """


class FitError(RuntimeError):
    """No trustworthy estimate was found. The message says why, and what to try.

    Examples:
        >>> issubclass(wo.NoMaximumError, wo.FitError)
        True
    """


class NoMaximumError(FitError):
    """The likelihood of these data has no maximum, or no single one.

    Examples:
        >>> wo.fit(wo.Weibull(), wo.Lifetimes(time=[500, 500], failed=[0, 0]))
        Traceback (most recent call last):
        wearout.errors.NoMaximumError: No unit failed...
    """


class NotIdentifiedError(NoMaximumError, DataError):
    """A column lacks the variety that a coefficient needs: a fault of the data and of the fit."""


class TooManyUnitsError(DataError, FitError):
    """The counts stand for more units than a method can take one by one."""


class WearoutWarning(UserWarning):
    """A result needs care. The message says why.

    Examples:
        >>> import warnings
        >>> warnings.simplefilter("error", wo.WearoutWarning)  # stop a batch job at any doubt
    """


class SamplingWarning(WearoutWarning):
    """The draws may not represent the posterior. The message says what to do.

    Examples:
        >>> issubclass(wo.SamplingWarning, wo.WearoutWarning)
        True
    """


#: The category of each message, in the order of their first appearance.
Collected = dict[str, type[Warning]]
_COLLECTOR: ContextVar[Collected | None] = ContextVar("collector", default=None)


@contextmanager
def collecting() -> Iterator[Collected]:
    """Hold back what `warn` says in this thread and its workers. Other threads warn as ever."""
    collected: Collected = {}
    token = _COLLECTOR.set(collected)
    try:
        yield collected
    finally:
        _COLLECTOR.reset(token)


def warn(message: str, category: type[Warning] = WearoutWarning) -> None:
    """Warn at the first line outside this package, where the user can act on it."""
    if (collected := _COLLECTOR.get()) is not None:
        collected.setdefault(message, category)
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names in quotes, cut short so that a message stays readable."""
    shown = [repr(name) if isinstance(name, str) else str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(name: object, known: Iterable[object]) -> str:
    """The sentence that follows the report of an unknown name."""
    names = {str(candidate).lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    guess = f"Did you mean {listing([names[close[0]]])}? " if close else ""
    return f"{guess}The choices are {listing(names.values())}." if names else "There are none."
