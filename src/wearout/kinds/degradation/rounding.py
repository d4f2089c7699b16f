"""Monotone paths read through a gauge that rounds.

A reading says only which step of the gauge the path is in. Where it lies within that step carries
over to the next reading, so the likelihood is that of a hidden Markov chain on a few sub-steps.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wearout.contract import Rows, Values
from wearout.contract.laws import Law, Mixed
from wearout.contract.tails import Tails, log_between
from wearout.kinds.degradation.gauges import as_score
from wearout.kinds.degradation.laws import Now, with_values
from wearout.kinds.degradation.machinery import PathMachinery
from wearout.kinds.degradation.records import SUB_STEPS, sub_step_edges
from wearout.numerics import quadrature

_IMPOSSIBLE = -1e30


class Chain:
    """Where within its step of the gauge a path lies at each of one unit's readings."""

    def __init__(
        self, tails: Tails, change: Array, weight: Array, resolution: Any, level: int
    ) -> None:
        self.cells = cells = SUB_STEPS * 2**level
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
        def one_reading(filtered: Array, row: Any) -> tuple[Array, tuple[Array, Array]]:
            moves = row[0][self.shift.T if backwards else self.shift]
            joint = logsumexp(filtered[:, None] + moves, axis=0)
            term = logsumexp(joint)
            return jnp.where(row[1] > 0, joint - term, filtered), (term, filtered)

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


class RoundedPaths(PathMachinery):
    """Monotone paths whose readings have no error but rounding."""

    def chain(self, rows: Rows, p: Values) -> Chain:
        """One unit's readings, as a hidden Markov chain."""
        (change, step), model = self.changes(rows), self.model

        def tails(at: Array) -> tuple[Array, Array]:
            return model.log_tails(at, step, p)

        return Chain(tails, change, rows.weight, model.resolution, model.grid_level)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        return self.chain(rows, p).log_terms()

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        change, step = self.changes(rows)
        change = jnp.maximum(change, self._step / 4)
        return self.forward * as_score(*self.model.log_tails(change, step, p))

    @property
    def _step(self) -> Any:
        return self.model.resolution

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        (key, within), first = jax.random.split(key), rows.before[0]
        true = self.draw_path(rows, p, first + self._step * (jax.random.uniform(within) - 0.5), key)
        return with_values(rows, first + self._step * jnp.round((true - first) / self._step))

    def from_true_value(self, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
        if now.new:
            return law(now)
        # Several points in each sub-step, because a short way ahead the law is narrower than one.
        log_weights = jnp.repeat(self.chain(now.steps, now.past).at_last_reading(), 2) - np.log(2)
        ends = sub_step_edges(len(log_weights), self._step)
        values = now.value + self.forward * (ends[1:] + ends[:-1]) / 2
        return Mixed(jax.vmap(lambda value: law(now.replace(value=value)))(values), log_weights)
