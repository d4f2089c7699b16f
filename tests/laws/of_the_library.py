"""Further checks, in which a user's code has no part. So `wo.check` leaves them out."""

from dataclasses import replace

import numpy as np
from numpyro.infer.util import log_density

import wearout as wo
from wearout.checks.laws import NotApplicableError, records
from wearout.checks.laws.answers import (
    Answer,
    conditions,
    disagreement,
    gap,
    longest_record,
    typical_asks,
)
from wearout.checks.laws.history import _two_loads
from wearout.checks.laws.routes import passage_and_path
from wearout.checks.laws.trial import differ
from wearout.contract.tails import Span
from wearout.kinds.life.past import remembers


def cut_records_in_numpyro(trial):
    """Inside a user's own model a parameter may have a value for each row, cut or not."""
    model, data = trial.bound, trial.data
    if not getattr(data, "has_spells", False):
        raise NotApplicableError("The data have no start-stop rows.")
    name, (cut, source) = model.free()[0].name, records.cut(data, [])
    values = trial.theta[name] * (1 - 0.01 * (trial.piece % 3))

    def embedded(lives, rows):
        own = (
            values[np.unique(data.unit, return_index=True)[1]] if remembers(model) else values[rows]
        )
        given = trial.free | {name: own}
        return float(log_density(wo.to_numpyro(model, lives), (given,), {}, {})[0])

    after, before = embedded(cut, source), embedded(data, slice(None))
    if differ(before, after, 1e-4):
        yield f"Cutting the records takes the log density from {before:.7g} to {after:.7g}."


def new_load(trial):
    """A load from now on leaves a path's value as it was, both earlier and just after now."""
    ask, data = typical_asks(trial)[-1], trial.data
    if not isinstance(data, wo.Paths):
        raise NotApplicableError("Only a path has a value in its past to ask about.")
    at, times = conditions(trial, _two_loads(trial)[1]), data.time[longest_record(trial)]
    size = trial.bound.sizes
    for time in (times[-2:].mean(), times[-1] + 1e-9 * size["time"]):
        try:
            changed = Answer(trial.result, ask.but(time, at=at))
        except wo.DataError as error:
            raise NotApplicableError(f"The model refuses a change of load: {error}") from None
        before, after = _median(Answer(trial.result, ask.but(time))), _median(changed)
        if not abs(after - before) < 1e-3 * size["value"]:
            yield (
                f"{changed.ask} has the median {after:.5g}, and {before:.5g} under the unit's own "
                "load, though the new one has had no time to act. The formula takes the load as if it "
                "had always held: put a relation in acceleration=, which acts only from then on."
            )
            return


def _median(answer):
    return float(np.interp(0.5, answer.cdf(answer.points), answer.points))


def level_behind(trial):
    """A level that lies far behind every reading has not been reached, unless wear has one direction."""
    model, data, ask = trial.bound, trial.data, typical_asks(trial)[:2][-1]
    if not isinstance(model, wo.DegradationModel) or trial.model.sign is not None or model.monotone:
        raise NotApplicableError("Only a path of no declared direction can go either way.")
    if isinstance(model, wo.LogarithmicPath):
        raise NotApplicableError("It starts at infinity, and so has been at every level behind it.")
    level = model.sign * ((model.sign * data.value).min() - 2 * model.sizes["value"])
    try:
        answer = Answer(trial.result, ask.but(level))
    except wo.DataError as error:
        raise NotApplicableError(
            f"The model refuses a level behind the readings: {error}"
        ) from None
    now = data.time[longest_record(trial)[-1]]
    if moved := disagreement(lambda refined: (np.zeros(1), answer.cdf(now, refined)), answer):
        yield f"No reading is near the level of {answer.ask}, yet by the last it gives {moved}."


def level_at_the_start(trial):
    """The units that start beyond a level have reached it at time 0."""
    model, ask = trial.bound, typical_asks(trial)[0]
    if not isinstance(model, wo.DegradationModel) or not {"offset", "initial"} & {
        *model.machinery.effect_slots
    }:
        raise NotApplicableError("New units all start alike.")
    near = Span(float(np.median(trial.data.value)), model.sizes["value"])
    start = Answer(trial.result, replace(ask.but(0.0), method="path", near=near))
    level = float(np.interp(0.5, start.cdf(start.points), start.points))
    routes, moved = passage_and_path(trial, ask.but(level), model.sign, np.zeros(1))
    if moved:
        yield f"At time 0, {routes} should agree, but the first gives {moved}."


def no_inspections(trial):
    """With no inspection to come, reaching a level unfound is just reaching it."""
    ask = typical_asks(trial)[:2][-1]
    if getattr(trial.bound, "detection", None) is None:
        raise NotApplicableError("The model has no chance of detection.")
    unfound = Answer(trial.result, ask.but(inspections=[]))
    if moved := gap(unfound, Answer(trial.result, ask)):
        yield f"{ask} and {unfound.ask} should agree, but the first gives {moved}."


CHECKS = {
    "splitting": (cut_records_in_numpyro,),
    "the past stands": (new_load,),
    "the forecast is the simulator's": (level_behind, level_at_the_start, no_inspections),
}
