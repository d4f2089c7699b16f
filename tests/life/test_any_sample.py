"""Small, heavily censored, tied and oddly scaled samples, thrown at every family."""

import numpy as np
import pytest

import wearout as wo
from tests.life.oracles import LAWS, lifetimes, log_likelihood

pytestmark = pytest.mark.slow

#: These have a maximum whenever three failures differ.
REGULAR = (
    wo.Exponential,
    wo.Weibull,
    wo.LogNormal,
    wo.Gamma,
    wo.LogLogistic,
    wo.Normal,
    wo.SmallestExtremeValue,
    wo.ExponentialPower,
    wo.Pareto,
)
KINDS = ("small", "censored", "tied", "narrow", "wide", "inspected")


def sample(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size = rng.integers(1, 5) if kind == "small" else rng.integers(5, 30)
    shape = {"narrow": 10 ** rng.uniform(2, 4), "wide": 0.25}.get(kind, rng.uniform(0.6, 4))
    lower = rng.weibull(shape, size)
    upper, count = lower.copy(), np.ones(size)
    if kind == "tied":
        lower = upper = np.ceil(lower * 2) / 2
    elif kind == "inspected":
        lower, upper = np.floor(lower * 3) / 3, np.floor(lower * 3 + 1) / 3
    end = np.quantile(upper, rng.uniform(0.05, 0.4) if kind == "censored" else rng.uniform(0.7, 1))
    survived = upper > end
    if kind == "censored":
        count[survived] = 10 ** rng.integers(0, 6)
    unit = 10.0 ** rng.integers(-9, 10)
    lower, upper = np.where(survived, end, lower), np.where(survived, np.inf, upper)
    return lifetimes(lower * unit, upper * unit, count)


def outcome(model, data):
    try:
        return wo.fit(model, data)
    except wo.FitError as error:
        return error


def check(model, data):
    """Whether there is an estimate. Either way the outcome must be right."""
    result = outcome(model, data)
    if isinstance(result, wo.FitError):
        assert isinstance(result, wo.NoMaximumError) or "corner" in str(result), result
        distinct = len(np.unique(data.lower[data.exact]))
        assert distinct < 3 or not isinstance(model, REGULAR), result
        return False
    params = dict(result.params)
    assert np.isfinite([*params.values(), *result.standard_errors.values()]).all()
    peak = log_likelihood(model, params, data)
    assert result.log_likelihood == pytest.approx(peak, rel=1e-7, abs=1e-6)
    # No step along an axis of the covariance may raise the independent likelihood.
    errors = np.array(list(result.standard_errors.values()))
    scaled = np.where(errors > 0, errors, 1.0)
    spreads, axes = np.linalg.eigh(result.covariance.values / np.outer(scaled, scaled))
    for step in (axes * np.sqrt(np.abs(spreads))).T * errors * 0.02:
        for moved in (np.array(list(params.values())) + sign * step for sign in (-1, 1)):
            near = dict(zip(params, moved, strict=True))
            if near.get("threshold", 0) >= 0 and near.get("fraction", 1) <= 1:
                assert not log_likelihood(model, near, data) > peak + 1e-6
    return True


@pytest.mark.optimised
@pytest.mark.parametrize("model", LAWS, ids=repr)
def test_a_fit_is_a_true_maximum_or_names_the_cause(model):
    # Small samples often have no maximum in three or more parameters, but not nearly always.
    assert sum(check(model, sample(seed)) for seed in range(36)) >= 9
