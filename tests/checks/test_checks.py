import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo
from wearout.checks.edf_tests import distances

BEARINGS = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
MOTORS = wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")
HEAT = wo.LogNormal(scale=wo.Arrhenius("temperature_c"))


def test_complete_data_give_the_classical_statistics():
    fit = wo.fit(wo.Weibull(), BEARINGS)
    known = {"c": fit.params.shape, "scale": fit.params.scale, "loc": 0}
    expected = [
        stats.goodness_of_fit(
            stats.weibull_min, BEARINGS.lower, known_params=known, statistic=s, n_mc_samples=1
        ).statistic
        for s in ("ks", "cvm", "ad")
    ]
    np.testing.assert_allclose(wo.goodness_of_fit(fit, 19).table.statistic, expected)


def test_censored_units_are_spread_over_their_intervals():
    low, high = np.array([[0, 0.1, 0.35, 0.5, 0.6], [0.2, 0.1, 0.7, 1, 0.6]])
    count, u = np.array([2, 1, 3, 4, 1]), (np.arange(200_000) + 0.5) / 200_000
    gap = np.clip((u[:, None] - low) / (high - low + 1e-300), 0, 1) @ count / 11 - u
    expected = [np.abs(gap).max(), 11 * np.mean(gap**2), 11 * np.mean(gap**2 / u / (1 - u))]
    np.testing.assert_allclose(distances(low, high, count), expected, rtol=1e-4)


def test_a_stated_law_has_the_tabulated_p_value_and_a_fitted_one_a_smaller():
    """Lilliefors's 5% point for 20 exponential lives is 0.234, and Kolmogorov's 0.294."""
    scores = stats.expon.ppf((np.arange(20) + 0.5) / 20)
    samples = [scores**power for power in np.linspace(0.3, 0.9, 300)]
    gaps = np.array([stats.kstest(x / x.mean(), "expon").statistic for x in samples])
    lives = samples[np.argmin(np.abs(gaps - 0.234))]
    data = wo.Lifetimes(time=lives)
    fitted = wo.goodness_of_fit(wo.fit(wo.Exponential(), data), 1999).table.p_value.iloc[0]
    stated = wo.assume(wo.Exponential(), {"scale": lives.mean()}, data)
    assert fitted == pytest.approx(0.05, abs=0.015)
    assert wo.goodness_of_fit(stated, 1999).table.p_value.iloc[0] == pytest.approx(
        stats.kstwo.sf(0.234, 20), abs=0.027
    )


def test_p_values_are_uniform_under_censoring_and_small_for_a_wrong_family():
    rng = np.random.default_rng(0)

    def p_value(lives, seed):
        data = wo.Lifetimes(time=np.minimum(lives, 1.0), failed=lives < 1)
        return wo.goodness_of_fit(wo.fit(wo.Exponential(), data), 39, seed=seed).table.p_value.iloc[
            2
        ]

    null = [p_value(rng.exponential(size=40), seed) for seed in range(60)]
    assert stats.kstest(np.array(null) - rng.random(60) / 40, "uniform").pvalue > 0.01
    assert p_value(rng.weibull(3, 40), 0) == 1 / 40


def test_chi_square_on_the_inspection_intervals_of_the_lamps():
    table = wo.datasets.load("electric_lamps")
    lower, upper, count = (table[name] for name in table)
    fit = wo.fit(wo.Weibull(), wo.Lifetimes(lower=lower, upper=upper, count=count))
    test = wo.chi_square(fit, cells=[1200, 1400, 1600, 1800]).table.iloc[0]
    edges = np.array([0, 1200, 1400, 1600, 1800, np.inf])
    observed = np.histogram(upper - 1, edges, weights=count)[0]
    expected = 300 * np.diff(stats.weibull_min(8.100147, scale=1590.434).cdf(edges))
    reference = stats.chisquare(observed, expected, ddof=2)
    assert [test.statistic, test.p_value] == pytest.approx(list(reference), rel=1e-3)
    pooled = wo.chi_square(fit).facts
    assert min(map(float, pooled["Expected"].split())) >= 5
    assert sum(map(float, pooled["Observed"].split())) == 300
    with pytest.raises(wo.DataError, match="more than one cell"):
        wo.chi_square(fit, cells=[1210, 1400, 1600, 1800])


def test_chi_square_on_cells_of_equal_probability():
    lives = np.random.default_rng(1).exponential(size=60)
    fit = wo.fit(wo.Exponential(), wo.Lifetimes(time=lives))
    observed = np.histogram(stats.expon.cdf(lives / lives.mean()), np.linspace(0, 1, 7))[0]
    test = wo.chi_square(fit, 6).table.iloc[0]
    expected = [stats.chisquare(observed, ddof=k).pvalue for k in (1, 0)]
    assert [test.p_value, test.p_value_at_most] == pytest.approx(expected)
    with pytest.raises(wo.DataError, match="Too few cells"):
        wo.chi_square(wo.fit(wo.Exponential(), wo.Lifetimes(time=lives[:9])))


def test_cox_snell_residuals_keep_censoring_entry_counts_and_columns():
    data = wo.Lifetimes(
        lower=[0, 10, 20, 30],
        upper=[10, 10, 40, np.inf],
        entry=[0, 5, 0, 0],
        count=[1, 2, 3, 4],
        covariates={"lot": list("abcd")},
    )
    found = wo.cox_snell(wo.assume(wo.Weibull(), {"scale": 10, "shape": 2}, data))
    expected = [[0, 1, 4, 9], [1, 1, 16, np.inf], [0, 0.25, 0, 0], [1, 2, 3, 4]]
    np.testing.assert_allclose([found.lower, found.upper, found.entry, found.count], expected)
    assert list(found.table["lot"]) == list("abcd")


def test_residuals_with_batch_effects_use_the_law_of_any_batch():
    data = wo.Lifetimes(time=[30, 10, 20], covariates={"lot": [2, 1, 2]})
    known = wo.assume(wo.Exponential(wo.PerUnit("lot")), {"scale": 10, "scale.sd": 0.5}, data)
    survival = integrate.quad_vec(
        lambda z: np.exp(-data.lower / 10 * np.exp(-z / 2)) * stats.norm.pdf(z), -9, 9
    )[0]
    np.testing.assert_allclose(wo.cox_snell(known).lower, -np.log(survival), rtol=1e-6)


def test_level_checks_under_censoring_agree_with_survreg():
    """survreg on the three levels with failures: ~ factor(temp), and the same with strata."""
    fit = wo.fit(HEAT, MOTORS)
    lack, scatter = wo.lack_of_fit(fit), wo.equal_scatter(fit)
    assert lack.table.values[:, :2].tolist() == [[pytest.approx(2 * (148.537306 - 145.197659)), 2]]
    assert scatter.table.statistic.tolist() == [pytest.approx(2 * (145.197659 - 140.352278), 1e-6)]
    assert "Level 150" in scatter.sections["Notes"][0]


def test_quartile_counts_share_out_a_survivor():
    data = wo.Lifetimes(time=[np.log(8 / 5)], failed=[0], count=[10])
    table = wo.quartile_counts(wo.assume(wo.Exponential(), {"scale": 1}, data)).table
    assert table.iloc[0, :4].tolist() == pytest.approx([0, 2, 4, 4])


def test_likelihood_ratio_and_what_it_refuses():
    small, large = wo.fit(wo.Exponential(), BEARINGS), wo.fit(wo.Weibull(), BEARINGS)
    statistic = 2 * (-113.691959 + 23 * (np.log(BEARINGS.lower.mean()) + 1))
    assert wo.likelihood_ratio(small, large).table.values[0] == pytest.approx(
        [statistic, 1, stats.chi2.sf(statistic, 1)], rel=1e-5
    )
    with pytest.raises(ValueError, match="smaller model first"):
        wo.likelihood_ratio(large, small)
    with pytest.raises(wo.DataError, match="different data"):
        wo.likelihood_ratio(small, wo.fit(wo.Weibull(), BEARINGS.take(np.arange(20))))
    with pytest.raises(ValueError, match="does not contain"):
        wo.likelihood_ratio(wo.fit(wo.LogNormal(sigma=0.52), BEARINGS), large)


def test_a_fatigue_limit_of_zero_is_tested_at_the_edge():
    data = wo.Lifetimes(wo.datasets.load("aluminium_wire_fatigue"), time="cycles_to_failure")
    kinds = (wo.Basquin, wo.Stromeyer)
    test = wo.likelihood_ratio(*(wo.fit(wo.LogNormal(k("stress_mpa")), data) for k in kinds))
    statistic, _, p_value = test.table.values[0]
    assert statistic == pytest.approx(4799.67 - 4480.76 + 2, abs=0.01)
    assert p_value == pytest.approx(stats.chi2.sf(statistic, 1) / 2, abs=0)


def test_a_ranking_finishes_when_some_models_fail():
    models = [wo.Weibull(), wo.Weibull(scale=wo.Basquin("load")), wo.LogNormal()]
    ranking = wo.rank(models, BEARINGS)
    assert list(ranking.table.index) == [repr(models[k]) for k in (2, 0, 1)]
    assert ranking.table.aicc.iloc[0] == pytest.approx(2 * 113.128554 + 4 + 12 / 20)
    assert ranking.table.weight.iloc[0] == pytest.approx(1 / (1 + np.exp(113.128554 - 113.691959)))
    assert ranking.best is ranking.fits["LogNormal()"]
    assert "no column 'load'" in str(ranking)
    tied = wo.rank({"<b>": wo.Weibull(), "plain": wo.Exponential()}, wo.Lifetimes(time=[50] * 5))
    assert isinstance(tied.errors["<b>"], wo.NoMaximumError)
    assert "&lt;b&gt;" in tied._repr_html_()
    nothing = wo.rank([wo.Weibull()], wo.Lifetimes(time=[5], failed=[0]))
    with pytest.raises(wo.FitError, match="No unit failed"):
        nothing.best  # noqa: B018


def test_a_mixture_that_collapses_on_a_tie_does_not_stop_a_ranking():
    data = wo.Lifetimes(time=[5, 6, 30, 30], failed=[1, 1, 1, 0], count=[6, 2, 8, 40])
    ranking = wo.rank({"two": wo.Mixture(wo.Weibull(), wo.Weibull()), "one": wo.Weibull()}, data)
    assert list(ranking.fits) == ["one"]
    assert "degenerate" in str(ranking.errors["two"])


def test_leaving_out_a_level_scores_the_prediction_of_it():
    data = wo.Lifetimes(wo.datasets.load("insulating_fluid"), time="minutes")
    x, y, total = np.log(data.table["voltage_kv"]), np.log(data.lower), 0
    for out in (x == level for level in set(x)):
        line = np.polyfit(x[~out], y[~out], 1)
        errors = y - np.polyval(line, x)
        total += np.sum(stats.norm.logpdf(errors[out], 0, errors[~out].std()) - y[out])
    models = {"line": wo.LogNormal(wo.Basquin("voltage_kv")), "flat": wo.LogNormal()}
    ranking = wo.rank(models, data, leave_out="voltage_kv")
    assert ranking.table.left_out["line"] == pytest.approx(-2 * total)


@pytest.mark.parametrize(
    ("check", "error", "message"),
    [
        (lambda: wo.lack_of_fit(wo.fit(wo.Weibull(), BEARINGS)), wo.DataError, "no curve to test"),
        (lambda: wo.equal_scatter(wo.fit(wo.Weibull(), BEARINGS)), wo.DataError, "by="),
        (lambda: wo.chi_square(wo.fit(HEAT, MOTORS)), wo.DataError, "wo.goodness_of_fit"),
        (lambda: wo.cox_snell(wo.assume(wo.Exponential(), {"scale": 1})), wo.DataError, "data="),
        (lambda: wo.goodness_of_fit(BEARINGS), TypeError, "takes a result"),
        (lambda: wo.rank([wo.Weibull], BEARINGS), TypeError, "brackets"),
    ],
)
def test_a_check_that_does_not_apply_says_why(check, error, message):
    with pytest.raises(error, match=message):
        check()


def test_a_test_against_a_mixture_says_that_its_law_is_rough():
    lives = wo.Lifetimes(time=[1, 2, 2, 3, 4, 5, 60, 90, 150, 200, 310, 400])
    models = wo.Exponential(), wo.Mixture(wo.Exponential(), wo.Exponential())
    assert "rough guide" in " ".join(
        str(wo.likelihood_ratio(*(wo.fit(m, lives) for m in models))).split()
    )
