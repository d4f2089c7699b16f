"""The log-rank test: do some groups have the same life distribution?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from wearout.data import Lifetimes, columns
from wearout.errors import DataError
from wearout.nonparametric.risk import covering, exactly_timed, risk_table


@dataclass(frozen=True, eq=False, repr=False)
class LogRank:
    """What `log_rank` returns.

    Attributes:
        table: For each group, its ``units``, and its failures: ``observed``, and ``expected`` if
            all groups had the same life distribution.
        statistic, df, p_value: The chi-square test. A small p-value says that the groups differ.

    Examples:
        >>> data = wo.Lifetimes(time=[3, 5, 8, 9], covariates={"site": list("aabb")})
        >>> wo.log_rank(data, "site").df
        1
    """

    table: pd.DataFrame
    statistic: float
    df: int
    p_value: float

    def __repr__(self) -> str:
        return (
            f"Log-rank test: chi-square {self.statistic:.4g} on {self.df} df, p = {self.p_value:.3g}"
            f"\n{self.table.round(3).to_string()}"
        )


def log_rank(data: Lifetimes, by: str, *, strata: str | None = None, rho: float = 0.0) -> LogRank:
    """Test whether the groups of a column have the same life distribution, with no model of it.

    Args:
        data: Exact and right-censored times, with or without counts and late entry.
        by: The column of the groups.
        strata: A column within whose levels the groups are compared.
        rho: Each time is weighted by the survival to this power. 1 gives the test of Peto and Peto,
            which stresses early differences.

    Examples:
        >>> table = wo.datasets.load("air_conditioning_intervals")
        >>> wo.log_rank(wo.Lifetimes(table, time="hours"), "aircraft").p_value > 0.05
        True
    """
    data = exactly_timed(data, "the log-rank test")
    if not 0 <= rho < np.inf:
        raise ValueError(f"rho is a power from 0, not {rho!r}.")
    labels, group = columns.labels(data.table, by)
    stratum = np.zeros(len(data), int) if strata is None else columns.labels(data.table, strata)[1]
    parts = [
        _sums(data.take(stratum == k), group[stratum == k], len(labels), rho)
        for k in range(stratum.max() + 1)
    ]
    observed, expected, variance = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    df = int(np.linalg.matrix_rank(variance, 1e-10 * np.trace(variance), hermitian=True))
    if df == 0 or np.trace(variance) < 1e-12:
        raise DataError(
            f"At no failure were two groups of {by!r} at risk, so there is nothing to compare."
        )
    gap = observed - expected
    statistic = float(gap @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ gap)
    units = [data.take(group == k).tally()["units"] for k in range(len(labels))]
    table = {"units": units, "observed": observed, "expected": expected}
    frame = pd.DataFrame(table, pd.Index(labels, name=data.table.resolve(by)))
    return LogRank(frame, statistic, df, float(chdtrc(df, statistic)))


def _sums(data: Lifetimes, group: np.ndarray, groups: int, rho: float) -> tuple[np.ndarray, ...]:
    """Each group's observed and expected failures, and the hypergeometric covariance of their gap."""
    time, at_risk, failed = risk_table(data)
    first, stop = (np.searchsorted(time, edge, "right") for edge in (data.entry, data.lower))
    own = [covering(first, stop, data.count * (group == k), len(time)) for k in range(groups)]
    share, weight = (
        np.array(own) / at_risk,
        np.cumprod(np.append(1, 1 - failed / at_risk))[:-1] ** rho,
    )
    spread = weight**2 * failed * (at_risk - failed) / np.where(at_risk > 1, at_risk - 1, np.inf)
    weights = (data.count * np.append(0.0, weight)[stop])[data.failed]
    observed = np.bincount(group[data.failed], weights, groups)
    return observed, share @ (weight * failed), np.diag(share @ spread) - (share * spread) @ share.T
