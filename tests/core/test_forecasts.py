"""Bounds and intervals against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, optimize, stats

import wearout as wo

TIMES = np.array([12.0, 19, 27, 34, 48, 61])


@pytest.fixture(scope="module")
def exponential():
    return wo.fit(wo.Exponential(), wo.Lifetimes(time=[0.1, 0.15, 0.2, 0.25, 0.3]))


def ends(answer):
    return [float(answer.lower), float(answer.upper)]


def test_limits_for_an_exponential_rate_with_five_failures(exponential):
    assert ends(exponential.estimate(lambda p: 1 / p.scale)) == pytest.approx(
        [1.793005, 10.746389], abs=1e-6
    )
    assert ends(exponential.estimate(lambda p: 1 / p.scale, method="wald")) == pytest.approx(
        [0.617387, 9.382613], abs=1e-6
    )


def test_one_sided_bounds_on_a_falling_function(exponential):
    life, scale = exponential.life(), exponential.estimate("scale", 0.9)
    assert ends(life.survival(0.3, side="lower")) == pytest.approx(
        [np.exp(-0.3 / float(scale.lower)), 1]
    )
    assert ends(life.cdf(0.3, side="lower")) == pytest.approx(
        [-np.expm1(-0.3 / float(scale.upper)), 1]
    )
    assert ends(life.hazard(0.3, side="upper")) == pytest.approx([0, 1 / float(scale.lower)])


def test_a_function_may_return_several_numbers(exponential):
    found = exponential.estimate(
        lambda p: p["scale"] * jnp.array([1.0, 2.0]), method="wald", link="log"
    )
    np.testing.assert_allclose(
        found.upper, np.array([0.2, 0.4]) * np.exp(stats.norm.ppf(0.975) / np.sqrt(5))
    )


def test_profile_bounds_against_a_brute_force_profile():
    fit, h = wo.fit(wo.Weibull(), wo.Lifetimes(time=TIMES)), -np.log(0.9)

    def deviance(b10):
        best = optimize.minimize_scalar(
            lambda k: -stats.weibull_min.logpdf(TIMES, k, scale=b10 / h ** (1 / k)).sum(),
            bounds=(0.2, 12),
            options={"xatol": 1e-9},
        )
        return 2 * (fit.log_likelihood + best.fun) - stats.chi2.ppf(0.95, 1)

    expected = [optimize.brentq(deviance, 1, 13), optimize.brentq(deviance, 14, 40)]
    assert ends(fit.life().quantile(0.1)) == pytest.approx(expected, rel=1e-6)


def test_a_profile_that_does_not_close_gives_an_infinite_bound():
    # Five units looked at once each: a shape near 0 fits nearly as well as any.
    data = wo.Lifetimes(lower=[0, 0, 3, 9, 0], upper=[5, 12, None, None, 14])
    assert ends(wo.fit(wo.Weibull(), data).life().quantile(0.9))[1] == np.inf


def test_the_calibrated_interval_is_the_exact_one_for_a_lognormal_sample():
    fit, logs = wo.fit(wo.LogNormal(), wo.Lifetimes(time=TIMES)).with_bootstrap(4000), np.log(TIMES)
    exact = stats.t(5, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / 6))
    found = fit.life().interval(0.9)
    # The Monte Carlo error of each end's probability is about 0.0015.
    assert exact.cdf(np.log(ends(found))) == pytest.approx([0.05, 0.95], abs=0.005)
    assert found.attrs["method"] == "bootstrap"
    widths = [
        np.ptp(ends(fit.life().interval(0.9, method=m)))
        for m in ("plug-in", "bootstrap", "delta", "union")
    ]
    assert widths == sorted(widths)


def test_a_survivor_of_a_known_weibull():
    known = wo.assume(wo.Weibull(), {"scale": 1 / 0.0014, "shape": 1.28})
    assert float(known.life().mean().estimate) == pytest.approx(661.8148, abs=1e-4)
    assert float(known.life(age=200).survival(700).estimate) == pytest.approx(0.459129, abs=1e-6)
    assert float(known.life(age=200).remaining().mean().estimate) == pytest.approx(
        581.5062, abs=1e-4
    )


def test_lists_become_named_dimensions():
    known = wo.assume(
        wo.Exponential(wo.Basquin("load")), {"scale.intercept": 0, "scale.exponent": -2}
    )
    found = known.life(at={"load": [1, 2]}).survival([0, 1, 2])
    assert found.estimate.dims == ("load", "time")
    np.testing.assert_allclose(found.estimate, np.exp(-np.outer([1, 4], [0, 1, 2])))


def test_failures_of_a_running_system_against_the_matrix_exponential():
    known = wo.assume(wo.LoadSharing(35, 80), {"rate": 1e-4, "exponent": 3})
    rates = 1e-4 * (80 * 35 / (35 - np.arange(2, 10))) ** 3
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    waits = np.array([0.04, 0.1, 0.2])
    expected = [linalg.expm(generator * wait)[0].sum() for wait in waits]
    running = wo.Events(unit=["a"] * 3, time=[0.01, 0.03, 0.05], failed=[1, 1, 0])
    np.testing.assert_allclose(
        known.failure(10, given=running).survival(0.05 + waits).estimate[0], expected, rtol=5e-3
    )
    np.testing.assert_allclose(known.failure(2, given=running).interval().to_dataarray(), 0.03)


def test_a_failure_under_damage_against_direct_simulation():
    loads, power = 2 * 6 / (6 - np.arange(4)), 1.7
    gains = (
        np.random.default_rng(0).standard_exponential((400_000, 4)) * power / (2 * 0.3 * loads**0.5)
    )
    times = (2 * np.diff(gains.cumsum(1) ** (1 / power), prepend=0) / loads).sum(1)
    known = wo.assume(
        wo.LoadSharing(6, 2, "multiplicative", tau=2),
        {"rate": 0.3, "exponent": 1.5, "damage_exponent": 0.7},
    )
    np.testing.assert_allclose(
        known.failure(4).interval(0.9).to_dataarray(),
        np.quantile(times, [0.5, 0.05, 0.95]),
        rtol=5e-3,
    )
