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
            watched = len(ends := np.sort(self.data.time[self.data.last])) - np.searchsorted(
                ends, times
            )
            # Before the first failure there is no scatter to go by, so the bound is Poisson's.
            upper = np.where(
                mean > 0, mean * factor, -np.log(confidence.tail) / watched * (times > 0)
            )
        beyond = times > self.data.time.max()
        values = np.where(beyond, np.nan, mean), mean / factor, np.where(beyond, np.inf, upper)
        return labelled(confidence, "time", times, values, "Lawless-Nadeau", np.inf)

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
    assume that when watching stops has nothing to do with a system's failures, so each system needs
    a row that ends its observation.

    Examples:
        >>> seats = wo.datasets.load("valve_seats")
        >>> events = wo.Events(seats, unit="engine", time="days", failed="replaced")
        >>> round(float(wo.mean_cumulative(events).count(400).estimate), 4)
        0.6585
    """
    if not isinstance(data, Events):
        raise TypeError(f"mean_cumulative needs wo.Events, not {type(data).__name__}.")
    ends, unit = data.time[data.last], data.unit[data.failed]
    time, step, failures = np.unique(
        data.time[data.failed], return_inverse=True, return_counts=True
    )
    watched = len(ends) - np.searchsorted(np.sort(ends), time)
    # A system's deviation is its own sum of 1 / watched, less what is expected of any one system.
    expected, jump = np.cumsum(failures / watched**2.0), 1 / watched[step]
    own = np.bincount(unit, jump, len(ends))
    after = np.cumsum(jump) - (np.cumsum(own) - own)[unit]
    gone = np.searchsorted(time, ends, "right")
    final = own - np.append(0.0, expected)[gone]

    def running(at: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(at, amounts, len(time) + 1))[:-1]

    sums = running(step, jump) - running(gone, own)
    squares = running(step, jump * (2 * after - jump)) - running(gone, own**2)
    variance = squares - 2 * expected * sums + watched * expected**2 + running(gone, final**2)
    mean = np.cumsum(failures / watched)
    error = np.sqrt(np.where(variance > 1e-12 * mean**2 / len(ends), variance, 0.0))
    if data.failed[data.last].any():
        warn(
            f"{data.failed[data.last].sum()} of {len(ends)} systems are watched only up to their last "
            "failure, which makes the mean too high. End each with a row whose failed is false."
        )
    if len(early := np.flatnonzero(~data.failed & ~data.last)):
        warn(
            f"At {data.time[early[0]]:g}, {data.label(early[0])} has a row that is no failure "
            f"({data.table.locate(early[0])}), and later rows. Each system is taken as watched all "
            "the time from 0. If such a row marks a gap in the records, or their start, the mean "
            "is too low."
        )
    return MeanCount(data, time, watched, mean, error)
