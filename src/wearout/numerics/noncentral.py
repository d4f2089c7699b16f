"""The noncentral chi-square law in log space, differentiable in all its arguments.

``freedom`` is the degrees of freedom, and ``shift`` the noncentrality.

Examples:
    >>> round(float(jnp.exp(log_density(2.0, 2.0, 0.0))), 4)  # exp(-1) / 2
    0.1839
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from jax.scipy.special import gammaln

from wearout.numerics.special import log_gamma_tails

_TERMS = 64


def _poisson_terms(centre: Array, width: Array, mean: Array) -> tuple[Array, Array]:
    """Counts about a peak, along a last axis, and their log Poisson weights.

    The terms of a wide peak are so smooth that a sum over every few of them is exact to rounding.
    """
    stride = lax.stop_gradient(jnp.maximum(jnp.floor(width / 2), 1.0))[..., None]
    first = lax.stop_gradient(jnp.maximum(jnp.floor(centre[..., None] - stride * _TERMS / 2), 0.0))
    counts, mean = first + stride * np.arange(_TERMS), jnp.maximum(mean, 1e-100)[..., None]
    return counts, counts * jnp.log(mean) - mean - gammaln(counts + 1) + jnp.log(stride)


def log_density(x: Array, freedom: Array, shift: Array) -> Array:
    """The log density, as a Poisson mixture of gamma densities."""
    x, freedom, shift = jnp.broadcast_arrays(x, freedom, shift)
    order = freedom / 2 - 1
    peak = (jnp.sqrt(order**2 + shift * x) - order) / 2
    counts, weights = _poisson_terms(
        peak, (1 / (peak + 1) + 1 / (peak + order + 1)) ** -0.5, shift / 2
    )
    shapes = counts + freedom[..., None] / 2
    gamma = shapes * jnp.log(x / 2)[..., None] - gammaln(shapes)
    return logsumexp(weights + gamma, axis=-1) - x / 2 - jnp.log(x)


def log_tails(x: Array, freedom: Array, shift: Array) -> tuple[Array, Array]:
    """The log CDF and the log survival, exact to about eight standard deviations."""
    x, freedom, shift = jnp.broadcast_arrays(x, freedom, shift)
    counts, weights = _poisson_terms(shift / 2, jnp.sqrt(shift / 2), shift / 2)
    weights -= logsumexp(weights, axis=-1, keepdims=True)
    lower, upper = log_gamma_tails(counts + freedom[..., None] / 2, x[..., None] / 2)
    return logsumexp(weights + lower, axis=-1), logsumexp(weights + upper, axis=-1)


def saddlepoint_score(x: Array, freedom: Array, shift: Array) -> Array:
    """The normal score of x, by Barndorff-Nielsen's approximation: a hundred times cheaper."""
    tilt = 2 * x / (freedom + jnp.sqrt(freedom**2 + 4 * shift * x))
    gap = tilt - 1
    near = jnp.abs(gap) < 1e-3
    safe = jnp.where(near, 1.0, gap)
    curved = jnp.where(near, 1 / 2 - gap / 3 + gap**2 / 4, (safe - jnp.log1p(safe)) / safe**2)
    signed, standard = jnp.sqrt(shift + freedom * curved), jnp.sqrt(freedom / 2 + shift * tilt)
    central = (freedom / 3 + shift) / (2 * signed**3)
    return gap * signed + jnp.where(near, central, jnp.log(standard / signed) / (safe * signed))
