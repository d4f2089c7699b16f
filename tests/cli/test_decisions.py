"""Detection curves, inspections and replacement, from the command line and in the report."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from tests.degradation.fleets import FLEETS

FLEET = FLEETS["C"]
COLUMNS = "--unit joint --time cycles --value mm --found found"


@pytest.mark.slow
def test_a_detection_curve_through_two_sizes(run):
    trials = {"mm": [1] * 4 + [9] * 4, "hit": [0, 0, 0, 1, 0, 1, 1, 1]}
    pd.DataFrame(trials).to_csv("trials.csv", index=False)
    found = run("detection trials.csv --size mm --found hit --figure pod.png --json").json
    assert found["sizes"]["a50"]["estimate"] == pytest.approx(3)
    assert found["sizes"]["a90"]["estimate"] == pytest.approx(27)
    assert Path("pod.png").read_bytes().startswith(b"\x89PNG")


def test_the_age_to_replace_is_printed_and_reported(run):
    line = "fit field.csv --model 'weibull(shape=2.5)' --time mileage --failed failed --costs 1,5"
    found = run(f"{line} --report field.html --json").json
    scale = found["parameters"]["scale"]["estimate"]

    def cost(age):
        alive = scale * special.gamma(1.4) * special.gammainc(0.4, (age / scale) ** 2.5)
        return (5 - 4 * np.exp(-((age / scale) ** 2.5))) / alive

    best = optimize.minimize_scalar(cost, bounds=(scale / 10, scale))
    assert [row["estimate"] for row in found["forecasts"][-2:]] == pytest.approx(
        [best.x, best.fun], rel=1e-4
    )
    assert "age at which to replace" in Path("field.html").read_text()


@pytest.mark.slow
@pytest.mark.optimised
def test_each_unit_gets_its_chance_and_its_plan(run):
    FLEET.known().save("fleet.nc")
    Path("joints.csv").write_text("joint,cycles,mm,found\nA,20000,,no\nA,40000,,no\n")
    asked = "--threshold 30 --until 80000 --inspections 60000 --risk 1e-5"
    (row,) = run(f"forecast fleet.nc joints.csv {COLUMNS} {asked} --json").json["units"]
    own = pd.DataFrame({"cycles": [2e4, 4e4], "found": False})
    assert row["unfound"] == pytest.approx(FLEET.unfound([6e4], [8e4], own)[0], rel=0.05)
    planned = np.array(row["inspect_at"].split(), float)
    assert FLEET.unfound(planned, [8e4], own)[0] == pytest.approx(1e-5, rel=0.05)


@pytest.mark.slow
def test_the_report_holds_the_chance_and_the_plan(folder):
    asked = {"threshold": 30, "until": 60_000, "inspections": [2e4, 4e4], "risk": 1e-4}
    FLEET.known().report("plan.html", **asked)
    page = Path("plan.html").read_text()
    chance = re.search(r"under the given inspections</th><td[^>]*>([^<]*)", page)[1]
    assert float(chance) == pytest.approx(9.42e-4, rel=0.005)
    assert "planned inspection 3" in page
    assert "The risk under the plan" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--risk 0.01", "Give --until too"),
        ("--until 9", "goes with --inspections or with --risk"),
        ("--until 9 --risk 0.01", "are for cracks"),
        ("--costs 5", "--costs takes two numbers"),
    ],
)
def test_half_a_question_is_refused(run, options, message):
    assert (
        message
        in run(f"fit field.csv --model weibull --time mileage --failed failed {options}").complaint
    )
