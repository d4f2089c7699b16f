"""Cracks with scatter along their length and missed inspections, against plain simulation."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearout as wo
from tests.degradation.scattered import ScatteredCracks
from wearout.authoring import Values
from wearout.contract.grids import total_on_grid
from wearout.families.degradation.crack.hidden import _cycles

pytestmark = pytest.mark.slow
CRACKS, TIMES = ScatteredCracks(sigma=0.15, wander=0.3), [15e3, 30e3, 45e3]
PARAMS = {"rate": 2e-5, "rate.sd": 0.25, "exponent": 1.5, "initial": 1.0, "initial.sd": 0.4}
PARAMS |= {"sigma": 0.15, "wander": 0.3, "wander_length": 2.0}
MODEL = wo.CrackGrowth.textbook(
    rate=wo.PerUnit(),
    wander=wo.Free(),
    relative_noise=0.15,
    initial=wo.PerUnit(),
    detection=wo.LogNormal(2.0, 0.4),
)


@pytest.fixture(scope="module")
def simulated():
    """Many cracks' lengths at the inspections, and their lives."""
    rng, lengths, lives = np.random.default_rng(0), [], []
    for _ in range(8):
        edges, cycles = CRACKS.grow(rng, 25_000)
        logs = [np.interp(TIMES, *each) for each in zip(cycles, np.log(edges), strict=True)]
        lengths.append(np.exp(logs))
        lives.append(cycles[:, -1])
    return np.vstack(lengths), np.hstack(lives)


@pytest.mark.filterwarnings("ignore:The length 30 is more than twice")
@pytest.mark.parametrize(
    "readings", [[np.nan] * 3, [np.nan, np.nan, 2.6], [np.nan, 2.4, 4.1], [1.9, 3.0, 5.5]]
)
def test_a_units_likelihood_and_remaining_life(simulated, readings):
    (lengths, lives), found = simulated, ~np.isnan(readings)
    chance = CRACKS.chance_found(lengths)
    each = np.where(found, chance * stats.lognorm.pdf(readings, 0.15, scale=lengths), 1 - chance)
    logs = np.log(each + 1e-300).sum(axis=1)
    data = wo.Paths(unit=[1] * 3, time=TIMES, value=readings, found=found)
    expected = special.logsumexp(logs) - np.log(len(logs))
    bound = MODEL.bind(wo.Paths(unit=[1] * 3, time=TIMES, value=[2, 3, 5]))
    assert bound.log_likelihood(PARAMS, data) == pytest.approx(expected, abs=0.05)

    shares, weights = [0.01, 0.05, 0.5, 0.95], special.softmax(logs)
    left = np.quantile(lives - TIMES[-1], shares, weights=weights, method="inverted_cdf")
    forecast = wo.assume(MODEL, PARAMS).remaining_life(30, given=data)
    assert forecast.quantile(shares).estimate.values.ravel() == pytest.approx(left, rel=0.02)


def test_a_new_cracks_life_includes_the_spread_of_starts(simulated):
    shares = [0.01, 0.5, 0.95]
    found = wo.assume(MODEL, PARAMS).first_passage(30).quantile(shares).estimate.values.ravel()
    assert found == pytest.approx(np.quantile(simulated[1], shares), rel=0.02)


def test_a_new_cracks_length_at_a_time(simulated):
    shares = [0.05, 0.5, 0.95]
    found = wo.assume(MODEL, PARAMS).path(TIMES[1]).quantile(shares).estimate.values.ravel()
    assert found == pytest.approx(np.quantile(simulated[0][:, 1], shares), rel=0.02)


def test_simulated_readings_are_those_of_such_cracks(simulated):
    like = wo.Paths(unit=range(4000), time=[TIMES[1]] * 4000, value=[2.0] * 4000)
    drawn, true = MODEL.simulate(PARAMS, like=like, seed=0), simulated[0][:, 1]
    rng = np.random.default_rng(1)
    found = rng.random(len(true)) < CRACKS.chance_found(true)
    assert stats.binomtest(int(drawn.found.sum()), len(drawn), found.mean()).pvalue > 0.001
    read = (true * rng.lognormal(0, 0.15, len(true)))[found]
    assert stats.ks_2samp(drawn.value[drawn.found], read).pvalue > 0.001


def test_cracks_and_other_processes_are_ranked_on_the_same_readings():
    table = wo.datasets.load("alloy_a").query("specimen % 4 == 0 and cycles % 20000 == 0")
    data = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
    ranking = wo.rank(
        {"crack": wo.CrackGrowth.textbook(noise=0.005), "gamma": wo.GammaProcess()}, data
    )
    assert not ranking.errors
    assert "initial='first reading'" in repr(ranking.fits["crack"].model)


def test_the_first_grid_follows_a_bent_curve_up_from_a_tiny_start():
    data = wo.Paths(unit=[1, 1, 2, 2], time=[1, 2, 1, 2], value=[3, 5, 4, 8])
    fixed = {"sigma": 0, "initial": 1e-3, "relative_noise": 0.1, "exponent": 1}
    model = wo.CrackGrowth.textbook(bend=True, **fixed).bind(data)
    bends = {c.name: 0.0 for c in model.free() if "bend" in c.name} | {"bend_below": 0.3}
    p = Values({"rate": 1.0, "exponent": 1.0, **bends})
    x = np.linspace(np.log(1e-3), np.log(3), 2001)
    expected = integrate.simpson(np.exp(model.curve.log_cycles(x, 0.0, p)[0]), x=x)
    assert _cycles(model.curve, x[[0, -1]], 0.0, p, 1)[0][0] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("readings", [[5.9, 8.5, 10.0], [10.2, 14.7, 17.4]])
def test_scatter_in_a_crack_that_slows_steeply_from_a_tiny_start(readings):
    own = {"rate": 4e-2, "exponent": -2.0, "initial": 0.1, "sigma": 0.1}
    cracks = ScatteredCracks(**own, initial_sd=0.03)
    edges, cycles = cracks.grow(np.random.default_rng(0), 20_000, cells=300)
    times = [4e3, 12e3, 20e3]
    lengths = np.array([np.interp(times, *each) for each in zip(cycles, edges, strict=True)])
    expected = np.log(stats.lognorm.pdf(readings, 0.15, scale=lengths).prod(axis=1).mean())
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), relative_noise=0.15, initial=wo.PerUnit())
    data = wo.Paths(unit=[1] * 3, time=times, value=readings)
    found = model.log_likelihood(own | {"rate.sd": 0.25, "initial.sd": 0.03}, data)
    assert found == pytest.approx(expected, abs=0.05)


def test_one_stray_path_does_not_carry_a_crack_that_was_never_found():
    own = {"rate": 3e-5, "exponent": 1.0, "wander": 0.6, "wander_length": 0.6, "initial": 0.44}
    cracks = ScatteredCracks(**own, rate_sd=0.4, initial_sd=1.5, critical=2e3)
    edges, cycles = cracks.grow(np.random.default_rng(0), 20_000)
    times = [12_817, 27_387, 42_714]
    lengths = np.array([np.interp(times, *each) for each in zip(cycles, edges, strict=True)])
    expected = np.log((1 - cracks.chance_found(lengths)).prod(axis=1).mean())
    params = own | {"sigma": 0.0, "rate.sd": 0.4, "initial.sd": 1.5}
    model = wo.assume(MODEL, params).model.with_grid_level(1)
    data = wo.Paths(unit=[1] * 3, time=times, value=[np.nan] * 3, found=[0] * 3)
    # The cap lets one of the 128 paths add 2 / sqrt(128) of the others.
    found = total_on_grid(model, model.complete(params), model.arrange(data))
    assert found == pytest.approx(expected, abs=2 / 128**0.5)
