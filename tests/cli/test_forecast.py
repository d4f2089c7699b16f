"""``wearout forecast`` against closed forms, from results with known parameters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from wearout.cli.arguments import parse

ENDS = ("estimate", "lower", "upper")
SHARES = np.array([0.5, 0.025, 0.975])


def ends(row):
    return [row[end] for end in ENDS]


def weibull_left(age, scale, shares=SHARES):
    return np.sqrt(age**2 - scale**2 * np.log1p(-shares)) - age


@pytest.fixture
def lives(folder):
    table = {"hours": [50, 70], "status": ["F", "S"], "load": [1, 2]}
    model = wo.Weibull(scale=wo.Basquin("load"), shape=2)
    data = wo.Lifetimes(table, time="hours", failed="status")
    wo.assume(model, {"scale.intercept": np.log(100), "scale.exponent": -1}, data).save("lives.nc")


@pytest.fixture
def wear(folder):
    data = wo.Paths({"rig": [1, 1], "h": [0, 1], "mm": [0, 2]}, unit="rig", time="h", value="mm")
    wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1}, data).save("wear.nc")


def test_each_unit_gets_its_own_age_and_stress(run, lives):
    Path("fleet.csv").write_text("Serial;Hours;Load\n=A1;60,5;2\nB;10;1\n;20;2\nD;10;1\n")
    line = "forecast lives.nc fleet.csv --unit serial --within 5 --risk 0.01"
    found = run(f"{line} --json --csv due.csv").json
    assert "every unit is taken to be in service" in found["assumed"][0]
    for row, age, scale in zip(found["units"], [60.5, 10, 20, 10], [50, 100, 50, 100], strict=True):
        assert ends(row) == pytest.approx(weibull_left(age, scale))
        assert row["inspect_within"] == pytest.approx(weibull_left(age, scale, 0.01))
        assert row["probability"] == pytest.approx(-np.expm1((age**2 - (age + 5) ** 2) / scale**2))
    assert pd.read_csv("due.csv").unit.tolist() == ["'=A1", "B", "line 4", "D"]
    assert "\n=A1     60.5  in service" in run(line).out
    at_one_load = run("forecast lives.nc fleet.csv --at load=4 --json").json["units"]
    assert ends(at_one_load[1]) == pytest.approx(weibull_left(10, 25))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("hours,status,load\n50,F,1\n70,S,2\n", ""),
        ("hours,load\n50,1\n70+,2\n", ""),
        ("age,alive,load\n50,0,1\n70,1,2\n", "--time age --censored alive"),
        ("a,b,load\n40,50,1\n70,,2\n", "--lower a --upper b"),
        (
            "from,hours,load\n2021-01-01,2021-02-01,1\n2021-01-01,,2\n",
            "--since from --as-of 2021-03-12",
        ),
    ],
)
def test_a_failed_unit_keeps_its_row_and_gets_no_forecast(run, lives, content, options):
    Path("fleet.csv").write_text(content)
    failed, running = run(f"forecast lives.nc fleet.csv {options} --json").json["units"]
    assert (failed["unit"], failed["status"], failed["estimate"]) == ("line 2", "failed", None)
    assert ends(running) == pytest.approx(weibull_left(70, 50))


def test_dates_of_the_fit_carry_over_to_a_list_of_units_in_service(run):
    table = {"installed": ["2021-01-01"], "failed on": ["2021-02-01"]}
    data = wo.Lifetimes(table, time="failed on", since="installed", as_of="2021-03-01")
    wo.assume(wo.Weibull(), {"scale": 100, "shape": 2}, data).save("dated.nc")
    Path("fleet.csv").write_text("serial,installed\nA,2022-01-01\n")
    [unit] = run("forecast dated.nc fleet.csv --as-of 2022-01-31 --json").json["units"]
    assert ends(unit) == pytest.approx(weibull_left(30, 100))


def test_a_group_is_chosen_and_a_seed_repeats_its_bootstrap(run):
    Path("lots.csv").write_text("hours,lot\n10,a\n30,a\n5,b\n7,b\n9+,b\n")
    assert run("fit lots.csv --model exponential --time hours --by lot --save lots.nc").status == 0
    assert "choose one with --group" in run("forecast lots.nc").complaint
    line = "forecast lots.nc --group b --json --replicates 50 --seed"
    first, again, other = (run(f"{line} {seed}").json["units"][2] for seed in (1, 1, 2))
    assert first == again != other
    assert first["estimate"] == pytest.approx(21 / 2 * np.log(2))


@pytest.mark.parametrize(
    ("content", "options"),
    [("rig,h,mm\nB,0,0\nB,3,4\nA,0,0\nA,3,11\n", ""), ("h\tB\tA\n0\t0\t0\n3\t4\t11\n", "--wide")],
)
def test_paths_go_on_from_their_last_reading(run, wear, content, options):
    Path("new.csv").write_text(content)
    over, running = run(f"forecast wear.nc new.csv --threshold 10 --json {options}").json["units"]
    assert (over["unit"], over["status"], over["estimate"]) == ("A", "reached", None)
    assert ends(running) == pytest.approx(stats.invgauss(3 / 36, scale=36).ppf(SHARES), rel=1e-6)


def test_a_minimum_distance_is_fitted_saved_and_used(run):
    Path("pump.csv").write_text("pump,days\n1,1\n1,3\n")
    line = "fit pump.csv --model poisson --unit pump --time days --estimator distance --json"
    # The least of (1 - rate)**2 + (2 - 3 * rate)**2.
    found = run(f"{line} --save pump.nc --report pump.html --replicates 20").json
    assert found["parameters"]["rate"]["estimate"] == pytest.approx(0.7)
    assert "minimum distance" in Path("pump.html").read_text("utf-8")
    [unit] = run("forecast pump.nc --method plug-in --json").json["units"]
    assert ends(unit) == pytest.approx(stats.expon.ppf(SHARES) / 0.7)


def test_systems_wait_for_their_next_failure(run):
    data = wo.Events(
        {"beam": [1], "cycles": [1.0], "broke": [1], "mpa": [5]},
        unit="beam",
        time="cycles",
        failed="broke",
    )
    wo.assume(wo.LoadSharing(2, "mpa"), {"rate": 1, "exponent": 1}, data).save("beams.nc")
    Path("new.csv").write_text("beam,cycles,broke\nA,3,0\nB,1,1\nB,2,0\nC,1,1\nC,2,1\n")
    fresh, used, spent = run("forecast beams.nc new.csv --at mpa=1 --json").json["units"]
    assert ends(fresh) == pytest.approx(stats.expon.ppf(SHARES), rel=1e-3)
    assert ends(used) == pytest.approx(stats.expon.ppf(SHARES) / 2, rel=1e-3)
    assert (spent["failures"], spent["status"]) == (2, "reached")
    Path("new.csv").write_text("beam,cycles,mpa\nA,3,1\n")
    assert "every row is taken to be a failure" in run("forecast beams.nc new.csv").out


@pytest.mark.parametrize(
    ("line", "content", "cause"),
    [
        ("wear.nc", "", "Give --threshold"),
        ("field.csv", "", "not a saved result"),
        ("wear.nc --threshold 1", "", "No unit is left"),
        ("wear.nc new.csv --threshold 9", "rig,h,wear\n1,0,0\n", "There is no column 'mm'"),
        ("lives.nc new.csv", "hours\n5\n", "give --at load=..."),
        ("lives.nc new.csv", "hours,load\n5,1\n6,-1\n", "line 3"),
        ("lives.nc --at load=1,2", "", "one value for each column"),
        ("lives.nc --risk 5", "", "--risk is a probability"),
        ("lives.nc --seed 1", "", "--seed is for a fit"),
        ("lives.nc --csv lives.nc", "", "would replace an input"),
    ],
)
def test_a_mistake_gives_one_line(run, lives, wear, line, content, cause):
    Path("new.csv").write_text(content)
    assert cause in run(f"forecast {line}").complaint


def test_counts_of_events_are_read_as_in_the_fit(run):
    table = pd.DataFrame({"rig": 1, "h": [1, 2, 5], "faults": [3, 1, 0]})
    table.to_csv("counts.csv", index=False)
    data = wo.Events(table, unit="rig", time="h", count="faults")
    known = wo.assume(wo.LoadSharing(6), {"rate": 0.5, "exponent": 0}, data)
    known.save("counts.nc")
    found = run("forecast counts.nc counts.csv --failure 5 --json").json
    own = run("forecast counts.nc --failure 5 --json").json
    assert found["units"] == own["units"]
    assert not found["assumed"]
    again = known.model.simulate(known.params, like=data, seed=0)
    assert again.to_frame()["faults"].sum() == again.tally()["events"]


def test_a_negative_number_is_a_value_and_no_option():
    options = parse(["forecast", "saved.nc", "--threshold", "-1e-3", "--inspections", "-2,5"])
    assert (options.threshold, options.inspections) == (-0.001, [-2, 5])
