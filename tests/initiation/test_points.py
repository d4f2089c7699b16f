"""The spatial Poisson model, against integrals in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import wearout as wo

SQUARE = wo.Rectangle(1, 1)
TREND = wo.SpatialPoisson(wo.Formula("x + y"))


@pytest.fixture(scope="module")
def evaluations(shared_data):
    table = pd.read_csv(shared_data / "published" / "capacitor_breakdown_spots.csv")
    windows = {radius: wo.Disc(radius) for radius in (169, 282, 423)}
    return wo.Points(table, x="x_um", y="y_um", unit="electrode_radius_um", window=windows)


def test_the_capacitor_spots_have_a_constant_intensity_in_closed_form(evaluations):
    area = np.pi * (169**2 + 282**2 + 423**2)
    fit = wo.fit(wo.SpatialPoisson(), evaluations)
    assert fit.params["intensity"] == pytest.approx(1602 / area, rel=1e-7)
    assert fit.standard_errors["intensity"] == pytest.approx(np.sqrt(1602) / area, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(1602 * (np.log(1602 / area) - 1))
    assert "3 units, 1,602 points" in repr(fit)


def test_a_radial_trend_in_the_capacitor_spots(evaluations):
    largest = evaluations.select(423)
    squares, whole = largest.x**2 + largest.y**2, 423.0**2
    # The squared radius is a truncated exponential.
    b = optimize.brentq(lambda b: 1 / -np.expm1(-b) - 1 / b - squares.mean() / whole, -30, -0.01)
    level = np.log(322 * b / (np.pi * whole * np.expm1(b)))
    fit = wo.fit(wo.SpatialPoisson(wo.Formula("I(x_um**2 + y_um**2)")), largest)
    assert list(fit.params.values()) == pytest.approx([level, b / whole], rel=1e-6)
    assert fit.warnings == ()
    assert wo.expected_points(fit).estimate == pytest.approx(322, rel=1e-6)
    assert fit.plot().axes[0].get_title("left") == "electrode_radius_um 423: 322 points"


def test_the_capacitor_spots_are_not_uniform(evaluations):
    table = wo.uniformity(evaluations, cells=(4, 1)).table
    for radius, rows in zip(evaluations.units, evaluations.rows(), strict=True):
        rings = np.histogram(
            np.hypot(evaluations.x[rows], evaluations.y[rows]), radius * np.sqrt(np.arange(5) / 4)
        )
        expected = stats.chisquare(rings[0])
        assert table.loc[radius, ["statistic", "p_value"]].tolist() == pytest.approx(list(expected))
    assert (table.df == 3).all()
    assert wo.uniformity(evaluations).table.p_value[423] < 1e-6


@pytest.mark.parametrize(
    ("window", "integral"),
    [
        (wo.Rectangle((1, 4), (-1, 1)), (np.exp(12) - np.exp(3)) / 3 * np.sinh(4) / 2),
        (wo.Disc(2, (1, 0)), np.exp(3) * 4 * np.pi * special.i1(10) / 5),
    ],
)
def test_the_log_likelihood_of_a_log_linear_intensity(window, integral):
    data = wo.Points(x=[1.5, 2], y=[0.5, -0.25], window=window)
    params = {"intensity.intercept": -8.0, "intensity.x": 3.0, "intensity.y": 4.0}
    expected = -16 + 3 * 3.5 + 4 * 0.25 - np.exp(-8) * integral
    assert float(TREND.log_likelihood(params, data)) == pytest.approx(expected, rel=1e-9)


def test_simulated_points_follow_the_intensity():
    params = {"intensity.intercept": 7, "intensity.x": 2, "intensity.y": -3}
    data = TREND.simulate(params, like=wo.Points(x=[0], y=[0], window=SQUARE), seed=0)
    mean = np.exp(7) * special.exprel(2) * special.exprel(-3)
    assert abs(len(data) - mean) < 4 * np.sqrt(mean)
    for values, slope in ((data.x, 2), (data.y, -3)):
        assert stats.kstest(np.expm1(slope * values) / np.expm1(slope), "uniform").pvalue > 0.001


def test_specimens_without_a_point_count():
    table = {"plate": ["a", "a", "b"], "x": [0.1, 0.2, None], "y": [0.5, 0.5, None]}
    windows = dict.fromkeys("abcd", SQUARE)
    data = wo.Points(table, x="x", y="y", unit="plate", window=windows)
    fit = wo.fit(wo.SpatialPoisson(), data)
    assert fit.params["intensity"] == pytest.approx(0.5)
    again = fit.model.simulate({"intensity": 1e-9}, like=data, seed=0)
    assert repr(again) == "Points: 4 units, 0 points"
    with pytest.raises(wo.NoMaximumError, match="no point at all"):
        wo.fit(fit.model, again)
    bound = wo.bound_without_failures(fit.model, again).params["intensity"]
    assert bound == pytest.approx(-np.log(0.05) / 4)


def plates(counts, **covariates):
    unit = np.repeat(np.arange(len(counts)), counts)
    x, y = np.random.default_rng(0).random((2, len(unit)))
    table = {name: np.array(values)[unit] for name, values in covariates.items()}
    return wo.Points(x=x, y=y, unit=unit, window=SQUARE, covariates=table)


def test_heat_raises_the_intensity_for_a_positive_activation_energy():
    fit = wo.fit(wo.SpatialPoisson(wo.Arrhenius("celsius")), plates([5, 40], celsius=[100, 150]))
    energy = np.log(8) / 11604.518 / (1 / 373.15 - 1 / 423.15)
    assert fit.params["intensity.activation_energy"] == pytest.approx(energy, rel=1e-6)
    found = wo.expected_points(fit, wo.Rectangle(2, 1), at={"celsius": [100, 150]}, method="wald")
    np.testing.assert_allclose(
        found.upper, [2 * n * np.exp(1.959964 / n**0.5) for n in (5, 40)], 1e-5
    )


def test_an_intensity_that_varies_between_specimens_is_integrated_out():
    model, params = wo.SpatialPoisson(wo.PerUnit()), {"intensity": 9.0, "intensity.sd": 0.6}
    mixing = stats.lognorm(0.6, scale=9)
    each = [mixing.expect(lambda rate, n=n: rate**n * np.exp(-rate), epsabs=0) for n in (3, 20)]
    assert float(model.log_likelihood(params, plates([3, 20]))) == pytest.approx(np.log(each).sum())
    assert wo.intensity_at(wo.assume(model, params)).estimate == pytest.approx(mixing.mean())


def test_a_posterior_and_a_bootstrap_of_the_intensity():
    data = plates([30, 20])
    post = wo.sample(wo.SpatialPoisson(), data, {"intensity": wo.Jeffreys()}, seed=0)
    expected = stats.gamma.ppf([0.5, 0.025, 0.975], 50, scale=1 / 2)
    np.testing.assert_allclose(wo.intensity_at(post).to_dataarray(), expected, rtol=0.03)
    assert post.idata["log_likelihood"]["points"].shape == (4, 1000, 2)
    assert wo.posterior_predictive(post, replicates=20).observed["points"] == 50
    refitted = wo.fit(wo.SpatialPoisson(), data).with_bootstrap(200).uncertainty.replicates.vectors
    assert 2 * refitted.mean() == pytest.approx(50, abs=4 * np.sqrt(50 / 200))
    assert 4 * refitted.var() == pytest.approx(50, rel=4 * np.sqrt(2 / 200))


def test_a_fit_says_when_its_quadrature_is_too_coarse():
    x, y = np.random.default_rng(0).exponential(0.002, (2, 60))
    data = wo.Points(x=x, y=y, window=SQUARE)
    assert "too steep" in wo.fit(TREND, data).warnings[0]


def test_the_test_of_uniformity_holds_its_level():
    rng, count = np.random.default_rng(0), 400
    x, y = wo.Disc(3).from_square(*rng.random((2, 100 * count)))
    data = wo.Points(x=x, y=y, unit=np.arange(len(x)) % count, window=wo.Disc(3))
    table = wo.uniformity(data).table
    assert (table.points / (table.df + 1) > 5).all()
    assert abs((table.p_value < 0.05).mean() - 0.05) < 3 * np.sqrt(0.05 * 0.95 / count)
    assert "Not tested" in repr(wo.uniformity(plates([10, 11])))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: wo.Points(x=[0.5, 2], y=[0, 0], window=SQUARE), r"row 2: the point \(2, 0\) lies"),
        (lambda: wo.Points(x=[0.8], y=[0.8], window=wo.Disc(1)), "outside its window"),
        (lambda: wo.Points(x=[0.5, None], y=[0, None], window=SQUARE), "row 2: the cell is empty"),
        (lambda: wo.Points(x=[0], y=[0], window=(1, 1)), "wo.Rectangle or wo.Disc"),
        (lambda: wo.Points(x=[0], y=[0], unit=["a"], window={"b": SQUARE}), "'a' has no window"),
        (lambda: wo.Rectangle((3, 1), 1), "the lower first"),
        (lambda: wo.Disc(-1), "above 0"),
        (lambda: wo.uniformity(plates([20]), cells=(2, 2)), "fewer cells"),
        (lambda: wo.uniformity(plates([20]), cells=4), "two whole numbers"),
        (lambda: wo.fit(TREND, wo.Lifetimes(time=[1])), "needs wo.Points"),
        (
            lambda: wo.fit(
                wo.SpatialPoisson(wo.LogLinear("size")),
                wo.Points(x=[0, 1], y=[0, 1], window=SQUARE, covariates={"size": [1, 2]}),
            ),
            "differs within one specimen",
        ),
    ],
)
def test_slips_are_named(act, message):
    with pytest.raises((TypeError, ValueError), match=message):
        act()
