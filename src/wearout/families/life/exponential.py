"""The exponential distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import Alias, LifeModel, Values, exponential_pivot, positive


class Exponential(LifeModel):
    """Lives with a constant hazard, ``1 / scale``.

    A prior may be put on ``"rate"``, the hazard, in place of the scale.

    Args:
        scale: The mean life.

    Examples:
        >>> data = wo.Lifetimes(time=[10, 30, 60], failed=[1, 1, 0])
        >>> round(wo.fit(wo.Exponential(), data).params["scale"], 6)
        50.0
    """

    scale = positive("time", about="mean life")
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None) -> None: ...

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return t / p.scale

    def log_density(self, t: Array, p: Values) -> Array:
        return -jnp.log(p.scale) - t / p.scale

    def quantile(self, probability: Array, p: Values) -> Array:
        return -p.scale * jnp.log1p(-probability)

    def mean(self, p: Values) -> Array:
        return p.scale

    def pivot(self, data: Any) -> Any:
        return exponential_pivot(self, data, 1.0)

    def aliases(self) -> dict[str, Alias]:
        rate = Alias("scale", lambda scale, _: 1 / scale, lambda rate, _: 1 / rate)
        return {**super().aliases(), "rate": rate}
