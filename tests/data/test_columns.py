"""Statuses, bounds, dates and wide tables, which mean the same in a file and in a DataFrame."""

import numpy as np
import pandas as pd
import pytest

import wearout as wo

INF = np.inf


@pytest.mark.parametrize(
    "keywords",
    [
        {"failed": ["Yes", " no "]},
        {"failed": ["T", "F"]},
        {"failed": ["F", "S"]},
        {"failed": ["1.0", "0"]},
        {"censored": ["F", "S"]},
        {"censored": ["F", "T"]},
        {"censored": ["Failed", "Run-out"]},
        {"failed": [2, 1], "codes": {2: "failed", 1: "censored"}},
        {"censored": [1.0, -1.0], "codes": {"1": "failed", "-1": "censored"}},
    ],
)
def test_statuses(keywords):
    assert wo.Lifetimes(time=[1, 2], **keywords).upper.tolist() == [1, INF]


def test_bounds_in_the_time():
    data = wo.Lifetimes(time=[5, "10000+", "> 1e4", "<7"])
    assert data.lower.tolist() == [5, 1e4, 1e4, 0]
    assert data.upper.tolist() == [5, INF, INF, 7]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"failed": [1, 2]}, "row 2: the status 2 is unknown.*codes="),
        ({"failed": ["F", "F"]}, "'F' is ambiguous"),
        ({"failed": ["T", "F", "S"], "time": [1, 2, 3]}, "'F' is ambiguous"),
        ({"failed": [0, 2], "codes": {2: "failed"}}, "status 0 is unknown.*Add it"),
        ({"failed": [0, 2], "codes": {2: 1, 0: 0}}, "'failed' or 'censored'"),
        ({"codes": {2: "failed"}}, "name it with failed="),
        ({"time": ["1+", 2], "failed": [1, 1]}, r"row 1: '1\+' contradicts"),
        ({"time": ["<1", 2], "failed": [0, 1]}, "row 1: '<1' contradicts"),
        ({"entry": ["1+", 0]}, "is a bound"),
        ({"time": ["1,234", 2]}, "'1,234' is not a number"),
        ({"time": ["2021-03-04"]}, "since="),
        ({"as_of": "2021-03-04"}, "goes with since="),
        ({"time": ["03/04/2021"], "since": ["01/02/2021"]}, "ambiguous.*day_first="),
        ({"time": ["03/24/2021"], "since": ["21/02/2021"]}, "ambiguous"),
        ({"time": ["21/04/03"], "since": ["20/04/03"]}, "ambiguous"),
        ({"time": ["2021-02-30"], "since": ["2021-01-01"]}, "not a date, with day 30"),
        ({"time": [44300], "since": ["2021-01-01"]}, "44300 is not a date"),
        ({"time": ["2020-01-01"], "since": ["2021-01-01"]}, "date is before"),
        ({"time": [None], "since": ["2021-01-01"]}, "empty.*as_of="),
        ({"time": ["2022-01-01 10:00Z"], "since": ["2021-01-01"]}, "time zone"),
        ({"time": ["2023-01-01"], "since": ["2021-01-01"], "as_of": "2022-01-01"}, "later than"),
        (
            {"time": [None], "failed": [1], "since": ["2021-01-01"], "as_of": "2022-01-01"},
            "a failure has no date",
        ),
    ],
)
def test_doubts_are_refused_with_the_cause(keywords, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Lifetimes(**{"time": [1, 2], **keywords})


@pytest.mark.parametrize(
    ("since", "time", "days"),
    [
        ("01/02/2021", "13/02/2021", 12),
        ("01/02/2021", "02/13/2021", 42),
        ("1.2.2021", "3 March 2021", 30),
        ("Feb 1, 2021", "03-Mar-21 6:00 PM", 30.75),
        ("2021-03-27T12:00:00+01:00", "2021-03-28T13:00:00+02:00", 1),
        (np.datetime64("2020-02-01"), "2020/03/01", 29),
    ],
)
def test_dates_become_days(since, time, days):
    assert wo.Lifetimes(time=[time], since=[since]).lower.tolist() == [days]
    assert wo.Events(unit=[1], time=[time], since=[since]).time.tolist() == [days]
    assert wo.Paths(unit=[1], time=[time], value=[0], since=[since]).time.tolist() == [days]


@pytest.mark.parametrize("as_of", ["2021-02-01", pd.Timestamp("2021-02-01"), "seen"])
def test_units_with_no_date_of_failure_survive(as_of):
    fleet = pd.DataFrame({"in": "2021-01-01", "out": ["2021-01-11", None], "seen": "2021-02-01"})
    for table in (fleet, fleet.apply(pd.to_datetime)):
        data = wo.Lifetimes(table, time="out", since="in", as_of=as_of)
        assert (data.lower.tolist(), data.upper.tolist()) == ([10, 31], [10, INF])


def test_intervals_and_entry_as_dates():
    data = wo.Lifetimes(
        since=["2021-01-01", "2021-01-08"],
        entry=["2021-01-03", "2021-01-03"],
        lower=["2021-01-11", "2021-01-11"],
        upper=["2021-01-21", None],
    )
    assert [data.entry.tolist(), data.lower.tolist()] == [[2, 0], [10, 3]]
    assert data.upper.tolist() == [20, INF]


def test_dates_do_not_pass_for_a_change_of_load():
    table = {"pump": 1, "in": "2021-01-01", "on": ["2021-02-01", "2021-03-01"], "broke": [0, 1]}
    with pytest.raises(wo.DataError, match="ends here"):
        wo.Events(pd.DataFrame(table), unit="pump", time="on", since="in", failed="broke")


def test_wide_paths_with_fixed_values():
    table = {"mm": [9, 11], "A": [0, 500], "B": [0, 400], "note": ["", "x"]}
    paths = wo.Paths.from_wide(table, value="mm", units=["A", "B"])
    assert (paths.fixed, paths.units.tolist()) == ("value", ["A", "B"])
    assert (paths.time.tolist(), paths.value.tolist()) == ([0, 500, 0, 400], [9, 11, 9, 11])
    with pytest.raises(wo.DataError, match="'note', row 2: 'x' is not a number"):
        wo.Paths.from_wide(table, value="mm")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"Unnamed: 0": [0, 1]}, "no header"),
        ({"B": [None, None]}, "no readings"),
        ({"Mean": [1, 2]}, "summary"),
    ],
)
def test_a_wide_column_that_is_no_unit_is_refused(extra, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Paths.from_wide({"t": [0, 1], "A": [1, 2], **extra}, time="t")
