"""The Pareto distribution."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Span, Theta, Values, bounded, positive
from wearout.errors import FitError
from wearout.families.life.threshold import at_corner, corner_of, edge_caution


class Pareto(LifeModel):
    """Lives with survival ``(scale / t) ** shape`` beyond a minimum life.

    Args:
        scale: The minimum life. From exact times its estimate is the first failure.
        shape: Moments exist only below this order.

    Examples:
        >>> known = wo.assume(wo.Pareto(), {"scale": 100, "shape": 2})
        >>> round(float(known.life().survival(200).estimate), 6)
        0.25
    """

    scale = bounded(0, 1, "earliest", closed=True, about="minimum life")
    shape = positive()

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return p.shape * jnp.log(jnp.where(t >= p.scale, t / p.scale, 1.0))

    def log_hazard(self, t: Array, p: Values) -> Array:
        return jnp.where(t >= p.scale, jnp.log(p.shape) - jnp.log(t), -jnp.inf)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.scale * jnp.exp(-jnp.log1p(-probability) / p.shape)

    def mean(self, p: Values) -> Array:
        return jnp.where(p.shape > 1, p.scale * p.shape / (p.shape - 1), jnp.inf)

    def span(self, p: Values) -> Span:
        return Span(p.scale, p.scale / p.shape)

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return edge_caution(self, "scale", theta)

    def measure(self, data: Lifetimes) -> dict[str, float]:
        sizes = super().measure(data)
        return sizes | {"corner": corner_of(data, sizes["earliest"])}

    def explain(self, error: FitError, theta: Theta) -> FitError:
        return at_corner(self, "scale", theta) or error
