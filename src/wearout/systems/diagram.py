"""A structure function as a decision diagram, and its probabilities in log space."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.laws import sum_tails
from wearout.contract.tails import log_between
from wearout.numerics.tree import Node

FAILED, WORKS = 0, 1
#: The number of a level's first state. The two outcomes come before it.
FIRST = 2
#: Stands for the logarithm of 0, whose derivatives would be NaN.
_LOG_ZERO = -1e200
_MOST_SETS = 100_000


class Diagram(Node):
    """A binary decision diagram, with a level for each component and a state for each node on it.

    ``low[level, k]`` is where state ``FIRST + k`` leads if that level's component has failed, and
    ``high[level, k]`` if it works: to `FAILED`, to `WORKS`, or to a state of the next level. The top
    level has one state. The tables are arguments of compiled code, which therefore does not grow.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.low, self.high = low, high

    @classmethod
    def of(cls, levels: list[Any]) -> "Diagram":
        """From the pairs (low, high) of the states of each level."""
        table = np.zeros((len(levels), max(map(len, levels)), 2), np.int32)
        for row, pairs in zip(table, levels, strict=True):
            row[: len(pairs)] = np.reshape(pairs, (-1, 2))
        return cls(table[..., 0].copy(), table[..., 1].copy())

    def widened(self, width: int) -> "Diagram":
        """The same function with unused states, to share compiled code with a wider one."""
        more = ((0, 0), (0, width - self.low.shape[1]))
        return Diagram(np.pad(self.low, more), np.pad(self.high, more))

    def irrelevant(self) -> list[int]:
        """The irrelevant components, on which the system's state never depends."""
        return np.flatnonzero((self.low == self.high).all(axis=1)).tolist()

    def share(self) -> float:
        """The share of all the states of the components in which the system works."""
        shares = np.zeros(self.low.shape[1])
        for low, high in zip(self.low[::-1], self.high[::-1], strict=True):
            below = np.append([0.0, 1.0], shares)
            shares = (below[low] + below[high]) / 2
        return float(shares[0])

    def critical(self, component: int) -> "Diagram":
        """The event that the system works with this component and fails without it.

        Its probability is a sum, which keeps the digits that a difference of reliabilities loses.
        """
        size, levels = FIRST + self.low.shape[1], []
        with_it = without = np.array([FIRST])
        for level, tables in enumerate(zip(self.low, self.high, strict=True)):
            moves = np.vstack([[FAILED] * 2, [WORKS] * 2, np.column_stack(tables)])
            own = level == component
            best, worst = (
                moves[with_it][:, [1, 1] if own else [0, 1]],
                moves[without][:, [0, 0] if own else [0, 1]],
            )
            moot = (best == FAILED) | (worst == WORKS) | ((best == worst) & (level >= component))
            undecided = ~moot & ((best != WORKS) | (worst != FAILED))
            codes, states = np.unique((best * size + worst)[undecided], return_inverse=True)
            pairs = np.where(moot, FAILED, WORKS)
            pairs[undecided] = FIRST + states
            levels.append(pairs)
            with_it, without = np.divmod(codes, size)
        return Diagram.of(levels)

    def minimal_sets(self, outcome: int) -> list[tuple[int, ...]]:
        """The minimal paths for `WORKS`, or the minimal cuts for `FAILED`."""
        joins, stays = (self.high, self.low) if outcome == WORKS else (self.low, self.high)
        ends: list[list[tuple[int, ...]]] = [[], []]
        ends[outcome] = [()]
        below = ends
        for level in reversed(range(len(joins))):
            found = []
            for join, stay in zip(joins[level], stays[level], strict=True):
                # In a monotone function a set that suffices in both branches is minimal in both.
                enough = set(below[stay])
                found.append(below[stay] + [(level, *s) for s in below[join] if s not in enough])
                if len(found[-1]) > _MOST_SETS:
                    raise ValueError(f"There are over {_MOST_SETS:,} such sets: too many to list.")
            below = ends + found
        return sorted(below[FIRST], key=lambda members: (len(members), members))

    def tails(self, kinds: Any, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The log probabilities that the system has failed and that it works.

        ``lower`` and ``upper`` are the log CDF and log survival of each kind of component, along
        their first axis, and ``kinds`` gives the kind at each level.
        """
        failed, works = self._climb(kinds, jnp.stack([lower, upper], axis=1))
        return sum_tails(failed[None], works[None])

    def quick_tails(self, kinds: Any, lower: Array, upper: Array) -> tuple[Array, Array]:
        """`tails` with no logarithm at each state. A tail below 1e-305 becomes 0."""
        parts = jnp.exp(_floored(jnp.stack([lower, upper], axis=1)))
        shape = parts.shape[1:]
        outcomes = jnp.broadcast_to(np.eye(2).reshape(2, 2, *[1] * (len(shape) - 1)), (2, *shape))

        def step(below: Array, level: Any) -> tuple[Array, None]:
            part = parts[level[2]]
            return jnp.concatenate(
                [outcomes, part[0] * below[level[0]] + part[1] * below[level[1]]]
            ), None

        start = jnp.concatenate([outcomes, jnp.zeros((self.low.shape[1], *shape))])
        top = lax.scan(step, start, (self.low, self.high, kinds), reverse=True)[0][FIRST]
        none = top < 1e-305
        return sum_tails(*jnp.where(none, -jnp.inf, jnp.log(jnp.where(none, 1.0, top)))[:, None])

    def log_density(self, kinds: Any, lower: Array, upper: Array, density: Array) -> Array:
        """The log density of the system's failure, given that of each kind of component."""
        return self._climb(kinds, jnp.stack([lower, upper, density], axis=1))[2]

    def _climb(self, kinds: Any, parts: Array) -> Array:
        """The system's log tails, and its log density if ``parts`` has one, from the last level up.

        At each state, P = F * P(low) + S * P(high), where F and S are the component's CDF and
        survival. Both tails are thus sums of positive terms, and lose no digits.
        """
        parts, shape = _floored(parts), parts.shape[1:]
        ends = np.array([[0.0, _LOG_ZERO, _LOG_ZERO], [_LOG_ZERO, 0.0, _LOG_ZERO]])[:, : shape[0]]
        outcomes = jnp.broadcast_to(ends.reshape(2, -1, *[1] * (len(shape) - 1)), (2, *shape))

        def step(states: Array, level: Any) -> tuple[Array, None]:
            below, part = jnp.concatenate([outcomes, states]), parts[level[2]]
            low, high = below[level[0]], below[level[1]]
            states = jnp.logaddexp(part[0] + low, part[1] + high)
            if len(part) == 3:
                decides = log_between((high[:, 0], high[:, 1]), (low[:, 0], low[:, 1]))
                density = jnp.logaddexp(states[:, 2], part[2] + _floored(decides))
                states = jnp.concatenate([states[:, :2], density[:, None]], axis=1)
            return _floored(states), None

        start = jnp.full((self.low.shape[1], *shape), _LOG_ZERO)
        top = lax.scan(step, start, (self.low, self.high, kinds), reverse=True)[0][0]
        return jnp.where(top < _LOG_ZERO / 2, -jnp.inf, top)


def _floored(logs: Array) -> Array:
    return jnp.where(logs < _LOG_ZERO / 2, _LOG_ZERO, logs)
