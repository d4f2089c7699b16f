"""The questions that a degradation model answers: a later value, and the time to a level."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from wearout.contract.batches import Mates
from wearout.contract.declaration import Theta
from wearout.contract.effect_laws import UnitCase
from wearout.contract.laws import Happened, Law
from wearout.contract.questions import (
    Axis,
    Case,
    Conditions,
    Question,
    grid,
    histories,
    is_dated,
    number_axis,
)
from wearout.data import GrowthRates, Paths
from wearout.errors import DataError, warn
from wearout.kinds.degradation import exposure
from wearout.kinds.degradation.curves import CurveLaw
from wearout.kinds.degradation.diffusion import Diffusion
from wearout.kinds.degradation.earlier import MaybeCrossed
from wearout.kinds.degradation.laws import Asked, Now, Unless, step_values
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.regression import PathRegression, differ, refuse_changes
from wearout.kinds.degradation.schedules import Lived, Paced, Paces, split_schedule
from wearout.numerics.padding import bucket
from wearout.numerics.tree import index, to_numpy

#: A level that no crack reaches before it breaks the part.
_BEYOND = 1e30


class _Subjects:
    """The units that a question is about, each at its latest reading."""

    def __init__(
        self,
        model: DegradationModel,
        data: Any,
        unit: Any,
        given: Any,
        at: Any,
        start: Any,
        geometry: Any,
    ) -> None:
        at, self.schedule = split_schedule(model, at, is_dated(model, data, given))
        self.elsewhere = bool(at) or geometry is not None or isinstance(data, GrowthRates)
        if (
            unit is not None
            and given is None
            and (geometry is not None or isinstance(data, GrowthRates))
        ):
            why = "has no lengths" if geometry is None else "keeps its own geometry"
            raise DataError(f"A fitted specimen {why}. Give start= for a new crack, or given=.")
        self.geometry = None if geometry is None else model.checked_geometry(geometry)
        if geometry is not None or isinstance(data, GrowthRates):
            if given is not None and model.batch_column is not None:
                raise DataError(
                    "Effects shared by a batch cannot be carried to given= cracks in another "
                    "geometry, or from a table of rates. Forecast a new crack with start=."
                )
            # The fitted paths say nothing of where a crack in another part starts.
            model, data = model if geometry is None else model.with_geometry(self.geometry), None
        self.data, self.named = data, set(at)
        past, self.positions, self.axis = histories(data, unit, given, Paths)
        if past is not None and start is not None:
            raise DataError("start= is for a new unit. A unit with readings starts from its last.")
        if start is not None and not model.from_last_reading:
            raise DataError(
                f"{type(model).__name__} takes no start=: a new unit follows its curve from time 0. "
                "For a unit with a reading, use given=."
            )
        self.model, self.new = model, past is None
        #: Whether it is a new unit whose start is a parameter, and not a value that was given.
        self.unseen = self.new and start is None and model.unseen_start
        self.conditions = Conditions(
            model, at, None if past is None else past.table.take(past.last)
        )
        #: The constants of the model that ``at`` replaces in the past of ``given`` too.
        self.assumed: dict[str, Any] = {}
        self.given = given
        if past is None:
            past = _new_unit(model, data, start, self.conditions)
        elif given is not None:
            table = self.conditions.table
            if geometry is None:
                replaced = (k for k in at if f"({k})" in table and k not in past.table)
                self.assumed = {name: table[f"({name})"][0] for name in replaced}
            past, given = (_at_one_condition(each, self.conditions) for each in (past, given))
        self.past: Paths = past
        self.rows = to_numpy(model.arrange(past))
        if self.new:
            self.rows = self.rows.replace(weight=np.zeros_like(self.rows.weight))
        self.starts = np.append(np.flatnonzero(past.first), len(past))
        self.mates = Mates(model, *((None, None) if self.new else (data, given)))
        self.fleet = None if data is None else float(np.median(data.value[data.first]))
        self.axes = self.axis, self.conditions.axis if self.schedule is None else Axis("condition")
        now = 0.0 if self.new and not model.from_last_reading else past.time[past.last].min()
        if self.schedule is not None and self.schedule[0] > now:
            raise DataError(
                f"The schedule starts at {self.schedule[0]:g}, and must say what holds from {now:g} on. "
                "Its times are on the unit's own clock."
            )
        if isinstance(model, PathRegression) and not self.new and at:
            x = model.encode(
                past.table.take(np.repeat(np.flatnonzero(past.last), self.conditions.count))
            )
            later = model.encode(self.conditions.table)
            refuse_changes(model, self.conditions.table, lambda k: differ(x[k], later[k]), "in at=")

    def readings(self, which: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of one of the units asked about."""
        own = slice(*self.starts[self.positions[which] :][:2])
        return self.past.time[own], self.past.value[own] * (not self.unseen)

    def fields(self, which: int, condition: int) -> dict[str, Any]:
        """What every case holds."""
        times = self.readings(which)[0]
        at_unit = self.positions[which]
        now = 0.0 if self.new and not self.model.from_last_reading else times[-1]
        starts = self.schedule if self.model.takes_schedules else None
        steps: Any = condition if starts is None else np.arange(len(starts))
        if starts is None and self.schedule is not None:
            steps = np.searchsorted(self.schedule, now, "right") - 1
        return {
            "x": self.conditions.x(steps, at_unit),
            "starts": starts,
            "paces": self._paces(at_unit, condition),
            "lived": self._lived(at_unit, times),
            "geometry": self.geometry,
            "history": index(self.rows, at_unit),
            "mates": self.mates.of(self.past.units[at_unit]),
            "new": self.new,
            "is_specimen": self.is_specimen(which),
            "start_is_known": not self.unseen,
            "now": now,
            "value": self.past.value[self.starts[at_unit + 1] - 1],
        }

    def is_specimen(self, which: int) -> bool:
        """Whether the unit is one destroyed specimen, whose reading gives its lasting departure."""
        if self.new or not self.model.destructive:
            return False
        row = self.starts[self.positions[which]]
        single = self.past.first.all() and (self.data is None or self.data.first.all())
        return bool(single and self.past.bound[row] == 0)

    def _paces(self, unit: int, condition: int) -> Paces | None:
        """The future of an acceleration that changes: by a schedule, or by the unit's own history."""
        model, table, count = self.model, self.conditions.table, self.conditions.count
        if (slot := model.paced_slot) is None:
            return None
        if self.schedule is not None:
            own = table.take(unit * count + np.arange(count))
            return Paces(model, own, self.schedule, np.append(self.schedule[1:], np.inf))
        history = self.past.history
        kept = [c for c in exposure.columns_of(slot) if history and c in history.table]
        if history is None or not (kept := [c for c in kept if c not in self.named]):
            return None
        rows = history.rows_of(self.past.units[unit])
        own = table.take(np.full(len(rows), unit * count + condition))
        own = own.assign({column: history.table[column][rows] for column in kept})
        return Paces(model, own, history.begins[rows], history.ends[rows])

    def _lived(self, unit: int, times: np.ndarray) -> Lived | None:
        """How the acceleration changed between a unit's readings, if its history says."""
        past, history = self.past, self.past.history
        if history is None or self.model.paced_slot is None:
            return None
        rows = history.rows_of(past.units[unit])
        own = past.table.take(np.full(len(rows), self.starts[unit])).assign(
            dict(history.table.take(rows))
        )
        lived = Lived(
            self.model, own, history.begins[rows], np.append(history.ends[rows][:-1], np.inf)
        )
        readings = np.pad(np.append(0.0, times), (0, bucket(len(times)) - len(times)), "edge")
        return lived.replace(readings=readings)

    def check(
        self, theta: Theta, level: float | None, inspected: bool = False, until: float = 0.0
    ) -> None:
        """Let the model refuse the forecast, or warn of it. One of a value reaches to ``until``."""
        past, count = self.past, self.conditions.count
        self.theta = theta
        if self.given is not None:
            self.rows, apart = self.model.continued(theta, self.rows)
            if len(units := np.intersect1d(np.flatnonzero(apart), self.positions)):
                more = f" and {len(units) - 1} more" * (len(units) > 1)
                warn(
                    f"The first reading of {past.label(int(self.starts[units[0]]))}{more} is far from "
                    "what the fitted units' starts foretell, so the forecast rests on its own readings."
                )
        last = np.repeat(np.flatnonzero(past.last), count)
        seen, in_force = past.found[last] & (not self.unseen), np.ones(len(last), bool)
        begins, ends = np.where(seen, past.time[last], 0.0), np.full(len(last), until)
        if self.schedule is not None:
            begins = np.maximum(begins, np.resize(self.schedule, len(last)))
            ends = np.minimum(ends, np.resize(np.append(self.schedule[1:], np.inf), len(last)))
            step = np.searchsorted(self.schedule, past.time[last], "right") - 1
            in_force = step == np.arange(len(last)) % count
        names = [
            "The new crack" if self.new else f"The crack of {past.label(int(k))}" for k in last
        ]
        asked = Asked(
            x=self.conditions.encoded,
            starts=np.where(seen, past.value[last], np.nan),
            names=names,
            level=level,
            now_in_force=in_force,
            elsewhere=self.elsewhere,
            inspected=inspected,
            has_steps=not past.first.all(),
            waits=np.maximum(ends - begins, 0.0),
            until=until,
            new=self.new,
            past=past,
            positions=self.positions,
            fitted=self.data,
            given=self.given,
            assumed=self.assumed,
        )
        for message in self.model.forecast_cautions(theta, asked):
            warn(message)
        if self.model.destructive and not (self.new or self.model.effect_slots):
            unused = [w for w in range(len(self.positions)) if not self.is_specimen(w)]
            if unused:
                warn(
                    f"The forecast for {past.label(self.starts[self.positions[unused[0]]])} is that "
                    "of a new specimen. A destructive test tells a unit's own departure from the "
                    "curve only if each unit has one reading, and this one is not a bound."
                )

    def side(self, which: int, level: float) -> int:
        """1 if a unit reaches a level by rising, -1 if by falling."""
        own = self.readings(which)[1][0]
        if isinstance(self.model, PathRegression):
            seen = [each.value for each in (self.data, self.given) if each is not None]
            return self.model.side_from(self.theta, self.conditions.x(0), level, seen)
        if self.model.unseen_start and self.fleet is None:
            own = self.theta.get("initial", 0.0)
        return side_for(self.model, level, own, self.fleet)


def side_for(model: DegradationModel, level: float, own: float, fleet: float | None) -> int:
    """The side from which a unit reaches a level, given its first reading and the fleet's.

    A level is reached in the direction of wear, unless it lies behind both of those.
    """
    if fleet is not None and model.sign is not None:
        own = min(own, fleet) if model.sign > 0 else max(own, fleet)
    return model.side_of(level, own)


def _new_unit(
    model: DegradationModel, data: Paths | None, start: Any, conditions: Conditions
) -> Paths:
    if start is None:
        start = model.new_start(data)
    try:
        time, value = (float(number) for number in start)
    except (TypeError, ValueError):
        raise DataError(
            f"start= takes a time and a value, as in (0, 0.9), not {start!r}."
        ) from None
    covariates = dict(conditions.table.take(np.zeros(1, int)))
    if model.batch_column is not None:
        covariates.setdefault(model.batch_column, np.array(["new"], object))
    fixed = "time" if data is None else data.fixed
    names = {"unit": "(unit)", "time": "(start time)", "value": "(start value)"}
    table = covariates | dict(zip(names.values(), (["new"], [time], [value]), strict=True))
    return Paths(table, fixed=fixed, **names)  # type: ignore[arg-type]


def _at_one_condition(past: Paths, conditions: Conditions) -> Paths:
    """Histories that lack a covariate ran at the one value that ``at`` gives for it."""
    added = {}
    for column in (each for each in conditions.table if each not in past.table):
        # A constant of the model that at= replaces has its name in brackets.
        if (name := column.strip("()")) in past.table:
            added[column] = past.table[name]
        elif len(pd.unique(conditions.table[column])) > 1:
            raise DataError(f"given= has no column {name!r}, so its past conditions are unknown.")
        else:
            added[column] = np.repeat(conditions.table[column][:1], len(past))
    return past.with_table(past.table.assign(added)) if added else past


def ask_path(
    model: DegradationModel, data: Any, theta: Theta, times: Any, measured: bool, **who: Any
) -> Question:
    """The value of each path at each time. Within its history, given all of its readings."""
    subjects = _Subjects(model, data, **who)
    later, time_axis = number_axis("time", times, least=0)
    subjects.check(theta, None, until=float(later.max()))
    for which in range(len(subjects.positions)):
        begins = 0.0 if model.unseen_start and not subjects.new else subjects.readings(which)[0][0]
        if model.from_last_reading and later.min() < begins:
            raise DataError(
                f"The path starts at time {begins:g}, so it has no value at {later.min():g}."
            )

    def case(which: int, condition: int, k: int) -> Case:
        times, values = subjects.readings(which)
        fields = subjects.fields(which, condition) | {"measured": measured, "time": later[k]}
        if subjects.unseen:
            fields["time"] = max(later[k], 1e-9 * model.sizes["time"])
        if not model.from_last_reading or fields["time"] > times[-1]:
            return ValueCase(**fields, known=np.array([0.0, 0.0, 1.0]))
        nearest = np.abs(times - later[k]).argmin()
        read = abs(times[nearest] - later[k]) <= 1e-12 * model.sizes["time"]
        certain = read and (model.exact_readings or measured or subjects.new)
        certain &= subjects.past.found[subjects.starts[subjects.positions[which]] + nearest]
        if certain or (len(times) == 1 and model.resolution and not model.has_errors):
            half = 1e-12 * model.sizes["level"] if certain else model.resolution / 2  # type: ignore[operator]
            known = np.array([1.0, values[nearest] - half, values[nearest] + half])
            return ValueCase(**fields | {"time": times[-1] + model.sizes["time"]}, known=known)
        return EarlierCase(**fields, step=np.array(_step_of(times, later[k], model)))

    about = data.value_name if isinstance(data, Paths) else "value"
    return grid(about, case, *subjects.axes, time_axis, is_time=False)


def ask_passage(
    model: DegradationModel,
    data: Any,
    theta: Theta,
    level: Any,
    inspected: bool = False,
    **who: Any,
) -> Question:
    """The time at which each path first reaches each level. An infinite one asks for fracture."""
    subjects = _Subjects(model, data, **who)
    if inspected and subjects.schedule is not None:
        raise DataError("Inspections to come take one future load, or a spectrum, and no schedule.")
    to_fracture = isinstance(level, float) and level == np.inf
    levels, level_axis = number_axis("threshold", _BEYOND if to_fracture else level)
    subjects.check(theta, np.inf if to_fracture else levels.max(), inspected)
    if subjects.data is not None and not to_fracture:
        for message in model.level_cautions(levels.max(), subjects.data):
            warn(message)
    sides = np.array(
        [[subjects.side(w, each) for each in levels] for w in range(len(subjects.positions))], float
    )
    known = np.zeros((*sides.shape, 3))
    for which, k in np.ndindex(sides.shape):
        times, values = subjects.readings(which)
        excess = sides[which, k] * (values - levels[k])
        # A reading that is censored on the near side may not have got there.
        bound = subjects.past.bound[subjects.starts[subjects.positions[which]] :][: len(times)]
        found = subjects.past.found[subjects.starts[subjects.positions[which]] :][: len(times)]
        excess[(bound == -sides[which, k]) | ~found] = -1.0
        known[which, k] = _crossing(times, excess, subjects.past.fixed, model)
    if subjects.unseen or (subjects.new and not model.from_last_reading):
        known[...] = 0.0, 0.0, 1.0
    certain = subjects.new or crossing_is_seen(model, subjects.past)
    if known[..., 0].any():
        _report_crossings(subjects, levels, known, certain)

    def case(which: int, condition: int, k: int) -> Case:
        fields = subjects.fields(which, condition) | {"level": levels[k], "side": sides[which, k]}
        if fields["is_specimen"]:
            return PassageCase(**fields, known=np.array([0.0, 0.0, 1.0]))
        if certain or not known[which, k, 0]:
            return PassageCase(**fields, known=known[which, k])
        fields["known"], (times, values) = np.array([0.0, 0.0, 1.0]), subjects.readings(which)
        only_rounded = len(times) == 1 and model.resolution and not model.has_errors
        if not model.from_last_reading or only_rounded:
            return PassageCase(**fields)
        marks = times[_telling_readings(sides[which, k] * (values - levels[k]))]
        return DoubtfulCase(**fields, marks=marks, steps=_step_of(times, marks, model))

    reached = f"reach {levels[0]:g}" if level_axis.labels is None else "reach the threshold"
    return grid(
        f"time to {'fracture' if to_fracture else reached}", case, *subjects.axes, level_axis
    )


def crossing_is_seen(model: DegradationModel, paths: Paths) -> bool:
    """Whether a reading at or beyond a level proves that the level has been reached."""
    return model.exact_readings or paths.fixed == "value" or bool(model.destructive)


def _step_of(times: np.ndarray, at: Any, model: DegradationModel) -> Any:
    """The step of a history that holds each time."""
    times = np.append(0.0, times) if model.unseen_start else times
    return np.clip(np.searchsorted(times, at) - 1, 0, max(len(times) - 2, 0))


def _telling_readings(excess: np.ndarray) -> np.ndarray:
    """The positions of 32 readings: all if there are no more, else most near the first crossing."""
    size, first = len(excess), int(np.argmax(excess >= 0))
    if size <= 32:
        return np.minimum(np.arange(32), size - 1)
    away = np.round(np.geomspace(1, size, 14) + np.arange(14) / 2).astype(int)
    picks = [0, first, int(excess.argmax()), size - 1, *(first - away), *(first + away)]
    return np.sort(np.clip(picks, 0, size - 1))


def _crossing(
    times: np.ndarray, excess: np.ndarray, fixed: str, model: DegradationModel
) -> tuple[float, float, float]:
    """Whether a reading has reached the level, and the times between which that happened."""
    if (excess < 0).all():
        return 0.0, 0.0, 1.0
    first = int(np.argmax(excess >= 0))
    timed = fixed == "value" and excess[first] == 0
    after = times[first] if timed else times[first - 1] if first else 0.0
    return 1.0, after, max(times[first], after + 1e-12 * model.sizes["time"])


def _report_crossings(
    subjects: _Subjects, levels: np.ndarray, known: np.ndarray, certain: bool
) -> None:
    crossed = np.argwhere(known[..., 0])
    if subjects.new:
        value, level = subjects.past.value[0], levels[crossed[0, 1]]
        raise DataError(f"A new unit starts at {value:g}, which is already at or beyond {level:g}.")
    lines = [
        f"{subjects.past.label(subjects.starts[subjects.positions[which]])} reached {levels[k]:g} "
        f"between {known[which, k, 1]:g} and {known[which, k, 2]:g}"
        for which, k in crossed[:5]
    ]
    more = f"; and {len(crossed) - 5} more" if len(crossed) > 5 else ""
    if all(subjects.is_specimen(which) for which, _ in crossed):
        warn(
            f"Already crossed: {'; '.join(lines)}{more}. The time is that at which the curve through "
            "the reading meets the level."
        )
    elif certain:
        warn(
            f"Already crossed: {'; '.join(lines)}{more}. Such a time is taken as uniform between "
            "the two."
        )
    else:
        warn(
            f"Already crossed, by the readings: {'; '.join(lines)}{more}. Readings have errors, so "
            "the forecast is of the true value, which may have crossed then, or not yet."
        )


def _is_monotone_law(model: Any) -> bool:
    """Whether a first passage comes straight from the law of a change, and not from simulation."""
    return model.monotone and not isinstance(model, Diffusion)


class _PathCase(UnitCase):
    is_passage = False
    #: The starts of the steps of a schedule, and a geometry in place of the model's.
    starts: Any = None
    geometry: Any = None
    #: The future and the past of the acceleration, if it is not steady between readings.
    paces: Any = None
    lived: Any = None
    #: Whether the unit's one reading destroyed it, so that its curve runs through that reading.
    is_specimen = False
    expensive = True

    def has_grid(self, model: Any) -> bool:
        hidden = model.is_filtered or (model.from_last_reading and model.resolution is not None)
        return super().has_grid(model) or hidden or model.has_forecast_grid(self.is_passage)

    def evidence(self, model: Any, theta: Theta) -> Any:
        return None if self.new else super().evidence(model, theta)

    def law(self, model: DegradationModel, theta: Theta) -> Law:
        for name in ("paces", "lived"):
            if (paces := getattr(self, name)) is None:
                continue
            steady, where = self.replace(**{name: None}), (model, dict(theta), self.x, self.now)
            if self.is_passage:
                return Paced(steady.law(model, theta), paces, *where)
            return steady.replace(time=paces.steady_time(*where, self.time)).law(model, theta)
        model = self.on_grid(model if self.geometry is None else model.with_geometry(self.geometry))

        def given(scores: Any) -> Law:
            past, p = (model.resolve(theta, x, scores) for x in (self.history.x, self.x))
            now = Now(
                time=self.now,
                value=self.value,
                steps=self.history,
                past=past,
                new=self.new,
                start_is_known=self.start_is_known,
                starts=self.starts,
            )
            return self.ask(model, now, p if self.new else exposure.from_now_on(p, past, self.now))

        if model.from_last_reading:
            return self.settled(self.over_effects(model, theta, given))
        return self.settled(CurveLaw(model, self, theta))

    def settled(self, law: Law) -> Law:
        """The law, unless the readings have already answered the question."""
        return Happened(law, self.known[0] > 0, self.known[1], self.known[2])


class ValueCase(_PathCase):
    """The value of one path at one time after its last reading."""

    def may_turn(self, model: Any, own_code: bool) -> bool:
        return own_code and not (model.has_forecast_grid(False) or model.is_filtered)

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        now = now.replace(measured=self.measured)
        true = model.from_true_value(now, p, lambda known: model.value_law(self.time, known, p))
        if self.starts is not None:
            p = step_values(p, jnp.sum(self.starts < self.time) - 1)
        return model.as_read(true, now, p) if self.measured else true


class EarlierCase(_PathCase):
    """The value of one path at a time within the ``step`` of its history."""

    def has_grid(self, model: Any) -> bool:
        return super().has_grid(model) or not model.exact_earlier_law

    def settled(self, law: Law) -> Law:
        return law

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        true = model.earlier_law(self.time, self.step, now.replace(measured=self.measured))
        return model.as_read(true, now, step_values(now.past, self.step)) if self.measured else true


class PassageCase(_PathCase):
    """The time at which one path reaches one level."""

    is_passage = True

    def has_fine_tail(self, model: Any) -> bool:
        return model.takes_inspections and not self.is_rare

    def is_costly(self, model: Any) -> bool:
        return model.has_forecast_grid(True) and not (_is_monotone_law(model) or model.looks_back)

    def may_turn(self, model: Any, own_code: bool) -> bool:
        return not model.from_last_reading or (own_code and _is_monotone_law(model))

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        # The law is unused once the level is crossed, but must still be finite.
        level = jnp.where(
            self.known[0] > 0, now.value + self.side * model.sizes["value"], self.level
        )

        def from_true(true: Now) -> Law:
            if not model.is_filtered:
                return model.passage_law(level, true, p)
            beyond = self.side * (true.value - level) >= 0
            short = jnp.where(beyond, level - 1e-3 * self.side * model.sizes["value"], true.value)
            return Unless(model.passage_law(level, true.replace(value=short), p), beyond)

        return model.from_true_value(now.replace(side=self.side), p, from_true)


class DoubtfulCase(PassageCase):
    """The same, where a reading with an error lies beyond the level. ``marks`` are readings."""

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        def log_short(time: Any, step: Any) -> Any:
            law = model.earlier_law(time, step, now.replace(measured=False))
            return jnp.where(self.side > 0, *law.tails(self.level))

        ahead = super().ask(model, now, p)
        if model.looks_back:
            return MaybeCrossed(ahead, self.marks, ahead.tails(self.marks)[1])
        return MaybeCrossed(ahead, self.marks, jax.vmap(log_short)(self.marks, self.steps))
