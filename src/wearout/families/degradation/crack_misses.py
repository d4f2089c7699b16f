"""What a gauge that misses cracks does to the likelihood and to the residuals, by quadrature.

Misses only bound the length from above, so its law stays wide and skewed, and the curvature of the
growth matters. Laplace's approximation then errs little for one unit, but with the same sign in each,
and half of a fleet may be such units. It would favour a flat growth law with a wide spread of rates.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from wearout.authoring import Gauge, quadrature
from wearout.special import ndtri_log

#: Gauss-Hermite nodes along the direction that moves the last length, and across it.
_ALONG, _ACROSS = 9, 3


class NearbyPaths(NamedTuple):
    """Paths without scatter near a smooth one, by their moves d of the log length at its points.

    With h(d) = (1 - exp(-power * d)) / power, and standard normal v and w, the Paris law gives

        h(d) = carried * h(start_sd * v) + gained * (exp(speed_sd * w) - 1).
    """

    carried: Array
    gained: Array
    start_sd: Array
    speed_sd: Array
    #: The exponent less 1.
    power: Array

    def slopes(self) -> tuple[Array, Array]:
        """The derivatives of d in v and in w."""
        return self.carried * self.start_sd, self.gained * self.speed_sd

    def moves(self, v: Array, w: Array) -> Array:
        """d, which is held within e^20 of the smooth path once a crack has run away."""
        k = jnp.where(jnp.abs(self.power) < 1e-6, 1e-6, self.power)
        start = jnp.expm1(jnp.minimum(-k * self.start_sd * v, 100.0))
        faster = jnp.expm1(jnp.minimum(self.speed_sd * w, 100.0))
        change = self.carried * start - k * self.gained * faster
        return jnp.clip(-jnp.log1p(jnp.maximum(change, 1e-12 - 1)) / k, -20.0, 20.0)


def _nodes(paths: NearbyPaths, precision: Array, last: Array) -> tuple[Any, Any, np.ndarray]:
    """Nodes of v and w for their normal law given the inspections, and the log weights."""
    in_v, in_w = paths.slopes()
    a, b, c = 1 + precision @ in_v**2, precision @ (in_v * in_w), 1 + precision @ in_w**2
    # The inverse of the covariance is [[a, b], [b, c]], and (f, g) moves the last length.
    f, g = in_v[last] + 1e-30, in_w[last]
    size = jnp.sqrt(a * g**2 - 2 * b * f * g + c * f**2)
    (along, first), (across, second) = map(quadrature.standard_normal, (_ALONG, _ACROSS))
    along, across = along / jnp.sqrt(a * c - b**2) / size, across.T / size
    v, w = along * (c * f - b * g) - across * g, along * (a * g - b * f) + across * f
    return v.ravel(), w.ravel(), np.add.outer(first, second).ravel()


def log_correction(
    paths: NearbyPaths, gauge: Gauge, x: Array, inspected: Array, evidence: tuple[Array, Array]
) -> Array:
    """The log of the exact chance of all the misses over its approximation, without scatter.

    Args:
        x: The log lengths of the smooth path.
        inspected: For each of its points, 1 if there is a miss.
        evidence: The slope and the precision of the normal observation that stands for each miss.
    """
    slope, precision = (inspected * part for part in evidence)
    v, w, log_weights = _nodes(paths, precision, inspected.sum().astype(int))
    in_v, in_w = paths.slopes()

    def excess(v: Array, w: Array) -> Array:
        line = in_v * v + in_w * w
        exact = inspected * gauge.log_chance(False, jnp.exp(x + paths.moves(v, w)))
        return exact - slope * line + precision * line**2 / 2

    at_path = inspected @ gauge.log_chance(False, jnp.exp(x))
    return logsumexp(jax.vmap(excess, out_axes=1)(v, w).sum(0) + log_weights) - at_path


def scores_given_find(gauge: Gauge, mean: Array, sd: Array, seen: Array, error: Array) -> Array:
    """Normal scores of readings among those that are found, which are the longer ones.

    Args:
        mean, sd: The normal law of each true log length, before its inspection.
        seen, error: The log readings, and the standard deviations of their errors.
    """
    nodes, weights = quadrature.unit_interval(24)
    normals, log_shares = quadrature.standard_normal(5)
    total = jnp.hypot(sd, error)
    scores = (seen - mean) / total

    def log_mass(end: Array) -> Array:
        z = scores + (end - scores) * nodes[:, None]
        true = mean + sd * (sd * z + error * normals[..., None]) / total
        found = jax.vmap(jax.vmap(lambda x: gauge.log_chance(True, jnp.exp(x))))(true)
        terms = found + (log_shares[:, None] + np.log(weights))[..., None] - z**2 / 2
        return logsumexp(terms, axis=(0, 1)) + jnp.log(jnp.abs(end - scores))

    below, above = log_mass(jnp.minimum(scores, 0) - 6), log_mass(jnp.maximum(scores, 2) + 6)
    smaller = ndtri_log(jnp.minimum(below, above) - jnp.logaddexp(below, above))
    return jnp.where(below < above, smaller, -smaller)
