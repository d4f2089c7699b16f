"""The true length of a latent crack at its first reading, against the law that was simulated."""

import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo
from tests.degradation.fleets import Fleet, paths
from wearout.authoring import Gauge, Rows
from wearout.families.degradation import crack_starts

SCORES = stats.norm.ppf(stats.qmc.Sobol(2, seed=0).random(4096))
TRUE = 3 * np.exp(0.3 * SCORES[:, 0])


def fleet_of_starts(readings, ages=0.0):
    data = wo.Paths(unit=np.arange(len(readings)), time=ages + 0 * readings, value=readings)
    return crack_starts.fleet_of_starts(data)


def start(reading, fleet, noise, relative, age=0.0):
    cells = {"before": reading, "start": age, "weight": 1.0}
    rows = crack_starts.with_fleet(Rows(**{k: np.array([[v]]) for k, v in cells.items()}), fleet)
    own = Rows(**{k: getattr(rows, k)[0] for k in ("before", "fleet_mean", "fleet_variance")})
    return [float(each) for each in crack_starts.start_given_reading(own, Gauge(noise, relative))]


@pytest.mark.parametrize("reading", [0.05, 1.5, 3, 6])
def test_with_absolute_errors_it_is_the_mode_under_the_true_law(reading):
    fleet = fleet_of_starts(np.maximum(TRUE + 0.8 * SCORES[:, 1], 0.05))
    mode = optimize.minimize_scalar(
        lambda x: ((x - np.log(3)) / 0.3) ** 2 + ((reading - np.exp(x)) / 0.8) ** 2, (0, 1)
    )
    assert start(reading, fleet, 0.8, 0.0)[0] == pytest.approx(mode.x, abs=0.01)


def test_with_relative_errors_it_is_the_normal_posterior_unless_the_crack_is_far_from_the_fleet():
    fleet = fleet_of_starts(TRUE * np.exp(0.15 * SCORES[:, 1]))
    assert start(5, fleet, 1e-9, 0.15) == pytest.approx(
        [0.8 * np.log(5) + 0.2 * np.log(3), 0.8 * 0.15**2], rel=0.01
    )
    for far in (0.1, 40):
        assert start(far, fleet, 1e-9, 0.15) == pytest.approx([np.log(far), 0.15**2], rel=0.01)


def test_equal_first_readings_are_taken_as_the_true_start():
    assert start(3, fleet_of_starts(np.full(9, 3.0)), 0.5, 0.0) == pytest.approx(
        [np.log(3), 0], abs=1e-6
    )


@pytest.mark.slow
def test_one_first_reading_near_zero_does_not_flatten_the_law():
    fleet = Fleet(noise=0.8, exponent=1.15, rate=4.2e-5, rate_sd=0.15)
    table = fleet.draw(np.random.default_rng(0), 60, 3)[0]
    least = table.index == table.length[table.cycles == 0].idxmin()
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0, noise=wo.Free())
    before, after = (
        wo.fit(model, paths(each)).params["exponent"]
        for each in (table, table.assign(length=table.length.mask(least, 0.05)))
    )
    # The reading moves by one sd of the gauge, and the exponent's standard error is about 0.15.
    assert after == pytest.approx(before, abs=0.05)


def test_with_staggered_first_readings_the_prior_follows_the_age():
    ages = np.random.default_rng(0).uniform(0, 1e4, len(TRUE))
    fleet = fleet_of_starts(TRUE * np.exp(5e-5 * ages + 0.15 * SCORES[:, 1]), ages)
    for age in (500, 9500):
        expected = 0.8 * np.log(4) + 0.2 * (np.log(3) + 5e-5 * age)
        assert start(4, fleet, 1e-9, 0.15, age)[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_a_crack_first_read_late_or_in_another_part_is_not_drawn_towards_the_fleet():
    table = Fleet(relative=0.15).draw(np.random.default_rng(0), 40)[0]
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0, relative_noise=0.15)
    known = wo.assume(model, {"rate": 2e-5, "rate.sd": 0.2, "exponent": 1.5}, paths(table))
    expected = 2 * (7**-0.5 - 20**-0.5) / 2e-5
    for age, part in [(24_000, {}), (0, {"geometry": wo.CentreCrack(1e5)})]:
        given = wo.Paths(unit=["late"], time=[age], value=[7.0])
        found = known.remaining_life(20, given=given, **part).quantile(0.5)
        assert found.estimate.item() == pytest.approx(expected, rel=0.03)
