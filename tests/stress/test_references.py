"""Censored regression against R 4.2's survival::survreg, and inputs that break other software."""

import numpy as np
import pytest

import wearout as wo

HEAT, LOAD = wo.Arrhenius("temperature_c"), wo.Basquin("load")
HOURS = {"time": "hours", "failed": "failed"}
# Each family has: the log-likelihood, the coefficients, their errors, and the scale of log life.
SURVREG = {
    "motorette_insulation": (
        HEAT,
        HOURS,
        (-146.254296, [-13.35300, 0.8379391], [1.5006, 0.059998], 0.3254443),
        (-148.537306, [-13.85750, 0.8552581], [2.1798, 0.086625], 0.5967875),
    ),
    "device_a_temperature_alt": (
        HEAT,
        HOURS,
        (-323.618710, [-13.31683, 0.6338247], [3.3131, 0.096891], 0.7069837),
        (-321.702778, [-13.46865, 0.627879], [2.8872, 0.082842], 0.9778233),
    ),
    "ic_device_interval_alt": (
        HEAT,
        {"lower": "lower_hours", "upper": "upper_hours"},
        (-89.930403, [-10.53367, 0.8557901], [2.0139, 0.097761], 0.4376781),
        (-88.357802, [-10.17184, 0.8265308], [1.527, 0.073191], 0.5165083),
    ),
    "insulating_fluid": (
        wo.Basquin("voltage_kv"),
        {"time": "minutes"},
        (-160.820197, [65.30391, -17.86966], [6.7711, 1.9368], 1.19929),
        (-162.622621, [59.69124, -16.45542], [7.5414, 2.1569], 1.44123),
    ),
    "laminate_panel_sn": (
        wo.Basquin("stress_mpa"),
        {"time": "kilocycles", "failed": "failed"},
        (-904.269289, [101.2513, -16.33753], [1.8343, 0.31884], 0.4727075),
        (-898.303128, [99.35838, -16.05077], [2.1408, 0.37264], 0.5225281),
    ),
    "tantalum_capacitors": (
        wo.Basquin("voltage_v") * HEAT,
        HOURS,
        (-539.628044, [84.45008, -20.09414, 0.3261019], [13.594, 4.4477, 0.18761], 2.332632),
        (-541.289161, [87.56053, -19.88146, 0.3002742], [13.501, 4.5457, 0.21035], 6.017452),
    ),
}


@pytest.mark.parametrize("family", [wo.Weibull, wo.LogNormal])
@pytest.mark.parametrize("name", SURVREG)
def test_regression_agrees_with_survreg(name, family, request):
    relation, keywords, weibull, lognormal = SURVREG[name]
    bundled = name in ("motorette_insulation", "insulating_fluid")
    table = (wo.datasets.load if bundled else request.getfixturevalue("external"))(name)
    fit = wo.fit(family(scale=relation), wo.Lifetimes(table, **keywords))
    log_likelihood, coefficients, errors, sigma = weibull if family is wo.Weibull else lognormal
    *found, last = fit.params.values()
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=2e-6)
    assert found == pytest.approx(coefficients, rel=2e-6)
    assert list(fit.standard_errors.values())[:-1] == pytest.approx(errors, rel=1e-4)
    assert (1 / last if family is wo.Weibull else last) == pytest.approx(sigma, rel=5e-6)


def test_the_ten_percent_life_of_motorettes_in_use(motors):
    life = motors.life({"temperature_c": 130}).quantile(0.1, method="wald")
    assert life.to_dataarray().values == pytest.approx([21937.66, 11780.64, 40851.86], rel=1e-6)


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
