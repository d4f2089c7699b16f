"""The linear normal model of a crack's steps about a reference path, given all its inspections.

The state is (d, w): the log length less the reference's, and the mean of the scatter's memory given the
steps so far. Each step has one fresh normal number. The unit's two standard normal effects z enter as
regressors, in the columns (1, z1, z2). A backward pass gives the law of each number given those before
it and all the inspections, as a Kalman smoother does.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.machinery import State, delayed, recurrence


class Steps(NamedTuple):
    """With the fresh number e, and dv the log speed less the reference's:

    dv = columns @ (1, z) + loading * w + sd * e,
    next d = carry * d + offset + gain * dv,    next w = keep * w + drift + linked * e.
    """

    carry: Array
    offset: Array
    gain: Array
    columns: Array
    loading: Array
    sd: Array
    keep: Array
    drift: Array
    linked: Array


def _integrated(later: State, row: Any) -> tuple[State, Array, State]:
    """Integrate a step's noise e out of the later precision P, which includes the step's reading.

    With b the state's loading on e, this gives P b, v = 1 / (1 + b'P b) and P - v P b b'P.
    """
    (precision, kick, linked), (dd, dw, ww) = row[:3], later
    dd += precision
    along, determinant = (dd * kick + dw * linked, dw * kick + ww * linked), dd * ww - dw**2
    variance = 1 / (1 + kick * along[0] + linked * along[1])
    # In this form nothing cancels for an exact reading.
    left = (
        dd + linked**2 * determinant,
        dw - kick * linked * determinant,
        ww + kick**2 * determinant,
    )
    return along, variance, tuple(variance * each for each in left)


def _earlier_precision(later: State, row: Any) -> State:
    (dd, dw, ww), (carry, through, keep) = _integrated(later, row)[2], row[3:]
    mixed = through * dd + keep * dw
    return carry**2 * dd, carry * mixed, through * mixed + keep * (through * dw + keep * ww)


def _affine(state: State, row: Any) -> State:
    return tuple(a * state[0] + b * state[1] + c for a, b, c in row)


def _backwards(step: Any, size: int, rows: Any) -> tuple[State, State]:
    """A recurrence from the last step to the first: the state after each step, and before the first."""
    found = recurrence(step, size, jax.tree.map(jnp.flip, rows))
    return tuple(jnp.flip(each) for each in delayed(found)), tuple(each[-1] for each in found)


class Guide(NamedTuple):
    """The smoothed normal law of each step's noise e, which is the proposal for the paths.

    Its mean is ``columns @ (1, z) - slopes @ state``, for the next state that e = 0 would give.
    """

    steps: Steps
    columns: Array
    slopes: State
    variance: Array
    #: The mean and the sd of the first d; and z = effects @ (1, d, normal, normal).
    start: tuple[Array, Array]
    effects: Array

    @classmethod
    def of(cls, s: Steps, slopes: Array, precisions: Array, mean: Array, sd: Array) -> "Guide":
        """From the slope and curvature in d of each point's log-likelihood, and the first d's prior."""
        kick, through = s.gain * s.sd, s.gain * s.loading
        row = precisions[1:], kick, s.linked, s.carry, through, s.keep
        later, first = _backwards(_earlier_precision, 3, row)
        along, variance, (dd, dw, ww) = _integrated(later, row)
        # The linear term of the later log-likelihood, for each column.
        constant = np.array([[1.0], [0.0], [0.0]])
        moves = s.gain * s.columns + constant * s.offset, constant * s.drift
        held = dd * moves[0] + dw * moves[1], dw * moves[0] + ww * moves[1]
        passed = [
            (variance * (1 + s.linked * along[1]), -variance * along[0] * s.linked),
            (-variance * along[1] * kick, variance * (1 + kick * along[0])),
        ]

        def pulls(seen: Array, of_d: Array, of_w: Array) -> tuple[State, State]:
            d, w = (
                (*passed[0], passed[0][0] * seen - of_d),
                (*passed[1], passed[1][0] * seen - of_w),
            )
            on_w = tuple(through * one + s.keep * two for one, two in zip(d, w, strict=True))
            return _backwards(_affine, 2, (tuple(s.carry * each for each in d), on_w))

        (on_d, on_w), (at_start, _) = jax.vmap(pulls)(constant * slopes[1:], *held)
        on_d += constant * slopes[1:]
        pull, left = kick * on_d + s.linked * on_w, [a * on_d + b * on_w for a, b in passed]
        squares = (variance * pull)[1:, None] * pull
        for move, own, hold in zip(moves, left, held, strict=True):
            squares += move[1:, None] * (own - hold) + own[1:, None] * move
        squares = squares.sum(-1)
        # The effects' precision is I - squares, and ``root`` is the Cholesky factor of its inverse.
        second = (1 - squares[1, 2]) ** -0.5
        link = squares[0, 2] * second**2
        lead = jnp.maximum(1 - squares[0, 1] - link * squares[0, 2], 1.0) ** -0.5
        root = jnp.array([[lead, 0.0], [link * lead, second]])
        given = (root[..., None] * jnp.stack([squares[:, 0], at_start[1:]], 1)[:, None]).sum(0)
        own = jnp.maximum(first[0] - (given[:, 1] ** 2).sum(), 0.0) + precisions[0]
        spread = sd**2 / (1 + own * sd**2)
        centre = mean + spread * (at_start[0] + slopes[0] + given.prod(1).sum() - own * mean)
        effects = jnp.hstack([(root[..., None] * given).sum(1), root])
        each = variance * pull, tuple(variance * part for part in along), variance
        return cls(s, *each, (centre, jnp.sqrt(spread)), effects)

    def effects_given(self, d: Array, normals: Array) -> tuple[Array, ...]:
        """z, given the first d."""
        return tuple(
            row[0] + row[1] * d + row[2] * normals[0] + row[3] * normals[1] for row in self.effects
        )

    def follow(self, normals: Array, start: Any = None) -> tuple[Array, Array, Array, Array]:
        """d, dv, w and z of a path, or of several on a last axis. ``start`` replaces the first d."""
        s = self.steps
        start = self.start[0] + self.start[1] * normals[0] if start is None else start
        z = self.effects_given(start, normals[1:3])
        first, (by_d, by_w) = np.arange(len(s.sd)).reshape(s.sd.shape) == 0, self.slopes
        speed, pull = (own[0] + z[0] * own[1] + z[1] * own[2] for own in (s.columns, self.columns))
        # Each of these is a linear function of (d, w, 1) before the step.
        ahead = s.carry, s.gain * s.loading, s.offset + s.gain * speed + first * s.carry * start
        memory = 0 * s.keep, s.keep, s.drift
        fresh = [-by_d * one - by_w * two for one, two in zip(ahead, memory, strict=True)]
        fresh[2] += pull + jnp.sqrt(self.variance) * normals[3:]
        rows = tuple(
            tuple(each + kick * own for each, own in zip(part, fresh, strict=True))
            for part, kick in ((ahead, s.gain * s.sd), (memory, s.linked))
        )
        after = for_each_path(_affine, 2, rows)
        d, w = prepend(start, after[0]), prepend(0.0, after[1])
        before = delayed(after)
        dv = (
            speed
            + s.loading * before[1]
            + s.sd * (fresh[0] * before[0] + fresh[1] * before[1] + fresh[2])
        )
        return d, dv, w, jnp.stack(z)


def prepend(first: Any, rest: Array) -> Array:
    """A value at the first point, before those at the ends of the steps."""
    return jnp.concatenate([jnp.broadcast_to(first, (1, *rest.shape[1:])), rest])


def for_each_path(step: Any, size: int, rows: Any) -> State:
    """`recurrence`, where a last axis may hold paths. A row that all share has one column."""
    if jax.tree.leaves(rows)[0].ndim == 1:
        return recurrence(step, size, rows)
    width = max(each.shape[1] for each in jax.tree.leaves(rows))
    axes = jax.tree.map(lambda each: 1 if each.shape[1] == width else None, rows)
    rows = jax.tree.map(lambda each: each if each.shape[1] == width else each[:, 0], rows)
    return jax.vmap(lambda own: recurrence(step, size, own), (axes,), 1)(rows)
