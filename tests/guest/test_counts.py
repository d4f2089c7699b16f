"""Counts cost what their rows cost, and give what their units would."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo
from wearout.kinds.life import simulation

INF, MANY, REPLICATES = np.inf, 50_000_000, 2000
TIMES = [30, 55, 80, 90, 100]


def fleet(survivors):
    return wo.Lifetimes(time=TIMES, failed=[1, 1, 1, 1, 0], count=[2, 3, 1, 4, survivors])


def drawn(model, params, like, count=REPLICATES, seed=0):
    model = model.bind(like)
    return model.simulator(like).draw(model.complete(params), np.random.default_rng(seed), count)


def per_replicate(rows, values):
    return np.where(rows.weight > 0, rows.weight * values, 0).reshape(len(rows.weight), -1).sum(1)


def assert_follows(sample, law):
    assert abs(sample.mean() - law.mean()) < 4 * law.std() / np.sqrt(len(sample))
    assert sample.std() == pytest.approx(law.std(), rel=0.1)


def test_failures_in_a_large_group_are_binomial_and_truncated():
    rows, life = (
        drawn(wo.Weibull(), {"scale": 2e5, "shape": 2}, fleet(MANY)),
        stats.weibull_min(2, 0, 2e5),
    )
    assert rows.weight.shape == (REPLICATES, 72)
    assert (rows.weight.sum(axis=1) == MANY + 10).all()
    assert_follows(per_replicate(rows, rows.upper < INF), stats.binom(MANY + 10, life.cdf(100)))
    times = rows.upper[(rows.weight > 0) & (rows.upper < INF)]
    assert stats.kstest(life.cdf(times) / life.cdf(100), "uniform").pvalue > 1e-3


def test_millions_of_failures_between_inspections_stay_counts():
    like = wo.Lifetimes(lower=[0, 1, 2], upper=[1, 2, INF], count=[2e7, 1e7, 2e7])
    rows = drawn(wo.Exponential(), {"scale": 2}, like)
    for end, chance in {1: 1 - np.exp(-0.5), 2: np.exp(-0.5) - np.exp(-1), INF: np.exp(-1)}.items():
        assert_follows(per_replicate(rows, rows.upper == end), stats.binom(MANY, chance))
    again = wo.Exponential().simulate({"scale": 2}, like=like, seed=0)
    assert len(again) <= 9
    assert again.tally()["units"] == MANY


@pytest.mark.parametrize("early", [0, 30_000_000], ids=["Type II", "progressive"])
def test_the_time_on_test_to_a_failure_number_is_gamma(early):
    like = wo.Lifetimes(time=[1, 2, 3, 1, 3], failed=[1, 1, 1, 0, 0], count=[1, 1, 1, early, MANY])
    rows = drawn(wo.Exponential(), {"scale": 1}, like)
    assert (per_replicate(rows, rows.upper < INF) == 3).all()
    assert stats.kstest(per_replicate(rows, rows.lower), stats.gamma(3).cdf).pvalue > 1e-3


LOAD = {"load": [1, 1, 1, 2, 2, 2], "lot": list("ababab")}
PLAIN = wo.Weibull(), {"scale": 9, "shape": 1.5}
LOADED = (
    wo.Weibull(scale=wo.Basquin("load")),
    {"scale.intercept": 2.5, "scale.exponent": 1, "shape": 2},
)
LOTS = wo.Weibull(scale=wo.PerUnit("lot")), {"scale": 9, "scale.sd": 0.4, "shape": 2}
MODES = (
    wo.CompetingRisks({"a": wo.Exponential(), "b": wo.Weibull()}),
    {"a.scale": 20, "b.scale": 8, "b.shape": 3},
)
TIMED = {"time": [1, 3, 4, 2, 6, 8], "failed": [1, 0, 1, 1, 0, 1], "count": [9, 20, 1, 7, 30, 4]}
STAGED = {"time": [1, 2, 2, 3, 3, 4], "failed": [1, 1, 0, 1, 0, 1], "count": [1, 1, 20, 1, 9, 1]}
COUNT = {"count": [9, 20, 1, 7, 30, 4]}
DESIGNS = {
    "withdrawals": (PLAIN, TIMED),
    "late entry": (PLAIN, TIMED | {"entry": [0, 2, 3, 1, 5, 0]}),
    "conditions": (LOADED, TIMED),
    "lots": (LOTS, TIMED),
    "modes": (MODES, TIMED | {"mode": ["a", None, "b", "a", None, "b"]}),
    "never fail": ((wo.Defective(wo.Exponential()), {"scale": 3, "fraction": 0.4}), TIMED),
    "whole line": ((wo.Normal(), {"location": 4, "sigma": 4}), TIMED),
    "progressive": (PLAIN, STAGED | {"entry": [0, 0, 0.5, 0, 0, 0]}),
    "Type II": (PLAIN, {"time": [1, 2, 3, 3, 3, 3], "failed": [1, 1, 1, 0, 0, 0], **COUNT}),
    "schedule": (PLAIN, {"lower": [0, 2, 6, 4, 8, 8], "upper": [2, 4, 8, INF, INF, INF], **COUNT}),
    "own pace": (PLAIN, {"lower": [1, 2, 3, 4, 8, 5], "upper": [4, 3, 7, INF, INF, 5], **COUNT}),
    "one visit": (PLAIN, {"lower": [0, 0, 0, 3, 5, 9], "upper": [3, 5, 9, INF, INF, INF], **COUNT}),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_counts_follow_the_law_of_their_units(design, monkeypatch):
    (model, params), fields = DESIGNS[design]
    like = wo.Lifetimes(**fields, covariates=LOAD)
    units = drawn(model, params, like)
    monkeypatch.setattr(simulation, "_FEW_UNITS", 0)
    counts = drawn(model, params, like, seed=1)
    assert hasattr(counts, "source")

    def statistics(rows):
        failed = rows.upper < INF
        values = [failed, rows.lower, failed * rows.lower, np.where(failed, rows.upper, 0) ** 2]
        values += [failed * x.reshape(*failed.shape, -1)[..., 0] for x in rows.x.values()]
        return [per_replicate(rows, each).round(9) for each in values]

    for ours, theirs in zip(statistics(counts), statistics(units), strict=True):
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-4
    again = model.simulate(params, like=like, seed=0)
    assert again.tally()["units"] == like.tally()["units"]
    assert np.isfinite(model.log_likelihood(params, again))


def test_a_large_fleet_is_bootstrapped_checked_and_reported(tmp_path):
    fit = wo.fit(wo.Exponential(), fleet(MANY))
    # Ten failures fix the rate to a third, so the bootstrap widens the plug-in interval.
    interval = fit.life().interval()
    assert interval.upper > -fit.params["scale"] * np.log(0.025)
    assert fit.fleet_failures(100).estimate == pytest.approx(10, abs=1)
    assert (wo.goodness_of_fit(fit, 19).table["p_value"] > 0).all()
    fit.report(tmp_path / "page.html")
    assert "left out" not in (tmp_path / "page.html").read_text("utf-8")


def test_millions_of_timed_failures_are_refused_by_name():
    fit = wo.fit(wo.Exponential(), wo.Lifetimes(time=TIMES, count=[MANY] * 5))
    with pytest.raises(wo.FitError, match=r"250,000,000 failures.*no bootstrap"):
        fit.life().interval()
    with pytest.raises(wo.DataError, match="goodness_of_fit"):
        wo.goodness_of_fit(fit)
    with pytest.raises(wo.DataError, match="too many to draw"):
        wo.Exponential().simulate({"scale": 1}, like=fleet(MANY))
    with pytest.raises(wo.DataError, match="prior allows too many failures"):
        wo.prior_predictive(wo.Exponential(), fleet(MANY), {"scale": wo.between(1, 1e9)})


def test_loo_of_a_large_count_is_that_of_the_conjugate_posterior():
    import numpyro.distributions as dist

    data = fleet(200_000)
    post = wo.sample(wo.Exponential(), data, {"scale": dist.InverseGamma(2.0, 1e6)}, seed=0)
    # Without a unit the rate is gamma, so its predictive law is Lomax.
    law = stats.lomax(12 - data.failed, scale=1e6 + data.count @ data.lower - data.lower)
    each = np.where(data.failed, law.logpdf(data.lower), law.logsf(data.lower))
    found = wo.loo({"only": post}).loc["only"]
    assert found.elpd == pytest.approx(data.count @ each, abs=0.3)
    spread = np.repeat(each, data.count.astype(int)).std()
    assert found.se == pytest.approx(np.sqrt(200_010) * spread, rel=0.01)
    check = wo.posterior_predictive(post, replicates=20)
    assert max(map(len, check.replicates)) < 72


def test_loo_of_counted_rows_is_arviz_on_their_units():
    import arviz

    data = wo.Lifetimes(time=TIMES, failed=[1, 1, 1, 1, 0], count=[2, 3, 0, 4, 11])
    posts = {k: wo.sample(wo.Weibull(shape=k), data, seed=0) for k in (1, 3)}
    found, each = wo.loo(posts), {}
    for name, post in posts.items():
        theirs = arviz.loo(post.idata, pointwise=True)
        each[name] = np.asarray(theirs.loo_i if hasattr(theirs, "loo_i") else theirs.elpd_i)
        assert len(each[name]) == 20
        assert found.elpd[name] == pytest.approx(each[name].sum(), rel=1e-9)
        assert found.se[name] == pytest.approx(theirs.se, rel=1e-9)
    gap = each[3] - each[1]
    expected = [gap.sum(), np.sqrt(20 * gap.var())]
    assert list(found.loc[1, ["difference", "difference se"]]) == pytest.approx(expected)


def test_equal_variances_of_counted_rows_are_scipys_on_their_units():
    count = np.array([3, 1, 4, 2, 5, 2])
    time = np.array([5.0, 9, 20, 2, 3, 11])
    data = wo.Lifetimes(time=time, count=count, covariates=LOAD)
    found = wo.equal_scatter(wo.fit(LOADED[0], data)).table
    groups = np.split(np.repeat(np.log(time), count), [8])
    expected = {
        "Brown-Forsythe": stats.levene(*groups),
        "Levene": stats.levene(*groups, center="mean"),
        "Bartlett": stats.bartlett(*groups),
    }
    for name, test in expected.items():
        assert list(found.loc[name, ["statistic", "p_value"]]) == pytest.approx(list(test))
