"""Fits of real data against R 4.2 (survival::survreg 3.5-3) and direct maximisation with SciPy."""

import numpy as np
import pytest

import wearout as wo

ARRHENIUS = wo.Arrhenius("temperature_c")
STATUS = {"time": "hours", "failed": "failed"}
# Data, keywords, relation; then for Weibull and lognormal: log-likelihood, coefficients, errors, sigma.
SURVREG = [
    ("ball_bearings", {"time": "million_revolutions"}, None,
     (-113.691959, [4.405188], [0.10505], 0.4757721), (-113.128554, [4.150383], [0.10878], 0.5216865)),
    ("automotive_field_failures", {"time": "mileage", "failed": "failed"}, None,
     (-128.973832, [11.81044], [0.31761], 0.8662309), (-129.029024, [11.54771], [0.39063], 1.384751)),
    ("turbine_wheel_cracks", {"lower": "lower", "upper": "upper"}, None,
     (-189.287193, [8.450567], [0.063937], 0.4596053), (-190.731549, [8.305078], [0.070834], 0.7198857)),
    ("bearing_cage", STATUS, None,
     (-76.436896, [9.375192], [0.83514], 0.4913236), (-76.587967, [10.75405], [1.2599], 1.554268)),
    ("shock_absorbers", {"time": "kilometres", "failed": "failed"}, None,
     (-123.995361, [10.22986], [0.10989], 0.3164086), (-124.608550, [10.14477], [0.14418], 0.530068)),
    ("heat_exchanger_tubes", {"lower": "lower_years", "upper": "upper_years"}, None,
     (-54.414705, [3.162091], [0.79834], 0.7432098), (-54.350468, [3.737567], [0.99373], 1.696286)),
    ("motorette_insulation", STATUS, ARRHENIUS,
     (-146.254296, [-13.35300, 0.8379391], [1.5006, 0.059998], 0.3254443),
     (-148.537306, [-13.85750, 0.8552581], [2.1798, 0.086625], 0.5967875)),
    ("device_a_temperature_alt", STATUS, ARRHENIUS,
     (-323.618710, [-13.31683, 0.6338247], [3.3131, 0.096891], 0.7069837),
     (-321.702778, [-13.46865, 0.627879], [2.8872, 0.082842], 0.9778233)),
    ("ic_device_interval_alt", {"lower": "lower_hours", "upper": "upper_hours"}, ARRHENIUS,
     (-89.930403, [-10.53367, 0.8557901], [2.0139, 0.097761], 0.4376781),
     (-88.357802, [-10.17184, 0.8265308], [1.527, 0.073191], 0.5165083)),
    ("insulating_fluid", {"time": "minutes"}, wo.Basquin("voltage_kv"),
     (-160.820197, [65.30391, -17.86966], [6.7711, 1.9368], 1.19929),
     (-162.622621, [59.69124, -16.45542], [7.5414, 2.1569], 1.44123)),
    ("laminate_panel_sn", {"time": "kilocycles", "failed": "failed"}, wo.Basquin("stress_mpa"),
     (-904.269289, [101.2513, -16.33753], [1.8343, 0.31884], 0.4727075),
     (-898.303128, [99.35838, -16.05077], [2.1408, 0.37264], 0.5225281)),
    ("tantalum_capacitors", STATUS, wo.Basquin("voltage_v") * ARRHENIUS,
     (-539.628044, [84.45008, -20.09414, 0.3261019], [13.594, 4.4477, 0.18761], 2.332632),
     (-541.289161, [87.56053, -19.88146, 0.3002742], [13.501, 4.5457, 0.21035], 6.017452)),
]  # fmt: skip


def as_survreg(table, case, family):
    """Our log-likelihood, coefficients, their errors and sigma, in R's terms."""
    name, keywords, relation = case[:3]
    if name == "turbine_wheel_cracks":
        hours, cracked = table.inspection_hours, table.cracked == 1
        table = table.assign(lower=hours.where(~cracked), upper=hours.where(cracked))
    fit = wo.fit(family(scale=relation), wo.Lifetimes(table, **keywords))
    *coefficients, spread = fit.params.values()
    errors = list(fit.standard_errors.values())[:-1]
    if relation is None:
        coefficients, errors = np.log(coefficients), np.divide(errors, coefficients)
    return fit.log_likelihood, coefficients, errors, spread ** (1 if family is wo.LogNormal else -1)


@pytest.mark.parametrize("family", [wo.Weibull, wo.LogNormal])
@pytest.mark.parametrize("case", SURVREG, ids=lambda case: case[0])
def test_censored_regression_matches_survreg(case, family, request):
    load = (
        wo.datasets.load if case[0] in wo.datasets.names() else request.getfixturevalue("external")
    )
    ours = as_survreg(load(case[0]), case, family)
    log_likelihood, coefficients, errors, sigma = case[4 if family is wo.LogNormal else 3]
    assert ours[0] == pytest.approx(log_likelihood, abs=2e-6)
    np.testing.assert_allclose(ours[1], coefficients, rtol=2e-6)
    np.testing.assert_allclose(ours[2], errors, rtol=1e-4)
    assert ours[3] == pytest.approx(sigma, rel=5e-6)


def test_wald_bounds_on_the_motorettes_b10_life():
    data = wo.Lifetimes(wo.datasets.load("motorette_insulation"), **STATUS)
    life = wo.fit(wo.LogNormal(scale=ARRHENIUS), data).life(at={"temperature_c": 130})
    found = life.quantile(0.1, method="wald")
    np.testing.assert_allclose(found.to_dataarray(), [21937.66, 11780.64, 40851.86], rtol=1e-6)
    assert (found.attrs["level"], found.attrs["method"]) == (0.95, "wald")


def test_grouped_lamps():
    table = wo.datasets.load("electric_lamps")
    fit = wo.fit(
        wo.Weibull(), wo.Lifetimes(table, lower="lower_hours", upper="upper_hours", count="count")
    )
    assert dict(fit.params) == pytest.approx({"scale": 1590.434, "shape": 8.100147}, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(-852.008175, abs=1e-5)


LASERS = [
    (wo.WienerProcess(), [0.002037907, 0.01265967], 45.519548, [4363.487, 4887.789]),
    (wo.WienerProcess(wo.PerUnit()), [0.002037907, 0.000417742, 0.01080001], 69.071793, None),
    (wo.GammaProcess(), [0.02878358, 14.12409], 69.635179, [4399.136, 4918.572]),
    (wo.InverseGaussianProcess(), [0.002037907, 5.460049e-5], 75.115409, None),
]


@pytest.mark.parametrize(("model", "params", "log_likelihood", "lives"), LASERS, ids=repr)
def test_lasers(external, model, params, log_likelihood, lives):
    table = external("gaas_laser_degradation")
    fit = wo.fit(model, wo.Paths(table, unit="unit", time="hours", value="current_increase_pct"))
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-5)
    np.testing.assert_allclose(list(fit.params.values()), params, rtol=1e-5)
    if lives:
        np.testing.assert_allclose(
            fit.first_passage(10).quantile([0.1, 0.5]).estimate, lives, rtol=1e-6
        )
