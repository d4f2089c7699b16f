"""The declaration alone fixes a path's likelihood, and its parameters keep their meaning."""

import numpy as np
import pytest
from jax.scipy.stats import t as student
from scipy import stats

import wearout as wo


def from_zero(first=0.0):
    times, rng = np.arange(7.0) * 10, np.random.default_rng(0)
    values = np.cumsum(rng.gamma(2, 0.25, (6, 7)) * (times > 0), 1)
    values += 0.2 * np.random.default_rng(1).normal(size=(6, 7)) * (times > 0)
    values[0, 0] = first
    return wo.Paths(unit=np.repeat(np.arange(6), 7), time=np.tile(times, 6), value=values.ravel())


@pytest.mark.slow
def test_a_relative_error_of_zero_leaves_the_kalman_filters_likelihood():
    data, params = from_zero(), {"drift": 0.05, "sigma": 0.1, "noise": 0.2}
    covariance = 0.1 * np.eye(6) + 0.04 * (2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1))
    steps = np.diff(data.value.reshape(6, 7))
    expected = stats.multivariate_normal(np.full(6, 0.5), covariance).logpdf(steps).sum()
    small = float(wo.WienerProcess(noise=wo.Free()).log_likelihood(params, data))
    large = wo.WienerProcess(noise=wo.Free(), relative_noise=wo.Free())
    assert small == pytest.approx(expected, abs=1e-6)
    assert large.log_likelihood(params | {"relative_noise": 0}, data) == pytest.approx(
        small, abs=0.02
    )


@pytest.mark.slow
def test_a_start_next_to_zero_is_as_one_at_zero():
    model, params = wo.GammaProcess(noise=wo.Free()), {"shape": 0.2, "rate": 4, "noise": 0.2}
    at, near = (model.log_likelihood(params, from_zero(first)) for first in (0.0, 1e-12))
    assert near == pytest.approx(float(at), abs=1e-6)


def test_the_range_of_a_bend_travels_with_the_parameters_or_they_are_refused():
    data, model = from_zero(), wo.WienerProcess(bend=True)
    fit, one = wo.fit(model, data), data.select([2]).until(time=30)
    assumed = wo.assume(model, fit.params, one).path(55, unit=2).interval(0.9)
    own = fit.path(55, given=one).interval(0.9, method="plug-in")
    assert assumed.upper.item() == pytest.approx(own.upper.item(), rel=1e-6)
    with pytest.raises(ValueError, match="range of the bend"):
        wo.assume(model, dict(fit.params), one)


@pytest.mark.slow
def test_assumed_values_need_no_unit_of_time():
    def median(unit):
        params = {"drift": 1 / unit, "reversion": 0.1 / unit, "sigma": 0.3 / unit**0.5}
        passage = wo.assume(wo.OrnsteinUhlenbeck(), params).first_passage(5, start=(0, 0))
        return passage.quantile(0.5).estimate.item() / unit

    assert median(1e6) == pytest.approx(median(1), rel=1e-3)


@pytest.mark.slow
def test_assumed_values_need_no_unit_of_wear():
    def lower(unit):
        belt = wo.Paths(unit=[1] * 4, time=range(4), value=np.array([0, 0.62, 0.55, 1.48]) * unit)
        known = wo.assume(wo.GammaProcess(shape=2, rate=4 / unit, noise=0.2 * unit), {})
        return known.path(3, given=belt).interval(0.9).lower.item() / unit

    assert lower(1e-6) == pytest.approx(lower(1), rel=1e-3)


def test_an_assumed_line_that_falls_reaches_a_lower_level():
    params = {"offset": 100, "slope": -1, "slope.sd": 0.1, "noise": 0.5}
    passage = wo.assume(wo.LinearPath(slope=wo.PerUnit()), params).first_passage(80)
    assert passage.quantile(0.5).estimate.item() == pytest.approx(20, abs=0.1)


def test_a_likelihood_of_ones_own_is_not_forecast_with_normal_errors():
    class Robust(wo.PathRegression):
        slope = wo.real("value / time")

        def curve(self, t, p):
            return p.slope * t

        def log_terms(self, rows, p):
            return student.logpdf(rows.after, 2.5, self.curve(rows.end, p), p.noise)

    data = wo.Paths(unit=[1] * 4, time=[10, 20, 30, 40], value=[1.1, 1.8, 3.9, 4.1])
    with pytest.raises(TypeError, match="gauge="):
        wo.assume(Robust(), {"slope": 0.1, "noise": 0.3}, data).path(30, measured=True).interval()


@pytest.mark.filterwarnings("ignore::wearout.errors.WearoutWarning")
def test_a_curve_that_has_run_away_is_beyond_every_level():
    class Paris(wo.PathRegression):
        rate, m = wo.positive("1 / time"), wo.positive()

        def curve(self, t, p):
            return (1 + (1 - p.m / 2) * p.rate * t) ** (1 / (1 - p.m / 2))

    params = {"rate": 0.02, "m": 3.1, "noise": 0.1}
    assert wo.assume(Paris(), params).path(120).survival(12).estimate.item() == pytest.approx(1)
    fleet = wo.assume(Paris(rate=wo.PerUnit()), params | {"rate.sd": 0.2})
    median = fleet.first_passage(12).quantile(0.5).estimate.item()
    assert median == pytest.approx((1 - 12**-0.55) / 0.011, abs=0.1)
