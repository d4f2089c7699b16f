"""The log-logistic distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.nn import log_sigmoid

from wearout.authoring import LifeModel, Values, positive
from wearout.special import log_odds


class LogLogistic(LifeModel):
    """Lives with survival ``1 / (1 + (t / scale) ** shape)``.

    Args:
        scale: The median life.
        shape: Above 1 the hazard rises and then falls. At or below 1 the mean is infinite.

    Examples:
        >>> known = wo.assume(wo.LogLogistic(), {"scale": 100, "shape": 2})
        >>> round(float(known.life().survival(300).estimate), 6)
        0.1
    """

    scale = positive("time", about="median life")
    shape = positive()
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        odds = p.shape * (jnp.log(t) - jnp.log(p.scale))
        return log_sigmoid(odds), log_sigmoid(-odds)

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = shape / t * F(t) * S(t).
        return jnp.log(p.shape) - jnp.log(t) + jnp.add(*self.log_tails(t, p))

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * jnp.exp(log_odds(probability) / p.shape)

    def mean(self, p: Values) -> Array:
        # scale * (pi / shape) / sin(pi / shape).
        return jnp.where(p.shape > 1, p.scale / jnp.sinc(1 / p.shape), jnp.inf)
