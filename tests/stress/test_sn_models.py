"""The random fatigue limit and error-in-stress models."""

import itertools

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo
from tests.marks import short_chains
from wearout.contract import Values

LAWS = {"lognormal": stats.norm, "weibull": stats.gumbel_l}


def log_life_likelihood(fit):
    """Pascual and Meeker give the density of the logarithm of life."""
    return fit.log_likelihood + np.log(fit.data.lower[fit.data.failed]).sum()


def published_form(fit):
    p = fit.params
    return [p.intercept, p.exponent, p.sigma, np.log(p.limit), p.limit_sigma]


@pytest.fixture(scope="module")
def laminate(external):
    table = external("laminate_panel_sn").rename(columns={"stress_mpa": "s"})
    return wo.Lifetimes(table, time="kilocycles", failed="failed")


@pytest.fixture(scope="module")
def concrete(external):
    table = external("concrete_fatigue_sn").rename(columns={"stress_ratio": "s"})
    return wo.Lifetimes(table, time="kilocycles")


def test_the_laminate_fit_of_pascual_and_meeker(laminate):
    fit = wo.fit(wo.RandomFatigueLimit(stress="s"), laminate)
    assert published_form(fit) == pytest.approx([30.272, -5.1, 0.289, 5.366, 0.031], abs=5e-4)
    assert log_life_likelihood(fit) == pytest.approx(-86.221, abs=5e-4)
    errors = np.array(list(fit.standard_errors.values())) / [1, 1, 1, fit.params.limit, 1]
    assert errors == pytest.approx([4.316, 0.765, 0.084, 0.068, 0.008], rel=0.01, abs=5e-4)
    known = wo.assume(fit.model, fit.params).life({"s": [270, 280, 300, 340, 380]})
    assert known.quantile(0.05).estimate.values == pytest.approx(
        [6136, 2963, 884, 144, 38], rel=5e-4, abs=0.5
    )


@pytest.mark.slow
def test_the_laminate_fit_with_extreme_value_laws(laminate):
    fit = wo.fit(wo.RandomFatigueLimit("s", life_law="weibull", limit_law="weibull"), laminate)
    assert published_form(fit) == pytest.approx([35.575, -5.993, 0.239, 5.295, 0.033], abs=5e-4)
    assert log_life_likelihood(fit) == pytest.approx(-92.706, abs=5e-4)


@pytest.mark.slow
def test_the_concrete_fit_of_pascual_and_meeker(concrete):
    fit = wo.fit(wo.RandomFatigueLimit(stress="s"), concrete)
    assert published_form(fit) == pytest.approx([-9.37, -8.346, 0.295, -0.634, 0.033], abs=5e-4)
    assert log_life_likelihood(fit) == pytest.approx(-72.883, abs=5e-4)


def test_the_unit_of_stress_changes_nothing(laminate):
    table = laminate.to_frame().assign(s=lambda t: t.s * 1e6)
    fit = wo.fit(wo.RandomFatigueLimit(stress="s"), wo.Lifetimes(table, **laminate.names))
    assert log_life_likelihood(fit) == pytest.approx(-86.221, abs=5e-4)


@short_chains
@pytest.mark.parametrize("name", ["laminate", "concrete"])
@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore:The data say little about sigma")
def test_the_posterior_has_no_divergences(name, request):
    data = request.getfixturevalue(name)
    post = wo.sample(wo.RandomFatigueLimit("s"), data, draws=100, warmup=100, chains=2, seed=0)
    assert post.divergences == 0


@pytest.mark.slow
@pytest.mark.optimised
def test_data_with_no_scatter_in_the_limit_are_sent_to_the_simpler_model(wire):
    table = wire.to_frame().rename(columns={"stress_mpa": "s"}).iloc[1::2]
    with pytest.raises(wo.NoMaximumError, match=r"limit_sigma falls to 0.*wo.Stromeyer\('s'\)"):
        wo.fit(wo.RandomFatigueLimit(stress="s"), wo.Lifetimes(table, **wire.names))


def by_quadrature(life, limit, log_t, stress, sigma, limit_sigma):
    """The density of log life, the CDF and the survival, over the score of the limit."""
    top = np.log(stress / 200) / limit_sigma

    def integrand(u):
        excess = np.maximum(-stress * np.expm1((u - top) * limit_sigma), 1e-300)
        e = np.minimum((log_t - 30 + 5 * np.log(excess)) / sigma, 300)
        return limit.pdf(u) * np.array([life.pdf(e) / sigma, life.cdf(e), life.sf(e)])

    u = np.linspace(min(top, 0) - 45, min(top, 30), 200_001)
    return integrate.simpson(integrand(u), x=u) + np.array([0, 0, limit.sf(top)])


@pytest.mark.parametrize(("life", "limit"), list(itertools.product(LAWS, LAWS)))
@pytest.mark.slow
def test_the_integrals_hold_when_either_law_is_narrow_and_in_the_tails(life, limit):
    model = wo.RandomFatigueLimit("s", life_law=life, limit_law=limit)
    cases = [
        (log_t, stress, *scatter)
        for scatter in [(0.3, 0.03), (0.01, 0.05), (0.6, 0.002), (1.0, 0.3)]
        for log_t, stress in [(7, 300), (5, 300), (9.2, 300), (16, 215), (20, 198)]
    ]
    log_t, stress, sigma, limit_sigma = np.array(cases, float).T
    p = {"intercept": 30.0, "exponent": -5.0, "limit": 200.0}
    p = Values(p | {"stress": stress, "sigma": sigma, "limit_sigma": limit_sigma})
    found = jax.jit(lambda t: (model.log_density(t, p) + log_t, *model.log_tails(t, p)))
    expected = np.array([by_quadrature(LAWS[life], LAWS[limit], *case) for case in cases]).T
    some = expected > 1e-12
    assert some.sum() > 45
    np.testing.assert_allclose(
        np.array(found(np.exp(log_t)))[some], np.log(expected[some]), atol=1e-4
    )


def test_specimens_whose_limit_is_above_the_stress_never_fail():
    params = {"intercept": 30, "exponent": -5, "sigma": 0.3, "limit": 200, "limit_sigma": 0.03}
    life = wo.assume(wo.RandomFatigueLimit("s"), params).life({"s": 200})
    assert life.survival(1e60).estimate == pytest.approx(0.5, abs=1e-6)
    assert life.quantile(0.6).estimate == np.inf
    with pytest.raises(wo.DataError, match="above 0"):
        wo.assume(wo.RandomFatigueLimit("s"), params).life({"s": -1})
    with pytest.raises(ValueError, match="exponent must be below 0"):
        wo.RandomFatigueLimit("s", exponent=5)


def test_error_in_stress_is_shens_curve_with_a_normal_error():
    """In Shen's form, x = a1 + a2 (mu + a5 sqrt((mu - a3)^2 + a4))."""
    a1, a2, a3, a4, a5 = 7.0, -0.15, 11.0, 2.0, -0.8
    params = {"knee_stress": np.exp(a1 + a2 * a3), "knee_life": np.exp(a3), "width": a4**0.5}
    params |= {"slope_after": -a2 * (1 + a5), "bend": 2 * a2 * a5, "sigma": 0.05}
    life = wo.assume(wo.ErrorInStress("s"), params).life({"s": 230})

    def failed(mu):
        x = a1 + a2 * (mu + a5 * np.sqrt((mu - a3) ** 2 + a4))
        return stats.norm.cdf((np.log(230) - x) / 0.05)

    mu = np.array([10.0, 11.5, 14.0])
    np.testing.assert_allclose(life.cdf(np.exp(mu)).estimate, failed(mu))
    density = (failed(mu + 1e-5) - failed(mu - 1e-5)) / 2e-5 / np.exp(mu)
    np.testing.assert_allclose(life.hazard(np.exp(mu)).estimate, density / (1 - failed(mu)), 1e-6)
