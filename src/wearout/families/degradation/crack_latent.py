"""A crack whose true length is latent: its likelihood, and what its inspections say of it.

docs/cracks-in-service.md derives the formulas. In short, x is the log of the true length, at the
start of a unit's first step and at the end of each. Gauss-Newton steps find the smooth path that
best suits the inspections, and the model is linearised about that path, not about the readings.
Each inspection then acts as a normal observation of x, so the Kalman filter integrates out the
rest. That is Laplace's approximation, which quadrature corrects where nothing was ever found.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Gauge, Rows, Values, fixed_point
from wearout.families.degradation.crack_curve import CrackCurve
from wearout.families.degradation.crack_misses import NearbyPaths, log_correction, scores_given_find
from wearout.families.degradation.crack_scatter import pace_steps, white_variance
from wearout.families.degradation.crack_starts import start_given_reading
from wearout.families.degradation.state_space import Belief, Filter, effects_given, log_normal

#: Gauss-Newton steps on the coarsest grid.
_STEPS = 10
#: The least precision of an observation of x. A miss of a tiny crack would otherwise have none.
_VAGUE = 1e-4
#: The sd of x below which the smooth path, which has no scatter, does not try to follow a reading.
_FOLLOW = 0.01


class History(NamedTuple):
    """One unit's n steps, and the n + 1 points at their ends."""

    #: For each step: the cycles, and whether it is real.
    waits: Array
    weight: Array
    #: For each point: the reading, and 1 if there is one.
    readings: Array
    read: Array
    #: For each point: 1 if finding or missing the crack there is evidence.
    inspected: Array
    #: For each point: the mean and the precision of a further normal factor in x, such as a prior.
    mean: Array
    precision: Array
    #: For each point: x at which to start the search.
    guess: Array


class _Cycles(NamedTuple):
    """The cycles of each step along a path, and their derivatives in x at its two ends."""

    total: Array
    at_start: Array
    at_end: Array
    #: The mean distance of the log drive from the pivot, through which the exponent's effect acts.
    lever: Array


def _cycles(curve: CrackCurve, x: Array, effects: Any, p: Values, panels: int) -> _Cycles:
    """Integrate q = a dN/da over x, by a Simpson's rule that is exact for an exponential q."""
    at = x[:-1] + jnp.diff(x) * np.linspace(0, 1, 2 * panels + 1)[:, None]

    def at_nodes(x: Array) -> tuple[Array, Array]:
        log_pace, lever = curve.pace(curve.places(jnp.exp(x), p), p)
        faster = p.get("rate.sd", 0.0) * effects[0] + p.get("exponent.sd", 0.0) * effects[1] * lever
        return log_pace + x - faster, lever

    # A loop, because XLA would otherwise work the curve out again for each use of it.
    log_q, lever = lax.map(at_nodes, at)
    first, middle, last = log_q[:-1:2], log_q[1::2], log_q[2::2]
    half = (last - first) / 2
    small = jnp.abs(half) < 1e-3
    safe = jnp.where(small, 1.0, half)
    stretch = jnp.where(small, 1 + half**2 / 6, jnp.sinh(safe) / safe)
    parts = jnp.exp((first + 4 * middle + last) / 6) * stretch
    # More of a panel's cycles are spent at its slower end.
    levers = lever[1::2] + (lever[2::2] - lever[:-1:2]) * jnp.tanh(half / 3) / 2
    return _Cycles(
        parts.mean(0) * jnp.diff(x),
        jnp.exp(log_q[0]),
        jnp.exp(log_q[-1]),
        (parts * levers).sum(0) / parts.sum(0),
    )


def _evidence(history: History, gauge: Gauge, x: Array) -> tuple[Array, Array, Array]:
    """At each point: the log-likelihood of x, its slope, and its Gauss-Newton precision."""
    length, found = jnp.exp(x), history.read > 0
    reading = jnp.where(found, history.readings, length)
    per_sd = history.read * length / gauge.sd(length)
    gap = history.mean - x
    value = history.read * gauge.log_density(reading, length) - history.precision * gap**2 / 2
    slope = per_sd * gauge.score(reading, length) + history.precision * gap
    precision = per_sd**2 + history.precision + _VAGUE
    if gauge.detection is None:
        return value, slope, precision

    def with_slope(at: Array) -> Any:
        return jax.jvp(lambda y: gauge.log_chance(found, jnp.exp(y)), (at,), (jnp.ones_like(at),))

    (chance, rise), (_, bend) = jax.jvp(with_slope, (x,), (jnp.ones_like(x),))
    used = history.inspected
    return value + used * chance, slope + used * rise, precision + used * jnp.maximum(-bend, 0.0)


def _loadings(cycles: _Cycles, p: Values) -> tuple[Array, Array]:
    """The derivatives of each step's log cycles in the unit's two standard effects."""
    return -p.get("rate.sd", 0.0) + 0 * cycles.lever, -p.get("exponent.sd", 0.0) * cycles.lever


def _carried(cycles: _Cycles, weight: Array) -> Array:
    """The derivative of x at the end of each step in x at the start of the first."""
    return jnp.exp(jnp.cumsum(weight * jnp.log(cycles.at_start / cycles.at_end)))


def _nearby(history: History, cycles: _Cycles, effects: Array, p: Values) -> NearbyPaths:
    """The paths about the smooth one, with the two effects merged into one on the mean speed."""
    carried = _carried(cycles, history.weight)
    shares = history.weight * history.waits / cycles.at_end / carried
    one, two = (shares @ each / (shares.sum() + 1e-100) for each in _loadings(cycles, p))
    variance = one**2 + two**2 + 2 * p.get("rate.corr.exponent", 0.0) * one * two
    exponent = p.exponent + p.get("exponent.sd", 0.0) * effects[1]
    return NearbyPaths(
        carried=jnp.append(1.0, carried),
        gained=jnp.append(0.0, jnp.cumsum(shares) * carried),
        start_sd=history.precision[0] ** -0.5,
        speed_sd=jnp.sqrt(jnp.maximum(jnp.ravel(variance)[0], 1e-20)),
        power=jnp.ravel(exponent)[0] - 1,
    )


def _smooth_path(
    curve: CrackCurve, history: History, gauge: Gauge, p: Values, level: int
) -> tuple[Array, Any]:
    """x and the two effects of the most probable path without scatter."""
    real = jnp.append(1.0, history.weight)
    top = jnp.log(0.98 * jnp.min(curve.longest(jnp.exp(history.guess.max()), p)))

    def improve(state: Array) -> Array:
        x, effects = state[:-2], state[-2:]
        cycles = _cycles(curve, x, effects, p, 2**level)
        _, slope, precision = _evidence(history, gauge, x)
        # For each step to take its wait, the moves d of x and e of the effects must obey
        # at_end * d[i] - at_start * d[i - 1] = wait - total - wait * (loadings . e).
        carried = _carried(cycles, history.weight)
        one, two = (-history.waits * each for each in _loadings(cycles, p))
        rest = history.waits - cycles.total - one * effects[0] - two * effects[1]
        sums = jnp.cumsum(history.weight * jnp.stack([rest, one, two]) / cycles.at_end / carried, 1)
        columns, carried = jnp.pad(sums * carried, [(0, 0), (1, 0)]), jnp.append(1.0, carried)
        # So d = carried * d[0] + columns . (1, effects). Solve by least squares, d[0] first.
        weight = real / (1 / precision + _FOLLOW**2)
        columns = columns.at[0].add(-slope / precision)
        share = weight * carried / (weight * carried**2).sum()
        columns -= (columns * share).sum(1, keepdims=True) * carried
        products = (columns[:, None] * columns * weight).sum(2)
        best = effects_given(
            (products[1, 1], products[1, 2], products[2, 2]),
            (-products[0, 1], -products[0, 2]),
            p.get("rate.corr.exponent", 0.0),
        )[0]
        move = slope / precision + columns[0] + best[0] * columns[1] + best[1] * columns[2]
        # Far from the answer the line is a poor guide, so long moves are shortened.
        effects += 4 * jnp.tanh((jnp.stack(best) - effects) / 4)
        x = jnp.where(real > 0, x + 1.5 * jnp.tanh(move / 1.5), history.guess)
        return jnp.append(jnp.minimum(x, top), effects)

    start = jnp.append(jnp.minimum(history.guess, top), jnp.zeros(2))
    state = fixed_point(improve, start, _STEPS * 2**level)
    return state[:-2], state[-2:]


class LatentCrack:
    """One unit's inspections, linearised about its smooth path.

    Attributes:
        filter: The Kalman filter of the steps between the equivalent normal observations of x.
        log_likelihood: Laplace's approximation, up to a constant, for a unit with no step too.
    """

    def __init__(
        self, curve: CrackCurve, history: History, gauge: Gauge, p: Values, level: int
    ) -> None:
        self.x, effects = _smooth_path(curve, history, gauge, p, level)
        cycles = _cycles(curve, self.x, effects, p, 2**level)
        value, slope, precision = _evidence(history, gauge, self.x)
        # Point i acts as the observation x[i] + gap[i], with the error sd[i].
        self.gap, self.sd, self.weight = slope / precision, precision**-0.5, history.weight
        self.exponent = jnp.ravel(p.exponent)[-1]
        before, after = cycles.at_start / history.waits, cycles.at_end / history.waits
        length = jnp.exp(self.x)
        growth = jnp.sqrt(length[:-1] * length[1:] / (before * after))
        steps = pace_steps(
            growth, cycles.lever, before * self.sd[:-1], after * self.sd[1:], p.changed(error=1.0)
        )
        # Here scatter adds to the cycles, and not to their logarithm.
        scatter = steps.scatter - white_variance(growth, p) + p.sigma**2 / growth
        seen = cycles.total / history.waits + after * self.gap[1:] - before * self.gap[:-1]
        observed = steps.first * effects[0] + steps.second * effects[1] + 1 - seen
        self.filter = Filter(
            steps._replace(scatter=scatter), history.weight * observed, self.weight
        )
        # Each normal observation is replaced by the evidence that it stands for.
        exact = value - log_normal(self.gap, self.sd**2)
        terms = self.filter.log_terms() + jnp.log(after) + exact[1:]
        self.log_likelihood = exact[0] + self.weight @ terms
        self._terms = terms.at[0].add(exact[0] + jnp.log(history.precision[0] / (2 * np.pi)) / 2)
        self._history, self._gauge, self._p = history, gauge, p
        self._cycles, self._effects = cycles, effects

    def log_terms(self) -> Array:
        """One for each step. Over the real steps they add up to the log-likelihood."""
        history, gauge = self._history, self._gauge
        if gauge.detection is None or "initial" not in self._p:
            return self._terms
        missed = history.inspected * (history.read.sum() == 0)
        evidence = self.gap / self.sd**2, self.sd**-2
        paths = _nearby(history, self._cycles, self._effects, self._p)
        return self._terms.at[0].add(log_correction(paths, gauge, self.x, missed, evidence))

    def scores(self) -> Array:
        """Each reading as a normal score, given the inspections before it and that it was found."""
        history, gauge = self._history, self._gauge
        if gauge.detection is None:
            return -self.filter.scores()
        surprise, variance = self.filter.unforeseen()
        # What the earlier inspections foretell of x at each point. The first has no score.
        in_x = self.sd[1:] / jnp.abs(self.filter.steps.after)
        mean = self.x + self.gap + jnp.append(0.0, surprise * in_x)
        spread = jnp.append(1.0, jnp.maximum(variance * in_x**2 - self.sd[1:] ** 2, 1e-24)) ** 0.5
        length = jnp.exp(self.x)
        error = gauge.sd(length) / length
        read = gauge.score(jnp.where(history.read > 0, history.readings, length), length)
        return scores_given_find(gauge, mean, spread, self.x + error * read, error)[1:]

    def at_point(self, k: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of x at one point, given all the inspections."""
        error, variance = self.filter.smooth(self.filter.with_error(k), 1.0)
        sd = self.sd[k] * jnp.sqrt(jnp.maximum(variance, 1e-14))
        return self.x[k] + self.gap[k] - self.sd[k] * error, sd

    def state(self) -> Belief:
        """The law of the effects, the memory and x, at the last point."""
        k = self.weight.sum().astype(int)
        return self.filter.belief().about_value(self.x[k] + self.gap[k], self.sd[k])

    def at_last(self) -> tuple[Array, Belief]:
        """The path's last length, and a belief whose error is that length less the true one."""
        k, (mean, covariance) = self.weight.sum().astype(int), self.filter.belief()
        length = jnp.exp(self.x[k])
        scale, short = self.sd[k], self.sd[k] * mean[3] - self.gap[k]
        # The cycles that an error in x stands for are curved in it, as a^(1 - exponent) is.
        short += (self.exponent - 1) * (short**2 + scale**2 * covariance[3, 3]) / 2
        scale = jnp.ones(4).at[3].set(length * scale)
        return length, Belief(mean.at[3].set(length * short), covariance * jnp.outer(scale, scale))


def history_of(rows: Rows, gauge: Gauge, p: Values, shortest: Any) -> History:
    """One unit's rows as a `History`. No wait is under ``shortest``."""
    readings, size = jnp.append(rows.before[0], rows.after), len(rows.weight) + 1
    inspected, first = jnp.append(0.0, rows.weight), np.arange(size) == 0
    read = jnp.append(1.0, rows.weight * rows.found)
    known = jnp.maximum(readings, 0.05 * jnp.abs(readings).max() + 1e-300)
    # A crack that was missed is shorter than when it was next found, and likely to be missed.
    missed = known.max() if gauge.detection is None else jnp.min(gauge.detection.span.size) / 1.5
    next_found = lax.cummin(jnp.where(read > 0, known, np.inf).at[0].set(np.inf), reverse=True)
    guess = jnp.log(jnp.where(read > 0, known, jnp.minimum(missed, 0.8 * next_found)))
    if "initial" in p:
        mean = jnp.log(jnp.ravel(p.initial)[0])
        variance = jnp.ravel(jnp.asarray(p.get("initial.sd", 0.0)))[0] ** 2 + 1e-10
    else:
        mean, variance = start_given_reading(rows, gauge)
    read, guess = read.at[0].set(0.0), jnp.where(first, mean, guess)
    mean, precision = first * mean, first / variance
    waits = jnp.maximum(rows.end - rows.start, shortest)
    return History(waits, rows.weight, readings, read, inspected, mean, precision, guess)


def pinned(history: History, k: Array, mean: Array, sd: Any) -> History:
    """The history with one more normal factor in x, at point ``k``."""
    precision = history.precision.at[k].add(sd**-2)
    merged = (history.precision[k] * history.mean[k] + mean / sd**2) / precision[k]
    return history._replace(mean=history.mean.at[k].set(merged), precision=precision)
