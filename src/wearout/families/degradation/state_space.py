"""A Kalman filter for the steps of one path, in time linear in their number.

The state holds what a unit carries from step to step: its own effects, the scatter that is
correlated along the path, and the error of its last reading.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class Belief(NamedTuple):
    """The normal law of the state."""

    mean: Array
    covariance: Array


class Move(NamedTuple):
    """One step. Its observation is ``loading @ state`` plus a noise of variance ``variance``.

    Each part of the state is then multiplied by ``decay`` and gets a noise of its own, of variance
    ``renewal``, whose covariance with the observation's noise is ``shared``.
    """

    loading: Array
    variance: Array
    decay: Array
    renewal: Array
    shared: Array


def vector(*parts: Any) -> Array:
    """Scalars, or arrays over steps, as the parts of a state."""
    return jnp.stack(jnp.broadcast_arrays(*(jnp.asarray(part, float) for part in parts)), axis=-1)


def predict(belief: Belief, move: Move) -> tuple[Array, Array]:
    """The mean and the variance of the next observation."""
    spread = (belief.covariance * move.loading).sum(-1)
    return (move.loading * belief.mean).sum(), (move.loading * spread).sum() + move.variance


def update(belief: Belief, move: Move, surprise: Array, variance: Array) -> Belief:
    """The state after an observation that exceeded its mean by ``surprise``."""
    cross = move.decay * (belief.covariance * move.loading).sum(-1) + move.shared
    kept = belief.covariance * move.decay * move.decay[:, None] + jnp.diag(move.renewal)
    return Belief(
        move.decay * belief.mean + cross * (surprise / variance),
        kept - cross * (cross / variance)[:, None],
    )


def log_normal(surprise: Array, variance: Array) -> Array:
    """The log density of a surprise."""
    return -(surprise**2 / variance + jnp.log(2 * jnp.pi * variance)) / 2


def run(
    step: Callable[[Any, Any], tuple[Any, Any]], start: Any, rows: Any, weight: Array
) -> tuple[Any, Any]:
    """Scan the steps of a unit, passing over the padding."""

    def masked(state: Any, row: Any) -> tuple[Any, Any]:
        later, output = step(state, row[0])
        return jax.tree.map(lambda new, old: jnp.where(row[1] > 0, new, old), later, state), output

    return lax.scan(masked, start, (rows, weight))


def filter_linear(start: Belief, moves: Move, observed: Array, weight: Array) -> tuple[Belief, Any]:
    """The last belief, and the surprise and the variance of each observation."""

    def step(belief: Belief, row: tuple[Move, Array]) -> tuple[Belief, tuple[Array, Array]]:
        mean, variance = predict(belief, row[0])
        return update(belief, row[0], row[1] - mean, variance), (row[1] - mean, variance)

    return run(step, start, (moves, observed), weight)


def draw_linear(start: Belief, moves: Move, normals: Array) -> Array:
    """Observations drawn one after another, each given those before."""

    def step(belief: Belief, row: tuple[Move, Array]) -> tuple[Belief, Array]:
        mean, variance = predict(belief, row[0])
        surprise = jnp.sqrt(variance) * row[1]
        return update(belief, row[0], surprise, variance), mean + surprise

    return lax.scan(step, start, (moves, normals))[1]
