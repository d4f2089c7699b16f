"""Filter and simulate the steps of one crack, in either design."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import Rows, Values
from wearout.contract.degradation import with_values
from wearout.families.degradation import state_space
from wearout.families.degradation.crack_curve import CrackCurve
from wearout.families.degradation.crack_scatter import first_belief, pace_move, per_step, timed_step
from wearout.families.degradation.state_space import Belief, Move
from wearout.numerics.padding import bucket
from wearout.numerics.roots import increasing_root


class Filtered(NamedTuple):
    """The state after the last step, and the normal surprise of each step."""

    belief: Belief
    surprise: Array
    variance: Array
    #: From the density of the surprise to that of the reading.
    log_jacobian: Array


def prepare(curve: CrackCurve, rows: Rows, inputs: Mapping[str, Any]) -> Rows:
    """One unit's steps, with what the curve needs of their lengths."""
    return rows.replace(
        stretch=curve.stretch(rows.before, rows.after, inputs, rows.nodes),
        at_before=curve.places(rows.before, inputs),
        at_after=curve.places(rows.after, inputs),
    )


def _counted(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Move, Array]:
    """For cycles counted at fixed lengths: the moves, and the mean log cycles of each step."""
    cycles, lever = curve.cycles(rows.stretch, p)
    before, after = (
        jnp.exp(curve.log_pace(end, p)) / cycles for end in (rows.at_before, rows.at_after)
    )
    moves, own = pace_move(rows.after - rows.before, lever, before, after, p)
    return moves, jnp.log(cycles) - (own + (before**2 + after**2) * p.error_variance) / 2


def filter_steps(curve: CrackCurve, rows: Rows, p: Values) -> Filtered:
    """Each reading given those before, in time linear in their number."""
    waits = rows.end - rows.start
    if rows.by_value:
        moves, expected = _counted(curve, rows, p)
        belief, innovations = state_space.filter_linear(
            first_belief(p), moves, jnp.log(waits) - expected, rows.weight
        )
        return Filtered(belief, *innovations, -jnp.log(waits))

    def step(belief: Belief, row: Any) -> tuple[Belief, tuple[Array, ...]]:
        covered, *conditions = row
        move, blend, scale = timed_step(belief, *conditions)
        surprise, log_slope = blend.surprise(covered / scale)
        later = state_space.update(belief, move, -surprise, blend.variance)
        return later, (surprise, blend.variance, log_slope - jnp.log(scale))

    covered = curve.cycles(rows.stretch, p)[0]
    lever = rows.at_before.log_drive - curve.pivot
    steps = (
        covered,
        rows.before,
        waits,
        curve.log_pace(rows.at_before, p),
        lever,
        per_step(p, len(waits)),
    )
    belief, (surprise, variance, log_slope) = state_space.run(
        step, first_belief(p), steps, rows.weight
    )
    # At a fixed time a crack is more often caught where it is slow.
    belief = belief._replace(mean=belief.mean.at[2].add(jnp.ravel(p.wander)[-1] ** 2))
    return Filtered(belief, surprise, variance, log_slope + curve.log_pace(rows.at_after, p))


def draw_steps(curve: CrackCurve, rows: Rows, p: Values, normals: Array, rounding: Any) -> Rows:
    """One unit's steps, each drawn from the law that `filter_steps` gives it."""
    if rows.by_value:
        moves, expected = _counted(curve, prepare(curve, rows, p), p)
        waits = jnp.exp(expected + state_space.draw_linear(first_belief(p), moves, normals))
        ends = rows.start[0] + jnp.cumsum(waits)
        return rows.replace(start=jnp.concatenate([rows.start[:1], ends[:-1]]), end=ends)

    def step(state: tuple[Belief, Array], row: Any) -> tuple[tuple[Belief, Array], Array]:
        (belief, length), (wait, normal, own) = state, row
        here = curve.places(length, own)
        move, blend, scale = timed_step(
            belief, length, wait, curve.log_pace(here, own), here.log_drive - curve.pivot, own
        )
        surprise = jnp.sqrt(blend.variance) * normal

        def excess(y: Array) -> Array:
            end = jnp.minimum(length * jnp.exp(y / 8), curve.longest(length))
            return curve.cycles(curve.stretch(length, end, own, rows.nodes), own)[
                0
            ] / scale - blend.ratio(surprise)

        reached = length * jnp.exp(increasing_root(excess, jnp.zeros(())) / 8)
        return (state_space.update(belief, move, -surprise, blend.variance), reached), reached

    steps = (rows.end - rows.start, normals, per_step(p, len(normals)))
    # The readings are rounded afterwards, so the filter must not add that error as well.
    exact = steps[2].changed(error_variance=steps[2].noise ** 2)
    start = first_belief(p)
    lengths = lax.scan(step, (start, rows.before[0]), (*steps[:2], exact))[1]
    grid = jnp.where(rounding > 0, rounding, 1.0)
    lengths = jnp.where(rounding > 0, grid * jnp.round(lengths / grid), lengths)
    return with_values(rows, jnp.where(lengths > 0, lengths, jnp.nan))


def log_drives(curve: CrackCurve, lengths: np.ndarray, inputs: Mapping[str, Any]) -> np.ndarray:
    """The log drive of each reading, as numbers even while a user's function is being traced."""
    picks = np.minimum(np.arange(bucket(len(lengths), 288)), len(lengths) - 1)
    stress = (
        {"stress": np.broadcast_to(inputs["stress"], lengths.shape)[picks]}
        if "stress" in inputs
        else {}
    )
    with jax.ensure_compile_time_eval():
        return np.asarray(_log_drive(curve.replace(window=None), lengths[picks], stress))[
            : len(lengths)
        ]


_log_drive = jax.jit(CrackCurve.log_drive)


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
