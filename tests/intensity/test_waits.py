"""Scattered waits, bursts and a learnt damage function, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearout as wo

TABLE = {
    "u": [1] * 6,
    "t": [2, 2.01, 3, 4.5, 4.5, 6],
    "f": [1, 1, 0, 1, 1, 0],
    "s": [1, 1, 1, 2, 2, 2],
}
EVENTS = wo.Events(TABLE, unit="u", time="t", failed="f")
OPTIONS = {"waits": wo.Weibull(shape=0.7), "bursts": True}
TRUTH = {"rate": 0.3, "exponent": 2, "burst_share": 0.2, "burst_wait": 0.02, "burst_sigma": 1.5}
WAITS, BURSTS = (
    stats.weibull_min(0.7, scale=1 / special.gamma(1 + 1 / 0.7)),
    stats.lognorm(1.5, scale=0.02),
)


def rate(stress, count):
    return 0.3 * (stress * 8 / (8 - count)) ** 2


def waiting(spent, waited):
    return 0.8 * WAITS.sf(spent) + 0.2 * BURSTS.sf(waited)


def test_the_likelihood_and_the_next_failure_across_a_change_of_load_and_a_tie():
    model, before = wo.LoadSharing(8, "s", **OPTIONS), 0.99 * rate(1, 2)
    densities = [
        rate(1, 0) * WAITS.pdf(2 * rate(1, 0)),
        0.8 * rate(1, 1) * WAITS.pdf(0.01 * rate(1, 1)) + 0.2 * BURSTS.pdf(0.01),
        0.8 * rate(2, 2) * WAITS.pdf(before + 1.5 * rate(2, 2)) + 0.2 * BURSTS.pdf(2.49),
        (1 - waiting(0.01 * rate(2, 3), 0.01)) / 0.01,
        waiting(1.5 * rate(2, 4), 1.5),
    ]
    assert float(model.log_likelihood(TRUTH, EVENTS)) == pytest.approx(
        np.log(densities).sum(), 1e-9
    )
    forecast = wo.assume(model, TRUTH, EVENTS).failure(5, unit=1, at={"s": 1})
    upper = float(forecast.interval(0.9).upper) - 6
    left = waiting(1.5 * rate(2, 4) + upper * rate(1, 4), 1.5 + upper) / densities[-1]
    assert left == pytest.approx(0.05, rel=1e-7)


@pytest.mark.slow
def test_later_failures_counts_and_simulation_leave_a_familys_closed_forms():
    model, rng = wo.PowerLawProcess(1, 2, waits=wo.Gamma(shape=0.5)), np.random.default_rng(0)
    assert repr(model) == "PowerLawProcess(scale=1, shape=2, waits=Gamma(shape=0.5))"
    known, law = wo.assume(model, {}), stats.gamma(3 * 0.5, scale=2)
    found = known.failure(3).quantile([0.1, 0.9]).estimate
    np.testing.assert_allclose(found, np.sqrt(law.ppf([0.1, 0.9])), rtol=0.01)
    mean = stats.gamma.cdf(4, 0.5 * np.arange(1, 99), scale=2).sum()
    assert float(known.failure_count(2).mean().estimate) == pytest.approx(mean, rel=0.01)
    drawn = model.simulate({}, like=wo.EventTest(500, failures=3), seed=rng)
    assert stats.kstest(drawn.time[drawn.last] ** 2, law.cdf).pvalue > 0.01


@pytest.fixture(scope="module")
def bursty():
    test = wo.EventTest({"s": [1, 2] * 10}, failures=7)
    return wo.LoadSharing(8, "s", **OPTIONS).simulate(
        TRUTH | {"burst_wait": 1e-4}, like=test, seed=0
    )


@pytest.mark.slow
def test_the_checks_tell_bursts_from_exponential_waits(bursty, tmp_path):
    fit = wo.fit(wo.LoadSharing(8, "s"), bursty)
    assert wo.goodness_of_fit(fit, 39).table.p_value["Anderson-Darling"] == 1 / 40
    fit = wo.fit(wo.LoadSharing(8, "s", **OPTIONS), bursty)
    fit.save(tmp_path / "fit.nc")
    assert wo.load(tmp_path / "fit.nc").model == fit.model


def test_a_back_test_of_events():
    events = wo.Events(unit=[1, 1, 2, 2, 2], time=[3, 8, 1, 2, 6])
    test = wo.backtest(wo.PoissonProcess(), events, method="plug-in")
    assert test.forecasts.outcome.tolist() == [3, 5, 1, 1, 4]
    np.testing.assert_allclose(
        test.forecasts.upper, -np.log(0.05) * np.array([2, 2, 4, 4, 4]), 1e-6
    )
    assert test.table.coverage.tolist() == [1]
    assert len(test.plot().axes) == 1
    watched = wo.Events(unit=[1, 1, 2, 2], time=[3, 8, 1, 50], failed=[1, 1, 1, 0])
    last = wo.backtest(wo.PoissonProcess(), watched, method="plug-in").forecasts.iloc[-1]
    assert (last.outcome, last.censored, last.covered) == (49, True, False)
    with pytest.raises(TypeError, match="give only ahead="):
        wo.backtest(wo.PoissonProcess(), events, threshold=3)


def test_a_spline_of_damage_is_integrated_and_inverted_exactly(bursty):
    slopes = [0.2, 0, 1.5, 0.6]
    params = {"rate": 0.3, "exponent": 2} | {
        f"damage_slope_{k}": s for k, s in enumerate(slopes, 1)
    }
    known = wo.assume(wo.LoadSharing(8, "s", "spline", tau=1).bind(bursty), params, bursty)
    knots = np.log(np.append(known.model.knots, 1e9))
    logs = np.append(0, np.cumsum(np.diff(knots) * slopes))

    def factor(t):
        return np.exp(np.interp(np.log(np.exp(knots[0]) + t), knots, logs))

    for end in known.failure(1, at={"s": 1}).quantile([0.1, 0.99]).estimate:
        hazard = 0.3 * integrate.quad(factor, 0, float(end), limit=300)[0]
        assert -np.expm1(-hazard) == pytest.approx(float(end.probability), rel=1e-6)
    assert known.plot(kind="damage").axes[0].lines[-1].get_label() == "spline"


def test_a_robust_centre_lies_within_its_bounds_despite_outliers():
    hazards = np.random.default_rng(0).standard_exponential((6, 10))
    hazards[:, ::7] *= 1000
    events = wo.PoissonProcess().simulate(
        {"rate": 1}, like=wo.EventTest(6, failures=10), hazards=hazards
    )
    fit = wo.fit(wo.PoissonProcess(), events)
    found = fit.estimate("rate", method="depth")
    assert fit.params["rate"] < found.lower < found.estimate < found.upper
    assert float(fit.failure(1).interval(method="depth").estimate) < 2


def test_the_delta_interval_nears_its_level_as_the_data_grow():
    lives = wo.Lifetimes(time=[1.0], count=[10**6])
    found = wo.fit(wo.Exponential(), lives).life().interval(0.9, method="delta")
    assert 0.9 < np.exp(-found.lower) - np.exp(-found.upper) < 0.902


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wo.PoissonProcess(waits=wo.Weibull), "takes a life model"),
        (lambda: wo.PoissonProcess(waits=wo.Weibull(scale=2)), "mean of 1"),
        (lambda: wo.PoissonProcess(burst_share=0.1), "no parameter 'burst_share'"),
        (lambda: wo.RenewalProcess(wo.Weibull(), waits=wo.Weibull()), "drop waits="),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
