"""Files as a laboratory saves them give the result of the clean file, or name the cause."""

import errno
import multiprocessing
from unittest import mock

import numpy as np
import pytest

import wearout as wo
from wearout.cli import main
from wearout.data import limits

BODY = ["0,10.0,5", "1000,10.4,5", "2000,10.9,5", "3000,11.5,5"]
HEAD = "Count,Crack,Load"


def saved(folder, lines, name="rig.csv"):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    "lines",
    [
        *(
            [HEAD, units, *BODY]
            for units in ("cycles,mm,kN", "-,in,lbf", ",mm/cycle,MPa√m", "s,mm,N/mm²")
        ),
        [HEAD, *BODY[:2], HEAD, *BODY[2:]],
        [HEAD, "cycles,mm,kN", *BODY[:2], "", HEAD, "cycles,mm,kN", *BODY[2:]],
        [HEAD, *BODY[:2], "# paused, to change the gauge", *BODY[2:], "# end, of, test"],
    ],
)
def test_units_repeated_headers_and_comments_are_no_rows(tmp_path, lines):
    table = wo.read_table(saved(tmp_path, lines))
    assert list(table) == HEAD.split(",")
    assert table["Crack"].tolist() == [10.0, 10.4, 10.9, 11.5]


def test_a_header_that_reads_like_units_is_still_the_header(tmp_path):
    assert list(wo.read_table(saved(tmp_path, ["Rig 4", "cycles,mm,kN", *BODY]))) == [
        "cycles",
        "mm",
        "kN",
    ]


def test_a_status_may_be_marked_or_blank():
    table = {"cycles": [81e3, 1e7, 29e5], "runout": [None, "x", ""]}
    with pytest.raises(wo.DataError, match=r"codes={'x': 'censored', 'blank': 'failed'}"):
        wo.Lifetimes(table, time="cycles", censored="runout")
    codes = {"x": "censored", "blank": "failed"}
    assert wo.Lifetimes(table, time="cycles", censored="runout", codes=codes).failed.tolist() == [
        1,
        0,
        1,
    ]


def test_run_outs_that_nothing_marks_are_refused():
    lives = [21e4, 34e4, 15e4, 48e5, 1e7, 1e7, 1e7]
    with pytest.raises(wo.DataError, match=r"3 lives end at exactly 10,000,000.*failed="):
        wo.Lifetimes(time=lives)
    assert wo.Lifetimes(time=lives, failed=True).failed.all()


def test_each_specimen_may_have_its_own_file(tmp_path):
    files = [saved(tmp_path, [HEAD, *BODY[:count]], f"ct{count}.csv") for count in (4, 3)]
    assert wo.Paths(files, time="Count", value="Crack").units.tolist() == ["ct3", "ct4"]
    assert (
        repr(wo.Paths(files[0], unit=1, time="Count", value="Crack"))
        == "Paths: 1 units, 4 readings"
    )
    with pytest.raises(wo.DataError, match="unit=1 if all the rows are of one specimen"):
        wo.Paths(files[0], time="Count", value="Crack")


@pytest.mark.parametrize("name", ["R", "stress_ratio", "R ratio", "LoadRatio"])
def test_a_spectrum_finds_its_ratios(name):
    table = {"range": [40, 70], "count": [9, 1], name: [0.6, 0.5], "duration": [1, 2]}
    assert wo.Spectrum.from_table(table).ratios.tolist() == [0.6, 0.5]


def test_a_mean_stress_is_not_dropped_in_silence():
    with pytest.raises(wo.DataError, match="'mean_mpa' would bear"):
        wo.Spectrum.from_table({"range": [40], "count": [9], "mean_mpa": [100]})


def test_a_sequence_with_no_header_is_counted_and_scaled(tmp_path):
    # The example of ASTM E1049.
    path = saved(tmp_path, map(str, [-2, 1, -3, 5, -1, 3, -4, 4, -2]))
    for source in (path, wo.read_table(path, header_row=0)):
        counts = (wo.Spectrum.from_signal(source) * 10).by_range().to_dict()
        assert counts == {30: 0.5, 40: 1.5, 60: 0.5, 80: 1.0, 90: 0.5}


def test_handbook_constants_go_by_their_own_names():
    known = wo.assume(wo.CrackGrowth.textbook(stress=300, sigma=0), {"C": 7e-10, "m": 2})
    life = known.first_passage(1e-3, geometry=0.71, start=(0, 1e-5)).interval(0.9).estimate.item()
    assert life == pytest.approx(np.log(100) / (7e-10 * np.pi * (0.71 * 300) ** 2), rel=1e-3)


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_typed_file_meets_the_limits_before_it_is_read(tmp_path, monkeypatch, kind):
    pytest.importorskip("pyarrow")
    getattr(wo.datasets.load("ball_bearings"), f"to_{kind}")(tmp_path / "a")
    monkeypatch.setitem(limits.LIMITS, "rows", 22)
    with pytest.raises(wo.DataError, match="at least 23 rows"):
        wo.read_table(tmp_path / "a")


def test_a_file_is_replaced_where_modes_cannot_be_changed(tmp_path):
    with mock.patch("os.chmod", side_effect=PermissionError(errno.EPERM, "Not permitted")):
        for scale in (1.0, 2.0):
            wo.assume(wo.Exponential(), {"scale": scale}).save(tmp_path / "a.nc")
    assert wo.load(tmp_path / "a.nc").params["scale"] == 2


def test_text_is_not_written_under_the_name_of_a_workbook(tmp_path, capsys):
    line = ["fit", str(saved(tmp_path, [HEAD, *BODY])), "--model", "exponential", "--time", "Crack"]
    assert main([*line, "--csv", str(tmp_path / "out.xlsx")]) == 1
    assert "end its name in .csv" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_is_told_to_spawn():
    data = wo.Lifetimes(time=[12, 19, 27])
    wo.fit(wo.Exponential(), data)
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(RuntimeError, match="spawn"),
    ):
        pool.apply_async(wo.fit, (wo.Weibull(), data)).get(20)


def test_blocks_and_files_in_different_units_are_not_pooled(tmp_path):
    blocks = ["N,a\nkcycles,mm\n0,1\n5,1.2\n", "N,a\nkcycles,m\n0,0.0011\n5,0.0015\n"]
    one, two, both, same = (tmp_path / f"{name}.csv" for name in ("A", "B", "both", "C"))
    for path, text in {
        one: blocks[0],
        two: blocks[1],
        both: "".join(blocks),
        same: blocks[0],
    }.items():
        path.write_text(text)
    with pytest.raises(wo.DataError, match="'a' is in 'mm' at first, and in 'm' in the file 'B'"):
        wo.Paths([one, two], time="N", value="a")
    with pytest.raises(wo.DataError, match="and in 'm' from line 6 on"):
        wo.read_table(both)
    assert wo.Paths([one, same], unit=1, time="N", value="a").units.tolist() == ["A", "C"]
    same.write_text("N,a\n0,1\n-5,2\n")
    with pytest.raises(wo.DataError, match="line 3 of 'C'"):
        wo.Paths([one, same], time="N", value="a")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"Failed": [1, 0, 0]}, "failed="),
        ({"runout": [None, "x", "x"]}, "censored="),
        ({"remark": ["grip", "Run-out", None]}, "failed="),
        ({"count": [1, 40, 2]}, "count="),
    ],
)
def test_a_status_or_a_count_is_not_dropped_in_silence(column, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Lifetimes({"n": [3, 5, 8]} | column, time="n")
    assert wo.Lifetimes(time=[3, 5, 8], covariates=column).failed.all()


@pytest.mark.parametrize("name", ["Sm", "S_m (MPa)", "σm", "sigma_max"])
def test_a_mean_stress_is_known_by_its_symbol(name):
    with pytest.raises(wo.DataError, match="ratios="):
        wo.Spectrum.from_table({"range": [80, 50], "count": [1, 9], name: [40, 60]})


def test_tables_that_the_library_builds_are_not_searched_for_a_status_or_a_count():
    like = wo.Lifetimes(time=[3, 5, 8], covariates={"count": [1, 4, 2], "status": [0, 1, 0]})
    model = wo.Exponential(scale=wo.LogLinear("count"))
    assert len(model.simulate(wo.fit(model, like).params, like=like, seed=0)) == 3
    assert like.rounded(1).tally()["units"] == 3
    trials = {"size": [1, 2, 3, 4, 5], "signal": [1.1, 1.8, 3.3, 3.9, 5.2]}
    plain, marked = (
        wo.detection_curve(trials | more, size="size", signal="signal", decision=2.5)
        for more in ({}, {"status": list("ababa")})
    )
    assert repr(plain) == repr(marked)
