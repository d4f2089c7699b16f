"""Hazard, moments, mean residual life and ageing class."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo
from tests.life.oracles import LAWS, lifetimes
from wearout.contract import Values
from wearout.contract.moments import about_median
from wearout.kinds.life.laws import LifeLaw

POINTS = {
    wo.Gamma(): (3, 0.4),
    wo.LogLogistic(): (3, 4.5),
    wo.Normal(): (30, 4),
    wo.SmallestExtremeValue(): (30, 4),
    wo.GeneralisedExtremeValue(): (30, 4, 0.2),
    wo.InverseGaussian(): (3, 0.7),
    wo.BirnbaumSaunders(): (3, 0.8),
    wo.Pareto(): (3, 4.05),
    wo.ExponentialPower(): (3, 0.6),
    wo.Threshold(wo.Weibull()): (3, 0.8, 7),
    wo.GammaFrailty(wo.Weibull()): (3, 9, 2),
}


def life(model, *values, **question):
    return wo.assume(model, dict(zip(model.parameters, values, strict=True))).life(**question)


def value(answer):
    return float(answer.estimate)


@pytest.mark.parametrize("model", POINTS, ids=repr)
@pytest.mark.slow
def test_quantile_hazard_and_moments_match_scipy(model):
    params = dict(zip(model.parameters, map(float, POINTS[model]), strict=True))
    truth, bound, shares = LAWS[model](params), model.without_data(), np.array([1e-4, 0.3, 0.999])

    @jax.jit
    def properties(p):
        hazard = bound.log_hazard(truth.ppf(shares), p)
        return bound.quantile(shares, p), hazard, bound.mean(p), about_median(LifeLaw(bound, p), 4)

    quantiles, hazard, mean, (median, moments) = properties(Values(params))
    assert quantiles == pytest.approx(truth.ppf(shares), rel=1e-9)
    assert np.exp(hazard) == pytest.approx(truth.pdf(quantiles) / (1 - shares), rel=1e-8)
    first, second, _, fourth = np.array(moments)
    assert [mean, median + first] == pytest.approx([truth.mean()] * 2, rel=1e-7)
    assert second - first**2 == pytest.approx(truth.var(), rel=1e-6)
    central = fourth - 4 * first * moments[2] + 6 * first**2 * second - 3 * first**4
    assert central / truth.var() ** 2 == pytest.approx(truth.stats("k") + 3, rel=1e-5)


def test_named_and_raw_moments():
    exponential, weibull = life(wo.Weibull(), 7, 1), life(wo.Weibull(), 7, 0.3)
    assert value(exponential.moment("skewness")) == pytest.approx(2)
    assert value(exponential.moment("kurtosis")) == pytest.approx(9)
    assert value(weibull.moment("sd")) == pytest.approx(stats.weibull_min(0.3, scale=7).std())
    assert value(weibull.moment(3)) == pytest.approx(7**3 * 3628800)
    with pytest.raises(wo.DataError, match="'sd', 'variance'"):
        weibull.moment("std")


def test_a_moment_that_does_not_exist_is_infinite():
    assert value(life(wo.LogLogistic(), 1, 2).moment("variance")) == np.inf
    near = value(life(wo.LogLogistic(), 1, 2.02).moment("variance"))
    assert near == pytest.approx(stats.fisk(2.02).var(), rel=1e-6)
    assert value(life(wo.LogLogistic(), 1, 0.9).mean()) == np.inf
    # The tail's power is shape / variance, and the Weibull hazard overflows long before it shows.
    assert value(life(wo.GammaFrailty(wo.Weibull()), 1, 9, 10, age=2).mean()) == np.inf
    assert value(life(wo.Pareto(), 1, 1.05, age=2).remaining().mean()) == pytest.approx(2 / 0.05)


@pytest.mark.parametrize("shape", [-0.3, -0.005, 0, 0.6])
def test_the_extreme_value_mean_is_smooth_through_a_shape_of_zero(shape):
    mean = value(life(wo.GeneralisedExtremeValue(), 30, 4, shape).mean())
    assert mean == pytest.approx(stats.genextreme(-shape, 30, 4).mean(), rel=1e-11)


@pytest.mark.parametrize("age", [2, 9])
def test_mean_residual_life_before_and_after_a_threshold(age):
    law, start = stats.weibull_min(0.8, 7, 3), max(age, 7)
    truth = start - age + integrate.quad(law.sf, start, np.inf)[0] / law.sf(age)
    left = life(wo.Threshold(wo.Weibull()), 3, 0.8, 7, age=age).remaining()
    assert value(left.mean()) == pytest.approx(truth, rel=1e-8)


ALL, OPPOSITE = {"ifr", "ifra", "nbu"}, {"dfr", "dfra", "nwu"}
PARALLEL = wo.Mixture(wo.Exponential(), wo.Exponential())


@pytest.mark.parametrize(
    ("model", "values", "hazard", "classes"),
    [
        (wo.Weibull(), (1e9, 1.001), "increasing", ALL),
        (wo.Weibull(), (1e-9, 1), "constant", ALL | OPPOSITE),
        (wo.Weibull(), (5, 0.5), "decreasing", OPPOSITE),
        (wo.LogNormal(), (5, 0.1), "hump", set()),
        (wo.ExponentialPower(), (5, 0.5), "bathtub", set()),
        (wo.Threshold(wo.Weibull()), (5, 1, 2), "increasing", ALL),
        (wo.Threshold(wo.Weibull()), (5, 0.5, 2), "hump", set()),
        (wo.Defective(wo.Weibull()), (5, 2, 0.006), "hump", set()),
        (wo.Normal(), (5, 3), "increasing", ALL),
        (PARALLEL, (1, 0.5, 1 / 3), "decreasing", OPPOSITE),
    ],
)
@pytest.mark.slow
def test_ageing_class(model, values, hazard, classes):
    found = life(model, *values).ageing()
    assert found.hazard.item() == hazard
    assert {name for name in ALL | OPPOSITE if found[name]} == classes
    assert found.support == 1


def test_a_hazard_may_rise_on_average_only():
    class Pair(wo.LifeModel):
        def log_survival(self, t, p):
            return -t + jax.numpy.log1p(jax.numpy.exp(-t) - jax.numpy.exp(-2 * t))

    found = wo.assume(Pair(), {}).life().ageing()
    assert (found.hazard.item(), found.ifr, found.ifra, found.nbu) == ("hump", False, True, True)


def test_a_fit_gives_bounds_on_a_moment_and_the_support_for_its_ageing():
    result = wo.fit(wo.Weibull(), lifetimes([3, 8, 19, 27, 48, 75]))
    score = (
        np.log(result.params["shape"]) * result.params["shape"] / result.standard_errors["shape"]
    )
    assert result.life().ageing().support == pytest.approx(stats.norm.cdf(score), abs=0.05)
    # The skewness falls with the shape and depends on nothing else, so it shares its profile.
    shape, skewness = result.estimate("shape"), result.life().moment("skewness")
    ends = stats.weibull_min([float(shape.upper), float(shape.lower)]).stats("s")
    assert [float(skewness.lower), float(skewness.upper)] == pytest.approx(ends, rel=1e-4)
