"""Risk sets."""

from typing import NamedTuple

import numpy as np

from wearout.data import Lifetimes
from wearout.errors import DataError, warn


def observed(data: Lifetimes) -> Lifetimes:
    """The rows that stand for at least one unit."""
    if not isinstance(data, Lifetimes):
        raise DataError(
            f"The data must be wo.Lifetimes, not {type(data).__name__}. "
            "Wrap them, as in wo.Lifetimes(table, time=..., failed=...)."
        )
    if not data.count.any():
        raise DataError("The data have no units.")
    data.refuse_right_truncation("an estimate with no model")
    return data.take(data.count > 0)


def exactly_timed(data: Lifetimes, estimator: str) -> Lifetimes:
    """As `observed`, for an estimator that must know the order of the failures."""
    data = observed(data)
    data.table.refuse(
        data.names.get("upper", "upper"),
        data.failed & ~data.exact,
        f"the failure is known only to an interval, and {estimator} needs exact times. "
        "Use wo.turnbull or a parametric model",
    )
    return data


class RiskTable(NamedTuple):
    """At each distinct time of failure, the units at risk and those that failed."""

    time: np.ndarray
    at_risk: np.ndarray
    failed: np.ndarray


def risk_table(data: Lifetimes) -> RiskTable:
    """A unit is at risk in (entry, time]: at a tie, failures come before exits and entries."""
    time, step = np.unique(data.lower[data.failed], return_inverse=True)
    first, stop = (np.searchsorted(time, edge, "right") for edge in (data.entry, data.lower))
    at_risk = covering(first, stop, data.count, len(time))
    failed = np.bincount(step, data.count[data.failed], len(time))
    # Sums of weights miss each other by rounding where every unit at risk fails.
    survives = covering(first, stop - data.failed, data.count, len(time)) > 0
    return RiskTable(time, np.where(survives, at_risk, failed), failed)


def covering(first: np.ndarray, stop: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """At each position, the total weight of the ranges [first, stop) that hold it."""
    change = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    some = weights != 0
    ranges = np.bincount(first, some, size + 1) - np.bincount(stop, some, size + 1)
    return np.where(np.cumsum(ranges) > 0, np.cumsum(change, dtype=float), 0.0)[:size]


def last_seen(data: Lifetimes) -> np.ndarray:
    """Each row's last finite time: the upper end for a failure, else the censoring time."""
    return np.where(data.failed, data.upper, data.lower)


def end_of_watch(data: Lifetimes) -> float:
    """The last time at which any unit was at risk."""
    seen = last_seen(data)
    return float(seen[seen > data.entry].max(initial=0))


def warn_of_gaps(data: Lifetimes, emptied: np.ndarray) -> None:
    """Warn if late entry leaves the risk set empty. ``emptied``: times at which all at risk failed."""
    seen = last_seen(data)
    rows = np.flatnonzero(seen > data.entry)
    rows = rows[np.argsort(data.entry[rows])]
    entry, reach = data.entry[rows], np.maximum.accumulate(seen[rows])
    gaps = np.flatnonzero(entry[1:] > reach[:-1])
    if len(emptied) and emptied[0] <= entry[-1]:
        cause = (
            f"Every unit at risk failed by {emptied[0]:g}, so the estimate of survival is 0 from "
            "there on, though other units entered later."
        )
    elif len(gaps):
        cause = (
            f"No unit was at risk between {reach[gaps[0]]:g} and {entry[gaps[0] + 1]:g}, so the "
            "estimate assumes that none can fail there."
        )
    else:
        return
    warn(f"{cause} Estimate from the later entries alone, or fit a parametric model.")
