"""Component parameters from the lives of whole systems."""

import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo


def test_a_series_of_alike_weibulls_is_a_weibull():
    data = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
    shape, _, scale = stats.weibull_min.fit(data.lower, floc=0)
    fit = wo.fit(wo.series([wo.Weibull()] * 8), data)
    assert dict(fit.params) == pytest.approx(
        {"scale": scale * 8 ** (1 / shape), "shape": shape}, rel=1e-5
    )


@pytest.mark.slow
def test_a_parallel_pair_is_told_apart():
    times = np.random.default_rng(0).exponential([1, 5], (200, 2)).max(axis=1)
    data = wo.Lifetimes(time=np.minimum(times, 9), failed=times < 9)

    def cost(logs):
        a, b = (stats.expon(scale=scale) for scale in np.exp(logs))
        t = data.lower
        density, survival = a.pdf(t) * b.cdf(t) + b.pdf(t) * a.cdf(t), 1 - a.cdf(t) * b.cdf(t)
        return -np.log(np.where(data.failed, density, survival)).sum()

    best = optimize.minimize(cost, np.log([1, 5]), method="Nelder-Mead", tol=1e-10)
    fit = wo.fit(wo.parallel(wo.Exponential(), wo.Exponential()), data)
    assert list(fit.params) == ["exponential1.scale", "exponential2.scale"]
    assert sorted(fit.params.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)


@pytest.mark.slow
def test_a_series_of_exponentials_needs_the_cause_of_each_failure():
    fan = wo.Component(wo.Exponential(), "fan")
    model = wo.series(wo.Component(wo.Exponential(), "board"), fan)
    table = {"hours": [10, 20, 30, 40, 100], "part": ["fan", "board", "fan", "fan", None]}
    failed = [1, 1, 1, 1, 0]
    fit = wo.fit(model, wo.Lifetimes(table, time="hours", failed=failed, mode="part"))
    assert dict(fit.params) == pytest.approx({"board.scale": 200, "fan.scale": 200 / 3}, rel=1e-6)
    with pytest.raises(wo.NoMaximumError, match="no single maximum"):
        wo.fit(model, wo.Lifetimes(table, time="hours", failed=failed))


def test_nested_models_keep_what_they_share():
    power, pump = wo.Component(wo.Exponential(), "power"), wo.Weibull(shape=2)
    model = wo.parallel(wo.series(power, pump), wo.series(power, pump))
    assert repr(model) == "SystemLife(power: 1 × Exponential(), weibull: 2 × Weibull(shape=2))"
    alive = wo.Lifetimes(time=[1], failed=[False])
    found = model.log_likelihood({"power.scale": 4, "weibull.scale": 1}, alive)
    assert float(found) == pytest.approx(-0.25 + np.log(1 - np.expm1(-1) ** 2))
