"""A crack under a schedule of future loads.

A crack that is k times slower than typical is followed through the steps, and k is set so that it
arrives just when asked. Each load then says how unusual such a crack is, and they are weighted by the
share of the way that is spent under each. A schedule of one load gives that load's own law.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Values, increasing_root
from wearout.families.degradation.crack_curve import CrackCurve

_EDGES = np.linspace(0, 1, 65) ** 1.5


def cycles_to_go(curve: CrackCurve, start: Array, end: Array, p: Values) -> tuple[Array, Array]:
    """Log lengths from ``start`` to ``end``, and the mean curve's cycles from each to the end."""
    x = jnp.log(start) + _EDGES * jnp.log(end / start)
    if curve.has("threshold"):
        # An earlier load may bring the crack to any length, so an edge must lie where this one bites.
        excess = lax.cummax(curve.over_threshold(jnp.exp(x), p))
        k = jnp.clip(jnp.sum(excess < 0), 1, len(x) - 2)
        crosses = (excess[0] < 0) & (excess[-2] > 0)
        x = x.at[k].set(jnp.where(crosses, jnp.interp(0.0, excess, x), x[k]))
    cycles = curve.cycles_between(jnp.exp(x), p, 2)[0]
    return x, jnp.append(jnp.cumsum(cycles[::-1])[::-1], 0.0)


class Scheduled(NamedTuple):
    """For each step: its `Outlook`, its `cycles_to_go`, and the wait until it begins."""

    each: Any
    x: Array
    to_go: Array
    begins: Array

    def _follow(self, log_slowness: Array, wait: Array) -> tuple[Array, Array]:
        """The log length left after each step, negative once past the end; and its share of the way."""
        spent = jnp.clip(wait, self.begins, jnp.append(self.begins[1:], np.inf)) - self.begins

        def one_step(at: Array, step: Any) -> tuple[Array, tuple[Array, Array]]:
            x, to_go, cycles = step
            before = jnp.interp(at, x, to_go)
            after = before - cycles
            beyond = jnp.arcsinh(jnp.maximum(-after, 0.0) * (x[-1] - x[-2]) / to_go[-2])
            reached = jnp.maximum(at, jnp.interp(-after, -to_go, x))
            left = jnp.where(cycles > 0, x[-1] - reached - beyond, np.inf)
            return reached, (left, jnp.minimum(cycles, before) / to_go[0])

        done = spent * jnp.exp(-log_slowness - self.each.mean)
        return lax.scan(one_step, self.x[0, 0], (self.x, self.to_go, done))[1]

    def score(self, wait: Array) -> Array:
        """The normal score of the chance that the length is reached within ``wait``."""
        wait = jnp.maximum(wait, 1e-12 * self.to_go[:, 0].min())
        width = self.x[0, -1] - self.x[0, 0]
        found = increasing_root(lambda y: self._follow(y, wait)[0].min() / width, jnp.zeros(()))
        log_slowness = jnp.clip(found, -200, 200)
        shares = self._follow(log_slowness, wait)[1] + 1e-100
        alone = self.to_go[:, 0] * jnp.exp(jnp.clip(log_slowness, -60, 60) + self.each.mean)
        scores = jax.vmap(lambda outlook, own: outlook.score(own))(self.each, alone)
        return shares @ scores / shares.sum()
