"""Wiener, gamma and inverse Gaussian processes against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearout as wo

TIME, VALUE = np.array([1.0, 2.5, 3, 6, 8]), np.array([0.2, 1.4, 1.5, 3.9, 4.4])
PATH = wo.Paths(unit=[7] * 5, time=TIME, value=VALUE)
FULL = {"drift": 0.9, "drift.sd": 0.3, "sigma": 0.25, "noise": 0.15, "power": 0.8}


def full_wiener():
    return wo.WienerProcess(wo.PerUnit(), noise=wo.Free(), power=wo.Free())


def joint_law(times, errors):
    """The mean and covariance of the values less the first reading, written out in full."""
    clock = times**0.8 - TIME[0] ** 0.8
    covariance = 0.3**2 * np.outer(clock, clock) + 0.25**2 * np.minimum.outer(clock, clock)
    return 0.9 * clock, covariance + 0.15**2 * (1 + np.diag(errors))


def test_the_filter_gives_the_dense_normal_likelihood():
    expected = stats.multivariate_normal(*joint_law(TIME[1:], [1] * 4)).logpdf(VALUE[1:] - VALUE[0])
    assert float(full_wiener().log_likelihood(FULL, PATH)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("measured", [False, True])
def test_a_forecast_is_conditioned_on_the_whole_history(measured):
    mean, covariance = joint_law(np.append(TIME[1:], 12), [1] * 4 + [measured])
    gain = np.linalg.solve(covariance[:4, :4], covariance[:4, 4])
    law = stats.norm(
        VALUE[0] + mean[4] + gain @ (VALUE[1:] - VALUE[0] - mean[:4]),
        np.sqrt(covariance[4, 4] - gain @ covariance[:4, 4]),
    )
    found = wo.assume(full_wiener(), FULL).path(12, given=PATH, measured=measured).interval(0.9)
    np.testing.assert_allclose(found.to_dataarray()[:, 0], law.ppf([0.5, 0.05, 0.95]))


def test_first_passage_with_an_uncertain_drift_is_a_mixture_of_inverse_gaussians():
    known = wo.assume(wo.WienerProcess(wo.PerUnit()), {"drift": -1, "drift.sd": 0.5, "sigma": 0.7})

    def given(drift, t=6):
        back = np.exp(2 * drift * 5 / 0.49 + stats.norm.logcdf(-(drift * t + 5) / (0.7 * t**0.5)))
        return (stats.norm.cdf((drift * t - 5) / (0.7 * t**0.5)) + back) * stats.norm.pdf(
            drift, 1, 0.5
        )

    passage = known.first_passage(-5)
    assert float(passage.cdf(6).estimate) == pytest.approx(
        integrate.quad(given, -4, 6)[0], rel=1e-9
    )
    assert np.isinf(passage.mean().estimate)


def test_a_threshold_that_may_never_be_reached_gives_an_infinite_bound():
    passage = wo.assume(wo.WienerProcess(), {"drift": -0.1, "sigma": 1}).first_passage(2)
    assert float(passage.cdf(1e9).estimate) == pytest.approx(np.exp(-0.4))
    found = passage.interval(0.9)
    assert np.isfinite([found.estimate, found.lower]).all()
    assert found.upper == np.inf


def test_the_next_inspection_keeps_the_risk_and_restarts_the_clock():
    known = wo.assume(wo.WienerProcess(power=2), {"drift": 0.1, "sigma": 0.2})
    ticks = stats.invgauss(mu=(5.6 / 0.1) / (5.6 / 0.2) ** 2, scale=(5.6 / 0.2) ** 2).ppf(0.01)
    assert known.next_inspection(10, risk=0.01, given=PATH).item() == pytest.approx(
        np.sqrt(64 + ticks)
    )
    remaining = known.remaining_life(10, given=PATH).quantile(0.01).estimate.item()
    assert remaining == pytest.approx(np.sqrt(64 + ticks) - 8)


def test_a_unit_that_has_crossed_is_placed_between_its_inspections():
    with pytest.warns(wo.WearoutWarning, match="unit 7 reached 2 between 3 and 6"):
        found = wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 1}).first_passage(2, given=PATH)
    np.testing.assert_allclose(found.interval(0.9).to_dataarray()[:, 0], [4.5, 3.15, 5.85])


def test_thousands_of_units_go_in_one_call():
    last = np.linspace(1, 9, 3000)
    fleet = wo.Paths(
        unit=np.repeat(np.arange(3000), 2),
        time=[0, 4] * 3000,
        value=np.column_stack([0 * last, last]).ravel(),
    )
    found = (
        wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 1})
        .remaining_life(10, given=fleet)
        .interval()
    )
    np.testing.assert_allclose(
        found.estimate, stats.invgauss(1 / (10 - last), scale=(10 - last) ** 2).median(), rtol=1e-8
    )


def test_stress_speeds_up_the_clock_of_a_falling_inverse_gaussian_path():
    model = wo.InverseGaussianProcess(acceleration=wo.Arrhenius("c"), direction="falling")
    known = wo.assume(model, {"drift": 2e5, "shape": 3e10, "acceleration.activation_energy": 0.4})
    ticks = 10 * np.exp(-0.4 * 11604.518 / 373.15)
    wear = stats.invgauss(2e5 * ticks / (3e10 * ticks**2), scale=3e10 * ticks**2)
    found = known.path(10, at={"c": 100}, start=(0, 50)).interval(0.9)
    np.testing.assert_allclose(found.to_dataarray(), 50 - wear.ppf([0.5, 0.95, 0.05]))


@pytest.mark.parametrize(
    ("model", "spread", "factor"),
    [
        (wo.GammaProcess(frailty=wo.Free()), {"frailty": 0.4}, stats.gamma(6.25, scale=0.16)),
        (wo.GammaProcess(rate=wo.PerUnit()), {"rate.sd": 0.4}, stats.lognorm(0.4)),
    ],
    ids=["closed form", "quadrature"],
)
@pytest.mark.slow
def test_a_gamma_process_with_a_rate_for_each_unit(model, spread, factor):
    def joint(f):
        return (
            factor.pdf(f)
            * stats.gamma.pdf(np.diff(VALUE), 2 * np.diff(TIME), scale=1 / (3 * f)).prod()
        )

    params, total = {"shape": 2, "rate": 3, **spread}, integrate.quad(joint, 0, 10, epsabs=0)[0]
    assert float(model.log_likelihood(params, PATH)) == pytest.approx(np.log(total), abs=1e-7)
    short = integrate.quad(
        lambda f: joint(f) * special.gammainc(2 * 7, 3 * f * 5.6), 0, 10, epsabs=0
    )[0]
    found = wo.assume(model, params).first_passage(10, given=PATH).survival(15)
    assert found.estimate.item() == pytest.approx(short / total, rel=1e-5)


def test_a_units_own_drift_has_the_conjugate_bounds():
    known = wo.assume(wo.WienerProcess(wo.PerUnit()), {"drift": 1, "drift.sd": 0.5, "sigma": 0.7})
    precision = 1 / 0.25 + 7 / 0.49
    law = stats.norm((1 / 0.25 + 4.2 / 0.49) / precision, precision**-0.5)
    np.testing.assert_allclose(
        known.unit_effects(given=PATH).to_dataarray().values.ravel(), law.ppf([0.5, 0.025, 0.975])
    )


def test_a_gauge_that_rounds_against_simulation():
    rng, seen = np.random.default_rng(0), np.array([0, 1, 1, 2])
    true = rng.uniform(-0.5, 0.5, (2_000_000, 1)) + rng.gamma(1.5, 0.4, (2_000_000, 3)).cumsum(1)
    share = (np.round(true) == seen[1:]).all(axis=1).mean()
    data = wo.Paths(unit=[1] * 4, time=[0, 1, 2, 3], value=seen)
    found = wo.GammaProcess(resolution=1).log_likelihood({"shape": 1.5, "rate": 2.5}, data)
    assert np.exp(found) == pytest.approx(share, rel=0.02)
    with pytest.raises(wo.DataError, match=r"row 3: unit 1 goes from 1 to 1.*resolution="):
        wo.fit(wo.GammaProcess(), data)
