"""The Aalen-Johansen estimate for competing modes of failure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from wearout.data import Lifetimes, columns
from wearout.errors import DataError, listing
from wearout.levels import Side
from wearout.nonparametric.curve import Curve, HazardSteps
from wearout.nonparametric.risk import (
    RiskTable,
    end_of_watch,
    exactly_timed,
    risk_table,
    warn_of_gaps,
)


@dataclass(frozen=True, eq=False, repr=False)
class Incidence:
    """The probability of failing by each mode while the others act too.

    Attributes:
        modes: The labels along the ``mode`` dimension of every answer.

    Examples:
        >>> wo.cumulative_incidence(wo.Lifetimes(time=[3, 5], mode=["wear", "surge"])).modes
        ('surge', 'wear')
    """

    modes: tuple[Any, ...]
    _curves: tuple[Curve, ...]

    def cdf(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The probability of failing by ``t`` from each mode, with bounds."""
        return self._by_mode(lambda curve: curve.cdf(t, level, side=side))

    def quantile(self, p: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The time by which a fraction ``p`` of all units has failed by each mode; NaN if never."""
        return self._by_mode(lambda curve: curve.quantile(p, level, side=side))

    def _by_mode(self, ask: Callable[[Curve], xr.Dataset]) -> xr.Dataset:
        return xr.concat(map(ask, self._curves), pd.Index(self.modes, name="mode"))

    def __repr__(self) -> str:
        return f"Cumulative incidence of {listing(self.modes)}"


def cumulative_incidence(data: Lifetimes) -> Incidence:
    """The Aalen-Johansen estimate for each ``mode``. The modes need not be independent.

    Args:
        data: Exact and right-censored times with ``mode``, with or without late entry.

    Examples:
        >>> data = wo.Lifetimes(time=[3, 5, 8, 9], mode=["wear", "surge", "wear", "wear"])
        >>> wo.cumulative_incidence(data).cdf(8).estimate.values
        array([0.25, 0.5 ])
    """
    data = exactly_timed(data, "cumulative incidence")
    if data.mode is None or not data.failed.any():
        raise DataError(
            "Cumulative incidence needs failures and their causes: give mode= to wo.Lifetimes."
        )
    table = risk_table(data)
    emptied = table.time[table.failed == table.at_risk]
    warn_of_gaps(data, emptied)
    codes, modes = pd.factorize(data.mode[data.failed], sort=True)
    if columns.is_category(data.table, data.names["mode"]):
        modes, codes = columns.labels(data.table.take(data.failed), data.names["mode"])
    failed = np.zeros((len(modes), len(table.time)))
    step = np.searchsorted(table.time, data.lower[data.failed])
    np.add.at(failed, (codes, step), data.count[data.failed])
    curves = (
        Curve(
            "Aalen-Johansen",
            "log-log",
            end_of_watch(data),
            data.time_name,
            _steps(table, own),
            data,
            data.dated,
        )
        for own in failed
    )
    return Incidence(tuple(modes.tolist()), tuple(curves))


def _steps(table: RiskTable, own: np.ndarray) -> HazardSteps:
    """The incidence of one mode, with the delta-method variance that extends Greenwood's."""
    time, at_risk, failed = table
    survival = np.cumprod(1 - failed / at_risk)
    before = np.append(1.0, survival[:-1])
    jump = before * own / at_risk
    incidence = np.cumsum(jump)
    # The covariance of the incidence with log survival obeys a recurrence, and the variance too.
    greenwood = np.cumsum(failed / at_risk / np.maximum(at_risk - failed, 1))
    greenwood = np.append(0.0, greenwood[:-1])
    covariance = np.append(0.0, np.cumsum(jump * (greenwood - 1 / at_risk))[:-1])
    binomial = before**2 * own * (at_risk - own) / at_risk**3
    variance = np.cumsum(jump**2 * greenwood + binomial + 2 * jump * covariance)
    # 1 - incidence, summed from its parts so that it is exactly 0 if all fail by this mode.
    rest = survival + np.cumsum(before * (failed - own) / at_risk)
    moves = jump > 0
    time, incidence, variance, rest = (part[moves] for part in (time, incidence, variance, rest))
    with np.errstate(divide="ignore", invalid="ignore"):
        return HazardSteps.of(
            time, time, np.log1p(incidence / rest), np.maximum(variance, 0) / rest**2
        )
