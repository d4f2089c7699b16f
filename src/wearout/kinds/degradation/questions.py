"""The questions that a degradation model answers: a later value, and the time to a level."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.questions import (
    Case,
    Question,
    grid,
    number_axis,
)
from wearout.data import Paths
from wearout.errors import DataError, warn
from wearout.kinds.degradation.cases import (
    DoubtfulCase,
    EarlierCase,
    KnownCase,
    PassageCase,
    ValueCase,
)
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.subjects import Subjects

#: A level that no crack reaches before it breaks the part.
_BEYOND = 1e30
#: The `_crossing` of a path that has not reached the level.
_OPEN = np.array([0.0, 0.0, 1.0])


def ask_path(
    model: DegradationModel, data: Any, theta: Theta, times: Any, measured: bool, **who: Any
) -> Question:
    """The value of each path at each time. Within its history, given all of its readings."""
    subjects = Subjects(model, data, theta, **who)
    later, time_axis = number_axis("time", times, least=0)
    subjects.check(None, until=float(later.max()))
    for which, own in enumerate(subjects.standing):
        if own.state == "failed":
            raise DataError(
                f"The record of {subjects.name(which)} ends in failure, so it has no path. Leave it out."
            )
        if (
            model.machinery.looks_back
            and subjects.past.bound[subjects.rows_of(which)][-1] > 0
            and own.state != "renewed"
        ):
            raise DataError(
                f"The record of {subjects.name(which)} ends beyond the gauge's range, so it has "
                "no known path."
            )
        begins = (
            0.0
            if model.machinery.unseen_start and not subjects.new
            else subjects.readings(which)[0][0]
        )
        begins = subjects.as_new(which, 0)["age"] if own.state == "renewed" else begins
        if later.min() < (begins := own.born + begins * model.machinery.from_last_reading):
            raise DataError(
                f"The path starts at time {begins:g}, so it has no value at {later.min():g}."
            )

    def case(which: int, condition: int, k: int) -> Case:
        return value_case(subjects, which, condition, later[k], measured)

    about = data.value_name if isinstance(data, Paths) else "value"
    return grid(about, case, *subjects.axes, time_axis, is_time=False)


def value_case(subjects: Subjects, which: int, condition: int, time: float, measured: bool) -> Case:
    """The value of one path at a time on the clock of its records."""
    model, own, (times, values) = subjects.model, subjects.standing[which], subjects.readings(which)
    afresh = own.state == "renewed" or (own.state == "ahead" and time >= own.now)
    fields = (subjects.as_new if afresh else subjects.fields)(which, condition)
    fields |= {"measured": measured, "time": (time := np.float64(time - own.born))}
    if afresh:
        times, values = np.array([fields["age"]]), np.array([fields["value"]])
    if not fields["start_is_known"]:
        fields["time"] = max(time, 1e-9 * model.sizes["time"])
    if not model.machinery.from_last_reading or fields["time"] > times[-1]:
        return ValueCase(**fields, known=_OPEN)
    nearest = np.abs(times - time).argmin()
    read = abs(times[nearest] - time) <= 1e-12 * model.sizes["time"]
    certain = read and (model.machinery.exact_readings or measured or fields["new"])
    certain &= afresh or subjects.past.plain[subjects.rows_of(which)][nearest]
    if certain or (len(times) == 1 and model.resolution and not model.machinery.has_errors):
        half = 1e-12 * model.sizes["level"] if certain else model.resolution / 2  # type: ignore[operator]
        known = np.array([1.0, values[nearest] - half, values[nearest] + half])
        return ValueCase(**fields | {"time": times[-1] + model.sizes["time"]}, known=known)
    return EarlierCase(**fields, step=np.array(_step_of(times, time, model)))


def ask_passage(
    model: DegradationModel, data: Any, theta: Theta, level: Any, **who: Any
) -> Question:
    """The time at which each path first reaches each level. An infinite one asks for fracture."""
    return passage_of(Subjects(model, data, theta, **who), level)


def passage_of(subjects: Subjects, level: Any, inspected: bool = False) -> Question:
    """`ask_passage`, for units that have been looked up."""
    model = subjects.model
    if inspected and subjects.schedule is not None:
        raise DataError("Inspections to come take one future load, or a spectrum, and no schedule.")
    to_fracture = isinstance(level, float) and level == np.inf
    levels, level_axis = number_axis("threshold", _BEYOND if to_fracture else level)
    subjects.check(np.inf if to_fracture else levels.max(), inspected)
    sides = np.array(
        [[subjects.side(w, each) for each in levels] for w in range(len(subjects.positions))], float
    )
    known, settled = np.zeros((*sides.shape, 3)), np.zeros(sides.shape, bool)
    for which, k in np.ndindex(sides.shape):
        known[which, k], settled[which, k] = _seen(
            subjects, which, levels[k], float(sides[which, k])
        )
    certain = subjects.new or crossing_is_seen(model, subjects.past)
    unfailed = np.array([own.state != "failed" for own in subjects.standing])[:, None, None]
    if (known * unfailed)[..., 0].any():
        _report_crossings(subjects, levels, known * unfailed, certain)

    def from_records(which: int, condition: int, k: int) -> Case:
        fields = subjects.fields(which, condition) | {"level": levels[k], "side": sides[which, k]}
        if fields["is_specimen"]:
            return PassageCase(**fields, known=_OPEN)
        if certain or not known[which, k, 0]:
            return PassageCase(**fields, known=known[which, k])
        fields["known"], (times, values) = _OPEN, subjects.readings(which)
        only_rounded = len(times) == 1 and model.resolution and not model.machinery.has_errors
        if not model.machinery.from_last_reading or only_rounded:
            return PassageCase(**fields)
        marks = times[_telling_readings(sides[which, k] * (values - levels[k]))]
        return DoubtfulCase(**fields, marks=marks, steps=_step_of(times, marks, model))

    def case(which: int, condition: int, k: int) -> Case:
        own, asked = subjects.standing[which], {"level": levels[k], "side": sides[which, k]}
        if settled[which, k]:
            return KnownCase(known=known[which, k], born=own.born, now=own.now, **asked)
        if own.state in ("renewed", "ahead"):
            return PassageCase(**subjects.as_new(which, condition), **asked, known=_OPEN)
        return from_records(which, condition, k)

    def rival(which: int, condition: int, k: int) -> Case | None:
        # A restart from the last reading loses what the earlier rows say of the rate of wear.
        ahead = subjects.standing[which].state == "ahead" and not settled[which, k]
        return from_records(which, condition, k) if ahead else None

    reached = f"reach {levels[0]:g}" if level_axis.labels is None else "reach the threshold"
    about, axes = f"time to {'fracture' if to_fracture else reached}", (*subjects.axes, level_axis)
    return replace(grid(about, case, *axes), rival=grid(about, rival, *axes).case)  # type: ignore[arg-type]


def _seen(subjects: Subjects, which: int, level: float, side: float) -> tuple[Any, bool]:
    """A unit's `_crossing`, and whether it is certain in spite of measurement error."""
    model, past, own = subjects.model, subjects.past, subjects.standing[which]
    if (
        subjects.unseen
        or own.state == "renewed"
        or (subjects.new and not model.machinery.from_last_reading)
    ):
        return _OPEN, False
    (times, values), rows = subjects.readings(which), subjects.rows_of(which)
    excess = side * (values - level)
    # A reading censored on the near side of the level is no evidence of a crossing.
    excess[(past.bound[rows] == -side) | ~past.sized[rows]] = -1.0
    if own.state == "failed":
        # A part that has broken has reached every level.
        excess[-1] = max(excess[-1], 0.0)
        return _crossing(times, excess, "value", model), True
    if own.state == "ahead" and side * (own.reading - level) >= 0:
        return (1.0, times[-1], own.now - own.born), True
    # A path beyond the gauge's range may have diverged, so there is no state to forecast from.
    lost = model.machinery.looks_back and past.bound[rows][-1] == side and own.state != "ahead"
    if lost and excess[-1] < 0:
        raise DataError(
            f"The record of {subjects.name(which)} ends beyond the gauge's range of {values[-1]:g}, "
            f"so it may have reached {level:g} already. Size it, or leave it out."
        )
    return _crossing(times, excess, past.fixed, model), bool(lost)


def crossing_is_seen(model: DegradationModel, paths: Paths) -> bool:
    """Whether a reading at or beyond a level proves that the level has been reached."""
    return (
        model.machinery.exact_readings
        or paths.fixed == "value"
        or bool(model.machinery.destructive)
    )


def _step_of(times: np.ndarray, at: Any, model: DegradationModel) -> Any:
    """The step of a history that holds each time."""
    times = np.append(0.0, times) if model.machinery.unseen_start else times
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
    subjects: Subjects, levels: np.ndarray, known: np.ndarray, certain: bool
) -> None:
    crossed = np.argwhere(known[..., 0])
    if subjects.new:
        value, level = subjects.past.value[0], levels[crossed[0, 1]]
        raise DataError(f"A new unit starts at {value:g}, which is already at or beyond {level:g}.")
    lines = [
        f"{subjects.name(which)} reached {levels[k]:g} between "
        + " and ".join(f"{time + subjects.standing[which].born:g}" for time in known[which, k, 1:])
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
