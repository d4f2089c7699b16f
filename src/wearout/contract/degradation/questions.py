"""The questions that a degradation model answers: a later value, and the time to a level."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.degradation.laws import Now
from wearout.contract.degradation.model import DegradationModel
from wearout.contract.effect_laws import over_effects
from wearout.contract.laws import Happened, Law
from wearout.contract.questions import (
    Case,
    Conditions,
    Question,
    grid,
    histories,
    number_axis,
)
from wearout.data import Paths
from wearout.errors import DataError, warn
from wearout.numerics.tree import index, to_numpy


class _Subjects:
    """The units that a question is about, each at its latest reading."""

    def __init__(
        self,
        model: DegradationModel,
        data: Paths | None,
        unit: Any,
        given: Any,
        at: Any,
        start: Any,
    ) -> None:
        past, self.positions, self.axis = histories(data, unit, given, Paths)
        if past is not None and start is not None:
            raise DataError("start= is for a new unit. A unit with readings starts from its last.")
        self.new = past is None
        self.conditions = Conditions(
            model, at, None if past is None else past.table.take(past.last)
        )
        if past is None:
            past = _new_unit(model, data, start, self.conditions)
        elif past.table.height and set(model.columns) - set(past.table):
            past = _at_one_condition(past, model, self.conditions)
        self.past: Paths = past
        self.rows = to_numpy(model.arrange(past))
        if self.new:
            self.rows = self.rows.replace(weight=np.zeros_like(self.rows.weight))
        self.starts = np.append(np.flatnonzero(past.first), len(past))
        self.origin = float(
            np.median(
                (past if data is None else data).value[(past if data is None else data).first]
            )
        )

    def readings(self, which: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of one of the units asked about."""
        own = slice(*self.starts[self.positions[which] :][:2])
        return self.past.time[own], self.past.value[own]

    def fields(self, which: int, condition: int) -> dict[str, Any]:
        """What every case holds."""
        times, values = self.readings(which)
        at_unit = self.positions[which]
        x = self.conditions.x(condition, at_unit)
        return {"x": x, "history": index(self.rows, at_unit), "now": times[-1], "value": values[-1]}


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
    fixed = "time" if data is None else data.fixed
    names = {"unit": "(unit)", "time": "(start time)", "value": "(start value)"}
    table = covariates | dict(zip(names.values(), (["new"], [time], [value]), strict=True))
    return Paths(table, fixed=fixed, **names)  # type: ignore[arg-type]


def _at_one_condition(past: Paths, model: DegradationModel, conditions: Conditions) -> Paths:
    """Histories that lack a covariate ran at the one value that ``at`` gives for it."""
    missing = [column for column in model.columns if column not in past.table]
    if any(len(set(conditions.table[column].tolist())) > 1 for column in missing):
        raise DataError(f"given= has no column {missing[0]!r}, so its past conditions are unknown.")
    added = {column: np.repeat(conditions.table[column][:1], len(past)) for column in missing}
    return Paths(past.table.assign(added), fixed=past.fixed, **past.names)  # type: ignore[arg-type]


def ask_path(
    model: DegradationModel, data: Paths | None, times: Any, measured: bool, **who: Any
) -> Question:
    """The value of each path at each time. Up to its last reading, that is what was read."""
    subjects = _Subjects(model, data, **who)
    later, time_axis = number_axis("time", times, least=0)
    for which in range(len(subjects.positions)):
        begins = subjects.readings(which)[0][0]
        if model.from_last_reading and later.min() < begins:
            raise DataError(
                f"The path starts at time {begins:g}, so it has no value at {later.min():g}."
            )

    def case(which: int, condition: int, k: int) -> Case:
        times, values = subjects.readings(which)
        known = model.from_last_reading and later[k] <= times[-1]
        read = np.interp(later[k], times, values)
        return ValueCase(
            **subjects.fields(which, condition),
            time=times[-1] + model.sizes["time"] if known else later[k],
            measured=measured,
            known=np.array(
                [known, read - 1e-12 * model.sizes["level"], read + 1e-12 * model.sizes["level"]]
            ),
        )

    about = "value" if data is None else data.value_name
    return grid(about, case, subjects.axis, subjects.conditions.axis, time_axis, is_time=False)


def ask_passage(model: DegradationModel, data: Paths | None, level: Any, **who: Any) -> Question:
    """The time at which each path first reaches each level."""
    subjects = _Subjects(model, data, **who)
    levels, level_axis = number_axis("threshold", level)
    sides = np.array([model.side_of(each, subjects.origin) for each in levels], float)
    known = np.zeros((len(subjects.positions), len(levels), 3))
    for which, k in np.ndindex(known.shape[:2]):
        times, values = subjects.readings(which)
        known[which, k] = _crossing(
            times, sides[k] * (values - levels[k]), subjects.past.fixed, model
        )
    if subjects.new and not model.from_last_reading:
        known[...] = 0.0, 0.0, 1.0
    if known[..., 0].any():
        _report_crossings(subjects, levels, known)

    def case(which: int, condition: int, k: int) -> Case:
        return PassageCase(
            **subjects.fields(which, condition),
            level=levels[k],
            side=sides[k],
            known=known[which, k],
        )

    about = (
        f"time to reach {levels[0]:g}"
        if level_axis.labels is None
        else "time to reach the threshold"
    )
    return grid(about, case, subjects.axis, subjects.conditions.axis, level_axis)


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


def _report_crossings(subjects: _Subjects, levels: np.ndarray, known: np.ndarray) -> None:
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
    warn(
        f"Already crossed: {'; '.join(lines)}{more}. Such a time is taken as uniform between the two."
    )


class _PathCase(Case):
    costly = True

    def law(self, model: DegradationModel, theta: Theta) -> Law:
        def given(scores: Any) -> Law:
            past = model.resolve(theta, self.history.x, scores)
            now = Now(time=self.now, value=self.value, steps=self.history, past=past)
            return self.ask(model, now, model.resolve(theta, self.x, scores))

        if model.from_last_reading:
            law = over_effects(model, theta, self.history, given)
        else:
            law = model.curve_law(self, theta)
        return Happened(law, self.known[0] > 0, self.known[1], self.known[2])


class ValueCase(_PathCase):
    """The value of one path at one time."""

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        return model.value_law(self.time, now.replace(measured=self.measured), p)


class PassageCase(_PathCase):
    """The time at which one path reaches one level."""

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        # The law is unused once the level is crossed, but must still be finite.
        level = jnp.where(
            self.known[0] > 0, now.value + self.side * model.sizes["value"], self.level
        )
        return model.passage_law(level, now.replace(side=self.side), p)
