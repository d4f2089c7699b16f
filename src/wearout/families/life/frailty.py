"""Unseen differences between units, as a gamma factor on the hazard."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Modified, Theta, Values, nonnegative
from wearout.errors import FitError, NoMaximumError
from wearout.special import log1prel, other_tail


class GammaFrailty(Modified):
    """Each unit's hazard is the model's times its own unseen gamma factor, of mean 1.

    The survival is ``(1 + variance * H(t)) ** (-1 / variance)``, where ``H`` is the model's
    cumulative hazard. Around `CompetingRisks` all the modes of a unit share the factor, which makes
    them dependent.

    Args:
        model: The life of a unit whose factor is 1. Its parameters keep their names.
        variance: The variance of the factor. At 0 the units are alike.

    Examples:
        >>> known = wo.assume(wo.GammaFrailty(wo.Exponential()), {"scale": 10, "variance": 1})
        >>> round(float(known.life().survival(30).estimate), 6)
        0.25
    """

    variance = nonnegative(about="of the factor on the hazard", typical=0.3, spread=5.0)
    of_survivals = True

    def __init__(self, model: LifeModel, variance: Any = None) -> None:
        super().__init__(model, variance=variance)

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        # log(1 + variance * H) / variance, which tends to H at variance 0.
        total = self.base.cumulative_hazard(t, p)
        return jnp.where(total == jnp.inf, jnp.inf, total * log1prel(p.variance * total))

    def log_cdf(self, t: Array, p: Values) -> Array:
        lower = self.base.log_cdf(t, p)
        upper = jnp.where(lower < -60, -1.0, self.log_survival(t, p))
        return jnp.where(lower < -60, lower, other_tail(upper))

    def log_hazard(self, t: Array, p: Values) -> Array:
        # h / (1 + variance * H): the frail units fail first, which lowers the survivors' hazard.
        thinning = jnp.log1p(p.variance * self.base.cumulative_hazard(t, p))
        return jnp.where(thinning < jnp.inf, self.base.log_hazard(t, p) - thinning, -jnp.inf)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        return [g | {"variance": v} for g in self.base.starts(data) for v in (0.1, 2.0)]

    def explain(self, error: FitError, theta: Theta) -> FitError:
        if "variance" in self.held() or theta.get("variance", 0.0) < 10:
            return super().explain(error, theta)
        return NoMaximumError(
            f"The likelihood of {self!r} has no maximum: it keeps rising as the variance grows and "
            "the hazard steepens to make up for it. These data cannot tell the two apart: hold one "
            "fixed, or state a prior and use wo.sample."
        )
