"""Cracks near their thresholds, and records that cast doubt on a forecast."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo

PARAMS = {"rate": 1e-11, "exponent": 1.5, "rate.sd": 0.25}
#: The length at which a range of 100 gives a ΔK of 4.
THRESHOLD = 0.04**2 / np.pi


def known(params=PARAMS, **options):
    options = {"stress": 100, "sigma": 0, "rate": wo.PerUnit()} | options
    return wo.assume(wo.CrackGrowth.textbook(**options), params)


def cycles(start, end=0.02, stress=100):
    return 2e11 / stress**3 / np.pi**1.5 * (start**-0.5 - end**-0.5)


def record(times, lengths, **columns):
    table = {"u": ["A"] * len(times), "n": times, "a": lengths, **columns}
    return wo.Paths(table, unit="u", time="n", value="a")


@pytest.mark.parametrize("gauge", ["noise", pytest.param("relative_noise", marks=pytest.mark.slow)])
def test_a_crack_read_just_below_its_threshold_may_be_above_it(gauge):
    scores = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    if gauge == "noise":
        size, true = 0.1 * THRESHOLD, THRESHOLD * (0.95 + 0.1 * scores)
    else:
        size, true = 0.1, 0.95 * THRESHOLD * np.exp(0.1 * scores)
    times = np.array([1.5e6, 1e8])
    fails = stats.lognorm.cdf(times[:, None], 0.25, scale=cycles(true)) * (true > THRESHOLD)
    # Before its first reading, nothing is known of the crack's log length.
    expected = np.average(fails, 1, 1 / true if gauge == "noise" else None)
    result = known(law=wo.Paris(threshold=4), **{gauge: size})
    forecast = result.first_passage(0.02, given=record([0], [0.95 * THRESHOLD]))
    assert forecast.cdf(times).estimate.values[0] == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_failing_unfound_where_the_smallest_initial_flaws_rest():
    flaws = {"initial": 5 * THRESHOLD, "initial.sd": 0.5}
    result = known(PARAMS | flaws, law=wo.Paris(threshold=4), initial=wo.PerUnit())
    scores = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    start, speed = 5 * THRESHOLD * np.exp(0.5 * scores), np.exp(0.25 * scores)[:, None]
    life = np.where(start > THRESHOLD, cycles(start) / speed, np.inf)
    seen = np.maximum(start**-0.5 - 2e5 * speed * 0.5e-5 * np.pi**1.5, 1) ** -2
    missed = np.where(life > 2e5, stats.lognorm.sf(seen, 0.4, scale=0.004), 1)
    unfound = result.first_passage(0.02, inspections=[2e5], detection=wo.LogNormal(0.004, 0.4))
    assert float(unfound.cdf(6e5).estimate) == pytest.approx(
        (missed * (life < 6e5)).mean(), rel=0.02
    )


@pytest.mark.slow
def test_after_a_drop_in_load_only_the_longer_cracks_go_on():
    schedule = {"start": [0, 4e5], "stress": [100, 40]}
    forecast = known(law=wo.Paris(threshold=4)).first_passage(0.02, start=(0, 0.001), at=schedule)
    expected = stats.lognorm.cdf(4e5, 0.25, scale=cycles(0.001, THRESHOLD / 0.4**2))
    assert float(forecast.cdf(1e10).estimate) == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*far above what its other rows allow")
def test_growth_below_the_threshold_is_pointed_out():
    result = known(law=wo.Paris(threshold=4), noise=1e-6)
    with pytest.warns(wo.WearoutWarning, match="unit 'A' has grown.*below the threshold of 4"):
        result.first_passage(0.02, given=record([0, 1e5], [2e-4, 3e-4]))
    result.first_passage(0.02, given=record([0, 1e5], [2e-4, 2.02e-4]))
    model = wo.CrackGrowth.textbook(law=wo.Paris(threshold=4), stress=100)
    with pytest.raises(wo.DataError, match="row 2: a crack grows here, at or below the threshold"):
        wo.fit(model, record([0, 1e5, 2e5, 3e5], [2e-4, 2.2e-4, 2.5e-4, 3e-4]))


@pytest.mark.filterwarnings("ignore:.*far below what its other rows allow")
def test_a_record_gives_its_own_past_load_where_the_model_has_a_constant():
    result, times, lengths = known(sigma=1e-5), [0, cycles(0.001, 0.002, 80)], [0.001, 0.002]
    with pytest.warns(wo.WearoutWarning, match="its past too is taken to have run at 200"):
        result.remaining_life(0.02, given=record(times, lengths), at={"stress": 200})
    seen = record(times, lengths, stress=[80, 80])
    found = result.remaining_life(0.02, given=seen, at={"stress": 200}).quantile(0.5).estimate
    assert found.item() == pytest.approx(cycles(0.002, stress=200), rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*has been found already")
def test_an_inspection_is_not_counted_twice_and_empty_cells_may_be_misses():
    result = known(detection=wo.LogNormal(0.002, 0.4), relative_noise=0.1)
    with pytest.raises(wo.DataError, match="would count it again"):
        result.first_passage(0.02, given=record([4e4], [0.002]), inspections=[4e4, 6e4])
    with pytest.warns(wo.WearoutWarning, match=r"1 empty cell was skipped.*found="):
        result.first_passage(0.02, given=record([2e4, 4e4], [None, 0.002]))


def test_a_length_far_beyond_the_data_is_pointed_out():
    lengths = np.array([0.001, 0.002, 0.003])
    model = wo.CrackGrowth.textbook(stress=100, sigma=1e-3, rate=wo.PerUnit())
    result = wo.assume(model, PARAMS, record(cycles(0.001, lengths), lengths))
    result.path(cycles(0.001, 0.0055))
    with pytest.warns(wo.WearoutWarning, match="more than twice as long as the longest"):
        result.path(cycles(0.001, 0.0065))


def test_the_rates_of_one_specimen_give_no_scatter():
    delta_k = np.geomspace(5, 30, 8)
    table = wo.GrowthRates(delta_k=delta_k, rate=1e-11 * delta_k**3)
    params = {"rate": 1e-11, "exponent": 1.5, "rate_scatter": 0.2}
    result = wo.assume(wo.CrackGrowth.textbook(), params, table)
    with pytest.warns(wo.WearoutWarning, match="no scatter between specimens"):
        result.first_passage(0.01, start=(0, 0.001), at={"stress": 100})


def test_a_flat_law_from_poor_readings_is_warned_of_beyond_the_data():
    data = record([0, 1e4, 2e4], [3.0, 3.9, 4.6])
    model = wo.CrackGrowth.textbook(relative_noise=0.15, sigma=0)
    flat, usual = (wo.assume(model, {"rate": 3e-5, "exponent": k}, data) for k in (0.6, 1.5))
    with pytest.warns(wo.WearoutWarning, match="m is 1.2, where metals"):
        flat.first_passage(8, unit="A")
    usual.first_passage(8, unit="A")  # A warning would be an error.


def test_a_plot_warns_of_a_far_horizon_only_if_it_was_asked_for():
    data = record([0, 4e4, 7e4], [1.0, 1.7, 3.3])
    result = wo.assume(
        wo.CrackGrowth.textbook(), {"rate": 1e-5, "exponent": 2, "sigma": 0.01}, data
    )
    result.plot(unit="A")  # To 98,000 cycles. A warning would be an error.
    with pytest.warns(wo.WearoutWarning, match="By 98000 a typical crack is more than twice"):
        result.plot(unit="A", until=98_000)


@pytest.mark.slow
def test_an_unseen_flaw_that_may_rest_is_refused_and_one_that_must_grow_is_not():
    gauge = {"relative_noise": 0.1, "detection": wo.LogNormal(0.004, 0.5)}
    options = gauge | {"law": wo.Paris(threshold=4), "initial": wo.PerUnit()}
    table = {"u": ["A"] * 2, "n": [2e5, 4e5], "a": [None] * 2, "found": [False] * 2}
    misses = wo.Paths(table, unit="u", time="n", value="a", found="found")
    near = known(PARAMS | {"initial": 1.5 * THRESHOLD, "initial.sd": 0.4}, **options)
    with pytest.raises(
        wo.DataError, match="unit 'A' may have been on either side of its threshold"
    ):
        near.first_passage(0.02, given=misses)
    with pytest.raises(wo.DataError, match="likelihood of such a record cannot be found"):
        wo.assume(near.model, near.params, misses)

    far = known(PARAMS | {"initial": 3 * THRESHOLD, "initial.sd": 0.1}, **options)
    scores = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    start, speed = 3 * THRESHOLD * np.exp(0.1 * scores), np.exp(0.25 * scores)[:, None]
    lengths = (
        np.maximum(start**-0.5 - n * speed * 0.5e-5 * np.pi**1.5, 1) ** -2 for n in table["n"]
    )
    weights = np.prod([stats.lognorm.sf(each, 0.5, scale=0.004) for each in lengths], axis=0)
    found = far.first_passage(0.02, given=misses).interval(0.9)
    expected = np.quantile(
        (cycles(start) / speed).ravel(), 0.05, weights=weights.ravel(), method="inverted_cdf"
    )
    assert found.lower.item() == pytest.approx(expected, rel=0.03)


def test_two_readings_at_one_time_need_an_error_of_reading():
    with pytest.raises(wo.DataError, match="no error of reading"):
        wo.fit(wo.CrackGrowth.textbook(), record([0, 1, 1, 2], [1.0, 1.2, 1.3, 1.5]))
