"""A crack's whole future path, as a smooth function of one standard normal vector.

The way from its shortest plausible length to the level is cut into panels that are even in x, the
log length. The vector's first element sets the present x. The others set each panel's departure
from the mean curve: by the unit's effects, by the memory of its scatter, and by scatter to come.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from jax.scipy.ndimage import map_coordinates
from jax.scipy.special import ndtri

from wearout.authoring import Node, Values, cholesky, log_ndtr, log_sum
from wearout.families.degradation.crack_curve import CrackCurve
from wearout.families.degradation.crack_scatter import wander_terms, white_variance
from wearout.families.degradation.state_space import Belief, vector

_PANELS = 20
#: The normal scores at which the present state is tabulated.
_SCORES = np.linspace(-8, 8, 81)
#: Those at which its density is corrected.
_COARSE = np.linspace(-6, 6, 9)


class Present(NamedTuple):
    """A mixture of normal laws of the two effects, the memory and x, stacked on a first axis."""

    beliefs: Belief
    log_weights: Array
    #: The log density of x and the rate's effect, up to a constant, if the mixture is only near it.
    log_density: Callable[[Array, Array], Array] | None = None

    @classmethod
    def normal(cls, belief: Belief) -> "Present":
        """A single normal law."""
        return cls(jax.tree.map(lambda part: part[None], belief), jnp.zeros(1))

    @classmethod
    def at_reading(cls, belief: Belief, reading: Array, error: Array) -> "Present":
        """From a belief about the standard error of a reading, whose sd ``error`` is small."""
        return cls.normal(belief.about_value(jnp.log(reading), error / reading))


def look_up(table: Array, place: Array) -> Array:
    """A table at fractional positions, by straight lines that go on beyond its ends."""
    k = jnp.clip(jnp.floor(place), 0, len(table) - 2).astype(int)
    share = (place - k).reshape(*k.shape, *[1] * (table.ndim - 1))
    return table[k] + share * (table[k + 1] - table[k])


def _tabulated(present: Present) -> tuple[Array, Array, Array]:
    """x at each of `_SCORES`; the mean of the rest of the state there; its covariance given x."""
    (mean, covariance), log_weights, _ = present
    centre, sd = mean[:, 3], jnp.sqrt(covariance[:, 3, 3] + 1e-14)
    slope = covariance[:, :3, 3] / sd[:, None] ** 2
    left = covariance[:, :3, :3] - slope[:, :, None] * covariance[:, None, 3, :3]
    if len(centre) == 1:
        x = centre + sd * _SCORES
    else:
        tried = jnp.linspace((centre - 6 * sd).min(), (centre + 6 * sd).max(), 241)
        z = (tried - centre[:, None]) / sd[:, None]
        lower, upper = (log_sum(log_weights[:, None] + log_ndtr(side * z)) for side in (1, -1))
        small = ndtri(jnp.exp(jnp.maximum(jnp.minimum(lower, upper), -600)))
        x = jnp.interp(_SCORES, jnp.where(lower < upper, small, -small), tried)
    gap = x[:, None] - centre
    shares = jax.nn.softmax(log_weights - (gap / sd) ** 2 / 2 - jnp.log(sd))
    rest = (shares[..., None] * (mean[:, :3] + gap[..., None] * slope)).sum(1)
    return x, rest, jnp.tensordot(jnp.exp(log_weights), left, 1)


def _growing(curve: CrackCurve, x: Array, p: Values) -> tuple[Array, Array]:
    """The log chance that the crack is past its threshold, and where in the table of x each of
    `_SCORES` lies given that it is. The endless cycles of the others would swamp every sum."""
    shortest, longest = curve.limits(p)
    lengths = jnp.clip(jnp.exp(x), shortest * (1 + 1e-9), longest * (1 - 1e-9))
    least = jnp.interp(1e-4, lax.cummax(curve.over_threshold(lengths, p)), _SCORES)
    below = jnp.exp(log_ndtr(least)) + jnp.exp(log_ndtr(-least)) * scipy.special.ndtr(_SCORES)
    above = jnp.exp(log_ndtr(-least)) * scipy.special.ndtr(-_SCORES)
    small = ndtri(jnp.minimum(below, above))
    return log_ndtr(-least), _place(jnp.where(below < above, small, -small))


def _correction(present: Present, x: Array, effect: Array, sd: Array) -> Array:
    """The log of the true density over the mixture's, by the scores of x and of the rate's effect.

    Given x the effect is skewed, and a normal law would miss a chance of 1e-7 by a factor of 5.
    """
    place = _place(_COARSE)
    slope = look_up(x, place + 1) - look_up(x, place - 1)
    true = jnp.vectorize(present.log_density)(
        look_up(x, place)[:, None], look_up(effect, place)[:, None] + sd * _COARSE
    )
    ratio = true + jnp.log(slope + 1e-300)[:, None] + (_COARSE**2 + _COARSE[:, None] ** 2) / 2
    ratio = jnp.clip(ratio - ratio[4, 4], -25, 10)
    spline = scipy.interpolate.CubicSpline(_COARSE, np.eye(9))(np.clip(_SCORES, -6, 6))
    ratio, normal = spline @ ratio @ spline.T, scipy.special.log_softmax(-(_SCORES**2) / 2)
    return ratio - log_sum((ratio + normal + normal[:, None]).ravel())


def _scatter(edges: Array, length: Array, p: Values) -> tuple[Array, Array]:
    """Each panel's loading on the memory at ``length``, and the covariance that this leaves."""
    growth, reach = jnp.diff(edges), p.get("wander_length", 1.0)
    _, with_mean, of_mean = wander_terms(growth, p)
    # The integral of the correlation, exp(-|a - length| / reach), up to each edge.
    away = edges - length
    integral = -jnp.sign(away) * reach * jnp.expm1(-jnp.abs(away) / reach)
    memory = p.wander * jnp.diff(integral) / growth
    gaps = jnp.maximum(edges[:-1, None] - edges[1:], 0.0)
    across = np.tri(_PANELS, k=-1) * jnp.outer(with_mean, with_mean) * jnp.exp(-gaps / reach)
    wander = p.wander**2 * (across + across.T + jnp.diag(of_mean))
    return memory, wander - jnp.outer(memory, memory) + jnp.diag(white_variance(growth, p))


def _root(covariance: Array) -> Array:
    """A Cholesky factor, of a matrix that may be singular."""
    jitter = 1e-6 * jnp.diag(covariance) + 1e-12
    return cholesky(covariance + jnp.diag(jitter))


class CrackFuture(Node):
    """The paths of a crack up to a level.

    A path is given by its *state*: the normal scores of its present x and of its rate's effect,
    then each panel's departure in log cycles. That is ``root @ normals``, for `size` standard
    normal numbers.
    """

    size = 4 + _PANELS

    def __init__(self, curve: CrackCurve, present: Present, level: Array, p: Values) -> None:
        self.x, rest, covariance = _tabulated(present)
        self.log_grows: Any = 0.0
        if curve.has("threshold"):
            self.log_grows, places = _growing(curve, self.x, p)
            self.x, rest = look_up(self.x, places), look_up(rest, places)
        p, shortest = curve.with_limits(jnp.exp(self.present(0.0)), p), curve.limits(p)[0]
        self.top = jnp.log(jnp.minimum(level, curve.longest(level, p)))
        lowest = jnp.maximum(self.x[0], jnp.log(shortest * (1 + 1e-9) + 1e-300))
        self.bottom = jnp.minimum(lowest, self.top - 1e-3)
        edges = jnp.exp(jnp.linspace(self.bottom, self.top, _PANELS + 1))
        cycles, lever = curve.cycles_between(edges, p, 3)
        # Within a panel the cycles for each unit of x change by this factor, on a log scale.
        slopes = jnp.diff(curve.log_pace(curve.places(edges, p), p) + jnp.log(edges))
        if curve.has("toughness"):  # The pace falls to 0 at the very end, and not all along.
            slopes = slopes.at[-1].set(jnp.log(cycles[-1] / cycles[-2]))
        self.slopes = jnp.where(jnp.abs(slopes) < 1e-9, 1e-9, jnp.clip(slopes, -5, 5))
        self.whole = jnp.expm1(-self.slopes)
        memory, scatter = _scatter(edges, jnp.exp(self.present(0.0)), p)
        loading = vector(-p.get("rate.sd", 0.0), -p.get("exponent.sd", 0.0) * lever, memory)
        # The scatter has mean 1 in the cycles.
        typical = jnp.log(cycles) - (memory**2 + jnp.diag(scatter)) / 2
        self.log_cycles = typical + rest @ loading.T
        root = _root(covariance)
        departures = jnp.hstack([jnp.zeros((_PANELS, 1)), loading @ root, _root(scatter)])
        self.root = jnp.vstack([np.eye(2, self.size), departures])
        self.correction = present.log_density and _correction(
            present, self.x, rest[:, 0], root[0, 0]
        )

    def log_weight(self, state: Array) -> Any:
        """The log of the factor by which a path is more likely than its normal numbers are."""
        if self.correction is None:
            return self.log_grows
        places = [jnp.clip(_place(score), 0, len(_SCORES) - 1) for score in state[:2]]
        return self.log_grows + map_coordinates(self.correction, places, order=1, mode="nearest")

    def present(self, score: Any) -> Array:
        """The present x, at a normal score."""
        return look_up(self.x, _place(score))

    def panels(self, state: Array) -> Array:
        """The cycles that a path takes over each panel."""
        return jnp.exp(look_up(self.log_cycles, _place(state[0])) + state[2:])

    def to_go(self, panels: Array, x: Array) -> Array:
        """The cycles from x to the level. They are negative beyond it."""
        place = (x - self.bottom) / (self.top - self.bottom) * _PANELS
        k = jnp.clip(jnp.floor(place), 0, _PANELS - 1).astype(int)
        share = jnp.expm1(-self.slopes[k] * jnp.clip(k + 1 - place, -20, 3)) / self.whole[k]
        return jnp.sum(panels * (np.arange(_PANELS) > k)) + panels[k] * share

    def life(self, state: Array) -> Array:
        """The cycles from now to the level."""
        return self.to_go(self.panels(state), self.present(state[0]))

    def progress(self, panels: Array, cycles: Array) -> Array:
        """The inverse of `to_go`, as a share of the way from ``bottom`` to ``top``."""
        beyond = panels @ np.tri(_PANELS, k=-1)
        k = jnp.minimum((beyond > cycles[..., None]).sum(-1), _PANELS - 1)
        share = jnp.clip((cycles - beyond[k]) / panels[k], 0, 1)
        return (k + 1 + jnp.log1p(share * self.whole[k]) / self.slopes[k]) / _PANELS


def _place(score: Any) -> Array:
    return (jnp.asarray(score) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
