"""Forecasts agree with the simulator: the forecast CDF of a simulated outcome is uniform."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from wearout.checks.laws import records
from wearout.checks.laws.answers import Answer, Ask, conditions, longest_record, typical_asks
from wearout.checks.laws.trial import REPLICATES, NotApplicableError, Trial
from wearout.contract.tails import Span
from wearout.data import Paths
from wearout.kinds import DegradationModel, LifeModel
from wearout.kinds.intensity.design import EventTest
from wearout.kinds.intensity.spells import present_state
from wearout.numerics.tree import index
from wearout.results import assume

#: A forecast, and for each future the CDF just below it and just above it.
Futures = tuple[Ask, np.ndarray, np.ndarray]
#: A correct forecast is rejected once in this many checks.
_ONE_IN = 1e5


def _of_lives(trial: Trial) -> Iterator[Futures]:
    """Lives of new units, and of survivors to an age, each from a batch of its own."""
    model, size = trial.bound, trial.bound.sizes["time"]
    new = typical_asks(trial)[0]
    for age in (0.0, size / 2):
        units, end = np.arange(72), 1e9 * size
        like = records.as_survivors(trial.data, 0 * units, units, age + 0 * units, end + 0 * units)
        if model.machinery.batch_column is not None:
            if age:
                return  # A late entrant's survival is taken to say nothing of its batch.
            like.table = like.table.assign(
                {like.table.resolve(model.machinery.batch_column): units}
            )
        drawn = model.simulator(like).draw(trial.theta, np.random.default_rng(0), 8)
        lower, upper = (np.asarray(each)[drawn.weight > 0] for each in (drawn.lower, drawn.upper))
        answer = Answer(trial.result, new.but(age=age))
        cdf = answer.cdf(lower)
        # The simulator records a negative life as nearly 0, so such a life is left censored.
        yield answer.ask, cdf * (lower > 1e-8 * size), np.where(np.isinf(upper), 1.0, cdf)


def _of_systems(trial: Trial) -> Iterator[Futures]:
    """A later failure of a running system."""
    data, ask = trial.data, typical_asks(trial)[-1]
    if data.grouped or "unit" not in ask.keywords:
        raise NotApplicableError("No system can go on from these records.")
    unit, (now, so_far, _) = data.unit[longest_record(trial)[0]], present_state(data)
    answer, (number,) = Answer(trial.result, ask), ask.arguments
    failures = np.where(np.arange(len(now)) == unit, number, so_far + 1)
    test = EventTest(
        data, failures=failures, until=np.maximum(answer.points[-1], now * 1.01 + 1e-9 * now.max())
    )
    count = REPLICATES * (1 if trial.bound.machinery.integrates_law else 4)
    drawn = trial.bound.simulator(test).draw(trial.theta, np.random.default_rng(0), count)
    own = index(drawn, (slice(None), unit))
    real = own.weight > 0
    cdf = answer.cdf((own.end * real).max(axis=1))
    came = (real & (own.failed > 0) & (own.count == number - 1)).any(axis=1)
    yield ask, cdf, np.where(came, cdf, 1.0)


def _held_out(trial: Trial, data: Paths, row: int) -> tuple[Ask, np.ndarray]:
    """The forecast of a unit's last reading from its others, and points just either side of it."""
    who: dict[str, Any] = {} if data.history else {"at": conditions(trial, row, data)}
    if not data.first[row]:
        who |= {"unit": data.units[data.unit[row]], "given": data.take(np.arange(len(data)) != row)}
    time, value, near = data.time[row], data.value[row], Span(0.0, 1.0)
    if data.fixed == "value":
        return Ask("first_passage", near, (value,), who), np.full(2, time)
    # Under a gauge that rounds, the CDF jumps at the reading.
    ends = value + trial.bound.sizes["value"] * np.array([-1e-6, 1e-6])
    return Ask("path", near, (time,), who | {"measured": True}), ends


def _of_paths(trial: Trial) -> Iterator[Futures]:
    """In each simulated test, one unit's last planned reading, given its earlier ones."""
    model, simulator = trial.bound, trial.simulator
    if not isinstance(trial.data, Paths):
        raise NotApplicableError("A table of growth rates has no futures.")
    if trial.data.fixed == "value" and trial.theta.get("noise", 0.0):
        raise NotApplicableError(
            "No forecast is of the time to a length that is read with an error."
        )
    # A result with no data, so that no simulated unit shares a batch effect with a real one.
    known, found, missed = assume(model, trial.params), [], 0
    lengths = np.bincount(simulator.like.unit)
    units = np.flatnonzero((lengths > 1) | (lengths.max() == 1))
    for k, rows in enumerate(trial.replicates):
        unit, data = units[k % len(units)], simulator.to_data(rows)
        own = np.flatnonzero(data.units[data.unit] == simulator.like.units[unit])
        if len(own) < lengths[unit]:
            continue
        if not data.found[row := own[-1]]:
            missed += 1
            continue
        ask, ends = _held_out(trial, data, row)
        lower, upper = Answer(known, ask).cdf(ends)
        found.append([0.0 if data.bound[row] < 0 else lower, 1.0 if data.bound[row] > 0 else upper])
    # If many cracks are missed, those that were found are a biased sample.
    if len(found) < max(30 * missed, REPLICATES / 5):
        raise NotApplicableError("Too many simulated units end early, or are missed at the end.")
    yield ask, *np.transpose(found)  # type: ignore[misc]


def _departure(uniform: np.ndarray) -> tuple[float, str]:
    """A Bonferroni p-value for uniformity from tests of location, scale and shape, and the worst."""
    scores = special.ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))
    shift = scores.sum() / np.sqrt(len(scores))
    narrower = special.chdtrc(len(scores), scores @ scores)
    distance = np.abs(np.sort(uniform) - (np.arange(len(scores)) + 0.5) / len(scores)).max()
    chances = {
        "high" if shift < 0 else "low": 2 * special.ndtr(-abs(shift)),
        "narrow" if narrower < 0.5 else "wide": 2 * min(narrower, 1 - narrower),
        "unlike them in shape": special.kolmogorov(distance * np.sqrt(len(scores))),
    }
    worst = min(chances, key=chances.__getitem__)
    return len(chances) * chances[worst], worst


def uniform_futures(trial: Trial) -> Iterator[str]:
    """The forecast CDF of simulated outcomes is uniform. It is randomised for censored ones."""
    typical_asks(trial)
    model, rng = trial.bound, np.random.default_rng(1)
    kind: Any = _of_paths if isinstance(model, DegradationModel) else _of_systems
    for ask, lower, upper in (_of_lives if isinstance(model, LifeModel) else kind)(trial):
        uniform = lower + (upper - lower) * rng.random(len(lower))
        if np.isnan(uniform).any():
            yield f"At some simulated futures the CDF of {ask} is NaN."
            continue
        chance, fault = _departure(uniform)
        if chance * _ONE_IN < 1:
            inside = np.mean(np.abs(uniform - 0.5) < 0.45)
            yield (
                f"The 90% intervals of forecasts such as {ask} hold {inside:.0%} of {len(uniform)} "
                f"simulated futures, and the forecast is too {fault}. It rests on another law than "
                "the simulation: check quantile, wait, draw_change, and any closed form of a forecast."
            )


def long_step(trial: Trial) -> Iterator[str]:
    """The end of a path simulated in many steps follows the forecast that is made in one step."""
    data = trial.data
    if not isinstance(data, Paths) or data.fixed != "time" or data.history:
        raise NotApplicableError("Only a path that is read at set times has steps to join.")
    simulator = trial.simulator
    like = simulator.like
    planned = np.flatnonzero(like.unit == np.bincount(like.unit).argmax())
    if len(planned) < 3 or trial.theta.get("noise", 0.0):
        raise NotApplicableError("No unit has several steps between exact readings.")
    at = conditions(trial, planned[0], like)
    if any(conditions(trial, row, like) != at for row in planned.tolist()):
        raise NotApplicableError("The load changes from one reading to the next.")
    name, ends = like.units[like.unit[planned[0]]], []
    for drawn in map(simulator.to_data, trial.replicates):
        own = np.flatnonzero(drawn.units[drawn.unit] == name)
        if len(own) < len(planned) or not drawn.found[own].all() or drawn.bound[own].any():
            raise NotApplicableError("Some simulated units end early, or are missed.")
        ends.append(drawn.value[own[[0, -1]]])
    first, last = np.transpose(ends)
    if np.ptp(first) or len(np.unique(last)) < len(last):
        raise NotApplicableError("The simulated units start apart, or their readings are rounded.")
    start, end = like.time[planned[[0, -1]]].tolist()
    who = {"start": (start, float(first[0])), "at": at}
    ask = Ask("path", Span(0.0, 1.0), (end,), who)
    chance, fault = _departure(Answer(assume(trial.bound, trial.params), ask).cdf(last))
    if chance * _ONE_IN < 1:
        yield (
            f"Against paths simulated in {len(planned) - 1} steps, {ask} is too {fault}. One long "
            "step must have the law of several short ones: look for a function of step.duration "
            "that should be a difference between step.end and step.start."
        )
