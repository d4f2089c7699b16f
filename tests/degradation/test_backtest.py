import numpy as np
import pytest
from scipy import stats

import wearout as wo

VALUES = [[0, 1, 3, 6], [0, 2, 3, 5], [0, 1, 2, 3], [0, 3, 7, 9]]
PATHS = wo.Paths(unit=np.repeat([1, 2, 3, 4], 4), time=[0, 1, 2, 3] * 4, value=np.ravel(VALUES))
KNOWN = {"known": lambda model, data: wo.assume(model, {"drift": 1.5, "sigma": 0.5}, data)}


def test_later_readings_are_scored_by_units_that_were_not_fitted():
    test = wo.backtest(wo.WienerProcess(), PATHS, time=3, cut_times=[1], method="plug-in")
    rows = test.forecasts.set_index("unit")
    for unit, others in {1: [1, 3], 2: [0, 2]}.items():
        steps, own = np.diff(np.take(VALUES, others, axis=0)), VALUES[unit - 1]
        low, high = stats.norm.interval(0.9, own[1] + 2 * steps.mean(), np.sqrt(2) * steps.std())
        score = high - low + 20 * max(low - own[3], own[3] - high, 0)
        assert rows.loc[unit, ["lower", "upper", "score"]].tolist() == pytest.approx(
            [low, high, score]
        )
    assert test.table.coverage.item() == rows.covered.mean()


def test_the_method_is_for_fits_alone():
    run = {"time": 3, "cut_times": [1], "inference": KNOWN}
    with_method = wo.backtest(wo.WienerProcess(), PATHS, method="plug-in", **run)
    assert with_method.forecasts.equals(wo.backtest(wo.WienerProcess(), PATHS, **run).forecasts)


def test_crossings_are_interpolated_and_survivors_are_censored():
    test = wo.backtest(wo.WienerProcess(), PATHS, threshold=4, cut_times=[1, 2], inference=KNOWN)
    first = test.forecasts.query("cut == 1").set_index("unit").sort_index()
    assert first.outcome.tolist() == pytest.approx([7 / 3, 2.5, 3, 1.25])
    assert first.censored.tolist() == [False, False, True, False]
    assert first.covered[3]
    assert test.table.units.tolist() == [4, 3]  # Unit 4 has crossed by the second cut.


def test_a_failed_fit_is_reported_and_stops_nothing():
    def picky(model, data):
        if 1 in data.units:
            raise wo.FitError("no luck")
        return KNOWN["known"](model, data)

    with pytest.warns(wo.WearoutWarning, match="1 of 2 fits failed"):
        test = wo.backtest(
            wo.WienerProcess(), PATHS, time=3, cut_times=[1], inference={"picky": picky}
        )
    assert "no luck" in str(test)
    assert test.forecasts.unit.tolist() == [1, 3]
