"""The law of a smooth function of a crack's weighted paths, by line sampling.

Parallel lines are laid through the paths' normal numbers, in the direction in which the function rises
fastest. Along each it is tabulated with the weights, which gives that line's whole distribution. So a
law has no steps however little scatter there is, and its tails reach as far as the lines.
"""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from scipy import linalg, special

from wearout.machinery import Node, extended_line
from wearout.special import normal_tails, sum_tails

#: On each level: the lines, how much wider they spread than a normal law, and the paths on each.
_LINES, _WIDER, _KNOTS = (16, 32, 64, 256), (1.3, 1.7, 2.0, 2.0), (13, 33, 65, 129)
#: The lines are followed to these normal scores, which leaves out 3e-14 at each end.
REACH = 7.5


def knots(level: int) -> np.ndarray:
    """The scores along a line at which a path is worked out. They are closest in the middle."""
    even = np.linspace(-1, 1, _KNOTS[level])
    return REACH * (0.7 * even + 0.3 * even**3)


@cache
def _across(size: int, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's offset in the leading direction across, its other offsets, and its log weight."""
    half, wider = _LINES[level] // 2, _WIDER[level]
    lead = wider * special.ndtri((np.arange(half) + 0.5) / (2 * half))
    log_weights = -(lead**2) * (1 - wider**-2) / 2
    lead /= np.sqrt(special.softmax(log_weights) @ lead**2)
    # The columns of the fastest alternation come first, since they are least like the leading place.
    signs = linalg.hadamard(half)
    signs = signs[:, np.argsort(-np.abs(np.diff(signs, axis=0)).sum(0))[:-1]]
    others = signs[:, np.arange(size) % (half - 1)] * (-1.0) ** (np.arange(size) // (half - 1))
    return (
        np.append(lead, -lead),
        np.vstack([others, -others]),
        special.log_softmax(np.tile(log_weights, 2)),
    )


def orthonormal(rows: Array) -> Array:
    """The Gram-Schmidt basis of some rows. Each is perturbed a little, since they may be dependent."""
    found: list[Array] = []
    for k, row in enumerate(rows):
        row = row / (jnp.linalg.norm(row) + 1e-100) + 1e-6 * np.cos((k + 0.5) * np.arange(len(row)))
        for earlier in found:
            row -= (row @ earlier) * earlier
        found.append(row / jnp.linalg.norm(row))
    return jnp.stack(found)


def lay(along: Array, lead: Array, level: int) -> tuple[Array, np.ndarray]:
    """Normal vectors, as lines by knots by numbers, and the log weights of the lines."""
    axes, (places, others, log_weights) = (
        orthonormal(jnp.stack([along, lead])),
        _across(len(along), level),
    )
    feet = places[:, None] * axes[1] + others - others @ axes.T @ axes
    return feet[:, None] + knots(level)[:, None] * axes[0], log_weights


def refined(z: np.ndarray, table: Any, times: int) -> Array:
    """Interpolate a table over the scores z (its last axis) ``times`` finer, by a monotone cubic."""
    gaps = np.diff(z)
    rise = jnp.diff(table) / gaps
    left, right = rise[..., :-1], rise[..., 1:]
    slopes = (left * gaps[1:] + right * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    most = (
        3 * jnp.minimum(jnp.abs(left), jnp.abs(right))
        + jnp.abs(left - right) * (left * right < 0) / 100
    )
    slopes = jnp.concatenate([rise[..., :1], jnp.clip(slopes, -most, most), rise[..., -1:]], -1)
    s, (first, last) = np.arange(times) / times, (slopes[..., :-1], slopes[..., 1:])
    bend = (first - rise)[..., None] * (1 - s) - (last - rise)[..., None] * s
    inner = table[..., :-1, None] + gaps[:, None] * s * (rise[..., None] + (1 - s) * bend)
    return jnp.concatenate([inner.reshape(*table.shape[:-1], -1), table[..., -1:]], -1)


def finer_scores(z: np.ndarray, times: int) -> np.ndarray:
    """The scores of `refined`."""
    return np.interp(np.arange((len(z) - 1) * times + 1) / times, np.arange(len(z)), z)


class Lines(Node):
    """For each line: rising values, their normal scores among its paths, and a log weight."""

    def __init__(self, z: np.ndarray, values: Array, log_weights: Array, of_lines: Any) -> None:
        middles = (log_weights[:, 1:] + log_weights[:, :-1]) / 2
        ends = jnp.hstack([log_weights[:, :1], middles, log_weights[:, -1:]]) + of_lines[:, None]
        edges = np.concatenate([[-np.inf], z, [np.inf]])
        widths = -np.diff(special.ndtr(-np.abs(edges))) * np.sign(edges[1:] + edges[:-1])
        ends = jnp.nan_to_num(ends, nan=-np.inf) + np.log(np.abs(widths))
        masses = jnp.exp(ends - ends.max()) + 1e-200
        below, above = jnp.cumsum(masses, 1)[:, :-1], lax.cumsum(masses, 1, reverse=True)[:, 1:]
        small = ndtri(jnp.minimum(below, above) / (below + above))
        self.scores, self.log_weights = (
            jnp.where(below < above, small, -small),
            jnp.log(masses.sum(1) / masses.sum()),
        )
        self.values = lax.cummax(values, 1) + 1e-11 * z

    def tails(self, value: Array) -> tuple[Array, Array]:
        """The log probabilities of a smaller value and of a larger one."""

        def at(own: Array) -> tuple[Array, Array]:
            scores = jax.vmap(extended_line, (None, 0, 0))(own, self.values, self.scores)
            return sum_tails(
                *(t + self.log_weights for t in normal_tails(jnp.clip(scores, -1e4, 1e4)))
            )

        return jnp.vectorize(at)(value)

    def middle(self) -> Array:
        """A value near the median."""
        k = self.log_weights.argmax()
        return jnp.interp(0.0, self.scores[k], self.values[k])
