"""Simulate one crack through its inspections, in stretches that are far shorter than their steps."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Values
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.scatter import effect_axes, mean_exp, wander_terms
from wearout.machinery import step_values

#: A stretch is this share of what the crack would grow in its step.
_SHARE = 1 / 12


def draw_lengths(curve: CrackCurve, times: Array, start: Array, p: Values, key: Array) -> Array:
    """The true length at each time after the first. It is NaN once the crack has run away or broken.

    The cycles over each stretch of length are drawn as the model has them. A stretch that is cut short
    by an inspection is finished under the next step's load.
    """
    (own, fresh), size = jax.random.split(key), len(times) - 1
    memory, *effects = jax.random.normal(own, (3,))
    (faster, tilt), p = effect_axes(p) @ jnp.stack(effects), curve.with_limits(start, p)

    def advance(at: Any, key: Array) -> tuple[Any, None]:
        x, time, k, left, factor, memory, found = at
        step = jnp.minimum(k, size - 1)
        here, (first, second) = step_values(p, step), jax.random.split(key)

        def log_q(where: Array) -> Array:
            return curve.log_cycles(where, tilt, here)[0] - faster

        wait = times[step + 1] - times[step]
        width = jnp.clip(_SHARE * wait * jnp.exp(-log_q(x)), 1e-12, 0.1)
        growth = jnp.exp(x) * jnp.expm1(width)
        keep, with_mean, of_mean = wander_terms(growth, here)
        normals, shape = jax.random.normal(first, (2,)), growth / (here.sigma**2 + 1e-12 * growth)
        rest = jnp.sqrt(1 - keep**2 + 1e-30)
        linked = with_mean * (1 - keep) / rest
        alone = jnp.sqrt(jnp.maximum(of_mean - with_mean**2 - linked**2, 0.0))
        wander = here.wander * (with_mean * memory + linked * normals[0] + alone * normals[1])
        drawn = (
            jnp.exp(wander - here.wander**2 * of_mean / 2) * jax.random.gamma(second, shape) / shape
        )
        new = left <= 0
        left, factor = jnp.where(new, width, left), jnp.where(new, drawn, factor)
        memory = jnp.where(new, keep * memory + rest * normals[0], memory)
        low, middle, high = lax.map(log_q, x + left * np.array([0.0, 0.5, 1.0]))
        rise = jnp.clip(high - low, -30, 30)
        cycles = factor * left * jnp.exp((low + 4 * middle + high) / 6 - rise / 2) * mean_exp(rise)
        due = time + cycles >= times[step + 1]
        share = jnp.minimum((times[step + 1] - time) / (cycles + 1e-300), 1.0)
        share = jnp.where(jnp.abs(rise) < 1e-6, share, jnp.log1p(share * jnp.expm1(rise)) / rise)
        x = jnp.where(jnp.exp(x) < curve.longest(start, here), x + left * share, jnp.nan)
        found = jnp.where(due & (np.arange(size) == k), x, found)
        time, left = jnp.where(due, times[step + 1], time + cycles), due * left * (1 - share)
        return (x, time, k + due, left, factor, memory, found), None

    first = jnp.log(start), times[0], 0, 0.0, 1.0, memory, jnp.full(size, jnp.nan)

    def going(state: Any) -> Array:
        (x, _, k, *_), count = state
        return (k < size) & ~jnp.isnan(x) & (count < 200 * size)

    def go_on(state: Any) -> Any:
        return advance(state[0], jax.random.fold_in(fresh, state[1]))[0], state[1] + 1

    return jnp.exp(lax.while_loop(going, go_on, (first, 0))[0][-1])
