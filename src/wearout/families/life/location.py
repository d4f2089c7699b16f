"""What the laws on the whole line have in common."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Span, Values, representative_times


class LocationModel(LifeModel):
    """A law of ``(t - location) / sigma``. Units may mention ``spread``, the scatter of the times."""

    one_sided = False

    @staticmethod
    def score(t: Array, p: Values) -> Array:
        """The time in standard units."""
        return (t - p.location) / p.sigma

    def span(self, p: Values) -> Span:
        return Span(p.location, p.sigma)

    def measure(self, data: Lifetimes) -> dict[str, float]:
        sizes, times = super().measure(data), representative_times(data)
        spread = np.sqrt(np.mean((times[times > 0] / sizes["time"] - 1) ** 2))
        return sizes | {"spread": float(sizes["time"] * (spread if spread > 1e-12 else 1.0))}


def log_extreme_cdf(z: Array) -> Array:
    """log(1 - exp(-exp(z))). Far to the left exp(z) underflows, but z is the answer there."""
    total = jnp.exp(jnp.clip(z, -40, 40))
    small = total < 1
    near = jnp.log(-jnp.expm1(-jnp.where(small, total, 1.0)))
    far = jnp.log1p(-jnp.exp(-jnp.where(small, 1.0, total)))
    return jnp.where(z < -39, z, jnp.where(small, near, far))
