"""The values that a parameter may take."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo
from wearout.contract.ranges import Between, Range


def descendants(kind):
    return [kind, *(each for child in kind.__subclasses__() for each in descendants(child))]


assert wo.__all__  # Loads the families, and with them their own ranges.


@pytest.mark.parametrize("kind", descendants(Range), ids=lambda kind: kind.__name__)
def test_draws_of_a_default_prior_follow_its_density(kind):
    allowed = kind(-1.0, 1.0) if issubclass(kind, Between) else kind()
    z = np.linspace(-30, 30, 6001)
    cdf = integrate.cumulative_simpson(np.exp(allowed.log_prior(z, 2.0)), x=z, initial=0)
    draws = allowed.draw_prior(np.random.default_rng(0), 2.0, 2000)
    shares = np.interp(allowed.coordinate(draws, closed=False), z, cdf / cdf[-1])
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("kind", descendants(Range), ids=lambda kind: kind.__name__)
def test_quantiles_of_a_default_prior_follow_its_density(kind):
    allowed = kind(-1.0, 1.0) if issubclass(kind, Between) else kind()
    z, shares = np.linspace(-30, 30, 60_001), np.array([0.025, 0.4, 0.975])
    values, weights = allowed.value(z, False), np.exp(allowed.log_prior(z, 0.7))
    expected = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    assert allowed.prior_quantile(shares, 0.7, np) == pytest.approx(expected, abs=0.01)


class Clipped(wo.Model):
    mean = wo.bounded(2, 5, closed=True)
    inputs: ClassVar = {"y": "y"}

    def log_terms(self, rows, p):
        return -jnp.square(p.y - p.mean) / 2


@pytest.mark.parametrize("middle", [0.5, 2.5, 4.0, 7.0])
def test_an_estimate_may_lie_on_a_closed_bound(middle):
    data = wo.Lifetimes(time=[1, 1, 1], covariates={"y": middle + np.array([-1, 0, 1])})
    result, nearest = wo.fit(Clipped(), data), np.clip(middle, 2, 5)
    assert result.params["mean"] == pytest.approx(nearest)
    assert any("edge of its range" in text for text in result.warnings) == (nearest != middle)
    reach = np.sqrt((nearest - middle) ** 2 + stats.chi2.ppf(0.95, 1) / 3)
    found = result.estimate("mean", method="profile")
    assert [found.lower, found.upper] == pytest.approx(
        np.clip([middle - reach, middle + reach], 2, 5)
    )
