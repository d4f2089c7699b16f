"""Inside NumPyro and PyMC, their own tools are right with no help; and the draws come back."""

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pymc as pm
import pytest
from numpyro import distributions as dist
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive, log_likelihood
from numpyro.infer.util import log_density
from scipy import stats

import wearout as wo
from models import numpyro_hierarchy, pymc_hierarchy
from tests.marks import short_chains

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")
T = np.array([12.0, 19, 27, 34, 48, 61, 70, 70])
LIVES = wo.Lifetimes(time=T, failed=T < 70)
PRIORS = {"scale": dist.LogNormal(np.log(50), 0.2), "shape": dist.Normal(0.5, 1.0)}
WEAR = wo.Paths(unit=[1, 1, 1, 2, 2], time=[0, 1, 3, 0, 2], value=[0, 1.2, 2.9, 0, 5.0])
PLAIN = {"mode": "FAST_COMPILE"}


def terms(scale, shape, t=T, failed=T < 70):
    law = stats.weibull_min(shape, scale=scale)
    return np.where(failed, law.logpdf(t), law.logsf(t))


def follow(draws, law):
    return stats.kstest(np.ravel(draws), law.cdf).pvalue > 0.001


def test_numpyro_draws_from_the_priors_and_censors_new_data():
    block = wo.to_numpyro(wo.Weibull(), LIVES, PRIORS)
    drawn = Predictive(block, num_samples=1000)(jax.random.key(0), observed=False)
    assert follow(drawn["scale"], stats.lognorm(0.2, scale=50))
    assert follow(drawn["shape"], stats.truncnorm(-0.5, np.inf, 0.5))
    lower, upper = np.moveaxis(drawn["likelihood"], -1, 0)
    assert lower.max() == 70
    survival = np.exp(-((70 / drawn["scale"]) ** drawn["shape"]))
    assert np.isinf(upper).mean() == pytest.approx(survival.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("priors", "law"),
    [
        (None, None),
        ({"rate": dist.Gamma(2.0, 50.0)}, stats.invgamma(2, scale=50)),
        ({"scale": dist.Uniform(10.0, 90.0)}, stats.uniform(10, 80)),
    ],
)
@pytest.mark.slow
def test_each_site_has_the_density_of_its_draws(priors, law):
    block = wo.to_numpyro(wo.Exponential(), LIVES, priors)
    drawn = Predictive(block, num_samples=2000)(jax.random.key(0))["scale"]
    # The default is lognormal with a sigma of 5, about a centre that the data set.
    site = handlers.trace(handlers.seed(block, 0)).get_trace()["scale"]["fn"]
    law = law or stats.lognorm(5, scale=float(site.support.feasible_like(0.0)))
    assert follow(drawn, law)
    assert site.log_prob(33.0) == pytest.approx(law.logpdf(33.0))


def test_numpyro_conditions_on_parameters_and_on_other_lives():
    block, at = wo.to_numpyro(wo.Weibull(), LIVES, PRIORS), {"scale": 40.0, "shape": 1.5}
    found = log_likelihood(block, {k: np.array([v]) for k, v in at.items()})["likelihood"]
    assert found[0] == pytest.approx(terms(40, 1.5))
    other = np.column_stack([T / 2, T / 2])
    joint = log_density(handlers.condition(block, at | {"likelihood": other}), (), {}, {})[0]
    priors = stats.lognorm.logpdf(40, 0.2, scale=50) + stats.norm.logpdf(1.5, 0.5)
    assert joint == pytest.approx(priors + terms(40, 1.5, T / 2, True).sum())


def site(model, data, params, **more):
    block = handlers.seed(wo.to_numpyro(model, data), 0)
    return handlers.trace(block).get_trace(params, **more)["likelihood"]


def test_a_parameter_may_have_a_value_for_each_row_or_unit():
    counted = wo.Lifetimes(time=[12, 70], failed=[1, 0], count=[1, 2])
    found = site(wo.Weibull(), counted, {"scale": jnp.array([30.0, 90]), "shape": 2.0})
    expected = terms([30, 90, 90], 2, [12, 70, 70], [True, False, False])
    assert found["fn"].log_prob(found["value"]) == pytest.approx(expected)
    params = {"drift": pd.Series({2: 2.5, 1: 1.0}), "sigma": 0.01}
    found = site(wo.WienerProcess(), WEAR, params | {"sigma": 0.5})
    steps = stats.norm.logpdf([1.2, 1.7, 5], [1, 2, 5], 0.5 * np.sqrt([1, 2, 2]))
    assert found["fn"].log_prob(found["value"]) == pytest.approx([steps[:2].sum(), steps[2]])
    drawn = site(wo.WienerProcess(), WEAR, params, observed=False)["value"]
    np.testing.assert_allclose(drawn, [[0, 1, 3], [0, 5, np.inf]], atol=0.1)
    with pytest.raises(ValueError, match="one for each unit of the data, which has 2"):
        site(wo.WienerProcess(), WEAR, {"drift": jnp.ones(5)})


def test_pymc_draws_from_the_priors_and_has_their_density():
    with wo.to_pymc(wo.Weibull(), LIVES, PRIORS) as model:
        drawn = pm.sample_prior_predictive(500, random_seed=0, compile_kwargs=PLAIN)
    assert follow(drawn.prior["scale"], stats.lognorm(0.2, scale=50))
    assert follow(drawn.prior["shape"], stats.truncnorm(-0.5, np.inf, 0.5))
    assert drawn.prior_predictive["likelihood"].values[..., 0].max() == 70
    assert pm.logp(model["scale"], 33.0).eval(**PLAIN) == pytest.approx(
        stats.lognorm.logpdf(33, 0.2, scale=50)
    )


def plants():
    rng, plant_of_batch, batch = np.random.default_rng(0), np.arange(6) // 2, np.arange(72) // 12
    t = (100 * np.exp(rng.normal(0, 0.4, 6)))[batch] * rng.weibull(2, 72)
    return np.minimum(t, 150), t < 150, batch, plant_of_batch


def agree(ours, theirs):
    """Whether two runs have the same means, to a fifth of a standard deviation."""
    ours, theirs = (np.reshape(each, (-1, *np.shape(each)[2:])) for each in (ours, theirs))
    return (np.abs(ours.mean(0) - theirs.mean(0)) < theirs.std(0) / 5).all()


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings(r"ignore:\d+ of \d+ transitions diverged")
def test_a_numpyro_hierarchy_is_the_native_one_and_comes_back(tmp_path):
    t, failed, batch, plant_of_batch = plants()
    lives = wo.Lifetimes(time=t, failed=failed)

    def native():
        shape = numpyro.sample("shape", dist.LogNormal(0.5, 0.5))
        law = dist.Weibull(numpyro_hierarchy.scales(plant_of_batch)[batch], shape)
        numpyro.factor(
            "lives", jnp.where(failed, law.log_prob(t), -((t / law.scale) ** shape)).sum()
        )

    runs = []
    for model in (numpyro_hierarchy.build(lives, batch, plant_of_batch), native):
        runs.append(MCMC(NUTS(model), num_warmup=400, num_samples=1500, progress_bar=False))
        runs[-1].run(jax.random.key(0))
    ours, theirs = (run.get_samples(group_by_chain=True) for run in runs)
    assert all(agree(ours[name], theirs[name]) for name in ("shape", "batch_scale", "batch_sd"))

    scale = ours["batch_scale"][..., 2]
    post = wo.from_draws(wo.Weibull(), lives, runs[0], params={"scale": scale}, rows=batch == 2)
    expected = np.median(np.exp(-((80 / scale) ** ours["shape"])))
    assert post.life().survival(80).estimate == pytest.approx(expected, rel=1e-3)
    assert "from your own model" in str(post)
    assert "shape" in str(wo.compare(wo.fit(wo.Weibull(), post.data), post))
    post.save(tmp_path / "batch.nc")
    assert wo.load(tmp_path / "batch.nc").is_imported
    with pytest.raises(ValueError, match="The draws have no 'scale'"):
        wo.from_draws(wo.Weibull(), lives, runs[0])
    with pytest.raises(wo.DataError, match="pick those of one"):
        wo.from_draws(wo.Weibull(), lives, runs[0], params={"scale": "batch_scale"})


@pytest.mark.slow
@pytest.mark.optimised
def test_a_pymc_hierarchy_is_the_native_one_and_its_tools_work():
    t, failed, batch, plant_of_batch = plants()
    run = {"draws": 1200, "tune": 400, "chains": 1, "random_seed": 0, "progressbar": False}
    with pm.Model():
        scale = pymc_hierarchy.scales(plant_of_batch)[batch]
        law = pm.Weibull.dist(pm.LogNormal("shape", 0.5, 0.5), scale)
        pm.Censored("lives", law, upper=150, observed=t)
        theirs = pm.sample(**run).posterior
    with pymc_hierarchy.build(wo.Lifetimes(time=t, failed=failed), batch, plant_of_batch):
        ours = pm.sample(**run)
        pm.compute_log_likelihood(ours, progressbar=False)
        again = pm.sample_posterior_predictive(ours, random_seed=0, progressbar=False)
    drawn = {name: ours.posterior[name].values for name in ("shape", "batch_scale", "batch_sd")}
    assert all(agree(drawn[name], theirs[name].values) for name in drawn)
    scale, shape = drawn["batch_scale"][0][:, batch], drawn["shape"][0][:, None]
    np.testing.assert_allclose(ours.log_likelihood["likelihood"][0], terms(scale, shape, t, failed))
    assert az.loo(ours).n_data_points == 72
    survived = np.isinf(again.posterior_predictive["likelihood"].values[0, ..., 1]).mean(0)
    np.testing.assert_allclose(survived, np.exp(-((150 / scale) ** shape)).mean(0), atol=0.06)


@pytest.mark.slow
@pytest.mark.optimised
def test_default_priors_give_the_same_posterior_inside_numpyro():
    data = wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")
    model = wo.LogNormal(scale=wo.Arrhenius("temperature_c"))
    run = MCMC(
        NUTS(wo.to_numpyro(model, data)), num_warmup=400, num_samples=2000, progress_bar=False
    )
    run.run(jax.random.key(0))
    ours, theirs = wo.from_draws(model, data, run).draws, wo.sample(model, data, seed=0).draws
    assert all(agree(ours[name], theirs[name]) for name in theirs)


def loo_pit(idata, name):
    if az.__version__ < "1":
        return np.asarray(az.loo_pit(idata, y=name))
    return az.loo_pit(idata, var_names=[name])[name].values


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_the_predictive_groups_of_lives(tmp_path):
    priors = {"rate": dist.Gamma(2.0, 50.0)}
    post = wo.sample(wo.Exponential(), LIVES, priors, seed=0)
    idata = post.to_arviz(predictive=True)
    assert follow(idata.prior["scale"], stats.invgamma(2, scale=50))
    scale = idata.posterior["scale"].values
    np.testing.assert_allclose(idata.log_prior["scale"], stats.invgamma.logpdf(scale, 2, scale=50))
    again = idata.posterior_predictive
    assert (again["failed"] == (again["time"] < 70)).all()
    assert idata.prior_predictive["time"].max() == 70
    # Leaving one life out gives a Lomax law for it.
    expected = stats.lomax.cdf(T[:6], 7, scale=50 + T.sum() - T[:6])
    np.testing.assert_allclose(loo_pit(idata, "time")[:6], expected, atol=0.035)
    plot = az.plot_ppc if az.__version__ < "1" else az.plot_ppc_dist
    assert plot(idata.sel(draw=slice(10)) if az.__version__ < "1" else idata) is not None
    post.save(tmp_path / "post.nc")
    with pytest.raises(ValueError, match="Give priors= as they were given"):
        wo.load(tmp_path / "post.nc").to_arviz(predictive=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@short_chains
def test_the_predictive_groups_of_paths():
    post = wo.sample(wo.WienerProcess(sigma=0.5), WEAR, draws=500, chains=2, seed=0)
    idata = post.to_arviz(predictive=True)
    assert idata.observed_data["outcome"].values.tolist() == [2.9, 5.0]
    means = idata.posterior_predictive["value"].mean(("chain", "draw"))
    np.testing.assert_allclose(means, 7.9 / 5 * WEAR.time, atol=0.15)
    assert set(idata.observed_data) == set(idata.posterior_predictive)
    assert loo_pit(idata, "outcome").shape == (2,)


def test_a_printed_default_prior_surrounds_the_estimate():
    x = np.repeat([1000.0, 1001, 1002], 4)
    data = wo.Lifetimes({"x": x, "t": np.exp(9 * (1002 - x)) * np.tile([1, 2, 3, 4], 3)}, time="t")
    post = wo.sample(wo.LogNormal(scale=wo.LogLinear("x")), data, seed=0)
    text = post.priors["scale.intercept"]
    low, high = map(float, text.partition("95% from ")[2].split(" to "))
    assert low < post.params["scale.intercept"] < high
    assert "given scale." in text
