"""The Ornstein-Uhlenbeck process."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm

from wearout.authoring import DegradationModel, Direction, Step, Values, positive, real
from wearout.special import exprel, normal_tails


class OrnsteinUhlenbeck(DegradationModel):
    """``dY = (drift - reversion * Y) dt + sigma dB``, by its exact transitions.

    With a positive ``reversion`` the path settles about ``drift / reversion``; with a negative one
    it grows ever faster.

    Examples:
        >>> known = wo.assume(wo.OrnsteinUhlenbeck(), {"drift": 6, "reversion": 2, "sigma": 1})
        >>> round(float(known.path(50).interval().estimate), 6)
        3.0
    """

    drift = real("(level + value) / step", about="mean change per unit of time, at 0")
    reversion = real("1 / step", about="rate of return")
    sigma = positive("value / time**0.5", typical=0.3)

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

    def _moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        # Beyond this an explosive path would overflow, so its law is frozen there.
        pull = jnp.maximum(p.reversion * step.duration, -200.0)
        duration = jnp.where(
            pull > -200, step.duration, -200 / jnp.where(pull > -200, 1.0, p.reversion)
        )
        # With r = reversion and d = duration: mean = (drift - r * y) * (1 - exp(-r * d)) / r, and
        # variance = sigma**2 * (1 - exp(-2 * r * d)) / (2 * r).
        mean = (p.drift - p.reversion * step.value) * duration * exprel(-pull)
        return mean, p.sigma * jnp.sqrt(duration * exprel(-2 * pull))

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        mean, sd = self._moments(step, p)
        return normal_tails((change - mean) / sd)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        return norm.logpdf(change, *self._moments(step, p))

    def quantile(self, probability: Array, step: Step, p: Values) -> Array:
        return norm.ppf(probability, *self._moments(step, p))
