"""The lognormal distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from wearout.authoring import LifeModel, Values, normal_pivot, positive
from wearout.special import log_ndtr


class LogNormal(LifeModel):
    """Lives whose logarithm is normal.

    Args:
        scale: The median life.
        sigma: The standard deviation of the natural logarithm of life.

    Examples:
        >>> round(wo.fit(wo.LogNormal(), wo.Lifetimes(time=[10, 20, 40])).params["scale"], 6)
        20.0
    """

    scale = positive("time", about="median life")
    sigma = positive(about="sd of log life")
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, sigma: Any = None) -> None: ...

    def log_survival(self, t: Array, p: Values) -> Array:
        return log_ndtr(-self._score(t, p))

    def log_cdf(self, t: Array, p: Values) -> Array:
        return log_ndtr(self._score(t, p))

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = phi(z) / (sigma * t), where z = log(t / scale) / sigma.
        return norm.logpdf(self._score(t, p)) - jnp.log(p.sigma) - jnp.log(t)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * jnp.exp(p.sigma * ndtri(probability))

    def mean(self, p: Values) -> Array:
        return p.scale * jnp.exp(p.sigma**2 / 2)

    def pivot(self, data: Any) -> Any:
        return normal_pivot(self, data, "scale")

    @staticmethod
    def _score(t: Array, p: Values) -> Array:
        return (jnp.log(t) - jnp.log(p.scale)) / p.sigma
