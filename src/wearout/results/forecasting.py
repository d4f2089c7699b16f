"""The questions about the future that every result answers."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Question, is_dated, number_axis
from wearout.data import Data, Events, Lifetimes, Paths
from wearout.data.columns import snapped
from wearout.data.conditions import as_conditions, one_condition
from wearout.data.durations import as_time, not_time
from wearout.forecasts.counts import CountForecast
from wearout.forecasts.effects import unit_effects
from wearout.forecasts.fleet import fleet_failures
from wearout.forecasts.forecast import Forecast
from wearout.forecasts.inspection_plan import InspectionPlan, inspection_plan
from wearout.forecasts.law_checks import with_law_checks
from wearout.forecasts.path_fleet import Fleet
from wearout.forecasts.repairable_fleet import fleet_of_systems
from wearout.forecasts.strength import strength
from wearout.forecasts.stress import acceleration_factor, checked
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.kinds.degradation.inspections import ask_unfound
from wearout.kinds.degradation.questions import ask_passage, ask_path
from wearout.kinds.degradation.subjects import Subjects
from wearout.kinds.intensity.questions import ask_count, ask_failure
from wearout.kinds.life.detection import known_detection
from wearout.levels import Level, Side
from wearout.results.asked import keeps_question
from wearout.results.parts import Parts, most_urgent_first

Kind = TypeVar("Kind", bound=Model)
_ASKS = {
    LifeModel: "life()",
    DegradationModel: "first_passage(level) or path(times)",
    IntensityModel: "failure(k) or failure_count(within)",
}


class Forecasting:
    """The part of `Result` that makes forecasts."""

    model: Model
    data: Any
    uncertainty: Uncertainty

    def _as(self, kind: type[Kind]) -> Kind:
        if isinstance(self.model, kind):
            return self.model
        asks = next(
            (f"Ask it for {ask}." for base, ask in _ASKS.items() if isinstance(self.model, base)),
            "It gives only a likelihood.",
        )
        raise TypeError(f"{type(self.model).__name__} is not a {kind.__name__}. {asks}")

    def is_dated(self, given: Any = None) -> bool:
        return is_dated(self.model, self.data) or getattr(given, "dated", False)

    def _time(self, time: Any, name: str, given: Any = None) -> Any:
        return as_time(time, self.is_dated(given), name)

    def _forecast(self, question: Question, given: Any = None) -> Forecast:
        dated = replace(question, dated=self.is_dated(given))
        return Forecast(self.uncertainty, self._checked(dated))

    def _checked(self, question: Question) -> Question:
        return with_law_checks(self.uncertainty, question)

    def _start(self, start: Any) -> Any:
        try:
            time, value = start
        except (TypeError, ValueError):
            return start  # The model says what it takes.
        return self._time(time, "The time in start="), not_time(value, "The value in start=")

    def _who(self, unit: Any, given: Any, at: Any, start: Any, geometry: Any) -> dict[str, Any]:
        return {
            "unit": unit,
            "given": given,
            "at": at,
            "start": self._start(start),
            "geometry": geometry,
        }

    @property
    def _theta(self) -> dict[str, Any]:
        return as_theta(self.model, self.uncertainty.vector)

    @keeps_question
    def life(
        self,
        at: Any = None,
        age: Any = 0,
        *,
        unit: Any = None,
        fitted: bool | None = None,
        given: Lifetimes | None = None,
    ) -> Forecast:
        """The whole life of a new unit, or of one that has survived to ``age``.

        Args:
            at: The covariates, as a mapping from column to a value or a list of values, a Series,
                or a DataFrame with a row for each condition.
            age: One age or several.
            unit: With ``PerUnit``, the fitted batch that the unit comes from; else a new batch.
            fitted: Whether the unit is one of that batch's survivors in the data, whose age has
                been counted already. By default it is, if one has this age and these covariates.
            given: In place of ``age`` and ``unit``, a table of units. Each that is still in service
                gets a forecast at its own age, with its own covariates unless ``at`` replaces them.

        Examples:
            >>> known = wo.assume(wo.Exponential(), {"scale": 100})
            >>> round(float(known.life(age=50).mean().estimate), 6)
            150.0
        """
        model, at = self._as(LifeModel), as_conditions(at)
        if given is not None:
            if np.any(age) or unit is not None or fitted is not None:
                raise TypeError(
                    "given= holds each unit's age and batch: drop age=, unit= and fitted=."
                )
            return self._forecast(model.ask_lives(self.data, given, at), given)
        question = model.ask_life(self.data, at, self._time(age, "The age"), unit, fitted)
        return self._forecast(checked(self.uncertainty, self.data, at, question))

    @keeps_question
    def fleet_failures(
        self,
        within: Any,
        level: float = 0.95,
        *,
        after: Any = 0,
        given: Lifetimes | Events | Paths | None = None,
        threshold: float | None = None,
        usage: Any = None,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """How many failures the units now in service will have in a coming period, with an interval.

        The ``estimate`` is the median, and the coordinate ``expected`` is the mean.

        Args:
            within: The length of the period, or several.
            after: For lifetimes, the time until the period begins, or several. Returns by month are
                ``fleet_failures(1, after=range(12))``.
            given: The fleet: lifetimes with survivors, the events of repairable systems, or paths. By
                default, the fitted data.
            threshold: For paths, the level at which a part fails. Each part's period begins at its
                last inspection.
            usage: For paths, the time that a part runs for in one unit of the period, such as
                flights in a month: a number, a column, or a mapping from each unit's label.
            level, side: As for a `Forecast`. Counts are whole, so the interval covers a little more.
            method: For a fit, "bootstrap" averages over refits, "average" over the likelihood, and
                "plug-in" takes the estimates as known. The default is that of `Forecast.interval`.

        Examples:
            >>> fleet = wo.Lifetimes(time=[300], failed=[False], count=[1000])
            >>> known = wo.assume(wo.Exponential(), {"scale": 1000})
            >>> known.fleet_failures(50, 0.9, given=fleet).to_dataarray().values
            array([49., 38., 60.])
        """
        within, after = self._time(within, "The period", given), self._time(after, "after=", given)
        asked = Level(level, side), method
        if isinstance(self.model, DegradationModel):
            return self._fleet(threshold, given, usage).count(within, after, *asked)
        if threshold is not None or usage is not None:
            raise TypeError("threshold= and usage= are for a model of paths.")
        if isinstance(self.model, IntensityModel):
            if np.any(after):
                raise TypeError(
                    "after= is for lifetimes. The failures of systems are counted from now."
                )
            return fleet_of_systems(self.uncertainty, self.data, given, within, *asked)
        self._as(LifeModel)
        fleet: Any = self.data if given is None else given
        return fleet_failures(self.uncertainty, self.data, fleet, (within, after), *asked)

    def acceleration_factor(
        self,
        at: Any,
        use: Any,
        level: float = 0.95,
        *,
        probability: float = 0.5,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """How many times longer life is in ``use`` than ``at`` a condition of test, with bounds.

        Args:
            at: The covariates of the test, as in `life`.
            use: The covariates in use, with one value each.
            level, side, method: As for a `Forecast`.
            probability: The quantile to compare. It matters only if the scatter depends on stress.

        Examples:
            >>> model = wo.Exponential(scale=wo.Basquin("load"))
            >>> known = wo.assume(model, {"scale.intercept": 9, "scale.exponent": -3})
            >>> round(float(known.acceleration_factor({"load": 20}, use={"load": 10}).estimate), 6)
            8.0
        """
        self._as(LifeModel)
        conditions = as_conditions(at), one_condition(use, "use")
        return acceleration_factor(
            self.uncertainty, self.data, conditions, probability, Level(level, side), method
        )

    @keeps_question
    def strength(
        self,
        life: Any,
        probability: Any = 0.5,
        level: float = 0.95,
        *,
        stress: str | None = None,
        at: Any = None,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """The stress at which a share ``probability`` of units fails by ``life``, with bounds.

        The design curve for 90% survival with 95% confidence is the ``lower`` of
        ``strength(lives, 0.1, 0.95, side="lower")``.

        Args:
            life, probability: One value or several of each.
            level, side, method: As for a `Forecast`.
            stress: The column to solve for, if the model reads several.
            at: The other columns, as in `life`.

        Examples:
            >>> model = wo.LogNormal(scale=wo.Basquin("load"), sigma=0.5)
            >>> known = wo.assume(model, {"scale.intercept": np.log(8e9), "scale.exponent": -3})
            >>> round(float(known.strength(1e6).estimate), 6)
            20.0
        """
        self._as(LifeModel)
        asked, life = Level(level, side), self._time(life, "The life")
        return strength(
            self.uncertainty,
            self.data,
            (life, probability),
            stress,
            as_conditions(at),
            asked,
            method,
        )

    @keeps_question
    def first_passage(
        self,
        level: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[Any, float] | None = None,
        geometry: Any = None,
        inspections: Any = None,
        detection: Any = None,
        repair_size: float | None = None,
    ) -> Forecast:
        """The time at which a path first reaches a level, on the unit's own clock.

        Args:
            level: One threshold or several. A crack also fails where it reaches its law's toughness,
                and ``np.inf`` asks for that alone.
            unit: A fitted unit to continue, or a list of them. With ``given``, a unit of those.
            given: The histories of units that were not in the fit. With neither, the unit is new.
            at: The covariates from now on. A unit keeps its latest ones by default. For a crack,
                a stress may be a `Spectrum`, and a list under "start" makes the lists a schedule.
            geometry: For a crack, that of the part, if it is not that of the fitted specimens.
            start: The time and the value at which a new unit starts; by default, as in the data.
            inspections: For a crack, the times of inspections to come. One that is found is taken
                out of service, so the forecast is then of reaching the level *unfound*.
            detection: Their detection curve, if not the model's own: a life model with all its
                parameters given, or the result of `detection_curve`.
            repair_size: A part is then taken out of service only if its crack reads more than this.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> round(float(known.first_passage(10).mean().estimate), 6)
            5.0
        """
        who = self._who(unit, given, at, start, geometry)
        model = self._as(DegradationModel)
        if inspections is None:
            if detection is not None or repair_size is not None:
                name = "repair_size" if detection is None else "detection"
                raise TypeError(f"{name}= describes inspections to come: give inspections= too.")
            return self._forecast(ask_passage(model, self.data, self._theta, level, **who), given)
        times = self._time(inspections, "inspections=", given)
        question = ask_unfound(
            model,
            self.data,
            self._theta,
            level,
            times,
            known_detection(detection),
            repair_size,
            **who,
        )
        return self._forecast(question, given)

    @keeps_question
    def path(
        self,
        times: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[Any, float] | None = None,
        geometry: Any = None,
        measured: bool = False,
    ) -> Forecast:
        """The value of a path at later times. A crack that has run away is infinitely long.

        It takes the keywords of `first_passage`. With ``measured`` it forecasts the reading, with
        its error, instead of the true value.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> known.path([1, 4]).interval(0.9).upper.values.round(2)
            array([ 3.64, 11.29])
        """
        who = self._who(unit, given, at, start, geometry)
        model, times = self._as(DegradationModel), self._time(times, "The time", given)
        return self._forecast(
            ask_path(model, self.data, self._theta, times, measured, **who), given
        )

    @keeps_question
    def remaining_life(
        self,
        level: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[Any, float] | None = None,
        geometry: Any = None,
    ) -> Forecast:
        """The time from a unit's last reading until it reaches a level. Keywords as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> seen = wo.Paths(unit=[7, 7], time=[0, 3], value=[0, 4])
            >>> known.remaining_life(10, given=seen).mean().estimate.values.round(6)
            array([3.])
        """
        return self.first_passage(
            level, unit=unit, given=given, at=at, start=start, geometry=geometry
        ).remaining()

    @keeps_question
    def next_inspection(
        self,
        level: Any,
        risk: float = 0.01,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[Any, float] | None = None,
        geometry: Any = None,
        method: str | None = None,
    ) -> xr.DataArray:
        """The latest time to inspect that keeps the chance of reaching a level below ``risk``.

        The time is on the unit's own clock, and the chance includes the uncertainty of the
        parameters. Other keywords are those of `first_passage`.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> round(float(known.next_inspection(10, risk=0.01)), 2)
            2.93
        """
        if not 0 < not_time(risk, "risk") < 1:
            raise ValueError(f"risk is a probability between 0 and 1, not {risk!r}.")
        passage = self.first_passage(
            level, unit=unit, given=given, at=at, start=start, geometry=geometry
        )
        bound = passage.interval(1 - risk, side="lower", method=method)
        return (
            bound["lower"]
            .rename("next inspection")
            .assign_attrs(risk=risk, method=bound.attrs["method"])
        )

    def _fleet(
        self, threshold: Any, given: Any, usage: Any, at: Any = None, geometry: Any = None
    ) -> Fleet:
        model, given = self._as(DegradationModel), self.data if given is None else given
        if threshold is None or np.ndim(threshold):
            raise TypeError("Give threshold=: one level, at which a part counts as failed.")
        if not isinstance(given, Paths):
            raise TypeError("The fleet must be wo.Paths: give it as given=.")
        who = self._who(None, given, at, None, geometry)
        if given is self.data and geometry is None:  # They then start as the fitted units do.
            whole = given.whole or given
            who |= {"unit": whole.units[whole.is_latest].tolist(), "given": None}
        return Fleet(
            self.uncertainty, Subjects(model, self.data, self._theta, **who), threshold, usage
        )

    def next_inspections(
        self,
        threshold: float,
        risk: float = 0.01,
        level: float = 0.95,
        *,
        given: Paths | None = None,
        within: Any = None,
        usage: Any = None,
        at: Any = None,
        geometry: Any = None,
        method: str | None = None,
    ) -> Parts:
        """Every part's status, size, remaining life and next inspection, the most urgent first.

        Args:
            threshold, risk: As in `next_inspection`.
            level: Of the intervals of the remaining life, and of the count.
            given: The fleet's records. By default, the fitted ones.
            within, usage: As in `fleet_failures`. They add each part's chance, and the fleet's count.
            at, geometry, method: As in `first_passage` and `Forecast.interval`.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> seen = wo.Paths(unit=[*"aabb"], time=[0, 2, 0, 2], value=[0, 3, 0, 6])
            >>> known.next_inspections(10, given=seen).table.inspect_at.round(2).to_dict()
            {'b': 2.86, 'a': 3.85}
        """
        if not 0 < not_time(risk, "risk") < 1:
            raise ValueError(f"risk is a probability between 0 and 1, not {risk!r}.")
        fleet = self._fleet(threshold, given, usage, at, geometry)
        return most_urgent_first(
            fleet, risk, Level(level), self._time(within, "within=", given), method
        )

    def inspection_plan(
        self,
        level: float,
        risk: float,
        until: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[Any, float] | None = None,
        geometry: Any = None,
        detection: Any = None,
        repair_size: float | None = None,
        method: str | None = None,
    ) -> InspectionPlan:
        """Few and late inspections that keep P(a crack reaches a level undetected) below ``risk``.

        That probability is up to the time ``until``. It is averaged over the posterior or, for a
        fit, as in `fleet_failures`; ``method="plug-in"`` takes the estimates as known. Other
        keywords are those of `first_passage`, for one unit.

        Examples:
            >>> model = wo.CrackGrowth.textbook(initial=wo.PerUnit(), sigma=0)
            >>> params = {"rate": 2e-5, "exponent": 1.5, "initial": 1, "initial.sd": 0.5}
            >>> curve = wo.LogNormal(scale=2.0, sigma=0.4)
            >>> plan = wo.assume(model, params).inspection_plan(30, 1e-3, 60_000, detection=curve)
            >>> plan.risk <= 1e-3 < plan.without
            True
        """
        who = self._who(unit, given, at, start, geometry)
        model, curve = self._as(DegradationModel), known_detection(detection)
        question = ask_unfound(
            model, self.data, self._theta, level, None, curve, repair_size, **who
        )
        until = self._time(until, "until=", given)
        return inspection_plan(self.uncertainty, question, not_time(risk, "risk"), until, method)

    @keeps_question
    def failure(
        self, k: Any, *, unit: Any = None, given: Events | None = None, at: Any = None
    ) -> Forecast:
        """The time of failure number ``k`` in a system, on its own clock.

        ``unit``, ``given`` and ``at`` are as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.LoadSharing(components=2), {"rate": 1, "exponent": 1})
            >>> round(float(known.failure(2).mean().estimate), 2)
            1.5
        """
        who = {"unit": unit, "given": given, "at": at}
        model, (numbers, axis) = self._as(IntensityModel), number_axis("k", k)
        k = snapped(numbers)[0 if axis.labels is None else slice(None)].tolist()
        return self._forecast(ask_failure(model, self.data, k, **who), given)

    @keeps_question
    def failure_count(
        self, within: Any, *, unit: Any = None, given: Events | None = None, at: Any = None
    ) -> Forecast:
        """How many failures a system will have ``within`` a period from now.

        For a new system its mean is the mean cumulative function, or the renewal function.
        ``unit``, ``given`` and ``at`` are as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.PoissonProcess(), {"rate": 2})
            >>> known.failure_count(5).interval(0.9).to_dataarray().values
            array([10.,  5., 15.])
        """
        model, who = self._as(IntensityModel), {"unit": unit, "given": given, "at": at}
        within = self._time(within, "The period", given)
        question = ask_count(model, self.data, self._theta, within, **who)
        return CountForecast(self.uncertainty, self._checked(question))

    def unit_effects(
        self, level: float = 0.95, *, given: Data | None = None, at: Any = None
    ) -> xr.Dataset:
        """Each unit's own value of each ``PerUnit`` parameter, with bounds.

        The bounds allow for the uncertainty of the unit's effect, given its readings, and of the
        parameters. If a parameter also depends on covariates, the answer's coordinates give their
        values: those of ``at``; else each unit's own latest ones; or the data's median, if some
        batch was tested at several.

        Examples:
            >>> model = wo.WienerProcess(drift=wo.PerUnit())
            >>> known = wo.assume(model, {"drift": 1, "drift.sd": 1, "sigma": 1})
            >>> seen = wo.Paths(unit=[7, 7], time=[0, 1], value=[0, 3])
            >>> known.unit_effects(given=seen).estimate.values.round(6)
            array([[2.]])
        """
        return unit_effects(self.uncertainty, self.data, given, at, level)
