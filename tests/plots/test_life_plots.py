"""The plots are read back from their artists, and compared with closed forms."""

import io

import numpy as np
import pytest
from scipy import stats

import wearout as wo

COLUMN = "temperature_c"


@pytest.fixture(scope="module")
def motors():
    data = wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")
    return wo.fit(wo.LogNormal(scale=wo.Arrhenius(COLUMN)), data)


def law(celsius):
    """The fit of R's survreg."""
    return stats.lognorm(
        0.5967875, scale=np.exp(-13.8575 + 0.8552581 * 11604.518 / (celsius + 273.15))
    )


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rendered(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes[0]


def test_probability_paper_has_a_straight_line_and_a_band_for_each_level(motors):
    ax = rendered(motors.plot(at={COLUMN: 130}))
    assert legend(ax) == ["150", "170", "190", "220", "130"]
    assert "lognormal" in ax.get_ylabel()
    assert len(ax.collections) == 5
    hours, failed = line(ax, "190")
    np.testing.assert_allclose(failed, law(190).cdf(hours), atol=1e-5)
    x, y = ax.transData.transform(np.c_[hours, failed][(failed > 1e-6) & (failed < 0.9999)]).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-9)
    points = [each.get_data() for each in ax.lines if each.get_linestyle() == "None"]
    np.testing.assert_allclose(points[2], [[408, 1344, 1440], [0.1, 0.3, 0.45]])


def test_the_band_on_a_quantile_is_that_of_survreg(motors):
    ax = motors.plot(kind="stress", over=(130, 220), quantiles=[0.1]).axes[0]
    corners = ax.collections[0].get_paths()[0].vertices
    at_130 = corners[np.isclose(corners[:, 0], 130), 1]
    assert [at_130.min(), at_130.max()] == pytest.approx([11780.64, 40851.86], rel=1e-5)


def test_the_sn_diagram_has_quantiles_run_outs_and_a_design_curve(motors):
    ax = rendered(motors.plot(kind="sn", design=(0.9, 0.95)))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("hours", COLUMN, "log")
    hours, celsius = line(ax, "10% failed")
    np.testing.assert_allclose(hours, law(celsius).ppf(0.1), rtol=1e-4)
    safe, celsius = line(ax, "design: 90% survive, 95% profile bound")
    assert (safe < law(celsius).ppf(0.1)).all()
    assert "run-out" in legend(ax)
    assert sorted(int(text.get_text()) for text in ax.texts) == [3, 5, 5, 10]


def test_a_curve_stops_short_of_a_fatigue_limit():
    model = wo.Exponential(scale=wo.Stromeyer("s", exponent=-1, limit=50))
    ax = rendered(wo.assume(model, {"scale.intercept": 9}).plot(kind="sn", over=(40, 90)))
    cycles, stress = line(ax, "50% failed")
    np.testing.assert_array_equal(np.isnan(cycles), stress <= 50)


def test_survival_and_hazard_are_those_of_the_fitted_law(motors):
    hours, survival = line(rendered(motors.plot(kind="survival")), "170")
    np.testing.assert_allclose(survival, law(170).sf(hours), atol=1e-5)
    hours, hazard = line(rendered(motors.plot(kind="hazard")), "220")
    np.testing.assert_allclose(hazard, law(220).pdf(hours) / law(220).sf(hours), rtol=1e-3)


def test_residuals_against_a_column_are_normal_scores(motors):
    assert rendered(motors.plot(kind="residuals")).get_xlabel() == "Cox-Snell residual"
    celsius, score = line(rendered(motors.plot(kind="residuals", against=COLUMN)), "failed")
    hours = motors.data.lower[motors.data.failed]
    np.testing.assert_allclose(score, stats.norm.ppf(law(celsius).cdf(hours)), atol=1e-4)
    median = line(motors.plot(kind="residuals", against="fitted").axes[0], "failed")[0]
    np.testing.assert_allclose(median, law(celsius).median(), rtol=1e-4)


def test_a_stress_of_its_own_for_each_unit_is_drawn_against_stress(motors):
    table = motors.data.to_frame().assign(**{COLUMN: lambda t: t[COLUMN] + np.arange(40) / 10})
    fit = wo.fit(wo.LogNormal(scale=wo.Arrhenius(COLUMN)), wo.Lifetimes(table, **motors.data.names))
    assert fit.plot().axes[0].get_xlabel() == COLUMN
    with pytest.raises(wo.DataError, match="too many conditions"):
        fit.plot(kind="survival")


def test_late_entry_does_not_shift_the_points_off_the_line():
    lives = stats.weibull_min(2, scale=100).ppf((np.arange(100) + 0.5) / 100)[50:]
    data = wo.Lifetimes(time=lives, entry=np.full(50, 100 * np.log(2) ** 0.5))
    ax = wo.assume(wo.Weibull(), {"scale": 100, "shape": 2}, data).plot().axes[0]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), (np.arange(50, 100) + 0.5) / 100)


@pytest.mark.parametrize("kind", ["probability", "survival", "hazard"])
def test_assumed_parameters_plot_without_data_or_bands(kind):
    ax = rendered(wo.assume(wo.Weibull(), {"scale": 100, "shape": 2}).plot(kind=kind))
    assert [len(each.get_xdata()) > 0 for each in ax.lines].count(True) == 1
    assert not ax.collections


def test_two_results_share_axes_and_text_stays_text():
    data = wo.Lifetimes({r"$\oops$": [12, 19, 27, 34, 48, 61]}, time=r"$\oops$")
    figure = wo.fit(wo.Weibull(), data).plot(label=r"_$\bad$")
    ax = rendered(wo.fit(wo.LogNormal(), data).plot(figure.axes[0], label="second"))
    assert legend(ax) == ["\u200b" + r"_\$\bad\$", "second"]
    assert "Weibull" in ax.get_ylabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "hazzard"}, "Did you mean 'hazard'"),
        ({"paper": "weibul"}, "Did you mean 'weibull'"),
        ({"kind": "sn", "over": (5,)}, "two ends"),
        ({"kind": "sn", "stress": "volts"}, COLUMN),
        ({"kind": "sn", "quantiles": [10]}, "between 0 and 1"),
    ],
)
def test_slips_are_named(motors, options, message):
    with pytest.raises(ValueError, match=message):
        motors.plot(**options)
