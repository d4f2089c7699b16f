"""Information and plans, against closed forms, SciPy's quadrature and simulated tests."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import wearout as wo

LOAD = wo.Exponential(scale=wo.LogLinear("load"))
HOT = wo.Weibull(scale=wo.Arrhenius("celsius"))
TRUTH = {"scale.intercept": -13.35, "scale.activation_energy": 0.838, "shape": 3.0}
OVEN = {"over": {"celsius": (130, 220)}, "until": 5000, "use": {"celsius": 130}}


def rate(first, second):
    """Lives with the rate exp(first + second * load)."""
    return wo.assume(LOAD, {"scale.intercept": -first, "scale.slope": -second})


@pytest.fixture(scope="module")
def hot():
    return wo.assume(HOT, TRUTH)


@pytest.fixture(scope="module")
def best(hot):
    return wo.plan(hot, **OVEN)


def per_volt(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def weibull_information(celsius, until=5000):
    """By SciPy, from the scores of the smallest extreme value law."""
    x, shape = per_volt(celsius), TRUTH["shape"]
    end = shape * (np.log(until) - TRUTH["scale.intercept"] - TRUTH["scale.activation_energy"] * x)

    def square(z, failed):
        place = shape * (np.exp(z) - failed)
        score = np.array([place, place * x, (failed + z * (failed - np.exp(z))) / shape])
        return np.outer(score, score)

    seen = integrate.quad_vec(lambda z: square(z, 1) * stats.gumbel_l.pdf(z), -60, min(end, 5))[0]
    return seen + square(end, 0) * stats.gumbel_l.sf(end)


def b10_variance(levels, weights):
    slope = np.array([1, per_volt(130), -np.log(-np.log(0.9)) / TRUTH["shape"] ** 2])
    total = sum(w * weibull_information(level) for level, w in zip(levels, weights, strict=True))
    return slope @ np.linalg.solve(total, slope)


def test_the_information_of_censored_exponential_lives():
    found = wo.expected_information(rate(-3, 0.4), {"load": [0, 2, 9]}, until=10)
    terms = np.array([[1, 1, 1], [0, 2, 9]])
    failing = -np.expm1(-10 * np.exp(-3 + 0.4 * terms[1]))
    np.testing.assert_allclose(found, terms * failing @ terms.T, rtol=1e-8)


@pytest.mark.parametrize("celsius", [130, 170, 220])
def test_the_information_of_censored_weibull_lives(hot, celsius):
    found = wo.expected_information(hot, {"celsius": celsius}, until=5000)
    np.testing.assert_allclose(found, weibull_information(celsius), rtol=1e-6)


def test_the_information_of_a_users_model_with_only_a_hazard():
    class Rayleigh(wo.LifeModel):
        scale = wo.positive("time")

        def cumulative_hazard(self, t, p):
            return (t / p.scale) ** 2

    found = wo.expected_information(wo.assume(Rayleigh(), {"scale": 5}), until=5)
    assert found.iloc[0, 0] == pytest.approx(4 / 25 * -np.expm1(-1), rel=1e-8)


def test_the_information_of_complete_gamma_lives():
    found = wo.expected_information(wo.assume(wo.Gamma(), {"scale": 4, "shape": 2.5}))
    expected = [[2.5 / 16, 1 / 4], [1 / 4, special.polygamma(1, 2.5)]]
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_the_information_of_competing_risks_counts_the_modes():
    model = wo.CompetingRisks({"a": wo.Exponential(), "b": wo.Exponential()})
    found = wo.expected_information(wo.assume(model, {"a.scale": 1, "b.scale": 3}), until=1)
    expected = np.diag([3 / 4, 1 / 4 / 9]) * -np.expm1(-4 / 3)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_information_of_a_mixture_with_a_valley():
    model = wo.Mixture(wo.Exponential(20), wo.LogNormal(300, 0.2))
    early, late = stats.expon(scale=20), stats.lognorm(0.2, scale=300)

    def square(first, second):
        return (first - second) ** 2 / (0.4 * first + 0.6 * second)

    seen = integrate.quad(lambda t: square(early.pdf(t), late.pdf(t)), 0, 400, points=[150])[0]
    found = wo.expected_information(wo.assume(model, {model.free()[0].name: 0.4}), until=400)
    assert found.iloc[0, 0] == pytest.approx(seen + square(early.sf(400), late.sf(400)), rel=1e-7)


@pytest.mark.parametrize("shape", [1.0, 1.5, 2.0])
def test_a_minimum_life_without_regular_information_is_refused(shape):
    known = wo.assume(wo.Threshold(wo.Weibull(shape=shape)), {"scale": 10, "threshold": 5})
    with pytest.raises(ValueError, match=r"edge of the lives|minimum life"):
        wo.expected_information(known, until=20)


def test_a_rate_proportional_to_stress_is_tested_at_the_highest():
    known = wo.assume(wo.Exponential(wo.Basquin("load", exponent=-1)), {"scale.intercept": 7})
    plan = wo.plan(known, over={"load": (1, 10)}, until=100)
    assert (plan.levels.tolist(), plan.weights.tolist()) == ([10], [1])


@pytest.mark.parametrize("k", [0.05, 0.5])
@pytest.mark.parametrize("ratio", [0.3, 0.98, 1.02, 1.5, 4])
def test_the_exponential_designs_on_both_sides_of_the_threshold(k, ratio):
    slope = ratio * 2 * np.expm1(k) / (k * 10)
    plan = wo.plan(rate(np.log(k / 500), slope), over={"load": (0, 10)}, until=500, criterion="D")

    def failing(load):
        return -np.expm1(-k * np.exp(slope * load))

    def rise(load):
        """The derivative of the log of failing(load) * (10 - load)**2."""
        hazard = k * np.exp(slope * load)
        return slope * hazard / np.expm1(hazard) - 2 / (10 - load)

    low = 0.0 if ratio < 1 else optimize.brentq(rise, 0, 5 if k == 0.5 else 8)
    np.testing.assert_allclose(plan.levels, [low, 10], atol=1e-5)
    np.testing.assert_allclose(plan.weights, 0.5, atol=1e-6)
    np.testing.assert_allclose(plan.failing, failing(plan.levels), rtol=1e-8)
    assert plan.certificate == pytest.approx(2, abs=1e-5)


def test_extrapolation_without_censoring_follows_hoel_and_levine():
    plan = wo.plan(rate(0, 1), over={"load": (2, 10)}, use={"load": 0})
    np.testing.assert_allclose([*plan.levels, *plan.weights], [2, 10, 10 / 12, 2 / 12], atol=1e-6)
    assert plan.variance == pytest.approx((12 / 8) ** 2)


def test_a_parabola_needs_its_middle_and_two_factors_their_corners():
    model = wo.Exponential(wo.Formula("a + I(a**2) + C(kind, levels=['p', 'q'])"))
    known = wo.assume(model, dict.fromkeys(model.parameters, 0.1))
    plan = wo.plan(known, over={"a": (1, 4), "kind": ["p", "q"]})
    assert plan.certificate == pytest.approx(4, abs=1e-4)
    by_level = plan.table.groupby(plan.table.a.round(3)).weight.sum()
    assert by_level.to_dict() == pytest.approx({1: 1 / 3, 2.5: 1 / 3, 4: 1 / 3}, abs=1e-4)
    assert plan.plot().axes[0].get_ylabel() == "kind"
    model = wo.Exponential(wo.Formula("a * b"))
    known = wo.assume(model, dict.fromkeys(model.parameters, 0.1))
    plan = wo.plan(known, over={"a": (1, 4), "b": (0, 1)})
    assert plan.levels.tolist() == [[1, 0], [1, 1], [4, 0], [4, 1]]
    np.testing.assert_allclose(plan.weights, 0.25, atol=1e-6)


def test_a_plan_for_a_quantile_under_two_stresses_can_fit_the_model():
    model = wo.Exponential(wo.Formula("a + b"))
    known = wo.assume(model, {"scale.intercept": 5, "scale.a": -4, "scale.b": -4})
    plan = wo.plan(known, {"a": (0, 1), "b": (0, 1)}, 1, use={"a": 0, "b": 0})
    # On the diagonal it is a test of one stress, which is as good but cannot tell the two apart.
    single = wo.plan(rate(-5, 8), {"load": (0, 1)}, 1, use={"load": 0})
    assert plan.variance == pytest.approx(single.variance, rel=1e-5)
    assert np.ptp(plan.levels[:, 0] - plan.levels[:, 1]) > 1


def test_the_certificate_of_a_poor_plan_is_the_trace():
    own = wo.plan(rate(0, 1), over={"load": (0, 10)}).evaluate([2.5, 7.5], [10, 10])
    assert own.certificate == pytest.approx(1 + (5 / 2.5) ** 2)
    assert own.efficiency == pytest.approx(0.5)
    assert own.evaluate([3]).efficiency == 0


def test_the_weibull_arrhenius_plan_is_that_of_a_direct_search(best):
    direct = optimize.minimize(
        lambda x: b10_variance([100 * x[0], 220], [x[1], 1 - x[1]]),
        [1.7, 0.7],
        method="Nelder-Mead",
        options={"xatol": 1e-4},
    )
    np.testing.assert_allclose(best.levels, [100 * direct.x[0], 220], atol=0.02)
    assert best.weights[0] == pytest.approx(direct.x[1], abs=1e-3)
    assert best.variance == pytest.approx(direct.fun, rel=1e-6)
    assert best.certificate == pytest.approx(1, abs=1e-5)
    own = best.evaluate([150, 170, 190, 220])
    assert own.efficiency == pytest.approx(direct.fun / b10_variance(own.levels, [0.25] * 4), 1e-6)
    total = np.average([weibull_information(c) for c in best.levels], 0, best.weights)
    np.testing.assert_allclose(best.information, total, rtol=1e-6)
    errors = list(best.standard_errors(10**6).values())[:3]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(total)) / 1e6), rtol=1e-4)


@pytest.mark.slow
def test_the_predicted_variance_agrees_with_simulated_tests(best):
    def b10(result, **how):
        return np.log(result.life(at=OVEN["use"]).quantile(0.1, **how))

    replicates = 400
    found = wo.study(
        HOT, TRUTH, best.test(280), {"b10": b10}, methods=["wald"], replicates=replicates
    )
    ratio = found.replicates.estimate.var() / best.standard_errors(280)["log quantile"] ** 2
    assert abs(ratio - 1) < 3 * np.sqrt(2 / replicates)


@pytest.mark.parametrize("compromise", [0.2, (4, 2, 1)])
def test_a_compromise_has_its_middle_level_midway_in_reciprocal_temperature(hot, best, compromise):
    plan = wo.plan(hot, **OVEN, compromise=compromise)
    assert plan.levels[2] == 220
    assert per_volt(plan.levels[1]) == pytest.approx(per_volt(plan.levels[[0, 2]]).mean(), rel=1e-6)
    if compromise == 0.2:
        assert plan.weights[1] == pytest.approx(0.2)
    else:
        assert plan.allocate(70).units.tolist() == [40, 20, 10]
    variance = b10_variance(plan.levels, plan.weights)
    assert plan.efficiency == pytest.approx(best.variance / variance, rel=1e-6)
    assert 1 / plan.certificate < plan.efficiency < 1
    for low in plan.levels[0] + np.array([-0.2, 0.2]):
        middle = 11604.518 / per_volt([low, 220]).mean() - 273.15
        assert b10_variance([low, middle, 220], plan.weights) > variance


def test_a_bayesian_plan_satisfies_the_averaged_equivalence_theorem():
    slopes = np.array([0.2, 1.2])
    plan = wo.plan(rate(-4, 0.5), {"load": (0, 10)}, 1, priors={"scale.slope": -slopes})

    def information(loads):
        terms = np.column_stack([np.ones(len(loads)), loads])
        failing = -np.expm1(-np.exp(-4 + np.outer(slopes, loads)))
        return np.einsum("dn,np,nq->dnpq", failing, terms, terms)

    inverse = np.linalg.inv(np.einsum("dnpq,n->dpq", information(plan.levels), plan.weights))
    traces = np.einsum("dpq,dnpq->n", inverse, information(np.linspace(0, 10, 2001))) / 2
    assert traces.max() == pytest.approx(2, abs=1e-4)
    assert plan.certificate == pytest.approx(2, abs=1e-4)


def test_plans_average_over_a_prior_or_a_posterior():
    known, data = wo.assume(wo.Exponential(), {"scale": 1}), wo.Lifetimes(time=[10, 30, 45])
    prior = wo.plan(known, until=20, priors={"scale": wo.between(10, 1000)})
    spread = np.log(10) / stats.norm.ppf(0.975)
    failing = stats.lognorm(spread, scale=100).expect(lambda scale: -np.expm1(-20 / scale))
    assert prior.failing == pytest.approx([failing], rel=0.02)
    post = wo.sample(wo.Exponential(), data, seed=0)
    each = 1 / -np.expm1(-20 / post.draws["scale"])
    assert abs(wo.plan(post, until=20).variance - each.mean()) < 3 * each.std() / np.sqrt(128)


def test_whole_units_and_their_failures(best):
    for units in (20, 33, 101):
        table = best.allocate(units)
        assert table.units.sum() == units
        assert np.abs(table.units - units * best.weights).max() < 1
    scales = np.exp(
        TRUTH["scale.intercept"] + TRUTH["scale.activation_energy"] * per_volt(best.levels)
    )
    failing = stats.weibull_min.cdf(5000, 3, scale=scales)
    np.testing.assert_allclose(table.failures, table.units * failing)
    np.testing.assert_allclose(table["chance of none"], (1 - failing) ** table.units, atol=1e-12)
    with pytest.warns(wo.WearoutWarning, match="fewer than two levels"):
        best.evaluate([135, 220]).allocate(40)


def test_the_sample_size_is_the_least_that_gives_the_precision(best):
    units = best.sample_size(1.2, 0.9)
    assert best.precision(units, 0.9) <= 1.2 < best.precision(units - 1, 0.9)
    assert abs(units - best.variance * (stats.norm.ppf(0.95) / np.log(1.2)) ** 2) < 2
    plain = wo.plan(wo.assume(wo.Exponential(), {"scale": 100}))
    assert plain.sample_size(10, of="scale") == 385
    with pytest.warns(wo.WearoutWarning, match="too few for large-sample"):
        plain.sample_size(4)


def test_a_plan_at_the_condition_of_use_says_that_it_cannot_fit_the_relation():
    with pytest.warns(wo.WearoutWarning, match="too few distinct levels"):
        plan = wo.plan(rate(-1, 0.4), {"load": (0, 10)}, 1, use={"load": 6})
    np.testing.assert_allclose(plan.levels, [6], atol=1e-4)
    assert plan.variance == pytest.approx(1 / -np.expm1(-np.exp(1.4)), rel=1e-4)


def test_a_plan_prints_and_plots(best):
    assert "10% life, celsius = 130" in repr(best)
    ax = best.plot().axes[0]
    assert ax.lines[0].get_ydata().max() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 0], best.levels)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"over": {"laod": (0, 1)}}, "Did you mean 'load'"),
        ({"over": None}, "give it in over="),
        ({"over": {"load": (5, 1)}}, "the lower first"),
        ({"over": {"load": 3}}, "tell apart 'scale.intercept', 'scale.slope'"),
        ({"until": -1}, "above 0"),
        ({"until": 1e-30}, "No unit would fail"),
        ({"criterion": "A"}, "'D' or 'quantile'"),
        ({"criterion": "quantile"}, "give it in use="),
        ({"use": {"load": [1, 2]}}, "one value"),
        ({"probability": 10}, "between 0 and 1"),
        ({"compromise": 1.5}, "such as 0.2"),
        ({"compromise": 0.2, "over": {"load": [0, 5, 10]}}, "needs a range"),
        ({"priors": {"slope": [1, 2]}}, "no free parameter"),
        ({"priors": {"scale.slope": 1}}, "array of draws"),
        ({"result": LOAD}, "wo.assume"),
        ({"result": wo.assume(wo.WienerProcess(1, 1), {})}, "for life models"),
        ({"result": wo.assume(wo.Exponential(wo.PerUnit("lot", sd=1)), {"scale": 1})}, "PerUnit"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wo.plan(**{"result": rate(-3, 0.4), "over": {"load": (0, 10)}, "until": 5} | changes)
