"""Exact results that hold for exponential lives alone."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special

from wearout.data import Lifetimes
from wearout.data.durations import as_time, not_time
from wearout.errors import DataError
from wearout.levels import Level

__all__ = ["best_linear", "compare_rates", "conjugate", "later_failure", "unbiased_survival"]


def _totals(data: Lifetimes, shape: float = 1.0) -> tuple[float, float]:
    """The number of failures, and the total time on test."""
    if not isinstance(data, Lifetimes):
        raise TypeError(f"This needs wo.Lifetimes, not {type(data).__name__}.")
    if (data.failed & ~data.exact).any():
        raise DataError("This needs exact times of failure, and some of these lie in intervals.")
    data.refuse_right_truncation("this closed form")
    return float(data.count @ data.failed), float(
        data.count @ (data.lower**shape - data.entry**shape)
    )


def _answer(
    ends: Any, level: float, quantity: str, method: str = "exact", **more: Any
) -> xr.Dataset:
    attrs = {"quantity": quantity, "level": level, "side": "both", "method": method, **more}
    return xr.Dataset(
        dict(zip(("estimate", "lower", "upper"), map(float, ends), strict=True)), attrs=attrs
    )


def _tails(level: float) -> np.ndarray:
    tail = Level(level).tail
    return np.array([tail, 1 - tail])


def compare_rates(first: Lifetimes, second: Lifetimes, level: float = 0.95) -> xr.Dataset:
    """The first failure rate over the second, with bounds from the F law.

    The attributes hold the two-sided ``p_value`` for equal rates. It is exact for complete and
    Type II data, and the method says "approximate" otherwise.

    Examples:
        >>> ratio = wo.exponential.compare_rates(wo.Lifetimes(time=[1, 3]), wo.Lifetimes(time=[8]))
        >>> float(ratio.estimate)
        4.0
    """
    (r1, w1), (r2, w2) = _totals(first), _totals(second)
    if not r1 or not r2:
        raise DataError("Each sample needs at least one failure.")
    ratio, below = r1 / w1 / (r2 / w2), special.fdtr(2 * r1, 2 * r2, r2 / w2 / (r1 / w1))
    exact = all(np.isin(d.lower[~d.failed], d.lower[d.failed]).all() for d in (first, second))
    ends = ratio * np.append(1, special.fdtri(2 * r1, 2 * r2, _tails(level)))
    return _answer(
        ends,
        level,
        "ratio of rates",
        "exact" if exact else "approximate",
        p_value=float(2 * min(below, 1 - below)),
    )


def unbiased_survival(data: Lifetimes, t: Any) -> Any:
    """The unbiased estimate of the reliability with least variance, from complete or Type II data.

    Examples:
        >>> float(wo.exponential.unbiased_survival(wo.Lifetimes(time=[1, 3, 6]), 5))
        0.25
    """
    failures, total = _totals(data)
    if not failures or not np.isin(data.lower[~data.failed], data.lower[data.failed]).all():
        raise DataError("This estimate is unbiased only for complete or Type II data.")
    left = 1 - np.maximum(np.asarray(as_time(t, data.dated), float), 0) / total
    return np.where(left > 0, np.maximum(left, 0) ** (failures - 1), 0.0)[()]


def conjugate(
    data: Lifetimes, failures: float = 0.0, exposure: Any = 0.0, *, shape: float = 1.0
) -> Any:
    """The posterior of the rate under a gamma prior, as a frozen SciPy distribution.

    The prior is worth ``failures`` failures in ``exposure`` time on test; both 0 is Jeffreys' prior.
    With a known Weibull ``shape``, the rate is ``scale ** -shape`` and times count to that power.

    Examples:
        >>> float(wo.exponential.conjugate(wo.Lifetimes(time=[10, 30]), 3, 60).mean())
        0.05
    """
    from scipy import stats

    failures, shape = not_time(failures, "failures="), not_time(shape, "shape=")
    # With another shape the exposure is a power of time, which no duration is.
    dated = getattr(data, "dated", False)
    exposure = (
        as_time(exposure, dated, "exposure=") if shape == 1 else not_time(exposure, "exposure=")
    )
    if min(failures, exposure) < 0 or shape <= 0:
        raise ValueError("failures and exposure cannot be negative, and the shape must be above 0.")
    seen, total = _totals(data, shape)
    if seen + failures == 0:
        raise DataError(
            "With no failures, Jeffreys' prior gives no posterior. Give failures= above 0."
        )
    return stats.gamma(failures + seen, scale=1 / (exposure + total))


class _Ordered:
    """A sample whose ``early`` shortest and ``late`` longest lives were not seen."""

    def __init__(self, data: Lifetimes, threshold: bool) -> None:
        data.refuse_right_truncation("this closed form")
        if data.weighted:
            raise DataError("This closed form needs whole units, and some weights are not whole.")
        self.times = np.sort(np.repeat(data.lower[data.exact], data.count[data.exact].astype(int)))
        if len(self.times) < 1 + threshold:
            raise DataError(f"This needs at least {1 + threshold} exact times of failure.")
        early = (data.lower == 0) & (data.upper == self.times[0])
        late = ~data.failed & (data.lower == self.times[-1])
        cause = "a life that was not seen must be censored at the first or the last one that was"
        data.table.refuse(
            data.names.get("time", data.names.get("lower", "")),
            ~(data.exact | early | late) | (data.entry > 0),
            cause,
        )
        self.size, self.late, gaps = (
            int(data.count.sum()),
            int(data.count @ late),
            len(self.times) - 1,
        )
        rates = np.arange(self.size - int(data.count @ early), self.size + 1.0)
        self.first_mean, first_variance = (1 / rates).sum(), (1 / rates**2).sum()
        spacings = (self.times - self.times[0]).sum() + self.late * np.ptp(self.times)
        # The estimate of the scale is a sum of standard exponentials with these weights.
        if threshold:
            self.scale, self.weights = spacings / gaps, np.full(gaps, 1 / gaps)
        else:
            lever, total = (
                self.first_mean / first_variance,
                gaps + self.first_mean**2 / first_variance,
            )
            self.scale = (spacings + lever * self.times[0]) / total
            self.weights = np.append(np.ones(gaps), lever / rates) / total


def best_linear(data: Lifetimes, *, threshold: bool = False) -> dict[str, float]:
    """The best linear unbiased estimates of the scale and, if asked, of a threshold.

    The shortest lives may be left censored at the first one seen, and the longest right censored at
    the last.

    Examples:
        >>> wo.exponential.best_linear(wo.Lifetimes(time=[4, 6, 14]), threshold=True)
        {'scale': 6.0, 'threshold': 2.0}
    """
    sample = _Ordered(data, threshold)
    start = (
        {"threshold": float(sample.times[0] - sample.first_mean * sample.scale)}
        if threshold
        else {}
    )
    return {"scale": float(sample.scale), **start}


def later_failure(
    data: Lifetimes, k: int, level: float = 0.95, *, threshold: bool = False
) -> xr.Dataset:
    """An exact prediction interval for failure number ``k`` of the same test.

    The data are as for `best_linear`, and the estimate is the median.

    Examples:
        >>> data = wo.Lifetimes(time=[3, 3], failed=[True, False])
        >>> round(float(wo.exponential.later_failure(data, 2).estimate), 6)
        9.0
    """
    sample = _Ordered(data, threshold)
    if not_time(k, "k") != int(k) or not sample.size - sample.late < k <= sample.size:
        raise DataError(
            f"k must be a failure still to come, from {sample.size - sample.late + 1} to "
            f"{sample.size}, not {k}."
        )
    rates = np.arange(sample.size - k + 1.0, sample.late + 1)

    def beyond(z: float) -> float:
        """P(wait > z * scale): the two sums race, a stage at a time, and no term is negative."""
        reach = np.append(1.0, np.zeros(len(rates) - 1))
        for pace in 1 / (z * sample.weights):
            carried = 0.0
            for stage, rate in enumerate(rates):
                carried += reach[stage]
                reach[stage] = carried * pace / (pace + rate)
                carried -= reach[stage]
        return float(reach.sum())

    limits = [
        optimize.brentq(lambda y, p=p: 1 - beyond(np.exp(y)) - p, -50, 50, xtol=1e-13)
        for p in (0.5, *_tails(level))
    ]
    return _answer(sample.times[-1] + sample.scale * np.exp(limits), level, f"time of failure {k}")
