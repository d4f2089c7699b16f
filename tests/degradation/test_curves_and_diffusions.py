"""Path regression and diffusions against SciPy, closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearout as wo

TIME, VALUE = np.array([1.0, 2.5, 3, 6, 8]), np.array([0.8, 1.4, 1.3, 3.1, 4.4])
PATH = wo.Paths(unit=[7] * 5, time=TIME, value=VALUE)
BEFORE, AFTER, STEP = VALUE[:-1], VALUE[1:], np.diff(TIME)
SHARES = np.array([0.5, 0.05, 0.95])


@pytest.mark.parametrize(
    ("model", "curve", "guess"),
    [
        (wo.LogarithmicPath(), lambda t, a, b: a + b * np.log(t), [1, 0.1]),
        (wo.ExponentialPath(), lambda t, a, b: a * np.exp(b * t), [1, 0.1]),
        (wo.PowerPath(), lambda t, a, b, c: a + b * t**c, [1, 0.01, 1.5]),
        (wo.LinearisedPowerPath(), lambda t, a, b, c: a + b * t + c * t * np.log(t), [1, 0, 0]),
        (wo.RunawayPath(), lambda t, a, b, c: a * (b - t) ** -c, [4, 13, 0.6]),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, wo.Model) else "",
)
def test_curves_of_a_real_crack_match_least_squares(model, curve, guess):
    table = wo.datasets.load("alloy_a").query("specimen == 1 and cycles > 0")
    time, value = table.cycles.to_numpy() / 1e4, table.crack_length_in.to_numpy()
    expected = optimize.curve_fit(curve, time, value, guess, xtol=1e-14, ftol=1e-14)[0]
    fit = wo.fit(model, wo.Paths(unit=[1] * len(time), time=time, value=value))
    np.testing.assert_allclose(
        list(fit.params.values()), [*expected, np.std(value - curve(time, *expected))], rtol=1e-4
    )


@pytest.mark.slow
def test_a_line_with_two_unit_effects_is_a_normal_model():
    params = {
        "offset": 0.3,
        "offset.sd": 0.4,
        "slope": 0.5,
        "slope.sd": 0.1,
        "offset.corr.slope": -0.3,
        "noise": 0.2,
    }
    model, design = wo.LinearPath(wo.PerUnit(), wo.PerUnit()), np.vander(TIME, 2, increasing=True)
    prior = np.array([[0.16, -0.012], [-0.012, 0.01]])
    marginal = design @ prior @ design.T + 0.04 * np.eye(5)
    expected = stats.multivariate_normal(design @ [0.3, 0.5], marginal).logpdf(VALUE)
    assert float(model.log_likelihood(params, PATH)) == pytest.approx(expected, abs=1e-7)

    gain = prior @ design.T @ np.linalg.inv(marginal)
    mean, covariance, later = (
        [0.3, 0.5] + gain @ (VALUE - design @ [0.3, 0.5]),
        prior - gain @ design @ prior,
        np.array([1, 19]),
    )
    crossed = stats.norm.sf(10, later @ mean, np.sqrt(later @ covariance @ later))
    assert wo.assume(model, params).first_passage(10, given=PATH).cdf(
        19
    ).estimate.item() == pytest.approx(crossed, rel=1e-6)


@pytest.mark.slow
def test_in_a_destructive_test_the_scatter_belongs_to_the_unit():
    known = wo.assume(
        wo.LinearPath(direction="falling", destructive=True),
        {"offset": 10, "slope": -0.5, "noise": 1},
    )
    np.testing.assert_allclose(
        known.first_passage(4).interval(0.9).to_dataarray(), stats.norm(12, 2).ppf(SHARES)
    )


def test_exact_transitions_against_scipy():
    fade = np.exp(-0.3 * STEP)
    unit = 0.25 * (1 - fade) / 0.3 / 4
    cases = [
        (
            wo.OrnsteinUhlenbeck(),
            stats.norm(4 + (BEFORE - 4) * fade, 0.5 * np.sqrt((1 - fade**2) / 0.6)),
        ),
        (wo.CoxIngersollRoss(), stats.ncx2(4 * 1.2 / 0.25, BEFORE * fade / unit, scale=unit)),
    ]
    for model, law in cases:
        params = {"drift": 1.2, "reversion": 0.3, "sigma": 0.5}
        assert float(model.log_likelihood(params, PATH)) == pytest.approx(
            law.logpdf(AFTER).sum(), rel=1e-9
        )
        found = wo.assume(model, params).path(8, start=(6, 3.1)).interval(0.9)
        np.testing.assert_allclose(found.to_dataarray(), law.ppf(SHARES[:, None])[:, -1], rtol=1e-7)
    law = stats.lognorm(0.2 * STEP**0.5, scale=BEFORE * np.exp(0.28 * STEP))
    assert float(
        wo.GeometricBrownian().log_likelihood({"drift": 0.3, "sigma": 0.2}, PATH)
    ) == pytest.approx(law.logpdf(AFTER).sum())


def test_a_narrow_chi_square_transition_keeps_its_digits():
    unit = 1e-4 / 4
    found = wo.CoxIngersollRoss().log_likelihood(
        {"drift": 0.1, "reversion": 0, "sigma": 0.01},
        wo.Paths(unit=[1, 1], time=[0, 1], value=[5, 5.13]),
    )
    assert float(found) == pytest.approx(
        stats.ncx2.logpdf(5.13, 4000, 5 / unit, scale=unit), abs=1e-7
    )


@pytest.mark.parametrize("sigma", [0.02, 0.5, 2])
def test_the_integral_equation_gives_the_inverse_gaussian_passage(sigma):
    known = wo.assume(wo.OrnsteinUhlenbeck(), {"drift": 1, "reversion": 0, "sigma": sigma})
    exact = stats.invgauss(sigma**2 / 5, scale=25 / sigma**2)
    np.testing.assert_allclose(
        exact.cdf(known.first_passage(5).interval(0.9).to_dataarray()), SHARES, atol=0.002
    )


def test_a_rare_excursion_of_a_reverting_path():
    # Siegert's mean time to 4 stationary sd. So rare a passage is exponential to about 0.001.
    mean = integrate.quad(lambda y: stats.norm.cdf(y) / stats.norm.pdf(y), 0, 4)[0]
    known = wo.assume(wo.OrnsteinUhlenbeck(), {"drift": 0, "reversion": 1, "sigma": 2**0.5})
    times = known.first_passage(4).interval(0.9).to_dataarray()
    np.testing.assert_allclose(stats.expon(scale=mean).cdf(times), SHARES, atol=0.003)


def test_the_return_of_a_reverting_path_to_its_mean():
    known = wo.assume(wo.OrnsteinUhlenbeck(), {"drift": 0, "reversion": 1, "sigma": 1})
    seen = wo.Paths(unit=[1], time=[0], value=[2])
    times = known.first_passage(0, given=seen).interval(0.9).to_dataarray()[:, 0]
    np.testing.assert_allclose(
        2 * stats.norm.cdf(-2 / np.sqrt(np.expm1(2 * times) / 2)), SHARES, atol=0.002
    )


@pytest.mark.slow
def test_geometric_and_square_root_passages():
    exact = stats.invgauss(0.04 / (0.28 * np.log(3)), scale=np.log(3) ** 2 / 0.04)
    found = wo.assume(wo.GeometricBrownian(), {"drift": 0.3, "sigma": 0.2}).first_passage(
        3, start=(0, 1)
    )
    np.testing.assert_allclose(found.interval(0.9).to_dataarray(), exact.ppf(SHARES))
    # With drift = sigma**2 / 4 and no reversion, the root of the path is Brownian, far from 0.
    found = wo.assume(
        wo.CoxIngersollRoss(), {"drift": 0.25, "reversion": 0, "sigma": 1}
    ).first_passage(121, start=(0, 100))
    np.testing.assert_allclose(
        found.cdf([1, 4, 30]).estimate, 2 * stats.norm.cdf(-2 / np.sqrt([1, 4, 30])), atol=0.003
    )


# Most of its paths have run away by 200, and the share that has not is known only roughly.
@pytest.mark.filterwarnings("ignore:The probabilities of the value are right only to about 0.00")
@pytest.mark.slow
def test_the_paris_diffusion_against_its_own_euler_scheme():
    params, model = {"rate": 0.05, "exponent": 1.5, "sigma": 0.6}, wo.ParisDiffusion(step=1)
    rate = 0.05 * BEFORE**1.5
    expected = stats.norm.logpdf(AFTER, BEFORE + rate * STEP, 0.6 * rate * STEP**0.5).sum()
    assert float(model.log_likelihood(params, PATH)) == pytest.approx(expected)

    rng, y = np.random.default_rng(0), np.ones(200_000)
    furthest = y
    for _ in range(20):
        rate = 0.05 * y**1.5
        later = y + rate * (1 + 0.6 * rng.standard_normal(len(y)))
        swing = np.sqrt((later - y) ** 2 + 2 * (0.6 * rate) ** 2 * rng.standard_exponential(len(y)))
        y, furthest = later, np.maximum(furthest, (y + later + swing) / 2)
    known = wo.assume(model, params)
    np.testing.assert_allclose(
        known.path(20, start=(0, 1)).interval(0.9).to_dataarray(), np.quantile(y, SHARES), rtol=0.01
    )
    assert float(known.first_passage(4, start=(0, 1)).cdf(20).estimate) == pytest.approx(
        (furthest > 4).mean(), abs=0.01
    )
    assert known.path(200, start=(0, 1)).interval(0.9).lower == np.inf


@pytest.mark.slow
def test_a_curve_with_no_unit_effects_has_a_posterior_forecast():
    time = np.linspace(1, 10, 60)
    value = 2 + 3 * time + np.random.default_rng(0).normal(0, 0.5, 60)
    line = stats.linregress(time, value)
    post = wo.sample(wo.LinearPath(), wo.Paths(unit=None, time=time, value=value), seed=0)
    found = post.path([5.0]).interval(0.9).to_dataarray().values.ravel()
    sd = np.std(value - line.intercept - line.slope * time, ddof=2) * np.sqrt(1 + 1 / 60)
    expected = line.intercept + 5 * line.slope + sd * stats.t(58).ppf(SHARES)
    np.testing.assert_allclose(found, expected, atol=0.03)
