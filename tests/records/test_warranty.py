"""Tables of shipments and returns, as people lay them out. The values are those of the spec."""

import datetime
import io

import pandas as pd
import pytest

import wearout as wo

LAYOUTS = {
    "calendar": "Month,Shipped,Jul 2024,Aug 2024,Sep 2024\nJun 2024,100,3,3,5\nJul 2024,140,,2,4\n"
    "Aug 2024,150,,,4",
    "totals": "Month;Shipped;Jul;Aug;Sep;Total\nJun;100;3;3;5;11\nJul;140;-;2;4;6\n"
    "Aug;150;-;-;4;4\nTotal;390;3;5;13;21",
    "zeros": "Month,Shipped,2024-07,2024-08,2024-09\n2024-06,100,3,3,5\n2024-07,140,0,2,4\n"
    "2024-08,150,0,0,4",
    "weeks": "Week,Shipped,2024-W52,2025-W01,2025-W02\n2024-W51,100,3,3,5\n2024-W52,140,,2,4\n"
    "2025-W01,150,,,4",
    "coded weeks": "Week,Shipped,202412,202413,202414\n202411,100,3,3,5\n202412,140,,2,4\n"
    "202413,150,,,4",
    "ages": "Month,Shipped,1,2,3\n2024-06,100,3,3,5\n2024-07,140,2,4,\n2024-08,150,4,,",
}
TABLE = pd.read_csv(io.StringIO(LAYOUTS["calendar"]))
CHART = wo.Lifetimes.from_warranty(TABLE, shipped="Shipped")


def rows(data):
    return sorted(zip(data.lower, data.upper, data.count, strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    (tmp_path / "returns.csv").write_text(LAYOUTS[layout])
    inf = float("inf")
    returned = [(0, 1, 3), (0, 1, 2), (0, 1, 4), (1, 2, 3), (1, 2, 4), (2, 3, 5)]
    expected = sorted([*returned, (1, inf, 146), (2, inf, 134), (3, inf, 89)])
    assert rows(wo.Lifetimes.from_warranty(tmp_path / "returns.csv", shipped="Shipped")) == expected


def test_a_workbook_with_dates_as_headers(tmp_path):
    months = [datetime.date(2024, month, 1) for month in (6, 7, 8, 9)]
    table = TABLE.assign(Month=months[:3]).set_axis(["Month", "Shipped", *months[1:]], axis=1)
    table.to_excel(tmp_path / "returns.xlsx", index=False)
    assert rows(wo.Lifetimes.from_warranty(tmp_path / "returns.xlsx", shipped="Shipped")) == rows(
        CHART
    )


@pytest.mark.parametrize(
    ("ages", "shape", "returns"), [("exact", 2.4928, 28.6), ("intervals", 1.39, 15.4)]
)
def test_returns_next_month(ages, shape, returns):
    fit = wo.fit(wo.Weibull(), wo.Lifetimes.from_warranty(TABLE, shipped="Shipped", ages=ages))
    assert fit.params.shape == pytest.approx(shape, abs=5e-3)
    assert float(fit.fleet_failures(1, method="plug-in").expected) == pytest.approx(
        returns, abs=0.05
    )
    assert ages in str(fit.summary())


def test_returns_by_month_end_with_the_warranty(tmp_path):
    data = wo.Lifetimes.from_warranty(TABLE, shipped="Shipped", warranty=4)
    wo.fit(wo.Exponential(), data).save(tmp_path / "fit.nc")
    fit = wo.load(tmp_path / "fit.nc")
    stays = 2.718281828459045 ** (-1 / fit.params.scale)
    expected = [n * stays**k * (1 - stays) for k, n in enumerate([369, 280, 146, 0])]
    found = fit.fleet_failures(1, after=range(4), method="plug-in")
    assert found.expected.values == pytest.approx(expected, abs=1e-6)


def test_more_returns_than_shipments():
    with pytest.raises(wo.DataError, match=r"'Shipped'.*row 2.*6 units were returned, and only 5"):
        wo.Lifetimes.from_warranty(TABLE.assign(Shipped=[100, 5, 150]), shipped="Shipped")


def test_periods_that_have_not_come_are_not_served():
    form = TABLE.assign(**{"Oct 2024": None, "Nov 2024": None})
    assert rows(wo.Lifetimes.from_warranty(form, shipped="Shipped")) == rows(CHART)
    with pytest.warns(wo.WearoutWarning, match="'Nov 2024' has 0 returns"):
        wo.Lifetimes.from_warranty(
            TABLE.assign(**{"Oct 2024": 0, "Nov 2024": 0}), shipped="Shipped"
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAYOUTS["ages"].replace("1,2,3", "1,3,6"), "one by one"),
        (LAYOUTS["ages"].replace("1,2,3", "12 MIS,24 MIS,36 MIS"), "one by one"),
        (LAYOUTS["calendar"] + "\nDec 2024,1000,,,", "row 4: these units are shipped after"),
        (
            LAYOUTS["calendar"].replace("Sep 2024", "Sep 2024,Oct 2024").replace(",2,", ",,"),
            "Write 0",
        ),
    ],
)
def test_a_table_that_would_be_misread_is_refused(text, words):
    with pytest.raises(wo.DataError, match=words):
        wo.Lifetimes.from_warranty(pd.read_csv(io.StringIO(text)), shipped="Shipped")


@pytest.mark.parametrize("name", ["Returned", "Claims 2024", "Plant"])
def test_a_column_of_other_figures_is_not_another_period(name):
    table = TABLE.assign(**{name: [11, 6, 4]})
    with pytest.raises(wo.DataError, match=f"'{name}' may not be a period"):
        wo.Lifetimes.from_warranty(table, shipped="Shipped")
    with pytest.raises(wo.DataError, match="Returned"):
        wo.Lifetimes.from_warranty(TABLE.iloc[:, :2].assign(Returned=4), shipped="Shipped")
    listed = wo.Lifetimes.from_warranty(table, shipped="Shipped", returns=list(TABLE)[2:])
    assert listed.tally()["failed"] == 21


def test_numbered_periods_must_run_on():
    table = TABLE.set_axis(["Month", "Shipped", "P1", "P2", "P4"], axis=1)
    with pytest.raises(wo.DataError, match="one by one"):
        wo.Lifetimes.from_warranty(table, shipped="Shipped")


def test_a_column_of_remarks_is_passed_over():
    table = TABLE.assign(Remarks=["checked", None, "2 lots"], Notes=None)
    assert wo.Lifetimes.from_warranty(table, shipped="Shipped").tally()["failed"] == 21


def test_dates_of_return_are_never_taken_for_ages():
    lots = TABLE.assign(Month=list("ABC"))
    with pytest.raises(wo.DataError, match="not on their calendar"):
        wo.Lifetimes.from_warranty(lots[::-1], shipped="Shipped")
    survivors = wo.Lifetimes.from_warranty(lots, shipped="Shipped", layout="calendar").survivors()
    assert survivors.lower.tolist() == [3, 2, 1]


@pytest.mark.parametrize("form", ["01/{}/2024", "{}/01/2024"])
def test_days_of_january_are_no_months(form):
    days = [form.format(day) for day in range(11, 15)]
    table = TABLE.set_axis(["Day", "Shipped", *days[1:]], axis=1).assign(Day=days[:3])
    assert rows(wo.Lifetimes.from_warranty(table, shipped="Shipped")) == rows(CHART)


@pytest.mark.parametrize("headers", [["1", "2", "3"], ["45323", "45352", "45383"]])
@pytest.mark.parametrize(
    "periods", [[45292, 45323, 45352], [202351, 202352, 202401], [2311, 2312, 2401]]
)
def test_dates_written_as_numbers_are_not_taken_for_a_count_of_periods(periods, headers):
    returns = dict(zip(headers, [[1, 2, 1], [2, 1, None], [3, None, None]], strict=True))
    table = {"month": periods, "shipped": [100, 120, 110], **returns}
    with pytest.raises(wo.DataError, match="serial numbers of days"):
        wo.Lifetimes.from_warranty(table, shipped="shipped")
