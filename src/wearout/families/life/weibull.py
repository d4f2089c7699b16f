"""The Weibull distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from wearout.authoring import LifeModel, Values, exponential_pivot, positive


class Weibull(LifeModel):
    """Lives with survival ``exp(-(t / scale) ** shape)``.

    Args:
        scale: The life by which 63.2% of units have failed.
        shape: Above 1 the hazard rises with age; below 1 it falls.

    Examples:
        >>> bearings = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
        >>> round(wo.fit(wo.Weibull(), bearings).params["shape"], 3)
        2.102
    """

    scale = positive("time", about="63.2% life")
    shape = positive()
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return jnp.exp(self._log_cumulative_hazard(t, p))

    def log_cdf(self, t: Array, p: Values) -> Array:
        z = self._log_cumulative_hazard(t, p)
        # Far to the left the cumulative hazard underflows, but it is the CDF to every digit.
        return jnp.where(z < -40, z, jnp.log(-jnp.expm1(-jnp.exp(jnp.clip(z, -40, 40)))))

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = shape / t * H * exp(-H), where H = (t / scale)**shape = exp(z).
        z = self._log_cumulative_hazard(t, p)
        return jnp.log(p.shape) - jnp.log(t) + z - jnp.exp(z)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * (-jnp.log1p(-probability)) ** (1 / p.shape)

    def mean(self, p: Values) -> Array:
        return p.scale * jnp.exp(gammaln(1 + 1 / p.shape))

    def pivot(self, data: Any) -> Any:
        return exponential_pivot(self, data, self.held().get("shape", 1.0))

    @staticmethod
    def _log_cumulative_hazard(t: Array, p: Values) -> Array:
        return p.shape * (jnp.log(t) - jnp.log(p.scale))
