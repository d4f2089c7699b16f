"""Each kind of record from the command line."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.nonparametric.test_group_tests import TABLE
from tests.records.test_lives import LIVES, UNTIL
from tests.records.test_systems import TABLE as PUMPS
from tests.records.test_warranty import LAYOUTS


def estimates(answer):
    return {name: row["estimate"] for name, row in answer["parameters"].items()}


def test_right_truncation(run):
    pd.DataFrame({"t": LIVES, "by": UNTIL}).to_csv("seen.csv", index=False)
    found = run("fit seen.csv --model weibull --time t --truncated-at by --json").json
    assert estimates(found)["shape"] == pytest.approx(1.818591)
    complaint = run("fit seen.csv --model weibull --time by --truncated-at t").complaint
    assert "its --truncated-at of 35" in complaint


def test_late_entry_of_systems(run):
    PUMPS.to_csv("pumps.csv", index=False)
    columns = "--unit pump --entry since --time hours --failed failed"
    found = run(f"fit pumps.csv --model power-law-process {columns} --json").json
    assert estimates(found)["scale"] == pytest.approx(370.100, abs=5e-4)


@pytest.mark.slow
def test_returns_by_month(run, folder):
    (folder / "returns.csv").write_text(LAYOUTS["totals"])
    line = "fit returns.csv --model weibull --shipped Shipped --within 1 --periods 3"
    printed = run(f"{line} --influence --report page.html")
    assert printed.status == 0, printed.err
    assert "Failures in the fleet\nBounds: 95% prediction intervals" in printed.out
    assert "Cook's distance" in printed.out


def test_survival(run, folder):
    TABLE.to_csv("lives.csv", index=False)
    line = "survival lives.csv --time t --failed f --by g --cox x,g --figure effects.png --json"
    found = run(line).json
    assert found["log_rank"]["statistic"] == pytest.approx(4.92852684791)
    assert found["proportional_hazards"][-1]["statistic"] == pytest.approx(1.00082974482, rel=1e-5)
    assert (folder / "effects.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_ten_years_of_transformer_failures(run, external):
    table = external("power_transformers_hong")
    table.to_csv("fleet.csv", index=False)
    columns = "--time age_years --failed failed --entry entry_age_years"
    found = run(f"fit fleet.csv --model weibull {columns} --within 10 --json").json
    law = stats.weibull_min(estimates(found)["shape"], scale=estimates(found)["scale"])
    ages = table.age_years[table.failed == 0]
    expected = np.sum(1 - law.sf(ages + 10) / law.sf(ages))
    count = found["forecasts"][0]
    assert count["estimate"] == pytest.approx(expected, rel=0.05)
    assert (
        count["lower"]
        < expected - 2 * expected**0.5
        < expected + 2 * expected**0.5
        < count["upper"]
    )
