"""The time at which a crack reaches a level without having been found, by line sampling.

The CDF is E[1{life <= T} * product of (1 - POD) at the inspections before the life], over the
normal numbers of the crack's past and of its future. It is summed over the stretches between
inspections. For each, a search finds the *design point*: the most likely path that fails there
unfound. Parallel lines are laid around it, in the direction in which the life grows fastest. Along
each line the integral is by Gauss-Legendre, between the points where the life equals the two ends
of the stretch.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from scipy import special

from wearout.authoring import Law, Now, Span, Values
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.future import RESTING, CrackFuture, Linear, State
from wearout.families.degradation.crack.lines import REACH, orthonormal
from wearout.machinery import Inspections, index, quadrature, solve_positive
from wearout.special import log_ndtr, other_tail

_KNOTS = np.linspace(-REACH, REACH, 9)
#: The lines, and the nodes on each, on the coarsest grid.
_LINES, _NODES = 128, 16
#: The directions across the lines that get Sobol coordinates of their own.
_LEADING = 3
#: The lines are spread this much wider than a normal law in the first of them.
_WIDER = 1.6
_CELLS = 511


@cache
def _normals(count: int, size: int) -> np.ndarray:
    """Normal coordinates for each line. Those that matter least are antithetic."""
    points = quadrature.even_points(count // 2, _LEADING + size)
    points = np.vstack([points, np.hstack([points[:, :_LEADING], 1 - points[:, _LEADING:]])])
    cell = np.floor(points[:, 0] * count / 2)
    points[:, 0] = (2 * cell + np.repeat([0.5, 1.5], count // 2)) / count
    return special.ndtri(points)


def _look_up(table: Array, place: Array) -> Array:
    """A table at fractional positions, by straight lines that go on beyond its ends."""
    k = jnp.clip(jnp.floor(place), 0, len(table) - 2).astype(int)
    share = jnp.expand_dims(place - k, range(place.ndim, place.ndim + table.ndim - 1))
    return table[k] + share * (table[k + 1] - table[k])


class UnfoundPassage(Law):
    """The time at which a crack reaches a level unfound. It is infinite for one that is found."""

    closed = True

    def __init__(
        self,
        curve: CrackCurve,
        present: Any,
        level: Array,
        now: Now,
        p: Values,
        plan: Inspections,
        grid: int,
    ) -> None:
        linear = Linear.of(present)
        self.future = future = CrackFuture(curve, linear, level, p).complete()
        self.present, self.waits, self.level = present, plan.times - now.time, grid
        self.log_total = present.replace(level=min(grid + 1, 3)).log_likelihood()
        self.load, self.size = index(future.loads, 0), present.size + len(future.root)
        self.by_length = jnp.append(linear.slopes[0], jnp.zeros(len(future.root)))
        lengths = jnp.exp(jnp.linspace(future.edges[0], future.top, _CELLS + 1))
        #: The log chance that an inspection leaves the part in service: by length, for each curve.
        self.under_each, self.log_shares = plan.log_left(lengths), plan.log_shares
        self.log_missed = logsumexp(self.under_each + self.log_shares, axis=1)
        panels = future.panels(self.load, future.mean, jnp.zeros(len(future.root)))
        life = self.load.to_go(panels, jnp.maximum(future.mean.x, future.edges[0]))
        self.span = Span(now.time, jnp.minimum(jnp.maximum(life, panels.sum() / 1000), 1e20))

        def whole(k: Array) -> Array:
            end = jnp.asarray(self.waits)[k]
            return lax.cond(jnp.isfinite(end), self._stretch, lambda *_: jnp.zeros(()), k, end)

        #: The chance of failing unfound before each inspection.
        self.earlier = jnp.append(0.0, jnp.cumsum(lax.map(whole, np.arange(len(self.waits)))))

    def _straightened(self, cycles: Array) -> Array:
        """An arcsinh: like the log, but defined for the negative life of a crack beyond the level."""
        return jnp.arcsinh(50 * jnp.clip(cycles, -RESTING, RESTING) / self.span.size)

    def _path(self, normals: Array, done: Array) -> tuple[Array, Array, Array]:
        """A path's life, its cell of ``log_missed`` at each inspection done, and its log weight."""
        future, path = self.future, self.present.path(normals[: self.present.size])
        state = State.of(path)
        panels = future.panels(self.load, state, normals[self.present.size :])
        life = self.load.to_go(panels, state.x - future.waiting * jnp.exp(-state.x))
        x = self.load.place(panels, life - jnp.where(done, self.waits, 0.0))
        cells = _CELLS * (x - future.edges[0]) / (future.top - future.edges[0])
        log_weight = jnp.where(state.x > future.starts[0], path.log_weight - self.log_total, -100.0)
        return life, cells, jnp.nan_to_num(log_weight, nan=-1e3)

    def _design(self, done: Array, ends: Array) -> tuple[Array, Array]:
        """The design point by Gauss-Newton steps; and the axes there, that of the lines first."""

        def features(normals: Array) -> tuple[Array, Array]:
            life, cells, log_weight = self._path(normals, done)
            return (jnp.hstack([self._straightened(life), cells, log_weight]),) * 2

        def improve(point: Array, _: None) -> tuple[Array, Array]:
            slopes, at = jax.jacrev(features, has_aux=True)(point)
            below, here, above = _look_up(self.log_missed, at[1:-1] + np.array([[-4], [0], [4]]))
            # The two limits on the life are smoothed into probit barriers, of scale sd / 3.
            thick = jnp.linalg.norm(slopes[0]) / 3 + 1e-12
            inside = jnp.clip((at[0] - ends) * np.array([1, -1]) / thick, -30, 30)
            push = jnp.exp(-(inside**2) / 2 - log_ndtr(inside)) / np.sqrt(2 * np.pi)
            rise = jnp.hstack([(push[0] - push[1]) / thick, done * (above - below) / 8, 1.0])
            # For its curvature, the past's log weight is taken as -r^2 / 2 in some residual r.
            bends = push @ (push + inside) / thick**2, done * (2 * here - above - below) / 16
            bend = jnp.hstack([*bends, 1 / jnp.maximum(-2 * at[-1], 1.0)])
            # By Woodbury's identity the linear system has only one row for each feature.
            rows, pull = jnp.sqrt(jnp.maximum(bend, 0.0))[:, None] * slopes, rise @ slopes - point
            move = 0.7 * (
                pull - solve_positive(np.eye(len(rows)) + rows @ rows.T, rows @ pull) @ rows
            )
            return point + move * jnp.minimum(1.0, 2 / (jnp.linalg.norm(move) + 1e-9)), slopes

        point, slopes = lax.scan(improve, jnp.zeros(self.size), length=12)
        # The leading axes across: the lengths at the last two inspections, then the present length.
        count, plain = done.sum(), np.eye(2, self.size)
        last = [jnp.where(count > k, slopes[-1, count - k], plain[k]) for k in (0, 1)]
        axes = orthonormal(jnp.stack([slopes[-1, 0], *last, self.by_length]))
        return jnp.nan_to_num(jnp.clip(point, -9, 9)), axes

    def _lines(self, done: Array, ends: Array) -> tuple[Array, Array, Array]:
        """The point at which each line starts, their common direction, and their weights."""
        point, axes = UnfoundPassage._design(*lax.stop_gradient((self, done, ends)))
        normals = _normals(_LINES * 2**self.level, len(point))
        lead, rest = normals[:, :_LEADING], normals[:, _LEADING:]
        scale = np.append(_WIDER, np.ones(_LEADING - 1))
        starts = point - (point @ axes[0]) * axes[0] + (lead * scale) @ axes[1:]
        starts += rest - rest @ axes.T @ axes
        drawn = (lead**2).sum(1) + (rest**2).sum(1) - ((rest @ axes.T) ** 2).sum(1)
        weights = jnp.exp((drawn - (starts**2).sum(1)) / 2) * _WIDER / len(normals)
        return starts, axes[0], weights

    def _crossings(self, starts: Array, along: Array, ends: Array, done: Array) -> Array:
        """The points on each line where the life is at the two ends, by Newton's method."""

        def lives(z: Any) -> Array:
            life = jnp.vectorize(lambda at: self._path(at, done)[0], signature="(n)->()")
            return self._straightened(life(starts + z[..., None] * along))

        table, wanted = lax.cummax(lives(_KNOTS[:, None]), axis=0), ends[:, None]
        k = jnp.clip((table < wanted[:, None]).sum(1) - 1, 0, len(_KNOTS) - 2)
        low, high = (jnp.asarray(_KNOTS)[k + end] for end in (0, 1))
        below, above = (jnp.take_along_axis(table, k + end, 0) for end in (0, 1))
        share = jnp.clip((wanted - below) / (above - below + 1e-14), 0, 1)

        def improve(z: Array, _: None) -> tuple[Array, None]:
            value, slope = jax.jvp(lives, (z,), (jnp.ones_like(z),))
            return jnp.clip(z + (wanted - value) / jnp.maximum(slope, 1e-14), low, high), None

        return lax.scan(improve, low + share * (high - low), length=3)[0]

    def _stretch(self, k: Array, wait: Array) -> Array:
        """The chance of failing unfound after ``k`` inspections, and within ``wait`` from now."""
        done = jnp.arange(len(self.waits)) < k
        ends = self._straightened(jnp.stack([jnp.append(-np.inf, self.waits)[k], wait]))
        starts, along, weights = self._lines(done, ends)
        begin, end = self._crossings(starts, along, ends, done)
        width = jnp.maximum(end - begin, 0.0)

        def log_unfound(normals: Array) -> Array:
            _, cells, log_weight = self._path(normals, done)
            missed = (done[:, None] * _look_up(self.under_each, cells)).sum(0)
            return logsumexp(missed + self.log_shares) + log_weight

        def at_node(share: Array) -> Array:
            z = begin + share * width
            missed = jax.vmap(log_unfound)(starts + z[:, None] * along)
            return (weights * width) @ jnp.exp(missed - z**2 / 2)

        shares, parts = quadrature.unit_interval(_NODES + 6 * self.level)
        return parts @ lax.map(at_node, shares) / np.sqrt(2 * np.pi)

    def inside(self, x: Array) -> tuple[Array, Array]:
        def chance(wait: Array) -> Array:
            k = (self.waits < wait).sum()
            return self.earlier[k] + self._stretch(k, wait)

        found = lax.map(chance, jnp.ravel(x - self.span.origin)).reshape(jnp.shape(x))
        lower = jnp.log(jnp.clip(found, 1e-300, 1 - 1e-15))
        return lower, other_tail(lower)
