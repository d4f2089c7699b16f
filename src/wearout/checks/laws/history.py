"""Cutting a record into more rows changes nothing, and a later load does not change the past."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.checks.laws import records
from wearout.checks.laws.answers import Answer, conditions, gap, longest_record, typical_asks
from wearout.checks.laws.trial import NotApplicableError, Trial, differ
from wearout.contract import Values
from wearout.contract.rows import covariate_keys, group_codes
from wearout.data import Events, Lifetimes, Paths
from wearout.errors import DataError
from wearout.kinds import LifeModel
from wearout.kinds.degradation.exposure import columns_of
from wearout.kinds.life.composite import Composite


def cut_records(trial: Trial) -> Iterator[str]:
    """Cutting each spell in two changes neither the likelihood nor a unit's forecast."""
    slot = getattr(trial.bound.machinery, "paced_slot", None)
    if not isinstance(trial.data, Lifetimes | Events | Paths):
        raise NotApplicableError("These data have no start-stop rows.")
    asks = typical_asks(trial)
    try:
        cut = trial.on(records.cut(trial.data, columns_of(slot) if slot else [])[0])
        cut.log_likelihood  # noqa: B018
    except DataError as error:
        raise NotApplicableError(f"The model refuses start-stop rows: {error}") from None
    advice = "Look for a formula that counts from the start of a row, and not from the unit's own."
    if differ(cut.log_likelihood, trial.log_likelihood, 1e-4):
        yield (
            f"With each record cut into more rows, at unchanged conditions, the log-likelihood is "
            f"{cut.log_likelihood:.7g}, not {trial.log_likelihood:.7g}. {advice}"
        )
    elif "unit" in (ask := asks[-1]).keywords:
        ask = ask.but(at=conditions(trial, longest_record(trial)[-1])) if slot else ask
        if moved := gap(Answer(trial.result, ask), Answer(cut.result, ask)):
            yield f"With each record cut into more rows, {ask} gives {moved}. {advice}"


def _two_loads(trial: Trial) -> tuple[int, int]:
    """A row of the unit that is asked about, and a row with other covariates."""
    data = trial.data
    keys = covariate_keys(trial.bound.encode(data.table))
    row = 0 if isinstance(data, Lifetimes) else longest_record(trial)[-1]
    code = group_codes([np.zeros(len(data)), *keys])
    if not code.any():
        raise NotApplicableError("The model reads no load that varies in these data.")
    return row, int(np.abs(code - code[row]).argmax())


def _scheduled(trial: Trial, change: bool) -> tuple[Answer, Answer, float]:
    """A forecast under a steady load, the same under a schedule, and when its second step begins."""
    ask = typical_asks(trial)[:2][isinstance(trial.data, Paths)]
    row, other = _two_loads(trial)
    now, later = conditions(trial, row) or {}, conditions(trial, other if change else row) or {}
    steady = Answer(trial.result, ask.but(at=now))
    step = float(np.median(steady.points))
    schedule = {"start": [0.0, step]} | {name: [now[name], later[name]] for name in now}
    try:
        return steady, Answer(trial.result, ask.but(at=schedule)), step
    except DataError:
        raise NotApplicableError("The model takes no schedule of loads.") from None


def cut_schedule(trial: Trial) -> Iterator[str]:
    """A schedule whose steps all have the same load gives the forecast under that steady load."""
    steady, scheduled, _ = _scheduled(trial, change=False)
    if moved := gap(steady, scheduled):
        yield (
            f"{scheduled.ask} gives {moved}, which is that under the same load with no schedule. "
            "The two forecasts are worked out in different ways."
        )


def later_step(trial: Trial) -> Iterator[str]:
    """A later step of a schedule changes no chance of failing before it begins."""
    steady, scheduled, step = _scheduled(trial, change=True)
    if moved := gap(steady, scheduled, steady.points[steady.points <= step]):
        yield (
            f"Before its second step begins, {scheduled.ask} gives {moved}, which is that without "
            "the step. The later load acts on the time before it."
        )


class _Aged(LifeModel):
    """A stand-in for a part, whose cumulative hazard at t = 1 is the given one."""

    def __init__(self, hazard: float) -> None:
        super().__init__()
        self.met, self.sizes = hazard, {"time": 1.0}

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return self.met * t


def past_of_parts(trial: Trial) -> Iterator[str]:
    """If a model's survival is a function of its parts' survivals, it stays so when the load changes.

    A frailty, a defective fraction, a mixture and a system are such models: a unit's latent
    variable is fixed for its whole life.
    """
    model, data = trial.bound, trial.data
    if not isinstance(model, Composite) or model.machinery.effect_slots:
        raise NotApplicableError("The model is not made of parts with known parameters.")
    rows, time = _two_loads(trial), model.sizes["time"]
    x: Any = model.encode(data.table.take(np.array(rows)))
    p = model.resolve(trial.theta, x)
    if any(np.ptp(p[c.name]) for c in model.declare()):
        raise NotApplicableError("The load acts on the whole model, and not on its parts.")

    def both_ways(spells: list[int]) -> tuple[float, float]:
        """The log survival to ``time``, over two spells: by the model, and from its parts."""
        ends = time * np.array([0.4, 1.0])
        lives = records.as_survivors(data, np.take(rows, spells), [1, 1], [0, ends[0]], ends)
        own = model.resolve(trial.theta, {name: values[spells] for name, values in x.items()})
        parts = []
        for prefix, part in model.each():
            start, end = (part.log_survival(t, own.part(prefix)) for t in (ends[[0, 0]], ends))
            parts.append(_Aged(float(start[1] - end.sum())))
        whole = model.replace(parts=tuple(parts)).log_survival(jnp.ones(2), own)
        return trial.total(model.arrange(lives)), float(np.ravel(whole)[0])

    if any(differ(*both_ways([k, k]), 1e-6) for k in (0, 1)):
        raise NotApplicableError("The model's survival is not a function of its parts' survivals.")
    found, right = both_ways([0, 1])
    if differ(found, right, 1e-4):
        yield (
            f"A unit that survives a change of load has the log-likelihood {found:.7g}, and what its "
            f"parts lived through gives {right:.7g}. Each start-stop row takes its own load as if it "
            "had always held, and so forgets what the earlier rows say of the unit."
        )
