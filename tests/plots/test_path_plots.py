import numpy as np
import pytest
from scipy import stats

import wearout as wo

TABLE = wo.datasets.load("alloy_a").rename(columns={"crack_length_in": "$length$"})
CRACKS = wo.Paths(TABLE, unit="specimen", time="cycles", value="$length$")


@pytest.fixture(scope="module")
def wiener():
    return wo.assume(wo.WienerProcess(), {"drift": 5e-6, "sigma": 3e-4}, CRACKS)


def test_a_fan_is_the_prediction_band_and_labels_stay_text(wiener):
    ax = wiener.plot(unit=21, until=2e5).axes[0]
    band = stats.norm.interval(0.9, 1.27 + 5e-6 * 8e4, 3e-4 * np.sqrt(8e4))
    edge = ax.collections[0].get_paths()[0].vertices
    assert sorted(set(edge[edge[:, 0] == 2e5, 1])) == pytest.approx(band)
    assert ax.get_ylabel() == r"\$length\$"


def test_residuals_show_the_memory_that_a_model_lacks(wiener):
    along, memory = wiener.plot(kind="residuals").axes
    steps = np.diff(CRACKS.value)[~CRACKS.first[1:]]
    np.testing.assert_allclose(along.lines[0].get_ydata(), (steps - 0.05) / 0.03, atol=1e-9)
    assert memory.lines[0].get_ydata()[0] > 0.3


def test_the_growth_rate_is_a_line_on_log_axes():
    known = wo.assume(
        wo.CrackGrowth.textbook(), {"rate": 4e-6, "exponent": 2.5, "sigma": 0.03}, CRACKS
    )
    ax = known.plot(kind="rate").axes[0]
    length, rate = ax.lines[1].get_data()
    np.testing.assert_allclose(rate, 4e-6 * length**2.5)
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.lines[0].get_xdata())) == ("log", "log", 241)


def test_the_remaining_life_is_drawn_as_its_density(wiener):
    time, density = wiener.remaining_life(1.6, unit=21).plot().axes[0].lines[0].get_data()
    shape = (0.33 / 3e-4) ** 2
    np.testing.assert_allclose(
        density,
        stats.invgauss.pdf(time, 0.33 / 5e-6 / shape, scale=shape),
        atol=1e-3 * density.max(),
    )


def test_an_unknown_option_is_named(wiener):
    with pytest.raises(TypeError, match="This kind of plot takes no colour="):
        wiener.plot(colour="red")


def test_a_start_is_refused_for_a_unit_with_readings(wiener):
    with pytest.raises(wo.DataError, match="start= is for a new unit"):
        wiener.plot(unit=21, start=(0, 1.0))


def test_a_reading_beyond_the_gauge_is_not_drawn_as_a_value():
    paths = wo.Paths(unit=[1] * 3, time=[1, 2, 3], value=["<10", "12", "15"])
    lines = wo.assume(wo.LinearPath(5, 3, noise=1), {}, paths).plot().axes[0].lines
    assert (lines[0].get_marker(), lines[0].get_xydata().tolist()) == ("v", [[1, 10]])
    assert np.isnan(lines[1].get_ydata()).tolist() == [True, False, False]


def test_a_forecast_that_spans_decades_is_drawn_as_the_density_of_its_logarithm():
    ax = wo.assume(wo.LogNormal(), {"scale": 1e6, "sigma": 3}).life().plot().axes[0]
    x, density = ax.lines[0].get_data()
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(density, stats.norm.pdf(np.log(x), np.log(1e6), 3), rtol=0.01)


@pytest.mark.slow
def test_lone_readings_take_the_colour_of_their_band():
    table = {"load": [1, 1, 2, 2], "day": [1, 2, 1, 2], "left": [9, 8, 8, 6]}
    data = wo.Paths(table, unit=None, time="day", value="left")
    model = wo.LinearPath(10, -1, 0.3, wo.Basquin("load", exponent=1))
    _, _, _, median, dots = wo.assume(model, {}, data).plot().axes[0].lines
    assert dots.get_color() == median.get_color()
    assert np.nansum(dots.get_ydata()) == 8 + 6
