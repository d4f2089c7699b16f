"""Derive the rest of a distribution from the part of it that a model gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from wearout.numerics.roots import increasing_root, slope
from wearout.numerics.special import log1mexp

#: From x to its log CDF and its log survival.
Tails = Callable[[Array], tuple[Array, Array]]

_TINY = 1e-300
#: Stands for the log of 0 where -inf would put NaN in a derivative.
LOG_ZERO = -1e300


class Span(NamedTuple):
    """Where a distribution lies, to guide root finding: roughly within ``size`` of ``origin``.

    For a one-sided law, ``origin`` is the lower end of the support.

    Examples:
        >>> float(Span(origin=10.0, size=5.0).at(0.0, one_sided=True))
        15.0
    """

    origin: Any
    size: Any

    def at(self, y: Any, one_sided: bool, xp: Any = jnp) -> Any:
        """The value at a search coordinate, which covers all magnitudes in a few steps."""
        return self.origin + self.size * (xp.exp(y) if one_sided else xp.sinh(y))


def other_tail(log_tail: Array) -> Array:
    """log(1 - p) from log(p), with derivatives that stay finite at p = 1.

    Examples:
        >>> round(float(np.exp(other_tail(np.log(0.25)))), 6)
        0.75
    """
    certain = log_tail >= 0
    return jnp.where(certain, -jnp.inf, log1mexp(jnp.where(certain, -1.0, log_tail)))


def balanced(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log CDF and the log survival, with the larger recomputed from the smaller.

    A probability close to 1 has lost digits to rounding that its complement still holds.

    Examples:
        >>> np.exp(balanced(np.log(0.25), np.log(0.7501))).round(6)
        array([0.25, 0.75])
    """
    left = lower < upper
    other = other_tail(jnp.where(left, lower, upper))
    return jnp.where(left, lower, other), jnp.where(left, other, upper)


def log_sum(terms: Array, axis: int = 0) -> Array:
    """The log of a sum of probabilities, given their logs. Any or all of them may be -inf.

    Examples:
        >>> float(log_sum(np.array([-2.0, -np.inf])))
        -2.0
    """
    total = logsumexp(jnp.where(terms == -jnp.inf, LOG_ZERO, terms), axis=axis)
    return jnp.where(total <= LOG_ZERO / 2, -jnp.inf, total)


def log_odds(probability: Any) -> Array:
    """log(p / (1 - p)).

    Examples:
        >>> round(float(np.exp(log_odds(0.75))), 6)
        3.0
    """
    return jnp.log(probability) - jnp.log1p(-probability)


def log_density_from(tails: Tails, x: Array) -> Array:
    """The log density by autodiff, through whichever tail is smaller and so more accurate."""
    (lower, upper), (rise, fall) = slope(tails, x)
    left = (lower < upper) & (lower > -600)
    rate = jnp.where(left, rise, -fall)
    some = rate > _TINY
    return jnp.where(
        some, jnp.where(left, lower, upper) + jnp.log(jnp.where(some, rate, 1.0)), -jnp.inf
    )


def log_between(low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
    """The log probability between two points, given both log tails at each."""
    left = high[0] < high[1]
    whole = jnp.where(left, high[0], low[1])
    part = jnp.where(left, low[0], high[1])
    some = whole > -jnp.inf
    return whole + other_tail(jnp.where(some, part - jnp.where(some, whole, 0.0), -1.0))


def quantile_from(tails: Tails, odds: Array, span: Span, one_sided: bool) -> Array:
    """The quantile at given log odds. It is infinite where the probability is never reached."""

    @jax.jit
    def excess(y: Array) -> Array:
        lower, upper = tails(span.at(y, one_sided))
        # The outer arcsinh flattens tails that grow exponentially, on which false position is slow.
        return jnp.arcsinh(lower - upper) - jnp.arcsinh(odds)

    shape = jax.eval_shape(excess, jnp.zeros(jnp.shape(odds))).shape
    return span.at(increasing_root(excess, jnp.zeros(shape)), one_sided)
