"""A population in which only some units can fail."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Modified, Values, bounded
from wearout.machinery import as_seen, guess_for, safe_density, safe_tails
from wearout.special import other_tail


class Defective(Modified):
    """Only a fraction of the units has the flaw and ever fails: ``F(t) = fraction * F0(t)``.

    This is also known as the limited failure population, or the cure model. The mean life, and
    every quantile beyond the fraction, is infinite.

    Args:
        model: The life of a flawed unit. Its parameters keep their names.
        fraction: The share of flawed units. A relation acts on its log odds.

    Examples:
        >>> known = wo.assume(wo.Defective(wo.Exponential()), {"scale": 10, "fraction": 0.02})
        >>> round(float(known.life().survival(1e6).estimate), 6)
        0.98
    """

    fraction = bounded(0, 1, closed=True, about="of units that can fail")
    of_survivals = True

    def __init__(self, model: LifeModel, fraction: Any = None) -> None:
        super().__init__(model, fraction=fraction)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        # S = 1 - fraction + fraction * S0. While F is small, 1 - F keeps more digits.
        lower, upper = safe_tails(self.base, t, p)
        lower = lower + jnp.log(p.fraction)
        left = 1 - p.fraction + p.fraction * jnp.exp(upper)
        late = jnp.where(left > 1e-100, jnp.log(jnp.where(left > 1e-100, left, 1.0)), upper)
        early = lower < -1
        return lower, jnp.where(early, other_tail(jnp.where(early, lower, -1.0)), late)

    def log_density(self, t: Array, p: Values) -> Array:
        return jnp.log(p.fraction) + safe_density(self.base, t, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        reached = probability < p.fraction
        within = self.base.quantile(jnp.where(reached, probability / p.fraction, 0.5), p)
        return jnp.where(reached, within, jnp.inf)

    def mean(self, p: Values) -> Array:
        return jnp.where(p.fraction < 1, jnp.inf, self.base.mean(p))

    def seen_by(self, position: int, data: Lifetimes) -> Lifetimes:
        return as_seen(data, data.failed, data.failed)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        seen = self.sizes["failed_share"]
        fractions = np.minimum([seen, np.sqrt(seen)], 0.95)
        own = [g | {"fraction": float(f)} for g in self.base.starts(data) for f in fractions]
        return [*own, guess_for(self.base, data) | {"fraction": 0.99}]
