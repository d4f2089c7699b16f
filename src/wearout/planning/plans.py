"""A test plan, and what can be asked of it."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wearout.contract.questions import number_axis
from wearout.data import columns
from wearout.data.alignment import aligned, index_of
from wearout.data.conditions import as_conditions
from wearout.data.durations import not_time
from wearout.data.table import Table, as_column
from wearout.errors import DataError, suggestion, warn
from wearout.kinds.life.design import LifeTest
from wearout.levels import Level
from wearout.planning import search
from wearout.planning.criteria import Problem, sensitivity, total, variances
from wearout.planning.region import check_columns
from wearout.results.summary import Summarised, Summary, number

_QUANTILE = "log quantile"


class Plan(Summarised):
    """Levels of stress, with the share of the units to test at each. `plan` makes these.

    Its variances are those of large samples, and for a Bayesian plan they are averages over the
    parameters. To see how it does with few units, give `test` to `study`.

    Attributes:
        factors: The names of the columns that the plan sets.
        levels: The levels in order. With several factors, each level is a row.
        weights: The share of the units at each level.
        failing: The chance that a unit at each level fails before the test ends.
        efficiency: The optimal plan's number of units over this plan's, for the same precision.

    Examples:
        >>> model = wo.Exponential(scale=wo.LogLinear("load"))
        >>> known = wo.assume(model, {"scale.intercept": 8, "scale.slope": -0.5})
        >>> plan = wo.plan(known, over={"load": (0, 10)}, until=500)
        >>> plan.weights.round(3), round(plan.certificate, 3)
        (array([0.5, 0.5]), 2.0)
    """

    def __init__(
        self,
        problem: Problem,
        title: str,
        conditions: Mapping[str, np.ndarray],
        weights: np.ndarray,
        best: float | None = None,
    ) -> None:
        order = np.lexsort(
            [pd.factorize(v, sort=True)[0] for v in conditions.values()][::-1] or [weights]
        )
        self._problem, self._title = problem, title
        self._conditions = {name: values[order] for name, values in conditions.items()}
        self._each, self._failing = problem.under(self._conditions)
        self.factors = tuple(conditions)
        levels = pd.DataFrame(self._conditions, range(len(order))).to_numpy(copy=True)
        self.levels = columns.frozen(levels[:, 0] if len(conditions) == 1 else levels)
        self.weights = columns.frozen(weights[order] / weights.sum())
        self.failing = columns.frozen(self._failing.mean(axis=0))
        self._loss = problem.exact_loss(self._each, self.weights)
        self._best = self._loss if best is None else best
        self.efficiency = 1.0 if best is None else float(np.exp(best - self._loss))

    @property
    def table(self) -> pd.DataFrame:
        """The levels, each with its weight and its chance of failing."""
        return self._frame({"weight": self.weights, "failing": self.failing})

    def _frame(self, figures: dict[str, np.ndarray]) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self.weights) + 1, name="level")
        return pd.concat(
            [pd.DataFrame(each, index) for each in (self._conditions, figures)], axis=1
        )

    @property
    def bound(self) -> int:
        """The `certificate` of an optimal plan: the number of parameters for "D", and else 1."""
        return self._problem.bound

    @cached_property
    def certificate(self) -> float:
        """The largest value over the region of the equivalence theorem's function.

        For "D" that function is ``trace(M⁻¹ M(s))``. A plan is optimal exactly when this equals
        `bound`, and its efficiency is at least ``bound / certificate``.
        """
        if np.isinf(self._loss):
            return np.inf
        return self.bound * search.highest(self._problem, self._derivative)[0]

    @property
    def _derivative(self) -> np.ndarray:
        return self._problem.loss(self._each, self.weights)[1]

    def sensitivity(self, at: Any) -> np.ndarray:
        """The equivalence theorem's function at some conditions: the worth of one more unit there."""
        each = self._problem.under(check_columns("at", as_conditions(at), list(self.factors)))[0]
        return self.bound * sensitivity(each, self._derivative)

    @property
    def information(self) -> pd.DataFrame:
        """The expected information of one unit, on the user's scale."""
        names, back = self._problem.experiment.names, np.linalg.inv(self._problem.basis)
        matrix = back.swapaxes(1, 2) @ total(self._each, self.weights) @ back
        return pd.DataFrame(matrix.mean(axis=0), names, names)

    def _variances(self, counts: np.ndarray) -> pd.Series:
        """The variance of each parameter, and of the log quantile if there is a condition of use."""
        problem, units = self._problem, counts.sum()
        names, slopes = problem.experiment.names, problem.basis
        if problem.use is not None:
            names, slopes = [*names, _QUANTILE], np.hstack([slopes, problem.slope[:, None]])
        found = variances(*np.linalg.eigh(total(self._each, counts / units)), slopes)
        return pd.Series(found.mean(axis=0) / units, names)

    def _quantity(self, name: str | None) -> str:
        names = self._problem.experiment.names
        if name is None and self._problem.use is None:
            raise ValueError("The quantile needs a condition of use: give use= to wo.plan.")
        if name is not None and name not in names:
            raise ValueError(f"The test estimates no {name!r}. {suggestion(name, names)}")
        return name or _QUANTILE

    @property
    def variance(self) -> float:
        """The variance of the log of the estimated quantile in use, times the number of units."""
        return float(self._variances(self.weights)[self._quantity(None)])

    def standard_errors(self, units: int) -> dict[str, float]:
        """The standard errors to expect from so many units: of each parameter, and "log quantile"."""
        return np.sqrt(self._variances(self._counts(units))).to_dict()

    def precision(self, units: int, level: float = 0.95, *, of: str | None = None) -> float:
        """The factor by which the bounds on the quantile will lie above and below its estimate.

        With ``of``, the name of a parameter, it is half the width of that parameter's interval.
        """
        reach = Level(level).z * self.standard_errors(units)[self._quantity(of)]
        with np.errstate(over="ignore"):
            return float(np.exp(reach) if of is None else reach)

    def sample_size(self, precision: float, level: float = 0.95, *, of: str | None = None) -> int:
        """The number of units that gives this `precision`.

        Examples:
            >>> known = wo.assume(wo.Exponential(), {"scale": 1000})
            >>> wo.plan(known, until=500).sample_size(1.5)
            60
        """
        not_time(precision, "precision")
        least = 1 if of is None else 0
        if not isinstance(precision, Real) or not least < float(precision) < np.inf:
            what = "a factor above 1, such as 1.5" if of is None else "a half-width above 0"
            raise ValueError(f"precision is {what}, not {precision!r}.")
        reach = (math.log(precision) if of is None else precision) / special.ndtri(
            Level(level).tail
        )
        needed = self._variances(self.weights)[self._quantity(of)] / reach**2
        if not needed < 1e12:
            raise ValueError(
                f"No test at these levels can estimate the {of or 'quantile'} so well."
            )
        sizes = itertools.count(max(math.ceil(needed), len(self.weights)))
        units = next(n for n in sizes if self.precision(n, level, of=of) <= precision)
        if (failures := self._counts(units) @ self.failing) < 5 * len(
            self._problem.experiment.names
        ):
            warn(
                f"These {units} units are expected to give only {failures:.1f} failures, too few "
                "for large-sample variances. Check the size with wo.study."
            )
        return units

    def _counts(self, units: int) -> np.ndarray:
        """Pukelsheim and Rieder's efficient rounding, which leaves no level empty."""
        weights = self.weights
        if (
            isinstance(not_time(units, "units"), bool)
            or not isinstance(units, int | np.integer)
            or units < len(weights)
        ):
            raise ValueError(
                f"units must be a whole number of at least {len(weights)}, one for each level, not "
                f"{units!r}."
            )
        counts = np.ceil((units - len(weights) / 2) * weights).astype(int)
        while counts.sum() < units:
            counts[np.argmin(counts / weights)] += 1
        while counts.sum() > units:
            counts[np.argmax((counts - 1) / weights)] -= 1
        return counts

    def allocate(self, units: int) -> pd.DataFrame:
        """Whole numbers of units for the levels, the failures to expect, and the chance of none.

        Warns:
            WearoutWarning: If failures may well come at too few levels to fit the model.
        """
        counts = self._counts(units)
        none = np.clip(1 - self._failing, 0, 1) ** counts
        # With failures at one level only, the estimate of a slope runs to infinity.
        risk = none.prod(axis=1)
        for k in range(len(counts) if len(counts) > 1 else 0):
            risk += (1 - none[:, k]) * np.delete(none, k, axis=1).prod(axis=1)
        if risk.mean() > 0.05:
            outcome = "failures at fewer than two levels" if counts[1:].any() else "no failure"
            warn(
                f"With {units} units there is a {risk.mean():.0%} chance of {outcome}, and the "
                "likelihood may then have no maximum. Use more units, or test for longer."
            )
        figures = {
            "units": counts,
            "failures": counts * self.failing,
            "chance of none": none.mean(0),
        }
        return self._frame(figures)

    def test(self, units: int) -> LifeTest:
        """The plan for so many units, as `study` and ``model.simulate`` take it."""
        counts, until = self._counts(units), self._problem.experiment.until
        table = {name: np.repeat(values, counts) for name, values in self._conditions.items()}
        return LifeTest(table or units, until=until if np.isfinite(until) else None)

    def evaluate(self, levels: Any, weights: Any = None) -> "Plan":
        """Another plan, such as your own, judged by the same criterion. See its ``efficiency``.

        Args:
            levels: A list for the one factor that varies, or a mapping from each such factor to one.
            weights: The share or the number of units at each level. By default they are equal.

        Examples:
            >>> model = wo.Exponential(scale=wo.LogLinear("load"))
            >>> known = wo.assume(model, {"scale.intercept": 8, "scale.slope": -0.5})
            >>> round(wo.plan(known, over={"load": (0, 10)}).evaluate([2.5, 7.5]).efficiency, 6)
            0.5
        """
        region = self._problem.region
        given = {n: v[0] for n, v in zip(region.factors, region.values, strict=True) if len(v) == 1}
        varied = [name for name in region.factors if name not in given]
        if not isinstance(levels, Mapping | pd.DataFrame):
            if len(varied) != 1:
                raise DataError(
                    "Give the levels as a mapping from each factor to its list of values."
                )
            levels = {varied[0]: levels}
        given |= as_conditions(levels, "levels")
        weights = aligned({"weights": weights}, index_of(levels))["weights"]
        check_columns("levels", given, list(region.factors))
        lists = Table({name: as_column(name, v) for name, v in given.items() if np.ndim(v)})
        count = lists.height if lists else 1
        shares = np.ones(count) if weights is None else number_axis("weight", weights, least=0)[0]
        if len(shares) != count or not shares.any():
            raise DataError(f"Give a weight for each of the {count} levels, and some above 0.")
        conditions = {
            name: (lists[name] if name in lists else as_column(name, [given[name]] * count))[
                shares > 0
            ]
            for name in region.factors
        }
        return Plan(self._problem, "A given plan", conditions, shares[shares > 0], self._best)

    def plot(self, ax: Any = None) -> Any:
        """Draw the plan on the equivalence theorem's function, and return the figure.

        Examples:
            >>> model = wo.Exponential(scale=wo.LogLinear("load"))
            >>> known = wo.assume(model, {"scale.intercept": 8, "scale.slope": -0.5})
            >>> figure = wo.plan(known, over={"load": (0, 10)}, until=500).plot()
        """
        from wearout.plots import plot_plan

        return plot_plan(self, ax)

    def summary(self) -> Summary:
        """The levels, the criterion and the certificate, as text or notebook HTML."""
        problem, experiment = self._problem, self._problem.experiment
        use = "".join(f", {name} = {number(value)}" for name, value in (problem.use or {}).items())
        quantile = f"the {100 * problem.probability:g}% life{use}"
        aim = "D-optimality" if problem.criterion == "D" else f"the least variance of {quantile}"
        if len(experiment.vectors) > 1:
            aim += f", averaged over {len(experiment.vectors)} draws of the parameters"
        end = f"until {number(experiment.until)}" if experiment.until < np.inf else "until all fail"
        facts = {
            "Test": "; ".join(filter(None, [str(problem.region), end])),
            "Criterion": aim,
            "Efficiency": f"{self.efficiency:.1%}",
            "Certificate": f"{self.certificate:.4f}, which is {self.bound} for an optimal plan",
        }
        if problem.use is not None:
            facts["Variance"] = f"{self.variance:.5g} / units, for the log of {quantile}"
        return Summary(f"{self._title} for {experiment.model!r}", facts, self.table)
