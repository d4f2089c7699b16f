"""The inverse Gaussian process."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import Direction, Step, Values, positive
from wearout.families.degradation.brownian import passage_tails
from wearout.families.degradation.clock import CLOCK, ClockedProcess


class InverseGaussianProcess(ClockedProcess):
    """Paths that wear one way only, by inverse Gaussian amounts.

    Over ``d`` ticks of the clock ``(acceleration * t) ** power``, the wear has mean ``drift * d``
    and shape ``shape * d**2``, so its variance is ``drift**3 * d / shape``.

    Args:
        drift: The mean wear for each unit of the clock.
        shape: The larger it is, the steadier the wear.
        power, acceleration, bend: As in `WienerProcess`.
        noise, relative_noise, gauge, resolution, detection, initial, direction: As in
            `DegradationModel`. With errors, readings may go backwards.

    Examples:
        >>> known = wo.assume(wo.InverseGaussianProcess(), {"drift": 0.002, "shape": 5e-5})
        >>> round(float(known.path(1000).mean().estimate), 6)
        2.0
    """

    drift = positive(f"value / {CLOCK}", about="mean wear per unit of the clock")
    shape = positive(f"value / ({CLOCK})**2", typical=20.0)
    monotone = True
    unimodal = True

    if TYPE_CHECKING:

        def __init__(
            self,
            drift: Any = None,
            shape: Any = None,
            power: Any = None,
            acceleration: Any = None,
            *,
            bend: bool = False,
            direction: Direction = None,
            noise: Any = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
            **slots: Any,
        ) -> None: ...

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        # The wear is the time that a Brownian motion takes to cover the ticks of the clock.
        return passage_tails(self.clock(step, p), change / p.drift, change / p.shape)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        # f(y) = d * sqrt(shape / (2 pi y**3)) * exp(-shape * (y / drift - d)**2 / (2 y)), for d ticks.
        ticks = self.clock(step, p)
        misfit = p.shape * (change / p.drift - ticks) ** 2 / change
        return jnp.log(ticks) + (jnp.log(p.shape / (2 * jnp.pi)) - 3 * jnp.log(change) - misfit) / 2

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        ticks = self.clock(step, p)
        return p.drift * ticks, jnp.sqrt(p.drift**3 * ticks / p.shape)

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        mean, sd = self.change_moments(step, p)
        excess = depth * (sd / mean) ** 2
        factor = 1 + excess + jnp.sqrt(excess * (2 + excess))
        return mean / factor, mean * factor
