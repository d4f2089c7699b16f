"""The mean cumulative function of repairable systems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from wearout.data import Events
from wearout.errors import warn
from wearout.levels import Level, Side
from wearout.nonparametric.answers import as_times, labelled
from wearout.nonparametric.risk import covering


@dataclass(frozen=True, eq=False, repr=False)
class MeanCount:
    """What `mean_cumulative` returns.

    Attributes:
        data: The events.

    Examples:
        >>> wo.mean_cumulative(wo.Events(unit=[1, 1, 2], time=[1, 4, 2], failed=[1, 0, 0]))
        Mean cumulative function: 1 step
    """

    data: Events
    _time: np.ndarray
    _watched: np.ndarray
    _mean: np.ndarray
    _error: np.ndarray

    def count(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The mean number of failures of a system by the age ``t``, with bounds.

        The bounds are pointwise, and normal on the log scale. The estimate is NaN where no system
        was still watched.
        """
        times, confidence = as_times(t, self.data.dated), Level(level, side)
        step = np.searchsorted(self._time, times, "right")
        mean, error = np.append(0.0, self._mean)[step], np.append(0.0, self._error)[step]
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = np.where(error > 0, np.exp(confidence.z * error / mean), np.inf)
            watched = _watched(self.data, times)
            # Before the first failure there is no variance estimate, so use the Poisson bound.
            upper = np.where(
                mean > 0, mean * factor, -np.log(confidence.tail) / watched * (times > 0)
            )
        beyond = times > self.data.time.max()
        values = np.where(beyond, np.nan, mean), mean / factor, np.where(beyond, np.inf, upper)
        return labelled(
            "mean number of failures", confidence, times, values, "Lawless-Nadeau", np.inf
        )

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """After each step: the systems watched, the mean, its standard error and its bounds."""
        frame = self.count(self._time, level).to_dataframe().reset_index()
        frame.insert(1, "watched", self._watched)
        frame.insert(3, "std. error", self._error)
        return frame

    def plot(self, ax: Any = None, *, level: float = 0.95) -> Any:
        """Draw the function with its bounds, and return the figure."""
        from wearout.plots import plot_mean_count

        return plot_mean_count(self, ax, level=level)

    def __repr__(self) -> str:
        return f"Mean cumulative function: {len(self._time):,} step{'s' * (len(self._time) != 1)}"


def mean_cumulative(data: Events) -> MeanCount:
    """Nelson's estimate of the mean number of failures of a system by each age.

    Its variance is that of Lawless and Nadeau, which does not assume a Poisson process. It does
    assume that the end of observation is independent of a system's failures, so each system needs a
    row that ends its observation. A system counts only while it is watched, and the counts of a
    period fall at its end.

    Examples:
        >>> seats = wo.datasets.load("valve_seats")
        >>> events = wo.Events(seats, unit="engine", time="days", failed="replaced")
        >>> round(float(wo.mean_cumulative(events).count(400).estimate), 4)
        0.6585
    """
    if not isinstance(data, Events):
        raise TypeError(f"mean_cumulative needs wo.Events, not {type(data).__name__}.")
    ends = data.time[data.last]
    time, failures = np.unique(data.time[data.failed], return_counts=True)
    watched = _watched(data, time)
    mean = np.cumsum(failures / watched)
    variance = _variance(data, time, watched, np.cumsum(failures / watched**2.0))
    error = np.sqrt(np.where(variance > 1e-12 * mean**2 / len(ends), variance, 0.0))
    _warn_of_unwatched_ages(data)
    if data.failed[data.last].any():
        warn(
            f"{data.failed[data.last].sum()} of {len(ends)} systems are watched only up to their last "
            "failure, which makes the mean too high. End each with a row whose failed is false."
        )
    if len(early := np.flatnonzero(data.early_ends)):
        warn(
            f"At {data.time[early[0]]:g}, {data.label(early[0])} has a row that is no failure "
            f"({data.table.locate(early[0])}), and later rows. Each system is taken as watched all "
            "the time. If such a row marks a gap in the records, or their start, the mean is too "
            "low: give entry=."
        )
    return MeanCount(data, time, watched, mean, error)


def _openings(data: Events) -> np.ndarray:
    """The age after which each row is watched. A failure at 0 is seen by all that start new."""
    return np.where(data.first & (data.start == 0), -1.0, data.start)


def _watched(data: Events, times: np.ndarray) -> np.ndarray:
    """How many systems were watched at each time."""
    begun, ended = (np.searchsorted(np.sort(each), times) for each in (_openings(data), data.time))
    return begun - ended


def _variance(data: Events, time: np.ndarray, watched: np.ndarray, expected: np.ndarray) -> Any:
    """The sum over the systems of their squared deviations, after each step.

    A system's deviation is the sum of 1 / watched over its failures, less the increase of
    ``expected`` over the steps at which it was watched. During a row that is a constant less
    ``expected``, and after the row it is constant.
    """
    size, total = len(time), np.append(0.0, expected)
    first, stop = (np.searchsorted(time, each, "right") for each in (_openings(data), data.time))
    change = data.failed / np.append(1, watched)[stop] - (total[stop] - total[first])
    after = np.cumsum(change)
    after -= (after - change)[data.first][data.unit]
    level, settles = after - change + total[first], stop - data.failed
    opens = np.minimum(first, settles)
    ones, sums, squares = (covering(opens, settles, level**k, size) for k in range(3))
    settled = covering(settles, np.where(data.last, size, np.roll(opens, -1)), after**2, size)
    return settled + squares - 2 * expected * sums + ones * expected**2


def _warn_of_unwatched_ages(data: Events) -> None:
    order = np.argsort(data.start)
    start, reach = data.start[order], np.append(0.0, np.maximum.accumulate(data.time[order]))
    if len(gaps := np.flatnonzero(start > reach[:-1])):
        warn(
            f"No system was watched between {reach[gaps[0]]:g} and {start[gaps[0]]:g}, so the mean "
            "leaves out the failures at those ages. Fit a model to bridge them."
        )
    edges = np.unique([data.start, data.time])
    spans = np.searchsorted(edges, data.time) - np.searchsorted(edges, data.start)
    if data.grouped and (spans > 1).any():
        warn(
            "The periods of the systems end at different ages. Each count falls at the end of its "
            "period, so the mean lags and is rough. Fit a model, which allows for this."
        )
