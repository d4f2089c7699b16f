"""A recurrence whose derivatives cost one light loop.

Differentiating ``lax.scan`` puts every partial derivative inside the loop, where XLA pays for each
small operation at each step. Here they are computed for all steps at once, and the loop that is
left is a matrix times a vector.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

#: A few numbers, or a few arrays over the steps. XLA handles a short last axis badly.
State = tuple[Any, ...]


def delayed(states: State) -> State:
    """Each step's predecessor, with zeros before the first.

    Examples:
        >>> delayed((np.array([1.0, 2.0, 3.0]),))[0].tolist()
        [0.0, 1.0, 2.0]
    """
    return tuple(jnp.pad(values[:-1], [(1, 0)] + [(0, 0)] * (values.ndim - 1)) for values in states)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def recurrence(step: Callable[[State, Any], State], size: int, rows: Any) -> State:
    """Every ``state[k] = step(state[k - 1], rows[k])``, starting from a state of ``size`` zeros.

    ``step`` must be elementwise, and must not close over traced values.

    Examples:
        >>> recurrence(lambda state, row: (state[0] + row,), 1, np.array([1.0, 2.0, 3.0]))[0].tolist()
        [1.0, 3.0, 6.0]
    """
    return lax.scan(lambda state, row: (step(state, row),) * 2, (0.0,) * size, rows)[1]


@recurrence.defjvp
def _tangent(step: Any, size: int, primals: Any, tangents: Any) -> tuple[State, State]:
    after = recurrence(step, size, *primals)
    before = delayed(after)
    forcing = jax.jvp(partial(step, before), primals, tangents)[1]
    units = [
        tuple(jnp.full(before[0].shape, float(j == k)) for j in range(size)) for k in range(size)
    ]
    columns = [
        jax.jvp(lambda state: step(state, *primals), (before,), (unit,))[1] for unit in units
    ]
    backward = [tuple(jnp.roll(column[k], -1) for column in columns) for k in range(size)]

    def solve(matrices: Any, reverse: bool, _: Any, sources: State) -> State:
        def one(state: State, row: Any) -> tuple[State, State]:
            return (_affine(row[0], state, row[1]),) * 2

        return lax.scan(one, (0.0,) * size, (matrices, sources), reverse=reverse)[1]

    return after, lax.custom_linear_solve(
        lambda states: _affine(columns, tuple(-part for part in delayed(states)), states),
        forcing,
        partial(solve, columns, False),
        partial(solve, backward, True),
    )


def _affine(columns: Any, state: State, offset: State) -> State:
    return tuple(
        sum((column[k] * part for column, part in zip(columns, state, strict=True)), start)
        for k, start in enumerate(offset)
    )
