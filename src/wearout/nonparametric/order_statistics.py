"""Bounds on a quantile that hold for every distribution and sample size."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.stats import binom

from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.levels import Level, Side
from wearout.nonparametric.answers import as_probabilities, labelled
from wearout.nonparametric.risk import observed


def quantile_bounds(
    data: Lifetimes, p: ArrayLike, level: float = 0.95, *, side: Side = "both"
) -> xr.Dataset:
    """The sample quantile, between order statistics that cover the true one at ``level`` or more.

    Where censoring hides an order statistic, each bound takes its least favourable value and the
    estimate is NaN. A sample too small for a bound gives 0 or infinity.

    Args:
        data: Lifetimes under any censoring, without late entry.
        p: The fraction failed, or several.
        level: The least probability that the bounds cover the quantile.
        side: "both", "lower" or "upper".

    Returns:
        ``estimate``, ``lower`` and ``upper``. The coordinate ``coverage`` is the probability that
        the ranks attain, which ties and censoring can only raise.

    Examples:
        >>> median = wo.quantile_bounds(wo.Lifetimes(time=np.arange(1, 21)), 0.5)
        >>> float(median.lower), float(median.upper), round(float(median.coverage), 4)
        (6.0, 15.0, 0.9586)
    """
    data, p, confidence = observed(data), as_probabilities(p), Level(level, side)
    data.table.refuse(
        data.names.get("entry", "entry"),
        data.entry > 0,
        "with late entry the ranks are unknown. Use wo.kaplan_meier(data).quantile(p)",
    )
    if data.weighted:
        raise DataError("Ranks need whole units, and not weights. Use wo.kaplan_meier(data).")
    units = data.count.sum()
    below = binom(units, p)
    # The slack keeps a rank whose probability of missing the quantile equals the tail exactly.
    tail = confidence.tail * (1 + 1e-12)
    low = np.zeros_like(p) if side == "upper" else below.ppf(tail)
    high = np.full_like(p, units + 1) if side == "lower" else below.isf(tail) + 1
    middle = np.ceil(p * units * (1 - 1e-14))

    def ranked(times: np.ndarray, rank: np.ndarray) -> np.ndarray:
        order = np.argsort(times)
        position = np.searchsorted(np.append(0, np.cumsum(data.count[order])), rank)
        return np.concatenate([[0], times[order], [np.inf]])[position]

    earliest, latest = ranked(data.lower, middle), ranked(data.upper, middle)
    estimate = np.where(earliest == latest, latest, np.nan)
    values = estimate, ranked(data.lower, low), ranked(data.upper, high)
    answer = labelled("quantile of the life", confidence, p, values, "exact", np.inf)
    return answer.assign_coords(
        coverage=(answer.estimate.dims, below.cdf(high - 1) - below.cdf(low - 1))
    )
