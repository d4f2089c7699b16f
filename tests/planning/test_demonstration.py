import numpy as np
import pytest
from scipy import stats

import wearout as wo


@pytest.mark.parametrize(
    ("reliability", "level", "failures", "units"),
    [
        (0.9, 0.9, 0, 22),
        (0.95, 0.95, 0, 59),
        (0.99, 0.95, 0, 299),
        (0.95, 0.95, 1, 93),
        (0.95, 0.95, 2, 124),
    ],
)
def test_success_runs_have_the_familiar_sizes(reliability, level, failures, units):
    found = wo.demonstration(reliability, 100, level, failures=failures)
    assert (found.units, found.until, found.chance_to_pass) == (units, 100, None)
    assert found.confidence == pytest.approx(stats.binom.sf(failures, units, 1 - reliability))


@pytest.mark.parametrize("scale", [2000, 9000])
def test_units_trade_for_time_whatever_the_planned_scale(scale):
    known = wo.assume(wo.Weibull(), {"scale": scale, "shape": 2})
    found = wo.demonstration(0.99, 500, 0.9, units=10, assuming=known)
    assert found.until == pytest.approx(500 * np.sqrt(np.log(0.1) / (10 * np.log(0.99))))
    assert found.chance_to_pass == pytest.approx(np.exp(-10 * (found.until / scale) ** 2))
    assert wo.demonstration(0.99, 500, 0.9, until=found.until, assuming=known).units == 10
    assert "shape of the law" in repr(found)


def test_stress_shortens_the_test_by_the_acceleration_factor():
    known = wo.assume(
        wo.Exponential(wo.Basquin("load")), {"scale.intercept": 9, "scale.exponent": -3}
    )
    found = wo.demonstration(0.9, 800, units=5, assuming=known, at={"load": 2}, use={"load": 1})
    assert found.until == pytest.approx(100 * np.log(0.05) / (5 * np.log(0.9)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reliability": 90}, "between 0 and 1"),
        ({"time": 0}, "above 0"),
        ({"units": 5, "until": 3}, "not both"),
        ({"units": 2, "failures": 2}, "at least 3"),
        ({"until": 200}, "needs a model"),
    ],
)
def test_slips_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        wo.demonstration(**{"reliability": 0.9, "time": 100} | keywords)
