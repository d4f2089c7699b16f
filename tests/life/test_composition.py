"""Models made of models keep what the user put in their parts, and refuse what makes no sense."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wearout as wo

E, W = wo.Exponential, wo.Weibull


def test_parts_keep_their_slots():
    stressed = W(scale=wo.Basquin("load"), shape=2).fix({"scale.intercept": 3})
    model = wo.Mixture(stressed, wo.Threshold(E(), 1), fractions=[0.25])
    assert repr(model) == (
        "Mixture(Weibull(scale=Basquin('load'), shape=2).fix({'scale.intercept': 3.0}), "
        "Threshold(Exponential(), threshold=1), fractions=[0.25])"
    )
    assert pickle.loads(pickle.dumps(model)) == model
    time, load = np.array([0.5, 4, 9]), np.array([1.0, 2, 3])
    first = stats.weibull_min(2, scale=np.exp(3) / load).pdf(time)
    truth = np.log(0.25 * first + 0.75 * stats.expon(1, 5).pdf(time)).sum()
    slope = next(
        name for name in model.parameters if name.startswith("1.scale.") and "inter" not in name
    )
    data = wo.Lifetimes(time=time, covariates={"load": load})
    assert model.log_likelihood({slope: -1, "2.scale": 5}, data) == pytest.approx(truth)


def test_three_components_report_true_fractions():
    lives = np.repeat([1.0, 1e4, 1e8], [10, 20, 30])
    result = wo.fit(wo.Mixture(E(), E(), E()), wo.Lifetimes(time=lives))
    table = result.summary().table.estimate
    assert table[["1.scale", "2.scale", "3.scale"]].values == pytest.approx([1, 1e4, 1e8], rel=2e-3)
    assert table[["1.fraction", "2.fraction", "3.fraction"]].values == pytest.approx(
        [1 / 6, 2 / 6, 3 / 6], rel=2e-3
    )


def test_a_threshold_shifts_any_family():
    data, params = wo.Lifetimes(time=["2+", 9, "<7", "12+"]), {"scale": 4, "shape": 2}
    law = stats.fisk(2, 5, 4)
    truth = law.logpdf(9) + law.logcdf(7) + law.logsf(12)
    found = wo.Threshold(wo.LogLogistic()).log_likelihood(params | {"threshold": 5}, data)
    assert found == pytest.approx(truth)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wo.Threshold(W), "with its brackets"),
        (lambda: wo.Threshold(wo.Normal()), "cannot tell from a threshold"),
        (lambda: wo.Threshold(wo.Threshold(W())), "'threshold' twice"),
        (lambda: wo.Threshold(W(), -1), "at least 0"),
        (lambda: wo.Defective(W(), 1.2), "between 0 and 1"),
        (lambda: wo.Defective(wo.WienerProcess()), "made of life models"),
        (lambda: wo.Mixture(W()), "two or more"),
        (lambda: wo.Mixture(W(), W(), fractions=[0.4, 0.6]), "but the last"),
        (lambda: wo.assume(wo.Mixture(E(1), E(2), E(3), fractions=[0.6, 0.6]), {}), "add up"),
        (lambda: wo.CompetingRisks([W(), W()]), "each of two or more modes"),
        (lambda: wo.GumbelRisks({1: E(), 2: E(), 3: E()}), "exactly two"),
    ],
)
def test_slips_are_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def test_a_mixture_cannot_estimate_a_minimum_life():
    with pytest.raises(wo.FitError, match=r"2\.scale is a minimum life"):
        wo.fit(wo.Mixture(W(), wo.Pareto()), wo.Lifetimes(time=[1, 2, 30, 40]))
