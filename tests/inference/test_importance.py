"""Importance sampling, and the averages that rest on it."""

import arviz as az
import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import stats

import wearout as wo
from wearout.contract import grids
from wearout.inference.sampling import grid_trend, importance
from wearout.inference.sampling.whitening import Whitening

DATA = wo.Lifetimes(time=[12, 19, 27, 34, 50], failed=[1, 1, 1, 1, 0], count=[1, 1, 2, 1, 3])
SHAPE, RATE = 6 + 5, 100 + 269


@pytest.fixture(scope="module")
def post():
    priors = {"rate": dist.Gamma(6, 100)}
    return wo.sample(wo.Exponential(), DATA, priors, draws=4000, method="importance", seed=0)


def test_it_gives_the_conjugate_posterior_at_the_stated_size(post):
    assert post.importance.effective >= 4000
    assert post.importance.k_hat < 0.7
    law = stats.gamma(SHAPE, scale=1 / RATE)
    assert stats.kstest(1 / post.draws["scale"].ravel(), law.cdf).statistic < 1.63 / 4000**0.5


def test_a_risk_is_the_mean_over_the_draws_and_is_said_first(post):
    risk = post.life().survival(300)
    expected = stats.lomax(SHAPE, scale=RATE).sf(300)
    assert float(risk.predictive) == pytest.approx(expected, rel=0.1)
    assert float(risk.estimate) < expected / 5
    shown = f"{float(risk.predictive):.4g}"
    assert f": predictive {shown}, with" in str(wo.describe(risk))
    both = wo.compare(post, forecasts={"risk": lambda r: r.life().survival(300)})
    assert shown in str(both)
    assert both.table.estimate["risk"].item() == risk.estimate


def test_a_risk_that_lies_beyond_the_draws(post, tmp_path):
    times, law = [1000, 3000, 30_000], stats.lomax(SHAPE, scale=RATE)
    risk = post.life().survival(times)
    np.testing.assert_allclose(risk.predictive, law.sf(times), rtol=0.15)
    assert "unlikely parameters" in str(wo.describe(risk))
    assert 1 - float(post.life().cdf(1000).predictive) == pytest.approx(law.sf(1000), rel=0.15)
    # A file keeps a stated prior only in words, so it has nothing but the draws.
    post.save(tmp_path / "post.nc")
    with pytest.warns(wo.WearoutWarning, match="only a few draws"):
        wo.load(tmp_path / "post.nc").life().survival(1500)


def test_the_risk_of_a_fit_is_its_average_over_the_likelihood():
    # The default prior is nearly flat in the log scale, which would give a Lomax law.
    life = wo.fit(wo.Exponential(), DATA).life()
    assert float(life.survival(150).predictive) == pytest.approx(
        stats.lomax(5, scale=269).sf(150), rel=0.1
    )
    assert float(life.survival(150).estimate) == pytest.approx(np.exp(-150 * 5 / 269))
    found = life.interval(0.8, method="average")
    assert found.attrs["method"] == "average"
    np.testing.assert_allclose(
        [found.lower, found.upper], stats.lomax(5, scale=269).ppf([0.1, 0.9]), 0.08
    )


def test_it_is_an_ordinary_posterior_with_no_r_hat(post, tmp_path):
    post.save(tmp_path / "post.nc")
    again = wo.load(tmp_path / "post.nc")
    assert again.importance == post.importance
    assert str(again) == str(post)
    assert "r_hat" not in str(post)
    assert "Pareto k" in str(post)
    assert az.summary(again.idata, kind="stats").shape[0] == 1
    assert len(wo.loo({"one": post, "two": again})) == 2
    post.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Pareto k" in page
    assert "R-hat" not in page


def test_poor_weights_hand_over_to_nuts(monkeypatch):
    def poor(*arguments):
        found = importance.importance_draws(*arguments)
        return found._replace(quality=importance.Quality(90.0, 0.9, 3000))

    monkeypatch.setattr(grid_trend, "importance_draws", poor)
    post = wo.sample(wo.Exponential(), DATA, method="importance", seed=0)
    assert post.importance is None
    assert post.draws["scale"].shape == (4, 1000)
    assert "Pareto k of 0.90" in str(post)
    assert "by NUTS" in post.summary().title
    # Not so on the finer grid of a simulated likelihood, where a gradient takes far longer.
    monkeypatch.setattr(grids, "is_simulated", lambda model, rows: True)
    with pytest.warns(wo.SamplingWarning, match="90 effective draws.*would take hours"):
        post = wo.sample(wo.Exponential().with_grid_level(1), DATA, seed=0)
    assert post.importance.k_hat == 0.9


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_the_pareto_shape_is_that_of_the_weights(shape):
    weights = stats.genpareto(shape).ppf((np.arange(4000) + 0.5) / 4000)
    assert importance.pareto_smoothed(np.log(weights))[1] == pytest.approx(shape, abs=0.05)


def test_a_spread_that_is_estimated_at_zero_still_widens_the_interval():
    # Three batches whose means agree better than chance would have them.
    logs = np.array([[-1.0, 0.0, 1.0]]) * 0.3 + np.array([[0.0], [0.02], [-0.02]])
    data = wo.Lifetimes(time=np.exp(logs).ravel(), covariates={"batch": np.repeat([1, 2, 3], 3)})
    fit = wo.fit(wo.LogNormal(scale=wo.PerUnit("batch")), data)
    assert fit.params["scale.sd"] < 1e-6
    found = fit.life().interval(0.9)
    # The exact interval if batches were known not to differ.
    half = stats.t(8).ppf(0.95) * logs.std(ddof=1) * np.sqrt(1 + 1 / 9)
    assert found.attrs["method"] == "average"
    assert np.log(found.upper / found.lower) > 2.2 * half


def test_screening_by_a_biased_density_leaves_the_draws_right():
    rng, calls = np.random.default_rng(0), []
    start = [Whitening(np.zeros(6), np.eye(6))]

    def coarse(points):
        return ((points - 0.2) ** 2).sum(1) / 2

    def fine(points):
        calls.append(len(points))
        return (points**2).sum(1) / 2

    pilot = importance.importance_draws(coarse, start, (150, 500), rng)
    costs = importance.screened_costs(fine, coarse, pilot, rng)
    found = importance.importance_draws(costs, pilot.modes, (8000, 8000), rng)
    assert sum(calls) < 0.9 * found.quality.proposed
    np.testing.assert_allclose(found.points.mean(0), 0, atol=0.05)
    np.testing.assert_allclose(found.points.std(0), 1, atol=0.04)
