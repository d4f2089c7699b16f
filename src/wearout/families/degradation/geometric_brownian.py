"""Geometric Brownian motion."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm

from wearout.authoring import (
    Above,
    DegradationModel,
    Direction,
    Law,
    LinkedNormalLaw,
    Now,
    Span,
    Step,
    Values,
    positive,
    real,
)
from wearout.families.degradation.brownian import passage_tails
from wearout.special import normal_tails


class GeometricBrownian(DegradationModel):
    """``dY = drift * Y dt + sigma * Y dB``, by its exact transitions.

    Examples:
        >>> known = wo.assume(wo.GeometricBrownian(), {"drift": 0.5, "sigma": 0.2})
        >>> round(float(known.path(2, start=(0, 1)).mean().estimate), 5)
        2.71828
    """

    drift = real("1 / time", about="relative change per unit of time")
    sigma = positive("1 / time**0.5", typical=0.1, about="volatility")
    stays_positive = exact_passage_law = True

    if TYPE_CHECKING:

        def __init__(
            self,
            drift: Any = None,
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
    def _moments(duration: Array, p: Values) -> tuple[Array, Array]:
        """The mean and the standard deviation of the change in the logarithm."""
        return (p.drift - p.sigma**2 / 2) * duration, p.sigma * jnp.sqrt(duration)

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        mean, sd = self._moments(step.duration, p)
        return normal_tails((jnp.log1p(change / step.value) - mean) / sd)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        density = norm.logpdf(jnp.log1p(change / step.value), *self._moments(step.duration, p))
        return density - jnp.log(step.value + change)

    def quantile(self, probability: Array, step: Step, p: Values) -> Array:
        return step.value * jnp.expm1(norm.ppf(probability, *self._moments(step.duration, p)))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        mean, sd = self._moments(time - now.time, p)
        return LinkedNormalLaw(now.value * jnp.exp(mean), sd, Above())

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        distance = jnp.abs(jnp.log(jnp.maximum(level, 1e-300) / now.value))
        return _GeometricPassage(
            Span(now.time, self.sizes["time"]),
            distance,
            now.side * self._moments(jnp.ones(()), p)[0],
            p.sigma,
        )


class _GeometricPassage(Law):
    def __init__(self, span: Span, distance: Array, drift: Array, sigma: Array) -> None:
        self.span, self.distance, self.drift, self.sigma = span, distance, drift, sigma

    def inside(self, x: Array) -> tuple[Array, Array]:
        wait = x - self.span.origin
        return passage_tails(self.distance, self.drift * wait, self.sigma**2 * wait)
