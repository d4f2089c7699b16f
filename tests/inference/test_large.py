"""Fits of so many rows that they are searched on a sample and summed in parts."""

import numpy as np
import pytest
from scipy import optimize

import wearout as wo

pytestmark = [pytest.mark.optimised, pytest.mark.xdist_group("large")]


def lives(size, stop):
    life = np.sort(100 * np.random.default_rng(0).weibull(1.8, size))
    stops = np.linspace(stop, 2 * stop, size)
    return np.minimum(life, stops), life <= stops


# With a few failures in all, the sample holds none, and the full search must take over.
@pytest.mark.parametrize("stop", [90, 0.3], ids=["many failures", "a few"])
@pytest.mark.slow
def test_it_solves_the_likelihood_equations(stop):
    time, failed = lives(150_001, stop)
    logs, failures = np.log(time), failed.sum()

    def score(shape):
        return 1 / shape + logs[failed].mean() - np.average(logs, weights=time**shape)

    shape = optimize.brentq(score, 0.1, 20, xtol=1e-14)
    scale = (np.sum(time**shape) / failures) ** (1 / shape)
    z = shape * (logs - np.log(scale))
    information = failures + np.exp(z) @ z**2 - (np.exp(z) @ z) ** 2 / failures
    top = np.sum(np.log(shape) + z[failed] - logs[failed]) - failures

    fit = wo.fit(wo.Weibull(), wo.Lifetimes(time=time, failed=failed))
    assert dict(fit.params) == pytest.approx({"scale": scale, "shape": shape}, rel=1e-7)
    assert fit.standard_errors["shape"] == pytest.approx(shape / np.sqrt(information), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(top, abs=1e-5)

    upper = fit.estimate("shape").upper.item()
    there = failures * (np.log(upper * failures / np.sum(time**upper)) - 1)
    assert top - there - (upper - 1) * logs[failed].sum() == pytest.approx(1.920729, abs=1e-5)


def test_new_large_data_compile_nothing(counted_weibull):
    Counted, traces = counted_weibull
    for size in (110_000, 400_000):
        time, failed = lives(size, 90)
        wo.fit(Counted(), wo.Lifetimes(time=time, failed=failed))
    assert len(traces) == 2  # One for the sample, and one for a part.
