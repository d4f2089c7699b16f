"""The normal distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from wearout.authoring import Values, normal_pivot, positive, real
from wearout.families.life.location import LocationModel
from wearout.special import normal_tails


class Normal(LocationModel):
    """Normal lives. The law is not cut at 0, so it suits lives that lie well above 0.

    Args:
        location: The mean life.
        sigma: The standard deviation.

    Examples:
        >>> round(wo.fit(wo.Normal(), wo.Lifetimes(time=[90, 110])).params["sigma"], 6)
        10.0
    """

    location = real("time + spread", typical=1.0, about="mean life")
    sigma = positive("spread", about="sd of life")
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, location: Any = None, sigma: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return normal_tails(self.score(t, p))

    def log_density(self, t: Array, p: Values) -> Array:
        return norm.logpdf(self.score(t, p)) - jnp.log(p.sigma)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.location + p.sigma * ndtri(probability)

    def pivot(self, data: Any) -> Any:
        return normal_pivot(self, data, "location")

    def mean(self, p: Values) -> Array:
        return p.location
