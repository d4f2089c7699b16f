"""A life distribution that is a step function, with its estimates and bounds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from wearout.data import Lifetimes
from wearout.levels import Level, Side
from wearout.nonparametric.answers import as_probabilities, as_times, labelled

# A sum of steps that should equal a probability exactly may fall short of it by rounding.
_SLACK = 1 - 1e-11


@dataclass(frozen=True, eq=False)
class HazardSteps:
    """The log cumulative hazard after each step, and the standard error of that log.

    A step falls somewhere in (``start``, ``time``], or at ``time`` if the two are equal.
    """

    start: np.ndarray
    time: np.ndarray
    log_hazard: np.ndarray
    error: np.ndarray

    @classmethod
    def of(
        cls, start: np.ndarray, time: np.ndarray, hazard: np.ndarray, variance: np.ndarray
    ) -> "HazardSteps":
        """From the cumulative hazard and its variance."""
        finite = np.isfinite(hazard)
        return cls(start, time, np.log(hazard), np.sqrt(np.where(finite, variance, 0)) / hazard)

    def band(self, z: float) -> np.ndarray:
        """Cumulative hazard, lower and upper bound: before the first step, then after each."""
        with np.errstate(over="ignore"):
            band = np.exp(self.log_hazard + np.outer([0, -z, z], self.error))
        band = np.hstack([np.zeros((3, 1)), band])
        # Once survival is 0 there is no standard error, so keep the previous lower bound on H.
        for step in np.flatnonzero(self.log_hazard == np.inf):
            band[1, step + 1] = band[1, step]
        return band


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """An estimate of a life distribution that assumes no family.

    Bounds are pointwise, and normal on the log of the cumulative hazard ("log-log"). Where the
    data say nothing, an estimate is NaN and a bound is the end of its range.

    Attributes:
        name: The estimator.
        method: How the bounds are found.
        end: The last time at which the data determine the curve.
        time_name: What the data call time.
        dated: Whether the times are days counted from dates, so that questions take durations.

    Examples:
        >>> curve = wo.kaplan_meier(wo.Lifetimes(time=[12, 19, 27, 34, 48]))
        >>> float(curve.quantile(0.5).estimate)
        27.0
    """

    name: str
    method: str
    end: float
    time_name: str
    _steps: HazardSteps
    # The data whose number at risk gives a binomial bound before the first step.
    _witnesses: Lifetimes | None = field(default=None)
    dated: bool = False

    def survival(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The probability of lasting beyond ``t``, with bounds."""
        times, confidence = as_times(t, self.dated), Level(level, side)
        values = np.exp(-self._hazard_at(times, confidence))[[0, 2, 1]]
        return labelled("survival of the life", confidence, times, values, self.method, 1)

    def cdf(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The probability of failing by ``t``, with bounds."""
        times, confidence = as_times(t, self.dated), Level(level, side)
        values = -np.expm1(-self._hazard_at(times, confidence))
        return labelled("cdf of the life", confidence, times, values, self.method, 1)

    def cumulative_hazard(
        self, t: ArrayLike, level: float = 0.95, *, side: Side = "both"
    ) -> xr.Dataset:
        """Minus the log of the survival at ``t``, with bounds."""
        times, confidence = as_times(t, self.dated), Level(level, side)
        values = self._hazard_at(times, confidence)
        return labelled(
            "cumulative hazard of the life", confidence, times, values, self.method, np.inf
        )

    def quantile(self, p: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The first time by which a fraction ``p`` has failed, and when the bounds reach ``p``."""
        p, confidence, steps = as_probabilities(p), Level(level, side), self._steps
        cdf = -np.expm1(-steps.band(confidence.z))
        middle, late, early = (
            np.searchsorted(np.maximum.accumulate(row[1:]), p * _SLACK) for row in cdf
        )
        start, time = np.append(steps.start, np.nan), np.append(steps.time, np.nan)
        before, after = cdf[0][middle], np.append(cdf[0][1:], np.nan)[middle]
        share = np.minimum((p - before) / (after - before), 1)
        estimate = start[middle] + share * (time - start)[middle]
        lower = np.append(steps.start, self.end)[early]
        # Before the first step, F(t) >= p is rejected while the n at risk have (1 - p)^n <= tail.
        first = steps.start[0] if len(steps.start) else self.end
        needed = np.log(confidence.tail) / np.log1p(-p)
        ends, watched = self._watched()
        ruled_out_until = np.append(0.0, ends)[np.searchsorted(-watched[:-1], -needed, "right")]
        lower = np.where((early == 0) & (ruled_out_until < first), ruled_out_until, lower)
        values = estimate, lower, np.append(steps.time, np.inf)[late]
        return labelled("quantile of the life", confidence, p, values, self.method, np.inf)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The survival after each step, which falls at ``time`` or between ``start`` and it."""
        frame = self.survival(self._steps.time, level).to_dataframe().reset_index()
        frame.insert(0, "start", self._steps.start.copy())
        return frame.rename(columns={"estimate": "survival"})

    def plot(self, ax: Any = None, *, level: float | None = 0.95, label: str | None = None) -> Any:
        """Draw the survival with its bounds, and return the figure.

        Examples:
            >>> figure = wo.kaplan_meier(wo.Lifetimes(time=[12, 19, 27, 34, 48])).plot()
        """
        from wearout.plots import plot_curve

        return plot_curve(self, ax, level, label)

    def _watched(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted exit times of units that entered at 0, and the number at risk at each, then 0."""
        if self._witnesses is None:
            return np.empty(0), np.zeros(1)
        data = self._witnesses
        order = np.argsort(data.lower)
        count = np.where(data.entry == 0, data.count, 0)[order]
        return data.lower[order], np.append(np.cumsum(count[::-1])[::-1], 0)

    def _hazard_at(self, t: np.ndarray, confidence: Level) -> np.ndarray:
        steps = self._steps
        band = steps.band(confidence.z)
        done = np.searchsorted(steps.time, t, "right")
        begun = np.maximum(done, np.searchsorted(steps.start, t))
        ends, watched = self._watched()
        # Any value that is not finite here is in a branch that `where` discards.
        with np.errstate(divide="ignore", invalid="ignore"):
            start, time = np.append(steps.start, np.nan)[done], np.append(steps.time, np.nan)[done]
            before, after = -np.expm1(-band[0][done]), -np.expm1(-band[0][begun])
            between = -np.log1p(-(before + (after - before) * (t - start) / (time - start)))
            binomial = -np.log(confidence.tail) / watched[np.searchsorted(ends, t)]
        estimate = np.where(begun > done, between, band[0][done])
        # With no binomial bound, use the bound after the first step, which holds before it too.
        early = np.minimum(binomial, np.append(band[2], np.inf)[1])
        upper = np.where((begun == 0) & (t > 0), early, band[2][begun])
        unknown = (t > self.end) & (not (steps.log_hazard == np.inf).any())
        return np.array(
            [np.where(unknown, np.nan, estimate), band[1][done], np.where(unknown, np.inf, upper)]
        )

    def __repr__(self) -> str:
        steps = len(self._steps.time)
        return f"{self.name} curve: {steps:,} step{'s' * (steps != 1)}"
