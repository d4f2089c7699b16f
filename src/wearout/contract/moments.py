"""The moments of any law, by integrating each tail outwards from the median."""

from functools import cache
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.numerics.integrals import split_rule

if TYPE_CHECKING:
    from wearout.contract.laws import Law


@cache
def _rule(level: int) -> tuple[np.ndarray, np.ndarray]:
    """A double-exponential rule on the half line, in logs. Its last nodes are too large for a float."""
    step = 1 / 32 / 2**level
    grid = np.arange(-3.8, 11, step)
    log_nodes = np.pi / 2 * np.sinh(grid)
    return log_nodes, log_nodes + np.log(step * np.pi / 2 * np.cosh(grid))


def about_median(law: "Law", highest: int, level: int = 0) -> tuple[Array, list[Array]]:
    """The median, and the moments about it from the first on. One that diverges is infinite.

    E (X - m)**k = k * integral over u > 0 of u**(k - 1) * (S(m + u) + (-1)**k * F(m - u)).

    The stretch from the law's first kink to its last is split at each, and the tails begin beyond it.
    """
    log_nodes, log_weights = _rule(level)
    nodes = np.exp(log_nodes[log_nodes < 200])
    low, median, high = jax.lax.stop_gradient(law.quantile(jnp.array([0.16, 0.5, 0.84])))
    kinks = [_within(law, each, median) for each in law.kinks()]
    first, last = jnp.sort(jnp.stack([median, *kinks]))[np.array([0, -1])]
    if law.one_sided:
        reach = first - law.span.origin
        rate = jnp.minimum((median - low) / reach, 1.0)
        down, stretch = -reach * jnp.expm1(-rate * nodes), reach * rate * jnp.exp(-rate * nodes)
    else:
        down, stretch = (median - low) * nodes, median - low
    width = high - median
    lower, upper = jax.vmap(law.tails)(jnp.concatenate([first - down, last + width * nodes]))
    # A tabulated law puts a floor under its tails, which must not be read as mass at infinity.
    upper = jnp.where(
        (upper < -600) & (upper <= upper[-1]) & (upper[-2] == upper[-1]), -jnp.inf, upper
    )
    lower, (upper, decay) = lower[: len(nodes)], _continued(upper[len(nodes) :], log_nodes)
    # Apart from the upper tail: the distance of each node from the median, and its signed weight.
    away = first - median - down
    masses = -jnp.where(lower > -700, jnp.exp(lower + log_weights[: len(nodes)]) * stretch, 0.0)
    if kinks:
        inner, widths = split_rule(first, last, [median, *kinks], level)
        below, above = jnp.exp(jnp.stack(jax.vmap(law.tails)(inner)))
        away = jnp.append(away, inner - median)
        masses = jnp.append(masses, widths * jnp.where(inner < median, -below, above))
    log_away = jnp.logaddexp(log_nodes, jnp.log((last - median) / width)) if kinks else log_nodes

    def moment(order: int) -> Array:
        terms = upper + log_weights + (order - 1) * log_away
        total = width**order * jnp.where(terms > -700, jnp.exp(terms), 0.0).sum()
        total += (masses * jnp.where(masses != 0, away, 0.0) ** (order - 1)).sum()
        return jnp.where(jnp.isinf(high) | (decay < order + 1e-3), jnp.inf, order * total)

    median = jnp.where(jnp.isinf(high), 0.0, median)
    return median, [moment(order) for order in range(1, highest + 1)]


def _within(law: "Law", kink: Any, median: Array) -> Array:
    """The kink, or the median if the law has negligible mass beyond the kink."""
    kink = jax.lax.stop_gradient(jnp.ravel(jnp.asarray(kink, float))[0])
    tails = jax.lax.stop_gradient(law.tails(kink))
    return jnp.where(jnp.minimum(*tails) > -40, kink, median)


def _continued(log_tail: Array, log_nodes: np.ndarray) -> tuple[Array, Array]:
    """The log tail at every node, extrapolated as a power law where it underflows; and the power."""
    last = jnp.cumprod(jnp.isfinite(log_tail)).sum() - 1
    ends, before = jnp.asarray(log_nodes)[last], jnp.asarray(log_nodes)[last - 1]
    # Any other tail has met the end of its support, or is far too light to matter.
    heavy = (ends > 10) & (log_tail[last] > -2000)
    decay = jnp.where(heavy, (log_tail[last - 1] - log_tail[last]) / (ends - before), 1e6)
    beyond = log_tail[last] - decay * (log_nodes - ends)
    padded = jnp.pad(log_tail, (0, len(log_nodes) - len(log_tail)))
    return jnp.where(np.arange(len(log_nodes)) <= last, padded, beyond), decay
