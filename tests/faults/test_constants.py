"""What a model takes from its first data travels with the parameters, or they are refused."""

from functools import partial

import numpy as np
import pytest

import wearout as wo
from wearout.contract.assumed import with_origin
from wearout.contract.parameters import Values


def lives(low):
    table = {"x": low + np.arange(8.0), "t": low * np.arange(1.0, 9)}
    return wo.Lifetimes(table, time="t")


def paths(low):
    table = {"u": np.repeat(np.arange(8), 2), "t": [0, 1] * 8, "y": np.arange(16.0) % 2}
    return wo.Paths(table | {"x": low + table["u"]}, unit="u", time="t", value="y")


def events(low):
    table = {"u": np.repeat(np.arange(4), 6), "t": np.tile(np.arange(1.0, 7), 4) * low}
    table["t"] += 0.1 * table["u"]
    return wo.Events(table | {"x": np.full(24, 2.0)}, unit="u", time="t")


class Relative(wo.LifeModel):
    """Exponential lives, whose rate counts in the longest life of the first data."""

    rate = wo.positive()
    longest = None

    def learn(self, data):
        return self if self.longest else self.replace(longest=float(data.lower.max()))

    def constants(self, theta=None):
        return {"the longest life": self.longest}

    def log_survival(self, t, p):
        return -p.rate * t / self.longest


@pytest.mark.parametrize(
    ("model", "data", "named"),
    [
        (wo.ProportionalHazards(wo.LogNormal(), wo.LogLinear("x")), lives, "reference"),
        (wo.Defective(Relative()), lives, "longest"),
        (wo.RenewalProcess(Relative()), events, "longest"),
        (wo.WienerProcess(drift=wo.Spline("x")), paths, "knots"),
        (wo.LoadSharing(10, "x", damage="spline", tau=1), events, "knots"),
    ],
    ids=["reference", "in a wrapper", "in a baseline", "knots of a process", "knots of damage"],
)
def test_other_data_do_not_change_what_parameters_mean(model, data, named):
    first, other = model.bind(data(1)), data(3)
    plain = {c.name: 0.5 for c in first.free()}
    with pytest.raises(ValueError, match=named):
        wo.assume(model, plain, other)
    carried = model.log_likelihood(with_origin(Values(plain), first), other)
    assert carried == pytest.approx(first.log_likelihood(plain, other))
    assert carried != pytest.approx(model.bind(other).log_likelihood(plain, other))
    for route in (wo.to_numpyro(model, other), partial(wo.assume, model.bind(other))):
        with pytest.raises(ValueError, match=f"{named}.* would differ"):
            route(with_origin(Values(plain), first))
