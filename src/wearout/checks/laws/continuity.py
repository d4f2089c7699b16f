"""Continuity: a change of 1e-12 in a reading, a time or a parameter moves nothing by much."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from wearout.checks.laws import records
from wearout.checks.laws.answers import Answer, gap, typical_asks
from wearout.checks.laws.trial import NotApplicableError, Trial, likelihood_gap
from wearout.data import GrowthRates, Paths
from wearout.errors import DataError

_NUDGE = 1e-12


def _moves(trial: Trial, nudged: Trial) -> str:
    """Describe how the log-likelihood or a forecast differs after a nudge; "" if none does."""
    if moved := likelihood_gap(trial, nudged, 1e-3):
        return moved
    with suppress(NotApplicableError):
        for ask in typical_asks(trial):
            if moved := gap(Answer(trial.result, ask), Answer(nudged.result, ask)):
                return f"{moved} for {ask}"
    return ""


def _nudges(trial: Trial) -> dict[str, dict[str, Any]]:
    data, rng = trial.data, np.random.default_rng(0)

    def apart(x: np.ndarray) -> np.ndarray:
        """An additive nudge, which moves zeros and breaks ties."""
        return x + _NUDGE * np.abs(x).max() * rng.uniform(0.5, 1, len(x))

    def together(x: np.ndarray) -> np.ndarray:
        """A relative nudge. It keeps ties, which mark exact lives, and zeros, which mark no entry."""
        return x * (1 + _NUDGE * np.sin(np.log(np.clip(x, 1e-300, 1e300))))

    if isinstance(data, Paths | GrowthRates):
        return {"time": {"time": apart}, "reading": {"value": apart}}
    return {"time": {"time": together}}


def nudged_data(trial: Trial) -> Iterator[str]:
    """Every time, and then every reading, is nudged."""
    for what, change in _nudges(trial).items():
        try:
            moved = _moves(
                trial, Trial(trial.model, trial.params, records.rewritten(trial.data, **change))
            )
        except DataError as error:
            yield f"With each {what} changed by {_NUDGE:g} the data are refused: {error}"
            continue
        if moved:
            yield (
                f"A change of {_NUDGE:g} in each {what} gives {moved}. Look for a test of equality, "
                "such as with 0, or for a rule on the data that picks a formula."
            )


def nudged_parameters(trial: Trial) -> Iterator[str]:
    """Every parameter is nudged up, and then down, as far as its range allows."""
    for sign in (1, -1):
        nudged = {k: value + sign * _NUDGE * (abs(value) or 1.0) for k, value in trial.free.items()}
        allowed = {
            c.name: nudged[c.name] for c in trial.bound.free() if c.range.allows(nudged[c.name])
        }
        if moved := _moves(trial, Trial(trial.bound, trial.free | allowed, trial.data)):
            yield (
                f"A change of {_NUDGE:g} in each parameter gives {moved}. Look for a jnp.where on a "
                "parameter whose two arms do not meet."
            )
            return
