import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo

S = np.array([60.0, 90.0, 200.0])
KELVIN = S + 273.15
LINKS = [
    (wo.LogLinear("s"), {"slope": -0.02}, -0.02 * S),
    (wo.Eyring("s"), {"activation_energy": 0.3}, 0.3 * 11604.518 / KELVIN - np.log(KELVIN)),
    (wo.Stromeyer("s"), {"exponent": -2, "limit": 50}, -2 * np.log(S - 50)),
    (
        wo.Bastenaire("s"),
        {"weight": 0.1, "power": 0.7, "limit": 50},
        -np.log(S - 50) - 0.1 * (S - 50) ** 0.7,
    ),
    (
        wo.Hyperbolic("s"),
        {"inverse_strength": 1 / 400, "limit": 50},
        np.log((400 - S) / 400 / (S - 50)),
    ),
    (wo.Polynomial("s", 1, reciprocal=True), {"c1": 300}, 300 / S),
    (
        wo.Polynomial("s", around=300),
        {"c1": -0.01, "c2": 1e-5},
        (S - 300) * (1e-5 * (S - 300) - 0.01),
    ),
    (wo.LogPower("s"), {"weight": 30, "power": -0.5}, 30 / np.sqrt(S)),
    (
        wo.LogLinear("s") * wo.Basquin("s"),
        {"slope": -0.01, "exponent": -2},
        -0.01 * S - 2 * np.log(S),
    ),
    (
        wo.Basquin("s") * wo.LogPower("s"),
        {"exponent": -2, "weight": 30, "power": -0.5},
        -2 * np.log(S) + 30 / np.sqrt(S),
    ),
    (
        wo.Bilinear("s", width=0),
        {"exponent_above": -3, "exponent_below": -9, "knee": 80},
        np.where(S > 80, -3, -9) * np.log(S / 80),
    ),
]


@pytest.mark.parametrize(("relation", "values", "expected"), LINKS)
def test_each_link_is_its_formula_with_or_without_data(relation, values, expected):
    params = {"scale.intercept": 2} | {f"scale.{name}": x for name, x in values.items()}
    for data in (None, wo.Lifetimes(time=[1, 2], covariates={"s": [70, 300]})):
        life = wo.assume(wo.Exponential(scale=relation), params, data).life({"s": S})
        np.testing.assert_allclose(np.log(life.mean().estimate), 2 + expected, atol=1e-8)


def test_a_linear_rate_and_the_stress_at_which_it_vanishes():
    model = wo.Exponential(scale=wo.Polynomial("s", 1, link="inverse"))
    life = wo.assume(model, {"scale.c0": -0.7, "scale.c1": 0.01}).life({"s": S})
    np.testing.assert_allclose(life.mean().estimate, [np.inf, 1 / 0.2, 1 / 1.3])


class Rate(wo.LifeModel):
    rate = wo.positive("1 / time")

    def cumulative_hazard(self, t, p):
        return p.rate * t


@pytest.mark.parametrize(("relation", "values", "expected"), [LINKS[k] for k in (1, 3, 4)])
def test_a_law_of_time_is_inverted_on_a_rate(relation, values, expected):
    params = {"rate.intercept": 0} | {f"rate.{name}": x for name, x in values.items()}
    life = wo.assume(Rate(rate=relation), params).life({"s": S})
    np.testing.assert_allclose(np.log(life.hazard(1e-3).estimate), -expected)


def test_nothing_fails_at_or_below_a_limit_and_everything_above_the_strength():
    model = wo.Weibull(scale=wo.Hyperbolic("s", limit=50, inverse_strength=0.01), shape=2)
    life = wo.assume(model, {"scale.intercept": 9}).life({"s": [20, 50, 120]})
    assert life.survival(1e-9).estimate.values.tolist() == [1, 1, 0]
    assert life.quantile(0.01).estimate.values[:2].tolist() == [np.inf, np.inf]


def test_a_limit_may_lie_above_a_level_that_ran_out(wire):
    table = wire.to_frame().assign(failed=1, count=1)
    table.loc[len(table)] = [40.0, 10**8, 0, 20]
    data = wo.Lifetimes(table, time="cycles_to_failure", failed="failed", count="count")
    fit = wo.fit(wo.LogNormal(scale=wo.Stromeyer("stress_mpa")), data)
    assert fit.params["scale.limit"] == pytest.approx(50.4283, abs=1e-4)


def test_a_sharp_knee_is_found_among_its_local_maxima(wire):
    x, y = np.log(wire.table["stress_mpa"]), np.log(wire.lower)
    knees = np.linspace(np.log(52), np.log(290), 3000)
    squares = [np.linalg.lstsq(np.c_[x**0, x, np.minimum(x - k, 0)], y)[1][0] for k in knees]
    fit = wo.fit(wo.LogNormal(scale=wo.Bilinear("stress_mpa", width=0)), wire)
    assert fit.params["scale.knee"] == pytest.approx(np.exp(knees[np.argmin(squares)]), rel=1e-3)
    assert fit.params.sigma == pytest.approx(np.sqrt(min(squares) / 200), rel=1e-4)


class Coupled(wo.Relation):
    heat = wo.real("1 / spread")
    damp = wo.real("1 / spread_1 / stress")

    def log_factor(self, stress, c):
        return stress[0] * (c.heat + c.damp * jnp.asarray(stress[1]))


def test_a_users_function_of_two_columns_is_least_squares():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(20, 90, 40), rng.uniform(0, 1e-3, 40)
    y = rng.normal(9 - 0.03 * a - 20 * a * b, 0.3)
    data = wo.Lifetimes(time=np.exp(y), covariates={"a": a, "b": b})
    fit = pickle.loads(pickle.dumps(wo.fit(wo.LogNormal(scale=Coupled("a", "b")), data)))
    expected = np.linalg.lstsq(np.c_[a**0, a, a * b], y)[0]
    np.testing.assert_allclose(list(fit.params.values())[:3], expected, rtol=1e-7)
    median = fit.life({"a": 50, "b": 0}).quantile(0.5, method="wald").estimate
    assert np.log(median) == pytest.approx(expected[0] + 50 * expected[1])


def test_the_acceleration_factor_follows_from_the_activation_energy(motors):
    factor = motors.acceleration_factor(
        {"temperature_c": [190, 220]}, {"temperature_c": 130}, method="wald"
    )
    gap = 11604.518 * (1 / 403.15 - 1 / np.array([463.15, 493.15]))
    energy = 0.8552581 + 1.959964 * 0.086625 * np.array([0, -1, 1])
    np.testing.assert_allclose(factor.to_dataarray(), np.exp(np.outer(energy, gap)), rtol=2e-5)


@pytest.mark.parametrize("side", ["both", "lower"])
def test_strength_bounds_are_where_the_bounds_on_life_reach_it(motors, side):
    found = motors.strength(20_000, 0.1, side=side)
    estimate, lower, upper = found.to_dataarray().values
    logs = np.log(20_000) + 13.8575 - 0.5967875 * stats.norm.ppf(0.1)
    assert estimate == pytest.approx(0.8552581 * 11604.518 / logs - 273.15, abs=1e-3)
    life = motors.life({"temperature_c": lower}).quantile(0.1, side=side)
    assert life.lower == pytest.approx(20_000, rel=1e-5)
    if side == "lower":
        assert upper == np.inf


def test_strength_at_a_very_long_life_has_the_profile_bounds_of_the_limit(wire):
    stress, y = wire.table["stress_mpa"], np.log(wire.lower)

    def profile(limit):
        return -100 * np.log(np.polyfit(np.log(stress - limit), y, 1, full=True)[1][0])

    def drop(limit):
        return 2 * (profile(50.4283) - profile(limit)) - stats.chi2.ppf(0.95, 1)

    ends = [optimize.brentq(drop, 50.4283, far) for far in (45, 51.4)]
    fit = wo.fit(wo.LogNormal(scale=wo.Stromeyer("stress_mpa")), wire)
    found = fit.strength([1e6, 1e12], [0.1, 0.5])
    assert found.estimate.dims == ("life", "probability")
    assert found.to_dataarray().values[:, 1, 1] == pytest.approx([50.4283, *ends], abs=1e-4)
    # Just below the estimate, failure is not expected but cannot be ruled out.
    life = fit.life({"stress_mpa": 50.3}).quantile(0.5)
    assert life.estimate == np.inf
    assert life.lower < 1e8


def test_strength_from_assumed_parameters_in_any_unit():
    model = wo.LogNormal(scale=wo.Basquin("pa") * wo.LogLinear("rh"), sigma=0.5)
    params = {"scale.intercept": np.log(8e30) + 1, "scale.exponent": -3, "scale.slope": -0.1}
    known = wo.assume(model, params)
    assert known.strength(1e6, at={"rh": 10}).estimate == pytest.approx(2e8)
    with pytest.raises(wo.DataError, match="Name one column"):
        known.strength(1e6)


def test_a_curve_that_turns_warns_only_where_it_is_used_beyond_the_turn():
    data = wo.Lifetimes(time=[1, 1, 1], covariates={"s": [1, 2, 3]})
    params = {"scale.intercept": 9, "scale.c1": -2, "scale.c2": 0.25}
    known = wo.assume(wo.Exponential(scale=wo.Polynomial("s")), params, data)
    known.life({"s": [0.5, 3.9]})
    with pytest.warns(wo.WearoutWarning, match=r"50% life is not monotone in 's'.* near 4"):
        known.life({"s": 5})
    with pytest.warns(wo.WearoutWarning, match="not monotone"):
        known.acceleration_factor({"s": 5}, {"s": 1})
    with pytest.warns(wo.WearoutWarning, match="not monotone"):
        known.plot(kind="sn", over=(1, 6))
    with pytest.raises(wo.DataError, match="at no value of 's'"):
        known.strength(1)


def test_scatter_that_grows_can_bend_a_low_quantile_back():
    model = wo.LogNormal(scale=wo.Basquin("s", exponent=-3), sigma=wo.Basquin("s", exponent=-1))
    known = wo.assume(model, {"scale.intercept": 20, "sigma.intercept": np.log(50)})
    with pytest.warns(wo.WearoutWarning, match=r"1% life .* near 3[89]"):
        known.life({"s": [30, 100]})


@pytest.mark.parametrize("kind", [wo.Stromeyer, wo.LogPower, wo.Bilinear, wo.Bastenaire])
def test_a_stress_of_zero_is_refused_by_row(kind):
    data = wo.Lifetimes(time=[1, 2], covariates={"s": [5, 0]})
    with pytest.raises(wo.DataError, match=r"Column 's', row 2: .* above 0"):
        wo.fit(wo.Weibull(scale=kind("s")), data)
