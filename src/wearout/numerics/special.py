"""Special functions in log space, accurate in both far tails and differentiable to any order.

All are elementwise and broadcast. Outside its domain a function is NaN. Where a log probability
reaches its limit (0 or -inf) at an end of the domain, its derivatives are 0, so that a row which is
masked out later cannot put NaN in a gradient.

Sums run over a trailing axis of fixed nodes, because an unrolled series is slow to compile.
"""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc
from jax.typing import ArrayLike
from scipy.special import legendre_p


def _unit_rule(size: int, bend: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1); ``bend`` draws the nodes towards 0."""
    nodes, _ = np.polynomial.legendre.leggauss(size)
    # NumPy's own weights are off by 1e-14, which shows in the complement of a tail near 1.
    weights = 2 / ((1 - nodes**2) * legendre_p(size, nodes, diff_n=1)[1] ** 2)
    t = (nodes + 1) / 2
    return t * (1 - bend + bend * t), weights / 2 * (1 - bend + 2 * bend * t)


def _hermite_fraction(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss-Hermite rule for the integral of exp(-t²) / (1 + u t²) / pi, as two polynomials in u.

    A sum over nodes would keep XLA from working on several values at once.
    """
    nodes, weights = (half[size:] for half in np.polynomial.hermite.hermgauss(2 * size))
    others = np.array([np.poly(-(np.delete(nodes, k) ** 2)) for k in range(size)])
    return (2 / np.pi * weights @ others)[::-1], np.poly(-(nodes**2))[::-1]


_LOG_2 = float(np.log(2))
_LOG_2PI = float(np.log(2 * np.pi))
_ROOT_HALF = float(np.sqrt(0.5))
_NEAR_NODES, _NEAR_WEIGHTS = _unit_rule(8)
_TAIL_NODES, _TAIL_WEIGHTS = _unit_rule(40, bend=0.7)
_FAR_ERFCX = _hermite_fraction(8)
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# A tail integral stops where its log integrand has fallen by this much.
_DROP = 42.0
_STRETCHES = 2.0 ** np.linspace(-1.5, 2.5, 12)


def _real(x: ArrayLike) -> Array:
    return jnp.asarray(x, dtype=float)


@jax.jit
def log1mexp(x: ArrayLike) -> Array:
    """log(1 - exp(x)) for x <= 0.

    Examples:
        >>> round(float(np.exp(log1mexp(np.log(0.25)))), 6)
        0.75
    """
    x = _real(x)
    far, zero = x < -_LOG_2, x == 0
    rest = -jnp.expm1(jnp.where(far | zero, -1.0, x))
    # A tiny rest is scaled up, since a second derivative divides by its square.
    tiny = rest < 1e-100
    near_value = jnp.log(rest * jnp.where(tiny, 1e200, 1.0)) - jnp.where(tiny, np.log(1e200), 0.0)
    far_value = jnp.log1p(-jnp.exp(jnp.where(far, x, -1.0)))
    return jnp.where(zero, -jnp.inf, jnp.where(far, far_value, near_value))


def _exprel_minus_one(x: Array) -> Array:
    """exprel(x) - 1 for |x| <= 1, from exprel(x) = the mean of exp(x t) over t in (0, 1)."""
    return jnp.sum(_NEAR_WEIGHTS * jnp.expm1(x[..., None] * _NEAR_NODES), axis=-1)


@jax.jit
def exprel(x: ArrayLike) -> Array:
    """expm1(x) / x, smooth through 0.

    Examples:
        >>> float(exprel(0.0))
        1.0
    """
    x = _real(x)
    near, endless = jnp.abs(x) < 1, x == jnp.inf
    far = jnp.where(near | endless, 1.0, x)
    far_value = jnp.where(endless, jnp.inf, (jnp.exp(far) - 1) / far)
    return jnp.where(near, 1 + _exprel_minus_one(jnp.where(near, x, 0.0)), far_value)


@jax.jit
def log_exprel(x: ArrayLike) -> Array:
    """log(expm1(x) / x), smooth through 0 and without overflow.

    Examples:
        >>> round(float(log_exprel(1000.0)), 3)  # 1000 - log(1000)
        993.092
    """
    x = _real(x)
    near = jnp.abs(x) < 1
    size = jnp.where(near | (x == jnp.inf), 1.0, jnp.abs(x))
    far_value = jnp.where(x > 0, x, 0.0) + jnp.log1p(-jnp.exp(-size)) - jnp.log(size)
    return jnp.where(near, jnp.log1p(_exprel_minus_one(jnp.where(near, x, 0.0))), far_value)


@jax.jit
def log1prel(x: ArrayLike) -> Array:
    """log1p(x) / x for x >= -1, smooth through 0.

    Examples:
        >>> float(log1prel(0.0))
        1.0
    """
    x = _real(x)
    near, endless = jnp.abs(x) < 0.2, x == jnp.inf
    # It is the mean of 1 / (1 + x t) over t in (0, 1).
    steps = jnp.where(near, x, 0.0)[..., None] * _NEAR_NODES
    near_value = 1 - jnp.sum(_NEAR_WEIGHTS * steps / (1 + steps), axis=-1)
    far = jnp.where(near | endless, 1.0, x)
    return jnp.where(near, near_value, jnp.where(endless, 0.0, jnp.log1p(far) / far))


@jax.jit
def log_erfcx(x: ArrayLike) -> Array:
    """log(exp(x²) erfc(x)).

    Examples:
        >>> float(log_erfcx(0.0))
        0.0
    """
    x = _real(x)
    is_far = x > 6
    near, far = jnp.where(is_far, 0.0, x), jnp.where(is_far, x, 6.0)
    # erfcx(x) is the integral of exp(-t²) / (1 + t²/x²) over the line, divided by pi x.
    u = (1 / far) ** 2
    above, below = (reduce(lambda total, c: total * u + c, own) for own in _FAR_ERFCX)
    return near**2 + jnp.log(jnp.where(is_far, above / below / far, erfc(near)))


@jax.jit
def log_ndtr(x: ArrayLike) -> Array:
    """The log of the standard normal CDF. JAX's own loses its derivatives in the far tail.

    Examples:
        >>> round(float(np.exp(log_ndtr(0.0))), 6)
        0.5
    """
    x = _real(x)
    upper, endless = x > 0, jnp.isinf(x)
    size = jnp.where(endless, 1.0, jnp.where(upper, x, -x))
    log_tail = jnp.where(endless, -jnp.inf, log_erfcx(size * _ROOT_HALF) - size**2 / 2 - _LOG_2)
    return jnp.where(upper, jnp.log1p(-jnp.exp(log_tail)), log_tail)


def _log_mills(x: Array) -> Array:
    """The log of the normal CDF over the density."""
    return log_erfcx(-x * _ROOT_HALF) + (_LOG_2PI / 2 - _LOG_2)


@jax.custom_jvp
def _ndtri_log(log_p: Array) -> Array:
    upper = log_p > -_LOG_2
    log_tail = jnp.where(upper, log1mexp(log_p), log_p)

    def newton(_: int, x: Array) -> Array:
        log_mills = _log_mills(x)
        return x - (log_mills - (x**2 + _LOG_2PI) / 2 - log_tail) * jnp.exp(log_mills)

    # The start is left of the root of a concave function, so the steps never overshoot.
    x = jax.lax.fori_loop(0, 6, newton, -jnp.sqrt(-2 * log_tail))
    x = jnp.where(log_tail == -jnp.inf, -jnp.inf, x)
    return jnp.where(upper, -x, x)


@_ndtri_log.defjvp
def _ndtri_log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    x = _ndtri_log(*primals)
    endless = jnp.isinf(x)
    slope = jnp.exp(_log_mills(jnp.where(endless, 0.0, x)))
    return x, jnp.where(endless, 0.0, slope) * tangents[0]


@jax.jit
def ndtri_log(log_p: ArrayLike) -> Array:
    """The inverse of `log_ndtr`.

    Examples:
        >>> round(float(ndtri_log(np.log(0.975))), 2)
        1.96
    """
    return _ndtri_log(_real(log_p))


def _stirling_error(a: Array) -> Array:
    """log Gamma(a) less Stirling's formula: ten steps of its recurrence, then the series."""
    steps = a[..., None] + np.arange(10.0)
    inverse = 1 / (a + 10)
    square, series = inverse**2, jnp.zeros_like(a)
    for coefficient in _STIRLING:
        series = series * square + coefficient
    return series * inverse + jnp.sum((steps + 0.5) * jnp.log1p(1 / steps) - 1, axis=-1)


def _log_ratio(excess: Array, plain: Array) -> Array:
    """log(1 + excess) where that is small; elsewhere ``plain``, the same number got from logs."""
    near = jnp.abs(excess) < 0.3
    return jnp.where(near, jnp.log1p(jnp.where(near, excess, 0.0)), plain)


def _log_tail_integral(
    exponent: Callable[..., Array], arguments: tuple[Array, ...], slope: Array, curvature: Array
) -> Array:
    """The log of the integral of exp(exponent(s, *arguments)) over s > 0.

    The exponent is concave, and leaves 0 as -slope s - curvature s² / 2. The range is held fixed
    under differentiation, so that each derivative is the same rule applied to a smooth integrand.
    """
    arguments = tuple(argument[..., None] for argument in arguments)
    fixed, slope, curvature = jax.lax.stop_gradient((arguments, slope, curvature))
    half = slope / 2
    guess = _DROP / (half + jnp.hypot(half, np.sqrt(_DROP / 2) * jnp.sqrt(curvature)))
    enough = exponent(guess[..., None] * _STRETCHES, *fixed) < -_DROP
    length = guess * jnp.min(jnp.where(enough, _STRETCHES, _STRETCHES[-1]), axis=-1)
    heights = jnp.exp(exponent(length[..., None] * _TAIL_NODES, *arguments))
    return jnp.log(length) + jnp.log(jnp.sum(_TAIL_WEIGHTS * heights, axis=-1))


def _both_tails(log_tail: Array, is_lower: Array, valid: Array) -> tuple[Array, Array]:
    log_tail = jnp.where(valid, log_tail, jnp.nan)
    other = log1mexp(log_tail)
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def _gamma_exponent(s: Array, sign: Array, power: Array, x: Array) -> Array:
    return power * (sign * s) - x * jnp.expm1(sign * s)


@jax.jit
def log_gamma_tails(a: ArrayLike, x: ArrayLike) -> tuple[Array, Array]:
    """The logs of the regularised lower and upper incomplete gamma functions, P and Q.

    The tail that leads away from the mode is integrated in log x, and the other is its complement.
    Second derivatives in x need 1/x² to be finite, so x above 1e-150.

    Examples:
        >>> round(float(log_gamma_tails(1.0, 2.0)[1]), 6)  # Q(1, x) = exp(-x)
        -2.0
    """
    a, x = _real(a), _real(x)
    shifted = a + 1
    lower, valid, at_end = x < shifted, (a > 0) & (x >= 0), (x == 0) | (x == jnp.inf)
    x = jnp.where(at_end, jnp.where(lower, 0.5, 2 * shifted), x)
    # The log of x^a exp(-x) / Gamma(a + 1), with the large terms cancelled by hand.
    log_x, log_shifted, gap = jnp.log(x), jnp.log(shifted), x - shifted
    log_front = a * _log_ratio(gap / shifted, log_x - log_shifted) - gap
    log_front -= (_LOG_2PI + log_shifted) / 2 + _stirling_error(shifted)
    # P(a, x) = front + P(a + 1, x), whose integrand falls quickly however small a is.
    sign, power = jnp.where(lower, -1.0, 1.0), jnp.where(lower, shifted, a)
    log_integral = _log_tail_integral(_gamma_exponent, (sign, power, x), sign * (x - power), x)
    log_rest = jnp.where(lower, jnp.log1p(jnp.exp(log_x + log_integral)), jnp.log(a) + log_integral)
    return _both_tails(jnp.where(at_end, -jnp.inf, log_front + log_rest), lower, valid)


def _beta_exponent(s: Array, sign: Array, power: Array, total: Array, share: Array) -> Array:
    return power * (sign * s) - total * jnp.log1p(share * jnp.expm1(sign * s))


@jax.jit
def log_beta_tails(a: ArrayLike, b: ArrayLike, logit_x: ArrayLike) -> tuple[Array, Array]:
    """log I_x(a, b) and log(1 - I_x(a, b)), for the regularised incomplete beta function I.

    It takes log(x / (1 - x)), which keeps its precision as x nears 1. The method is that of
    `log_gamma_tails`.

    Examples:
        >>> np.exp(log_beta_tails(2.0, 1.0, 0.0)).round(6)  # I_x(2, 1) = x**2, at x = 1 / 2.
        array([0.25, 0.75])
    """
    a, b, logit = _real(a), _real(b), _real(logit_x)
    lower, valid, at_end = logit < jnp.log((a + 1) / (b + 1)), (a > 0) & (b > 0), jnp.isinf(logit)
    # By symmetry, the tail to integrate is always a lower one.
    a, b = jnp.where(lower, a, b), jnp.where(lower, b, a)
    logit = jnp.where(at_end, -50.0, jnp.where(lower, logit, -logit))
    small = logit < 0
    log_odds = jnp.where(small, logit, -logit)
    log_major = -jnp.log1p(jnp.exp(log_odds))
    log_x = log_major + jnp.where(small, logit, 0.0)
    log_y = log_major - jnp.where(small, 0.0, logit)
    x, y, total = jnp.exp(log_x), jnp.exp(log_y), a + b
    # The log of x^a y^b / (a B(a, b)), with the large terms cancelled by hand.
    gap, log_a, log_b, log_total = x * b - y * a, jnp.log(a), jnp.log(b), jnp.log(total)
    errors = _stirling_error(jnp.stack([total, a, b], axis=-1))
    log_front = (
        a * _log_ratio(gap / a, log_x + log_total - log_a)
        + b * _log_ratio(-gap / b, log_y + log_total - log_b)
        + (log_b - log_a - log_total - _LOG_2PI) / 2
        + jnp.sum(errors * np.array([1.0, -1.0, -1.0]), axis=-1)
    )
    # I(a, b) = front + I(a + 1, b). Its integrand is written in the smaller of x and y.
    sign, power = jnp.where(small, -1.0, 1.0), jnp.where(small, a + 1, b)
    arguments = (sign, power, total + 1, jnp.where(small, x, y))
    log_integral = _log_tail_integral(_beta_exponent, arguments, y - gap, (total + 1) * x * y)
    log_tail = log_front + jnp.log1p(jnp.exp(log_total + log_x + log_integral))
    return _both_tails(jnp.where(at_end, -jnp.inf, log_tail), lower, valid)
