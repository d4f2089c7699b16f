"""Forecasts of a crack: the cycles to a length, and the length after some cycles.

The cycles are a sum of correlated lognormal pieces, taken as one lognormal with the same first two
cumulants. Both forecasts use P(length at time t >= a) = P(cycles to reach a <= t), so they agree.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Law,
    NormalLaw,
    Now,
    Span,
    Values,
    exprel,
    increasing_root,
    normal_tails,
    step_values,
)
from wearout.families.degradation.crack_curve import CrackCurve
from wearout.families.degradation.crack_scatter import Blend, wander_terms, white_variance
from wearout.families.degradation.state_space import Belief, Filter, vector

_PANELS = 12
# Panels are narrow at first, where the present state still matters and most cycles are spent.
_EDGES = np.linspace(0, 1, _PANELS + 1) ** 1.5


class Outlook(NamedTuple):
    """The moments of the cycles that a crack needs from its last reading to a given length."""

    #: The mean curve's cycles.
    cycles: Array
    #: The mean and the variance of the log of this crack's cycles over those.
    mean: Array
    variance: Array
    #: The last reading's error in mean-curve cycles: its moments, and its covariance with that log.
    error_mean: Array
    error_variance: Array
    covariance: Array

    def score(self, wait: Array) -> Array:
        """The normal score of the chance that the length is reached within ``wait``.

        Without an error of reading it is (log(wait / cycles) - mean) / sqrt(variance).
        """
        # A far shorter wait changes nothing, and would take the blend beyond its range.
        least = jnp.maximum(
            1e-4 * jnp.abs(self.cycles), 1e-3 * jnp.sqrt(self.error_variance + 1e-300)
        )
        scale = jnp.maximum(wait, least) * jnp.exp(-self.mean)
        blend = Blend.of(self.variance, self.error_variance / scale**2, self.covariance / scale)
        mean = blend.mean - self.error_mean / scale
        return (mean - blend.straighten(self.cycles / scale)[0]) / jnp.sqrt(blend.variance)


def outlook(curve: CrackCurve, belief: Belief, start: Array, end: Array, p: Values) -> Outlook:
    """The `Outlook` from ``start`` to a greater length, given the filter's last state.

    The way is cut into panels. Panel i takes c_i * exp(X_i) cycles, where c_i is the mean curve's
    and X_i is normal. With weights w_i (``share``) proportional to c_i * exp(E X_i), the log of the
    total over sum(c_i) has, to second order,

        variance = Var(sum of w_i * X_i)
        mean = log(sum of c_i * exp(E X_i) / sum of c_i) + (sum of w_i * Var X_i - variance) / 2.

    The scatter still to come has mean 1 in the cycles, so its variance cancels in each panel's term
    (``each``), and only what the state explains is left there.
    """
    edges = start * (end / start) ** _EDGES
    growth, travelled = jnp.diff(edges), edges[:-1] - start
    cycles, lever = curve.cycles(curve.stretch(edges[:-1], edges[1:], p, 3), p)
    _, with_mean, of_mean = wander_terms(growth, p)
    reach = p.get("wander_length", 1.0)
    from_memory = p.wander * with_mean * jnp.exp(-travelled / reach)
    loading = vector(-p.get("rate.sd", 0.0), -p.get("exponent.sd", 0.0) * lever, from_memory, 0.0)

    own = cycles * jnp.exp(loading @ belief.mean)
    share = own / own.sum()
    from_state = share @ loading
    # The stationary covariance between panels, less the part that the present state stands for.
    gaps = jnp.maximum(edges[:-1, None] - edges[1:], 0.0)
    ends = share * with_mean
    across = (np.tri(_PANELS, k=-1) * ends[:, None] * ends * jnp.exp(-gaps / reach)).sum()
    wander = p.wander**2 * (2 * across + share**2 @ of_mean) - from_state[2] ** 2
    white = white_variance(1 / (share**2 / growth).sum(), p)
    variance = from_state @ belief.covariance @ from_state + wander + white
    each = ((loading @ belief.covariance) * loading).sum(1) - from_memory**2
    # One standard deviation of the last reading's error, in cycles: error * dN/da.
    blur = p.last_error * jnp.exp(curve.log_pace(curve.places(start, p), p))
    return Outlook(
        cycles=cycles.sum(),
        mean=jnp.log(own.sum() / cycles.sum()) + (share @ each - variance) / 2,
        variance=variance,
        error_mean=blur * belief.mean[3],
        error_variance=blur**2 * belief.covariance[3, 3],
        covariance=blur * (belief.covariance[3] @ from_state),
    )


class CrackPassage(Law):
    """The cycles at which a crack reaches a length, or runs away before it."""

    def __init__(
        self, curve: CrackCurve, belief: Belief, level: Array, now: Now, p: Values
    ) -> None:
        start, level = now.value, jnp.minimum(level, curve.longest(level))
        # A reading may lie beyond the level while the true length does not.
        end = jnp.maximum(level, start * (1 + 1e-4))
        ahead = outlook(curve, belief, start, end, p)
        self.span = Span(
            now.time, (ahead.cycles + jnp.sqrt(ahead.error_variance + 1e-300)) * jnp.exp(ahead.mean)
        )
        self.ahead = ahead._replace(cycles=ahead.cycles * (level - start) / (end - start))

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(
            self.ahead.score(jnp.maximum(x - self.span.origin, 1e-30 * self.span.size))
        )


class CrackLength(Law):
    """The length at a later time. A crack that has run away is infinitely long."""

    def __init__(self, curve: CrackCurve, belief: Belief, time: Array, now: Now, p: Values) -> None:
        self.curve, self.belief, self.p = curve, belief, p
        self.wait, self.measured = time - now.time, now.measured
        self.span = Span(0.0, now.value)

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(-jnp.vectorize(self._score)(x))

    def _score(self, length: Any) -> Array:
        curve, p, start = self.curve, self.p, self.span.size
        log_pace = curve.log_pace(curve.places(start, p), p)
        # The true length may be below the last reading. The scatter is then that of a short step,
        # by a heuristic a quarter of the expected growth and at most 2% of the length.
        least = start + jnp.clip(self.wait * jnp.exp(-log_pace) / 4, 1e-6 * start, start / 50)
        length = jnp.minimum(length, curve.longest(start))
        end = jnp.maximum(length, jnp.minimum(least, curve.longest(start)))
        ahead = outlook(curve, self.belief, start, end, p)
        share = (length - start) / (end - start)
        if "latent" in p:  # It may be far below, so follow the power law and not a straight line.
            part, whole = (jnp.log(each / start) for each in (length, end))
            share = (
                part * exprel((1 - p.exponent) * part) / whole / exprel((1 - p.exponent) * whole)
            )
        ahead = ahead._replace(cycles=ahead.cycles * share)
        if self.measured:
            blur = jnp.exp(2 * curve.log_pace(curve.places(end, p), p)) * p.error**2
            ahead = ahead._replace(error_variance=ahead.error_variance + blur)
        return ahead.score(self.wait)


def earlier_length(curve: CrackCurve, found: Filter, time: Array, k: Array, now: Now) -> Law:
    """The length within step ``k``: on the mean curve between the true lengths at its two ends.

    The scatter within the step is taken to have no memory, which errs on the wide side.
    """
    rows, p = now.steps, step_values(now.past, k)
    start, end, before, after = (
        jnp.asarray(each)[k] for each in (rows.start, rows.end, rows.before, rows.after)
    )
    share, top = (time - start) / (end - start), jnp.maximum(after, before * (1 + 1e-3))

    def cycles(part: Array) -> Array:
        return curve.cycles(curve.stretch(before, before + part * (top - before), p, 6), p)[0]

    whole, inner = cycles(jnp.ones(())), jnp.clip(share, 1e-9, 1 - 1e-9)
    part = jax.nn.sigmoid(
        increasing_root(lambda y: cycles(jax.nn.sigmoid(y)) / whole - inner, jnp.zeros(()))
    )
    paces = jnp.exp(
        curve.log_pace(curve.places(before + jnp.array([0, part, 1]) * (top - before), p), p)
    )
    # An error at either end moves the crack along its curve by some cycles.
    first, second = p.error * jnp.array([1 - share, share]) * paces[::2] / paces[1]
    covariance = -first * found.with_error(k) - second * found.with_error(k + 1)
    shift, variance = found.smooth(covariance, first**2 + second**2)
    # A Brownian bridge: share * (1 - share) of the step's variance, from log cycles to length.
    variance += share * (1 - share) * found.steps.scatter[k] * (whole / paces[1]) ** 2
    variance = jnp.maximum(variance, 1e-24 * before**2) + now.measured * p.error**2
    return NormalLaw(before + part * (after - before) + shift, jnp.sqrt(variance))
