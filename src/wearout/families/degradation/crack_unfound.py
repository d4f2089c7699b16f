"""The time at which a crack reaches a level without having been found, by line sampling.

The CDF is E[1{life <= T} * product of (1 - POD) at the inspections before the life], over the
standard normal vector of a `CrackFuture`. Each *line* runs through that space in the direction in
which the life grows fastest. Along it the integral is by Gauss-Legendre, between the points where
the life equals an inspection's time. The lines are a fixed Sobol set, whose first coordinates are
the directions that most change the cycles for which a crack can be found.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from wearout.authoring import Inspections, Law, Span, other_tail, quadrature
from wearout.families.degradation.crack_future import CrackFuture, look_up

#: Lines are followed this many standard deviations each way, which leaves out 3e-14.
_REACH = 7.5
_KNOTS = np.linspace(-_REACH, _REACH, 11)
#: The lines, and the nodes between two inspections, on the coarsest grid.
_LINES, _NODES = 64, 16
#: The directions that get coordinates of their own, after that of the lines.
_LEADING = 3
_LEAST = 1e-300


@cache
def _lines(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Normal coordinates for each line, and its weight."""
    points = quadrature.even_points(count, _LEADING + size).copy()
    points[:, 0] = (np.floor(points[:, 0] * count) + 0.5) / count
    normals = special.ndtri(points)
    # It is the fast cracks that slip through, so most lines go to them.
    even, normals[:, 0] = normals[:, 0].copy(), 2.2 * normals[:, 0] - 1.3
    return normals, special.softmax((even**2 - normals[:, 0] ** 2) / 2)


def _directions(future: CrackFuture, detection: Law | None) -> Array:
    """Orthonormal rows: where the life grows fastest, then the cycles left from three lengths."""
    now, top = future.present(0.0), future.top
    likely = now if detection is None else jnp.log(jnp.maximum(detection.quantile(0.98), _LEAST))
    seen = jnp.clip(likely, future.bottom, top - (top - future.bottom) / 10)

    def log_cycles(normals: Array) -> Array:
        state = future.root @ normals
        panels = future.panels(state)
        marks = jnp.stack([seen, (seen + top) / 2, (jnp.minimum(now, seen) + future.bottom) / 2])
        left = jax.vmap(lambda x: jnp.log(future.to_go(panels, x)))(marks)
        return jnp.append(future.life(state) / panels.sum(), left)

    slopes, found = jax.jacrev(log_cycles)(jnp.zeros(future.size)), []
    for k, slope in enumerate(slopes):
        # A trace of another direction stands in where fewer than four things are random.
        row = slope + (k > 0) * 1e-6 * np.cos((k + 0.5) * np.arange(future.size))
        for earlier in found:
            row -= (row @ earlier) * earlier
        found.append(row / jnp.linalg.norm(row))
    return jnp.stack(found)


class UnfoundPassage(Law):
    """The time at which a crack reaches a level unfound. It is infinite for one that is found."""

    def __init__(self, future: CrackFuture, now: Array, plan: Inspections, level: int) -> None:
        self.future, self.waits, self.nodes = future, plan.times - now, _NODES * 2 ** (level // 2)
        normals, self.weights = _lines(_LINES * 2**level, future.size)
        directions = _directions(future, plan.detection)
        rest = normals[:, _LEADING:] - normals[:, _LEADING:] @ directions.T @ directions
        self.starts = (normals[:, :_LEADING] @ directions[1:] + rest) @ future.root.T
        self.along = future.root @ directions[0]
        lengths = jnp.exp(jnp.linspace(future.bottom, future.top, 512))
        missed = 0 * lengths if plan.detection is None else plan.detection.tails(lengths)[1]
        self.log_missed = jnp.maximum(missed, -700.0)
        typical = jnp.zeros_like(self.along)
        least = future.panels(typical).sum() / 1000
        self.span = Span(now, jnp.maximum(future.life(typical), least))
        at_knots = jax.vmap(lambda z: self._log_lives(z + 0 * self.weights), out_axes=1)
        self.table = lax.cummax(at_knots(_KNOTS), axis=1)
        #: Where each line starts, and where its life is the time of each inspection.
        begin = jnp.full((1, len(self.weights)), -_REACH)
        self.cuts = jnp.concatenate([begin, lax.map(self._reaching, self.waits)])
        gaps = lax.map(lambda k: self._gap(k, self.cuts[k + 1]), np.arange(len(self.waits)))
        self.earlier = jnp.append(0.0, jnp.cumsum(gaps))

    def _straightened(self, cycles: Array) -> Array:
        """Like the logarithm, but it takes the negative life of a crack beyond the level."""
        return jnp.arcsinh(50 * cycles / self.span.size)

    def _log_lives(self, z: Array) -> Array:
        """The straightened life at one point on each line."""
        return self._straightened(jax.vmap(self.future.life)(self.starts + z[:, None] * self.along))

    def _reaching(self, wait: Array) -> Array:
        """The point on each line where the life is ``wait``, by Newton's method in a bracket."""
        target, table = self._straightened(jnp.minimum(wait, 1e30 * self.span.size)), self.table
        k = jnp.clip((table < target).sum(1) - 1, 0, len(_KNOTS) - 2)
        low, high = (jnp.asarray(_KNOTS)[k + end] for end in (0, 1))
        below, above = (jnp.take_along_axis(table, k[:, None] + end, 1)[:, 0] for end in (0, 1))
        share = jnp.clip((target - below) / (above - below + 1e-14), 0, 1)

        def improve(z: Array, _: None) -> tuple[Array, None]:
            value, slope = jax.jvp(self._log_lives, (z,), (jnp.ones_like(z),))
            return jnp.clip(z + (target - value) / jnp.maximum(slope, 1e-14), low, high), None

        return lax.scan(improve, low + share * (high - low), length=2)[0]

    def _gap(self, k: Array, end: Array) -> Array:
        """The chance of failing unfound after ``k`` inspections, and before ``end`` on each line."""
        future, (shares, weights) = self.future, quadrature.unit_interval(self.nodes)
        done = np.arange(len(self.waits)) < k
        waits = jnp.where(done, self.waits, 0.0)

        def log_unfound(state: Array) -> Array:
            panels = future.panels(state)
            before = future.to_go(panels, future.present(state[0])) - waits
            place = future.progress(panels, before) * (len(self.log_missed) - 1)
            return jnp.sum(done * look_up(self.log_missed, place)) + future.log_weight(state)

        width = jnp.maximum(end - self.cuts[k], 0.0)

        def at_node(share: Array) -> Array:
            z = self.cuts[k] + share * width
            missed = jax.vmap(log_unfound)(self.starts + z[:, None] * self.along)
            return (self.weights * width) @ jnp.exp(missed - z**2 / 2)

        return weights @ lax.map(at_node, shares) / np.sqrt(2 * np.pi)

    def inside(self, x: Array) -> tuple[Array, Array]:
        def chance(wait: Array) -> Array:
            k = (self.waits < wait).sum()
            return self.earlier[k] + self._gap(k, self._reaching(wait))

        found = lax.map(chance, jnp.ravel(x - self.span.origin)).reshape(jnp.shape(x))
        lower = jnp.log(jnp.clip(found, _LEAST, 1 - 1e-15))
        return lower, other_tail(lower)
