"""The Birnbaum-Saunders distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from wearout.authoring import LifeModel, Values, positive
from wearout.special import normal_tails


class BirnbaumSaunders(LifeModel):
    """Fatigue lives for which ``(sqrt(t / scale) - sqrt(scale / t)) / shape`` is standard normal.

    Args:
        scale: The median life.
        shape: The scatter. When small, it is close to the standard deviation of log life.

    Examples:
        >>> known = wo.assume(wo.BirnbaumSaunders(), {"scale": 100, "shape": 0.2})
        >>> round(float(known.life().mean().estimate), 6)
        102.0
    """

    scale = positive("time", about="median life")
    shape = positive()
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return normal_tails(self._score(t, p))

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = phi(z) * dz/dt, where dz/dt = (1 + x) / (2 * shape * t * sqrt(x)).
        x = t / p.scale
        stretch = jnp.log1p(x) - jnp.log(x) / 2 - jnp.log(2 * p.shape) - jnp.log(t)
        return norm.logpdf(self._score(t, p)) + stretch

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * jnp.exp(2 * jnp.arcsinh(p.shape * ndtri(probability) / 2))

    def mean(self, p: Values) -> Array:
        return p.scale * (1 + p.shape**2 / 2)

    @staticmethod
    def _score(t: Array, p: Values) -> Array:
        # z = (sqrt(x) - 1 / sqrt(x)) / shape, where x = t / scale.
        return 2 * jnp.sinh(jnp.log(t / p.scale) / 2) / p.shape
