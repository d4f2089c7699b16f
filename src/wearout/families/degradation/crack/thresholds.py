"""Integrating dN/da for a crack whose growth rate jumps as each level passes the threshold.

The rate is then a smooth function times a staircase. Gauss's rule sees the staircase only at its
nodes, so each node's value is replaced by the mean over its cell, which needs just a running sum.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softmax

from wearout.machinery import quadrature
from wearout.special import exprel


def cell_edges(edges: Array, nodes: int) -> Array:
    """The lengths that cut each panel into a cell for each node, along a first axis."""
    shares = np.append(0.0, np.cumsum(quadrature.unit_interval(nodes)[1]))
    return edges[:-1] * (edges[1:] / edges[:-1]) ** shares[:, None]


def staircase_factors(
    nodes: Array, cells: Array, starts: Array, log_harm: Array, exponent: Array
) -> Array:
    """The mean dN/da over each cell, divided by that with only the levels that act at its node.

    Args:
        nodes, cells, starts: The log dk2 of the nodes, of their `cell_edges`, and those at which
            each level begins to act.
        log_harm: The log of each level's part in the growth, once all of them act.
    """
    order = jnp.argsort(starts)
    starts, slowness = starts[order], 1 / (jnp.cumsum(softmax(log_harm)[order]) + 1e-30)

    def progress(log_dk2: Array) -> Array:
        """The cycles of the power law alone, up to a factor."""
        gap = jnp.clip(log_dk2 - cells[0, 0], -20, 60)
        return gap * exprel((1 - exponent) * gap)

    def step(log_dk2: Array) -> Array:
        return jnp.maximum(jnp.searchsorted(starts, log_dk2) - 1, 0)

    # Summed from the far end, since the first levels may be so rare that they would swamp the rest.
    marks = progress(starts)
    beyond = jnp.append(jnp.cumsum((jnp.diff(marks) * slowness[:-1])[::-1])[::-1], 0.0)
    k, at = step(cells), progress(cells)
    width, jumps = jnp.diff(at, axis=0), k[1:] != k[:-1]
    cycles = jnp.diff((at - marks[k]) * slowness[k] - beyond[k], axis=0)
    jumps &= width != 0
    return jnp.where(jumps, cycles / jnp.where(jumps, width, 1.0) / slowness[step(nodes)], 1.0)
