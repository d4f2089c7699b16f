"""The exponential power distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Values, positive, representative_times
from wearout.families.life.location import log_extreme_cdf
from wearout.special import log_exprel


class ExponentialPower(LifeModel):
    """Lives with survival ``exp(1 - exp((t / scale) ** shape))``.

    Args:
        scale: The life by which 82.1% of units have failed.
        shape: Below 1 the hazard is a bathtub; otherwise it rises.

    Examples:
        >>> known = wo.assume(wo.ExponentialPower(), {"scale": 100, "shape": 0.5})
        >>> round(float(known.life().cdf(100).estimate), 3)
        0.821
    """

    scale = positive("time", about="82.1% life")
    shape = positive()
    time_scale = "scale"

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return jnp.expm1(jnp.exp(self._log_power(t, p)))

    def log_cdf(self, t: Array, p: Values) -> Array:
        # F = 1 - exp(-H), where log H = log(exp(u) - 1) = z + log_exprel(u) and u = exp(z).
        z = jnp.minimum(self._log_power(t, p), 10.0)
        return log_extreme_cdf(z + log_exprel(jnp.exp(z)))

    def log_hazard(self, t: Array, p: Values) -> Array:
        # h(t) = shape / t * u * exp(u), where u = (t / scale)**shape = exp(z).
        z = self._log_power(t, p)
        return jnp.log(p.shape) - jnp.log(t) + z + jnp.exp(z)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * jnp.log1p(-jnp.log1p(-probability)) ** (1 / p.shape)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        # The hazard grows so fast that a shape of 1 overflows on widely spread times.
        reach = np.log(representative_times(data).max() / self.sizes["time"])
        return [{"shape": float(1 / max(reach, 1.0))}]

    @staticmethod
    def _log_power(t: Array, p: Values) -> Array:
        return p.shape * (jnp.log(t) - jnp.log(p.scale))
