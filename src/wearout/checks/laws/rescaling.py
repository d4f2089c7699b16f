"""Rescaling: other units of time or of value scale the answers, and change nothing else."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
import pandas as pd

from wearout.checks.laws import records
from wearout.checks.laws.answers import Answer, Ask, gap, typical_asks
from wearout.checks.laws.trial import NotApplicableError, Trial
from wearout.contract.coordinates import as_theta
from wearout.contract.replay import calls_of
from wearout.data import GrowthRates, Paths
from wearout.inference.optimum.surface import starting_points
from wearout.inference.targets import vectors_at
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.results import assume

_FACTORS = (1e-6, 1e6)


@dataclass(frozen=True)
class _Scaled:
    """A trial with every time, or every value, multiplied by a factor."""

    trial: Trial
    what: str
    factor: float

    def scale_of(self, ask: Ask) -> float:
        return self.factor if ask.is_time == (self.what == "time") else 1.0

    def __str__(self) -> str:
        return f"With every {self.what} multiplied by {self.factor:g}"


def _may_hold_units(trial: Trial, what: str) -> bool:
    """Whether the user gave the model constants, such as kinks or a step, that may have units."""
    model, sizes = trial.bound, ("time",) if what == "time" else ("value", "level")
    held = [c for c in model.coefficients() if model.held().get(c.name) not in (None, 0, c.default)]
    known = {*(slot.name for slot in model.slots), *model.input_numbers}
    made = calls_of(model)[0]
    options = [value for name, value in made.keywords.items() if name not in known]
    tables = [value for value in made.arguments if isinstance(value, Mapping | pd.DataFrame)]
    return (
        any(size in c.units for c in held for size in sizes)
        or any(np.any(v) for v in jax.tree.leaves(options) if not isinstance(v, str | bool))
        or any("start" in table for table in tables)
        or "kinks" in vars(type(model))
    )


def _scaled(trial: Trial) -> list[_Scaled]:
    """Rescaled trials. Parameters keep their standard coordinates, which are dimensionless."""
    if not isinstance(trial.model, LifeModel | DegradationModel | IntensityModel):
        raise NotApplicableError("A model that gives only a likelihood has no units to change.")
    kinds = ["time", "value"] if isinstance(trial.data, Paths | GrowthRates) else ["time"]
    kinds = [k for k in kinds if trial.in_units or not _may_hold_units(trial, k)]
    if not kinds:
        raise NotApplicableError("The model holds constants that suit one set of units only.")
    (point,), found = starting_points(trial.bound, [trial.free], True), []
    for what, factor in ((what, factor) for what in kinds for factor in _FACTORS):
        factors = (factor, 1.0) if what == "time" else (1.0, factor)
        model = trial.in_units(*factors) if trial.in_units else trial.model
        data = records.rewritten(trial.data, **{what: partial(np.multiply, factor)})
        bound = model.machinery.without(
            *(k for k in model.machinery.optional_parts if k not in trial.theta)
        ).bind(data)
        theta = as_theta(bound, np.asarray(vectors_at(bound, point[None]))[0].tolist())
        found.append(_Scaled(Trial(model, {k: theta[k] for k in trial.free}, data), what, factor))
    return found


def scaled_likelihood(trial: Trial) -> Iterator[str]:
    """Scaling by c divides each density by c, so the log-likelihood falls by a multiple of log(c)."""
    whole = not getattr(trial.data, "weighted", False)
    densities: dict[str, float] = {}
    for scaled in _scaled(trial):
        step = np.log(scaled.factor)
        count = (trial.log_likelihood - scaled.trial.log_likelihood) / step
        expected = densities.setdefault(scaled.what, np.round(count) if whole else count)
        if not abs((count - expected) * step) < 1e-3:
            yield (
                f"{scaled} the log-likelihood goes from {trial.log_likelihood:.7g} to "
                f"{scaled.trial.log_likelihood:.7g}, where a change of units would give "
                f"{trial.log_likelihood - expected * step:.7g}. Check the units that each parameter "
                f"declares, and look for a number in the code that is really a {scaled.what}."
            )
            return


def scaled_forecasts(trial: Trial) -> Iterator[str]:
    """The forecasts from the scaled data are the scaled forecasts."""
    usual = [Answer(trial.result, ask) for ask in typical_asks(trial)]
    for scaled in _scaled(trial):
        for answer, ask in zip(usual, typical_asks(scaled.trial, trial), strict=True):
            if moved := gap(answer, Answer(scaled.trial.result, ask, scaled.scale_of(ask))):
                yield (
                    f"{scaled}, {ask} gives {moved}. Check the units that each parameter declares, "
                    f"and look for a number in the code that is really a {scaled.what}."
                )
                return


def scaled_without_data(trial: Trial) -> Iterator[str]:
    """Forecasts from `assume` with no data scale in the same way, and equal those with data."""
    usual = [Answer(trial.result, ask) for ask in typical_asks(trial)]
    if isinstance(trial.bound, LifeModel):
        usual = usual[:1]
    for scaled in [_Scaled(trial, "time", 1.0), *_scaled(trial)]:
        own, asks = scaled.trial, typical_asks(scaled.trial, trial)[: len(usual)]
        asks = [ask.but(given=own.data) if "unit" in ask.keywords else ask for ask in asks]
        try:
            known = assume(own.model, own.result.params)
            answers = [Answer(known, ask, scaled.scale_of(ask)) for ask in asks]
        except ValueError as error:
            raise NotApplicableError(f"The model needs data: {error}") from None
        for answer, other, ask in zip(usual, answers, asks, strict=True):
            if moved := gap(answer, other):
                lead = "Assumed" if own is trial else f"{scaled}, and assumed"
                yield (
                    f"{lead} with no data, {ask} gives {moved}. The forecast rests on a size or "
                    "a direction that wo.assume takes from the data. Fits are not affected by "
                    "that, but give wo.assume the data whenever you use it with this model."
                )
                return
