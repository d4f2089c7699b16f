"""Importance sampling of one crack's true lengths, given its inspections.

x is the log of the true length, at the start of the first step and at the end of each. Gauss-Newton
steps find the most probable path, scatter included. The model is linearised about it, and the
resulting normal law, the guide, is the proposal. The weights, true density over proposal density,
make the likelihood and the forecasts exact in the limit of many paths.

A step of N cycles covers N * exp(v) cycles of the mean curve, and v is its log speed.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from scipy import linalg, special

from wearout.authoring import Values
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.guide import Guide, Steps, for_each_path, prepend
from wearout.families.degradation.crack.scatter import effect_axes, in_time, mean_exp
from wearout.families.degradation.crack.step_scatter import SLIGHT, StepScatter
from wearout.machinery import (
    AT_FAILURE,
    Instrument,
    Node,
    Records,
    State,
    index,
    quadrature,
    step_values,
)

#: For each grid level: the Gauss-Newton steps, and the antithetic pairs of paths in the likelihood.
_STEPS, _PAIRS = (3, 8, 16, 32), (8, 64, 256, 1024)
#: On the coarsest level, log weights are softly capped at this much above the central path's.
_STRAY = 1.5
_WIDER, _PIECES = 2.0, 6


class History(NamedTuple):
    """One unit's n steps, and the n + 1 points at their ends."""

    times: Array
    records: Records
    #: The mean and the standard deviation of x at the first point, before any reading there.
    mean: Array
    sd: Array
    #: 1 if the last time is an observed passage time to the last reading, and not a fixed inspection.
    timed: Any = None


def _cycles(curve: CrackCurve, x: Array, tilt: Array, p: Values, panels: int) -> tuple[Array, ...]:
    """Each step's cycles of the curve; log q = log(a dN/da) at its ends; and its centred log ΔK².

    It is a Simpson's rule that is exact for an exponential q. ``tilt`` is the unit's own exponent
    less the median.
    """
    # The first step may come up from a tiny start, so it is cut into pieces.
    widths, x = jnp.diff(x), jnp.append(x[0] + (x[1] - x[0]) * np.arange(_PIECES) / _PIECES, x[1:])
    p = step_values(p, np.maximum(np.arange(len(x) - 1) - _PIECES + 1, 0))
    at = x[:-1] + jnp.diff(x) * np.linspace(0, 1, 2 * panels + 1)[:, None]
    # A loop, because XLA would otherwise work the curve out again for each use of it.
    log_q, centred = lax.map(lambda own: curve.log_cycles(own, tilt, p), at)
    first, middle, last = log_q[:-1:2], log_q[1::2], log_q[2::2]
    rise = jnp.clip(last - first, -30, 30)
    parts = jnp.exp((first + 4 * middle + last) / 6 - rise / 2) * mean_exp(rise)
    # More of a panel's cycles are spent at its slower end.
    each_centred = centred[1::2] + (centred[2::2] - centred[:-1:2]) * rise / jnp.sqrt(
        144 + 4 * rise**2
    )
    total, moment = (
        jnp.append(each[:_PIECES].mean(), each[_PIECES:])
        for each in (parts.sum(0), (parts * each_centred).sum(0))
    )
    at_start = jnp.append(log_q[0, 0], log_q[0, _PIECES:])
    return total * widths / panels, at_start, log_q[-1, _PIECES - 1 :], moment / total


def _evidence(records: Records, instrument: Instrument, x: Array) -> tuple[Array, Array]:
    """At each point: the slope of the log-likelihood in x, and a curvature that is never negative."""
    length, ones, sized = jnp.exp(x), jnp.ones_like(x), records.sized
    reading = jnp.where(sized > 0, records.reading, length)
    if instrument.is_normal:
        per_sd = sized * length / instrument.sd(length)
        slope, precision = per_sd * instrument.score(reading, length), per_sd**2
    else:
        slope = (
            sized * jax.jvp(lambda a: instrument.log_density(reading, a), (length,), (length,))[1]
        )
        # This is exact for a normal error, and gives an outlier less weight.
        gap, sd = reading / length - 1, instrument.sd(reading) / length
        precision = sized * (jnp.maximum(slope * gap, 0.0) + 1) / (gap**2 + sd**2)
    if records.bound is not None:
        slope = jnp.where(records.failed > 0, (jnp.log(reading) - x) / AT_FAILURE**2, slope)
        precision = jnp.where(records.failed > 0, AT_FAILURE**-2, precision)
    elif instrument.detection is None:
        return slope, precision

    def rise(at: Array) -> Array:
        return jax.jvp(lambda y: instrument.log_outcome(records, jnp.exp(y)), (at,), (ones,))[1]

    chance, bend = jax.jvp(rise, (x,), (ones,))
    return slope + chance, precision + jnp.maximum(-bend, 0)


def _first_guess(history: History, instrument: Instrument) -> Array:
    """The log readings. A missed crack starts shorter than when next found, and hard to detect."""
    records = history.records
    reading, sized = records.reading, records.has_number
    x = jnp.log(jnp.maximum(reading, 0.05 * reading.max() + 1e-300))
    x = jnp.where(sized, x if records.bound is None else x + 0.1 * records.bound, np.inf)
    missed = lax.cummin(x, reverse=True) - 0.2
    if instrument.detection is not None:
        likely = jnp.log(jnp.min(instrument.detection.span.size) / 1.5)
        missed = jnp.where(records.found, missed, jnp.minimum(missed, likely))
    x = jnp.where(sized, x, jnp.where(records.inspected > 0, missed, np.inf))
    # However far the prior's start is from the first reading, a short first step allows little growth.
    times = history.times - history.times[0]
    most = jnp.where(
        (sized[0] > 0) | (x[1] == np.inf), np.inf, 20 * times[1] / (times[-1] + 1e-300)
    )
    then = jnp.where(x[1] < np.inf, x[1], history.mean)
    x = x.at[0].set(jnp.clip(history.mean, then - most, then + most))
    # A point with no inspection stays where the last one was.
    return x[lax.cummax(jnp.where(x < np.inf, np.arange(len(x)), 0))]


def _box_cox(power: Array, d: Array) -> Array:
    """(exp(power * d) - 1) / power: a power law's cycles to grow by d in x, over dN/dx at the start."""
    return d * mean_exp(jnp.minimum(power * d, 50.0))


def _inverse_box_cox(power: Array, cycles: Array) -> tuple[Array, Array]:
    """The inverse of `_box_cox`, and the log of its slope. It is finite even after a runaway."""
    x = jnp.maximum(power * cycles, 1e-9 - 1)
    log_slope, small = -jnp.log1p(x), jnp.abs(x) < 1e-5
    d = jnp.where(small, cycles * (1 - x / 2 + x**2 / 3), -log_slope / jnp.where(small, 1.0, power))
    return jnp.clip(d, -20.0, 20.0), jnp.where(x > 1e-9 - 1, log_slope, -1e3)


def _added(state: State, term: Array) -> State:
    return (state[0] + term,)


def _running_sum(terms: Array) -> Array:
    """A cumulative sum in linear time. XLA's own takes quadratic time."""
    return for_each_path(_added, 1, terms)[0]


def _total(terms: Array) -> Array:
    """The sum over the steps. XLA would fuse a plain sum with its terms, and not vectorise them."""
    return _running_sum(terms)[-1] if terms.ndim > 1 else terms.sum()


class Path(NamedTuple):
    """x at each point; at the last one the memory; the effects on the log rate and on the exponent."""

    x: Array
    memory: Array
    faster: Array
    tilt: Array
    log_weight: Array


class HiddenCrack(Node):
    """The paths of one unit, each a smooth function of `size` standard normal numbers."""

    def __init__(
        self, curve: CrackCurve, history: History, instrument: Instrument, p: Values, level: int
    ) -> None:
        self.history, self.instrument, self.level = history, instrument, level
        self.axes, waits = effect_axes(p), jnp.diff(history.times)
        self.size, self.remembers = 3 + len(waits), "wander_length" in p

        def improve(reference: Any, _: Any) -> tuple[Any, Any]:
            x, v, scatter, tilt = reference
            cycles, at_start, at_end, centred = _cycles(curve, x, tilt, p, 2**level)
            covered, fall = waits * jnp.exp(v), jnp.clip(at_end - at_start, -30, 30)
            along, per_cycle = (covered, x, at_start, fall), jnp.exp(-at_end)
            mean, *others = in_time(*along, scatter, p)[:6]
            effects = self.axes[0][:, None] + self.axes[1][:, None] * centred
            moves = jnp.exp(-fall), (covered - cycles) * per_cycle, covered * per_cycle
            steps = Steps(*moves, jnp.vstack([mean - tilt * centred - v, effects]), *others)
            slopes, precisions = _evidence(history.records, instrument, x)
            guide = Guide.of(steps, slopes, precisions, history.mean - x[0], history.sd)
            d, dv, _, z = guide.follow(jnp.zeros(self.size))
            faster, turn = (self.axes * z).sum(1) - np.array([0, 1]) * tilt
            later = jnp.clip(v + dv - faster - turn * centred, -1, 1)
            # Far from the mode the linearisation is poor, so long moves are damped.
            turn, d = turn / jnp.sqrt(1 + turn**2), d / jnp.sqrt(1 + (d / 1.5) ** 2)
            grown = jnp.log((1 + dv + jnp.sqrt((1 + dv) ** 2 + 0.04)) / (1 + 1.04**0.5))
            moved = x + d, v + grown - turn * centred, later, tilt + turn
            return moved, (guide, precisions, along, scatter, tilt)

        first = _first_guess(history, instrument), 0 * waits, 0 * waits, jnp.zeros(())
        found = lax.scan(improve, first, length=_STEPS[level])[1]
        self.guide, self.precisions, along, scatter, self.tilt = index(found, -1)
        self.x = along[1]
        self.scatter, self.explained = StepScatter.of(self.guide.steps, along, scatter, p)
        self._tabulate_curve(curve, p)
        jump, grown = jnp.max(jnp.asarray(p.sigma)) ** 2, jnp.abs(jnp.diff(jnp.exp(self.x)).sum())
        self.waiting = jump / 2 * grown / (grown + jump + 1e-100)

    def _tabulate_curve(self, curve: CrackCurve, p: Values) -> None:
        """Precompute the terms that correct a path for the nonlinearity of the curve."""
        ends, s = jnp.stack([self.x[:-1], self.x[1:]]), self.guide.steps
        near = jnp.vstack([ends - 0.05, ends + 0.05])
        log_q, centred = lax.map(lambda at: curve.log_cycles(at, self.tilt, p), near)
        powers = jnp.clip((log_q[2:] - log_q[:2]) / 0.1, -10, 10)
        #: Near each point the curve is a power law, whose cycles go as the length to this power.
        self.powers = jnp.append(powers[0, 0], powers[1])
        if self.history.timed is not None:
            self.at_end = log_q[1::2, -1].mean(), centred[1::2, -1].mean(), jnp.ravel(p.wander)[-1]
        self.centred_slopes = (centred[2:] - centred[:2]).mean(0) / 0.1
        # The linearisation error is shared among the past, the step and the future, by their variances.
        self.carried = jnp.exp(jnp.clip(jnp.append(0.0, jnp.cumsum(jnp.log(s.carry))), -100, 100))
        each = self.precisions * self.carried**2
        past = 1 / (self.history.sd**-2 + jnp.cumsum(each)[:-1])
        own, future = (s.gain * s.sd / self.carried[1:]) ** 2, lax.cumsum(each[1:], reverse=True)
        self.by_step = own * future / (1 + (past + own) * future)
        # d log(growth in the step) / dx at its start, allowing for the speeding up within the step.
        slowing = jnp.maximum(jnp.log(s.carry) + jnp.diff(self.x), -1.0) / 2
        self.by_start = 1 - self.powers[:-1] - slowing / (1 + slowing)
        self.loose = 1 / (1 + own * future)
        self.by_past = past * future / (1 + past * future)

    def rough(self, normals: Array) -> Path:
        """`path` under the linear model."""
        d, _, memory, z = self.guide.follow(normals)
        faster, turn = self.axes @ z
        return Path(self.x + d, memory[-1], faster, turn, jnp.zeros(()))

    def path(self, normals: Array) -> Path:
        """The path of each vector of normal numbers, which lie on the last axis."""
        if normals.ndim == 1:
            return self._path(normals, self._log_records)
        # With the paths on a last axis, XLA works on several at once.
        own = jax.tree.map(lambda each: jnp.asarray(each)[..., None], self.replace(instrument=None))
        found = own._path(normals.reshape(-1, self.size).T, self._log_records)  # noqa: SLF001
        return jax.tree.map(lambda a: a.T.reshape(*normals.shape[:-1], *a.shape[:-1]), found)

    def _gauge_at(self, k: Any) -> Instrument:
        return jax.tree.map(lambda a: a[k] if jnp.ndim(a) else a, self.instrument)

    def _log_records(self, x: Array) -> Array:
        def at_point(k: Any, record: Records, x: Array) -> Array:
            return self._gauge_at(k).log_record(record, jnp.exp(x))

        if x.ndim == 1:
            return self.instrument.log_record(self.history.records, jnp.exp(x))
        return jax.vmap(at_point)(np.arange(len(x)), self.history.records, x)

    def _path(self, normals: Array, log_records: Callable[[Array], Array]) -> Path:
        """A path and its log weight. The guide is applied to `_box_cox` of d, in which steps add up."""
        guide, history, s = self.guide, self.history, self.guide.steps
        power = self.powers[0] * (guide.start[1] / history.sd) ** 2
        first = guide.start[0] + guide.start[1] * normals[0]
        linear, wanted, w, z = guide.follow(normals, _box_cox(power, first))
        faster, tilt = (row[0] * z[0] + row[1] * z[1] for row in self.axes)
        turn = (tilt - self.tilt) * self.centred_slopes * (linear[:-1] + linear[1:]) / 2
        effects, slower = s.columns[1] * z[0] + s.columns[2] * z[1], self.by_start
        # Where the inspections leave a step's scatter free, draw it from its law on this path.
        scatter = wanted - effects - s.columns[0]
        begun = _inverse_box_cox(self.powers[:-1], linear[:-1])[0]
        own, slope = self.scatter.suited(scatter, effects + slower * begun, w[:-1])
        freed, spread = self.loose * (own - scatter), 1 + self.loose * (slope - 1)
        bent, stretch = _inverse_box_cox(self.by_step, wanted + freed)
        dv = jnp.minimum(bent + (1 - self.by_step) * turn, 30.0)
        left_out = s.gain / self.carried[1:] * (jnp.exp(dv) - 1 - wanted - freed)
        moved = _running_sum(left_out + s.gain / self.carried[1:] * freed)
        moved = prepend(0.0, moved) - (self.by_past * left_out).sum(0)
        d, slopes = _inverse_box_cox(self.powers, linear + self.carried * moved)
        x, scatter = self.x + d, dv - turn - effects - s.columns[0]
        more = effects + slower * d[:-1]
        log_density, memory = self.scatter.log_density(scatter, more, w[:-1], self.remembers)
        squares = (
            ((x[0] - history.mean) / history.sd) ** 2 + z[0] ** 2 + z[1] ** 2 - (normals**2).sum(0)
        )
        volume = jnp.log(guide.start[1] / history.sd * guide.effects[0, 2] * guide.effects[1, 3])
        of_steps = jnp.log(guide.variance * spread**2) / 2 + stretch + log_density
        volume += power * first + slopes[0]
        seen = _total(log_records(x)) + _total(of_steps)
        if history.timed is not None:
            # The density of a time is that of the length, times the crack's speed there.
            log_q, centred, wander = self.at_end
            speed = x[-1] - log_q - self.powers[-1] * d[-1] + faster + (tilt - self.tilt) * centred
            seen += history.timed * (speed + wander * (wander * (1 - self.explained / 2) - memory))
        return Path(x, memory, faster, tilt, volume - squares / 2 + seen)

    def sample(self, level: int, whole: bool = False) -> tuple[Path, Array]:
        """Paths from fixed normal numbers, and the log of each one's term in the likelihood.

        Unless ``whole``, numbers that act linearly are shrunk to 0: the guide is exact in those.
        """
        (normals, log_weights), guide = _rule(self.size, level), self.guide
        plain = self.instrument.detection is None and self.history.records.bound is None
        if level and not (self.instrument.is_normal and plain):
            # Misses and other gauges leave heavier tails than the guide's, so the paths reach further.
            wider = normals * np.where(np.arange(self.size) < 3, _WIDER, 1.0)
            normals, log_weights = wider, special.log_softmax((normals**2 - wider**2).sum(1) / 2)
        effects = ((self.axes[..., None] * guide.effects[:, 2:]).sum(1) ** 2).sum(0)
        # Without the shrinkage, sampling error would leave a kink in the likelihood where an sd is 0.
        sizes = (
            jnp.hstack([guide.start[1] ** 2, effects, guide.steps.sd**2 * guide.variance]) + 1e-30
        )
        paths = self.path(normals * (1.0 if whole else jnp.sqrt(sizes / (sizes + SLIGHT**2))))
        return paths, paths.log_weight + log_weights

    def log_likelihood(self) -> Array:
        """The log density of the records."""
        paths, parts = self.sample(self.level)
        # One stray weight could make a spurious maximum, so the weights are softly capped.
        if self.level:
            # At 2 / sqrt(paths) of the sum of the others, which keeps the limit exact (Ionides, 2008).
            shares = jax.nn.log_softmax(parts)
            others = jnp.log(jnp.maximum(1 - jnp.exp(shares), 1e-12))
            excess = shares - others - np.log(2 / len(parts) ** 0.5)
        else:
            excess = paths.log_weight - paths.log_weight[-1] - _STRAY
        return logsumexp(parts - jax.nn.softplus(6 * excess) / 6)

    def quantile_residuals(self) -> Array:
        """Each reading's quantile residual, by a filter that approximates (d, w, z) as normal."""

        def one_step(filtered: Any, row: Any) -> tuple[Any, Array]:
            (mean, covariance), (s, x, record, k) = filtered, row
            moved = (
                jnp.eye(4)
                .at[0]
                .set(jnp.hstack([s.carry, s.gain * s.loading, s.gain * s.columns[1:]]))
            )
            moved, kick = moved.at[1, 1].set(s.keep), jnp.array([s.gain * s.sd, s.linked, 0.0, 0.0])
            mean = moved @ mean + jnp.array([s.offset + s.gain * s.columns[0], s.drift, 0.0, 0.0])
            covariance = moved @ covariance @ moved.T + jnp.outer(kick, kick)
            known = record._replace(
                reading=jnp.where(record.has_number, record.reading, jnp.exp(x))
            )
            sd = jnp.sqrt(covariance[0, 0] + 1e-20)
            score, after, variance = self._gauge_at(k).given(known, x + mean[0], sd, in_logs=True)
            gain = covariance[0] / sd**2
            covariance += jnp.outer(gain, gain) * (variance - sd**2)
            return (mean + gain * (after - x - mean[0]), covariance), score

        history, steps = self.history, self.guide.steps
        variance = 1 / (history.sd**-2 + self.precisions[0])
        start = (
            np.eye(4)[0] * (history.mean - self.x[0]),
            jnp.diag(jnp.array([variance, 0.0, 1.0, 1.0])),
        )
        later = self.x[1:], index(history.records, slice(1, None)), np.arange(1, len(self.x))
        return lax.scan(one_step, start, (steps._replace(columns=steps.columns.T), *later))[1]


@cache
def _rule(size: int, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Antithetic normal vectors and their log weights. Neighbouring coordinates are orthogonal."""
    pairs = _PAIRS[level]
    if not level:  # Numbers that are never large keep one stray path from outweighing the rest.
        table = linalg.hadamard(pairs).astype(float)
        points = table[:, np.r_[0, 1, 7, np.resize([2, 4, 3, 5, 6, 7], size - 3)]]
        points *= (-1) ** (np.arange(size) // 9)
        # The first two matter most, so they take two magnitudes, which is closer to a normal law.
        points[:, :2] *= np.sqrt(1 + 0.9 * table[:, 6:7])
        log_weights = np.append(np.full(2 * pairs, -np.log(2 * pairs)), -1e3)
        return np.vstack([points, -points, np.zeros(size)]), log_weights
    points = special.ndtri(quadrature.even_points(pairs, size))
    for k in range(0, size, pairs // 4):
        axes, triangle = np.linalg.qr(points[:, k : k + pairs // 4])
        points[:, k : k + pairs // 4] = axes * np.sign(np.diag(triangle)) * pairs**0.5
    return np.vstack([points, -points]), np.full(2 * pairs, -np.log(2 * pairs))
