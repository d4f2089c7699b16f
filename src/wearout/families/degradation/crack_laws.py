"""Forecasts of a crack: the cycles to a length, and the length after some cycles.

The cycles are a sum of correlated lognormal pieces, taken as one lognormal with the same first two
cumulants. Both forecasts use P(length at time t >= a) = P(cycles to reach a <= t), so they agree.
"""

from collections.abc import Callable
from functools import partial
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
from wearout.families.degradation.crack_curve import RANGES, CrackCurve
from wearout.families.degradation.crack_scatter import Blend, wander_terms, white_variance
from wearout.families.degradation.crack_schedule import Scheduled, cycles_to_go
from wearout.families.degradation.state_space import Belief, Filter, vector

#: The edges of the panels. They are narrow at first, where the present state still matters and most
#: cycles are spent; and narrower still for a law that may be steep there, as near a threshold.
_EDGES, _FINE_EDGES = np.linspace(0, 1, 13) ** 1.5, np.linspace(0, 1, 21) ** 2.5
#: A crack that needs more cycles than this rests.
_RESTING = 1e40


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
    #: The share of those cycles that is asked about. It is negative for a length already passed.
    share: Any = 1.0

    def score(self, wait: Array) -> Array:
        """The normal score of the chance that the length is reached within ``wait``.

        Without an error of reading it is (log(wait / cycles) - mean) / sqrt(variance).
        """
        # A far shorter wait changes nothing, and would take the blend beyond its range.
        cycles = self.cycles * self.share
        least = jnp.maximum(1e-4 * jnp.abs(cycles), 1e-3 * jnp.sqrt(self.error_variance + 1e-300))
        scale = jnp.maximum(wait, least) * jnp.exp(-self.mean)
        blend = Blend.of(self.variance, self.error_variance / scale**2, self.covariance / scale)
        mean = blend.mean - self.error_mean / scale
        return (mean - blend.straighten(cycles / scale)[0]) / jnp.sqrt(blend.variance)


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
    # Each node costs as much as a spectrum has levels, and the mean over many of them is smooth.
    few = curve.is_smooth and RANGES in p and p[RANGES].shape[-1] > 16
    shares = _EDGES if few or curve.law is None else _FINE_EDGES
    if RANGES in p and curve.has("toughness"):  # The rare highest peak takes over at the very end.
        shares = np.append(shares[:-1], [0.95, 0.985, 0.997, 1.0])
    edges = start * (end / start) ** shares
    growth, travelled = jnp.diff(edges), edges[:-1] - start
    cycles, lever = curve.cycles_between(edges, p, 2 if few else 3)
    pace = jnp.exp(curve.log_pace(curve.places(start, p), p))
    if curve.law is not None:  # A crack that rests now never gets as far as the first node.
        cycles = cycles.at[0].add(jnp.where(pace > _RESTING, pace * start, 0.0))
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
    across = (np.tri(len(growth), k=-1) * ends[:, None] * ends * jnp.exp(-gaps / reach)).sum()
    wander = p.wander**2 * (2 * across + share**2 @ of_mean) - from_state[2] ** 2
    white = white_variance(1 / (share**2 / growth).sum(), p)
    variance = from_state @ belief.covariance @ from_state + wander + white
    if curve.law is not None:  # Scatter about no growth is no growth.
        variance = jnp.where(pace > _RESTING, jnp.minimum(variance, 1e-4), variance)
    each = ((loading @ belief.covariance) * loading).sum(1) - from_memory**2
    # One standard deviation of the last reading's error, in cycles: error * dN/da.
    blur = p.last_error * pace
    return Outlook(
        cycles=cycles.sum(),
        mean=jnp.log(own.sum() / cycles.sum()) + (share @ each - variance) / 2,
        variance=variance,
        error_mean=blur * belief.mean[3],
        error_variance=blur**2 * belief.covariance[3, 3],
        covariance=blur * (belief.covariance[3] @ from_state),
    )


#: From the parameters under one load: the outlook, and the length to which it was worked out.
Reach = Callable[[Values], tuple[Outlook, Array]]


def _under_loads(reach: Reach, curve: CrackCurve, start: Array, p: Values, begins: Any) -> Any:
    """An `Outlook`, or its like for a schedule whose steps begin after these waits."""
    if begins is None:
        return reach(p)[0]

    def one(k: Array) -> tuple[Outlook, Array, Array]:
        own = step_values(p, k)
        ahead, end = reach(own)
        return ahead, *cycles_to_go(curve, start, end, own)

    return Scheduled(*jax.vmap(one)(jnp.arange(len(begins))), begins)


def _begins(now: Now) -> Any:
    return None if now.starts is None else jnp.maximum(now.starts - now.time, 0.0)


def _if_it_grows(
    curve: CrackCurve, belief: Belief, start: Array, p: Values
) -> tuple[Array, Belief, tuple[Array, Array]]:
    """The length and the state, given that the true length is past the threshold; and the log
    chances that it is and is not. The normal law that is cut off there keeps its two moments."""
    length = jnp.maximum(start - p.last_error * belief.mean[3], start / 100)
    excess, slope = jax.jvp(lambda a: curve.over_threshold(a, p), (length,), (length,))
    sd = jnp.sqrt(belief.covariance[3, 3] + 1e-300)
    room = -length * jnp.expm1(jnp.clip(-excess / jnp.maximum(slope, 1e-3), -30, 30))
    doubtful = (slope > 0) & (jnp.abs(room) < 7 * p.last_error * sd)
    cut = jnp.where(doubtful, room, 0.0) / jnp.where(doubtful, p.last_error * sd, 1.0)
    log_grows, log_rests = normal_tails(cut)
    shift = jnp.where(doubtful, jnp.exp(-(cut**2) / 2 - log_grows) / np.sqrt(2 * np.pi), 0.0)
    loading = belief.covariance[3] / sd
    given = Belief(
        (belief.mean - shift * loading).at[3].set(0.0),
        belief.covariance - shift * (shift + cut) * jnp.outer(loading, loading),
    )
    chances = jnp.where(doubtful, log_grows, 0.0), jnp.where(doubtful, log_rests, -np.inf)
    return length + shift * p.last_error * sd, given, chances


class CrackPassage(Law):
    """The cycles at which a crack reaches a length, or breaks the part or runs away before it."""

    def __init__(
        self, curve: CrackCurve, belief: Belief, level: Array, now: Now, p: Values
    ) -> None:
        start, self.log_grows = now.value, None
        if curve.has("threshold") and now.starts is None:
            start, belief, self.log_grows = _if_it_grows(curve, belief, start, p)

        def reach(p: Values) -> tuple[Outlook, Array]:
            last = jnp.minimum(level, curve.longest(level, p))
            # A reading may lie beyond the level while the true length does not.
            end = jnp.maximum(last, start * (1 + 1e-4))
            ahead = outlook(curve, belief, start, end, p)
            return ahead._replace(share=(last - start) / (end - start)), end

        self.ahead = _under_loads(reach, curve, start, curve.with_limits(start, p), _begins(now))
        each = self.ahead if now.starts is None else self.ahead.each
        size = jnp.min((each.cycles + jnp.sqrt(each.error_variance + 1e-300)) * jnp.exp(each.mean))
        self.rests = None if curve.law is None else jnp.min(each.cycles * each.share) > _RESTING
        self.span = Span(now.time, size if curve.law is None else jnp.minimum(size, 1e20))

    def inside(self, x: Array) -> tuple[Array, Array]:
        wait = jnp.maximum(x - self.span.origin, 1e-30 * self.span.size)
        if self.rests is None:
            return normal_tails(jnp.vectorize(self.ahead.score)(wait))
        lower, upper = normal_tails(jnp.vectorize(self.ahead.score)(jnp.minimum(wait, 1e30)))
        if self.log_grows is not None:
            log_grows, log_rests = self.log_grows
            lower, upper = log_grows + lower, jnp.logaddexp(log_rests, log_grows + upper)
        return jnp.where(self.rests, -jnp.inf, lower), jnp.where(self.rests, 0.0, upper)


class CrackLength(Law):
    """The length at a later time. A crack that has run away or broken the part is infinitely long."""

    def __init__(self, curve: CrackCurve, belief: Belief, time: Array, now: Now, p: Values) -> None:
        self.curve, self.belief, self.p = curve, belief, curve.with_limits(now.value, p)
        self.wait, self.measured, self.begins = time - now.time, now.measured, _begins(now)
        self.span = Span(0.0, now.value)

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(-jnp.vectorize(self._score)(x))

    def _score(self, length: Any) -> Array:
        reach = partial(self._reach, length)
        return _under_loads(reach, self.curve, self.span.size, self.p, self.begins).score(self.wait)

    def _reach(self, length: Array, p: Values) -> tuple[Outlook, Array]:
        curve, start = self.curve, self.span.size
        log_pace, longest = curve.log_pace(curve.places(start, p), p), curve.longest(start, p)
        # The true length may be below the last reading. The scatter is then that of a short step,
        # by a heuristic a quarter of the expected growth and at most 2% of the length.
        least = start + jnp.clip(self.wait * jnp.exp(-log_pace) / 4, 1e-6 * start, start / 50)
        length = jnp.minimum(length, longest)
        end = jnp.maximum(length, jnp.clip(longest, start * (1 + 1e-7), least))
        ahead = outlook(curve, self.belief, start, end, p)
        share = (length - start) / (end - start)
        if "latent" in p:  # It may be far below, so follow the power law and not a straight line.
            part, whole = (jnp.log(each / start) for each in (length, end))
            share = (
                part * exprel((1 - p.exponent) * part) / whole / exprel((1 - p.exponent) * whole)
            )
        if self.measured:
            blur = jnp.exp(2 * curve.log_pace(curve.places(end, p), p)) * p.error**2
            ahead = ahead._replace(error_variance=ahead.error_variance + blur)
        return ahead._replace(share=share), end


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
