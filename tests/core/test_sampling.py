"""Posteriors on both back ends."""

import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import stats

import wearout as wo

pytestmark = pytest.mark.xdist_group("sampling")
DATA = wo.Lifetimes(time=[12, 19, 27, 34, 50], failed=[1, 1, 1, 1, 0], count=[1, 1, 2, 1, 3])
FAILURES, EXPOSURE = 5, 269


@pytest.fixture(scope="module")
def post():
    return wo.sample(wo.Weibull(), DATA, seed=0)


def assert_drawn_from(law, draws, effective):
    """Quantiles within four Monte Carlo errors."""
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    errors = np.sqrt(shares * (1 - shares) / effective)
    np.testing.assert_array_less(np.abs(law.cdf(np.quantile(draws, shares)) - shares), 4 * errors)


@pytest.mark.parametrize("backend", ["numpyro", "pymc"])
def test_a_gamma_prior_on_the_rate_gives_the_conjugate_posterior(backend):
    found = wo.sample(wo.Exponential(), DATA, {"rate": dist.Gamma(6, 100)}, backend, seed=0)
    shape, rate = 6 + FAILURES, 100 + EXPOSURE
    assert_drawn_from(
        stats.gamma(shape, scale=1 / rate),
        1 / found.draws["scale"],
        found.summary().table.ess_bulk["scale"],
    )
    predictive = stats.lomax(shape, scale=rate).ppf([0.5, 0.05, 0.95])
    np.testing.assert_allclose(found.life().interval(0.9).to_dataarray(), predictive, rtol=0.03)


def test_a_prior_with_a_narrower_support():
    found = wo.sample(wo.Exponential(), DATA, {"scale": dist.Uniform(40, 70)}, seed=0)
    whole = stats.invgamma(FAILURES - 1, scale=EXPOSURE)
    assert_drawn_from(
        stats.uniform(whole.cdf(40), whole.cdf(70) - whole.cdf(40)),
        whole.cdf(found.draws["scale"]),
        found.summary().table.ess_bulk["scale"],
    )
    assert found.divergences == 0


def test_default_priors_give_the_same_answer_in_any_unit_of_time(post):
    in_seconds = wo.sample(
        wo.Weibull(),
        wo.Lifetimes(time=3600 * DATA.lower, failed=DATA.failed, count=DATA.count),
        seed=0,
    )
    effective = post.summary().table.ess_bulk.min() / 2
    for name, factor in {"scale": 3600, "shape": 1}.items():
        assert_drawn_from(_Empirical(post.draws[name]), in_seconds.draws[name] / factor, effective)
    assert "shape ~ LogNormal(median 1, sigma 2) (default)" in str(post)


class _Empirical:
    def __init__(self, draws):
        self.cdf = stats.ecdf(draws.ravel()).cdf.evaluate


def test_a_seed_repeats_the_run(post):
    np.testing.assert_array_equal(
        wo.sample(wo.Weibull(), DATA, seed=post.seed).draws["shape"], post.draws["shape"]
    )


def test_arviz_reads_the_posterior_and_agrees_on_the_diagnostics(post):
    import arviz as az

    ours = post.summary().table
    theirs = az.summary(post.idata, round_to=6)
    np.testing.assert_allclose(ours.r_hat, theirs.r_hat, atol=1e-3)
    np.testing.assert_allclose(
        ours[["ess_bulk", "ess_tail"]], theirs[["ess_bulk", "ess_tail"]], rtol=0.05
    )
    az.plot_trace(post.idata)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_every_unit_has_a_pointwise_log_likelihood(post):
    law = stats.weibull_min(post.draws["shape"][1, 7], scale=post.draws["scale"][1, 7])
    expected = [*law.logpdf([12, 19, 27, 27, 34]), *law.logsf([50] * 3)]
    np.testing.assert_allclose(post.idata.log_likelihood["time"][1, 7], expected)
    import arviz as az

    assert az.loo(post.idata).n_data_points == 8


def test_a_bad_run_warns_and_says_what_to_do():
    with pytest.warns(wo.SamplingWarning) as caught:
        found = wo.sample(wo.Weibull(), DATA, seed=0, draws=100, target_accept=0.05)
    text = " ".join(str(warning.message) for warning in caught)
    for advice in ("target_accept=0.99", "R-hat is", "Sample again with draws="):
        assert advice in text
        assert advice in " ".join(found.warnings)


def test_with_no_failures_the_default_prior_is_said_to_matter():
    with pytest.warns(wo.SamplingWarning) as caught:
        wo.sample(wo.Exponential(), wo.Lifetimes(time=[500], failed=[0], count=[10]), seed=0)
    assert any("rests on its default prior" in str(warning.message) for warning in caught)


def test_a_run_shows_its_progress(capsys):
    wo.sample(wo.Weibull(), DATA, seed=0, progress=True)
    assert "sampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        ({"shap": dist.HalfNormal(1)}, ValueError, "Did you mean 'shape'"),
        ({"shape": stats.norm()}, TypeError, "must be a NumPyro distribution"),
        ({"shape": dist.Uniform(-2, -1)}, ValueError, "no mass"),
        ({"shape": dist.Poisson(2)}, ValueError, "continuous"),
    ],
)
def test_bad_priors_are_refused(priors, error, message):
    with pytest.raises(error, match=message):
        wo.sample(wo.Weibull(), DATA, priors)


def test_compare_names_the_likely_reason_for_a_disagreement(post):
    fit = wo.fit(wo.Weibull(), DATA)
    firm = wo.sample(wo.Weibull(), DATA, {"shape": dist.LogNormal(np.log(4), 0.1)}, seed=0)
    both = wo.compare(fit, firm, forecasts={"B10": lambda result: result.life().quantile(0.1)})
    assert both.table.lower["B10", "maximum likelihood"] == float(fit.life().quantile(0.1).lower)
    assert "few failures (5); an influential prior" in both.notes[0]
    assert "agree" in wo.compare(post, wo.sample(wo.Weibull(), DATA, seed=1), forecasts={}).notes[0]
    assert [ax.get_title("left") for ax in both.plot().axes] == ["B10", "scale", "shape"]
    assert str(both).startswith("The forecasts differ enough to matter, most on the B10")
    assert list(both.summary().table.index) == ["B10", "scale", "shape"]


def test_a_verdict_of_agreement_says_how_far_wide_intervals_differ():
    one, other = (wo.assume(wo.LogNormal(), {"scale": scale, "sigma": 3}) for scale in (100, 180))
    both = wo.compare(one, other, forecasts={"life": lambda result: result.life().interval(0.9)})
    # log(1.8) is 6% of 2 * 1.645 * 3.
    assert "6% of its interval's width, on a log scale" in both.verdict
    assert both.verdict.endswith("up to a factor of 1.8.")
