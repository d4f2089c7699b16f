"""Unit effects are shared as declared, integrated accurately, and claimed only where seen."""

import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from scipy import special, stats

import wearout as wo

Z = np.linspace(-12, 12, 8001)


def integrated(log_likelihoods):
    """Over a standard normal score, on the grid `Z`."""
    return special.logsumexp(log_likelihoods + stats.norm.logpdf(Z) + np.log(Z[1] - Z[0]))


def systems(counts):
    rows = [(u, 100 * (j + 0.5) / n, 1) for u, n in enumerate(counts) for j in range(n)]
    rows += [(u, 100, 0) for u in range(len(counts))]
    table = pd.DataFrame(rows, columns=["u", "t", "f"]).assign(lot=lambda t: t.u % 2)
    return wo.Events(table, unit="u", time="t", failed="f")


def lines():
    slopes, wiggle = [0.010, 0.030, 0.024, 0.043, 0.038, 0.042], [0.05, -0.08, 0.02, 0.06]
    rows = [
        (u, "AABBCC"[u], 100 * j, 10 + slope * 100 * j + wiggle[(u + j) % 4])
        for u, slope in enumerate(slopes)
        for j in range(4)
    ]
    return wo.Paths(
        pd.DataFrame(rows, columns=["u", "lot", "t", "y"]), unit="u", time="t", value="y"
    )


@pytest.mark.slow
def test_paths_of_one_lot_share_an_effect():
    fit = wo.fit(wo.LinearPath(slope=wo.PerUnit("lot")), lines())
    p, expected = fit.params, 0.0
    for _, lot in lines().to_frame().groupby("lot"):
        covariance = np.outer(lot.t, lot.t) * p["slope.sd"] ** 2 + p.noise**2 * np.eye(len(lot))
        expected += stats.multivariate_normal.logpdf(lot.y, p.offset + p.slope * lot.t, covariance)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)
    assert [p["slope.sd"], p.noise] == pytest.approx([0.007730, 1.616442], rel=1e-4)
    assert fit.unit_effects().unit.values.tolist() == ["A", "B", "C"]
    assert fit.plot(kind="residuals").axes[0].has_data()


def test_systems_of_one_lot_share_an_effect():
    counts = np.array([0, 0, 0, 0, 1, 1, 2, 3, 5, 9])
    rate = 0.02 * np.exp(0.7 * Z)
    expected = sum(integrated(counts[k::2].sum() * np.log(rate) - 500 * rate) for k in (0, 1))
    model = wo.PoissonProcess(wo.PerUnit("lot"))
    found = model.log_likelihood({"rate": 0.02, "rate.sd": 0.7}, systems(counts))
    assert float(found) == pytest.approx(expected, abs=1e-6)


def test_a_column_that_is_missing_or_changes_within_a_unit_is_refused():
    with pytest.raises(wo.DataError, match="lots"):
        wo.fit(wo.PoissonProcess(wo.PerUnit("lots")), systems([1, 2]))
    with pytest.raises(wo.DataError, match="changes within one unit"):
        wo.fit(wo.WienerProcess(wo.PerUnit("t")), lines())


@pytest.mark.parametrize(
    ("counts", "rate", "sd", "best"),
    [  # By a grid of 8,001 points, and by scipy.integrate.quad.
        ([0] * 16 + [1, 2, 5, 12], 4.27257e-4, 2.96132, -87.351783),
        ([0] * 9 + [10], 4.01784e-6, 5.64089, -38.491641),
        ([0] * 45 + [1, 1, 2, 6, 14], 5.10479e-5, 3.46203, -106.508681),
    ],
)
@pytest.mark.slow
def test_most_systems_never_fail(counts, rate, sd, best):
    fit = wo.fit(wo.PoissonProcess(wo.PerUnit()), systems(counts))
    assert dict(fit.params) == pytest.approx({"rate": rate, "rate.sd": sd}, rel=2e-3)
    assert fit.log_likelihood == pytest.approx(best, abs=1e-4)


def test_most_lots_never_fail():
    lots = [([110, 190, 260, 330, 420, 500, 640, 800], 2), *[([], 10)] * 7, ([700], 9)]
    rows = [(b, t, 1, 1) for b, (times, _) in enumerate(lots) for t in times]
    rows += [(b, 1000, 0, n) for b, (_, n) in enumerate(lots)]
    data = wo.Lifetimes(
        pd.DataFrame(rows, columns=["lot", "t", "f", "n"]), time="t", failed="f", count="n"
    )
    fit = wo.fit(wo.Weibull(wo.PerUnit("lot")), data)
    expected = {"scale": 51169.26, "scale.sd": 2.410649, "shape": 1.444532}
    assert dict(fit.params) == pytest.approx(expected, rel=2e-3)
    assert fit.log_likelihood == pytest.approx(-76.428881, abs=1e-4)


@pytest.mark.slow
@pytest.mark.optimised
def test_forty_censored_tests_of_lots_all_reach_their_maximum():
    rng, lot = np.random.default_rng(0), np.repeat(np.arange(10), 8)
    for _ in range(40):
        life = 1000 * np.exp(0.6 * rng.normal(size=10))[lot] * rng.weibull(6, 80)
        time, failed = np.minimum(life, 700), life < 700
        data = wo.Lifetimes(time=time, failed=failed, covariates={"lot": lot})
        fit = wo.fit(wo.Weibull(wo.PerUnit("lot")), data)
        p = fit.params
        z = p.shape * (np.log(time / p.scale)[:, None] - p["scale.sd"] * Z)
        terms = failed[:, None] * (z + np.log(p.shape / time)[:, None]) - np.exp(np.minimum(z, 600))
        expected = sum(integrated(terms[lot == k].sum(axis=0)) for k in range(10))
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_one_unit_gives_no_spread_between_units():
    fit = wo.fit(wo.WienerProcess(wo.PerUnit()), lines().select(1))
    assert fit.params["drift.sd"] == 0
    assert "drift.sd" not in fit.standard_errors
    assert "One unit or batch shows no spread" in " ".join(fit.warnings)


def test_the_paris_coefficient_has_the_bounds_of_the_rate():
    table = wo.datasets.load("alloy_a").query("specimen == 1")
    data = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
    fit = wo.fit(wo.CrackGrowth.textbook(stress=100.0), data)
    ours, theirs = (fit.estimate(name, method="wald").to_dataarray() for name in ("C", "rate"))
    assert ours.values == pytest.approx(theirs.values, rel=1e-9, abs=0)
    assert ours.min() > 0


def test_likelihoods_of_different_readings_are_not_ranked():
    with pytest.raises(wo.DataError, match="of different data, so they do not compare"):
        wo.rank([wo.WienerProcess(), wo.LinearPath()], lines())


class OwnWiener(wo.DegradationModel):
    drift = wo.real("value/time")
    sigma = wo.positive("value/time**0.5")

    def log_cdf(self, change, step, p):
        return norm.logcdf(change, p.drift * step.duration, p.sigma * step.duration**0.5)


@pytest.mark.slow
def test_a_passage_stays_accurate_on_a_coarser_grid_than_the_likelihoods():
    seen = wo.Paths(unit=[0] * 4, time=[0, 2, 4, 6], value=[0, 2.9, 4.4, 7.2])
    model = OwnWiener(drift=wo.PerUnit()).with_grid_level(1)
    known = wo.assume(model, {"drift": 1, "drift.sd": 0.2, "sigma": 0.5})
    waits, drift = np.array([[8.0], [11.0], [16.0]]), 1 + 0.2 * Z[1500:-1500]
    weights = special.softmax(-(Z[1500:-1500] ** 2) / 2 - (7.2 - 6 * drift) ** 2 / (2 * 0.25 * 6))
    gap, sd = 20 - 7.2, 0.5 * np.sqrt(waits)
    turned_back = 2 * drift * gap / 0.25 + special.log_ndtr(-(drift * waits + gap) / sd)
    expected = (special.ndtr((drift * waits - gap) / sd) + np.exp(turned_back)) @ weights
    found = known.remaining_life(20, given=seen).cdf(waits.ravel()).estimate.values.ravel()
    assert (np.abs(found - expected) < 0.01 * np.sqrt(expected * (1 - expected))).all()
