import numpy as np
import pandas as pd
import pytest

import wearout as wo

A = [12, 19, 27, 34, 48, 61]


def test_failed_and_censored_are_opposites():
    by_failed = wo.Lifetimes(time=[1, 2], failed=[1, 0])
    by_censored = wo.Lifetimes(time=[1, 2], censored=[False, True])
    assert by_failed.upper.tolist() == by_censored.upper.tolist() == [1, np.inf]


def test_interval_ends_may_be_empty():
    data = wo.Lifetimes(lower=[None, 0, 3, 4, 5], upper=[2, 2, 3, None, np.inf])
    assert data.lower.tolist() == [0, 0, 3, 4, 5]
    assert data.upper.tolist() == [2, 2, 3, np.inf, np.inf]
    assert data.exact.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": [-3, 5, 8]}, "'time', row 1: -3 is negative"),
        ({"time": [*A, 0]}, "row 7: a failure at time 0.*left censored"),
        ({"time": A, "failed": [2, 2, 2, 2, 1, 1]}, "'failed', row 1: the status 2"),
        ({"time": [1, np.nan]}, "row 2: the cell is empty"),
        ({"time": [1, np.inf]}, "row 2: the value is infinite"),
        ({"time": [1, "soon"]}, "row 2: 'soon' is not a number"),
        ({"time": [1, 2], "failed": [1, None]}, "row 2: the status is empty"),
        ({"time": [1, 2], "failed": [1]}, "differ in length"),
        ({"time": [1, 2], "count": [1, 0.5]}, "'count', row 2: 0.5 is not a whole number"),
        ({"time": [1, 2], "entry": [0, 2]}, "'entry', row 2: the unit enters at 2"),
        ({"time": [1, 2], "mode": ["wear", None]}, "'mode', row 2: a failure has no mode"),
        ({"lower": [1, 5], "upper": [2, 4]}, "'upper', row 2: the upper end 4 is below"),
        ({"lower": [1, None], "upper": [2, None]}, "row 2: both ends"),
        ({"time": [1], "failed": [1], "censored": [0]}, "not both"),
        ({"lower": [1]}, "give both"),
        ({"time": []}, "no rows"),
        ({"time": "hours"}, "no table"),
    ],
)
def test_bad_lifetimes_are_refused_with_the_cause(keywords, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Lifetimes(**keywords)


def test_a_misspelt_column_gets_a_suggestion():
    with pytest.raises(wo.DataError, match=r"no column 'huors'\. Did you mean 'hours'"):
        wo.Lifetimes({"hours": A}, time="huors")


def test_later_edits_to_the_table_change_nothing():
    table = pd.DataFrame({"hours": [1.0, 2.0], "load": [3.0, 4.0]})
    data = wo.Lifetimes(table, time="hours")
    table.iloc[0] = 99.0
    assert (data.lower[0], data.table["load"][0]) == (1, 3)


def test_paths_are_sorted_and_errors_keep_the_users_row_numbers():
    paths = wo.Paths(unit=["b", "a", "b", "a"], time=[2, 1, 1, 0], value=[4, 2, 3, 1])
    assert paths.value.tolist() == [1, 2, 3, 4]
    with pytest.raises(wo.DataError, match=r"row 3: unit 'b' has two readings at time 2 .*row 1"):
        wo.Paths(unit=["b", "a", "b"], time=[2, 1, 2], value=[4, 2, 3], fixed="value")


def test_until_stops_a_falling_path_at_its_first_crossing():
    paths = wo.Paths(
        unit=[1] * 4 + [2] * 3, time=[0, 1, 2, 3, 0, 1, 2], value=[9, 4, 6, 3, 9, 8, 7]
    )
    assert paths.until(value=5).value.tolist() == [9, 9, 8, 7]


def test_events_accept_ties_but_nothing_after_the_end():
    tied = wo.Events(unit=[1, 1, 1], time=[5, 5, 5], failed=[0, 1, 1])
    assert tied.failed.tolist() == [True, True, False]
    with pytest.raises(wo.DataError, match="row 1: the observation of unit 1 ends here, at 4"):
        wo.Events(unit=[1, 1], time=[4, 5], failed=[0, 1])


@pytest.mark.parametrize("name", wo.datasets.names())
def test_every_bundled_table_is_credited(name):
    table = wo.datasets.load(name)
    assert len(table) > 20
    assert table.attrs["source"] in wo.datasets.describe(name)


def test_counted_events_are_repeated_rows():
    table = {"engine": [1, 1, 1, 2], "days": [9, 5, 20, 7], "replaced": [1, 3, 0, 0]}
    events = wo.Events(table, unit="engine", time="days", count="replaced")
    assert events.time.tolist() == [5, 5, 5, 9, 20, 7]
    assert events.failed.tolist() == [True] * 4 + [False] * 2
    assert wo.Events(events.to_frame(), **events.names).tally() == {"units": 2, "events": 4}
    with pytest.raises(wo.DataError, match="not both"):
        wo.Events(table, unit="engine", time="days", count="replaced", failed="replaced")
    with pytest.raises(wo.DataError, match="counts more than"):
        wo.Events(unit=[1], time=[1], count=[1e12])


def test_readings_with_no_labels_are_each_a_unit():
    assert wo.Paths(unit=None, time=[4, 4, 8], value=[3, 2, 1]).units.tolist() == [1, 2, 3]
    with pytest.raises(wo.DataError, match="would replace the column 'unit'"):
        wo.Paths({"unit": [7], "t": [1], "y": [2]}, unit=None, time="t", value="y")


def test_counts_given_as_statuses_point_to_count():
    with pytest.raises(wo.DataError, match="numbers of events, name the column with count="):
        wo.Events(unit=[1, 1, 1], time=[3, 5, 9], failed=[2, 1, 0])
