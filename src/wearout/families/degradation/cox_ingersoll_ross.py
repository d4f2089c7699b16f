"""The Cox-Ingersoll-Ross process."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from wearout.authoring import (
    DegradationModel,
    Direction,
    Law,
    Now,
    Step,
    Values,
    continuous_passage,
    positive,
    real,
)
from wearout.special import exprel, noncentral, normal_tails


class CoxIngersollRoss(DegradationModel):
    """``dY = (drift - reversion * Y) dt + sigma * sqrt(Y) dB``, by its exact transitions.

    Examples:
        >>> model = wo.CoxIngersollRoss()
        >>> data = wo.Paths(unit=[1, 1], time=[0, 1], value=[1, 2])
        >>> round(float(model.log_likelihood({"drift": 2, "reversion": 1, "sigma": 0.5}, data)), 3)
        -0.573
    """

    drift = positive("level / time", about="mean change per unit of time, at 0")
    reversion = real("1 / step", about="rate of return")
    sigma = positive("value / (level * time)**0.5", typical=0.3)
    stays_positive = True

    if TYPE_CHECKING:

        def __init__(
            self,
            drift: Any = None,
            reversion: Any = None,
            sigma: Any = None,
            *,
            direction: Direction = None,
            noise: Any = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
            **options: Any,
        ) -> None: ...

    @staticmethod
    def _chi_square(step: Step, p: Values) -> tuple[Array, Array, Array]:
        """The value after a step is ``unit`` times a noncentral chi-square variable.

        This gives the unit, the degrees of freedom and the noncentrality.
        """
        pull = jnp.maximum(p.reversion * step.duration, -200.0)
        unit = p.sigma**2 * step.duration * exprel(-pull) / 4
        return unit, 4 * p.drift / p.sigma**2, step.value * jnp.exp(-pull) / unit

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        unit, *law = self._chi_square(step, p)
        return noncentral.log_density((step.value + change) / unit, *law) - jnp.log(unit)

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        unit, *law = self._chi_square(step, p)
        return noncentral.log_tails(jnp.maximum(step.value + change, 0.0) / unit, *law)

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        unit, freedom, shift = self._chi_square(step, p)
        return unit * (freedom + shift) - step.value, unit * jnp.sqrt(2 * freedom + 4 * shift)

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        # Birgé's (2001) bounds on the tails of a noncentral chi-square.
        (mean, sd), unit = self.change_moments(step, p), self._chi_square(step, p)[0]
        reach = sd * jnp.sqrt(2 * depth)
        return jnp.maximum(mean - reach, -step.value * (1 - 1e-9)), mean + reach + 2 * unit * depth

    def draw_change(self, key: Array, step: Step, p: Values) -> Array:
        (unit, freedom, shift), keys = self._chi_square(step, p), jax.random.split(key, 3)
        count = jax.random.poisson(keys[0], jnp.where(freedom > 1, 0.0, shift / 2))
        moved = (jax.random.normal(keys[1]) + jnp.sqrt(shift)) ** 2
        central = 2 * jax.random.gamma(
            keys[2], jnp.where(freedom > 1, (freedom - 1) / 2, freedom / 2 + count)
        )
        return (
            jnp.maximum(unit * (central + jnp.where(freedom > 1, moved, 0.0)), 1e-12 * step.value)
            - step.value
        )

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        def tails(change: Array, step: Step) -> tuple[Array, Array]:
            # Fortet's equation needs some 30,000 transition probabilities, hence the saddlepoint.
            unit, *law = self._chi_square(step, p)
            return normal_tails(noncentral.saddlepoint_score((step.value + change) / unit, *law))

        return continuous_passage(tails, level, now, self)
