"""Bounds and intervals against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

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


def test_the_delta_interval_of_paths_counts_their_readings():
    walks = np.pad(np.random.default_rng(0).normal(1, 0.3, (20, 20)).cumsum(1), [(0, 0), (1, 0)])
    unit, time = np.indices(walks.shape).reshape(2, -1)
    fit = wo.fit(wo.WienerProcess(), wo.Paths(unit=unit, time=time, value=walks.ravel()))
    steps, share = np.diff(walks), 2 / np.sqrt(420)
    future, region = stats.norm.ppf(0.5 + 0.9 ** np.array([1 - share, share]) / 2)
    reach = future * np.sqrt(10) * steps.std()
    error = np.sqrt(100 * steps.var() / 400 + reach**2 / 800)
    upper = fit.path(10).interval(0.9, method="delta").upper.item()
    assert upper == pytest.approx(10 * steps.mean() + reach + region * error, rel=1e-5)
