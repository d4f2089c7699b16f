"""Kaplan-Meier, Nelson-Aalen, cumulative incidence, quantile bounds and plotting positions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import wearout as wo
from wearout.nonparametric.positions import plotting_positions

COLUMNS = {"time": "time", "failed": "failed", "count": "count"}
NAN, INF = np.nan, np.inf


def rows(answer):
    return answer[["estimate", "lower", "upper"]].to_dataarray().values.T


@pytest.mark.parametrize("estimator", [wo.kaplan_meier, wo.turnbull])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_product_limit_matches_r(units, estimator, unit):
    # survfit(Surv(entry, time, failed) ~ 1, e, conf.type = "log-log"), and its quantile()
    units[["time", "entry"]] *= unit
    curve = estimator(wo.Lifetimes(units, entry="entry", **COLUMNS))
    expected = [
        [0.93333333, 0.61264124, 0.99033224],
        [0.49777778, 0.24344349, 0.70861767],
        [0.21333333, 0.05358420, 0.44239501],
    ]
    times = unit * np.array([4, 9, 15])
    assert_allclose(rows(curve.survival(times)), expected, atol=1e-8)
    assert_allclose(1 - rows(curve.cdf(times))[:, [0, 2, 1]], expected, atol=1e-8)
    assert_allclose(rows(curve.quantile(0.5)) / unit, [9, 7, 15])


def test_nelson_aalen_matches_r(units):
    # survfit(Surv(entry, time, failed) ~ 1, e, conf.type = "log-log", stype = 2, ctype = 1)
    curve = wo.nelson_aalen(wo.Lifetimes(units, entry="entry", **COLUMNS))
    expected = [[0.54321157, 0.7377799, 0.29387514], [0.27559363, 0.50282282, 0.08927346]]
    assert_allclose(np.exp(-rows(curve.cumulative_hazard([9, 15]))), expected, atol=1e-7)


def test_entry_tied_with_a_failure():
    curve = wo.kaplan_meier(wo.Lifetimes(time=[4, 6, 9, 7], entry=[0, 0, 0, 4]))
    assert curve.survival(4).estimate == pytest.approx(2 / 3)


def test_labels_sides_and_pickling(units):
    curve = pickle.loads(pickle.dumps(wo.kaplan_meier(wo.Lifetimes(units, **COLUMNS))))
    one, both = curve.survival(9, side="lower"), curve.survival([9], level=0.9)
    assert one.attrs == {
        "quantity": "survival of the life",
        "level": 0.95,
        "side": "lower",
        "method": "log-log",
    }
    assert (one.estimate.dims, both.estimate.dims) == ((), ("time",))
    assert curve.quantile([0.1]).estimate.dims == ("probability",)
    assert_allclose([one.lower, one.upper], [both.lower[0], 1])
    with pytest.raises(AttributeError):
        curve.end = 0


def test_no_failures_give_the_binomial_bound():
    curve = wo.kaplan_meier(wo.Lifetimes(time=[500], failed=[0], count=[59]))
    expected = [[1, 1, 1], [1, 0.05 ** (1 / 59), 1], [NAN, 0, 1]]
    assert_allclose(rows(curve.survival([0, 500, 501], side="lower")), expected)
    # 59 survivors demonstrate 95% reliability at 95% confidence, and no more.
    assert_array_equal(curve.quantile([0.05, 0.049], side="lower").lower, [500, 0])


def test_beyond_the_data():
    censored = wo.kaplan_meier(wo.Lifetimes(time=[1, 2, 3, 4], failed=[1, 0, 0, 0]))
    assert_array_equal(rows(censored.survival(5)), [NAN, 0, censored.survival(4).upper])
    assert np.isnan(censored.quantile(0.5).estimate)
    assert censored.quantile(0.5).upper == INF
    complete = wo.kaplan_meier(wo.Lifetimes(time=[1, 2, 3, 4]))
    assert_array_equal(rows(complete.survival(5)), [0, 0, complete.survival(3).upper])


@pytest.mark.parametrize("estimator", [wo.kaplan_meier, wo.turnbull])
def test_huge_and_zero_counts(estimator):
    data = wo.Lifetimes(time=[30, 55, 70, 100], failed=[1, 1, 1, 0], count=[1, 1, 0, 2e9])
    assert_allclose(estimator(data).cdf(80).estimate, 2 / (2e9 + 2), rtol=1e-8)


@pytest.mark.parametrize("estimator", [wo.kaplan_meier, wo.turnbull])
def test_broken_risk_sets_warn(estimator):
    with pytest.warns(wo.WearoutWarning, match="Every unit at risk failed by 2"):
        estimator(wo.Lifetimes(time=[2, 8, 9], entry=[0, 2, 5]))
    with pytest.warns(wo.WearoutWarning, match="between 2 and 5"):
        estimator(wo.Lifetimes(time=[2, 8, 9], failed=[0, 1, 1], entry=[0, 5, 5]))


def test_bad_input_is_named():
    data = wo.Lifetimes(time=[1, 2], entry=[0, 1])
    with pytest.raises(wo.DataError, match=r"row 2.*turnbull"):
        wo.kaplan_meier(wo.Lifetimes(lower=[1, 2], upper=[1, 3]))
    with pytest.raises(wo.DataError, match="not list"):
        wo.turnbull([1, 2])
    with pytest.raises(wo.DataError, match="mode="):
        wo.cumulative_incidence(data)
    with pytest.raises(wo.DataError, match="late entry"):
        wo.quantile_bounds(data, 0.5)
    curve = wo.nelson_aalen(data)
    for ask, cause in [
        (lambda: curve.survival(NAN), "missing"),
        (lambda: curve.survival(1, level=95), "level"),
        (lambda: curve.cdf(1, side="left"), "side"),
        (lambda: curve.quantile(10), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ask()


def test_cumulative_incidence_matches_r(units):
    # summary(survfit(Surv(time, factor(mode, c("-", "s", "w"))) ~ 1, e), times = c(6, 9, 15))
    cdf = np.array([[1 / 9, 0.1706349206, 0.2471655329], [1 / 18, 0.29365079365, 0.52324263039]])
    error = [[0.074074074, 0.089897056, 0.109109319], [0.053990295, 0.110445492, 0.130016975]]
    found = wo.cumulative_incidence(wo.Lifetimes(units, mode="mode", **COLUMNS)).cdf([6, 9, 15])
    assert found["mode"].values.tolist() == ["s", "w"]
    assert_allclose(found.estimate, cdf, rtol=1e-8)
    power = np.exp(stats.norm.ppf(0.975) * np.array(error) / (1 - cdf) / -np.log1p(-cdf))
    assert_allclose(found.upper, 1 - (1 - cdf) ** power, rtol=1e-7)


def test_incidence_of_a_lone_mode_is_kaplan_meier(units):
    data = wo.Lifetimes(units.assign(mode=7, failed=1), mode="mode", entry="entry", **COLUMNS)
    found = wo.cumulative_incidence(data).cdf(np.arange(25)).sel(mode=7)
    assert_allclose(rows(found), rows(wo.kaplan_meier(data).cdf(np.arange(25))))


def test_median_of_the_wire_tests():
    wires = wo.datasets.load("aluminium_wire_fatigue").query("stress_mpa == 294.3")
    median = wo.quantile_bounds(wo.Lifetimes(wires, time="cycles_to_failure"), 0.5)
    assert (median.lower, median.upper) == (7500, 9500)
    assert median.coverage == pytest.approx(0.9586, abs=5e-5)


@pytest.mark.parametrize("size", [3, 29, 100])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_quantile_bounds_match_scipy(size, side):
    times, p = np.arange(1.0, size + 1), [0.07, 0.1, 0.5, 0.9]
    alternative = {"both": "two-sided", "lower": "greater", "upper": "less"}[side]
    tests = [stats.quantile_test(times, p=q, alternative=alternative) for q in p]
    low, high = np.transpose([test.confidence_interval(0.95) for test in tests])
    found = wo.quantile_bounds(wo.Lifetimes(time=times), p, side=side)
    assert_array_equal(found.lower, np.where(np.isfinite(low), low, 0))
    assert_array_equal(found.upper, np.where(np.isfinite(high), high, INF))
    assert_array_equal(found.estimate, -(-np.array([7, 10, 50, 90]) * size // 100))


def test_quantile_bounds_under_censoring():
    data = wo.Lifetimes(time=[*range(1, 9), 8.5], failed=[1] * 8 + [0], count=[1] * 8 + [12])
    assert_array_equal(rows(wo.quantile_bounds(data, 0.5)), [NAN, 6, INF])


def test_plotting_positions():
    complete = plotting_positions(wo.Lifetimes(time=[9, 3, 5, 7]))
    assert_allclose(complete, [[3, 5, 7, 9], [1 / 8, 3 / 8, 5 / 8, 7 / 8]])
    grouped = plotting_positions(wo.Lifetimes(lower=[0, 1, 2], upper=[1, 2, 3], count=[1, 2, 1]))
    assert_allclose(grouped, [[1, 2], [0.25, 0.75]])
    assert np.shape(plotting_positions(wo.Lifetimes(time=[5], failed=[0]))) == (2, 0)
