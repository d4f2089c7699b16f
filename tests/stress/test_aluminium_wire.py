"""The tables of M. T. Maurer (2017), Statistical Analysis of Fatigue Data in Mechanical Engineering.

Values with more digits than the thesis prints are from least squares or SciPy.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import wearout as wo
from wearout.checks.edf_tests import distances

pytestmark = pytest.mark.slow
S = "stress_mpa"
WIRE = wo.Lifetimes(wo.datasets.load("aluminium_wire_fatigue"), time="cycles_to_failure")
LEVELS = np.unique(WIRE.table[S])[::-1]
LOG_SUM = 2170.300639


@cache
def lm(degree):
    relation = wo.Polynomial(S, degree, reciprocal=True) if degree else None
    return wo.fit(wo.LogNormal(scale=relation), WIRE)


@cache
def glm(degree):
    return wo.fit(wo.Gamma(scale=wo.Polynomial(S, degree, link="inverse")), WIRE)


def unbiased(degree):
    """The thesis divides the sum of squares by n - p."""
    fit = lm(degree)
    sigma = fit.params.sigma * np.sqrt(200 / (199 - degree))
    return wo.assume(fit.model, dict(fit.params) | {"sigma": sigma}, WIRE)


def inverse_mean(degree):
    *coefficients, shape = glm(degree).params.values()
    return np.polynomial.Polynomial(coefficients) / shape


def pearson(degree):
    """The thesis takes the gamma shape from Pearson's residuals, and keeps the fitted mean."""
    rate = inverse_mean(degree)
    shape = (199 - degree) / np.sum((WIRE.lower * rate(WIRE.table[S]) - 1) ** 2)
    params = dict(zip(glm(degree).params, [*(rate.coef * shape), shape], strict=True))
    return wo.assume(glm(degree).model, params, WIRE)


def failed_by(result):
    return -np.expm1(-wo.cox_snell(result).lower)


def ks_p_values(result):
    """Level by level, by the exact law without ties and the asymptotic one with them."""
    found = []
    for share in (failed_by(result)[WIRE.table[S] == level] for level in LEVELS):
        d = distances(share, share, np.ones(20))[0]
        tied = len(set(share)) < 20
        found.append(stats.kstwobign.sf(d * 20**0.5) if tied else stats.kstwo.sf(d, 20))
    return found


@pytest.mark.parametrize("degree", range(10))
def test_table_29_polynomials_in_reciprocal_stress(degree):
    aic = [776.10, 294.77, 176.03, 141.83, 124.68, 117.96, 117.68, 111.58, 105.32, 105.15]
    explained = [0, 0.911, 0.951, 0.959, 0.963, 0.965, 0.965, 0.966, 0.9677, 0.968]
    assert lm(degree).aic - 2 * LOG_SUM == pytest.approx(aic[degree], abs=0.005)
    share = 1 - lm(degree).params.sigma ** 2 / np.log(WIRE.lower).var()
    assert share == pytest.approx(explained[degree], abs=0.001)


def test_the_cubic_its_coefficients_and_its_residuals():
    coefficients = [7.588552, 533.7067, -44969.01, 1743455]
    assert list(lm(3).params.values())[:4] == pytest.approx(coefficients, rel=1e-6)
    errors = np.array(list(lm(3).standard_errors.values())[:4]) * np.sqrt(200 / 196)
    assert errors == pytest.approx([0.280949, 96.9927, 9563.67, 279550], rel=1e-5)
    medians = unbiased(3).life({S: [100, *LEVELS]}).quantile(0.5).estimate.values
    assert medians[0] == pytest.approx(26164.9, abs=0.05)
    table_33 = [8.951, 9.246, 9.485, 9.784, 10.093, 10.528, 10.911, 12.632, 13.123, 13.761]
    assert np.log(medians[1:]) == pytest.approx(table_33, abs=5e-4)
    p_values = [0.169, 0.463, 0.566, 0.668, 0.499, 0.503, 0.001, 0.0, 0.612, 0.0]
    assert ks_p_values(unbiased(3)) == pytest.approx(p_values, abs=1e-3)
    normality = [stats.shapiro(stats.norm.ppf(failed_by(lm(d)))).pvalue for d in (2, 3)]
    assert normality == pytest.approx([5.4e-6, 1.4e-5], rel=0.04)


@pytest.mark.parametrize(("degree", "ratio"), [(2, 14.349), (3, 8.725)])
def test_both_chosen_polynomials_lack_fit(degree, ratio):
    test = wo.lack_of_fit(lm(degree)).table.loc["F"]
    assert [test.statistic, test.df, test.df_within] == pytest.approx(
        [ratio, 9 - degree, 190], 1e-4
    )


def test_table_27_equal_scatter_of_log_life():
    table = wo.equal_scatter(lm(3)).table
    assert table.statistic["Brown-Forsythe"] == pytest.approx(1.6709, abs=5e-5)
    assert table.p_value.iloc[1:].tolist() == pytest.approx([0.098, 0.017, 0.00012], rel=0.03)
    variances = np.log(WIRE.lower).reshape(10, 20).var(axis=1)
    ratio = 200 * (np.log(variances.mean()) - np.log(variances).mean())
    assert table.statistic["likelihood ratio"] == pytest.approx(ratio)


def test_a_location_and_a_scale_for_each_level_standardise_soundly():
    each = wo.Formula(f"C({S})")
    fit = wo.fit(wo.LogNormal(scale=each, sigma=each), WIRE)
    table_26 = [0.583, 0.810, 0.544, 0.735, 0.854, 0.567, 0.310, 0.697, 0.946, 0.799]
    assert ks_p_values(fit) == pytest.approx(table_26, abs=1e-3)


def test_a_calibrated_test_rejects_the_lognormal_that_table_26_accepts():
    fit = wo.fit(wo.LogNormal(), WIRE.take(WIRE.table[S] == 73.6))
    assert wo.goodness_of_fit(fit, 1999).table.p_value.iloc[0] == pytest.approx(0.014, abs=0.009)


@pytest.mark.parametrize(
    ("model", "aic", "estimates"),
    [
        (wo.LogNormal(scale=wo.Basquin(S)), 4799.67, [22.61722, -2.530103, 0.754845 * 0.99**0.5]),
        (wo.LogNormal(scale=wo.Stromeyer(S)), 4480.76, [14.07013, -0.95557, 50.4283, 0.336707]),
        (wo.Weibull(scale=wo.Stromeyer(S)), 4474.06, [14.44424, -1.00575, 50.0882, 3.41140]),
    ],
)
def test_the_standard_forms(model, aic, estimates):
    fit = wo.fit(model, WIRE)
    assert fit.aic == pytest.approx(aic, abs=0.005)
    assert list(fit.params.values()) == pytest.approx(estimates, rel=6e-6)


TABLE_31 = """
.00 .14 .47 .54 .64 .64 .64 .64  .36 .83 .44 .70 .74 .70 .74 .76  .56 .81 .15 .19 .76 .85 .71 .66
.62 .64 .52 .18 .38 .33 .62 .60  .01 .05 .10 .44 .68 .73 .97 .48  .01 .12 .08 .20 .58 .54 .63 .13
.15 .02 .05 .04 .01 .01 .03 .01  .13 .48 .18 .04 .01 .01 .01 .07  .00 .00 .00 .01 .03 .03 .02 .09
.04 .01 .03 .08 .13 .13 .11 .15
"""


@pytest.mark.parametrize("degree", range(1, 10))
def test_tables_31_and_32_gamma_regression(degree):
    at_maximum = [68.817, 59.042, 53.718, 50.567, 48.353, 50.282, 51.147, 49.225, 23.825]
    assert glm(degree).aic - 4400 == pytest.approx(at_maximum[degree - 1], abs=6e-4)
    # R puts n / deviance in place of the shape.
    ratio = WIRE.lower * inverse_mean(degree)(WIRE.table[S])
    shape = 100 / np.sum(ratio - 1 - np.log(ratio))
    in_r = stats.gamma.logpdf(WIRE.lower, shape, scale=WIRE.lower / ratio / shape).sum()
    printed = [68.85, 59.07, 53.74, 50.59, 48.38, 50.30, 51.17, 49.25, 23.84]
    assert 2 * (degree + 2 - in_r) - 4400 == pytest.approx(printed[degree - 1], abs=0.006)
    if degree < 9:
        expected = np.array(TABLE_31.split(), float).reshape(10, 8)[:, degree - 1]
        assert ks_p_values(pearson(degree)) == pytest.approx(expected, abs=0.006)


def test_the_chosen_gamma_regression_and_where_it_is_unphysical():
    assert glm(5).params.shape == pytest.approx(11.0161, abs=5e-5)
    assert pearson(5).params.shape == pytest.approx(11.5776, abs=5e-5)
    with pytest.warns(wo.WearoutWarning, match=r"not monotone .* near 27\d"):
        life = pearson(5).life({S: LEVELS})
    table_33 = [8543, 9982, 13280, 17590, 25236, 42993, 64087, 283213, 463083, 1170006]
    assert life.mean().estimate.values == pytest.approx(np.add(table_33, 0.5), abs=0.51)
    assert np.sum(np.abs(failed_by(pearson(5)) - 0.5) > 0.475) == 10
    assert inverse_mean(1).coef == pytest.approx([-3.051700e-5, 6.085924e-7], rel=1e-6)


def hyperbola(**held):
    curve = wo.Hyperbolic(S, **held)
    return wo.AcceleratedLife(wo.GeneralisedExtremeValue(), curve, reference={S: 100})


def table_3():
    g = (21698 - 100) / (100 - 50.13)
    params = {"location": 66.64 * g, "sigma": 22.14 * g, "shape": -0.16}
    return wo.assume(hyperbola(limit=50.13, inverse_strength=1 / 21698), params, WIRE)


def test_table_3_parameter_regression():
    printed = table_3()
    assert printed.model.log_likelihood(printed.params, WIRE) == pytest.approx(-2229.886, abs=1e-3)
    assert np.mean(np.abs(failed_by(printed) - 0.5) < 0.45) == 0.885
    p = wo.fit(hyperbola(inverse_strength=1 / 21698), WIRE).params
    g = (21698 - 100) / (100 - p["acceleration.limit"])
    found = [p.shape, p["acceleration.limit"], p.sigma / g, p.location / g]
    assert found == pytest.approx([-0.157, 50.130, 22.14, 66.65], rel=2e-4, abs=5e-4)


def test_the_static_strength_of_the_wire_has_no_finite_estimate():
    fit = wo.fit(hyperbola(), WIRE)
    assert fit.log_likelihood == pytest.approx(-2229.433, abs=5e-4)
    assert "inverse_strength is at the edge" in fit.warnings[0]
    p = fit.params
    excess = 100 - p["acceleration.limit"]
    found = [p.shape, p["acceleration.limit"], p.sigma * excess, p.location * excess]
    assert found == pytest.approx([-0.15596, 50.1399, 475812, 1435862], rel=4e-5)


TABLE_34 = {
    "lm_2": "5 11 4 0 4 8 6 2 1 6 7 6 4 1 5 10 2 7 6 5 5 6 7 2 4 4 4 8 16 4 0 0 5 3 5 7 0 0 3 17",
    "lm_3": "1 5 10 4 4 9 5 2 5 4 7 4 4 4 7 5 5 4 9 2 5 3 8 4 2 2 4 12 11 8 1 0 6 2 5 7 0 3 11 6",
    "glm_5": "4 3 11 2 4 5 7 4 5 4 7 4 4 4 3 9 6 4 8 2 6 5 7 2 4 1 4 11 10 7 3 0 3 4 2 11 2 7 10 1",
    "pr": "0 3 4 13 3 5 7 5 4 4 8 4 5 5 7 3 9 8 2 1 8 8 4 0 4 4 4 8 8 7 5 0 2 4 3 11 2 12 5 1",
}


@pytest.mark.parametrize(
    ("name", "result", "product", "chi_square"),
    [
        ("lm_2", lambda: unbiased(2), 3.3e-42, 112.8),
        ("lm_3", lambda: unbiased(3), 6.6e-35, 70.8),
        ("glm_5", lambda: pearson(5), 1.2e-33, 66.8),
        ("pr", table_3, 1.4e-36, 78.0),
    ],
)
def test_table_34_quartile_counts(name, result, product, chi_square):
    table = wo.quartile_counts(result()).table
    assert table.iloc[9::-1, :4].values.ravel().tolist() == list(map(int, TABLE_34[name].split()))
    assert f"{table.probability['total']:.1e}" == f"{product:.1e}"
    assert table.pearson["total"] == pytest.approx(chi_square)


@pytest.mark.parametrize(("degree", "distance", "ratio"), [(2, 0.099, 14.349), (3, 0.120, 8.725)])
def test_cooks_distance_and_the_f_test_against_the_level_means(degree, distance, ratio):
    assert wo.influence(lm(degree)).table.cooks_distance.max() == pytest.approx(distance, abs=5e-4)
    test = wo.likelihood_ratio(lm(degree), lm(9), method="exact").table.loc["F"]
    assert test.statistic == pytest.approx(ratio, abs=5e-4)
    assert (test.df, test.df_within) == (9 - degree, 190)
