"""Regressions on inputs that break other software."""

import numpy as np
import pytest

import wearout as wo

LOAD = wo.Basquin("load")


@pytest.mark.parametrize("relation", [wo.LogLinear("x"), wo.Formula("x")], ids=repr)
def test_an_uncentred_covariate(relation):
    data = wo.Lifetimes(
        time=[210, 340, 455, 120, 160, 275], covariates={"x": 1e9 + np.repeat([0, 1], 3)}
    )
    fit = wo.fit(wo.LogNormal(scale=relation), data)
    assert list(fit.params.values())[1:] == pytest.approx([-0.605638, 0.331551], abs=1e-6)


def test_run_outs():
    data = wo.Lifetimes(
        time=[8e4, 1.3e5, 6e5, 1.1e6, 3.5e6, 1e7],
        failed=[1, 1, 1, 1, 1, 0],
        count=[1, 1, 1, 1, 1, 2],
        covariates={"load": [400, 400, 300, 300, 250, 250]},
    )
    fit = wo.fit(wo.LogNormal(scale=LOAD), data)
    assert list(fit.params.values())[1:] == pytest.approx([-9.54305, 0.601364], rel=2e-6)


@pytest.mark.parametrize(
    "model",
    [
        *(
            wo.LogNormal(scale=kind("load"))
            for kind in (
                wo.Basquin,
                wo.Eyring,
                wo.Stromeyer,
                wo.LogPower,
                wo.Polynomial,
                wo.Formula,
            )
        ),
        wo.RandomFatigueLimit("load"),
        wo.ErrorInStress("load"),
    ],
    ids=repr,
)
def test_one_stress_level_gives_no_slope(model):
    data = wo.Lifetimes(time=[8e4, 1.3e5, 2e5], covariates={"load": [400] * 3})
    with pytest.raises(wo.NoMaximumError, match=r"Column 'load' has (too few|one value)"):
        wo.fit(model, data)


def test_failures_at_the_highest_level_alone_give_no_slope():
    data = wo.Lifetimes(
        time=[80, 130, 500, 500], failed=[1, 1, 0, 0], covariates={"load": [400, 400, 300, 300]}
    )
    with pytest.raises(wo.NoMaximumError, match=r"scale\.exponent"):
        wo.fit(wo.LogNormal(scale=LOAD), data)
