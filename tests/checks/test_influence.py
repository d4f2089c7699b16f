"""Against the formulas of least squares, and against leaving each unit out."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo

STRESS = np.array([100, 100, 120, 150, 150, 180, 220, 400.0])
LIFE = np.array([9100, 15200, 6400, 2100, 3900, 1750, 520, 190.0])
DATA = wo.Lifetimes(time=LIFE, covariates={"stress": STRESS})
X = np.column_stack([np.ones(8), np.log(STRESS)])
HAT = X @ np.linalg.pinv(X)
RESIDUAL = np.log(LIFE) - HAT @ np.log(LIFE)


def line():
    return wo.fit(wo.LogNormal(wo.Basquin("stress")), DATA)


def test_a_lognormal_regression_has_the_classical_values():
    found, h = wo.influence(line()), np.diag(HAT)
    studentised = RESIDUAL / np.sqrt(RESIDUAL @ RESIDUAL / 6 * (1 - h))
    expected = np.column_stack([h, studentised, studentised**2 * h / (2 * (1 - h))])
    assert found.table.to_numpy() == pytest.approx(expected, rel=1e-5)
    assert found.plot().axes[0].get_xlabel().lower() == "leverage"


def test_the_f_test():
    test = wo.likelihood_ratio(wo.fit(wo.LogNormal(), DATA), line(), method="exact").table.loc["F"]
    regression = stats.linregress(np.log(STRESS), np.log(LIFE))
    assert test.p_value == pytest.approx(regression.pvalue, rel=1e-5)
    fits = [wo.fit(model, DATA) for model in (wo.Exponential(), wo.Weibull())]
    with pytest.raises(ValueError, match="exact only"):
        wo.likelihood_ratio(*fits, method="exact")


def test_the_leverage_of_a_path_is_its_share_of_the_time():
    data = wo.Paths(
        unit=[1, 1, 1, 2, 2, 2], time=[0, 1, 2, 0, 3, 8], value=[0, 1.2, 1.9, 0, 3.5, 9.1]
    )
    found = wo.influence(wo.fit(wo.WienerProcess(), data), "drift")
    assert found.table.leverage.tolist() == pytest.approx([0.2, 0.8], rel=1e-3)


def test_the_f_test_refuses_models_that_are_not_nested():
    rng = np.random.default_rng(0)
    a, b, c, error = rng.normal(size=(4, 20))
    data = wo.Lifetimes({"a": a, "b": b, "c": c}, time=np.exp(b + error))
    fits = [wo.fit(wo.LogNormal(scale=wo.Formula(terms)), data) for terms in ("a", "b + c")]
    with pytest.raises(ValueError, match="does not contain"):
        wo.likelihood_ratio(*fits, method="exact")
