"""A random quantity in the future, together with the uncertainty of the parameters."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wearout.contract import Model, Theta
from wearout.contract.laws import Law, Shifted
from wearout.contract.questions import Case, Question, number_axis
from wearout.contract.ranges import Above, Range
from wearout.data.durations import as_time, not_time
from wearout.forecasts import ageing, modes, moments, replacement
from wearout.forecasts.answers import bounds_of, probabilities_of, tabulate
from wearout.forecasts.law_checks import refuse_beyond_turn
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Property, values
from wearout.levels import Level, Side

#: The usual check of a forecast's grid does not cover probabilities below this.
_FAR_TAIL = 2e-3


class Forecast:
    """A life, a time of crossing, a later value or a time of failure. Results make these.

    `interval` says where the quantity itself will fall. The other methods give a property of its
    distribution, with confidence or credible bounds. Each returns an ``xarray.Dataset`` with the
    variables ``estimate``, ``lower`` and ``upper``, and the level and the method in its attributes.
    A probability also has ``predictive``, its mean over the parameters: the risk to act on.

    All take ``level``, and ``side``: "both", or "lower" or "upper" for a single bound, which
    leaves the other at the end of the range. For a fit, ``method`` picks how bounds are found.
    If the data came from dates, a time may be a duration, and answers are in days.

    Examples:
        >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life()
        >>> round(float(life.survival(100).estimate), 4)
        0.3679
    """

    def __init__(self, uncertainty: Uncertainty, question: Question) -> None:
        self.uncertainty, self.question = uncertainty, question

    @property
    def _allowed(self) -> Range:
        return Above() if self.question.is_time else Range()

    def interval(
        self, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """A prediction interval for the quantity itself. Its ``estimate`` is the median.

        For a fit, ``method`` is "bootstrap" (calibrated to hold its level), "average" (over the
        likelihood), "plug-in" (too narrow in small samples), the conservative "delta", "union" or
        "union-wald", or the robust "depth". The default is "average" for a model with unit effects or
        several sources of scatter, and for a fit with two maxima; else it is "bootstrap".

        Examples:
            >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life()
            >>> round(float(life.interval(0.9).upper), 1)
            299.6
        """
        asked, source, allowed = Level(level, side), self.uncertainty, self._allowed
        method = source.choose(method, source.interval_methods)
        used: set[str] = set()

        def one(*position: int) -> np.ndarray:
            case = self.question.case(*position)
            found, names = source.predict_and_name(case, allowed, asked, method)
            used.update(names)
            if "delta" in names:
                found = self._not_before_now(case, found)
            return np.where(
                (True, *asked.wanted), np.maximum(found, allowed.lower), [0, allowed.lower, np.inf]
            )

        about = {"quantity": self.question.about, "kind": "prediction", **self._about(method)}
        answer = tabulate(one, self.question.axes, asked, method, **about)
        return answer.assign_attrs(method=" and ".join(sorted(used)))

    def quantile(
        self, p: Any, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The value below which a share ``p`` falls: 0.1 gives the B10 life.

        For a fit, ``method`` is "profile" (the default), "wald", "bootstrap" or "average".

        Examples:
            >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life()
            >>> life.quantile([0.1, 0.5]).estimate.values.round(1)
            array([10.5, 69.3])
        """
        probabilities_of(p)
        return self._property("quantile", "probability", p, Level(level, side), method)

    def survival(
        self, t: Any, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The probability of exceeding ``t``: for a life, the reliability.

        Examples:
            >>> float(wo.assume(wo.Exponential(), {"scale": 100}).life().survival(0).estimate)
            1.0
        """
        return self._property("survival", self._own_axis, t, Level(level, side), method)

    def cdf(
        self, t: Any, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The probability of being at most ``t``.

        Examples:
            >>> round(float(wo.assume(wo.Exponential(), {"scale": 100}).life().cdf(100).estimate), 3)
            0.632
        """
        return self._property("cdf", self._own_axis, t, Level(level, side), method)

    def hazard(
        self, t: Any, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The density at ``t`` over the probability of exceeding it.

        Examples:
            >>> round(float(wo.assume(wo.Exponential(), {"scale": 4}).life().hazard(9).estimate), 9)
            0.25
        """
        return self._property("hazard", self._own_axis, t, Level(level, side), method)

    def mean(
        self, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The mean. It is infinite if the event may never come.

        Examples:
            >>> round(float(wo.assume(wo.Exponential(), {"scale": 100}).life().mean().estimate), 9)
            100.0
        """
        return self._property("mean", "mean", 0.0, Level(level, side), method)

    def moment(
        self,
        which: str | int,
        level: float = 0.95,
        *,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """The "sd", "variance", "skewness" or "kurtosis", or the raw moment of a whole order.

        The kurtosis of a normal law is 3. A moment that does not exist is infinite.

        Examples:
            >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life()
            >>> round(float(life.moment("kurtosis").estimate), 6)
            9.0
        """
        not_time(which, "The order of a moment")
        return moments.moment(self.uncertainty, self.question, which, Level(level, side), method)

    def replacement_age(
        self,
        planned: float,
        failure: float,
        level: float = 0.95,
        *,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """The age at which to replace a unit so as to pay least for each unit of time, and that rate.

        ``planned`` and ``failure`` are the costs of the two kinds of replacement. The dimension
        ``answer`` holds the "age" and the "cost rate". With no rising hazard the age is infinite.
        A unit in service is followed by new ones, and goes at once if it is past its best age.

        Examples:
            >>> life = wo.assume(wo.Weibull(), {"scale": 1000, "shape": 2.5}).life()
            >>> round(float(life.replacement_age(1, 5).estimate.sel(answer="age")), 3)
            493.047
        """
        costs, asked = (planned, failure), Level(level, side)
        return replacement.replacement_age(self.uncertainty, self.question, costs, asked, method)

    def ageing(self) -> xr.Dataset:
        """The shape of the hazard from now on, and the ageing classes, at the estimate.

        ``hazard`` is "constant", "increasing", "decreasing", "bathtub", "hump" or "irregular", and
        ``support`` is the share of plausible parameter values that give the same shape. ``ifr``,
        ``ifra`` and ``nbu`` say whether the hazard never falls, whether its average never falls,
        and whether new is better than used. ``dfr``, ``dfra`` and ``nwu`` are their opposites.

        Examples:
            >>> wo.assume(wo.Exponential(), {"scale": 100}).life().ageing().hazard.item()
            'constant'
        """
        return ageing.ageing(self.uncertainty, self.remaining().question)

    def incidence(
        self, t: Any, level: float = 0.95, *, side: Side = "both", method: str | None = None
    ) -> xr.Dataset:
        """The probability of failing by ``t`` from each mode, while the others act too.

        With ``t=np.inf`` it is the share of the units that each mode claims in the end.

        Examples:
            >>> model = wo.CompetingRisks({"a": wo.Exponential(1), "b": wo.Exponential(3)})
            >>> wo.assume(model, {}).life().incidence(np.inf).estimate.values.round(6)
            array([0.75, 0.25])
        """
        return modes.incidence(self.uncertainty, self.question, t, Level(level, side), method)

    def alone(self, *acting: Any) -> "Forecast":
        """The life if only these modes of failure acted, the others having been designed out.

        It rests on what the model assumes of their dependence, which first failures cannot test.

        Examples:
            >>> model = wo.CompetingRisks({"a": wo.Exponential(1), "b": wo.Exponential(3)})
            >>> round(float(wo.assume(model, {}).life().alone("b").hazard(1).estimate), 3)
            0.333
        """
        source = self.uncertainty
        return Forecast(source, modes.alone(source.model, self.question, acting))

    def remaining(self) -> "Forecast":
        """The same time, counted from the unit's present age or last reading.

        Examples:
            >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life(age=500)
            >>> round(float(life.remaining().mean().estimate), 6)
            100.0
        """
        question = self.question
        if not question.is_time:
            raise TypeError(f"The {question.about} is not a time, so none of it remains.")

        def from_now(whole: Any) -> Any:
            return whole and (lambda *position: _Remaining(whole=whole(*position), now=0.0))

        cases = {"case": from_now(question.case), "tail_case": from_now(question.tail_case)}
        return Forecast(
            self.uncertainty, replace(question, about=f"remaining {question.about}", **cases)
        )

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the distribution with its prediction interval, and return the figure.

        Examples:
            >>> figure = wo.assume(wo.Exponential(), {"scale": 100}).life().plot()
        """
        from wearout.plots import plot_forecast

        return plot_forecast(self, ax, **options)

    def to_scipy(self) -> Any:
        """The distribution at the estimates, as a frozen SciPy one. It leaves out their uncertainty.

        Examples:
            >>> life = wo.assume(wo.Weibull(), {"scale": 100, "shape": 2}).life().to_scipy()
            >>> round(float(life.sf(100)), 4)
            0.3679
        """
        from wearout.forecasts.scipy_law import ForecastLaw

        source, question = self.uncertainty, self.question
        if math.prod(question.shape) > 1:
            raise ValueError(
                f"A SciPy distribution is of one quantity. Give one {' and one '.join(question.axes)}."
            )
        case = question.case(*[0] * len(question.shape))
        lowest = 0.0 if question.is_time and getattr(source.model, "one_sided", True) else -np.inf
        return ForecastLaw(source.model, case, source.vector, a=lowest, name=question.about)()

    def _about(self, method: str) -> dict[str, Any]:
        """The attributes that every answer has. This also runs the bootstrap, if it is needed."""
        asked = {"asked": self.question.asked} if self.question.asked else {}
        asked |= {"assumes": self.question.assumes} if self.question.assumes else {}
        return {**self.uncertainty.prepare(method), **asked}

    @property
    def _own_axis(self) -> str:
        return "time" if self.question.is_time else "value"

    def _property(
        self, kind: str, name: str, given: Any, level: Level, method: str | None
    ) -> xr.Dataset:
        source, question = self.uncertainty, self.question
        method = source.choose(method, source.bound_methods)
        if name == "time":
            given = as_time(given, question.dated)
        points, axis = number_axis(name, given)
        allowed = (
            Above()
            if kind == "hazard"
            else self._allowed
            if kind in ("quantile", "mean")
            else Range()
        )
        is_chance = kind in ("cdf", "survival")
        if is_chance:
            source.averaged  # noqa: B018  It is found once, before threads share the cases.
        axes = dict(question.axes) | ({} if axis.labels is None else {axis.name: axis.labels})

        def one(*position: int) -> np.ndarray:
            x = points[0 if axis.labels is None else position[-1]]
            case = question.case(*position[: len(question.axes)])
            if kind in ("cdf", "survival", "hazard"):
                refuse_beyond_turn(case, x)
            if kind != "mean":
                case = self._for_the_tail(case, position[: len(question.axes)], kind, x)
            target = Property(case, kind, x, allowed)
            if kind == "mean" and case.integrates_mean(source.model):
                target.rule = 0
            found = bounds_of(source, target, level, method)
            if is_chance:
                return np.append(found, found[0] if method == "known" else source.mean_of(target))
            if method.startswith("wald") and kind in ("quantile", "mean") and level.wanted[0]:
                found = self._not_before_now(case, found)
            return found

        about = {
            "quantity": f"{kind} of the {question.about}",
            "kind": "confidence",
            **self._about(method),
        }
        if axis.labels is None and kind != "mean":
            about[name] = float(points[0])
        return tabulate(one, axes, level, method, **about)

    def _for_the_tail(self, case: Case, position: Any, kind: str, x: float) -> Case:
        """The case, on a finer grid if the answer lies in its far tail and that grid is needed there."""
        source, finer = self.uncertainty, self.question.tail_case
        if finer is None or not case.has_fine_tail(source.model):
            return case
        if kind != "quantile":
            early = Property(case, "cdf", x, Range())
            x = early.restore(np.asarray(values(source.model, early, source.vector[None])))[0]
        return finer(*position) if 0 < x < _FAR_TAIL else case

    def _not_before_now(self, case: Case, found: np.ndarray) -> np.ndarray:
        """Raise a lower end that the normal approximation has put in a running unit's past."""
        source = self.uncertainty
        # A fitted curve may have crossed already, at other values of its parameters.
        if not (
            self.question.is_time and getattr(source.model.machinery, "from_last_reading", True)
        ):
            return found
        now = float(case.now)
        if not 0 <= found[1] < now <= found[0]:
            return found
        earlier = Property(case, "cdf", now * (1 - 1e-9), Range())
        chance = earlier.restore(np.asarray(values(source.model, earlier, source.vector[None])))
        return found if chance[0] > 0 else np.array([found[0], now, found[2]])

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(labels)}" for name, labels in self.question.axes.items())
        return (
            f"Forecast of the {self.question.about}{f' ({sizes})' if sizes else ''}. Ask it for "
            ".interval(), .quantile(p), .survival(t), .cdf(t), .hazard(t) or .mean()."
        )


class _Remaining(Case):
    """The time of the case ``whole``, counted from its present."""

    @property
    def expensive(self) -> bool:  # type: ignore[override]
        return self.whole.expensive

    @property
    def valid_until(self) -> Any:
        return self.whole.valid_until - self.whole.now

    def is_costly(self, model: Model) -> bool:
        return self.whole.is_costly(model)

    def successor(self, model: Model) -> Case | None:
        return self.whole.successor(model)

    def integrates_mean(self, model: Model) -> bool:
        return self.whole.integrates_mean(model)

    def coarser(self, model: Model) -> Case | None:
        whole = self.whole.coarser(model)
        return whole and self.replace(whole=whole)

    def has_fine_tail(self, model: Model) -> bool:
        return self.whole.has_fine_tail(model)

    def law(self, model: Model, theta: Theta) -> Law:
        return Shifted(self.whole.law(model, theta), self.whole.now)
