"""The law of the scatter in each step of any path near the reference.

It depends on ``more``: the log of the growth that the step would have without scatter, less the
reference's. A crack that is fast covers more length, over which its scatter averages out. To second
order that skews the scatter, and lets the memory change its spread.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Values
from wearout.families.degradation.crack.guide import Steps
from wearout.families.degradation.crack.scatter import Speeds, in_time
from wearout.machinery import index

#: For a normal e, sqrt(e^2 + 4) is near _MEAN + (e^2 - 1) / _CURVE. Unlike a square it can be inverted.
_MEAN, _CURVE = 2.21861, 5.098
#: A normal number whose effect on a log length or log speed is far below this is treated as linear.
SLIGHT = 0.02


class StepScatter(NamedTuple):
    """Scatter is in the log speed, and is counted from its mean on the reference."""

    usual: Speeds
    #: For the mean, the loading, the log sd, and the memory's two terms: a parabola in ``more``.
    by_growth: tuple[tuple[Array, Array], ...]
    plain: Array
    skew: Array
    #: Before each step: the mean and the variance, over all cracks, of the memory's mean.
    settled: Array
    known: Array
    wander: Array
    #: Near 1, and falling to 0 for a step whose time or scatter is too small to need these corrections.
    counts: Array

    @classmethod
    def of(cls, s: Steps, along: Any, scatter: Array, p: Values) -> tuple["StepScatter", Array]:
        """From the reference's steps and `in_time`'s arguments. Also the last ``explained``."""
        covered, x, log_q, fall = along
        table = jax.vmap(lambda more: in_time(covered, x, log_q, fall, scatter - more, p))(
            np.array([-1.0, 0.0, 1.0])
        )
        usual, counts = index(table, 1), s.gain**2 / (s.gain**2 + 1e-6)
        counts *= s.sd**2 / (s.sd**2 + SLIGHT**2)
        by_growth = tuple(
            (counts * (more - less) / 2, counts * ((more + less) / 2 - middle))
            for less, middle, more in (
                table.mean,
                table.loading,
                jnp.log(table.sd),
                table.keep,
                table.linked,
            )
        )
        skew = _CURVE * s.sd * by_growth[2][0] * usual.smooth / (1 + s.sd**4)
        settled = p.wander * (1 - jnp.cumprod(jnp.append(1.0, s.keep[:-1])))
        plain, known = s.columns[0] - usual.mean + scatter, jnp.append(0.0, usual.explained[:-1])
        skew, wander = skew / (1 + (skew / 0.8) ** 4) ** 0.25, p.wander + 0 * skew
        return cls(usual, by_growth, plain, skew, settled, known, wander, counts), usual.explained[
            -1
        ]

    def _changes(self, more: Array) -> list[Array]:
        more = (self.plain + more) / jnp.sqrt(1 + (self.plain + more) ** 2 / 4)
        return [more * (slope + more * bend) for slope, bend in self.by_growth]

    def moments(self, changes: list[Array], w: Any) -> tuple[Array, Array]:
        (mean, loading, log_sd), usual, own = changes[:3], self.usual, w - self.settled
        by_loading, by_sd = self.by_growth[1][0], self.by_growth[2][0]
        mean += (usual.loading + loading) * w + usual.loading * by_loading * (own**2 - self.known)
        log_sd += (by_loading + usual.loading * by_sd) * own - self.skew * usual.sd / _CURVE
        return mean, usual.sd * jnp.exp(log_sd)

    def suited(self, scatter: Array, more: Array, w: Array) -> tuple[Array, Array]:
        """Map a scatter on the reference to the same quantile on this path. Also give the slope."""
        fresh = (scatter - self.usual.loading * w) / self.usual.sd
        (mean, sd), root = self.moments(self._changes(more), w), jnp.sqrt(fresh**2 + 4)
        slope = sd / self.usual.sd * (1 + self.skew * fresh / root)
        return mean + sd * (fresh + self.skew * (root - _MEAN)), slope

    def log_density(
        self, scatter: Array, more: Array, w: Array, remembers: bool
    ) -> tuple[Array, Array]:
        """Each step's log density, standardised by the reference's sd; and the last memory.

        ``w`` is the memory under the guide.
        """

        def one_step(memory: Any, row: Any) -> tuple[Array, Any]:
            own, changes, scatter, w = row
            mean, sd = own.moments(changes, w + own.counts * (memory - w))
            shifted, left = (scatter - mean) / sd + own.skew * _MEAN, 1 - own.skew**2
            root = jnp.sqrt(shifted**2 + 4 * left)
            fresh, slope = (
                (shifted - own.skew * root) / left,
                (1 - own.skew * shifted / root) / left,
            )
            keep, linked = own.usual.keep + changes[3], own.usual.linked + changes[4]
            return own.wander + keep * (memory - own.wander) + linked * fresh, (fresh, slope / sd)

        rows, start = (self, self._changes(more), scatter, w), jnp.zeros(scatter.shape[1:])
        memory, (fresh, slope) = (
            lax.scan(one_step, start, rows) if remembers else one_step(start, rows)
        )
        return (jnp.log(slope * self.usual.sd) - fresh**2 / 2), memory if remembers else start
