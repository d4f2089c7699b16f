"""Lives at a stress, and acceleration factors."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.questions import Case, Question
from wearout.contract.ranges import Above
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.forecasts.answers import bounds_of, probabilities_of, tabulate
from wearout.forecasts.law_checks import with_law_checks
from wearout.forecasts.life_curves import warn_of_turning
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target
from wearout.kinds.life.infinite_life import with_limits
from wearout.levels import Level


def checked(source: Uncertainty, data: Lifetimes | None, at: Any, question: Question) -> Question:
    """The question with any fatigue limits applied. Warns if life is not monotone in a stress."""
    model: Any = source.model
    warn_of_turning(model, source.vector, data, at)
    return with_limits(model, question)


class Ratio(Target):
    """One quantile of a life in use, over the same quantile in a test."""

    allowed = Above()

    def __init__(self, use: Case, test: Case, probability: float) -> None:
        self.use, self.test, self.probability = use, test, probability

    def linked(self, model: Model, theta: Theta) -> Array:
        use, test = (c.law(model, theta).quantile(self.probability) for c in (self.use, self.test))
        return jnp.where(jnp.isinf(use), jnp.inf, jnp.log(use) - jnp.log(test))


def acceleration_factor(
    source: Uncertainty,
    data: Lifetimes | None,
    conditions: tuple[Any, Any],
    probability: float,
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """What `Result.acceleration_factor` returns."""
    model: Any = source.model
    chosen, (shares, several) = (
        source.choose(method, source.bound_methods),
        probabilities_of(probability),
    )
    test, use = (
        with_law_checks(source, checked(source, data, at, model.ask_life(data, at, 0, None)))
        for at in conditions
    )
    if several is not None:
        raise DataError("probability= takes a single value. Only at= may hold lists.")

    def one(*position: int) -> np.ndarray:
        target = Ratio(use.case(), test.case(*position), float(shares[0]))
        return bounds_of(source, target, level, chosen)

    about = {"quantity": "acceleration factor", "kind": "confidence", **source.prepare(chosen)}
    return tabulate(one, test.axes, level, chosen, probability=float(shares[0]), **about)
