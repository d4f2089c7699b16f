"""The moments of any law, by integrating each tail outwards from the median."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

if TYPE_CHECKING:
    from wearout.contract.laws import Law

# A double-exponential rule on the half line, in logs. Its last nodes are too large for a float.
_STEP = 1 / 32
_GRID = np.arange(-3.8, 11, _STEP)
_LOG_NODES = np.pi / 2 * np.sinh(_GRID)
_LOG_WEIGHTS = _LOG_NODES + np.log(_STEP * np.pi / 2 * np.cosh(_GRID))
_NEAR = _LOG_NODES < 200
_NODES = np.exp(_LOG_NODES[_NEAR])


def about_median(law: "Law", highest: int) -> tuple[Array, list[Array]]:
    """The median, and the moments about it from the first on. One that diverges is infinite.

    E (X - m)**k = k * integral over u > 0 of u**(k - 1) * (S(m + u) + (-1)**k * F(m - u)).
    """
    low, median, high = jax.lax.stop_gradient(law.quantile(jnp.array([0.16, 0.5, 0.84])))
    if law.one_sided:
        reach = median - law.span.origin
        rate = jnp.minimum((median - low) / reach, 1.0)
        down, stretch = -reach * jnp.expm1(-rate * _NODES), reach * rate * jnp.exp(-rate * _NODES)
    else:
        down, stretch = (median - low) * _NODES, median - low
    width = high - median
    lower, upper = jax.vmap(law.tails)(jnp.concatenate([median - down, median + width * _NODES]))
    # A tabulated law keeps its tails off 0 with a floor, which is no mass at infinity.
    upper = jnp.where(
        (upper < -600) & (upper <= upper[-1]) & (upper[-2] == upper[-1]), -jnp.inf, upper
    )
    lower, (upper, decay) = lower[: len(_NODES)], _continued(upper[len(_NODES) :])
    some = lower > -700
    below = jnp.where(some, jnp.exp(lower + _LOG_WEIGHTS[_NEAR]) * stretch, 0.0)

    def moment(order: int) -> Array:
        terms = upper + _LOG_WEIGHTS + (order - 1) * _LOG_NODES
        above = width**order * jnp.where(terms > -700, jnp.exp(terms), 0.0).sum()
        total = order * (above - (below * jnp.where(some, -down, 0.0) ** (order - 1)).sum())
        return jnp.where(jnp.isinf(high) | (decay < order + 1e-3), jnp.inf, total)

    median = jnp.where(jnp.isinf(high), 0.0, median)
    return median, [moment(order) for order in range(1, highest + 1)]


def _continued(log_tail: Array) -> tuple[Array, Array]:
    """A log tail at every node, as a power law beyond what floats can hold; and that power."""
    last = jnp.cumprod(jnp.isfinite(log_tail)).sum() - 1
    ends, before = jnp.asarray(_LOG_NODES)[last], jnp.asarray(_LOG_NODES)[last - 1]
    # Any other tail has met the end of its support, or is far too light to matter.
    heavy = (ends > 10) & (log_tail[last] > -2000)
    decay = jnp.where(heavy, (log_tail[last - 1] - log_tail[last]) / (ends - before), 1e6)
    beyond = log_tail[last] - decay * (_LOG_NODES - ends)
    padded = jnp.pad(log_tail, (0, len(_LOG_NODES) - len(log_tail)))
    return jnp.where(np.arange(len(_LOG_NODES)) <= last, padded, beyond), decay
