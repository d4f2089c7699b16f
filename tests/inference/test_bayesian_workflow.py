import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import wearout as wo
from models import numpyro_shared_shape, pymc_strength_and_life

pytestmark = pytest.mark.xdist_group("workflow")
STOPPED = wo.Lifetimes(time=[8, 21, 37, 44, 50], failed=[1, 1, 1, 1, 0], count=[2, 2, 2, 2, 12])
A = np.array([12.0, 19, 27, 34, 48, 61])


@pytest.fixture(scope="module")
def post():
    return wo.sample(wo.Exponential(), STOPPED, wo.Jeffreys(), seed=0)


def test_jeffreys_prior_gives_the_chi_square_posterior_and_is_not_influential(post):
    law, shares = stats.gamma(8, scale=1 / 820), np.array([0.05, 0.5, 0.95])
    errors = np.sqrt(shares * (1 - shares) / post.summary().table.ess_bulk.item())
    np.testing.assert_array_less(
        abs(law.cdf(np.quantile(1 / post.draws["scale"], shares)) - shares), 4 * errors
    )
    assert wo.exponential.conjugate(STOPPED).ppf(shares) == pytest.approx(law.ppf(shares))
    assert not post.prior_sensitivity().influential.any()
    with pytest.raises(wo.NoMaximumError, match="Jeffreys"):
        wo.sample(wo.Exponential(), STOPPED.take([4]), wo.Jeffreys())


def test_predictive_replicates_are_censored_as_the_test_was(post):
    check = wo.posterior_predictive(post, replicates=400)
    assert all(
        set(each.lower[~each.failed]) <= {50} and each.lower.max() <= 50
        for each in check.replicates
    )
    failures = check.statistics["failures"]
    assert failures.mean() == pytest.approx(20 * (1 - (820 / 870) ** 8), abs=4 * failures.sem())
    assert len(check.plot().axes) == 4


def test_a_prior_on_the_b10_life_is_what_the_prior_predictive_shows():
    priors = {"b10": wo.between(99, 101), "shape": wo.between(0.5, 5)}
    early = {"early": lambda data: np.mean(data.lower < 100)}
    shares = wo.prior_predictive(
        wo.Weibull(), wo.Lifetimes(time=[1], count=[70]), priors, early
    ).statistics["early"]
    assert shares.mean() == pytest.approx(0.1, abs=4 * shares.sem())


def test_leaving_one_out_matches_the_conjugate_answer(post):
    times, failed = np.repeat(STOPPED.lower, [2, 2, 2, 2, 12]), np.arange(20) < 8
    others = stats.lomax(8 - failed, scale=820 - times)
    exact = np.where(failed, others.logpdf(times), others.logsf(times)).sum()
    import arviz

    # Only ArviZ 0 lets a user turn the sign of its answers.
    with arviz.rc_context({"stats.ic_scale": "deviance"} if arviz.__version__ < "1" else {}):
        assert wo.loo({"exponential": post}).elpd.item() == pytest.approx(exact, abs=0.15)


def test_the_likelihood_inside_a_numpyro_model():
    model = numpyro_shared_shape.build({"a": wo.Lifetimes(time=A), "b": wo.Lifetimes(time=2 * A)})
    at = {
        "usual_shape": 2.0,
        "a_factor": 1.1,
        "b_factor": 0.9,
        "a_scale": 30.0,
        "b_scale": 70.0,
    }
    sites = log_density(model, (), {}, at)[1]
    expected = stats.weibull_min.logpdf(A, 2.2, scale=float(sites["a_scale"]["value"])).sum()
    assert float(sites["a_likelihood"]["fn"].log_factor) == pytest.approx(expected)
    assert np.isfinite(
        jax.jit(jax.grad(lambda p: log_density(model, (), {}, p)[0]))(at)["usual_shape"]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_pymc_samples_an_embedded_likelihood():
    import pymc as pm

    with wo.to_pymc(wo.Exponential(), STOPPED, wo.Jeffreys()):
        trace = pm.sample(tune=300, chains=2, cores=1, random_seed=0, progressbar=False)
    shares = stats.gamma(8, scale=1 / 820).cdf(1 / np.asarray(trace.posterior["scale"]))
    assert stats.kstest(shares[:, ::5].ravel(), "uniform").pvalue > 0.001


def test_the_likelihood_inside_a_pymc_model():
    model = pymc_strength_and_life.build([480, 510, 525], wo.Lifetimes(time=A), exponent=10)
    parts = [model.logp(model["likelihood"]), *model.replace_rvs_by_values([model["scale"]])]
    point = model.initial_point() | {"modulus_log__": np.log(22.0)}
    plain = {"mode": "FAST_COMPILE"}
    found, scale = model.compile_fn(
        parts, inputs=model.value_vars, on_unused_input="ignore", **plain
    )(point)
    assert found == pytest.approx(stats.weibull_min.logpdf(A, 2.2, scale=scale).sum())
    assert np.isfinite(model.compile_dlogp(**plain)(point)).all()
