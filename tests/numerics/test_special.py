"""Values, gradients and Hessians of the special functions, against mpmath."""

import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wearout.numerics import special

jax.config.update("jax_enable_x64", True)
INF = np.inf


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(70):
        yield


@functools.cache
def compiled(name):
    def value(point):
        result = jnp.atleast_1d(jnp.asarray(getattr(special, name)(*point)))
        return result, result

    def gradient(point):
        slope, result = jax.jacrev(value, has_aux=True)(point)
        return slope, (result, slope)

    return jax.jit(jax.vmap(jax.jacfwd(gradient, has_aux=True)))


def ours(name, points):
    """Value, gradient and Hessian, indexed by point and output. One size shares the compilation."""
    points = np.array(points, float).reshape(len(points), -1)
    hessian, (value, gradient) = compiled(name)(np.resize(points, (128, points.shape[1])))
    return [np.asarray(part)[: len(points)] for part in (value, gradient, hessian)]


def exact(function, point, scales):
    """The same three by central differences, with steps of 1e-18 of ``scales``."""
    steps = np.diag([mp.mpf(scale) * mp.mpf("1e-18") for scale in scales])
    centre = np.array([mp.mpf(float(x)) for x in point])
    cached = functools.cache(function)

    def at(shift):
        return np.atleast_1d(cached(*(centre + shift)))

    def second(u, v):
        along = at(u) + at(-u) + at(v) + at(-v) - 2 * at(0)
        if sum(u * v):
            return (along - 2 * at(0)) / (2 * sum(u) * sum(v))
        return (at(u + v) + at(-u - v) - along) / (2 * sum(u) * sum(v))

    gradient = [(at(u) - at(-u)) / (2 * sum(u)) for u in steps]
    hessian = [[second(u, v) for v in steps] for u in steps]
    return [np.array(part, float).T for part in (at(0), gradient, hessian)]


def log_ndtr(x):
    return mp.log1p(-mp.ncdf(-x)) if x > 0 else mp.log(mp.ncdf(x))


def ndtri_log(log_p):
    sign, tail = (1, log_p) if log_p < -1 else (-1, mp.log(-mp.expm1(log_p)))
    return sign * mp.findroot(lambda x: log_ndtr(x) / tail - 1, -mp.sqrt(-2 * tail))


def both_signs(*sizes):
    return [*sizes, *(-size for size in sizes)]


UNARY = {
    "log1mexp": (lambda x: mp.log1p(-mp.exp(x)), [-1e-20, -1e-6, -0.69, -0.7, -5, -40, -600]),
    "exprel": (lambda x: mp.expm1(x) / x if x else 1, [0, *both_signs(1e-9, 0.99, 1, 30, 600)]),
    "log_exprel": (
        lambda x: mp.log(mp.expm1(x) / x) if x else 0,
        [0, *both_signs(1e-9, 0.99, 1, 30, 1e3, 1e8)],
    ),
    "log1prel": (
        lambda x: mp.log1p(x) / x if x else 1,
        [0, 30, 1e12, *both_signs(1e-9, 0.199, 0.2, 0.4, 0.999)],
    ),
    "log_erfcx": (
        lambda x: x**2 + mp.log(mp.erfc(x)),
        [0, *both_signs(0.1, 1, 3, 6, 6.01, 26.6, 27, 1e4, 1e8)],
    ),
    "log_ndtr": (log_ndtr, [0, *both_signs(1e-9, 1, 5, 8.48, 8.49, 20, 35, 45, 1e4, 1e9)]),
    "ndtri_log": (ndtri_log, [-1e-100, -1e-9, -0.1, -0.6, -0.8, -5, -800, -1e8, -1e18]),
}


@pytest.mark.parametrize("name", UNARY)
def test_functions_of_one_argument(name):
    function, points = UNARY[name]
    found = ours(name, points)
    for row, x in enumerate(points):
        scale = abs(x) if name in ("log1mexp", "ndtri_log") else max(abs(x), 1)
        for order, expected in enumerate(exact(function, [x], [scale])):
            rtol = (1e-12, 1e-12, 1e-10)[order]
            assert_allclose(found[order][row], expected, rtol, 1e-300, err_msg=f"{x}, {order}")


def continued_fraction(first, term):
    """first + a1 / (b1 + a2 / (b2 + ...)) by Lentz's method; mpmath gives up at large shapes."""
    value, c, d = first, first, 0
    for k in range(1, 10**5):
        numerator, denominator = term(k)
        c, d = denominator + numerator / c, 1 / (denominator + numerator * d)
        value *= c * d
        if abs(c * d - 1) < mp.mpf("1e-62"):
            return value
    raise ArithmeticError("the continued fraction did not converge")


def with_complement(log_tail):
    return log_tail, mp.log1p(-mp.exp(log_tail))


def gamma_tails(a, x):
    front = a * mp.log(x) - x - mp.loggamma(a)
    if x < a + 10 * mp.sqrt(a) + 50:
        with mp.workdps(130):
            front = a * mp.log(x) - x - mp.loggamma(a + 1)
            return with_complement(front + mp.log(mp.hyp1f1(1, a + 1, x, maxterms=10**6)))
    fraction = continued_fraction(x + 1 - a, lambda k: (k * (a - k), x + 2 * k + 1 - a))
    return with_complement(front - mp.log(fraction))[::-1]


def beta_tails(a, b, logit):
    if logit > mp.log((a + 1) / (b + 1)):
        return with_complement(beta_lower_tail(b, a, -logit))[::-1]
    return with_complement(beta_lower_tail(a, b, logit))


def beta_lower_tail(a, b, logit):
    x = 1 / (1 + mp.exp(-logit))

    def term(k):
        m = k // 2
        return x * (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) / (a + k - 1) / (a + k), 1

    front = a * mp.log(x) + b * mp.log1p(-x) - mp.log(a * mp.beta(a, b))
    return front - mp.log(continued_fraction(mp.mpf(1), term))


def test_the_references_agree_with_mpmath():
    a, b = mp.mpf(2.5), mp.mpf(7)
    for x in map(mp.mpf, (4, 900)):
        assert mp.almosteq(gamma_tails(a, x)[1], mp.log(mp.gammainc(a, x) / mp.gamma(a)), 1e-50)
    for logit in map(mp.mpf, (-3, 1)):
        expected = mp.log(mp.betainc(a, b, 0, mp.sigmoid(logit), regularized=True))
        assert mp.almosteq(beta_tails(a, b, logit)[0], expected, 1e-50)


def check_tails(name, function, points, scales):
    """Errors are relative to the largest entry of that order, with each argument in its scale."""
    found, errors = ours(name, points), np.zeros((len(points), 3))
    for row, (point, scale) in enumerate(zip(points, scales, strict=True)):
        units = (1, np.array(scale), np.outer(scale, scale))
        for order, expected in enumerate(exact(function, point, scale)):
            error = np.abs((found[order][row] - expected) * units[order]).reshape(2, -1).max(1)
            size = np.abs(expected * units[order]).reshape(2, -1).max(1)
            errors[row, order] = np.max(error / (size + 1e-280))
    assert (errors.max(0) < [1e-10, 1e-9, 1e-8]).all(), [points[i] for i in errors.argmax(0)]


@pytest.mark.slow
def test_incomplete_gamma():
    points = [
        (a, x)
        for a in (1e-4, 0.03, 1, 2.5, 30, 1e3, 1e7)
        for x in (1e-30, a / 3, a + 0.999, a + 1, 3 * a + 5, 1e12, a + 5 * a**0.5, a - 3 * a**0.5)
        if x > 0
    ]
    check_tails("log_gamma_tails", gamma_tails, points, points)


@pytest.mark.slow
def test_incomplete_beta():
    shapes = [(0.01, 0.01), (0.01, 3), (0.5, 40), (1e6, 0.01), (2.5, 7), (2, 1e6), (3e3, 1e6)]
    points = [
        (a, b, np.log((a + 1) / (b + 1)) + z * np.sqrt(1 / (a + 1) + 1 / (b + 1)))
        for a, b in shapes
        for z in (-900, -6, -0.01, 0.01, 2, 40)
    ]
    points += [(1, 1, 0), (1e6, 1e6, -0.002), (1e6, 1e6, 3)]
    check_tails("log_beta_tails", beta_tails, points, [(a, b, 1) for a, b, _ in points])


def test_tabulated_tails():
    normal = [part.item() for part in ours("log_ndtr", [-45])]
    assert_allclose(normal, [-1017.226094, 45.022200, -0.999508], rtol=0, atol=5e-7)
    value, gradient, hessian = ours("log_gamma_tails", [(2.5, 4), (2.5, 900)])
    found = [value[0, 1], gradient[0, 1, 0], hessian[0, 1, 0, 0], value[1, 1]]
    assert_allclose(found, [-1.856390, 0.945091, -0.446603, -890.079425], rtol=0, atol=5e-7)


@pytest.mark.parametrize(
    ("name", "points", "limits"),
    [
        ("log1mexp", [0, -INF], [[-INF], [0]]),
        ("log_ndtr", [-INF, INF], [[-INF], [0]]),
        ("ndtri_log", [-INF, 0], [[-INF], [INF]]),
        ("exprel", [-INF, INF], [[0], [INF]]),
        ("log1prel", [INF], [[0]]),
        ("log_gamma_tails", [(1e-4, 0), (1e7, 0), (2, INF)], [[-INF, 0], [-INF, 0], [0, -INF]]),
        ("log_beta_tails", [(0.01, 1e6, -INF), (2, 3, INF)], [[-INF, 0], [0, -INF]]),
    ],
)
def test_limits_are_exact_and_leave_gradients_clean(name, points, limits):
    value, gradient, hessian = ours(name, points)
    assert_array_equal(value, limits)
    assert not gradient.any()
    assert not hessian.any()


def test_no_nan_anywhere_in_the_domain():
    rng = np.random.default_rng(0)
    for _ in range(20):
        gamma = 10 ** rng.uniform([-4, -140], [7, 140], (128, 2))
        beta = 10 ** rng.uniform(-2, 6, (128, 3))
        beta[:, 2] *= rng.choice([-1, 1], 128)
        for part in ours("log_gamma_tails", gamma) + ours("log_beta_tails", beta):
            assert np.isfinite(part).all()


def test_outside_the_domain_is_nan():
    assert np.isnan(ours("log_gamma_tails", [(-0.5, 1), (0, 1), (1, -1), (1, np.nan)])[0]).all()
    assert np.isnan(ours("log_beta_tails", [(-1, 1, 0), (1, 0, 0), (1, 1, np.nan)])[0]).all()
    assert np.isnan(ours("ndtri_log", [0.1, np.nan])[0]).all()


def test_arguments_broadcast():
    a, x = np.array([[1], [2]]), np.array([0.5, 3, 20])
    upper = np.exp(-x) * (1 + (a - 1) * x)
    assert_allclose(special.log_gamma_tails(a, x)[1], np.log(upper), rtol=1e-13)
    assert_allclose(special.log_gamma_tails(a, x)[0], np.log1p(-upper), rtol=1e-13)
    assert_allclose(special.log_beta_tails(a, 1, x)[0], -a * np.log1p(np.exp(-x)), rtol=1e-13)
