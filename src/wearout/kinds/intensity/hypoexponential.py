"""The sum of independent exponential waits, with full relative accuracy in both tails.

The textbook sum of exponentials cancels catastrophically from about 20 waits on, and divides by zero
where two rates agree. Here the Laplace transform is inverted along Talbot's contour, laid close to
the saddle point of the integrand, where nothing cancels.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.laws import Law
from wearout.contract.tails import Span, other_tail

#: The contour crosses this far right of the saddle, which keeps it clear of the nearest pole.
_CLEARANCE = 5.0
#: A mean wait this many times the usual one stands for a failure that never comes.
_NEVER = 1e100


class Hypoexponential(Law):
    """``start`` plus waits with these ``means``. A mean of 0 is padding."""

    def __init__(self, means: Array, start: Any, usual: Any) -> None:
        self.means, self.usual = means, usual
        self.span = Span(start, jnp.minimum(means.sum(), 1e15 * usual))

    def inside(self, x: Array) -> tuple[Array, Array]:
        return jnp.vectorize(lambda at: _tails(self.means / (at - self.span.origin)))(x)

    def mean(self) -> Array:
        total = self.means.sum()
        return jnp.where(total > _NEVER * self.usual, jnp.inf, self.span.origin + total)


def _tails(means: Array) -> tuple[Array, Array]:
    """The log probabilities that the sum is at most 1, and that it is more.

    With the Laplace transform L(s) = prod 1 / (1 + means * s),

        P(sum <= 1) = 1 / (2 pi i) * integral of exp(s) L(s) / s ds,
        s(angle) = start + radius * (angle * cot(angle) - 1 + i * angle).

    The two halves of the contour are conjugate, so the midpoint rule runs over the upper one. The
    radius, the number of nodes and `_CLEARANCE` are heuristics.
    """
    fixed = lax.stop_gradient(means)
    longest, waits = fixed.max(), (fixed > 0).sum()
    # Positions are taken from the nearest pole, at -1 / longest, to keep their digits.
    gaps = 1 - fixed / longest

    # Newton's method for the saddle of exp(s) L(s), where 1 / sum(means / (1 + means * s)) = 1.
    def toward_saddle(_: int, position: Array) -> Array:
        terms = fixed / (gaps + position * fixed)
        return position + (terms.sum() - 1) * terms.sum() / (terms**2).sum()

    saddle = lax.fori_loop(0, 5, toward_saddle, jnp.ones(()))
    crossing, radius = saddle + _CLEARANCE, waits + 1 + _CLEARANCE
    nodes = 24 + 10 * math.isqrt(len(means))
    # exp(s) falls about as exp(-radius * angle**2 / 3), so stop at exp(-43), and short of pi.
    reach = jnp.minimum(jnp.sqrt(130 / radius), 2.8)
    angle = reach * (np.arange(nodes) + 0.5) / nodes
    away = radius * (angle / jnp.tan(angle) - 1 + 1j * angle)
    stride = radius * (1 / jnp.tan(angle) - angle / jnp.sin(angle) ** 2 + 1j) * reach / nodes

    at_crossing = 1 - means / longest + crossing * means
    at_crossing += lax.stop_gradient(gaps + crossing * fixed - at_crossing)
    start, log_transform = crossing - 1 / longest, -jnp.log(at_crossing).sum()
    kernel = jnp.exp(away) * stride / (start + away) / np.pi
    relative = 1 / jnp.prod(1 + away[:, None] * (means / at_crossing), axis=1)
    left = saddle * longest > 1
    # To the right of the mean the contour may pass left of the pole at 0. Using L(s) - 1 removes
    # that pole, and the integral is then minus the survival.
    plain = jnp.where(left, 0.0, jnp.exp(-jnp.where(left, 0.0, log_transform)))
    integral = jnp.sum((kernel * (relative - plain)).imag)
    small = start + log_transform + jnp.log(jnp.abs(integral))
    large = other_tail(small)
    return jnp.where(left, small, large), jnp.where(left, large, small)
