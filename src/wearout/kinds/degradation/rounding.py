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

from wearout.contract import Rows, Values
from wearout.contract.tails import Tails, log_between
from wearout.data import Paths
from wearout.kinds.degradation.laws import Step
from wearout.numerics import quadrature

#: The sub-steps on the coarsest grid.
_CELLS = 4
_IMPOSSIBLE = -1e30


def edges(cells: int, resolution: Any) -> Array:
    """The ends of the sub-steps, as distances from the reading."""
    return resolution * (np.arange(cells + 1) / cells - 0.5)


class Chain:
    """Where within its step of the gauge a path lies at each of one unit's readings."""

    def __init__(
        self, tails: Tails, change: Array, weight: Array, resolution: Any, level: int
    ) -> None:
        self.cells = cells = _CELLS * 2**level
        self.weight, self.resolution = weight, resolution
        nodes, shares = quadrature.unit_interval(3)
        # Squaring crowds the nodes where the CDF of a small change rises steeply from zero.
        nodes, shares = nodes**2, 2 * nodes * shares
        ends = change + resolution / cells * (
            np.arange(-cells, cells)[:, None, None] + nodes[:, None]
        )
        reached = ends > 0
        lower, upper = tails(jnp.where(reached, ends, resolution))
        lower, upper = jnp.where(reached, lower, -jnp.inf), jnp.where(reached, upper, 0.0)
        between = log_between((lower[:-1], upper[:-1]), (lower[1:], upper[1:]))
        self.moves = logsumexp(
            jnp.maximum(between, _IMPOSSIBLE) + np.log(shares)[:, None], axis=1
        ).T
        self.shift = np.arange(cells) - np.arange(cells)[:, None] + cells - 1

    def _run(self, backwards: bool) -> tuple[Array, tuple[Array, Array]]:
        def one_reading(belief: Array, row: Any) -> tuple[Array, tuple[Array, Array]]:
            moves = row[0][self.shift.T if backwards else self.shift]
            joint = logsumexp(belief[:, None] + moves, axis=0)
            term = logsumexp(joint)
            return jnp.where(row[1] > 0, joint - term, belief), (term, belief)

        even = jax.nn.log_softmax(jnp.zeros(self.cells))
        return lax.scan(one_reading, even, (self.moves, self.weight), reverse=backwards)

    def log_terms(self) -> Array:
        """The log density of each reading, given those before."""
        return self._run(False)[1][0] - jnp.log(self.resolution)

    def at_last_reading(self) -> Array:
        """The log weights of the sub-steps."""
        return self._run(False)[0]

    def around_steps(self) -> tuple[Array, Array]:
        """For each step: log weights at its start from earlier readings, and at its end from later."""
        return self._run(False)[1][1], self._run(True)[1][1]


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
            f"the gauge is the cause, {remedy} noise=wo.Free(). If the part was replaced, say so with "
            f"renewed=. Or this row, or {data.table.locate(row - 1)}, is mistyped"
        ),
    )


def chain_of(model: Any, rows: Rows, p: Values) -> Chain:
    """One unit's rounded readings, as a hidden Markov chain."""
    step, change = Step(rows.start, rows.end, rows.before), rows.after - rows.before
    return Chain(
        lambda at: model.log_tails(at, step, p),
        model.forward * change,
        rows.weight,
        model.resolution,
        model.grid_level,
    )
