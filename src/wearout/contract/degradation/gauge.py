"""Monotone paths read through a gauge that rounds.

A reading says only which step of the gauge the path is in. Where it lies within that step carries
over to the next reading, so the likelihood is that of a hidden Markov chain on a few sub-steps.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wearout.contract.tails import Tails, log_between
from wearout.data import Paths
from wearout.numerics import quadrature

_CELLS = 4
#: The middle of each sub-step, as a share of the resolution from the reading.
POSITIONS = (np.arange(_CELLS) + 0.5) / _CELLS - 0.5
_IMPOSSIBLE = -1e30


def filter_readings(
    tails: Tails, change: Array, weight: Array, resolution: Any
) -> tuple[Array, Array]:
    """The log density of each reading given those before, and the log weights of `POSITIONS`."""
    nodes, shares = quadrature.unit_interval(3)
    # Squaring crowds the nodes where the CDF of a small change rises steeply from zero.
    nodes, shares = nodes**2, 2 * nodes * shares
    edges = change + resolution / _CELLS * (
        np.arange(-_CELLS, _CELLS)[:, None, None] + nodes[:, None]
    )
    reached = edges > 0
    lower, upper = tails(jnp.where(reached, edges, resolution))
    lower, upper = jnp.where(reached, lower, -jnp.inf), jnp.where(reached, upper, 0.0)
    between = log_between((lower[:-1], upper[:-1]), (lower[1:], upper[1:]))
    moves = logsumexp(jnp.maximum(between, _IMPOSSIBLE) + np.log(shares)[:, None], axis=1)
    shift = np.arange(_CELLS) - np.arange(_CELLS)[:, None] + _CELLS - 1

    def one_reading(belief: Array, row: Any) -> tuple[Array, Array]:
        joint = logsumexp(belief[:, None] + row[0][shift], axis=0)
        term = logsumexp(joint)
        return jnp.where(row[1] > 0, joint - term, belief), term

    belief, terms = lax.scan(one_reading, jax.nn.log_softmax(jnp.zeros(_CELLS)), (moves.T, weight))
    return terms - jnp.log(resolution), belief


def check_monotone(model: Any, data: Paths) -> None:
    """Refuse a reading that lies further back than the gauge can explain."""
    wear = model.forward * data.value
    if model.resolution is None:
        back = np.diff(wear, prepend=np.nan) <= 0
        remedy = "give resolution=, the step of the gauge, or use"
    else:
        # Each reading must share a sub-step with the furthest one before it.
        offset = data.unit * 2 * (np.ptp(wear) + model.resolution)
        behind = np.maximum.accumulate(wear + offset) - (wear + offset)
        back = behind > model.resolution * (1 - 1 / _CELLS) + 1e-9 * model.resolution
        remedy = (
            f"give a resolution of at least {behind.max() / (1 - 1 / _CELLS) * 1.005:.3g}, or use"
        )
    data.table.refuse(
        data.value_name,
        back & ~data.first,
        lambda row: (
            f"{data.label(row)} goes from {data.value[row - 1]:g} to {data.value[row]:g}, but in "
            f"{type(model).__name__} a path only {'rises' if model.forward > 0 else 'falls'}. If "
            f"the gauge is the cause, {remedy} wo.WienerProcess(noise=wo.Free())"
        ),
    )
