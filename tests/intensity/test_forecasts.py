import jax
import mpmath
import numpy as np
import pytest
from scipy import linalg, optimize, stats

import wearout as wo

KNOWN = wo.assume(wo.LoadSharing(35, 80), {"rate": 1e-4, "exponent": 3})


def test_the_tenth_of_35_failures():
    tenth = KNOWN.failure(10)
    assert float(tenth.mean().estimate) == pytest.approx(0.132687227, abs=1e-9)
    expected = [0.127714497, 0.070589351, 0.211747204]
    np.testing.assert_allclose(tenth.interval(0.9).to_dataarray(), expected, atol=1e-9)
    case = tenth.question.case()
    slope = jax.jit(
        jax.grad(lambda b: case.law(KNOWN.model, {"rate": 1e-4, "exponent": b}).quantile(0.95))
    )
    assert float(slope(3.0)) == pytest.approx(-0.9503197, abs=1e-7)


def test_the_sum_that_the_textbook_formula_gets_wrong():
    twentieth = wo.assume(wo.LoadSharing(35), {"rate": 1, "exponent": 1}).failure(20)
    mean = np.sum((35 - np.arange(20)) / 35)
    assert float(twentieth.cdf(mean).estimate) == pytest.approx(0.5317408131, abs=1e-10)


@pytest.mark.parametrize(("components", "exponent"), [(35, 3), (35, 10), (35, 0.01), (70, -2)])
def test_both_far_tails_of_the_last_failure_against_mpmath(components, exponent):
    last = wo.assume(wo.LoadSharing(components), {"rate": 1, "exponent": exponent}).failure(
        components
    )
    with mpmath.workdps(500):
        rates = [(mpmath.mpf(components) / n) ** exponent for n in range(1, components + 1)]
        weights = [mpmath.fprod(b / (b - a) for b in rates if b != a) for a in rates]
        times = float(sum(1 / rate for rate in rates)) * np.array([0.01, 0.5, 1, 1.2, 12])
        left = [mpmath.fdot(weights, [mpmath.exp(-r * t) for r in rates]) for t in times]
        np.testing.assert_allclose(last.survival(times).estimate, np.array(left, float), rtol=1e-9)
        np.testing.assert_allclose(
            last.cdf(times).estimate, [float(1 - s) for s in left], rtol=1e-9
        )


def test_equal_rates_give_the_gamma_law():
    found = wo.assume(wo.LoadSharing(35), {"rate": 2, "exponent": 0}).failure(35).interval(0.999)
    np.testing.assert_allclose(
        found.to_dataarray(), stats.gamma(35).ppf([0.5, 5e-4, 0.9995]) / 2, rtol=1e-9
    )


def test_a_running_system_against_the_matrix_exponential():
    rates = 1e-4 * (80 * 35 / (35 - np.arange(2, 10))) ** 3
    generator, waits = np.diag(-rates) + np.diag(rates[:-1], 1), np.array([0.04, 0.1, 0.2])
    states = np.array([linalg.expm(generator * wait)[0] for wait in waits])
    running = wo.Events(unit=["a"] * 3, time=[0.01, 0.03, 0.05], failed=[1, 1, 0])
    found = KNOWN.failure(10, given=running).survival(0.05 + waits).estimate[0]
    np.testing.assert_allclose(found, states.sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(KNOWN.failure(2, given=running).interval().to_dataarray(), 0.03)
    counts = KNOWN.failure_count(0.04, given=running).cdf(np.arange(8)).estimate[0]
    np.testing.assert_allclose(counts, states[0].cumsum(), atol=0.005)


def test_no_more_can_fail_than_are_left():
    known = wo.assume(wo.LoadSharing(2), {"rate": 1, "exponent": 1})
    running = wo.Events(unit=[1, 2, 2], time=[1, 1, 2])
    found = known.failure_count(0.5, given=running)
    np.testing.assert_allclose(found.mean().estimate, [1 - np.exp(-1), 0], atol=1e-12)
    assert found.interval(0.99).upper.values.tolist() == [1, 0]


@pytest.mark.slow
def test_failures_under_damage_against_direct_simulation():
    loads, power = 2 * 6 / (6 - np.arange(4)), 1.7
    gains = np.random.default_rng(0).standard_exponential((400_000, 4)) * power / (0.6 * loads**0.5)
    params = {"rate": 0.3, "exponent": 1.5, "damage_exponent": 0.7}
    known, shares = (
        wo.assume(wo.LoadSharing(6, 2, "multiplicative", tau=2), params),
        [0.5, 0.05, 0.95],
    )
    times = (2 * np.diff(gains.cumsum(1) ** (1 / power), prepend=0) / loads).sum(1)
    np.testing.assert_allclose(
        known.failure(4).interval(0.9).to_dataarray(), np.quantile(times, shares), rtol=5e-3
    )
    # One failure at 0.5, and none since, by 0.8.
    damage, running = (
        (2 * 0.5 + 2.4 * 0.3) / 2,
        wo.Events(unit=[1, 1], time=[0.5, 0.8], failed=[1, 0]),
    )
    later = (damage**power + gains[:, 1:].cumsum(1)) ** (1 / power)
    times = 0.8 + (2 * np.diff(later, prepend=damage) / loads[1:]).cumsum(1)
    found = known.failure([2, 4], given=running).interval(0.9).to_dataarray()[:, 0]
    np.testing.assert_allclose(found, np.quantile(times[:, [0, 2]], shares, axis=0), rtol=5e-3)


def test_the_exact_prediction_of_a_poisson_process_is_an_f_law():
    fit = wo.fit(wo.PoissonProcess(), wo.Events(unit=[1] * 5, time=[1, 4, 6, 7, 10]))
    expected = 10 + 3 * 2 * stats.f(6, 10).ppf([0.5, 0.05, 0.95])
    forecast = fit.failure(8, unit=1)
    np.testing.assert_allclose(
        forecast.interval(0.9, method="exact").to_dataarray(), expected, rtol=1e-6
    )
    np.testing.assert_allclose(forecast.interval(0.9).to_dataarray()[1:], expected[1:], rtol=0.04)


def test_the_union_over_the_wald_set_against_a_walk_round_it():
    model, test = wo.LoadSharing(25, "s"), wo.EventTest({"s": [80, 120, 200]}, failures=9)
    fit = wo.fit(model, model.simulate({"rate": 1e-4, "exponent": 3}, like=test, seed=0))
    region, stretch = 0.9 ** (2 / np.sqrt(len(fit.data))), np.array([1 / fit.params["rate"], 1])
    level = 0.9 / region
    root = np.linalg.cholesky(
        fit.covariance * np.outer(stretch, stretch) * stats.chi2.ppf(region, 2)
    )

    def quantile(angle, share):
        log_rate, exponent = [np.log(fit.params["rate"]), fit.params["exponent"]] + root @ [
            np.cos(angle),
            np.sin(angle),
        ]
        a, b = np.exp(log_rate) * (40 * 25 / np.array([25, 24])) ** exponent
        return optimize.brentq(
            lambda t: 1 - (b * np.exp(-a * t) - a * np.exp(-b * t)) / (b - a) - share, 0, 1e4
        )

    angles = np.linspace(0, 2 * np.pi, 2000)
    expected = (
        min(quantile(a, (1 - level) / 2) for a in angles),
        max(quantile(a, (1 + level) / 2) for a in angles),
    )
    found = fit.failure(2, at={"s": 40}).interval(0.9, method="union-wald")
    np.testing.assert_allclose([found.lower, found.upper], expected, rtol=1e-4)


@pytest.mark.optimised
@pytest.mark.slow
def test_every_interval_method_widens_the_plug_in_one_under_damage(study):
    forecast = study.with_bootstrap(64).with_depth(order="stress").failure(12, unit=1)
    plain = forecast.interval(0.9, method="plug-in")
    for method in ("delta", "union", "union-wald", "depth"):
        found = forecast.interval(0.9, method=method)
        assert (
            study.data.time[9] < found.lower < plain.lower < plain.upper < found.upper < np.inf
        ), method
    calibrated = forecast.interval(0.9)
    assert 1 < (calibrated.upper - calibrated.lower) / (plain.upper - plain.lower) < 1.3
