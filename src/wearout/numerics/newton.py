"""Newton's method in a trust region, as one compiled loop."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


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

    def advance(state: _State) -> _State:
        # The function appears once in the loop, because it is what takes the time to compile.
        trial = expand(function, state.best.position + state.step)
        finite = jnp.isfinite(trial.value + trial.gradient.sum() + trial.hessian.sum())
        gain = jnp.where(finite, state.best.value - trial.value, -jnp.inf)
        # Close to the end, rounding and quadrature hide the gain, but the gradient still leads.
        noise = jnp.where(state.promised < 1e-6, 1e-7 + 1e-13 * jnp.abs(trial.value), 0.0)
        ratio = (gain + noise) / state.promised
        first = state.passes == 0
        best = jax.tree.map(
            lambda new, old: jnp.where(first | (ratio > 1e-4), new, old), trial, state.best
        )
        length = jnp.linalg.norm(state.step) / jnp.sqrt(len(start))
        grown = jnp.where(ratio > 0.75, jnp.clip(2.5 * length, state.radius, 16.0), state.radius)
        radius = jnp.where(first, state.radius, jnp.where(ratio > 0.2, grown, length / 3))
        step, promised = _step(best, radius)
        settled = (promised < 1e-15) | (jnp.abs(step).max() < 1e-11) | (first & ~finite)
        return _State(best, step, promised, radius, state.passes + 1, settled)

    size, zero = len(start), jnp.zeros(())
    blank = Point(start, zero, jnp.zeros(size), jnp.zeros((size, size)))
    state = _State(blank, jnp.zeros(size), zero + 1, zero + 1, jnp.array(0), jnp.array(False))
    return lax.while_loop(lambda s: ~s.done & (s.passes <= max_steps), advance, state).best


def _step(point: Point, radius: Array) -> tuple[Array, Array]:
    """The exact minimum of the quadratic model in a box along the Hessian's own axes."""
    curvature, axes = jnp.linalg.eigh(point.hessian)
    slope = axes.T @ point.gradient
    tiny = 1e-14 * jnp.maximum(jnp.abs(curvature).max(), 1.0)
    newton = jnp.clip(-slope / jnp.maximum(curvature, tiny), -radius, radius)
    move = jnp.where(curvature < -tiny, jnp.where(slope > 0, -radius, radius), newton)
    # A direction that is flat to rounding offers nothing, so do not wander along it.
    move = jnp.where((jnp.abs(curvature) <= 100 * tiny) & (jnp.abs(slope) <= 100 * tiny), 0.0, move)
    return axes @ move, -jnp.sum(move * (slope + curvature * move / 2))
