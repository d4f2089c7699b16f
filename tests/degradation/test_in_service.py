"""Cracks whose true length is hidden, against brute-force integration of a deterministic path."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wearout as wo
from tests.degradation.fleets import FLEETS, paths
from wearout.results.residuals import path_residuals

ENDS = [0.5, 0.05, 0.95]
#: Of a forecast's quantiles, as docs/cracks-in-service.md states it.
ACCURACY = 0.02
CYCLES = [0, 9_000, 21_000, 30_000, 38_000]


def unit(*lengths):
    found = ~np.isnan(lengths)
    return pd.DataFrame({"unit": 1, "cycles": CYCLES, "length": lengths, "found": found})


NEVER_FOUND = unit(*[np.nan] * 5)
FOUND_THEN_MISSED = unit(np.nan, np.nan, 1.9, np.nan, 3.4)


def ends(forecast):
    return forecast.interval(0.9).to_dataarray().values.ravel()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A", "C"])
def test_the_likelihood_and_the_forecast_of_each_unit(name):
    fleet, errors = FLEETS[name], []
    known = fleet.known()
    for _, own in fleet.draw(np.random.default_rng(0), 10)[0].groupby("unit"):
        found = float(known.model.log_likelihood(known.params, paths(own)))
        errors.append(found - special.logsumexp(fleet.grid(own)[2]))
        passage = known.first_passage(30, given=paths(own))
        assert ends(passage) == pytest.approx(fleet.quantiles(own, ENDS), rel=ACCURACY)
    assert np.abs(errors).max() < 0.03


@pytest.mark.parametrize("own", [NEVER_FOUND, FOUND_THEN_MISSED], ids=["never", "missed again"])
@pytest.mark.parametrize("cycles", [0, 15_000, 38_000, 45_000])
@pytest.mark.slow
def test_the_true_length_at_any_time(own, cycles):
    fleet = FLEETS["C"]
    expected = fleet.quantiles(own, ENDS, lambda start, c: fleet.length(cycles, start, c))
    assert ends(fleet.known().path(cycles, given=paths(own))) == pytest.approx(
        expected, rel=ACCURACY
    )


@pytest.mark.slow
def test_a_new_unit_starts_from_an_unseen_flaw_or_from_a_given_length():
    fleet, known = FLEETS["C"], FLEETS["C"].known()
    # The first is by brute force on a grid.
    assert known.first_passage(30).cdf(60_000).estimate == pytest.approx(0.2224, abs=0.002)
    lives = 500 + fleet.life(2.0, fleet.rate * np.exp(-0.25 * stats.norm.ppf(ENDS)))
    assert ends(known.first_passage(30, start=(500, 2))) == pytest.approx(lives, rel=1e-3)
    assert ends(known.path(0)) == pytest.approx(stats.lognorm(0.5).ppf(ENDS), rel=0.02)
    reading = stats.lognorm(np.hypot(0.5, 0.15)).ppf(ENDS)
    assert ends(known.path(0, measured=True)) == pytest.approx(reading, rel=0.02)


@pytest.mark.slow
def test_a_unit_has_an_initial_length_of_its_own():
    fleet = FLEETS["C"]
    found = fleet.known().unit_effects(0.9, given=paths(FOUND_THEN_MISSED)).sel(parameter="initial")
    expected = fleet.quantiles(FOUND_THEN_MISSED, ENDS, lambda start, c: start)
    assert found.to_dataarray().values.ravel() == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_a_change_of_stress_acts_as_a_change_of_pace():
    """With m = 3, twice the stress makes one cycle count as eight."""
    fleet = FLEETS["C"]
    gauge = {"relative_noise": 0.15, "detection": wo.LogNormal(2.0, 0.4), "initial": wo.PerUnit()}
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0, stress="s", **gauge)
    params = {k: v for k, v in fleet.known().params.items() if k.startswith(("rate", "in", "ex"))}
    known = wo.assume(model, params | {"rate": fleet.rate / np.pi**1.5})
    hurried = FOUND_THEN_MISSED.assign(s=[1, 1, 1, 2, 2], cycles=[0, 9000, 21_000, 22_125, 23_125])
    left = ends(known.remaining_life(30, given=paths(hurried), at={"s": 1}))
    assert left == pytest.approx(
        ends(fleet.known().remaining_life(30, given=paths(FOUND_THEN_MISSED))), rel=1e-4
    )


@pytest.mark.slow
def test_simulated_inspections_are_those_of_the_fleet(tmp_path):
    fleet, known = FLEETS["C"], FLEETS["C"].known()
    like = pd.concat(FOUND_THEN_MISSED.assign(unit=k) for k in range(2000))
    drawn = known.model.simulate(known.params, like=paths(like), seed=0)
    true = fleet.length(21_000, *fleet.units(*np.random.default_rng(0).normal(size=(2, 200_000))))
    chance, then = np.exp(fleet.log_chance(True, true)), drawn.time == 21_000
    assert stats.binomtest(drawn.found[then].sum(), then.sum(), chance.mean()).pvalue > 0.001
    logs = np.log(drawn.value[then & drawn.found])
    assert stats.ttest_1samp(logs, np.average(np.log(true), weights=chance)).pvalue > 0.001
    few = wo.assume(known.model, known.params, drawn.select(range(9)))
    few.save(tmp_path / "fleet.nc")
    again = wo.load(tmp_path / "fleet.nc")
    assert again.data.found.tolist() == few.data.found.tolist()
    assert repr(again.model) == repr(few.model)


@pytest.mark.slow
@pytest.mark.optimised
def test_large_errors_do_not_flatten_the_law():
    table = FLEETS["B"].draw(np.random.default_rng(0), 570)[0]
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0, relative_noise=wo.Free())
    fit = wo.fit(model, paths(table))
    for name, truth in {"exponent": 1.5, "rate.sd": 0.25, "relative_noise": 0.15}.items():
        assert abs(fit.params[name] - truth) < 3 * fit.standard_errors[name], name
    assert fit.standard_errors["exponent"] < 0.06


@pytest.mark.slow
def test_a_spread_that_scatter_along_the_cracks_can_hide_stays_within_its_bounds():
    table = FLEETS["B"].draw(np.random.default_rng(1), 60)[0]
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), relative_noise=wo.Free())
    fit = wo.fit(model, paths(table))
    spread = fit.estimate("rate.sd")
    assert spread.lower < 0.25 < spread.upper
    assert fit.log_likelihood == pytest.approx(
        float(fit.model.log_likelihood(fit.params, fit.data))
    )


def test_a_length_far_beyond_the_data_is_warned_of():
    data = paths(replace(FLEETS["A"], until=9000).draw(np.random.default_rng(0), 9)[0])
    model = wo.CrackGrowth.textbook(noise=0.5)
    known = wo.assume(model, {"rate": 2e-5, "exponent": 1.5, "sigma": 0.1}, data)
    with pytest.warns(wo.WearoutWarning, match="30 is more than twice the longest crack"):
        known.first_passage(30, unit=0)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (wo.CrackGrowth(), FOUND_THEN_MISSED, "row 1: nothing was found in unit 1.*detection="),
        (wo.WienerProcess(), FOUND_THEN_MISSED, "row 1: nothing was found in unit 1.*detection="),
        (
            wo.CrackGrowth(detection=wo.LogNormal(), initial="first reading"),
            FOUND_THEN_MISSED,
            "row 1: .*initial=",
        ),
        (wo.CrackGrowth(), NEVER_FOUND, "nothing was ever found"),
        (
            wo.CrackGrowth(),
            NEVER_FOUND.assign(found=[0, 0, 0, 1, 0]),
            "nothing was ever found and sized",
        ),
        (None, FOUND_THEN_MISSED.assign(found=0), "row 3: nothing was found.*reads 1.9"),
        (None, NEVER_FOUND.assign(found="maybe"), "row 1: 'maybe' does not say whether"),
    ],
)
def test_bad_inspections_are_refused_by_row(model, table, message):
    with pytest.raises(wo.DataError, match=message):
        wo.fit(model, paths(table))


@pytest.mark.parametrize(("noise", "relative"), [(0.4, 0.0), (1e-12, 0.2), (0.4, 0.2)])
def test_the_gauge_is_normal_or_lognormal_or_between(noise, relative):
    from wearout.authoring import Values
    from wearout.machinery import NORMAL

    readings = np.linspace(0.01, 12, 4000)
    density = np.exp(
        NORMAL.log_density(readings, 3.0, Values({"noise": noise, "relative": relative}))
    )
    if not relative:
        assert density == pytest.approx(stats.norm.pdf(readings, 3, noise))
    elif noise < 1e-6:
        assert density == pytest.approx(stats.lognorm.pdf(readings, relative, scale=3))
    else:
        assert np.trapezoid(density, readings) == pytest.approx(1, abs=1e-6)
        variance = np.trapezoid(density * (readings - 3) ** 2, readings)
        assert variance == pytest.approx(noise**2 + (3 * relative) ** 2, rel=0.07)


@pytest.mark.slow
def test_a_back_test_takes_no_miss_for_an_outcome():
    late_miss = unit(np.nan, 1.2, 1.9, 2.4, np.nan).assign(unit=2)
    data, known = paths(pd.concat([FOUND_THEN_MISSED, late_miss])), FLEETS["C"].known()
    run = {"time": 38_000, "cut_times": [21_000], "inference": {"known": lambda *_: known}}
    assert wo.backtest(known.model, data, **run).forecasts.outcome.tolist() == [3.4]


@pytest.mark.parametrize(
    ("exponent", "rate_sd"), [(0.7, 0.7), (1.1, 0.45), (1.5, 0.25), (2.0, 0.0)]
)
@pytest.mark.slow
def test_the_chance_that_nothing_is_found_favours_no_growth_law(exponent, rate_sd):
    # Laplace's approximation alone errs by 0.1 at the first of these, in half of a fleet's units.
    fleet = replace(FLEETS["C"], exponent=exponent, rate_sd=rate_sd + 1e-9, rate=2.5e-5)
    known = fleet.known()
    found = float(known.model.log_likelihood(known.params, paths(NEVER_FOUND)))
    assert found == pytest.approx(special.logsumexp(fleet.grid(NEVER_FOUND)[2]), abs=0.01)


@pytest.mark.slow
def test_a_residual_is_a_score_among_the_cracks_that_are_found():
    fleet, readings = FLEETS["C"], np.array([1.2, 2.0, 3.0, 6.0])
    table = pd.DataFrame({"unit": range(4), "cycles": 10_000, "length": readings, "found": True})
    starts, rates, logs = fleet.grid(table[:0])
    true = fleet.length(10_000, starts, rates)
    weights = special.softmax(logs + fleet.log_chance(True, true))
    expected = stats.norm.ppf(stats.lognorm.cdf(readings[:, None], 0.15, scale=true) @ weights)
    known = fleet.known()
    found = path_residuals(wo.assume(known.model, known.params, data=paths(table))).residual
    assert found.to_numpy() == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_a_back_test_scores_units_that_were_missed_until_too_late_or_for_ever():
    histories = [
        unit(np.nan, np.nan, np.nan, 8.0, 12.0),
        NEVER_FOUND,
        FOUND_THEN_MISSED,
        unit(np.nan, 2.0, 4.0, 7.0, 12.0),
    ]
    table = pd.concat([own.assign(unit=k) for k, own in enumerate(histories)], ignore_index=True)
    known = FLEETS["C"].known()
    asked = {"threshold": 6, "cut_times": [9_000], "inference": {"known": lambda *_: known}}
    found = wo.backtest(known.model, paths(table), splits=[([3], [0, 1, 2])], **asked).forecasts
    assert found.outcome.tolist() == [21_000 + 9_000 * 6 / 8, 38_000, 38_000]
    assert found.censored.tolist() == [False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("left_out", ["T3", "T4"])
def test_few_joints_fit_where_the_likelihood_alone_lets_the_start_fall_to_0(external, left_out):
    table = external("phm2019_lap_joint_cracks").query("specimen != @left_out")
    names = {"unit": "specimen", "time": "cycles", "value": "crack_length_mm", "found": "detected"}
    unseen = {"relative_noise": wo.Free(), "initial": wo.PerUnit(), "detection": wo.LogNormal()}
    fit = wo.fit(wo.CrackGrowth(**unseen), wo.Paths(table, **names), screen=False)
    assert "initial" in fit.penalty
    assert 0 < fit.params["initial"] < table.query("detected == 1").crack_length_mm.min()
