"""The chance of failing unfound, and plans of inspections, against grids and simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wearout as wo
from tests.degradation.fleets import FLEETS, paths

FLEET = FLEETS["C"]
CURVE = wo.LogNormal(scale=2.0, sigma=0.4)
#: Of a chance, as docs/cracks-in-service.md states it.
ACCURACY = 0.05


def chance(result, inspections, by, **more):
    return result.first_passage(30, inspections=inspections, **more).cdf(by).estimate.values.ravel()


def unit(*lengths):
    return pd.DataFrame({"unit": 1, "cycles": [2e4, 4e4], "length": lengths}).assign(
        found=lambda table: table.length.notna()
    )


@pytest.mark.parametrize(
    ("inspections", "expected"),
    [
        pytest.param([], 0.2224, marks=pytest.mark.slow),
        ([20_000, 40_000], 9.42e-4),
        pytest.param(np.arange(1, 6) * 10_000, 1.95e-6, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_reference_chances_by_brute_force_in_scipy(inspections, expected):
    assert chance(FLEET.known(), inspections, 60_000) == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
def test_another_curve_replaces_the_models_own():
    steep, times = replace(FLEET, detection=(6.0, 0.1)), [12_000, 24_000]
    found = chance(FLEET.known(), times, [2e4, 3.3e4], detection=wo.LogNormal(6.0, 0.1))
    assert found == pytest.approx(steep.unfound(times, [2e4, 3.3e4]), rel=ACCURACY)


@pytest.mark.slow
def test_a_curve_that_levels_off_lets_ordinary_cracks_through():
    class Careless(type(FLEET)):
        def log_chance(self, found, length):
            return np.log1p(-0.99 * np.exp(super().log_chance(True, length)))

    curve, times = wo.Defective(CURVE, fraction=0.99), [15_000, 30_000, 45_000]
    expected = Careless(**vars(FLEET)).unfound(times, [40_000, 60_000])
    found = chance(FLEET.known(), times, [40_000, 60_000], detection=curve)
    assert found == pytest.approx(expected, rel=ACCURACY)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The crack of unit 1 has been found already")
@pytest.mark.parametrize("own", [unit(np.nan, np.nan), unit(np.nan, 3.1)], ids=["never", "found"])
def test_rare_failures_of_a_unit_in_service(own):
    times, by = [50_000, 62_000], [50_000, 60_000, 75_000]
    expected = FLEET.unfound(times, by, own)
    assert expected[0] < 1e-6
    assert chance(FLEET.known(), times, by, given=paths(own)) == pytest.approx(
        expected, rel=ACCURACY
    )


@pytest.mark.slow
def test_the_hazard_is_the_risk_for_each_cycle():
    forecast = FLEET.known().first_passage(30, inspections=[20_000, 40_000])
    before, after = FLEET.unfound([20_000, 40_000], [38_750, 39_250], points=2001)
    expected = (after - before) / 500 / (1 - after)
    assert forecast.hazard(39_000).estimate == pytest.approx(expected, rel=ACCURACY)


@pytest.mark.slow
def test_scatter_along_the_crack_against_weighted_simulation():
    params = {"rate": 2e-5, "rate.sd": 0.15, "exponent": 1.5, "wander": 0.3, "wander_length": 2.0}
    model = wo.CrackGrowth(exponent=wo.Free(), sigma=0, noise=0, bend=False)
    times, by = np.array([15_000, 30_000]), [30_000, 45_000]
    found = chance(wo.assume(model, params), times, by, start=(0, 1.5), detection=CURVE)

    rng, count, edges = np.random.default_rng(0), 200_000, np.geomspace(1.5, 30, 101)
    effect = rng.normal(1.5, 1.2, count)  # Fast cracks are drawn too often, and weighted down.
    weights = stats.norm.pdf(effect) / stats.norm.pdf(effect, 1.5, 1.2)
    memory, age, seen = rng.normal(0, 1, count), np.zeros(count), np.full((2, count), np.inf)
    for low, high in itertools.pairwise(edges):
        decay = np.exp(-(high - low) / 4)
        middle = decay * memory + np.sqrt(1 - decay**2) * rng.normal(size=count)
        memory = decay * middle + np.sqrt(1 - decay**2) * rng.normal(size=count)
        step = (low**-0.5 - high**-0.5) / 1e-5 * np.exp(0.3 * middle - 0.045 - 0.15 * effect)
        share = (times[:, None] - age) / step
        seen = np.where((share >= 0) & (share < 1), low + share * (high - low), seen)
        age += step
    missed = np.where(np.isinf(seen), 1.0, special.ndtr(-np.log(seen / 2) / 0.4)).prod(axis=0)
    expected = [np.mean(weights * missed * (age <= time)) for time in by]
    assert found == pytest.approx(expected, rel=ACCURACY)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_fit_bounds_the_chance_on_both_sides():
    cracks = wo.Paths(
        wo.datasets.load("alloy_a"), unit="specimen", time="cycles", value="crack_length_in"
    )
    fit = wo.fit(wo.CrackGrowth.textbook(rate=wo.PerUnit()), cracks)
    unfound = fit.first_passage(1.6, inspections=[6e4, 8e4], detection=wo.LogNormal(1.2, 0.1))
    profile, wald = (
        unfound.cdf(1.2e5, method=k).to_dataarray().values for k in ("profile", "wald")
    )
    assert 0 < wald[1] < wald[0] < wald[2] < 1
    assert profile == pytest.approx(wald, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "count"), [(0.5, 0), (1e-4, 3), (1e-7, 6)])
def test_a_plan_meets_its_risk_and_has_nothing_to_spare(risk, count):
    plan = FLEET.known().inspection_plan(30, risk, 60_000)
    assert len(plan.times) == count
    assert plan.risk <= risk
    assert plan.risk == pytest.approx(FLEET.unfound(plan.times, [60_000])[0], rel=0.01)
    assert plan.curve.chance.iloc[-1] == pytest.approx(plan.risk)
    for k in range(count):
        later = plan.times + 1000 * (np.arange(count) == k)
        assert FLEET.unfound(np.delete(plan.times, k), [60_000], points=601) > risk
        assert k == count - 1 or FLEET.unfound(later, [60_000], points=601) > risk
    assert len(plan.plot().axes) == 2


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"inspections": [3e4, 2e4]}, "inspections= must rise, and 20000 follows 30000"),
        ({"inspections": [3e4, np.nan]}, "inspections= must be finite"),
        ({"inspections": [3e4], "given": paths(unit(np.nan, 3.1))}, "Unit 1 is already at 40000"),
        ({"inspections": pd.to_timedelta([3], "D")}, "inspections="),
        ({"detection": CURVE}, "give inspections= too"),
        ({"inspections": [3e4], "detection": wo.LogNormal(2.0)}, "leaves 'sigma' open"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has been found already")
def test_bad_inspections_are_refused_by_name(asked, message):
    with pytest.raises((wo.DataError, TypeError), match=message):
        FLEET.known().first_passage(30, **asked)


@pytest.mark.filterwarnings("ignore:.*has been found already")
def test_what_cannot_be_planned_is_refused():
    with pytest.raises(wo.DataError, match="give detection="):
        FLEETS["A"].known().inspection_plan(30, 0.01, 60_000)
    with pytest.raises(wo.DataError, match="one unit, one level"):
        FLEET.known().inspection_plan([20, 30], 0.01, 60_000)
    with pytest.raises(wo.DataError, match="until= must be a time after the present, 40000"):
        FLEET.known().inspection_plan(30, 0.01, 30_000, given=paths(unit(np.nan, 3.1)))
    with pytest.raises(TypeError, match="found crack"):
        FLEET.known().first_passage(30, inspections=[20_000]).replacement_age(1, 5)
    wear = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
    with pytest.raises(TypeError, match="WienerProcess takes none"):
        wear.first_passage(10, inspections=[2], detection=CURVE)
