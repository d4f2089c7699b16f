"""Fits whose Hessians come from differences, and the searches that spare a costly quantity."""

import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import optimize, stats

import wearout as wo
from wearout.inference.optimum.differenced import RefinedSurface

pytestmark = pytest.mark.xdist_group("by gradients")
BATCH = np.repeat(np.arange(6), 5)


def logs(between):
    rng = np.random.default_rng(1)
    return 5 + between * rng.standard_normal(6)[BATCH] + 0.3 * rng.standard_normal(30)


def fitted(y):
    data = wo.Lifetimes({"t": np.exp(y), "lot": BATCH}, time="t")
    return wo.fit(wo.LogNormal(scale=wo.PerUnit("lot")), data)


def cost(y, scale, between, within):
    covariance = between**2 * (BATCH[:, None] == BATCH) + within**2 * np.eye(30)
    return -stats.multivariate_normal.logpdf(y - np.log(scale), cov=covariance)


def test_standard_errors_are_those_of_the_normal_likelihood():
    fit = fitted(y := logs(0.5))
    assert fit.optimum.surface.by_differences
    top = np.array([fit.params[name] for name in ("scale", "scale.sd", "sigma")])
    steps = 1e-4 * np.diag(top)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = np.array(
        [
            [sum(i * j * cost(y, *(top + i * a + j * b)) for i, j in signs) for a in steps]
            for b in steps
        ]
    ) / (4e-8 * np.outer(top, top))
    expected = np.sqrt(np.diag(np.linalg.inv(hessian)))
    np.testing.assert_allclose(list(fit.standard_errors.values()), expected, rtol=1e-4)


@pytest.mark.parametrize("between", [0.5, 0.1], ids=["inside", "reaching 0"])
def test_profile_bounds_on_a_spread(between):
    fit = fitted(y := logs(between))

    def profile(sd):
        least = optimize.minimize_scalar(
            lambda s: cost(y, np.exp(y.mean()), sd, s), bounds=(0.1, 1)
        )
        return least.fun

    top, found = fit.params["scale.sd"], fit.estimate("scale.sd")

    def excess(sd):
        return profile(sd) - profile(top) - stats.chi2.ppf(0.95, 1) / 2

    assert (excess(0) < 0) == (between < 0.5)
    lower = 0 if excess(0) < 0 else optimize.brentq(excess, 0, top)
    expected = [lower, optimize.brentq(excess, top, 5)]
    assert [float(found.lower), float(found.upper)] == pytest.approx(expected, rel=1e-4)


class OwnWiener(wo.DegradationModel):
    """Its first passage is costly, since it comes from Fortet's equation."""

    drift = wo.real("value/time")
    sigma = wo.positive("value/time**0.5")

    def log_cdf(self, change, step, p):
        return norm.logcdf(change, p.drift * step.duration, p.sigma * step.duration**0.5)


@pytest.mark.parametrize(("model", "error"), [(wo.WienerProcess, 1e-4), (OwnWiener, 2e-3)])
@pytest.mark.slow
def test_profile_bounds_on_a_first_passage(model, error):
    steps = np.random.default_rng(2).normal(1, 0.5, 40)
    paths = wo.Paths(unit=np.zeros(41), time=np.arange(41), value=np.append(0, steps.cumsum()))
    found = wo.fit(model(), paths).first_passage(10).quantile(0.1)

    def quantile(angle):
        def at(radius):
            return steps.mean() + radius * np.cos(angle), steps.std() * np.exp(
                radius * np.sin(angle)
            )

        def excess(radius):
            fall = (
                stats.norm.logpdf(steps, *at(0)).sum() - stats.norm.logpdf(steps, *at(radius)).sum()
            )
            return fall - stats.chi2.ppf(0.95, 1) / 2

        drift, sigma = at(optimize.brentq(excess, 0, 0.9))
        shape = (10 / sigma) ** 2
        return stats.invgauss.ppf(0.1, 10 / drift / shape, scale=shape)

    around = [quantile(angle) for angle in np.linspace(0, 2 * np.pi, 400)]
    expected = [min(around), max(around)]
    assert [float(found.lower), float(found.upper)] == pytest.approx(expected, rel=error)


def test_a_passage_that_may_never_come_has_no_upper_bound():
    steps = np.random.default_rng(2).normal(0, 1, 40)
    steps += 0.2 - steps.mean()
    paths = wo.Paths(unit=np.zeros(41), time=np.arange(41), value=np.append(0, steps.cumsum()))
    # A drift at which under half of the paths ever rise by 10 lies within the region.
    drift = np.log(0.4) * steps.var() / (2 * 10)
    assert 40 * (steps.mean() - drift) ** 2 / steps.var() < stats.chi2.ppf(0.95, 1)
    found = wo.fit(wo.WienerProcess(), paths).first_passage(10).quantile(0.5)
    assert float(found.lower) < float(found.estimate) < float(found.upper) == np.inf


@pytest.mark.slow
@pytest.mark.optimised
def test_a_correlation_does_not_reach_its_far_edge_through_a_negative_spread():
    table = wo.datasets.load("alloy_a")
    cracks = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
    model = wo.CrackGrowth(wander=0)
    fit = wo.fit(model, cracks)
    upper = float(fit.estimate("rate.corr.exponent").upper)
    held = wo.fit(model.fix({"rate.corr.exponent": upper}), cracks)
    # The cost holds the penalty on the bend too, as the profile does.
    assert 2 * (held.optimum.evaluation.cost - fit.optimum.evaluation.cost) == pytest.approx(
        3.8415, abs=2e-3
    )


def test_derivatives_from_values_alone_find_the_same_maximum_and_errors():
    exact = fitted(y := logs(0.5)).optimum
    surface = RefinedSurface(exact.surface.model, exact.surface.rows)
    found = surface.minimise(exact.evaluation.z + 0.3)
    expected = optimize.minimize(lambda at: cost(y, *np.exp(at)), [5, -1, -1], tol=1e-9)
    assert found.theta == pytest.approx(np.exp(expected.x), rel=1e-4)
    assert found.hessian == pytest.approx(exact.evaluation.hessian, abs=0.02)


@pytest.mark.slow
@pytest.mark.optimised
def test_chains_on_a_costly_likelihood_go_on_until_they_have_enough_effective_draws():
    import arviz as az

    data = wo.Lifetimes({"t": np.exp(logs(0.5)), "lot": BATCH}, time="t")
    post = wo.sample(wo.LogNormal(scale=wo.PerUnit("lot")), data, seed=0, target_accept=0.99)
    assert (post.importance, post.settings.warmup) == (None, 100)
    assert min(az.ess(each) for each in post.draws.values()) > 980
