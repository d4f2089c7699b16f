"""Log density, log CDF and log survival, with two derivatives, against mpmath far into the tails."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import wearout as wo
from wearout.contract import Values


def from_hazard(total):
    return -mp.expm1(-total), mp.exp(-total)


def normal(z):
    return mp.ncdf(z), mp.ncdf(-z)


def gamma(t, scale, shape):
    x = t / scale
    return mp.gammainc(shape, 0, x, regularized=True), mp.gammainc(shape, x, regularized=True)


def inverse_gaussian(t, scale, shape):
    root = mp.sqrt(shape * scale / t)
    lower, upper = normal(root * (t / scale - 1))
    mirror = mp.exp(2 * shape) * mp.ncdf(-root * (t / scale + 1))
    return lower + mirror, upper - mirror


def largest(t, location, sigma, shape):
    z = (t - location) / sigma
    return from_hazard(mp.exp(-mp.log1p(shape * z) / shape if shape else -z))[::-1]


def mixed(t, first, second, shape, fraction):
    tails = zip(from_hazard(t / first), from_hazard((t / second) ** shape), strict=True)
    return [fraction * one + (1 - fraction) * other for one, other in tails]


# The two tails by their definitions, and points (time, parameters...) at which to compare.
CASES = {
    wo.Gamma(): (gamma, [(1e-60, 2, 9), (4, 1, 2.5), (900, 1, 2.5), (30, 1, 0.01), (90, 0.5, 150)]),
    wo.LogLogistic(): (
        lambda t, s, k: (1 / (1 + (s / t) ** k), 1 / (1 + (t / s) ** k)),
        [(1e-40, 2, 9), (2, 2, 3), (1e40, 2, 9)],
    ),
    wo.Normal(): (lambda t, m, s: normal((t - m) / s), [(1, 900, 2), (3, 3, 1), (46, 1, 1)]),
    wo.SmallestExtremeValue(): (
        lambda t, m, s: from_hazard(mp.exp((t - m) / s)),
        [(1, 2000, 2), (1, 40, 1), (3, 3, 1), (12, 3, 3), (30, 3, 1)],
    ),
    wo.GeneralisedExtremeValue(): (
        largest,
        [(1, 20, 1, 0), (900, 2, 1, 0), (1e9, 2, 1, 0.2), (6.99, 2, 1, -0.2), (5.2, 10, 1, 0.2)],
    ),
    wo.InverseGaussian(): (
        inverse_gaussian,
        [(1e-4, 1, 2), (1, 1, 3), (1.5, 1, 4e4), (3e3, 1, 2), (50, 1, 0.001), (1e9, 1, 2)],
    ),
    wo.BirnbaumSaunders(): (
        lambda t, s, a: normal((mp.sqrt(t / s) - mp.sqrt(s / t)) / a),
        [(1e-4, 2, 0.5), (2, 2, 0.5), (1e5, 2, 0.5)],
    ),
    wo.Pareto(): (lambda t, s, k: from_hazard(k * mp.log(t / s)), [(2.001, 2, 3), (1e60, 2, 9)]),
    wo.ExponentialPower(): (
        lambda t, s, k: from_hazard(mp.expm1((t / s) ** k)),
        [(1e-60, 2, 9), (1, 2, 0.5), (20, 2, 1.5)],
    ),
    wo.Threshold(wo.Weibull()): (
        lambda t, s, k, start: from_hazard(((t - start) / s) ** k),
        [(5.0001, 100, 3, 5), (1005, 100, 2, 5)],
    ),
    wo.Defective(wo.Exponential()): (
        lambda t, s, f: (-f * mp.expm1(-t / s), 1 + f * mp.expm1(-t / s)),
        [(1e-30, 2, 0.1), (3, 2, 0.9), (5e3, 2, 1e-9)],
    ),
    wo.GammaFrailty(wo.Weibull()): (
        lambda t, s, k, v: from_hazard(mp.log1p(v * (t / s) ** k) / v),
        [(1e-60, 2, 9, 0.5), (3, 2, 2, 1e-9), (1e4, 2, 9, 3)],
    ),
    wo.Mixture(wo.Exponential(), wo.Weibull()): (
        mixed,
        [(1e-60, 2, 5, 3, 0.3), (4, 2, 5, 3, 0.3), (1e4, 2, 5, 100, 0.3)],
    ),
}


def exact(tails, which, t, *theta):
    if which < 2:
        own, other = tails(t, *theta)[:: 1 - 2 * which]
        return mp.log(own) if own < other else mp.log1p(-other)
    side = int(tails(t, *theta)[1] < 0.5)
    if tails is CASES[wo.Defective(wo.Exponential())][0]:
        return mp.log(theta[1] / theta[0]) - t / theta[0]  # its tails are both flat far out
    step = t * mp.mpf(10) ** -40
    rise = tails(t + step, *theta)[side] - tails(t - step, *theta)[side]
    return mp.log(abs(rise) / (2 * step))


@pytest.mark.parametrize("model", CASES, ids=repr)
@pytest.mark.slow
def test_values_and_two_derivatives(model):
    tails, points = CASES[model]
    model = model.without_data()

    @jax.jit
    def expand(t, theta, direction):
        def logs(step):
            p = Values(dict(zip(model.parameters, theta + step * direction, strict=True)))
            return jnp.stack([*model.log_tails(t, p), model.log_density(t, p)])

        # Forward over reverse, as the optimiser differentiates.
        return logs(0.0), *jax.jvp(jax.jacrev(logs), (0.0,), (1.0,))

    for t, *theta in points:
        for k, size in enumerate(theta):
            size = size or 1.0
            ours = np.array(expand(float(t), np.array(theta, float), size * np.eye(len(theta))[k]))
            for which in range(3):

                def along(step, which=which, k=k, t=t, theta=theta, size=size):
                    moved = [mp.mpf(v) + step * size * (j == k) for j, v in enumerate(theta)]
                    return exact(tails, which, mp.mpf(t), *moved)

                with mp.workdps(120):
                    h = mp.mpf(10) ** -20
                    low, middle, high = along(-h), along(0), along(h)
                    truth = [middle, (high - low) / (2 * h), (high - 2 * middle + low) / h**2]
                truth = np.array(truth, float)
                assert ours[0, which] == pytest.approx(truth[0], rel=1e-10, abs=1e-15)
                assert ours[1:, which] == pytest.approx(truth[1:], rel=1e-7, abs=1e-8)


def test_a_gamma_density_keeps_its_digits_at_a_huge_shape():
    with mp.workdps(50):
        shape, t = mp.mpf(10) ** 10, mp.mpf(10) ** 10 + 10**5
        truth = float((shape - 1) * mp.log(t) - t - mp.loggamma(shape))
    ours = jax.jit(wo.Gamma().log_density)(float(t), Values({"scale": 1.0, "shape": 1e10}))
    assert float(ours) == pytest.approx(truth, abs=1e-9)
