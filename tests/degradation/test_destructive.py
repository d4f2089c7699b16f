"""Destructive tests: the search for the maximum, and what one specimen's reading says."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import wearout as wo

FALLING = {"offset": 10, "slope": -0.5, "noise": 1}
BOLTZMANN = 8.617333262e-5


class RootLoss(wo.PathRegression):
    start = wo.real("level")
    loss = wo.real("value / (acceleration * time)**0.5")

    def curve(self, t, p):
        return p.start - p.loss * t**0.5


def aged(side):
    """Cool specimens are aged longest and change least, so the pooled trend has the wrong sign."""
    celsius, weeks = np.repeat([180, 225, 275], 12), np.tile(np.repeat([1.0, 2, 4], 4), 3)
    weeks *= np.repeat([16, 4, 1], 12)
    pace = np.exp(1.3 / BOLTZMANN * (1 / 548.15 - 1 / (celsius + 273.15)))
    value = 9 + side * 0.5 * pace * weeks + np.random.default_rng(0).normal(0, 0.1, 36)
    return pd.DataFrame({"celsius": celsius, "weeks": weeks, "value": value})


def least_squares(table, power):
    """The greatest log-likelihood. At a given activation energy the model is linear."""

    def cost(energy):
        clock = table.weeks * np.exp(
            energy / BOLTZMANN * (1 / 548.15 - 1 / (table.celsius + 273.15))
        )
        errors = table.value - np.polyval(np.polyfit(clock**power, table.value, 1), clock**power)
        return -stats.norm.logpdf(errors, 0, errors.std(ddof=0)).sum()

    near = min(np.linspace(-4, 4, 81), key=cost)
    return -optimize.minimize_scalar(cost, bounds=(near - 0.1, near + 0.1)).fun


@pytest.mark.parametrize(
    ("model", "power"),
    [
        (wo.LinearPath(acceleration=wo.Arrhenius("celsius")), 1),
        pytest.param(wo.LinearPath(slope=wo.Arrhenius("celsius")), 1, marks=pytest.mark.slow),
        pytest.param(RootLoss(acceleration=wo.Arrhenius("celsius")), 0.5, marks=pytest.mark.slow),
    ],
)
def test_the_fit_finds_the_slope_of_the_right_sign(model, power):
    for side in (-1, 1):
        table = aged(side)
        fit = wo.fit(model, wo.Paths(table, unit=None, time="weeks", value="value"))
        assert fit.log_likelihood == pytest.approx(least_squares(table, power), abs=1e-4)


@pytest.mark.slow
def test_a_specimens_path_runs_through_its_reading():
    known = wo.assume(wo.LinearPath(direction="falling", destructive=True), FALLING)
    given = wo.Paths(unit=["weak", "strong"], time=[4, 4], value=[6.5, 9])
    found = known.first_passage(4, given=given).interval(0.9).sel(unit=["weak", "strong"])
    np.testing.assert_allclose(found.to_dataarray(), [[9, 14]] * 3, rtol=1e-5)
    later = known.path(6, given=given, unit="weak").interval(0.9)
    np.testing.assert_allclose(later.to_dataarray(), 5.5, rtol=1e-5)
    with pytest.warns(wo.WearoutWarning, match="the curve through the reading meets the level"):
        passed = known.first_passage(7, given=given, unit="weak").interval(0.9)
    np.testing.assert_allclose(passed.to_dataarray(), 3, rtol=1e-5)


@pytest.mark.slow
def test_a_specimens_reading_is_shared_between_its_slope_and_its_departure():
    model = wo.LinearPath(slope=wo.PerUnit(), direction="falling", destructive=True)
    known = wo.assume(model, FALLING | {"slope.sd": 0.2})
    given = wo.Paths(unit=[1], time=[4], value=[6.5])
    gain = 0.2**2 * 4 / (0.2**2 * 16 + 1)
    slope, sd = -0.5 + gain * (6.5 - 8), 0.2 * np.sqrt(1 - 4 * gain)
    expected = stats.norm(6.5 + 6 * slope, 6 * sd).ppf([0.5, 0.05, 0.95])
    found = known.path(10, given=given).interval(0.9).to_dataarray()
    np.testing.assert_allclose(found.values.ravel(), expected, rtol=2e-3)


def test_readings_that_a_destructive_model_cannot_use_bring_a_warning():
    known = wo.assume(wo.LinearPath(direction="falling", destructive=True), FALLING)
    with pytest.warns(wo.WearoutWarning, match="is that of a new specimen"):
        known.path(9, given=wo.Paths(unit=[1, 1], time=[2, 4], value=[8, 6.5]))


def test_units_that_start_beyond_the_threshold_are_counted_in_the_warning():
    known = wo.assume(wo.LinearPath(direction="falling", destructive=True), FALLING)
    with pytest.warns(wo.WearoutWarning, match="15.9% of units start at or beyond the threshold"):
        found = known.first_passage(9).cdf(1)
    assert float(found.estimate) == pytest.approx(stats.norm.cdf(9, 9.5))


@pytest.mark.slow
def test_single_readings_have_no_test_of_serial_correlation():
    data = wo.Paths(aged(-1), unit=None, time="weeks", value="value")
    table = wo.goodness_of_fit(wo.assume(wo.LinearPath(), FALLING, data), 19).table
    assert "Anderson-Darling" in table.index
    assert "Serial correlation" not in table.index
