"""Bounds on the time of a unit that is still running."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo


def test_a_normal_approximation_does_not_reach_into_the_past():
    fit = wo.fit(wo.Exponential(), wo.Lifetimes(time=[50, 150]))
    life = fit.life(age=1000)
    # The median is age + 100 log 2, with a standard error of 100 log 2 / sqrt(2).
    left = 100 * np.log(2)
    factor = np.exp(stats.norm.ppf(0.975) * left / np.sqrt(2) / (1000 + left))
    assert (1000 + left) / factor < 1000
    found = life.quantile(0.5, method="wald")
    assert [found.lower, found.upper] == pytest.approx([1000, (1000 + left) * factor])
    assert life.interval(0.9, method="delta").lower == 1000
