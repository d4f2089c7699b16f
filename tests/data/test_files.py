import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

import wearout as wo
from wearout.data import columns, limits

INF = np.inf


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        ("hours\n1e7\n1.0E+07\n", [1e7, 1e7]),
        ("hours\n17,88\n28,9\n", [17.88, 28.9]),
        ("hours,n\n1.234,1\n", [1.234]),
        ("hours;load\n1.234;0,5\n", [1234]),
        ("hours\tload\n1.234\t0.5\n", [1.234]),
        ("hours;version\n1,5;1.2\n", [1.5]),
        ('hours,n\n"1,234,567",1\n"12,34,567",1\n"1,000",1\n', [1234567, 1234567, 1000]),
        ("hours;n\n1\u202f234,5;1\n1'000;1\n", [1234.5, 1000]),
        ("sep=;\nhours;n\n5;1\n", [5]),
        ("# rig 4\n# hours n\n5 1\n6   1\n", [5, 6]),
        ("Rig:,4\nLoad:,20\n\nunit,hours\nA,5\nB,6\nC,7\n", [5, 6, 7]),
        ("Operator,Kim\nLoad,20\nunit,hours,n\nA,5,1\nB,6,1\nC,7,1\n", [5, 6, 7]),
        ("hours,load\nh,[MPa]\n5,1\n6,1\n", [5, 6]),
        ("hours,n\n-,-\n5,1\n6,1\n", [5, 6]),
        ("hours\xa0n\n1\xa0234 1\n", [1234]),
        (",hours\n0,5\n1,6\n", [5, 6]),
        ('hours,note\n5,"two\nlines"\n6,\n', [5, 6]),
        ("hours,n\n5,1,\n\n,,\n6,1,\n\x1a", [5, 6]),
        ("hours\t\tn\n5\t1\n6\t\t\t1\n", [5, 6]),
        ("hours,note\n1,x\nhours,note\n2,\n3,\n4,\n", [1, 2, 3, 4]),
        ("hours,n\n1,1\n\nhours,n\n2,1\n3,1\n", [1, 2, 3]),
        ("hours,lot\n1,é\n2,≥\n", [1, 2]),
        ("Rig\nHours\n5\n6\n", [5, 6]),
        ("hours\n[h]\n5\n6\n", [5, 6]),
        ("hours,id\n5,#1\n6,#2\n", [5, 6]),
        ("hours\n5\n".encode("utf-32"), [5]),
    ],
)
def test_forms_of_text(saved, content, hours):
    assert wo.Lifetimes(saved(content), time="hours").lower.tolist() == hours


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours;n\n950;1\n1.234;1\n", r"line 3: '1.234' is ambiguous.*decimal='\.'"),
        ('hours,n\n"1,234",1\n', "'1,234' is ambiguous"),
        ("hours;n\n1,5;1\n2,5;1\n3.5;1\n", "line 4: '3.5' is not a number where the decimal mark"),
        ("hours,n\n1,5,1\n2,1\n3,1\n", "Line 2 has 3 cells, but the header has 2"),
        ("unit;hours\n1.1;12.500\n", "'12.500' is ambiguous"),
        ('hours,bolts\n1.234,"1,2"\n', "'1.234' is ambiguous"),
        ("hours;n\nNA;1\nNA;1\n1.234;1\n", "'1.234' is ambiguous"),
        ("hours applied load\n1 1\n2 1\n", "Line 2 has 2 cells, but the header has 3"),
        ("hours,n\n1,1\n2,1\n3", "Line 4 has 1 cell"),
        ('hours,note\n1,"\n2,a\n3,"\n4,b\n', "Line 2: a quotation mark"),
        ('Rig\n\nhours,note\n1,"a\nb"\n\n-2,c\n3,d\n', "line 7: -2 is negative"),
        ("hours,status\nabout 5,F\n6,F\n7,F\n", "line 2: 'about 5' is not a number"),
        ("id,hours,mm,note\nA,n/a,n/d,\nB,6,1,\nC,7,2,\nD,8,3,x\n", "line 2: the cell is empty"),
        ("hours\nn/a\n6\n7\n8\n", "line 2: the cell is empty"),
        ("hours\nsoon\n6\n7\n8\n", "header is taken to be line 2"),
        ("hours,n\n10⁷,1\n5,1\n", "'10⁷' is not a number"),
        ("hours,n\n1_0,1\n5,1\n", "'1_0' is not a number"),
        ("unit,hours\nA,1\nB,2\nTotal,3\n", r"'Total' looks like a summary.*skip_rows=\[4\]"),
        ("unit,hours\nA,1\n#B,2\nC,3\n", "line 3: '#B' may be a comment"),
        ("hours,hours\n1,2\n", "Two columns in line 1 are named 'hours'"),
        ("Hours,HOURS\n1,2\n", "could be any of 'Hours', 'HOURS'"),
        ("huors,n\n1,2\n", "Did you mean 'huors'"),
        ("5,1\n6,0\n", "No header.*header_row=0"),
        ("hours,n\n", "no rows below"),
        ("\n \n", "empty"),
        pytest.param("hours,n\n1,1\n2\0,1\n" + "3,1\n" * 40, "Line 3 holds a NUL", id="NUL"),
        (b"hours,n\n1,\x81\n", "unknown encoding.*encoding="),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old xls"),
        (b"PK\x03\x04" + bytes(99), "damaged"),
        (bytes(99), "binary"),
        pytest.param('hours,n\n1,"' + "x" * 200_000, "Line 2 cannot be read", id="long cell"),
    ],
)
def test_doubtful_text_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Lifetimes(saved(content), time="hours")


def test_options_settle_doubts(saved):
    path = saved("unit:hours\nA:1.234\nTotal:1.234\n")
    for decimal, hours in [(".", 1.234), (",", 1234)]:
        table = wo.read_table(path, delimiter=":", decimal=decimal, skip_rows=[3])
        assert table["hours"].tolist() == [hours]
    assert wo.read_table(saved("5,1\n6,0\n"), header_row=0)["column 1"].tolist() == [5, 6]
    assert wo.read_table(saved("x\n10,20\n6,0\n"), header_row=2)["10"].tolist() == [6]


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "tab"},
        {"encoding": "klingon"},
        {"sheet": 1},
        {"header_row": -1},
        {"day_first": "no"},
        {"skip_rows": ["2"]},
    ],
)
def test_a_bad_option_is_named(saved, options):
    with pytest.raises(wo.DataError, match=next(iter(options))):
        wo.read_table(saved("hours\n5\n"), **options)


def test_a_code_page_is_never_assumed_in_silence(saved):
    path = saved("hours,mode\n5,износ\n".encode("cp1251"))
    with pytest.warns(wo.WearoutWarning, match="not UTF-8.*encoding="):
        assert wo.read_table(path)["hours"].tolist() == [5]
    assert wo.read_table(path, encoding="cp1251")["mode"].tolist() == ["износ"]


def test_labels_that_look_like_numbers_are_never_merged(saved):
    keywords = {"unit": "unit", "time": "days"}
    serials = saved("unit,days\n12345678901234567890,1\n12345678901234567891,2\n")
    assert len(wo.Events(serials, **keywords).units) == 2
    with pytest.raises(wo.DataError, match=r"'1\.1' \(line 2\) and '1\.10' \(line 3\)"):
        wo.Events(saved("unit,days\n1.1,1\n1.10,2\n"), **keywords)


def test_covariates_are_found_in_any_case_and_keep_the_files_notation(saved):
    data = wo.Lifetimes(saved("Hours; Load kN \n1;2,5\n2;−3,5\n3;?\n"), time="hours")
    assert "load_kn" in data.table
    assert columns.numbers(data.take(np.arange(2)).table, "load_kn").tolist() == [2.5, -3.5]


def test_missing_ends_of_intervals(saved):
    ends = {"lower": "from", "upper": "to"}
    data = wo.Lifetimes(saved("from,to\n,5\n5,NA\n6,Inf\n7,8\n"), **ends)
    assert (data.lower.tolist(), data.upper.tolist()) == ([0, 5, 6, 7], [5, INF, INF, 8])
    with pytest.raises(wo.DataError, match="line 3: '#N/A' is not a number"):
        wo.Lifetimes(saved("from,to\n1,5\n5,#N/A\n"), **ends)


def test_a_sheet_is_chosen_only_if_it_is_the_one_with_data(workbook):
    rows = [["Rig 4"], [], [None, "hours"], [None, 1.234], [None, "2,5"]]
    path = workbook(Notes=[["See the next sheet"], ["for the data"]], A=rows)
    assert wo.read_table(path)["hours"].tolist() == [1.234, 2.5]
    path = workbook(A=rows, B=[["hours"], [-7]])
    with pytest.raises(wo.DataError, match=r"'A', 'B' all hold data.*sheet='A'"):
        wo.read_table(path)
    assert wo.read_table(path, sheet=3)["hours"].tolist() == [-7]
    with pytest.raises(wo.DataError, match="row 2: -7 is negative"):
        wo.Lifetimes(wo.read_table(path, sheet="b"), time="hours")
    with pytest.raises(wo.DataError, match="no sheet 'C'"):
        wo.read_table(path, sheet="C")


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_a_formula_counts_only_with_its_result(workbook):
    path = workbook(A=[["from", "to"], [1, 2], [3, "=A3+1"], [5, 6]])
    with pytest.raises(wo.DataError, match=r"row 3: the formula '=A3\+1' has no stored result"):
        wo.Lifetimes(path, lower="from", upper="to")
    rewrite(path, b"</f><v />", b"</f><v>4</v>")
    assert wo.Lifetimes(path, lower="from", upper="to").upper.tolist() == [2, 4, 6]


def test_a_wrong_stated_size_loses_no_row(workbook):
    path = workbook(A=[["hours"], [1], [2], [3]])
    rewrite(path, b'ref="A1:A4"', b'ref="A1:A2"')
    assert wo.read_table(path)["hours"].tolist() == [1, 2, 3]


def test_dates_and_booleans_in_a_workbook(workbook):
    day = datetime.datetime
    rows = [["in", "out", "failed"], [day(2021, 3, 4), day(2021, 4, 3, 12), True]]
    data = wo.Lifetimes(workbook(A=rows), time="out", since="in", failed="failed")
    assert data.upper.tolist() == [30.5]
    # A spreadsheet in the wrong locale converts the dates that it can, with day and month swapped.
    rows.append([day(2021, 3, 4), "25/04/2021", True])
    with pytest.raises(wo.DataError, match="row 3: '25/04/2021' is text among dates"):
        wo.Lifetimes(workbook(A=rows), time="out", since="in")


@pytest.mark.parametrize("what", limits.LIMITS)
def test_each_limit_is_enforced(what, monkeypatch, saved, workbook):
    text, book = saved("a,b,c\n1,2,3\n4,5,6\n"), workbook(A=[["a", "b", "c"], [1, 2, 3]])
    paths = {"rows": [text], "unpacked bytes": [book]}.get(what, [text, book])
    monkeypatch.setitem(limits.LIMITS, what, 2)
    for path in paths:
        with pytest.raises(wo.DataError, match=f"{what}, and the limit is 2"):
            wo.read_table(path)


@pytest.mark.parametrize("first", ["inf", "#DIV/0!", "about -2.5", "~3", "N/A"])
def test_a_spoilt_first_number_is_not_taken_for_the_header(saved, first):
    with pytest.raises(wo.DataError, match="'stress', line 2"):
        wo.Spectrum.from_signal(saved(f"stress\n{first}\n1\n-3\n5\n-1\n"))


def test_a_first_number_in_wide_digits_is_data(saved):
    table = wo.read_table(saved("stress\n\uff0d\uff12\uff0e\uff15\n1\n-3\n5\n"))
    assert table["stress"].tolist() == [-2.5, 1, -3, 5]


def test_a_signal_among_other_columns(saved):
    path = saved("seconds,mpa\n0,0\n1,5\n2,1\n")
    assert wo.Spectrum.from_signal(path, "mpa").by_range().to_dict() == {4: 0.5, 5: 0.5}
    with pytest.raises(wo.DataError, match=r"'seconds', 'mpa'.*column="):
        wo.Spectrum.from_signal(path)
