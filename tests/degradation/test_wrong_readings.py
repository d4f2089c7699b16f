"""Readings that the model cannot explain are named, and never make a forecast later."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

MODEL = wo.CrackGrowth.textbook(
    rate=wo.PerUnit(),
    sigma=0,
    relative_noise=0.1,
    initial=wo.PerUnit(),
    detection=wo.LogNormal(scale=1.8, sigma=0.35),
)
PARAMS = {"rate": 1.67e-4, "rate.sd": 0.25, "exponent": 1.5, "initial": 1.5, "initial.sd": 0.3}
TIMES = [2252, 3789, 4912, 6045]


def lower(times, values, **marks):
    found = [each > 0 for each in values]
    part = wo.Paths(unit=["P26"] * len(times), time=times, value=values, found=found, **marks)
    return wo.assume(MODEL, PARAMS).first_passage(25, given=part).interval(0.9).lower.item()


@pytest.mark.parametrize("row", range(4))
def test_a_slipped_decimal_point_is_named_and_set_aside(row):
    values = [2, 3, 4.5, 7.5]
    values[row] /= 10
    with pytest.warns(wo.WearoutWarning, match=f"row {row + 1}: unit 'P26' reads .* far below"):
        found = lower(TIMES, values)
    assert found == pytest.approx(lower(np.delete(TIMES, row), np.delete(values, row)))
    # By the closed form of the Paris law, the part fails at 8,150.
    assert found < 8150


def test_a_sudden_long_reading_is_taken_as_true():
    with pytest.warns(wo.WearoutWarning, match="row 4: .* far above.*Inspect it again"):
        found = lower(TIMES, [2, 2.4, 2.8, 18])
    fast = 1.67e-4 * np.exp(1.645 * 0.25)
    assert found == pytest.approx(6045 + 2 * (18**-0.5 - 25**-0.5) / fast, rel=1e-3)


def test_a_record_that_starts_again_points_to_renewed():
    times, values = [1245, 2318, 3589, 5100, 6400, 7700], [2.5, 0, 3.5, 5.5, 0, 2]
    with pytest.warns(wo.WearoutWarning, match="unit 'P26'.*renewed="):
        assert lower(times, values) == pytest.approx(lower(times[:4], values[:4]))
    declared = lower(times, values, renewed=[0, 0, 0, 1, 0, 0])
    assert declared == pytest.approx(5100 + lower([1300, 2600], [0, 2]))


@pytest.fixture(scope="module")
def wear():
    rng = np.random.default_rng(0)
    true = np.cumsum(rng.normal(1, 0.1, (12, 8)), axis=1)
    table = pd.DataFrame(np.indices(true.shape).reshape(2, -1).T, columns=["unit", "time"])
    return table.assign(value=true.ravel())


def fitted(table, **options):
    data = wo.Paths(table, unit="unit", time="time", value="value")
    return wo.fit(wo.WienerProcess(), data, **options)


def test_a_fit_sets_wrong_rows_aside_and_a_file_keeps_them(wear, tmp_path):
    spoiled = wear.assign(
        value=wear.value * np.select([wear.index == 20, wear.index == 47], [10, 0.1], 1)
    )
    with pytest.warns(wo.WearoutWarning, match="row 21: unit 2 |row 48: unit 5 "):
        fitted(spoiled).save(tmp_path / "fit.nc")
    result = wo.load(tmp_path / "fit.nc")
    steps = wear.drop([20, 47]).groupby("unit").diff().dropna()
    drift = steps.value.sum() / steps.time.sum()
    sigma = ((steps.value - drift * steps.time) ** 2 / steps.time).mean() ** 0.5
    assert [result.params[k] for k in ("drift", "sigma")] == pytest.approx([drift, sigma])
    assert "row 21" in str(result)
    assert "2 set aside" in str(result)
    assert result.data.whole.value.tolist() == spoiled.value.tolist()
    with pytest.warns(wo.WearoutWarning, match="row 48: unit 5"):
        result.first_passage(12, unit=5)
    assert fitted(spoiled, screen=False).params["sigma"] > 10 * sigma


def test_clean_data_are_left_alone(wear):
    result = fitted(wear)
    assert result.data.whole is None
    assert result.params == fitted(wear, screen=False).params


WIENER = wo.assume(wo.WienerProcess(noise=0.1), {"drift": 0.005, "sigma": 0.015})
LINE = wo.assume(wo.LinearPath(0.0, wo.PerUnit(), noise=0.1), {"slope": 0.005, "slope.sd": 0.001})


def due(known, values, times=None):
    times = 200.0 * np.arange(len(values)) if times is None else times
    part = wo.Paths(unit=["E"] * len(values), time=times, value=values)
    return known.next_inspections(10, given=part).table.iloc[0]


@pytest.mark.parametrize("known", [WIENER, LINE])
@pytest.mark.parametrize("old", [2, 3, 4])
def test_an_unmarked_replacement_leaves_the_old_part_in_the_forecast(known, old):
    values = [0.05, 1.05, 1.95, 3.1][:old] + [0.1, 1.1, 2.1, 3.2][: 6 - old]
    with pytest.warns(wo.WearoutWarning, match=f"row {old + 1}: .*renewed="):
        found = due(known, values)
    assert found.inspect_at == pytest.approx(due(known, values[:old]).inspect_at)


def test_an_unmarked_replacement_does_not_move_the_fleet(wear):
    renewed = (wear.unit == 3) & (wear.time >= 5)
    with pytest.warns(wo.WearoutWarning, match="row 30: unit 3 .*renewed="):
        found = fitted(wear.assign(value=wear.value - 4.5 * renewed))
    assert found.params == pytest.approx(fitted(wear[~renewed]).params)


@pytest.mark.parametrize(
    ("times", "values"),
    [([0, 200], [0.05, 9]), ([0, 200, 400, 400], [0, 1, 9, 2]), ([0, 200, 400, 400], [0, 1, 2, 9])],
)
def test_a_long_reading_at_the_last_inspection_counts_wherever_it_stands(times, values):
    with pytest.warns(wo.WearoutWarning, match="reads 9 .*Inspect it again"):
        found = due(WIENER, values, times)
    assert (found.status, found.reading) == ("read again", 9)


def test_a_jump_is_neither_blamed_on_a_good_row_nor_explained_away():
    with pytest.warns(wo.WearoutWarning, match="row 5: .*all are used"):
        assert due(WIENER, [0.05, 1.05, 1.95, 3.1, 7, 8.05])["size"] == pytest.approx(8, abs=0.1)
    with pytest.warns(wo.WearoutWarning, match="row 6: .*set aside"):
        assert due(WIENER, [0.05, 1.05, 1.95, 3.1, 8, 0.9])["size"] > 8
    with pytest.raises(wo.DataError, match=r"reads >9 .*No curve follows"):
        due(LINE, [0.05, 1.05, 1.95, 3.1, 4, ">9"])


@pytest.mark.parametrize(
    ("row", "wild"), [(5, 6.5), (5, 7), (5, 9), (5, 0.505), (4, 0.4), (4, 40), (1, 10.5), (0, 5)]
)
def test_students_gauge_takes_a_wild_reading_anywhere(row, wild):
    values = [0.05, 1.05, 1.95, 3.1, 4.0, 5.05]
    values[row], true = wild, np.linspace(-3, 14, 851)
    step = 0.02 * stats.norm.pdf(true[:, None], true + 1, 0.015 * 200**0.5)
    density = stats.t.pdf(values[0], 4, true, 0.1)
    for value in values[1:]:
        density = step @ density * stats.t.pdf(value, 4, true, 0.1)
    model, data = (
        wo.WienerProcess(0.005, 0.015, gauge=wo.StudentGauge(0.1)),
        wo.Paths(unit=1, time=200 * np.arange(6), value=values),
    )
    assert model.log_likelihood({}, data) == pytest.approx(np.log(0.02 * density.sum()), abs=0.01)


def test_a_slip_is_found_in_a_record_so_long_that_other_residuals_are_large_too():
    rng, time = np.random.default_rng(0), np.arange(400.0)
    value = time + np.cumsum(rng.normal(0, 0.1, 400))
    # Three sds are ordinary among 400 readings. The slip alone would raise sigma 200 times.
    value[100:] += 0.35
    table = pd.DataFrame({"unit": 1, "time": time, "value": value})
    with pytest.warns(wo.WearoutWarning, match="row 31: .* It is set aside"):
        found = fitted(table.assign(value=value * np.where(time == 30, 10, 1))).params
    steps = table.drop(30).diff().dropna()
    drift = steps.value.sum() / steps.time.sum()
    sigma = ((steps.value - drift * steps.time) ** 2 / steps.time).mean() ** 0.5
    assert [found["drift"], found["sigma"]] == pytest.approx([drift, sigma])


@pytest.mark.filterwarnings("ignore:.*Inspect it again", "ignore:Already crossed")
def test_a_doubtful_reading_beyond_the_limit_is_to_be_read_again_and_is_counted():
    part = wo.Paths(unit=["E"] * 4, time=[0, 1, 2, 3], value=[0, 1.0, 2.1, 30.0])
    known = wo.assume(wo.WienerProcess(noise=0.05), {"drift": 1, "sigma": 0.1})
    parts = known.next_inspections(10, given=part, within=1)
    assert parts.table.loc["E", ["status", "inspect_within"]].tolist() == ["read again", 0]
    assert parts.count.estimate == 1
