"""Models from a hazard, a density or an intensity alone; vectors; and the new families."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammainc
from numpyro import distributions as dist
from scipy import integrate, interpolate, special, stats

import wearout as wo
from models import bathtub_hazard, piecewise_hazard, saturating_damage
from tests.marks import short_chains

MIXED = wo.Lifetimes(
    lower=[1e-3, 12, 19, 0, 30, 70, 300], upper=[1e-3, 12, 19, 8, 45, np.inf, np.inf],
    entry=[0, 5, 0, 0, 0, 20, 0],
)  # fmt: skip


def scipy_log_likelihood(law):
    total = law.logpdf([1e-3, 12, 19]).sum() + law.logcdf(8) + np.log(law.sf(30) - law.sf(45))
    return total + law.logsf([70, 300]).sum() - law.logsf([5, 20]).sum()


class FromHazard(wo.LifeModel):
    scale = wo.positive("time")
    shape = wo.positive()

    def hazard(self, t, p):
        return p.shape / p.scale * (t / p.scale) ** (p.shape - 1)


class FromDensity(wo.LifeModel):
    scale = wo.positive("time")
    shape = wo.positive()

    def log_density(self, t, p):
        return jnp.log(FromHazard.hazard(self, t, p)) - (t / p.scale) ** p.shape


@pytest.mark.parametrize("kind", [FromHazard, FromDensity])
@pytest.mark.parametrize("shape", [0.1, 0.5, 1.0, 2.5])
def test_a_hazard_or_a_density_is_integrated_even_where_it_is_infinite(kind, shape):
    found = kind().log_likelihood({"scale": 50, "shape": shape}, MIXED)
    assert found == pytest.approx(
        scipy_log_likelihood(stats.weibull_min(shape, scale=50)), abs=1e-5
    )


@pytest.mark.parametrize("kind", [FromHazard, FromDensity])
@pytest.mark.slow
def test_such_a_model_is_fitted_and_forecasts(kind):
    t = stats.weibull_min(8, scale=5e4).rvs(40, random_state=np.random.default_rng(0))
    failed = t < 5.2e4
    fit = wo.fit(kind(), wo.Lifetimes(time=np.minimum(t, 5.2e4), failed=failed))
    censored = stats.CensoredData.right_censored(np.minimum(t, 5.2e4), ~failed)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert dict(fit.params) == pytest.approx({"scale": scale, "shape": shape}, rel=1e-4)
    law = stats.weibull_min(shape, scale=scale)
    found = fit.life().interval(0.98, method="plug-in").to_dataarray()
    assert found.values == pytest.approx(law.ppf([0.5, 0.01, 0.99]), rel=1e-4)


@pytest.mark.parametrize("sigma", [0.03, 1.5])
@pytest.mark.slow
def test_a_density_that_underflows_keeps_its_mean(sigma):
    class Bell(wo.LifeModel):
        median = wo.positive("time")
        sigma = wo.positive()

        def density(self, t, p):
            z = jnp.log(t / p.median) / p.sigma
            return jnp.exp(-(z**2) / 2) / (t * p.sigma * np.sqrt(2 * np.pi))

    life = wo.assume(Bell(), {"median": 60, "sigma": sigma}).life()
    assert life.mean().estimate == pytest.approx(60 * np.exp(sigma**2 / 2), rel=1e-4)


def test_a_kink_that_is_not_named_is_warned_of():
    class Step(wo.LifeModel):
        def hazard(self, t, p):
            return jnp.where(t < 50, 0.01, 0.03)

    class Named(Step):
        kinks = 50

    with pytest.warns(wo.WearoutWarning, match="name the places in kinks"):
        wo.assume(Step(), {})
    assert wo.assume(Named(), {}).life().survival(100).estimate == pytest.approx(np.exp(-2))


def pieces():
    t = np.array([20, 60, 90, 400, 700, 1500, 1800, 2500, 3000, 3000.0])
    exposure = np.clip(t[:, None] - [0, 100, 1000], 0, [100, 900, np.inf]).sum(0)
    return wo.Lifetimes(time=t, failed=t < 3000), np.array([3, 2, 3]), exposure


def test_the_heights_of_a_piecewise_hazard_are_failures_over_exposure(tmp_path):
    data, failures, exposure = pieces()
    fit = wo.fit(piecewise_hazard.model, data)
    assert list(fit.params) == ["heights[young]", "heights[middle]", "heights[old]"]
    assert fit.test({"heights": failures / exposure}).table.p_value.item() == pytest.approx(1)
    assert np.asarray(fit.params.heights) == pytest.approx(failures / exposure)
    found = fit.estimate("heights", method="wald").sel(heights_dim="middle")
    assert found.upper == pytest.approx(2 / exposure[1] * np.exp(1.959964 / 2**0.5), rel=1e-5)
    assert fit.estimate(lambda p: p.heights[0]).estimate == pytest.approx(3 / exposure[0])
    fit.save(tmp_path / "fit.nc")
    assert dict(wo.load(tmp_path / "fit.nc", piecewise_hazard.model).params) == dict(fit.params)


def test_a_vector_is_given_whole_or_by_label():
    kind, heights = piecewise_hazard.Piecewise, {"old": 3e-3, "young": 1e-3, "middle": 2e-4}
    for known in (
        wo.assume(kind(), {"heights": [1e-3, 2e-4, 3e-3]}),
        wo.assume(kind(heights=heights), {}),
        wo.assume(kind().fix({"heights[old]": 3e-3}), {"heights": heights}),
    ):
        assert known.life().survival(1100).estimate == pytest.approx(np.exp(-0.1 - 0.18 - 0.3))
    with pytest.raises(ValueError, match="heights has 3 elements"):
        kind(heights=[1, 2])
    with pytest.raises(ValueError, match="part of a vector, which is only free or fixed"):
        kind(heights=wo.Basquin("load"))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpyro", "pymc"])
@pytest.mark.optimised
def test_the_posterior_of_the_heights_is_conjugate(backend):
    data, failures, exposure = pieces()
    priors = {"heights": dist.Gamma(2.0, 1000.0)}
    post = wo.sample(piecewise_hazard.model, data, priors, backend, seed=0)
    draws = post.idata.posterior["heights"]
    assert draws.heights_dim.values.tolist() == ["young", "middle", "old"]
    expected = (2 + failures) / (1000 + exposure)
    assert draws.mean(("chain", "draw")).values == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("q", [-1.5, -0.05, 0.0, 5e-4, 0.3, 1.0, 2.5])
def test_the_generalised_gamma_is_scipys(q):
    found = wo.GeneralisedGamma().log_likelihood({"scale": 50, "sigma": 3.0, "q": q}, MIXED)
    if abs(q) > 0.1:
        law = stats.gengamma(q**-2, q / 3, scale=50 * (q**2) ** (3 / q))
    elif q:  # SciPy's scale would overflow, so go through the gamma itself.

        class Law(stats.rv_continuous):
            def _logpdf(self, t):
                x = (t / 50) ** (q / 3) / q**2
                return stats.gamma.logpdf(x, q**-2) + np.log(x * abs(q) / 3 / t)

            def _cdf(self, t):
                return (special.gammainc if q > 0 else special.gammaincc)(
                    q**-2, (t / 50) ** (q / 3) / q**2
                )

        law = Law(a=0)
    else:
        law = stats.lognorm(3.0, scale=50)
    assert found == pytest.approx(scipy_log_likelihood(law), abs=1e-5)


@pytest.mark.slow
def test_a_generalised_gamma_of_ones_own_and_ours_have_scipys_estimates():
    class Stacy(wo.LifeModel):
        scale = wo.positive("time")
        shape = wo.positive()
        k = wo.positive()

        def log_tails(self, t, p):
            return wo.special.log_gamma_tails(p.k, (t / p.scale) ** p.shape)

    t = stats.gengamma(2, 1.5, scale=100).rvs(300, random_state=np.random.default_rng(1))
    data = wo.Lifetimes(time=np.minimum(t, 250), failed=t < 250)
    expected = {"k": 1.3906, "shape": 2.0290, "scale": 137.16}
    assert dict(wo.fit(Stacy(), data).params) == pytest.approx(expected, rel=1e-3)
    ours = wo.fit(wo.GeneralisedGamma(), data).params
    assert [ours.q**-2, ours.q / ours.sigma] == pytest.approx([1.3906, 2.0290], rel=1e-3)


def wires():
    table = wo.datasets.load("aluminium_wire_fatigue")
    return (
        wo.Lifetimes(table, time="cycles_to_failure"),
        np.log(table.stress_mpa),
        np.log(table.cycles_to_failure),
    )


def test_a_spline_is_least_squares_in_a_b_spline_basis():
    data, x, y = wires()
    fit = wo.fit(wo.LogNormal(scale=wo.Spline("stress_mpa", 4, log=True)), data)
    knots = np.quantile(np.unique(x), np.linspace(0, 1, 4))
    order = np.argsort(x.values, kind="stable")
    curve = interpolate.make_lsq_spline(
        x.values[order], y.values[order], np.pad(knots, 2, "edge"), 2
    )
    found = fit.life({"stress_mpa": [65, 150]}).quantile(0.5, method="wald").estimate
    assert np.log(found.values) == pytest.approx(curve(np.log([65, 150])))
    assert np.asarray(fit.params["scale.slope"]) == pytest.approx(curve(knots, 1), rel=1e-5)


def test_a_monotone_spline_goes_flat_where_the_data_turn():
    load = np.repeat([1.0, 2, 3, 4, 5], 2)
    life = np.exp(np.repeat([5, 3, 1, 1.2, 1.4], 2) + np.tile([-0.1, 0.1], 5))
    data = wo.Lifetimes({"load": load, "life": life}, time="life")
    fit = wo.fit(wo.LogNormal(scale=wo.Spline("load", [1, 3, 5], monotone=True)), data)
    medians = fit.life({"load": np.linspace(0, 7, 15)}).interval(method="plug-in").estimate
    assert (np.diff(medians) < 1e-9).all()
    assert fit.params["scale.steepness[5]"] == pytest.approx(0, abs=1e-6)


def test_a_model_reads_a_column_by_its_name():
    class Heated(wo.LifeModel):
        inputs = ("celsius",)
        rate = wo.positive("1 / time")

        def cumulative_hazard(self, t, p):
            return p.rate * p.celsius * t

    data = wo.Lifetimes({"hours": [10, 30], "celsius": [50, 20]}, time="hours")
    assert wo.fit(Heated(), data).params["rate"] == pytest.approx(2 / 1100)


class Ageing(wo.IntensityModel):
    rate = wo.positive("1 / time**power")
    power = wo.positive()

    def intensity(self, wait, spell, p):
        return p.rate * p.power * (spell.start + wait) ** (p.power - 1)


def test_an_intensity_alone_gives_crows_estimates():
    t = np.array([0.3, 4, 21, 35, 90, 170])
    fit = wo.fit(Ageing(), wo.Events(unit=[1] * 7, time=[*t, 200], failed=[1] * 6 + [0]))
    power = 6 / np.log(200 / t).sum()
    assert dict(fit.params) == pytest.approx({"power": power, "rate": 6 / 200**power}, rel=1e-5)


def test_a_system_stops_at_its_capacity_and_one_without_is_refused():
    class Wires(wo.IntensityModel):
        rate = wo.positive("1 / time")

        def load(self, count, p):
            return 10 / (10 - count)

        def cumulative_intensity(self, wait, spell, p):
            return p.rate * spell.load**2 * wait

    class Ten(Wires):
        capacity = 10

    test = wo.EventTest(1, until=1000)
    assert Ten().simulate({"rate": 0.1}, like=test, seed=0).failed.sum() == 10
    with pytest.raises(wo.DataError, match=r"after 10 failures.*define capacity"):
        Wires().simulate({"rate": 0.1}, like=test, seed=0)


def test_a_damage_function_of_ones_own_against_quadrature():
    times, p = [0.7, 1.1, 2.0], {"rate": 0.2, "exponent": 2.0, "ceiling": 6.0, "onset": 0.5}
    model = wo.LoadSharing(10, damage=saturating_damage.Saturating(), tau=2.0)
    expected, start, damage = 0.0, 0.0, 0.0
    for count, end in enumerate(times):
        load = 10 / (10 - count)

        def rate(wait, load=load, damage=damage):
            return 0.2 * load**2 * 6 ** (1 - np.exp(-(damage + load * wait / 2) / 0.5))

        expected += np.log(rate(end - start)) - integrate.quad(rate, 0, end - start)[0]
        damage, start = damage + load * (end - start) / 2, end
    assert model.log_likelihood(p, wo.Events(unit=[1] * 3, time=times)) == pytest.approx(expected)
    first = float(wo.assume(model, p).failure(1).quantile(0.5).estimate)
    hazard = integrate.quad(lambda wait: 0.2 * 6 ** (1 - np.exp(-wait)), 0, first)[0]
    assert hazard == pytest.approx(np.log(2))
    with pytest.raises(TypeError, match="slots of the model"):
        saturating_damage.Saturating(ceiling=2)


@pytest.mark.slow
@pytest.mark.optimised
@short_chains
@pytest.mark.parametrize("name", ["bathtub", "damage"])
def test_an_example_runs_on_all_three_back_ends(name):
    if name == "bathtub":
        model, like = bathtub_hazard.model, wo.LifeTest(140, until=1200)
        truth = {"early": 8000, "falling": 0.5, "late": 1000, "rising": 4}
    else:
        model = wo.LoadSharing(10, damage=saturating_damage.Saturating(), tau=1.0)
        truth, like = (
            {"rate": 1, "exponent": 2, "ceiling": 8, "onset": 0.5},
            wo.EventTest(18, failures=8),
        )
    data = model.simulate(truth, like=like, seed=0)
    fit = wo.fit(model, data)
    for key, value in truth.items():
        bounds = fit.estimate(key, 0.999, method="wald")
        assert bounds.lower < value < bounds.upper
    run = {"draws": 200, "warmup": 150, "chains": 1, "seed": 0, "target_accept": 0.8}
    for backend in ("numpyro", "pymc"):
        for key, draws in wo.sample(model, data, backend=backend, **run).draws.items():
            assert 0.05 < np.mean(draws < fit.params[key]) < 0.95


def test_a_diffusion_may_depend_on_time():
    class Quickening(wo.Diffusion):
        gain = wo.real("value / time**2")
        sigma = wo.positive("value / time")

        def drift_at(self, y, t, p):
            return p.gain * t

        def diffusion_at(self, y, t, p):
            return p.sigma * jnp.sqrt(t)

    p, data = (
        {"gain": 0.5, "sigma": 0.2},
        wo.Paths(unit=[1] * 3, time=[1, 2, 4], value=[0, 0.4, 2.5]),
    )
    expected = stats.norm.logpdf([0.4, 2.1], [0.5, 2.0], [0.2, 0.4]).sum()
    assert Quickening().log_likelihood(p, data) == pytest.approx(expected)
    found = wo.assume(Quickening(step=1), p).path(7, given=data).interval(0.9).to_dataarray()
    law = stats.norm(2.5 + 0.5 * 15, 0.2 * 15**0.5)  # Euler steps start at the ages 4, 5 and 6.
    assert found.values.ravel() == pytest.approx(law.ppf([0.5, 0.05, 0.95]), rel=2e-3)


class Plain(wo.LifeModel):
    scale = wo.positive("time")

    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2


class UsesNumpy(Plain):
    def cumulative_hazard(self, t, p):
        return np.power(t / p.scale, 2)


class UsesIf(Plain):
    def cumulative_hazard(self, t, p):
        return t / p.scale if t < 50 else (t / p.scale) ** 2


class UsesGammainc(Plain):
    k = wo.positive()

    def cumulative_hazard(self, t, p):
        return -jnp.log1p(-gammainc(p.k, t / p.scale))


class ForgetsSuper(Plain):
    def __init__(self):
        self.knots = (1, 2)


LIVES = wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])


@pytest.mark.parametrize(
    ("kind", "remedy"),
    [
        (UsesNumpy, r"jax\.numpy"),
        (UsesIf, r"jnp\.where"),
        (UsesGammainc, "log_gamma_tails"),
        (ForgetsSuper, r"super\(\)\.__init__"),
    ],
)
def test_a_slip_names_the_class_the_line_and_the_remedy(kind, remedy):
    with pytest.raises(
        TypeError, match=rf"{kind.__name__}\.\w+, at line \d+ of test_decl.*{remedy}"
    ):
        wo.fit(kind(), LIVES)


class WrongDensity(Plain):
    cumulative_hazard = Plain.cumulative_hazard

    def log_density(self, t, p):
        return jnp.log(t / p.scale**2) - (t / p.scale) ** 2


class WrongQuantile(Plain):
    cumulative_hazard = Plain.cumulative_hazard

    def quantile(self, probability, p):
        return p.scale * probability


class NotNormalised(wo.LifeModel):
    scale = wo.positive("time")

    def density(self, t, p):
        return 0.9 * jnp.exp(-t / p.scale) / p.scale


class NotElementwise(Plain):
    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 * (1 + jnp.sign(jnp.ptp(t)))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (WrongDensity, "not the derivative of its CDF"),
        (WrongQuantile, "not the inverse of its CDF"),
        (NotNormalised, "integral is not 1"),
        (NotElementwise, "must be elementwise"),
    ],
)
def test_the_first_fit_warns_of_a_model_that_contradicts_itself(kind, message):
    with pytest.warns(wo.WearoutWarning) as caught:
        wo.fit(kind(), LIVES)
    assert any(message in str(each.message) for each in caught)


@pytest.mark.slow
def test_check_passes_a_sound_model_and_finds_a_hidden_time():
    class HiddenTime(Plain):
        def cumulative_hazard(self, t, p):
            return (t / p.scale) ** 2 + t / 100

    outcome = wo.check(Plain(), LIVES).table.outcome
    # A model with no option and no load leaves these laws nothing to try.
    assert set(outcome[outcome != "passed"].index) == {"nesting", "the past stands"}
    assert "FAILED" not in set(outcome)
    (problem,) = wo.check(HiddenTime(), LIVES, samplers=False).problems
    assert "really a time" in problem
    assert "UsesNumpy.cumulative_hazard" in str(wo.check(UsesNumpy(), LIVES))
