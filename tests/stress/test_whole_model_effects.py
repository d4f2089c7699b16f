"""Proportional hazards, an accelerated clock, and cumulative exposure."""

import pickle

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearout as wo


def test_weibull_hazards_and_times_are_one_model(motors):
    """The values are survreg's."""
    heat = wo.Arrhenius("temperature_c")
    hazards = wo.fit(wo.ProportionalHazards(wo.Weibull(), heat), motors.data)
    clock = wo.fit(wo.AcceleratedLife(wo.Weibull(), heat), motors.data)
    assert [hazards.log_likelihood, clock.log_likelihood] == pytest.approx([-146.254296] * 2)
    assert hazards.params["hazard_ratio.activation_energy"] == pytest.approx(0.8379391 / 0.3254443)
    assert clock.params["acceleration.activation_energy"] == pytest.approx(0.8379391)
    assert "reference={'temperature_c': 190.0}" in repr(hazards.model)
    assert np.log(clock.params.scale) == pytest.approx(
        -13.353 + 0.8379391 * 11604.518 / 463.15, 1e-5
    )


def test_proportional_hazards_on_a_lognormal_baseline(motors):
    data = motors.data
    model = wo.ProportionalHazards(
        wo.LogNormal(), wo.Formula("temperature_c"), reference={"temperature_c": 200}
    )

    def cost(z):
        base = stats.lognorm(np.exp(z[1]), scale=np.exp(z[0]))
        log_ratio, t = z[2] * (data.table["temperature_c"] - 200) / 10, data.lower
        hazard = log_ratio + base.logpdf(t) - base.logsf(t)
        return -np.sum(data.failed * hazard + np.exp(log_ratio) * base.logsf(t))

    best = optimize.minimize(cost, [7, -1, 1], method="Nelder-Mead", tol=1e-10)
    fit = wo.fit(model, data)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert list(fit.params.values()) == pytest.approx([*np.exp(best.x[:2]), best.x[2] / 10], 1e-5)
    median = fit.life({"temperature_c": 150}).quantile(0.5, method="wald").estimate
    base = stats.lognorm(fit.params.sigma, scale=fit.params.scale)
    assert np.exp(-5 * best.x[2]) * base.logsf(median) == pytest.approx(np.log(0.5), 1e-4)


def test_a_baseline_needs_its_reference():
    with pytest.raises(ValueError, match="reference="):
        wo.assume(wo.ProportionalHazards(wo.Weibull(), wo.Basquin("s")), {})
    with pytest.raises(wo.DataError, match="one value for each of 's'"):
        wo.AcceleratedLife(wo.Weibull(), wo.Basquin("s"), reference={"t": 1})
    with pytest.raises(TypeError, match="takes a relation"):
        wo.ProportionalHazards(wo.Weibull(), 2)


def test_the_solar_lights_have_the_closed_form_of_exponential_steps(external):
    data = wo.Lifetimes(external("solar_lighting_step_stress"), time="hours", failed="failed")
    steps = {"start": [0, 500], "kelvin": [293, 353]}
    law = wo.Exponential(scale=wo.Arrhenius("kelvin", degrees="kelvin"))
    fit = wo.fit(wo.CumulativeExposure(law, steps), data)
    late = data.lower > 500
    on_test = np.array([np.minimum(data.lower, 500).sum(), (data.lower - 500)[late].sum()])
    failures = np.array([np.sum(data.failed & ~late), np.sum(data.failed & late)])
    means = fit.life({"kelvin": [293, 353]}).mean(method="wald").estimate
    np.testing.assert_allclose(means, on_test / failures)
    assert fit.log_likelihood == pytest.approx(failures @ (np.log(failures / on_test) - 1))


STEPS = {"plan": ["b", "a", "a", "a", "b"], "start": [0, 40, 0, 70, 30], "s": [3, 2, 1, 4, 1.5]}
PARAMS = {"scale.intercept": np.log(300), "scale.exponent": -2, "shape": 1.7}
WEIBULL = wo.Weibull(scale=wo.Basquin("s"))


def exposure(t, starts, stresses, period=np.inf):
    """By brute force, on a grid that holds every change of stress."""
    u = (np.arange(round(2 * t)) + 0.5) / 2
    pace = np.take(stresses, np.searchsorted(starts, u % period) - 1) ** 2.0 / 300
    return pace.sum() / 2, pace[-1]


@pytest.mark.parametrize("period", [None, 80])
def test_each_unit_follows_its_own_history(period):
    model = wo.CumulativeExposure(WEIBULL, STEPS, by="plan", repeat=period)
    plans = {"a": ([0, 40, 70], [1, 2, 4]), "b": ([0, 30], [3, 1.5])}
    rows = [("a", 20), ("a", 40), ("a", 75), ("a", 160), ("b", 10), ("b", 95), ("b", 171)]
    used, pace = np.array([exposure(t, *plans[k], period or np.inf) for k, t in rows]).T
    law, (plan, time) = stats.weibull_min(1.7), zip(*rows, strict=True)
    failed = np.arange(7) != 5
    data = wo.Lifetimes(time=time, failed=failed, covariates={"plan": plan})
    expected = np.where(failed, law.logpdf(used) + np.log(pace), law.logsf(used)).sum()
    assert pickle.loads(pickle.dumps(model)).log_likelihood(PARAMS, data) == pytest.approx(expected)
    life = wo.assume(model, PARAMS).life({"plan": "b"})
    np.testing.assert_allclose(life.quantile(law.cdf(used[4:])).estimate, time[4:])
    t = np.arange(0, 600.0, 2)
    survival = law.sf([0, *(exposure(x, *plans["b"], period or np.inf)[0] for x in t[1:])])
    assert life.mean().estimate == pytest.approx(integrate.trapezoid(survival, t), rel=1e-3)


def test_a_forecast_takes_a_constant_stress_or_a_new_history():
    known = wo.assume(wo.CumulativeExposure(WEIBULL, STEPS, by="plan"), PARAMS)
    law = stats.weibull_min(1.7)
    constant = known.life({"s": [1, 2]}).survival(50).estimate
    np.testing.assert_allclose(constant, law.sf([50 / 300, 200 / 300]))
    blocks = known.life({"start": [0, 9], "s": [1, 5], "repeat": 10}).survival(105).estimate
    assert blocks == pytest.approx(law.sf((10 * (9 + 25) + 5) / 300))
    assert known.strength(300 / 9 * law.median()).estimate == pytest.approx(3)


def test_steps_below_a_fatigue_limit_do_no_harm():
    law = wo.Exponential(scale=wo.Stromeyer("s", exponent=-1, limit=2))
    model = wo.CumulativeExposure(law, {"start": [0, 10, 20], "s": [1, 3, 1]})
    life = wo.assume(model, {"scale.intercept": np.log(20)}).life()
    np.testing.assert_allclose(life.survival([10, 15, 1e9]).estimate, np.exp([0, -0.25, -0.5]))
    np.testing.assert_allclose(life.quantile([-np.expm1(-0.25), 0.9]).estimate, [15, np.inf])


def test_other_numbers_in_the_steps_compile_nothing():
    first, second = (
        wo.CumulativeExposure(WEIBULL, {"start": [0, at], "s": [1, at]}) for at in (5.0, 7.0)
    )
    assert jax.tree.structure(first) == jax.tree.structure(second)


@pytest.mark.parametrize(
    ("steps", "options", "message"),
    [
        ({"start": [5, 9], "s": [1, 2]}, {}, "step 1: the first step of a history must start at 0"),
        (STEPS, {}, "two steps start at once"),
        (STEPS, {"by": "plan", "repeat": 70}, "beyond the last start"),
        ({"start": [0], "load": [1]}, {}, "depends on no column of the steps"),
        ({"begin": [0], "s": [1]}, {}, "no column 'start'"),
        ({"start": [0, 1], "s": [1, -2]}, {}, "step 2: a power law"),
    ],
)
def test_faulty_steps_are_refused(steps, options, message):
    with pytest.raises(wo.DataError, match=message):
        wo.CumulativeExposure(WEIBULL, steps, **options)


def test_a_unit_with_no_history_and_a_shape_that_changes_are_refused():
    data = wo.Lifetimes(time=[1, 2], covariates={"plan": ["a", "c"]})
    with pytest.raises(wo.DataError, match="row 2: the steps have no history 'c'"):
        wo.fit(wo.CumulativeExposure(WEIBULL, STEPS, by="plan"), data)
    with pytest.raises(ValueError, match="shape cannot depend on 's'"):
        wo.CumulativeExposure(wo.Weibull(wo.Basquin("s"), wo.Basquin("s")), STEPS, by="plan")
