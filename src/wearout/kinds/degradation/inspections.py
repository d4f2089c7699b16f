"""Inspections to come, each of which takes a unit out of service if it finds the damage."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.questions import Case, Question, number_axis
from wearout.data import Paths
from wearout.data.durations import not_time
from wearout.errors import DataError, warn
from wearout.kinds.degradation.cases import PassageCase
from wearout.kinds.degradation.laws import Inspections, Now
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.questions import passage_of
from wearout.kinds.degradation.subjects import Subjects

_ANY_FIND = "Any find takes the part out of service."


class UnfoundCase(PassageCase):
    """The time at which one path reaches one level, having been missed by all of ``plan``."""

    is_rare = True

    def has_grid(self, model: DegradationModel) -> bool:
        return True

    def may_turn(self, model: DegradationModel, own_code: bool) -> bool:
        return False

    def settled(self, law: Law) -> Law:
        return law

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        plan = self.plan.replace(times=self.plan.times - self.born)
        return model.machinery.unfound_law(self.level, plan, now, p)  # type: ignore[attr-defined]


def inspection_times(given: Any) -> np.ndarray:
    """The times of ``inspections=``, which must rise."""
    if np.ndim(given) == 1 and not len(given):
        return np.zeros(0)
    times = number_axis("times in inspections=", given, least=0)[0]
    for k in np.flatnonzero(np.diff(times) <= 0):
        raise DataError(
            f"The times in inspections= must rise, and {times[k + 1]:g} follows {times[k]:g}."
        )
    return times


def _assumed(subjects: Subjects, repair_size: Any) -> str:
    """What becomes of a crack that is found, in words."""
    if repair_size is not None:
        return f"A part is taken out of service when its crack is found and reads over {repair_size:g}."
    found = np.bincount(subjects.past.unit, subjects.past.found)[subjects.positions] * (
        not subjects.new
    )
    known = [k for k in np.flatnonzero(found) if subjects.standing[k].state != "renewed"]
    if not known:
        return _ANY_FIND
    more = f" (and in {len(known) - 1} more)" * (len(known) > 1)
    return (
        f"The crack of {subjects.name(int(known[0]))}{more} has been found already. This risk "
        "holds only if the part is removed at its next find. If it may stay, give repair_size=."
    )


def ask_unfound(
    model: DegradationModel,
    data: Paths | None,
    theta: Theta,
    level: Any,
    inspections: Any,
    detection: dict[str, Any],
    repair_size: Any,
    **who: Any,
) -> Question:
    """The time at which each path reaches each level, if no inspection has found it first.

    ``inspections`` is None where they are yet to be planned.
    """
    if not hasattr(model.machinery, "unfound_law"):
        raise TypeError(
            f"Inspections to come are for wo.CrackGrowth, and {type(model).__name__} takes none. "
            "next_inspection gives the latest time for one that misses nothing."
        )
    times = inspection_times([] if inspections is None else inspections)
    if not detection and model.detection is None and (inspections is None or len(times)):
        raise DataError(
            "Say how likely an inspection is to find the crack: give detection=, such as "
            "wo.LogNormal(scale=2.0, sigma=0.4) or the result of wo.detection_curve."
        )
    # The law needs at least one inspection, so an empty plan gets one at infinity.
    plan = Inspections(times=times if len(times) else np.array([np.inf]), detection=None)
    plan = plan.replace(**detection)
    if repair_size is not None:
        if np.ndim(repair_size) or not 0 < not_time(repair_size, "repair_size=") < np.min(level):
            raise DataError(
                f"repair_size= must lie between 0 and the level of failure, not at {repair_size!r}."
            )
        plan = plan.replace(repair_size=float(repair_size))
    subjects = Subjects(model, data, theta, **who)
    question, assumes = passage_of(subjects, level, True), _assumed(subjects, repair_size)
    if assumes != _ANY_FIND and repair_size is None and (inspections is None or len(times)):
        warn(assumes)

    def case(*position: int) -> Case:
        plain = question.case(*position)
        labels = dict(zip(question.axes, position, strict=True))
        named = question.axes["unit"][labels["unit"]] if "unit" in labels else who["unit"]
        unit = "The unit" if named is None else f"Unit {named}"
        if plain.known[0]:
            raise DataError(
                f"{unit} reached {plain.level:g} by {plain.born + plain.known[2]:g}, so it has no "
                "inspections to come. Leave it out."
            )
        if len(times) and times[0] < plain.now:
            raise DataError(
                f"{unit} is already at {plain.now:g}, and inspections= starts at {times[0]:g}. It "
                "lists those to come, on the unit's own clock; past ones belong among its readings."
            )
        if len(times) and times[0] == plain.now and not plain.new:
            raise DataError(
                f"{unit} has its inspection at {plain.now:g} among its readings, and inspections= "
                "would count it again. List only those to come."
            )
        return (
            plain
            if inspections is not None and not len(times)
            else UnfoundCase(**vars(plain), plan=plan)
        )

    cases = {position: case(*position) for position in np.ndindex(question.shape)}
    return replace(
        question,
        about=f"{question.about} {'unfound' if repair_size is None else 'unrepaired'}",
        case=lambda *at: cases[at],
        removes=bool(len(times)),
        rival=None,
        assumes=assumes * (inspections is None or bool(len(times))),
    )
