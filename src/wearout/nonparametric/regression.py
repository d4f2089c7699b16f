"""Cox's proportional-hazards regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, xlogy

from wearout.data import Lifetimes
from wearout.data.conditions import as_conditions, dimension, each_condition
from wearout.errors import DataError, NoMaximumError
from wearout.levels import Level
from wearout.nonparametric.answers import check_choice
from wearout.nonparametric.covariates import CovariateCoding
from wearout.nonparametric.curve import Curve, HazardSteps
from wearout.nonparametric.curves import Curves
from wearout.nonparametric.partial_likelihood import PartialLikelihood, PartialLikelihoodPoint
from wearout.nonparametric.proportionality import (
    ProportionalHazards,
    score_tests,
    transformed_times,
)
from wearout.nonparametric.risk import end_of_watch, exactly_timed, warn_of_gaps


@dataclass(frozen=True, eq=False, repr=False)
class CoxFit:
    """A fitted Cox regression. A positive coefficient raises the hazard and shortens life.

    Attributes:
        data: The lifetimes, as given.
        ties: The rule for tied failures.

    Examples:
        >>> data = wo.Lifetimes(time=[3, 5, 8, 9], covariates={"load": [2, 1, 2, 1]})
        >>> wo.cox(data, "load").life(at={"load": 2})
        Cox curve: 4 steps
    """

    data: Lifetimes
    ties: str
    _coding: CovariateCoding
    _centre: np.ndarray
    _spread: np.ndarray
    _time: np.ndarray
    _best: PartialLikelihoodPoint

    @property
    def params(self) -> Mapping[str, float]:
        """The log hazard ratio per unit of each term."""
        slopes = (self._best.slopes / self._spread).tolist()
        return MappingProxyType(dict(zip(self._coding.terms, slopes, strict=True)))

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the observed information."""
        matrix = np.linalg.inv(self._best.information) / np.outer(self._spread, self._spread)
        return pd.DataFrame(matrix, self._coding.terms, self._coding.terms)

    @property
    def log_likelihood(self) -> float:
        """The log partial likelihood. It does not compare with that of a parametric model."""
        return float(self._best.value)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each coefficient with its error, Wald bounds, hazard ratio and p-value."""
        estimate, error = self._best.slopes / self._spread, np.sqrt(np.diag(self.covariance))
        reach = Level(level).z * error
        table = pd.DataFrame({"estimate": estimate, "std. error": error}, self._coding.terms)
        with np.errstate(over="ignore"):
            table = table.assign(
                lower=estimate - reach,
                upper=estimate + reach,
                hazard_ratio=np.exp(estimate),
                p_value=2 * ndtr(-np.abs(estimate / error)),
            )
        table.attrs.update(level=level, side="both", method="wald")
        return table

    def life(self, at: Any) -> Any:
        """The life of a new unit, as a `Curve`. Bounds allow for the coefficients' error.

        ``at`` is as in `Result.life`. Lists, or the rows of a DataFrame, add a dimension to each
        answer.
        """
        given = as_conditions(at)
        curves = tuple(self._curve(self._coding.row(one)) for one in each_condition(given))
        name, labels = dimension(given)
        return curves[0] if labels is None else Curves(pd.Index(labels, name=name), curves)

    def baseline(self) -> Curve:
        """The life with every number at 0 and every category at its first level."""
        return self._curve(np.zeros_like(self._centre))

    def _curve(self, terms: np.ndarray) -> Curve:
        warn_of_gaps(self.data.take(self.data.count > 0), emptied=np.empty(0))
        best, x = self._best, (terms - self._centre) / self._spread
        hazard = np.cumsum(best.jump)
        gradient = x + np.cumsum(best.jump_gradient, axis=0) / hazard[:, None]
        variance = np.cumsum(best.jump_variance) / hazard**2
        variance += np.sum(gradient.T * np.linalg.solve(best.information, gradient.T), axis=0)
        steps = HazardSteps(
            self._time, self._time, np.log(hazard) + x @ best.slopes, np.sqrt(variance)
        )
        end = end_of_watch(self.data.take(self.data.count > 0))
        return Curve("Cox", "log-log", end, self.data.time_name, steps, dated=self.data.dated)

    def residuals(self, kind: str = "martingale") -> pd.Series | pd.DataFrame:
        """The residual of one unit of each row, indexed by the row's position in the data.

        Args:
            kind: "martingale", "deviance" or "cox-snell" for a Series; "schoenfeld" for a
                DataFrame with a row for each failure and a column for each term.
        """
        check_choice("kind", kind, ("martingale", "deviance", "cox-snell", "schoenfeld"))
        rows = pd.Index(np.flatnonzero(self.data.count), name="row")
        data, expected = self.data.take(self.data.count > 0), self._best.expected
        if kind == "schoenfeld":
            mean = self._best.mean[np.searchsorted(self._time, data.lower[data.failed])]
            terms = self._coding.matrix(data.table)[data.failed] - self._centre
            return pd.DataFrame(terms - mean * self._spread, rows[data.failed], self._coding.terms)
        martingale = data.failed - expected
        squares = np.maximum(-2 * (martingale + xlogy(data.failed, expected)), 0)
        deviance = np.sign(martingale) * np.sqrt(squares)
        values = {"martingale": martingale, "deviance": deviance, "cox-snell": expected}[kind]
        return pd.Series(values, rows, name=kind, copy=True)

    def proportional_hazards(self, transform: str = "km") -> ProportionalHazards:
        """Test whether each effect stays the same over time. The answer also has a ``plot``.

        Args:
            transform: The scale of time on which an effect may drift: "km" (the share that has
                failed), "rank", "identity" or "log".
        """
        data, coding = self.data.take(self.data.count > 0), self._coding
        clock = transformed_times(data, transform)
        x = (coding.matrix(data.table) - self._centre) / self._spread
        sizes = [1 if levels is None else len(levels) - 1 for levels in coding.levels.values()]
        terms = dict(
            zip(coding.levels, np.split(np.arange(sum(sizes)), np.cumsum(sizes)), strict=False)
        )
        table = score_tests(PartialLikelihood(data, x, self.ties), self._best.slopes, clock, terms)
        count, times = data.count[data.failed], data.lower[data.failed]
        covariance = count.sum() * self.covariance
        scaled = self.residuals("schoenfeld") @ covariance + pd.Series(dict(self.params))
        spread = dict(zip(coding.terms, np.sqrt(np.diag(covariance)).tolist(), strict=True))
        residuals = scaled.set_axis(pd.Index(times, name=data.time_name))
        clock = clock[np.searchsorted(self._time, times)]
        return ProportionalHazards(
            table, residuals, transform, clock, count, dict(self.params), spread
        )

    def __repr__(self) -> str:
        heading = f"Cox regression, {self.ties.title()}'s ties, 95% Wald bounds"
        return f"{heading}\n{self.data!r}\n{self.summary().to_string()}"


def cox(
    data: Lifetimes,
    covariates: str | Sequence[str] = (),
    *,
    categorical: str | Sequence[str] = (),
    ties: str = "efron",
) -> CoxFit:
    """Fit proportional hazards with a baseline of any shape, by partial likelihood.

    Args:
        data: Exact and right-censored times, with or without counts and late entry.
        covariates: Names of columns. Text and pandas categories are categorical: each level is
            compared with the first, in the category's own order or else in sorted order.
        categorical: Names of columns to enter as categories though they hold numbers.
        ties: "efron" or "breslow", for the likelihood and the baseline alike.

    Raises:
        NoMaximumError: No unit failed, terms are collinear, or a coefficient is infinite.

    Examples:
        >>> table = wo.datasets.load("motorette_insulation")
        >>> fit = wo.cox(wo.Lifetimes(table, time="hours", failed="failed"), "temperature_c")
        >>> round(fit.params["temperature_c"], 5)
        0.09185
    """
    check_choice("ties", ties, ("efron", "breslow"))
    units = exactly_timed(data, "Cox regression")
    if units.weighted and ties == "efron":
        raise DataError("Efron's rule counts whole units. With these weights give ties='breslow'.")
    names = ([given] if isinstance(given, str) else given for given in (covariates, categorical))
    coding = CovariateCoding.of(units.table, *names)
    if not coding.terms:
        raise DataError("Name at least one covariate. With none, use wo.kaplan_meier.")
    if not units.failed.any():
        raise NoMaximumError("No unit failed, so the data say nothing of the covariates.")
    terms = coding.matrix(units.table)
    centre, spread = terms[units.failed].mean(axis=0), terms.std(axis=0)
    likelihood = PartialLikelihood(units, (terms - centre) / spread, ties)
    best = likelihood.maximise(coding.terms)
    return CoxFit(data, ties, coding, centre, spread, likelihood.time, best)
