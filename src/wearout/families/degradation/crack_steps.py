"""The steps of one crack as a normal law, in either design, and their simulation.

The *pace* is dN/da, the cycles for each unit of length. Over a step from length a0 to a1 the mean
curve takes C cycles, the integral of its pace. If the crack takes N, then log(N / C) is close to
normal, with the parts that `crack_scatter` gives, and `state_space` filters it. The two designs are
cycles counted at fixed lengths (``rows.by_value``), and lengths read at fixed cycles.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Rows, Values, bucket, guarded, with_values
from wearout.families.degradation import state_space
from wearout.families.degradation.crack_curve import CrackCurve
from wearout.families.degradation.crack_scatter import Blend, pace_steps
from wearout.families.degradation.state_space import Filter, Steps

#: A crack read at fixed cycles is simulated on this many lengths for each reading.
_SUBSTEPS = 6


def prepare(curve: CrackCurve, rows: Rows, inputs: Mapping[str, Any]) -> Rows:
    """One unit's steps, with what the curve needs of their lengths."""
    return rows.replace(
        stretch=curve.stretch(rows.before, rows.after, inputs, rows.nodes),
        ends=curve.places(jnp.stack([rows.before, rows.after]), inputs),
    )


def _at_fixed_lengths(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Steps, Array]:
    """For cycles counted at fixed lengths: their law, and the mean log cycles of each step."""
    cycles, lever = curve.cycles(rows.stretch, p)
    before, after = jnp.exp(curve.log_pace(rows.ends, p)) / cycles
    steps = pace_steps(rows.after - rows.before, lever, before, after, p)
    # E[log N] = log C - variance / 2, because the scatter and the errors have mean 1 in N / C.
    return steps, jnp.log(cycles) - (steps.scatter + steps.before**2 + steps.after**2) / 2


def filter_steps(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Filter, Array]:
    """The filter, and the log Jacobian from what it observes to each reading."""
    waits = rows.end - rows.start
    if rows.by_value:
        steps, expected = _at_fixed_lengths(curve, rows, p)
        # It observes log N - E[log N], whose derivative in N is 1 / N.
        return Filter(steps, jnp.log(waits) - expected, rows.weight), -jnp.log(waits)

    # At fixed cycles a1 is the outcome, so the variance of a step must not depend on it. It uses a
    # length predicted from the earlier readings, so that each reading has a density given those.
    covered, (log_pace, levers) = curve.cycles(rows.stretch, p)[0], curve.pace(rows.ends, p)
    pace, elapsed = jnp.exp(log_pace[0]), rows.start - rows.start[0]
    # speed = (sum of C + prior_cycles) / (sum of N + prior_cycles) over the earlier steps: this
    # crack's speed relative to the mean curve, shrunk towards 1. The weight is a heuristic: a
    # quarter of the first wait avoids 0 / 0, and ten standard deviations of a reading's error,
    # in cycles, keep that error from dominating the early steps.
    prior_cycles = waits[0] / 4 + 10 * pace * p.error
    so_far = jnp.cumsum(covered) - covered
    speed = (jnp.maximum(so_far, 0.0) + prior_cycles) / (elapsed + prior_cycles)
    # The predicted C, and (a1 - a0) / a0 if the pace stayed as it is at a0.
    scale = waits * speed
    straight = scale / (pace * rows.before)
    # The growth rate goes as a**exponent, so take it at the middle, sqrt(a0 * a1). The clip, a
    # heuristic, limits that correction to a factor e.
    relative = straight * jnp.exp(jnp.clip(p.exponent * jnp.log1p(straight) / 2, -1, 1))
    # log(a1 / a0). Half of it carries the log drive to the middle of the step.
    gained = jnp.log1p(relative)
    lever = levers[0] + gained / 2
    before = pace / scale
    steps = pace_steps(
        rows.before * relative, lever, before, before * jnp.exp(-p.exponent * gained), p
    )
    # The effects' variance, times the weight that the speed still gives to its prior (a heuristic).
    unknown = (steps.first**2 + steps.second**2) * prior_cycles / (elapsed + prior_cycles)
    blend = Blend.of(steps.scatter + unknown, steps.before**2 + steps.after**2)
    log_ratio, log_slope = blend.straighten(covered / scale)
    # log(N / C) = -log(C / scale) - log(speed), less its mean. `straighten` replaces the first
    # logarithm, since a noisy reading can make C zero or negative. dC/da1 is the pace at a1.
    observed = blend.mean - steps.scatter / 2 - log_ratio - jnp.log(speed)
    return Filter(steps, observed, rows.weight), log_slope + log_pace[1] - jnp.log(scale)


def _draw_waits(curve: CrackCurve, rows: Rows, p: Values, effects: Any, normals: Array) -> Array:
    steps, expected = _at_fixed_lengths(curve, prepare(curve, rows, p), p)
    return jnp.exp(expected + state_space.draw(steps, effects, normals))


def fine_steps(size: int) -> int:
    """The number of steps of `draw_path`, for a unit with ``size`` steps between readings."""
    return (_SUBSTEPS + 3) * size


def draw_path(
    curve: CrackCurve, rows: Rows, p: Values, start: Array, effects: Any, normals: Array
) -> tuple[Array, Array]:
    """The times and the true lengths of a finely simulated crack, from a normal draw for each step."""
    size, fine = len(rows.weight), len(normals)
    # Lengths that the crack would reach on time without its scatter, then some for running early.
    waits = (rows.end - rows.start) * rows.weight
    planned = jnp.concatenate(
        [jnp.repeat(waits / _SUBSTEPS, _SUBSTEPS), jnp.full(3 * size, waits.sum() / size / 2)]
    )
    source = np.minimum(np.arange(fine) // _SUBSTEPS, size - 1)
    each = jax.tree.map(
        lambda value: jnp.broadcast_to(value, (size, *jnp.shape(value)[1:]))[source],
        curve.with_limits(start, p),
    )

    def grow(length: Array, row: Any) -> tuple[Array, Array]:
        wait, own = row
        log_pace, lever = curve.pace(curve.places(length, own), own)
        speed = (
            own.get("rate.sd", 0.0) * effects[0] + own.get("exponent.sd", 0.0) * effects[1] * lever
        )
        # An Euler step. It only places the grid, so the limits on it are heuristics.
        growth = jnp.clip(wait * jnp.exp(speed - log_pace), 1e-9 * length, length / 5)
        room = jnp.maximum(curve.longest(start, own) - length, 0.0)
        return (length + jnp.minimum(growth, room / 2),) * 2

    lengths = jnp.append(start, lax.scan(grow, start, (planned, each))[1])
    grid = Rows(before=lengths[:-1], after=lengths[1:], nodes=2)
    # Draw the cycles between those lengths.
    taken = _draw_waits(curve, grid, each.changed(error=0.0), effects, normals)
    times = rows.start[0] + jnp.append(0.0, jnp.cumsum(jnp.nan_to_num(taken, nan=0.0)))
    return times, lengths


def draw_steps(curve: CrackCurve, rows: Rows, p: Values, key: Array, rounding: Any) -> Rows:
    """One unit's steps. At fixed cycles, a finely simulated crack is read through the gauge."""
    size = len(rows.weight)
    fine = size if rows.by_value else fine_steps(size)
    normals = jax.random.normal(key, (fine + size + 3,))
    effects = state_space.draw_effects(p.get("rate.corr.exponent", 0.0), normals[-2:])
    if rows.by_value:
        ends = rows.start[0] + jnp.cumsum(_draw_waits(curve, rows, p, effects, normals[:size]))
        return rows.replace(start=jnp.concatenate([rows.start[:1], ends[:-1]]), end=ends)

    start = rows.before[0] + jnp.ravel(p.error)[0] * normals[-3]
    times, lengths = draw_path(curve, rows, p, start, effects, normals[:fine])
    read = jnp.interp(rows.end, times, lengths, right=jnp.nan) + p.noise * normals[fine:-3]
    step = jnp.where(rounding > 0, rounding, 1.0)
    read = jnp.where(rounding > 0, step * jnp.round(read / step), read)
    return with_values(
        rows, jnp.where((read > 0) & (read < curve.longest(start, p)), read, jnp.nan)
    )


def log_drives(curve: CrackCurve, lengths: np.ndarray, inputs: Mapping[str, Any]) -> np.ndarray:
    """The log drive of each reading, as numbers even while a user's function is being traced."""
    picks = np.minimum(np.arange(bucket(len(lengths), 288)), len(lengths) - 1)
    read = {
        name: np.broadcast_to(values, lengths.shape)[picks]
        for name, values in inputs.items()
        if name == "stress" or name.startswith("geometry.")
    }
    with jax.ensure_compile_time_eval():
        return np.asarray(_log_drive(curve.replace(window=None, law=None), lengths[picks], read))[
            : len(lengths)
        ]


_log_drive = jax.jit(guarded(CrackCurve.log_drive))


def gauge_step(readings: np.ndarray) -> float:
    """The largest step on whose multiples all readings lie, or 0 if it is too fine to matter."""
    distinct = np.unique(readings)
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * distinct[-1]]
    if len(gaps) < 8:
        return 0.0
    for step in gaps.min() / np.arange(1, 11):
        multiples = (distinct - distinct[0]) / step
        if step > 1e-5 * distinct[-1] and np.abs(multiples - np.round(multiples)).max() < 1e-6:
            return float(f"{step:.10g}")
    return 0.0
