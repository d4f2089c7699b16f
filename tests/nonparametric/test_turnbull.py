"""Turnbull's estimate against closed forms and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import wearout as wo
from wearout.nonparametric import intervals


@pytest.fixture
def wheels():
    table = wo.datasets.load("turbine_wheel_cracks")
    hours, cracked = table["inspection_hours"], table["cracked"] == 1
    return table, wo.Lifetimes(lower=hours.mask(cracked), upper=hours.where(cracked))


def test_single_inspections_give_isotonic_regression(wheels):
    table, data = wheels
    groups = table.groupby("inspection_hours")["cracked"]
    expected = optimize.isotonic_regression(groups.mean(), weights=groups.size()).x
    assert_allclose(wo.turnbull(data).cdf(groups.mean().index).estimate, expected, atol=1e-9)


def test_an_unverified_maximum_is_refused(wheels, monkeypatch):
    monkeypatch.setattr(intervals, "_ITERATIONS", 1)
    with pytest.raises(wo.FitError, match="verified maximum"):
        wo.turnbull(wheels[1])


def test_grouped_data_give_binomial_errors_and_lines_between():
    data = wo.Lifetimes(lower=[0, 10, 20, 30], upper=[10, 20, 30, None], count=[2, 5, 4, 3])
    curve = wo.turnbull(data)
    found = curve.survival([10, 15, 20])
    assert_allclose(found.estimate, np.array([12, 9.5, 7]) / 14)
    power = np.exp(1.959963985 * np.sqrt(0.25 / 14) / (0.5 * np.log(2)))
    assert_allclose(found.lower[1:], 0.5**power)
    assert curve.survival(5).lower == found.lower[0]
    assert found.upper[1] == found.upper[0]
    assert curve.quantile(4.5 / 14).estimate == pytest.approx(15)


@pytest.mark.parametrize("seed", range(25))
def test_no_distribution_is_more_likely(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 8, 14)
    upper = np.maximum(lower + rng.choice([0, 1, 2, 4, np.inf], 14), 1)
    entry = np.maximum(lower - rng.integers(upper == lower, 9), 0) * (seed % 2)
    count = rng.integers(1, 5, 14)
    # One survivor throughout keeps every hazard finite for the general optimiser.
    lower, upper, entry, count = np.c_[[lower, upper, entry, count], [12, np.inf, 0, 1]]
    grid = np.arange(0, 12.5, 0.5)

    def loss(hazard):
        def survival(t):
            return np.where(np.isinf(t), 0, np.exp(-np.interp(t, grid, hazard)))

        chance = survival(lower - 0.5 * (lower == upper)) - survival(upper)
        return -count @ np.log(chance / survival(entry))

    rival = optimize.minimize(
        lambda jumps: loss(np.append(0, np.cumsum(jumps))),
        np.full(24, 0.1),
        bounds=[(1e-10, 5)] * 24,
        method="SLSQP",
        tol=1e-10,
    )
    curve = wo.turnbull(wo.Lifetimes(lower=lower, upper=upper, entry=entry, count=count))
    assert -1e-9 < rival.fun - loss(curve.cumulative_hazard(grid).estimate.values) < 1e-5
