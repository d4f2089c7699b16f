"""Systems watched for part of their lives, and counts for periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

WATCHED = {
    "P1": (0, 500, [210, 390, 470]),
    "P2": (400, 900, [455, 610, 720, 805, 880]),
    "P3": (800, 1200, [830, 905, 990, 1040, 1110, 1175]),
    "P4": (0, 700, [330, 560, 660]),
}
TABLE = pd.DataFrame(
    [(u, a, t, t != b) for u, (a, b, times) in WATCHED.items() for t in [*times, b]],
    columns=["pump", "since", "hours", "failed"],
)
PUMPS = wo.Events(TABLE, unit="pump", entry="since", time="hours", failed="failed")
COUNTS = wo.Events(unit=[1] * 5, time=[100, 200, 300, 400, 500], period_count=[13, 8, 6, 5, 4])
PARAMS = {"scale": 370.100, "shape": 2.058481}


def mean(t):
    return (np.asarray(t) / PARAMS["scale"]) ** PARAMS["shape"]


@pytest.mark.parametrize(("data", "shape"), [(PUMPS, 2.058481), (COUNTS, 0.61647)])
def test_reference_fits_are_saved_and_reopened(data, shape, tmp_path):
    wo.fit(wo.PowerLawProcess(), data).save(tmp_path / "fit.nc")
    again = wo.load(tmp_path / "fit.nc")
    for fit in (again, wo.fit(again.model, again.data)):
        assert fit.params.shape == pytest.approx(shape, abs=5e-6)


def test_the_mean_count_honours_late_entry():
    assert float(wo.mean_cumulative(PUMPS).count(500).estimate) == pytest.approx(13 / 6)


def test_a_gap_is_not_watched():
    data = wo.Events(
        unit=[1] * 4, entry=[0, 0, 600, 600], time=[100, 300, 700, 900], failed=[1, 0, 1, 0]
    )
    rates = PARAMS["shape"] * mean([100, 700]) / [100, 700]
    expected = np.log(rates).sum() - mean(300) - mean(900) + mean(600)
    assert wo.PowerLawProcess().log_likelihood(PARAMS, data) == pytest.approx(expected)


def test_simulated_systems_keep_their_windows():
    starts = np.full(400, 400.0)
    like = wo.Events(unit=np.arange(400), entry=starts, time=starts + 500, failed=np.zeros(400))
    made = wo.PowerLawProcess().simulate(PARAMS, like=like, seed=0)
    times = made.time[made.failed]
    assert (
        stats.kstest(mean(times), stats.uniform(mean(400), mean(900) - mean(400)).cdf).pvalue > 0.01
    )
    assert len(times) == pytest.approx(400 * (mean(900) - mean(400)), abs=4 * 45)


def test_simulated_counts_stay_counts():
    made = wo.PowerLawProcess().simulate({"scale": 1.5, "shape": 0.6}, like=COUNTS, seed=0)
    assert made.grouped
    assert set(made.time) == set(COUNTS.time)


def test_failures_across_a_fleet_of_systems_are_poisson():
    ends = np.array([end for _, end, _ in WATCHED.values()])
    law = stats.poisson(np.sum(mean(ends + 300) - mean(ends)))
    count = wo.assume(wo.PowerLawProcess(), PARAMS, PUMPS).fleet_failures(300, level=0.9)
    assert float(count.expected) == pytest.approx(law.mean(), rel=1e-6)
    assert [count.lower, count.upper] == law.ppf([0.05, 0.95]).tolist()


@pytest.mark.parametrize("data", [PUMPS, COUNTS])
def test_a_model_that_needs_the_whole_history_refuses(data):
    with pytest.raises(wo.DataError, match="RenewalProcess"):
        wo.fit(wo.RenewalProcess(wo.Weibull()), data)


@pytest.mark.parametrize("unit", [["belt", "position"], "Belt, position"])
def test_units_that_take_two_columns_to_tell_apart(unit):
    table = pd.DataFrame(
        {"belt": list("AABB") * 2, "position": [1, 2] * 4, "day": [1] * 4 + [2] * 4}
    )
    loads = table.assign(position=table.position * 1.0, load=range(8))
    paths = wo.Paths(table, unit=unit, time="day", value=table.day[::-1], history=loads)
    assert paths.units.tolist() == ["A, 1", "A, 2", "B, 1", "B, 2"]
    assert paths.select("B, 1").to_frame()[["value", "load"]].values.tolist() == [[1, 2], [2, 6]]
    assert wo.Events(table, unit=unit, time="day").tally() == {"units": 4, "events": 8}


def test_a_list_is_refused_where_one_column_is_meant():
    table = {"site": list("aab"), "lot": [1, 2, 2], "hours": [5, 8, 9]}
    with pytest.raises(wo.DataError, match="one column"):
        wo.Lifetimes(table, time="hours", unit=["site", "lot"])
    with pytest.raises(wo.DataError, match="one column"):
        wo.kaplan_meier(wo.Lifetimes(table, time="hours"), by=["site", "lot"])


def test_counts_for_periods_come_back_as_they_were_given():
    table = pd.DataFrame({"pump": [1, 1, 1, 2], "hours": [100, 200, 300, 150], "n": [13, 0, 6, 2]})
    counted = wo.Events(table, unit="pump", time="hours", period_count="n")
    assert counted.to_frame().values.tolist() == table.values.tolist()
    with pytest.raises(wo.DataError, match="bursts= need every earlier failure"):
        wo.fit(wo.PowerLawProcess(bursts=True), counted)
