"""Priors on vectors, joint priors, earlier posteriors, and priors that would decide an answer unseen."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as dist
from numpyro.distributions import constraints, transforms
from numpyro.infer.util import log_density
from scipy import stats

import wearout as wo
from wearout.inference.sampling.priors import Prior

QUICK = {"method": "importance", "draws": 2000, "seed": 0}
LIVES = wo.Lifetimes(time=[20, 40, 70, 90])


class Steps(wo.LifeModel):
    h = wo.positive("1 / time", labels=["young", "old"])

    def cumulative_hazard(self, t, p):
        return p.h[0] * jnp.minimum(t, 50) + p.h[1] * jnp.maximum(t - 50, 0)


class Gompertz(wo.LifeModel):
    initial, growth = wo.positive("1 / time"), wo.positive("1 / time")

    def cumulative_hazard(self, t, p):
        return p.initial / p.growth * jnp.expm1(p.growth * t)


def is_drawn_from(law, draws):
    return stats.kstest(draws.ravel(), law.cdf).statistic < 2 / QUICK["draws"] ** 0.5


@pytest.mark.parametrize("events", [0, 1])
def test_a_batched_prior_is_one_for_each_element(events):
    prior = dist.Gamma(jnp.array([2.0, 5.0]), 100).to_event(events)
    at = {"h[young]": 0.01, "h[old]": 0.03}
    found = log_density(wo.to_numpyro(Steps(), LIVES, {"h": prior}), (), {}, at)[0]
    likelihood = 2 * np.log(0.01 * 0.03) - 160 * 0.01 - 60 * 0.03
    assert found == pytest.approx(
        stats.gamma([2, 5], scale=0.01).logpdf([0.01, 0.03]).sum() + likelihood
    )
    post = wo.sample(Steps(), LIVES, {"h": prior}, **QUICK)
    assert post.priors["h[old]"] == "Gamma(concentration 5, rate 100)"
    assert is_drawn_from(stats.gamma(7, scale=1 / 160), post.draws["h[old]"])


def test_a_joint_normal_prior_gives_the_conjugate_regression():
    x, y = np.array([1.0, 2, 3, 4]), np.array([2.1, 2.4, 3.2, 3.3])
    mean, covariance = np.array([1.0, 0.8]), np.array([[0.25, -0.08], [-0.08, 0.04]])
    model = wo.LogNormal(scale=wo.LogLinear("x"), sigma=0.3)
    names = tuple(model.parameters[:2])
    priors = {names: dist.MultivariateNormal(mean, covariance)}
    data = wo.Lifetimes(time=np.exp(y), covariates={"x": x})
    post = wo.sample(model, data, priors, **QUICK)
    design = np.column_stack([np.ones(4), x])
    after = np.linalg.inv(np.linalg.inv(covariance) + design.T @ design / 0.09)
    centre = after @ (np.linalg.solve(covariance, mean) + design.T @ y / 0.09)
    at_two = post.draws[names[0]] + 2 * post.draws[names[1]]
    assert is_drawn_from(stats.norm(centre @ [1, 2], np.sqrt(after @ [1, 2] @ [1, 2])), at_two)
    drawn = Prior(post.model, priors).draw(np.random.default_rng(0), 4000)
    np.testing.assert_allclose(np.cov(drawn[:, :2].T), covariance, rtol=0.1)
    with pytest.raises(ValueError, match="is joint"):
        wo.to_numpyro(model, data, priors)()


def test_two_batches_in_turn_are_as_both_at_once():
    first = wo.sample(wo.Exponential(), LIVES, {"rate": dist.Gamma(2, 50)}, **QUICK)
    second = wo.sample(wo.Exponential(), wo.Lifetimes(time=[15, 35, 60]), first, **QUICK)
    assert second.priors == {"scale": "an earlier posterior"}
    assert is_drawn_from(
        stats.gamma(2 + 4 + 3, scale=1 / (50 + 220 + 110)), 1 / second.draws["scale"]
    )
    with pytest.raises(ValueError, match="count them twice"):
        wo.sample(wo.Exponential(), wo.Lifetimes(time=[90, 40, 70, 20]), first)
    five = wo.sample(wo.Exponential(), wo.Lifetimes(time=[3, 14, 15, 92, 65]), **QUICK)
    with pytest.raises(ValueError, match="count them twice"):
        wo.sample(wo.Exponential(), wo.Lifetimes(time=[35, 3, 14, 15, 92, 65]), five)
    with pytest.raises(ValueError, match="may mean something else"):
        wo.sample(wo.LogNormal(), wo.Lifetimes(time=[15, 35]), first)
    with pytest.raises(TypeError, match=r"priors= takes .* not this Fit"):
        wo.sample(wo.Exponential(), wo.Lifetimes(time=[15]), wo.fit(wo.Exponential(), LIVES))


def test_a_shifted_prior_keeps_to_its_own_support():
    shifted = dist.TransformedDistribution(
        dist.Exponential(1 / 30), transforms.AffineTransform(60.0, 1.0)
    )
    with pytest.warns(wo.SamplingWarning, match="pressed against a bound"):
        post = wo.sample(wo.Exponential(), LIVES, {"scale": shifted}, seed=0)
    assert post.divergences == 0
    assert post.draws["scale"].min() > 60


def test_a_bound_that_cuts_off_the_likelihood_is_named():
    data = wo.Lifetimes(
        time=stats.weibull_min(1.1, scale=200).ppf((np.arange(40) + 0.5) / 40).round(1)
    )
    with pytest.warns(wo.SamplingWarning, match="shape is pressed against a bound"):
        post = wo.sample(wo.Weibull(), data, {"shape": dist.Uniform(2.0, 4.0)}, **QUICK)
    assert post.prior_sensitivity().influential["shape"]
    both = wo.compare(
        wo.fit(wo.Weibull(), data), post, forecasts={"B10": lambda r: r.life().quantile(0.1)}
    )
    assert "a bound of the prior on 'shape'" in both.verdict
    wide = wo.sample(wo.Weibull(), data, {"shape": dist.Uniform(0.2, 4.0)}, **QUICK)
    assert not wide.prior_sensitivity().influential.any()


@pytest.mark.parametrize("relation", [wo.Stromeyer("s"), wo.Basquin("s")], ids=repr)
def test_a_run_out_that_says_nothing_moves_no_default_prior(relation):
    stress, cycles = [420, 380, 340, 320, 300, 280], [61e3, 152e3, 430e3, 910e3, 3.4e6, 1e7]

    def priors(more):
        n = np.array(cycles + [1e7] * len(more))
        data = wo.Lifetimes(time=n, failed=n < 1e7, covariates={"s": stress + more})
        described = Prior(wo.LogNormal(scale=relation).bind(data), None).describe()
        return {name: text for name, text in described.items() if "intercept" not in name}

    assert priors([20]) == priors([])


FLAT = dist.ImproperUniform(constraints.positive, (), ())


@pytest.mark.parametrize(
    ("model", "data", "priors"),
    [
        (wo.Weibull(), wo.Lifetimes(time=[350, 800], failed=[1, 0], count=[1, 5]), wo.Jeffreys()),
        (
            Gompertz(),
            wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions"),
            wo.Jeffreys(),
        ),
        (wo.Exponential(), wo.Lifetimes(time=[350]), {"scale": FLAT}),
        (wo.Weibull(), wo.Lifetimes(time=[50, 100, 100], failed=[1, 0, 0]), wo.Jeffreys()),
    ],
    ids=["one failure", "a nested model at 0", "flat in the scale", "one of three"],
)
def test_an_improper_posterior_is_refused_by_that_name(model, data, priors):
    with pytest.raises(wo.FitError, match="improper"):
        wo.sample(model, data, priors, seed=0)


def test_a_flat_scale_is_improper_under_low_shapes():
    data = wo.Lifetimes(time=[50, 70, 90, 100, 100], failed=[1, 1, 1, 0, 0])
    with pytest.raises(wo.FitError, match="flat prior on scale the posterior is improper"):
        wo.sample(wo.Weibull(), data, {"scale": FLAT}, method="importance", seed=0)
