"""A unit's past in a wrapper, integrals over sharp features, and a range under a relation."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro.infer import SVI, Trace_ELBO, autoguide
from numpyro.infer.util import log_density
from scipy import integrate, stats

import wearout as wo
from wearout.contract.tiers import rows_to_sum
from wearout.results.residuals import path_residuals

BASE = wo.Exponential(scale=wo.Basquin("s"))
PARAMS = {"scale.intercept": np.log(200), "scale.exponent": -2.0}
#: Over both rows the cumulative hazard is 0.95, and the hazard at the end is 0.045.
ROWS = {"u": ["A", "A"], "entry": [0, 100.0], "t": [100, 110.0], "s": [1.0, 3.0]}


def spells(failed):
    return wo.Lifetimes(ROWS, unit="u", entry="entry", time="t", failed=[0, failed])


@pytest.mark.parametrize(
    ("model", "params", "right"),
    [
        (wo.GammaFrailty(BASE, 1.0), PARAMS, 0.045 / 1.95**2),
        (wo.Defective(BASE, 0.5), PARAMS, 0.045 / 2 * np.exp(-0.95)),
        (
            wo.Mixture(wo.GammaFrailty(BASE, 1.0), wo.Exponential(1000), fractions=[0.5]),
            {f"1.{name}": value for name, value in PARAMS.items()},
            0.045 / 2 / 1.95**2 + 5e-4 * np.exp(-0.11),
        ),
    ],
)
def test_what_is_hidden_about_a_unit_holds_over_all_its_rows(model, params, right):
    assert model.log_likelihood(params, spells(1)) == pytest.approx(np.log(right))


def test_a_forecast_goes_on_from_the_hazard_that_a_unit_has_met():
    known = wo.assume(wo.GammaFrailty(BASE, 1.0), PARAMS)
    for at, hazard in ((None, 0.045), ({"s": 2.0}, 0.02)):
        found = known.life(given=spells(0), at=at).survival(130).estimate.item()
        assert found == pytest.approx(1.95 / (1.95 + 20 * hazard))
    count = known.fleet_failures(20, given=spells(0))
    assert count.expected.item() == pytest.approx(1 - 1.95 / 2.85)


def test_numpyro_takes_a_value_for_each_start_stop_row():
    data = wo.Lifetimes(unit=["B", "A", "A"], entry=[0, 0, 10], time=[40, 10, 25], failed=[0, 0, 1])
    block = wo.to_numpyro(wo.Weibull(shape=2), data)
    found = log_density(block, ({"scale": jnp.array([30, 10, 20.0])},), {}, {})[0]
    assert found == pytest.approx(np.log(50 / 400) - 1 - (25**2 - 10**2) / 400 - (40 / 30) ** 2)


def test_a_guide_of_numpyro_reads_the_scale_rightly():
    data = wo.Lifetimes(time=[212, 305, 371, 440, 498, 577, 600, 600], failed=[1] * 6 + [0, 0])
    guide = autoguide.AutoNormal(block := wo.to_numpyro(wo.Weibull(), data))
    search = SVI(block, guide, numpyro.optim.Adam(0.02), Trace_ELBO())
    found = search.run(jax.random.key(0), 3000, progress_bar=False)
    # SciPy's maximum is at 535.6, with a standard error of 13%.
    assert guide.median(found.params)["scale"] == pytest.approx(535.6, rel=0.15)


@pytest.mark.parametrize("shape", [40, 400])
def test_a_sharp_mode_within_an_interval_is_integrated(shape):
    data = wo.Lifetimes(lower=[0.0, 0], upper=[200.0, 200], mode=["a", "b"], count=[10, 10])
    model = wo.CompetingRisks({"a": wo.Weibull(100, shape), "b": wo.Exponential(150)})
    a, b = stats.weibull_min(shape, scale=100), stats.expon(scale=150)
    first = integrate.quad(lambda share: b.sf(a.ppf(share)), 0, 1)[0]
    assert model.log_likelihood({}, data) == pytest.approx(
        10 * np.log(first * (1 - first)), abs=1e-4
    )


def test_a_narrow_density_far_from_1_is_found():
    class Own(wo.LifeModel):
        scale, sigma = wo.positive("time"), wo.positive()

        def density(self, t, p):
            return jax.scipy.stats.norm.pdf(jnp.log(t / p.scale), 0, p.sigma) / t

    found = wo.assume(Own(), {"scale": 3e7, "sigma": 0.004}).life().cdf(2.99e7).estimate
    assert found.item() == pytest.approx(stats.lognorm.cdf(2.99e7, 0.004, scale=3e7), abs=1e-4)


def test_a_relation_acts_on_the_excess_over_a_declared_bound():
    class WearOut(wo.LifeModel):
        rising = wo.positive(above=1)

        def cumulative_hazard(self, t, p):
            return t**p.rising

    known = wo.assume(WearOut(wo.Basquin("s")), {"rising.intercept": 0, "rising.exponent": -2})
    assert known.life({"s": 10}).survival(2).estimate.item() == pytest.approx(np.exp(-(2**1.01)))


def test_ragged_records_are_evaluated_near_their_own_lengths():
    lengths = [900] + [3] * 100
    unit, time = np.repeat(np.arange(101), lengths), np.concatenate([np.arange(n) for n in lengths])
    value = np.random.default_rng(0).normal(size=len(unit))
    data, model = wo.Paths(unit=unit, time=time, value=value), wo.WienerProcess(0.1, 1.5)
    assert rows_to_sum(model.bind(data), data).weight.size < 12 * len(data)
    right = stats.norm.logpdf(np.diff(value)[time[1:] > 0], 0.1, 1.5).sum()
    assert model.log_likelihood({}, data) == pytest.approx(right)
    residuals = path_residuals(wo.assume(model, {}, data)).residual
    np.testing.assert_allclose(residuals, (np.diff(value)[time[1:] > 0] - 0.1) / 1.5, atol=1e-9)


def test_the_incidence_of_a_mode_that_sets_in_late():
    model = wo.CompetingRisks({"x": wo.Threshold(wo.Exponential()), "y": wo.Exponential()})
    known = wo.assume(model, {"x.scale": 10, "x.threshold": 50, "y.scale": 100})
    t = np.array([40, 51, 60, 120])
    right = np.exp(-0.5) / 1.1 * -np.expm1(-0.11 * np.maximum(t - 50, 0))
    np.testing.assert_allclose(known.life().incidence(t).estimate.sel(mode="x"), right, atol=1e-8)


def test_an_embedded_frailty_takes_a_value_for_each_unit():
    data = wo.Lifetimes(unit=["B", "A", "A"], entry=[0, 0, 10], time=[40, 10, 25], failed=[0, 0, 0])
    block = wo.to_numpyro(wo.GammaFrailty(wo.Exponential(), variance=0.5), data)
    found = log_density(block, ({"scale": np.array([20.0, 30.0])},), {}, {})[0]
    assert float(found) == pytest.approx(-2 * np.log1p(np.array([25 / 20, 40 / 30]) / 2).sum())


@pytest.mark.parametrize(
    ("kink", "jump", "kinks", "error"),
    [(130, 400, [130], 1e-9), (20, 40, [20], 1e-9), (130, 8, [], 2e-4)],
)
def test_the_integrals_of_a_forecast_are_split_at_a_kink_or_refined(kink, jump, kinks, error):
    def hazard(t, xp):
        return 0.01 * (t + jump * xp.maximum(t - kink, 0))

    def raw_moment(k):
        pieces = [(0, kink), (kink, kink + 4000 / jump)]
        return sum(
            integrate.quad(lambda t: k * t ** (k - 1) * np.exp(-hazard(t, np)), *ends)[0]
            for ends in pieces
        )

    members = {"kinks": kinks, "cumulative_hazard": lambda self, t, p: hazard(t, jnp)}
    life = wo.assume(type("Stepped", (wo.LifeModel,), members)(), {}).life()
    found = [life.mean().estimate.item(), life.moment(2).estimate.item()]
    assert found == pytest.approx([raw_moment(1), raw_moment(2)], rel=error)


@pytest.mark.parametrize("failure", [5, 10])
def test_the_best_replacement_under_a_repeating_load_is_in_the_right_cycle(failure):
    steps = {"start": [0, 20], "v": [15, 50]}
    model = wo.CumulativeExposure(wo.Weibull(scale=wo.Basquin("v")), steps, repeat=24)
    known = wo.assume(model, {"scale.intercept": 15.5, "scale.exponent": -3, "shape": 1.5})
    hours = np.arange(1, 400_001) / 1000
    pace = np.where((hours - 5e-4) % 24 < 20, 15, 50) ** 3 / np.exp(15.5)
    survival = np.exp(-(np.cumsum(pace / 1000) ** 1.5))
    rates = (failure + (1 - failure) * survival) / np.cumsum(survival / 1000)
    found = known.life().replacement_age(planned=1, failure=failure).estimate.values
    assert found == pytest.approx([hours[rates.argmin()], rates.min()], rel=1e-4)
