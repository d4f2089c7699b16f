"""Right truncation, weights and start-stop rows. Values are from the spec, or from SciPy."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import integrate, stats

import wearout as wo

LIVES = np.array([35, 60, 82, 110, 135, 150, 190, 220, 260, 310])
UNTIL = np.array([200, 365, 120, 365, 300, 365, 250, 365, 365, 365])
TRUNCATED = wo.Lifetimes(time=LIVES, until=UNTIL)
B = {"time": [12, 19, 27, 34, 48, 61, 70, 70], "failed": [1] * 6 + [0] * 2}
WEIGHTED = wo.Lifetimes(**B, weight=[1.5, 0.5, 2.25, 1, 1, 1, 3.5, 1])
SPELLS = pd.DataFrame(
    [("a", 0, 10, 0), ("a", 10, 25, 1), ("b", 0, 15, 0), ("b", 15, 30, 0), ("b", 30, 44, 0)]
    + [(name, 0, life, 1) for name, life in zip("cde", [18, 52, 37], strict=True)],
    columns=["part", "start", "stop", "broke"],
)
READ = {"unit": "part", "entry": "start", "time": "stop", "failed": "broke"}
PARAMS, LAW = {"scale": 120.0, "shape": 1.7}, stats.weibull_min(1.7, scale=120)


@pytest.mark.parametrize(
    ("data", "expected"), [(TRUNCATED, [226.854, 1.818591]), (WEIGHTED, [68.7562, 1.40617])]
)
def test_reference_fits_are_saved_and_reopened(data, expected, tmp_path):
    wo.fit(wo.Weibull(), data).save(tmp_path / "fit.nc")
    again = wo.load(tmp_path / "fit.nc")
    for fit in (again, wo.fit(again.model, again.data)):
        assert list(fit.params.values()) == pytest.approx(expected, rel=5e-6)


def test_the_summary_says_what_weights_mean():
    assert "weight" in str(wo.fit(wo.Weibull(), WEIGHTED).summary())


def test_truncation_on_both_sides_of_an_interval():
    data = wo.Lifetimes(lower=[30, 50], upper=[45, 50], entry=[10, 0], until=[90, np.nan])
    expected = np.log(np.diff(LAW.cdf([30, 45])) / np.diff(LAW.cdf([10, 90]))) + LAW.logpdf(50)
    assert wo.Weibull().log_likelihood(PARAMS, data) == pytest.approx(expected[0])


def test_truncation_divides_by_the_chance_for_the_whole_population():
    model, params = wo.GammaFrailty(wo.Exponential()), [100.0, 0.5]
    law = stats.lomax(2, scale=200)
    found = model.log_likelihood(dict(zip(model.parameters, params, strict=True)), TRUNCATED)
    assert found == pytest.approx(np.sum(law.logpdf(LIVES) - law.logcdf(UNTIL)))


def test_simulated_lives_are_truncated_too():
    like = wo.Lifetimes(time=np.full(2000, 50.0), until=np.full(2000, 100.0))
    made = wo.Weibull().simulate(PARAMS, like=like, seed=0)
    assert (made.until == 100).all()
    assert stats.kstest(made.lower, lambda t: LAW.cdf(t) / LAW.cdf(100)).pvalue > 0.01


def test_simulation_keeps_the_total_weight():
    assert wo.Weibull().simulate(PARAMS, like=WEIGHTED, seed=0).count.sum() == 12


def test_the_spells_of_a_unit_are_one_unit(tmp_path):
    wo.fit(wo.Weibull(), wo.Lifetimes(SPELLS, **READ)).save(tmp_path / "fit.nc")
    fit = wo.load(tmp_path / "fit.nc")
    whole = wo.fit(wo.Weibull(), wo.Lifetimes(time=[25, 44, 18, 52, 37], failed=[1, 0, 1, 1, 1]))
    assert dict(fit.params) == pytest.approx(dict(whole.params))
    count = fit.fleet_failures(10, method="plug-in")
    law = stats.weibull_min(whole.params.shape, scale=whole.params.scale)
    assert count.attrs["survivors"] == 1
    assert float(count.expected) == pytest.approx(1 - law.sf(54) / law.sf(44))
    assert wo.influence(fit).table.to_numpy() == pytest.approx(
        wo.influence(whole).table.to_numpy(), rel=1e-3
    )
    assert len(fit.model.simulate(fit.params, like=fit.data, seed=1).survivors()) <= 5


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: wo.Lifetimes({"t": [5, 9], "by": [6, 8]}, time="t", until="by"), "row 2.*after"),
        (lambda: wo.Lifetimes({"t": [5, 9], "w": [1, -2]}, time="t", weight="w"), "'w'.*negative"),
        (lambda: wo.Lifetimes(SPELLS.replace({"start": {30: 28}}), **READ), "'start'.*overlap"),
        (lambda: wo.Lifetimes(SPELLS.assign(broke=1), **READ), "goes on after its failure"),
        (lambda: wo.kaplan_meier(TRUNCATED), "truncat"),
    ],
)
def test_bad_records_are_named(build, words):
    with pytest.raises(wo.DataError, match=words):
        build()


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_polars_and_arrow(make):
    data = wo.Lifetimes(make(SPELLS.to_dict("list")), **READ)
    assert data.lower.tolist() == SPELLS.stop.tolist()
    assert data.tally()["units"] == 5


def test_parquet(tmp_path):
    pl.DataFrame(SPELLS.to_dict("list")).write_parquet(tmp_path / "spells.parquet")
    assert wo.Lifetimes(tmp_path / "spells.parquet", **READ).entry.tolist() == SPELLS.start.tolist()


def test_a_forecast_for_each_row_of_a_table():
    model = wo.Weibull(wo.LogLinear("load"), 2.0)
    known = wo.assume(model, dict(zip(model.parameters[:2], [5.0, -0.5], strict=True)))
    fleet = wo.Lifetimes(time=[10, 40, 25], failed=[0, 0, 0], covariates={"load": [1, 2, 1]})
    law = stats.weibull_min(2, scale=np.exp(5 - 0.5 * np.array([1, 2, 1])))
    found = known.life(given=fleet).remaining().cdf(20).estimate.values
    assert found == pytest.approx(1 - law.sf(fleet.lower + 20) / law.sf(fleet.lower))


def test_a_fleet_with_batch_effects():
    model = wo.Exponential(wo.PerUnit(by="lot"))
    params = dict(zip(model.parameters, [100.0, 0.8], strict=True))
    fleet = wo.Lifetimes(
        time=[20, 30, 50], failed=[1, 1, 0], count=[1, 1, 10], covariates={"lot": list("aaa")}
    )
    count = wo.assume(model, params, fleet).fleet_failures(40, level=0.9)
    z = np.linspace(-8, 8, 2001)
    rate = 1 / (100 * np.exp(0.8 * z))
    weights = stats.norm.pdf(z) * rate**2 * np.exp(-550 * rate)
    chance = -np.expm1(-40 * rate)
    cdf = stats.binom.cdf(np.arange(11)[:, None], 10, chance) @ weights / weights.sum()
    assert float(count.expected) == pytest.approx(
        10 * np.average(chance, weights=weights), rel=3e-3
    )
    assert [count.lower, count.upper] == np.searchsorted(cdf, [0.05, 0.95]).tolist()
    earlier = wo.Lifetimes(time=[10], failed=[0], count=[12], covariates={"lot": ["a"]})
    assert wo.assume(model, params, earlier).fleet_failures(40, 0.9, given=fleet).equals(count)


def test_a_life_as_a_scipy_distribution():
    law = wo.assume(wo.Weibull(), PARAMS).life().to_scipy()
    for name in ("pdf", "cdf", "logsf"):
        assert getattr(law, name)(LIVES) == pytest.approx(getattr(LAW, name)(LIVES))
    assert [law.ppf(0.1), law.mean(), law.std()] == pytest.approx(
        [LAW.ppf(0.1), LAW.mean(), LAW.std()], rel=1e-6
    )


MODES = wo.Lifetimes(time=[20, 45, 70], failed=[1, 1, 0], mode=["a", "b", None])
TWO = {"a": wo.Weibull(120, 1.7), "b": wo.Exponential(90)}


@pytest.mark.parametrize(
    ("copula", "joint"),
    [
        ("clayton", lambda u, v: (u**-2 + v**-2 - 1) ** -0.5),
        ("gumbel", lambda u, v: np.exp(-np.hypot(np.log(u), np.log(v)))),
    ],
)
def test_risks_under_a_copula(copula, joint):
    def survival(s, t):
        return joint(LAW.sf(s), np.exp(-t / 90))

    def first(t, h=1e-4):
        return (survival(t - h, t) - survival(t + h, t)) / (2 * h)

    second = (survival(45, 45 - 1e-4) - survival(45, 45 + 1e-4)) / 2e-4
    model = wo.CopulaRisks(TWO, 0.5, copula)
    expected = np.log(first(20) * second * survival(70, 70))
    assert model.log_likelihood({}, MODES) == pytest.approx(expected)
    life = wo.assume(model, {}).life()
    assert float(life.alone("a").cdf(50).estimate) == pytest.approx(LAW.cdf(50))
    incidence = life.incidence(50).estimate.sel(mode="a")
    assert float(incidence) == pytest.approx(integrate.quad(first, 0, 50)[0], rel=1e-5)


def test_risks_as_a_mixture():
    model, other = wo.MixtureRisks(TWO), stats.expon(scale=90)
    expected = 0.3 * LAW.pdf(20) * 0.7 * other.pdf(45) * (0.3 * LAW.sf(70) + 0.7 * other.sf(70))
    assert model.log_likelihood({"a.fraction": 0.3}, MODES) == pytest.approx(np.log(expected))
    with pytest.raises(TypeError, match="without its mode"):
        wo.assume(model, {"a.fraction": 0.3}).life().alone("a")


def test_checks_see_whole_lives_however_they_are_split():
    lives = 100 * np.random.default_rng(0).weibull(3, 40)
    rows = [
        (unit, start, min(start + 10, life), life <= start + 10, unit % 2)
        for unit, life in enumerate(lives)
        for start in np.arange(0, life, 10)
    ]
    table = pd.DataFrame(rows, columns=["unit", "start", "stop", "failed", "site"])[::-1]
    spells = wo.Lifetimes(table, unit="unit", entry="start", time="stop", failed="failed")
    known, law = wo.assume(wo.Exponential(), {"scale": 90}, spells), stats.expon(scale=90)
    test = wo.goodness_of_fit(known, 99).table.loc["Kolmogorov-Smirnov"]
    assert test.statistic == pytest.approx(stats.kstest(lives, law.cdf).statistic)
    assert test.p_value == 0.01
    quarters = np.histogram(law.cdf(lives), np.linspace(0, 1, 5))[0]
    assert wo.quartile_counts(known).table.iloc[0, :4].tolist() == quarters.tolist()
    dots = known.plot(kind="residuals", against="site").axes[0].lines[-1].get_ydata()
    assert np.sort(dots) == pytest.approx(np.sort(stats.norm.ppf(law.cdf(lives))))


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_a_polars_enum_keeps_its_order():
    table = pl.DataFrame(
        {"hours": [5, 8], "grade": pl.Series(["a", "z"], dtype=pl.Enum(["z", "a"]))}
    )
    assert wo.Lifetimes(table, time="hours").to_frame().grade.cat.categories.tolist() == ["z", "a"]
