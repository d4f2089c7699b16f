"""Exact bounds, joint tests, fleets and the results special to the exponential."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo

A = np.array([12.0, 19, 27, 34, 48, 61])
TYPE_II = wo.Lifetimes(time=[0.05, 0.1, 0.15, 0.15, 0.275, 0.275], failed=[1, 1, 1, 1, 1, 0])
TYPE_I = wo.Lifetimes(time=[0.05, 0.1, 0.15, 0.15, 0.25, 0.3], failed=[1, 1, 1, 1, 1, 0])


def ends(answer):
    return [float(answer.lower), float(answer.upper)]


@pytest.mark.parametrize(("data", "upper"), [(TYPE_II, 10.241589), (TYPE_I, 11.668332)])
def test_chi_square_limits_for_a_rate(data, upper):
    found = wo.fit(wo.Exponential(), data).life().hazard(1, method="exact")
    assert ends(found) == pytest.approx([1.623486, upper], abs=1e-6)


def test_the_exact_prediction_for_an_exponential_life():
    found = wo.fit(wo.Exponential(), TYPE_II).life().interval(0.9, method="exact")
    assert ends(found) == pytest.approx(0.2 * stats.f.ppf([0.05, 0.95], 2, 10), rel=1e-8)
    with pytest.raises(ValueError, match="complete or Type II"):
        wo.fit(wo.Exponential(), TYPE_I).life().interval(method="exact")
    with pytest.raises(ValueError, match="no exact method"):
        wo.fit(wo.Weibull(), TYPE_II).estimate("shape", method="exact")


def test_the_lognormal_linear_model_has_its_t_intervals():
    load = np.array([3.0, 3, 2, 2, 1, 1])
    fit = wo.fit(wo.LogNormal(wo.Basquin("load")), wo.Lifetimes(time=A, covariates={"load": load}))
    design, at = np.vander(np.log(load), 2), np.array([np.log(0.8), 1])
    slope, squares = np.linalg.lstsq(design, np.log(A))[:2]
    s, lever = np.sqrt(squares[0] / 4), at @ np.linalg.solve(design.T @ design, at)
    life, shares = fit.life(at={"load": 0.8}), np.array([0.025, 0.975])

    expected = at @ slope + s * np.sqrt(1 + lever) * stats.t.ppf(shares, 4)
    assert np.log(ends(life.interval(method="exact"))) == pytest.approx(expected, abs=1e-6)
    expected = at @ slope + s * np.sqrt(lever) * stats.nct.ppf(
        shares, 4, stats.norm.ppf(0.1) / np.sqrt(lever)
    )
    assert np.log(ends(life.quantile(0.1, method="exact"))) == pytest.approx(expected, abs=1e-6)
    assert float(life.cdf(np.exp(expected[0]), method="exact").upper) == pytest.approx(
        0.1, abs=1e-4
    )
    assert ends(fit.estimate("sigma", method="exact")) == pytest.approx(
        s * np.sqrt(4 / stats.chi2.isf(shares, 4))
    )


def test_a_normal_mean_and_a_gamma_life_of_known_shape():
    data = wo.Lifetimes(time=A)
    mean = wo.fit(wo.Normal(), data).estimate("location", method="exact")
    assert ends(mean) == pytest.approx(stats.t.interval(0.95, 5, A.mean(), stats.sem(A)))
    share = stats.beta.ppf([0.975, 0.025], 6 * 3, 3)
    assert ends(wo.fit(wo.Gamma(shape=3), data).life().interval(method="exact")) == pytest.approx(
        A.sum() * (1 - share) / share
    )


def test_a_bound_with_no_failures():
    passed = wo.Lifetimes(time=[500], failed=[0], count=[10])
    assert wo.bound_without_failures(wo.Weibull(shape=2), passed).params["scale"] == pytest.approx(
        913.521, abs=1e-3
    )
    assert 5000 / wo.bound_without_failures(wo.Exponential(), passed).params[
        "scale"
    ] == pytest.approx(2.995732)
    with pytest.raises(ValueError, match="fix all but one"):
        wo.bound_without_failures(wo.Weibull(), passed)


@pytest.mark.parametrize(
    ("method", "expected", "tolerance"),
    [
        ("profile", 12 * (np.log(20 / 33.5) + 33.5 / 20 - 1), 1e-9),
        ("wald", 6 * np.log(20 / 33.5) ** 2, 1e-6),
        # Four Monte Carlo errors of an information averaged over 6,000 lives.
        ("score", 6 * (33.5 / 20 - 1) ** 2, 4 / np.sqrt(6000)),
    ],
)
def test_the_three_tests_of_an_exponential_mean(method, expected, tolerance):
    table = wo.fit(wo.Exponential(), wo.Lifetimes(time=A)).test({"scale": 20}, method=method).table
    assert table.statistic.item() == pytest.approx(expected, rel=tolerance)


def test_a_joint_region_is_a_contour_of_the_likelihood():
    fit = wo.fit(wo.Weibull(), wo.Lifetimes(time=A))
    edge = fit.region("scale", "shape", 0.9, points=8)
    heights = stats.weibull_min.logpdf(
        A[:, None], edge["shape"].values, scale=edge["scale"].values
    ).sum(axis=0)
    np.testing.assert_allclose(
        2 * (fit.log_likelihood - heights), stats.chi2.ppf(0.9, 2), rtol=1e-6
    )


def test_failures_in_a_fleet_are_a_sum_of_binomials():
    ages, counts, law = np.array([10.0, 40, 90]), [500, 60, 20], stats.weibull_min(2, scale=100)
    mass = np.ones(1)
    for count, chance in zip(counts, 1 - law.sf(ages + 10) / law.sf(ages), strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(count + 1), count, chance))
    fleet = wo.Lifetimes(time=ages, failed=[0, 0, 0], count=counts)
    found = wo.assume(wo.Weibull(), {"scale": 100, "shape": 2}).fleet_failures(
        10, 0.99, given=fleet
    )
    assert (
        found.to_dataarray().values.tolist()
        == np.searchsorted(mass.cumsum(), [0.5, 0.005, 0.995]).tolist()
    )


def test_two_rates():
    ratio = wo.exponential.compare_rates(
        wo.Lifetimes(time=[1], count=[5]), wo.Lifetimes(time=[1], count=[8])
    )
    assert ends(ratio) == pytest.approx([0.286019, 2.986163], abs=1e-6)


@pytest.mark.parametrize(
    ("threshold", "weights", "limits"),
    [
        (False, [0.265492, 0.143365, 0.573460], [0.317607, 6.758808]),
        (True, [-1.75, 0.25, 1], [0.301111, 8.849720]),
    ],
)
def test_a_doubly_censored_sample(threshold, weights, limits):
    data = wo.Lifetimes(
        lower=[0, *A[:5], 48], upper=[12, *A[:5], None], count=[2, 1, 1, 1, 1, 1, 3]
    )
    sums, found = [12, A[1:4].sum(), 48], wo.exponential.best_linear(data, threshold=threshold)
    assert found["scale"] == pytest.approx(np.dot(weights, sums), rel=1e-5)
    if threshold:
        assert found["threshold"] == pytest.approx(
            np.dot([1.588194, -0.084028, -0.336111], sums), abs=1e-4
        )
    later = wo.exponential.later_failure(data, 10, threshold=threshold)
    assert (np.array(ends(later)) - 48) / found["scale"] == pytest.approx(limits, abs=1e-6)
