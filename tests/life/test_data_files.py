"""Every file of life data fits with no starting values, and SciPy finds nothing higher."""

import numpy as np
import pytest

import wearout as wo
from tests.life.oracles import climb, lifetimes

PLAIN = [wo.Weibull(), wo.Gamma(), wo.LogLogistic(), wo.SmallestExtremeValue(), wo.Normal()]
HOURS = {"time": "hours", "failed": "failed"}
BETWEEN = {"lower": "lower_hours", "upper": "upper_hours"}
CYCLES = {"time": "kilocycles", "failed": "failed"}
# How to read each file, and the column of its test conditions.
BUNDLED = {
    "air_conditioning_intervals": ({"time": "hours"}, "aircraft"),
    "aluminium_wire_fatigue": ({"time": "cycles_to_failure"}, "stress_mpa"),
    "automotive_field_failures": ({"time": "mileage", "failed": "failed"}, None),
    "ball_bearings": ({"time": "million_revolutions"}, None),
    "electric_lamps": (BETWEEN | {"count": "count"}, None),
    "insulating_fluid": ({"time": "minutes"}, "voltage_kv"),
    "lfp_integrated_circuits": (HOURS, None),
    "motorette_insulation": (HOURS, "temperature_c"),
    "turbine_wheel_cracks": ({"lower": "lower", "upper": "upper"}, None),
}
EXTERNAL = {
    "aluminium_6061_t6_fatigue": ({"time": "kilocycles"}, "max_stress_psi"),
    "bearing_cage": (HOURS, None),
    "circuit_packs_truncated": (BETWEEN | {"entry": "entry_hours"}, "vendor"),
    "concrete_fatigue_sn": ({"time": "kilocycles"}, "stress_ratio"),
    "device_a_temperature_alt": (HOURS, "temperature_c"),
    "device_g_competing_risks": (CYCLES | {"mode": "failure_mode"}, None),
    "heat_exchanger_tubes": ({"lower": "lower_years", "upper": "upper_years"}, None),
    "ic_device_interval_alt": (BETWEEN, "temperature_c"),
    "inconel_strain_life": ({"time": "cycles", "failed": "failed"}, "strain"),
    "laminate_panel_sn": (CYCLES, "stress_mpa"),
    "mylar_polyurethane": ({"time": "minutes"}, "field_kv_per_mm"),
    "nickel_superalloy_sn": (CYCLES, "pseudo_stress_ksi"),
    "shock_absorbers": ({"time": "kilometres", "failed": "failed", "mode": "failure_mode"}, None),
    "solar_lighting_step_stress": (HOURS, None),
    "tantalum_capacitors": (HOURS, "voltage_v"),
}
FILES = BUNDLED | EXTERNAL


@pytest.fixture
def read(request):
    def lifetimes_in(name):
        table = (wo.datasets.load if name in BUNDLED else request.getfixturevalue("external"))(name)
        if name == "turbine_wheel_cracks":
            seen, cracked = table.inspection_hours, table.cracked == 1
            table = table.assign(lower=seen.where(~cracked, 0), upper=seen.where(cracked, np.inf))
        return wo.Lifetimes(table, **FILES[name][0])

    return lifetimes_in


def pooled(data):
    """Equal rows merged and the conditions dropped, so that small files share compiled code."""
    ends, place = np.unique([data.lower, data.upper], axis=1, return_inverse=True)
    return lifetimes(*ends, np.bincount(place, data.count))


@pytest.mark.parametrize("name", [name for name, (_, stress) in FILES.items() if not stress])
@pytest.mark.slow
def test_a_single_sample_fits_in_every_regular_family(name, read):
    data = pooled(read(name))
    for model in PLAIN:
        result = wo.fit(model, data)
        peak = climb(model, result.params, data, 30)[0]
        assert result.log_likelihood == pytest.approx(peak, abs=1e-6)


@pytest.mark.parametrize("name", [name for name, (_, stress) in FILES.items() if stress])
@pytest.mark.slow
def test_a_test_at_several_conditions_fits_with_a_relation(name, read):
    data, stress = read(name), FILES[name][1]
    result = wo.fit(wo.LogLogistic(scale=wo.Basquin(stress)), data)
    start = np.array(list(result.params.values()))

    def total(intercept, slope, shape):
        def log_survival(t):
            with np.errstate(divide="ignore"):
                z = shape * (np.log(t) - intercept - slope * np.log(data.table[stress]))
            return -np.logaddexp(0, z)

        lower, upper = log_survival(data.lower), log_survival(data.upper)
        with np.errstate(all="ignore"):
            density = np.log(shape / data.lower) + lower + np.log(-np.expm1(lower))
            terms = np.where(data.exact, density, lower + np.log(-np.expm1(upper - lower)))
        return (terms - log_survival(data.entry)).sum()

    assert result.log_likelihood == pytest.approx(total(*start), abs=1e-6)
    for step in 0.02 * np.linalg.cholesky(result.covariance.values).T:
        assert max(total(*(start + step)), total(*(start - step))) < result.log_likelihood


def test_the_circuits_with_a_flawed_few(read):
    model, data = wo.Defective(wo.Weibull()), pooled(read("lfp_integrated_circuits"))
    where = climb(model, {"scale": 50, "shape": 1, "fraction": 0.01}, data)[1]
    assert dict(wo.fit(model, data).params) == pytest.approx(where, rel=1e-4)


@pytest.mark.parametrize("name", ["device_g_competing_risks", "shock_absorbers"])
def test_files_with_modes(name, read):
    data = read(name)
    modes = sorted(set(data.mode[data.failed]))
    result = wo.fit(wo.CompetingRisks(dict.fromkeys(modes, wo.Weibull())), data)
    views = [lifetimes(data.lower, np.where(data.mode == m, data.upper, np.inf)) for m in modes]
    peaks = [
        climb(wo.Weibull(), {"scale": data.lower.max(), "shape": 1}, view)[0] for view in views
    ]
    assert result.log_likelihood == pytest.approx(sum(peaks), abs=1e-6)
