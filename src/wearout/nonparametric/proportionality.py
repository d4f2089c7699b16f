"""Grambsch and Therneau's test of proportional hazards: a score test of effects that change in time."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.nonparametric.answers import check_choice
from wearout.nonparametric.partial_likelihood import PartialLikelihood
from wearout.nonparametric.risk import risk_table


@dataclass(frozen=True, eq=False, repr=False)
class ProportionalHazards:
    """What ``cox(...).proportional_hazards()`` returns.

    Attributes:
        table: The ``statistic``, ``df`` and ``p_value`` of each covariate, and of all together. A
            small p-value says that the effect changes over time.
        residuals: The scaled Schoenfeld residuals: each failure's estimate of each effect.

    Examples:
        >>> table = wo.datasets.load("motorette_insulation")
        >>> fit = wo.cox(wo.Lifetimes(table, time="hours", failed="failed"), "temperature_c")
        >>> list(fit.proportional_hazards().table.index)
        ['temperature_c', 'all']
    """

    table: pd.DataFrame
    residuals: pd.DataFrame
    transform: str
    #: For each row of ``residuals``, its time as transformed and its count.
    clock: np.ndarray
    count: np.ndarray
    #: For each term, its estimate and the standard deviation of one residual.
    params: Mapping[str, float]
    spread: Mapping[str, float]

    def plot(self, *, level: float = 0.95) -> Any:
        """Draw each effect over time, and return the figure. A level line means proportional hazards."""
        from wearout.plots import plot_proportional_hazards

        return plot_proportional_hazards(self, level)

    def __repr__(self) -> str:
        return f"Test of proportional hazards, in {self.transform} time\n{self.table.to_string()}"


def transformed_times(data: Lifetimes, transform: str) -> np.ndarray:
    """Each distinct time of failure on the scale against which the effects are tested."""
    check_choice("transform", transform, ("km", "rank", "identity", "log"))
    time, at_risk, failed = risk_table(data)
    if len(time) < 2:
        raise DataError("A test of proportional hazards needs failures at two times or more.")
    if transform == "km":
        return 1 - np.cumprod(np.append(1, 1 - failed / at_risk))[:-1]
    if transform == "rank":
        order = np.argsort(data.lower)
        reached = np.append(0, np.cumsum(data.count[order]))
        before = np.searchsorted(data.lower[order], time, "left")
        return (reached[before] + reached[np.searchsorted(data.lower[order], time, "right")]) / 2
    return np.log(time) if transform == "log" else time


def score_tests(
    likelihood: PartialLikelihood, slopes: np.ndarray, clock: np.ndarray, terms: Mapping[str, Any]
) -> pd.DataFrame:
    """Score tests that the interaction of each group of ``terms`` with transformed time is 0."""
    clock = (clock - np.average(clock, weights=likelihood.failures)) / np.ptp(clock)
    points = []
    for power in range(3):
        # Weighting each factor by clock**power gives the blocks of the augmented information.
        weighted = copy.copy(likelihood)
        weighted.power = likelihood.power * clock[likelihood.step] ** power
        points.append(weighted(slopes))
    plain, once, twice = (point.information for point in points)
    score = likelihood.x.T @ (likelihood.count * (likelihood.fails_at @ clock - points[1].expected))
    left = twice - once @ np.linalg.solve(plain, once)
    rows = []
    for own in (*terms.values(), np.arange(len(slopes))):
        block = left[np.ix_(own, own)]
        if np.linalg.eigvalsh(block)[0] < 1e-10 * np.trace(plain):
            raise DataError(
                "The failures are too few to tell whether these effects change in time."
            )
        statistic = score[own] @ np.linalg.solve(block, score[own])
        rows.append(
            {"statistic": statistic, "df": len(own), "p_value": chdtrc(len(own), statistic)}
        )
    return pd.DataFrame(rows, [*terms, "all"])
