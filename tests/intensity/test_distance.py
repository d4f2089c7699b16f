import numpy as np
import pytest
from scipy import optimize

import wearout as wo
from wearout.inference.optimum.minimum_distance import distance


def compensators(data, x):
    """The mean compensator at the pooled failures, written out for the base design."""
    ends, power = data.time.reshape(-1, 10), x[2] + 1
    waits, loads = (
        np.diff(ends, prepend=0),
        data.table["stress"].reshape(-1, 10) * 25 / (25 - np.arange(10)),
    )
    before = np.cumsum(loads * waits, axis=1) - loads * waits
    spent = np.clip(np.sort(data.time)[:, None, None] - (ends - waits), 0, waits)
    hazards = (
        np.exp(x[0])
        * loads ** (x[1] - 1)
        * ((before + loads * spent) ** power - np.abs(before) ** power)
        / power
    )
    return hazards.sum(axis=2).mean(axis=1)


def test_the_distance_and_the_best_rate_of_two_systems(pair):
    model = wo.LoadSharing(4, "s", "multiplicative", tau=2).bind(pair)
    params = {"rate": 0.3, "exponent": 1.5, "damage_exponent": 0.7}
    assert float(distance(model, params, model.arrange(pair))) == pytest.approx(
        5.570807807, abs=1e-9
    )
    fit = wo.fit(model.fix({"exponent": 1.5, "damage_exponent": 0.7}), pair, method="distance")
    assert fit.params["rate"] == pytest.approx(0.916810995, rel=1e-8)


@pytest.fixture(scope="module")
def closest(study):
    return wo.fit(study.model, study.data, method="distance")


@pytest.mark.slow
def test_the_estimate_and_its_plug_in_covariance_against_scipy(study, closest):
    data = study.data
    best = optimize.least_squares(
        lambda x: compensators(data, x) - np.arange(1, 91) / 9,
        [np.log(1e-4), 3, 1],
        "3-point",
        xtol=1e-14,
        ftol=1e-14,
    )
    assert list(closest.params.values()) == pytest.approx(
        [np.exp(best.x[0]), *best.x[1:]], rel=1e-5
    )
    assert closest.distance == pytest.approx(2 * best.cost / 9)
    onward = np.cumsum(best.jac[::-1], axis=0) / 9
    inverse, stretch = np.linalg.inv(best.jac.T @ best.jac / 9), np.array([np.exp(best.x[0]), 1, 1])
    expected = inverse @ (onward.T @ onward / 9) @ inverse / 9
    np.testing.assert_allclose(closest.covariance, expected * np.outer(stretch, stretch), rtol=1e-4)
    gap = best.x - [np.log(1e-4), 3, 1]
    wald = closest.test({"rate": 1e-4, "exponent": 3, "damage_exponent": 1}).table
    assert wald.statistic.item() == pytest.approx(gap @ np.linalg.solve(expected, gap), rel=1e-3)
    assert "minimum distance" in repr(closest)


@pytest.mark.slow
def test_the_unit_of_time_and_tau_change_no_forecast(study, closest):
    table = study.data.to_frame().assign(time=3600 * study.data.time)
    other = wo.fit(
        wo.LoadSharing(25, "stress", "multiplicative"),
        wo.Events(table, unit="unit", time="time"),
        method="distance",
    )
    mine, theirs = (
        fit.failure(11, unit=1).interval(method="delta").to_dataarray() for fit in (closest, other)
    )
    np.testing.assert_allclose(theirs, 3600 * mine, rtol=1e-5)


@pytest.mark.optimised
@pytest.mark.slow
def test_the_bootstrap_covariance_of_a_poisson_rate():
    # With every system watched to one age, the variance is 6/5 of the likelihood's.
    data = wo.PoissonProcess().simulate({"rate": 1}, like=wo.EventTest(9, until=8), seed=0)
    fit = wo.fit(wo.PoissonProcess(), data, method="distance")
    again = fit.with_bootstrap_covariance(400, copies=2)
    assert again.params == fit.params
    assert again.standard_errors["rate"] == pytest.approx(
        np.sqrt(1.2 * fit.params["rate"] / 72), rel=0.12
    )
    assert "bootstrap covariance" in repr(again)


def test_it_has_no_likelihood(study, closest):
    with pytest.raises(ValueError, match="'wald', 'bootstrap'"):
        closest.estimate("exponent", method="profile")
    with pytest.raises(TypeError, match="two results of wo"):
        wo.likelihood_ratio(closest, study)
    with pytest.raises(TypeError, match="for intensity models"):
        wo.fit(wo.Weibull(), wo.Lifetimes(time=[1, 2]), method="distance")
