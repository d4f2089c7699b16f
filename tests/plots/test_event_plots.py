import numpy as np
import pytest
from scipy import stats

import wearout as wo

EVENTS = wo.Events(unit=[1, 1, 1], time=[1, 2, 4], failed=[1, 1, 0])
KNOWN = wo.assume(wo.LoadSharing(4), {"rate": 3, "exponent": 1}, EVENTS)


def drawn(figure, label):
    return next(line.get_xydata() for line in figure.axes[0].lines if line.get_label() == label)


def test_counts_are_drawn_against_the_compensator():
    np.testing.assert_allclose(drawn(KNOWN.plot(), "1"), [[0, 0], [3, 1], [7, 2], [19, 2]])


def test_waits_are_drawn_against_the_stress_on_each_survivor():
    figure, loads = KNOWN.plot(kind="waits"), np.array([1, 4 / 3, 2])
    np.testing.assert_allclose(drawn(figure, "median").T, [loads, np.log(2) / 3 / loads], rtol=1e-3)
    np.testing.assert_allclose(drawn(figure, "no failure yet"), [[2, 2]])


def test_the_forecast_follows_the_failures_as_they_come_in():
    known = wo.assume(wo.LoadSharing(4), {"rate": 3, "exponent": 0}, EVENTS)
    expected = np.arange(3) + stats.gamma([3, 2, 1]).median() / 3
    np.testing.assert_allclose(drawn(known.plot(kind="forecast", k=3), "median")[:, 1], expected)


def test_the_mean_count_and_the_residuals():
    known = wo.assume(wo.PoissonProcess(), {"rate": 0.5}, EVENTS)
    assert drawn(known.plot(kind="mean"), "PoissonProcess")[-1].tolist() == [4, 2]
    np.testing.assert_allclose(drawn(known.plot(kind="residuals"), "waits"), [[0.5, 2 / 3]])
    assert drawn(wo.mean_cumulative(EVENTS).plot(), "observed")[-1].tolist() == [4, 2]
    bars = known.failure_count(4).plot().axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(
        bars[:4], [[-0.5, 1], [0.5, 1], [0.5, 2], [1.5, 2]] * np.array([1, np.exp(-2)])
    )


def test_the_slice_of_the_likelihood_ratio_set_lies_on_its_level():
    model, test = wo.LoadSharing(25, "s"), wo.EventTest({"s": [80, 120, 200]}, failures=9)
    fit = wo.fit(model, model.simulate({"rate": 1e-4, "exponent": 3}, like=test, seed=0))
    ax = fit.plot(kind="sets").axes[0]
    assert [text.get_text() for text in ax.get_legend().texts][1:] == [
        "likelihood ratio",
        "minimum distance",
        "sign depth",
    ]
    rate, exponent = ax.collections[-1].get_paths()[0].vertices[0]
    drop = fit.log_likelihood - float(
        model.log_likelihood({"rate": rate, "exponent": exponent}, fit.data)
    )
    assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 2), rel=0.05)
