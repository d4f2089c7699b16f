"""Laws and spectra in fits: to paths, to tables of rates, and to lives."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from tests.degradation import coupons
from wearout.cli import main

pytestmark = pytest.mark.xdist_group("fitted laws")
BLOCK = wo.Spectrum(*coupons.BLOCK)
PART = {"geometry": wo.EdgeCrack(coupons.STRUCTURE), "start": (0, 0.005)}
COLUMNS = {"unit": "unit", "time": "cycles", "value": "length"}


def walker(**options):
    usual = {"law": wo.Walker(), "stress": "stress", "ratio": "R", "rate": wo.PerUnit()}
    usual |= {"geometry": wo.CentreCrack(coupons.COUPON), "noise": wo.Free(), "sigma": 0}
    return wo.CrackGrowth.textbook(**usual | options)


@pytest.fixture(scope="module")
def table():
    return coupons.coupons(np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(table):
    return wo.fit(walker(), wo.Paths(table, **COLUMNS))


@pytest.mark.slow
def test_coupons_give_the_law_and_forecast_a_structure(fit):
    for name, truth in {"m": coupons.M, "gamma": coupons.GAMMA, "noise": coupons.NOISE}.items():
        found = fit.estimate(name, 0.999, method="wald")
        assert found.lower < truth < found.upper, name
    params = {
        "rate": coupons.C,
        "rate.sd": coupons.SPREAD,
        "exponent": 1.5,
        "gamma": 0.6,
        "noise": 0,
    }
    with pytest.warns(wo.WearoutWarning, match="ΔK runs from"):
        true = wo.assume(fit.model, params).first_passage(0.02, at={"stress": BLOCK}, **PART)
    lives = coupons.structures(np.random.default_rng(1), 1500)
    found = true.quantile([0.1, 0.5, 0.9]).estimate
    np.testing.assert_allclose(found, np.quantile(lives, [0.1, 0.5, 0.9]), rtol=0.025)


@pytest.mark.slow
def test_a_forecast_beyond_the_tests_says_so(fit):
    with pytest.warns(wo.WearoutWarning, match=r"ΔK runs from 2\.8\d to .* tested from 8\.9"):
        fit.first_passage(0.02, at={"stress": 20, "R": 0.1}, **PART)
    with pytest.warns(wo.WearoutWarning, match=r"ratio is -1, and was tested at 0\.1 to 0\.5"):
        fit.first_passage(0.02, at={"stress": 90, "R": -1}, **PART)
    with pytest.raises(wo.DataError, match="keeps its own geometry"):
        fit.first_passage(0.04, unit=1, geometry=PART["geometry"])


def test_what_the_data_cannot_tell_is_named(table):
    one = wo.Paths(table[table.R == 0.1], **COLUMNS)
    with pytest.raises(wo.NoMaximumError, match=r"one stress ratio, 0\.1, so gamma cannot.*prior"):
        wo.fit(walker(), one)
    with pytest.raises(wo.NoMaximumError, match="toughness cannot be estimated"):
        wo.fit(walker(law=wo.Paris(toughness=wo.Free())), one)
    with pytest.raises(wo.DataError, match=r"row \d+: .* already past its toughness"):
        wo.fit(walker(law=wo.Forman(30)), one)


@pytest.mark.slow
def test_spectra_in_a_column_fit_like_their_equivalent_ranges_and_are_saved(table, tmp_path):
    blocks = {80.0: wo.Spectrum([50, 100], [3, 1]), 100.0: 100.0}
    equal = {80.0: np.cbrt((3 * 50**3 + 100**3) / 4), 100.0: 100.0}
    model = walker(law=None, ratio=None, exponent=1.5)
    ours, plain = (
        wo.fit(model, wo.Paths(table.assign(stress=table.stress.map(loads)), **COLUMNS))
        for loads in (blocks, equal)
    )
    assert dict(ours.params) == pytest.approx(dict(plain.params), rel=1e-6)
    ours.save(tmp_path / "fit.nc")
    answers = [
        each.first_passage(0.035, unit=1).interval(0.9, method="plug-in").to_dataarray()
        for each in (wo.load(tmp_path / "fit.nc"), plain)
    ]
    np.testing.assert_allclose(*answers, rtol=1e-6)
    assert ours.plot(kind="rate").axes[0].get_xlabel().startswith("ΔK")


def test_each_specimen_may_have_its_own_dimensions(table, fit):
    data = wo.Paths(table.assign(width=coupons.COUPON), **COLUMNS)
    model = walker(geometry=wo.CentreCrack("width"))
    assert float(model.log_likelihood(fit.params, data)) == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )
    narrow = wo.Paths(table.assign(width=np.where(table.unit == 3, 0.04, 0.1)), **COLUMNS)
    with pytest.raises(wo.DataError, match=r"between 0 and 0\.02 in CentreCrack\(width='width'\)"):
        wo.fit(model, narrow)


def test_the_rate_plot_has_a_curve_and_a_band_for_each_ratio(fit):
    ax = fit.plot(kind="rate").axes[0]
    curves = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert len(ax.collections) == 2
    for ratio in (0.1, 0.5):
        k, rate = curves[f"R = {ratio}"].T
        shift = (1 - ratio) ** (1 - fit.params["gamma"])
        np.testing.assert_allclose(
            rate, fit.params["rate"] * (k / shift) ** (2 * fit.params["exponent"])
        )


@pytest.fixture(scope="module")
def rates():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(8), 12)
    k, ratio = np.tile(np.geomspace(8, 30, 12), 8), np.where(unit % 2, 0.1, 0.5)
    scatter = 0.3 * rng.standard_normal(8)[unit] + 0.15 * rng.standard_normal(96)
    rate = 1e-11 * (k / (1 - ratio) ** 0.4) ** 3 * np.exp(scatter)
    return pd.DataFrame({"specimen": unit, "dk": k, "dadn": rate, "R": ratio})


@pytest.fixture(scope="module")
def of_rates(rates):
    data = wo.GrowthRates(rates, unit="specimen", delta_k="dk", rate="dadn")
    return wo.fit(wo.CrackGrowth(exponent=wo.Free(), law=wo.Walker(), ratio="R", bend=False), data)


def test_a_table_of_rates_is_a_linear_mixed_model(rates, of_rates):
    p, y = of_rates.params, np.log(rates.dadn.values)
    design = np.column_stack([np.ones(96), np.log(rates.dk), np.log(1 - rates.R)])
    same = rates.specimen.values[:, None] == rates.specimen.values
    covariance = p["rate.sd"] ** 2 * same + p.rate_scatter**2 * np.eye(96)
    weighted = np.linalg.solve(covariance, design).T
    beta = np.linalg.solve(weighted @ design, weighted @ y)
    found = [np.log(p.rate), 2 * p.exponent, 2 * p.exponent * (p.gamma - 1)]
    np.testing.assert_allclose(found, beta, rtol=1e-6)
    expected = stats.multivariate_normal.logpdf(y, design @ beta, covariance) - y.sum()
    assert of_rates.log_likelihood == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_table_of_rates_forecasts_like_any_other(of_rates, tmp_path):
    p, m = of_rates.params, 2 * of_rates.params["exponent"]
    pace = 1 / (p.rate * (100 * np.sqrt(np.pi) / 0.8 ** (1 - p.gamma)) ** m)
    middle = pace * (0.02 ** (1 - m / 2) - 0.003 ** (1 - m / 2)) / (1 - m / 2)
    of_rates.save(tmp_path / "rates.nc")
    asked = {"start": (0, 0.003), "at": {"stress": 100, "R": 0.2}}
    forecast = wo.load(tmp_path / "rates.nc").with_bootstrap(60).first_passage(0.02, **asked)
    expected = stats.lognorm.ppf([0.5, 0.05, 0.95], p["rate.sd"], scale=middle)
    np.testing.assert_allclose(
        forecast.interval(0.9, method="plug-in").to_dataarray(), expected, 1e-5
    )
    assert forecast.interval(0.9).lower < expected[1]
    assert of_rates.unit_effects().estimate.shape == (8, 1)
    with pytest.raises(wo.DataError, match="depends on 'stress'"):
        of_rates.first_passage(0.02, start=(0, 0.003), at={"R": 0.2})
    seen = wo.Paths(unit=[1, 1], time=[0, 2e4], value=[0.003, 0.0036])
    with pytest.raises(wo.DataError, match="would take a crack's readings as exact"):
        of_rates.first_passage(0.02, given=seen, at=asked["at"])
    with pytest.raises(wo.DataError, match="has no lengths"):
        of_rates.first_passage(0.02, unit=1, at=asked["at"])
    with pytest.raises(TypeError, match=r"needs wo\.Paths, not GrowthRates"):
        wo.fit(wo.WienerProcess(), of_rates.data)


@pytest.mark.slow
def test_the_command_line_takes_rates_laws_and_spectra(rates, of_rates, tmp_path, capsys):
    rates.to_csv(tmp_path / "rates.csv", index=False)
    pd.DataFrame({"range": [80, 120], "count": [3, 1]}).to_csv(tmp_path / "block.csv", index=False)
    model = "crack-growth(exponent=free, law=walker, ratio=R, bend=false)"
    block = f"stress=spectrum.from_table({str(tmp_path / 'block.csv')!r})"
    asked = [
        "--at",
        block,
        "--at",
        "R=0.2",
        "--geometry",
        "edge-crack(0.2)",
        "--threshold",
        "0.015",
    ]
    columns = ["--unit", "specimen", "--delta-k", "dk", "--rate", "dadn", "--begin", "0,0.004"]
    files = ["--save", str(tmp_path / "a.nc"), "--report", str(tmp_path / "a.html"), "--json"]
    options = [*columns, *asked, *files, "--quantiles", "0.5", "--replicates", "20"]
    assert main(["fit", str(tmp_path / "rates.csv"), "--model", model, *options]) == 0
    at = {"stress": wo.Spectrum([80, 120], [3, 1]), "R": 0.2}
    forecast = of_rates.first_passage(0.015, at=at, start=(0, 0.004), geometry=wo.EdgeCrack(0.2))
    expected = pytest.approx(float(forecast.quantile(0.5, method="wald").estimate), rel=1e-6)
    assert json.loads(capsys.readouterr().out)["forecasts"][0]["estimate"] == expected
    (tmp_path / "part.csv").write_text("rib,n,a\n7,0,0.004\n")
    part = [str(tmp_path / "part.csv"), "--unit", "rib", "--time", "n", "--value", "a"]
    assert main(["forecast", str(tmp_path / "a.nc"), *part, *asked, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["units"][0]["estimate"] == expected


def test_a_life_under_a_spectrum_follows_miners_rule():
    block, params = (
        wo.Spectrum([40, 80, 160], [900, 90, 10]),
        {"scale.intercept": 30, "scale.exponent": -4},
    )
    lives = np.exp(30) * block.ranges**-4.0
    known = wo.assume(wo.Weibull(wo.Basquin("s"), 2), params)
    found = known.life({"s": [block, 80]}).quantile(1 - np.exp(-1)).estimate
    np.testing.assert_allclose(found, [1000 / (block.counts @ (1 / lives)), lives[1]], rtol=1e-9)
    limited = wo.LogNormal(wo.Stromeyer("s", limit=50), 0.3)
    found = (
        wo.assume(limited, params).life({"s": [block, wo.Spectrum(30, 1)]}).quantile(0.5).estimate
    )
    np.testing.assert_allclose(found, [1000 * np.exp(30) / (90 * 30**4 + 10 * 110**4), np.inf])
    both = wo.assume(
        wo.Weibull(wo.Basquin("s"), wo.Basquin("s")),
        params | {"shape.intercept": 0, "shape.exponent": 0},
    )
    with pytest.raises(wo.DataError, match="a spectrum will not do here"):
        both.life({"s": block})


@pytest.mark.slow
def test_lives_under_spectra_are_fitted(tmp_path):
    rng, ranges = np.random.default_rng(0), np.array([50.0, 100.0, 200.0])
    counts = rng.integers(1, 20, (30, 3)) * rng.uniform(0, 1, (30, 3)) ** 3
    shares = counts / counts.sum(1, keepdims=True)
    lives = np.exp(30 + 0.2 * rng.standard_normal(30)) / (shares @ ranges**4)
    data = wo.Lifetimes({"n": lives, "s": [wo.Spectrum(ranges, own) for own in counts]}, time="n")
    fit = wo.fit(wo.LogNormal(wo.Basquin("s")), data)
    powers = np.linspace(2, 7, 50_001)
    spreads = (np.log(lives)[:, None] + np.log(shares @ ranges[:, None] ** powers)).std(0)
    assert fit.params["scale.exponent"] == pytest.approx(-powers[spreads.argmin()], abs=1e-4)
    assert fit.params["sigma"] == pytest.approx(spreads.min(), rel=1e-6)
    with pytest.raises(wo.DataError, match="no place on an axis of stress"):
        fit.plot(kind="sn")
    fit.report(tmp_path / "lives.html", at={"s": 100})
    fit.save(tmp_path / "lives.nc")
    found = wo.load(tmp_path / "lives.nc").with_bootstrap(40).life({"s": 100}).interval()
    assert found.lower < np.exp(30) / 100**4 < found.upper
