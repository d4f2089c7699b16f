"""Newton's method in a trust region, as one compiled loop or on derivatives from NumPy."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wearout.numerics import matrices


class Point(NamedTuple):
    """A position, with the value, gradient and Hessian there."""

    position: Array
    value: Array
    gradient: Array
    hessian: Array


def expand(function: Callable[[Array], Array], position: Array) -> Point:
    """The value, gradient and Hessian in one pass."""

    def gradient(at: Array) -> tuple[Array, tuple[Array, Array]]:
        value, grad = jax.value_and_grad(function)(at)
        return grad, (value, grad)

    hessian, (value, grad) = jax.jacfwd(gradient, has_aux=True)(position)
    return Point(position, value, grad, hessian)


class _State(NamedTuple):
    best: Point
    step: Array
    promised: Array
    radius: Array
    passes: Array
    done: Array


def minimise(function: Callable[[Array], Array], start: Array, max_steps: ArrayLike) -> Point:
    """The lowest point found. It is for the caller to verify that it is a minimum.

    The coordinates should be of order one. With ``max_steps=0`` this is `expand` at the start,
    so one compiled program serves both purposes.
    """

    return _search(partial(expand, function), start, max_steps, jnp, lax.while_loop)


def minimise_on_a_line(function: Callable[[Array], Array], max_steps: int) -> Point:
    """`minimise` in one coordinate from 0, for a function that takes a stack of positions.

    Derivatives come from differences, which compile several times faster than a Hessian.
    """
    step = 1e-4

    def expansion(position: Array) -> Point:
        behind, here, ahead = function(position + step * np.array([[-1.0], [0.0], [1.0]]))
        slope, bend = (ahead - behind) / (2 * step), (ahead - 2 * here + behind) / step**2
        return Point(position, here, slope[None], bend[None, None])

    return _search(expansion, jnp.zeros(1), max_steps, jnp, lax.while_loop)


def minimise_in_numpy(expansion: Callable[[Any], Point], start: Any, max_steps: int) -> Point:
    """`minimise` for a function whose value and derivatives come from outside the loop."""
    with np.errstate(all="ignore"):
        return _search(expansion, start, max_steps, np, python_loop)


def python_loop(going: Any, advance: Any, state: Any) -> Any:
    """``lax.while_loop`` that compiles nothing."""
    while going(state):
        state = advance(state)
    return state


def _search(
    expansion: Callable[[Any], Point], start: Any, max_steps: Any, xp: Any, loop: Any
) -> Point:
    def advance(state: _State) -> _State:
        # The function appears once in the loop, because it is what takes the time to compile.
        trial = expansion(state.best.position + state.step)
        finite = xp.isfinite(trial.value + trial.gradient.sum() + trial.hessian.sum())
        gain = xp.where(finite, state.best.value - trial.value, -xp.inf)
        # Near the minimum, rounding and quadrature errors hide the gain, so the step is trusted.
        noise = xp.where(state.promised < 1e-6, 1e-7 + 1e-13 * xp.abs(trial.value), 0.0)
        ratio = (gain + noise) / state.promised
        first = state.passes == 0
        best = jax.tree.map(
            lambda new, old: xp.where(first | (ratio > 1e-4), new, old), trial, state.best
        )
        length = xp.linalg.norm(state.step) / xp.sqrt(len(start))
        grown = xp.where(ratio > 0.75, xp.clip(2.5 * length, state.radius, 16.0), state.radius)
        radius = xp.where(first, state.radius, xp.where(ratio > 0.2, grown, length / 3))
        step, promised = _step(best, radius, xp)
        settled = (promised < 1e-15) | (xp.abs(step).max() < 1e-11) | (first & ~finite)
        return _State(best, step, promised, radius, state.passes + 1, settled)

    size, zero = len(start), xp.zeros(())
    blank = Point(start, zero, xp.zeros(size), xp.zeros((size, size)))
    state = _State(blank, xp.zeros(size), zero + 1, zero + 1, xp.array(0), xp.array(False))
    return loop(lambda s: ~s.done & (s.passes <= max_steps), advance, state).best


def _step(point: Point, radius: Array, xp: Any) -> tuple[Array, Array]:
    """The exact minimum of the quadratic model in a box along the Hessian's own axes."""
    eigh: Any = np.linalg.eigh if xp is np else matrices.eigh
    curvature, axes = eigh(xp.where(xp.isfinite(point.hessian), point.hessian, 0.0))
    slope = axes.T @ point.gradient
    tiny = 1e-14 * xp.maximum(xp.abs(curvature).max(), 1.0)
    newton = xp.clip(-slope / xp.maximum(curvature, tiny), -radius, radius)
    move = xp.where(curvature < -tiny, xp.where(slope > 0, -radius, radius), newton)
    # Do not move along a direction that is flat to rounding error.
    move = xp.where((xp.abs(curvature) <= 100 * tiny) & (xp.abs(slope) <= 100 * tiny), 0.0, move)
    return axes @ move, -xp.sum(move * (slope + curvature * move / 2))
