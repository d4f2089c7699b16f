"""Replacement ages and detection curves."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import wearout as wo


def by_scipy(law, planned, failure):
    def rate(age):
        return (planned * law.sf(age) + failure * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]

    best = optimize.minimize_scalar(rate, bounds=law.ppf([1e-6, 0.9]), options={"xatol": 1e-8})
    return [best.x, best.fun]


def test_the_reference_replacement_age():
    found = wo.assume(wo.Weibull(), {"scale": 1000, "shape": 2.5}).life().replacement_age(1, 5)
    assert found.estimate.values == pytest.approx([493.047, 0.00346204], rel=2e-6)


@pytest.mark.slow
def test_a_passage_has_a_replacement_age_too():
    known = wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 0.5})
    found = known.first_passage(10).replacement_age(2, 50).estimate.values
    assert found == pytest.approx(by_scipy(stats.invgauss(1 / 40, scale=400), 2, 50), rel=1e-5)


@pytest.mark.parametrize("shape", [0.7, 1.0])
def test_with_no_rising_hazard_the_answer_is_never(shape):
    found = wo.assume(wo.Weibull(), {"scale": 10, "shape": shape}).life().replacement_age(1, 5)
    assert found.estimate.values == pytest.approx([np.inf, 0.5 / special.gamma(1 + 1 / shape)])


def test_its_wald_bounds_are_those_of_the_delta_method():
    data = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
    fit = wo.fit(wo.Weibull(), data)
    at = np.array([fit.params["scale"], fit.params["shape"]])

    def logs(p):
        return np.log(by_scipy(stats.weibull_min(p[1], scale=p[0]), 1, 5))

    slopes = np.array([(logs(at + h) - logs(at - h)) / (2 * h.sum()) for h in np.diag(at / 500)])
    errors = np.sqrt(np.diag(slopes.T @ fit.covariance.values @ slopes))
    found = fit.life().replacement_age(1, 5, method="wald")
    assert found.upper.values == pytest.approx(np.exp(logs(at) + 1.959964 * errors), rel=1e-3)
    profile = fit.life().replacement_age(1, 5)
    assert ((profile.lower < found.estimate) & (found.estimate < profile.upper)).all()


def test_costs_must_favour_a_planned_replacement():
    with pytest.raises(wo.DataError, match="0 < planned < failure"):
        wo.assume(wo.Exponential(), {"scale": 1}).life().replacement_age(5, 1)


def test_the_handbook_example_of_hits_and_misses(external):
    curve = wo.detection_curve(external("pod_hit_miss_mh1823"), size="length_in", found="hit")
    assert curve.a90_95 == pytest.approx(0.2106, abs=5e-5)  # MIL-HDBK-1823A, Appendix G.
    assert "0.2106" in str(curve)
    assert curve.plot().axes[0].has_data()


def test_a_detection_curve_is_a_logistic_regression_and_serves_a_crack_model(tmp_path):
    curve = wo.detection_curve(
        size=[1] * 4 + [9] * 4, found=["no"] * 3 + ["yes", "no"] + ["yes"] * 3
    )
    assert curve.probability([1, 9]).estimate.values == pytest.approx([0.25, 0.75])
    model = wo.CrackGrowth.textbook(initial=1.0, noise=0.1, detection=curve)
    known = wo.assume(model, {"rate": 1e-5, "exponent": 1.5, "sigma": 0.1})
    known.save(tmp_path / "known.nc")
    for each in (known, wo.load(tmp_path / "known.nc")):
        assert each.params["detection.scale"] == pytest.approx(3)
        assert each.params["detection.shape"] == pytest.approx(1)


def test_trials_that_a_step_separates_have_no_curve():
    with pytest.raises(wo.NoMaximumError, match="the best curve is a step"):
        wo.detection_curve(size=[1, 2, 3, 4], found=[0, 0, 1, 1])
