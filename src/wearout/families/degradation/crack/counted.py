"""Cycles counted at fixed lengths: the steps of one crack as a normal law, and their simulation.

Over a step from length a0 to a1 the mean curve takes C cycles, the integral of its dN/da. If the crack
takes N, then log(N / C) is close to normal, with the parts that `scatter` gives.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Rows, Values
from wearout.families.degradation import state_space
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.scatter import law_of_steps
from wearout.families.degradation.state_space import Filter, Steps


def prepare(curve: CrackCurve, rows: Rows, inputs: Mapping[str, Any]) -> Rows:
    """One unit's steps, with what the curve needs of their lengths."""
    return rows.replace(
        stretch=curve.stretch(rows.before, rows.after, inputs, rows.nodes),
        ends=curve.places(jnp.stack([rows.before, rows.after]), inputs),
    )


def _at_fixed_lengths(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Steps, Array]:
    """For cycles counted at fixed lengths: their law, and the mean log cycles of each step."""
    cycles, centred = curve.cycles(rows.stretch, p)
    before, after = jnp.exp(curve.log_dn_da(rows.ends, p)) / cycles
    steps = law_of_steps(rows.after - rows.before, centred, before, after, p)
    # E[log N] = log C - variance / 2, because the scatter and the errors have mean 1 in N / C.
    return steps, jnp.log(cycles) - (steps.scatter + steps.before**2 + steps.after**2) / 2


def filter_steps(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Filter, Array]:
    """The filter of log N - E[log N], and the log Jacobian, -log N."""
    (steps, expected), waits = _at_fixed_lengths(curve, rows, p), rows.end - rows.start
    return Filter(steps, jnp.log(waits) - expected, rows.weight), -jnp.log(waits)


def draw_steps(curve: CrackCurve, rows: Rows, p: Values, key: Array) -> Rows:
    """One unit's steps, with new cycles."""
    normals = jax.random.normal(key, (len(rows.weight) + 2,))
    effects = state_space.draw_effects(p.get("rate.corr.exponent", 0.0), normals[-2:])
    steps, expected = _at_fixed_lengths(curve, prepare(curve, rows, p), p)
    waits = jnp.exp(expected + state_space.draw(steps, effects, normals[:-2]))
    ends = rows.start[0] + jnp.cumsum(waits)
    return rows.replace(start=jnp.concatenate([rows.start[:1], ends[:-1]]), end=ends)


def have_one_design(rows: Rows, *fields: np.ndarray) -> bool:
    """Whether all units share these fields, such as the times of readings. Some may stop early."""
    real = rows.weight > 0
    longest = int(real.sum(axis=1).argmax())
    return all((field == field[longest])[real].all() for field in fields)
