"""Durations and categories keep their meaning in options, in parameters and through simulation."""

import numpy as np
import pandas as pd
import pytest

import wearout as wo

PARAMS = pd.Series({"scale": 100.0, "shape": 2.0})
FIFTY_DAYS = [np.timedelta64(1200, "h"), pd.Timedelta(days=50), np.timedelta64(50 * 86400, "s")]
TABLE = pd.DataFrame(
    {
        "built": pd.Timestamp("2020-01-01"),
        "seen": pd.Timestamp("2020-01-01") + pd.to_timedelta([20, 45, 70, 90, 120, 160], "D"),
        "unit": [1, 1, 1, 2, 2, 2],
        "wear": [1.0, 2, 4, 1, 3, 4],
        "kind": pd.Categorical([30, 30, 30, 10, 10, 10], [30, 10]),
    }
)
LIVES = wo.Lifetimes(TABLE, time="seen", since="built")


@pytest.mark.parametrize("duration", FIFTY_DAYS, ids=repr)
def test_a_report_and_a_plot_take_durations(duration, tmp_path):
    known, page = wo.assume(wo.Weibull(), PARAMS, LIVES), tmp_path / "page.html"
    known.report(page, times=[duration])
    assert "life exceeds 50<" in page.read_text("utf-8")
    assert "0.7788" in page.read_text("utf-8")
    limits = [known.plot(kind="survival", until=t).axes[0].get_xlim() for t in (duration, 50)]
    assert limits[0] == limits[1]
    with pytest.raises(wo.DataError, match="is a duration"):
        wo.assume(wo.Weibull(), PARAMS, wo.Lifetimes(time=[1, 2])).report(page, times=[duration])


@pytest.mark.parametrize("duration", [*FIFTY_DAYS, np.timedelta64(3, "M")], ids=repr)
@pytest.mark.parametrize(
    "use",
    [
        wo.Weibull,
        lambda t: wo.Weibull().fix({"scale": t}),
        lambda t: wo.assume(wo.Exponential(), {"scale": t}),
        lambda t: wo.fit(wo.Exponential(), LIVES, start={"scale": t}),
        lambda t: wo.fit(wo.Exponential(), LIVES).test({"scale": t}),
        lambda t: wo.ParisDiffusion(step=t),
        lambda t: wo.RenewalProcess(wo.Weibull(), resolution=t),
        lambda t: wo.LoadSharing(5, damage="shifted", tau=t),
        lambda t: wo.between(t, 2 * t),
    ],
)
def test_a_constant_of_a_model_is_never_a_duration(use, duration):
    with pytest.raises(wo.DataError, match="plain number, not a duration"):
        use(duration)


@pytest.mark.parametrize(
    ("model", "params", "like"),
    [
        (wo.Weibull(), PARAMS, LIVES),
        (
            wo.PoissonProcess(),
            {"rate": 0.1},
            wo.Events(TABLE, unit="unit", time="seen", since="built"),
        ),
        (
            wo.GammaProcess(),
            {"shape": 1, "rate": 1},
            wo.Paths(TABLE, unit="unit", time="seen", value="wear", since="built"),
        ),
    ],
)
def test_a_replicate_keeps_its_days_and_its_categories(model, params, like):
    replicate = model.simulate(params, like=like, seed=0)
    assert replicate.dated
    assert replicate.to_frame()["kind"].cat.categories.tolist() == [30, 10]
