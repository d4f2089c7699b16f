"""Published and independently computed values, and the cases that break other software."""

import jax
import numpy as np
import pytest
from scipy import stats

import wearout as wo
from tests.life.oracles import LAWS, climb, lifetimes, log_likelihood

A = np.array([12, 19, 27, 34, 48, 61.0])
SHIFTED = wo.Threshold(wo.Weibull())
TWO_WEIBULLS = wo.Mixture(wo.Weibull(), wo.Weibull())
TIMES = ("scale", "location", "threshold")


@pytest.fixture(scope="module")
def wire():
    table = wo.datasets.load("aluminium_wire_fatigue")
    return np.sort(table[table.stress_mpa == 294.3].cycles_to_failure.to_numpy(float))


def test_normal_lamps():
    lamps = wo.datasets.load("electric_lamps")
    data = wo.Lifetimes(lamps, lower="lower_hours", upper="upper_hours", count="count")
    result = wo.fit(wo.Normal(), data)
    assert dict(result.params) == pytest.approx({"location": 1502.500, "sigma": 201.2718}, abs=5e-4)
    assert result.log_likelihood == pytest.approx(-844.241188, abs=1e-6)


def test_inverse_gaussian_wire(wire):
    result = wo.fit(wo.InverseGaussian(), lifetimes(wire))
    scale, shape = result.params.values()
    slope = np.array([shape, scale])
    assert (scale, result.standard_errors["scale"]) == pytest.approx((8545, 376.826), abs=5e-4)
    error = np.sqrt(slope @ result.covariance.values @ slope)
    assert (scale * shape, error) == pytest.approx((219697.6, 69474.5), abs=0.05)


def test_two_parameter_exponential_wire(wire):
    data = lifetimes(np.minimum(wire, wire[14]), np.where(np.arange(20) < 15, wire, np.inf))
    result = wo.fit(wo.Threshold(wo.Exponential()), data)
    assert dict(result.params) == pytest.approx({"scale": 4053.333, "threshold": 5300}, abs=5e-4)
    assert "is the first failure" in result.warnings[-1]
    # A replicate's estimate is its own first failure, which exceeds the threshold by scale / 20.
    firsts = result.with_bootstrap(200).uncertainty.replicates.vectors[:, 1]
    assert stats.kstest(firsts, stats.expon(5300, 4053.333 / 20).cdf).pvalue > 1e-3


def test_the_pareto_estimate_is_its_closed_form():
    result = wo.fit(wo.Pareto(), lifetimes(A))
    assert dict(result.params) == pytest.approx({"scale": 12, "shape": 6 / np.log(A / 12).sum()})


@pytest.mark.parametrize("model", [m for m in LAWS if m != TWO_WEIBULLS], ids=repr)
@pytest.mark.slow
def test_units_of_time_change_nothing(model):
    lives = wo.datasets.load("ball_bearings").million_revolutions.to_numpy()
    plain = wo.fit(model, lifetimes(lives))
    for factor in (1e-9, 1e9):
        scaled = wo.fit(model, lifetimes(lives * factor))
        for name, estimate in plain.params.items():
            timed = name in TIMES or (name == "sigma" and not model.one_sided)
            assert scaled.params[name] == pytest.approx(estimate * factor**timed, rel=1e-5, abs=0)
        assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - 23 * np.log(factor))


@pytest.mark.parametrize("model", LAWS, ids=repr)
@pytest.mark.slow
def test_no_failures_and_one_tie_have_no_maximum(model):
    with pytest.raises(wo.NoMaximumError, match="No unit failed"):
        wo.fit(model, lifetimes([500], [np.inf], [10]))
    if model != wo.Exponential():
        with pytest.raises(wo.NoMaximumError, match=r"fixed|prior"):
            wo.fit(model, lifetimes([50], count=[5]))


HARD = {
    "decades": ([2, 20, 200, 2000], [20, 200, 2000, 20000], [1, 3, 3, 1]),
    "heavy": ([30, 55, 80, 100], [30, 55, 80, np.inf], [1, 1, 1, 20000]),
    "heavier": ([30, 55, 80, 100], [30, 55, 80, np.inf], [1, 1, 1, 2e9]),
    "one failure": ([400, 900], [400, np.inf], [1, 4]),
    "from zero": ([0, 10, 20, 30], [10, 20, 30, np.inf], [2, 5, 4, 3]),
    "survivor at zero": ([*A, 0], [*A, np.inf]),
}


@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize(
    "model",
    [wo.Gamma(), wo.LogLogistic(), wo.Normal(), wo.SmallestExtremeValue(), wo.ExponentialPower()],
    ids=repr,
)
@pytest.mark.slow
def test_hard_samples_reach_the_maximum(model, case):
    data = lifetimes(*HARD[case])
    result = wo.fit(model, data)
    assert result.log_likelihood == pytest.approx(
        climb(model, result.params, data, 60)[0], abs=1e-5
    )


def test_defective_subpopulation():
    lives = [1, 2, 4, 7, 12, 25]
    data = lifetimes([*lives, 2000], [*lives, np.inf], [1] * 6 + [994])
    result = wo.fit(wo.Defective(wo.Weibull()), data)
    truth = {"scale": 8.6268, "shape": 1.03510, "fraction": 0.00600}
    assert dict(result.params) == pytest.approx(truth, rel=1e-5)
    assert result.log_likelihood == pytest.approx(-55.5125, abs=5e-5)
    # Every flawed unit has failed, so the fraction has the profile of a binomial.
    for end in (result.estimate("fraction")[side] for side in ("lower", "upper")):
        drop = stats.binom.logpmf(6, 1000, 0.006) - stats.binom.logpmf(6, 1000, float(end))
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-4)
    assert np.isinf(result.life().quantile(0.1, method="wald").estimate)


@pytest.mark.slow
def test_a_component_that_collapses_on_a_tie_is_degenerate():
    data = lifetimes([5, 6, 30, 30], [5, 6, 30, np.inf], [6, 2, 8, 40])
    with pytest.raises(
        wo.NoMaximumError, match=r"degenerate: component . collapses on .* at (5|30),"
    ):
        wo.fit(TWO_WEIBULLS, data)
    ranking = wo.rank([TWO_WEIBULLS, wo.Weibull()], data)
    assert (list(ranking.fits), list(ranking.errors)) == (["Weibull()"], [repr(TWO_WEIBULLS)])


@pytest.mark.slow
def test_a_component_on_a_chance_cluster_is_marked():
    lives = wo.datasets.load("ball_bearings").million_revolutions.to_numpy()
    assert (
        "about 3 units. It may be degenerate" in wo.fit(TWO_WEIBULLS, lifetimes(lives)).warnings[-1]
    )


@pytest.mark.slow
def test_an_unbounded_threshold_leads_to_the_likelihood_of_rounded_readings():
    data = lifetimes([105, 108, 116, 140, 230])
    with pytest.raises(wo.NoMaximumError, match=r"unbounded.*data\.rounded\(step\)"):
        wo.fit(SHIFTED, data)
    with pytest.raises(wo.FitError, match=r"corner.*fix\(\{'threshold': 104\.5\}\)"):
        wo.fit(SHIFTED, data.rounded(1))
    result = wo.fit(SHIFTED.fix({"threshold": 104.5}), data.rounded(1))
    peak, where = climb(SHIFTED, {"scale": 30, "shape": 0.8, "threshold": 100}, data.rounded(1))
    assert result.log_likelihood == pytest.approx(peak, abs=1e-4)
    assert dict(result.params) == pytest.approx(where, rel=1e-2)


def test_a_threshold_with_a_local_maximum_matches_scipy():
    data = lifetimes(wo.datasets.load("ball_bearings").million_revolutions.to_numpy())
    where = climb(SHIFTED, {"scale": 70, "shape": 2, "threshold": 10}, data)[1]
    assert dict(wo.fit(SHIFTED, data).params) == pytest.approx(where, rel=1e-5)


def test_far_tails_of_the_normal_and_the_gamma():
    def expand(model, data, name, params):
        def total(x):
            return model.log_likelihood(params | {name: x}, data)

        first = jax.value_and_grad(total)
        (value, slope), (_, curvature) = jax.jvp(first, (params[name],), (1.0,))
        return [float(value), float(slope), float(curvature)]

    found = expand(
        wo.Normal(), wo.Lifetimes(time=["45+"]), "location", {"location": 0.0, "sigma": 1}
    )
    assert found == pytest.approx([-1017.226094, 45.022200, -0.999508], abs=1e-6)
    near, far = (
        expand(wo.Gamma(), wo.Lifetimes(time=[t]), "shape", {"scale": 1, "shape": 2.5})
        for t in ("4+", "900+")
    )
    assert [*near, far[0]] == pytest.approx([-1.856390, 0.945091, -0.446603, -890.079425], abs=1e-6)


def test_worked_mixtures():
    t = np.array([0.1, 1.0, 30.0])
    hyper = wo.Mixture(wo.Exponential(1), wo.Exponential(0.5), fractions=[1 / 3])
    density, survival = (
        np.exp(-t) / 3 + 4 * np.exp(-2 * t) / 3,
        (np.exp(-t) + 2 * np.exp(-2 * t)) / 3,
    )
    assert wo.assume(hyper, {}).life().hazard(t).estimate.values == pytest.approx(
        density / survival
    )
    # An exponential life whose rate is exponential with rate 4 has the hazard 1 / (4 + t).
    frail = wo.assume(wo.GammaFrailty(wo.Exponential(4), variance=1), {}).life()
    assert frail.hazard(t).estimate.values == pytest.approx(1 / (4 + t))


def test_two_mixtures_of_uniforms_are_one_law():
    class Uniform(wo.LifeModel):
        start, end = wo.real("time"), wo.real("time")

        def log_cdf(self, t, p):
            return jax.numpy.log(jax.numpy.clip((t - p.start) / (p.end - p.start), 0, 1))

    first = wo.Mixture(Uniform(0, 1), Uniform(0.25, 0.75), fractions=[2 / 3])
    second = wo.Mixture(Uniform(0, 0.75), Uniform(0.25, 1), fractions=[1 / 2])
    for model in (first, second):
        found = [np.exp(model.log_likelihood({}, wo.Lifetimes(time=[t]))) for t in (0.1, 0.4, 0.9)]
        assert found == pytest.approx([2 / 3, 4 / 3, 2 / 3])


def test_a_mixture_finds_two_kinds_of_unit():
    truth = {"1.scale": 10, "1.shape": 1.5, "2.scale": 300, "2.shape": 4, "1.fraction": 0.3}
    rng = np.random.default_rng(0)
    lives = np.concatenate([10 * rng.weibull(1.5, 18), 300 * rng.weibull(4, 42)])
    data = lifetimes(np.minimum(lives, 350), np.where(lives < 350, lives, np.inf))
    result, (peak, where) = wo.fit(TWO_WEIBULLS, data), climb(TWO_WEIBULLS, truth, data)
    assert dict(result.params) == pytest.approx(where, rel=1e-4)
    assert log_likelihood(TWO_WEIBULLS, result.params, data) >= peak - 1e-9


def test_a_doubly_censored_two_parameter_exponential_has_its_closed_form(wire):
    # Of 20 lives, the 2 shortest and the 3 longest are unseen.
    seen = wire[2:17]
    data = lifetimes([0, *seen, seen[-1]], [seen[0], *seen, np.inf], [2, *[1] * 15, 3])
    scale = (seen.sum() + 3 * seen[-1] - 18 * seen[0]) / 15
    truth = {"scale": scale, "threshold": seen[0] + scale * np.log(1 - 2 / 20)}
    assert dict(wo.fit(wo.Threshold(wo.Exponential()), data).params) == pytest.approx(truth)


def test_an_exponential_with_a_poisson_rate_may_never_fail():
    class PoissonRate(wo.LifeModel):
        flaws = wo.positive()

        def cumulative_hazard(self, t, p):
            return -p.flaws * jax.numpy.expm1(-t)

    life = wo.assume(PoissonRate(2), {}).life()
    assert life.survival(1e9).estimate == pytest.approx(np.exp(-2))
    assert life.mean().estimate == np.inf


@pytest.mark.parametrize("model", LAWS, ids=repr)
def test_a_failure_found_inside_a_truncation_window(model):
    usual = {"scale": 1.5, "location": 3, "threshold": 1, "fraction": 0.4}
    params = {name: usual.get(name.split(".")[-1], 0.8) for name in model.parameters}
    law = LAWS[model](params)
    truth = np.log(-np.expm1(law.logsf(5.0) - law.logsf(2.0)))
    data = wo.Lifetimes(lower=[0], upper=[5], entry=[2])
    assert model.log_likelihood(params, data) == pytest.approx(truth, rel=1e-9)
