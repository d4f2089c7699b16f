import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearout as wo

STRESS = "nominal_stress_range_mpa"
INTENSITIES = {
    None: lambda b, a: 0.3 * b**1.5,
    "multiplicative": lambda b, a: 0.3 * b**1.5 * a**0.7,
    "shifted": lambda b, a: 0.3 * b**1.5 * (1 + a) ** 0.7,
    "exponential": lambda b, a: 0.3 * b**1.5 * np.exp(0.7 * a),
    "additive": lambda b, a: 0.3 * (b + 0.7 * a) ** 1.5,
}


def example(damage):
    model = wo.LoadSharing(4, "s", damage, tau=2)
    return model, dict(zip(model.parameters, [0.3, 1.5, 0.7], strict=False))


def by_quadrature(intensity, loads, waits):
    """The hazard of each spell, and the intensity at its end."""
    before = np.cumsum(loads * waits / 2) - loads * waits / 2
    hazards = [
        integrate.quad(lambda w, b=b, a=a: intensity(b, a + b * w / 2), 0, wait, epsabs=1e-12)[0]
        for b, a, wait in zip(loads, before, waits, strict=True)
    ]
    return np.array(hazards), intensity(loads, before + loads * waits / 2)


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (None, -1.833220675),
        ("multiplicative", -4.135809192),
        ("shifted", -3.977776380),
        ("exponential", -11.035559577),
        ("additive", -1.816481694),
    ],
)
def test_the_likelihood_of_two_systems(pair, damage, expected):
    model, params = example(damage)
    assert float(model.log_likelihood(params, pair)) == pytest.approx(expected, abs=1e-9)


def test_hazard_transforms_and_the_best_rate(pair):
    model, params = example("multiplicative")
    residuals = wo.cox_snell(wo.assume(model, params, pair))
    expected = [0.153627, 0.431997, 0.555387, 4.743398, 0.078953, 0.498959, 0.455900]
    np.testing.assert_allclose(residuals.lower, expected, atol=5e-7)
    assert residuals.failed.tolist() == pair.failed.tolist()
    fit = wo.fit(model.fix({"exponent": 1.5, "damage_exponent": 0.7}), pair)
    assert fit.params["rate"] == pytest.approx(0.260182485, rel=1e-8)
    exact = fit.estimate("rate", method="exact")
    limits = stats.chi2.ppf([0.025, 0.975], [12, 14]) / 12 * 0.260182485
    np.testing.assert_allclose([exact.lower, exact.upper], limits, rtol=1e-7)


@pytest.mark.parametrize("damage", INTENSITIES)
def test_simulation_inverts_the_hazard_across_a_change_of_load(damage):
    model, params = example(damage)
    design = {"u": [1, 1], "t": [0.6, 1e9], "f": [0, 0], "s": [2.0, 1.2]}
    like, hazards = wo.Events(design, unit="u", time="t", failed="f"), [[0.1, 2.0, 1e-7, 0.8]]
    data = model.simulate(params, like=like, hazards=hazards)
    assert data.failed.tolist() == [True, False, True, True, True]
    assert data.time[1] == 0.6
    assert data.table["s"].tolist() == [2, 2, 1.2, 1.2, 1.2]
    loads = data.table["s"] * 4 / (4 - np.array([0, 1, 1, 2, 3]))
    used, ends = by_quadrature(INTENSITIES[damage], loads, np.diff(data.time, prepend=0))
    np.testing.assert_allclose(np.add.reduceat(used, [0, 1, 3, 4]), hazards[0], rtol=1e-7)
    expected = np.log(ends[data.failed]).sum() - used.sum()
    assert float(model.log_likelihood(params, data)) == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(
        wo.cox_snell(wo.assume(model, params, data)).lower, hazards[0], rtol=1e-7
    )


def test_a_running_system_goes_on_from_its_present_state(pair):
    model, params = example("multiplicative")
    running = wo.Events(pair.to_frame().assign(u=pair.unit), unit="u", time="t", failed="f")
    test = wo.EventTest(running, failures=4, at={"s": [2, 5]})
    data = model.simulate(params, like=test, hazards=[[0.5], [0.25]])
    assert data.time[[0, 1, 2, 4, 5, 6]].tolist() == [0.5, 0.9, 1.1, 0.2, 0.5, 0.6]
    assert data.table["s"].tolist() == [2, 2, 2, 2, 3, 3, 3, 5]
    found = wo.cox_snell(wo.assume(model, params, data)).lower
    np.testing.assert_allclose(found[[3, 7]], [4.743398 + 0.5, 0.25], atol=1e-6)


def test_systems_differ_in_size_and_stop_at_a_time_or_a_count():
    test = wo.EventTest({"n": [2, 5, 5]}, until=[1e9, 1e9, 2.5], failures=[9, 3, 9])
    data = wo.LoadSharing("n").simulate(
        {"rate": 1, "exponent": 0}, like=test, hazards=np.ones((3, 5))
    )
    np.testing.assert_allclose(data.time, [1, 2, 1, 2, 3, 1, 2, 2.5])
    assert data.failed.tolist() == [True] * 7 + [False]


@pytest.mark.parametrize(
    ("damage", "log_likelihood", "expected"),
    [
        (None, -1965.808157, {"exponent": 2.890624}),
        ("multiplicative", -1954.312484, {"exponent": 3.418712, "damage_exponent": 0.397391}),
        ("additive", -1958.807143, {"exponent": 3.421772}),
    ],
)
def test_the_beams_with_their_two_waits_of_zero(beams, damage, log_likelihood, expected):
    fit = wo.fit(
        wo.LoadSharing(35, STRESS, damage), wo.Events(beams, unit="experiment", time="cycles")
    )
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-5)
    assert {name: fit.params[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    if damage is None:
        assert np.log(fit.params["rate"]) == pytest.approx(-27.99159, rel=1e-6)


@pytest.mark.parametrize(("tau", "unit"), [(None, 1), (1000, 1), (1e12, 1), (None, 1e-6)])
def test_the_damage_test_ignores_tau_and_the_unit_of_time(beams, tau, unit):
    data = wo.Events(beams.assign(cycles=beams.cycles * unit), unit="experiment", time="cycles")
    plain, inside, on_edge = (
        wo.fit(wo.LoadSharing(35, STRESS, damage, tau=tau), data)
        for damage in (None, "multiplicative", "additive")
    )
    # No damage is inside the range of one kind, and at the edge of the other, which halves it.
    for fit, expected in [
        (inside, stats.chi2.sf(2 * (1965.808157 - 1954.312484), 1)),
        (on_edge, stats.chi2.sf(2 * (1965.808157 - 1958.807143), 1) / 2),
    ]:
        tests = wo.likelihood_ratio(plain, fit), fit.test({fit.model.parameters[-1]: 0})
        assert [test.table.p_value.item() for test in tests] == pytest.approx(
            [expected] * 2, rel=1e-4
        )


def test_an_estimate_of_no_damage_is_verified_at_the_edge():
    test, healing = wo.EventTest({"s": [2, 3] * 4}, failures=4), example("multiplicative")[0]
    data = healing.simulate({"rate": 1, "exponent": 1, "damage_exponent": -0.7}, like=test, seed=0)
    fit = wo.fit(example("shifted")[0], data)
    assert fit.params["damage_exponent"] < 1e-9
    assert fit.test({"damage_exponent": 0}).table.p_value.item() == 1


def test_a_link_is_read_at_the_stress_on_each_survivor(beams):
    data = wo.Events(beams, unit="experiment", time="cycles")
    basquin = wo.fit(wo.LoadSharing(35, STRESS, link=wo.Basquin(STRESS)), data)
    assert basquin.log_likelihood == pytest.approx(-1965.808157, abs=1e-5)


def test_a_link_with_a_limit_against_scipy():
    model, test = (
        wo.LoadSharing(25, "s", link=wo.Stromeyer("s")),
        wo.EventTest({"s": [55, 80, 200] * 3}, failures=9),
    )
    data = model.simulate({"rate": 1e-4, "link.exponent": 2, "link.limit": 50}, like=test, seed=0)
    waits, loads = (
        np.diff(data.time.reshape(9, 9), prepend=0),
        data.table["s"].reshape(9, 9) * 25 / (25 - np.arange(9)),
    )

    def cost(x):
        log_rate = x[0] + x[1] * np.log(loads - 55 + np.exp(x[2]))
        return -np.sum(log_rate - np.exp(log_rate) * waits)

    best = optimize.minimize(
        cost, [-9, 2, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    fit = wo.fit(model, data)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert fit.params["link.limit"] == pytest.approx(55 - np.exp(best.x[2]), rel=1e-4)


def test_below_a_fatigue_limit_nothing_fails():
    model = wo.LoadSharing(4, "s", link=wo.Stromeyer("s", limit=50))
    params = {"rate": 0.1, "link.exponent": 1}
    known = wo.assume(model, params)
    for k, expected in [(1, 1.0), (2, 1 + 1 / 3)]:
        np.testing.assert_allclose(
            known.failure(k, at={"s": [40, 60]}).mean().estimate, [np.inf, expected]
        )
        assert known.failure(k, at={"s": 40}).interval().lower == np.inf
    with pytest.raises(wo.DataError, match="may never come"):
        model.simulate(params, like=wo.EventTest({"s": [40]}, failures=1))


def test_kvam_pena_against_its_closed_form_and_a_direct_sum():
    times = np.sort(np.random.default_rng(0).weibull(2, (8, 3)), axis=1)
    data = wo.Events(unit=np.repeat(np.arange(8), 3), time=times.ravel())
    rates = 8 / (np.diff(times, prepend=0).sum(axis=0) * [3, 2, 1])
    expected = {
        "scale": 1 / rates[0],
        "factor_1": rates[1] / rates[0],
        "factor_2": rates[2] / rates[0],
    }
    assert dict(wo.fit(wo.KvamPena(3), data).params) == pytest.approx(expected, rel=1e-6)
    known_rule, law, factor = (
        wo.KvamPena(3, wo.Weibull(), factors=[2, 5]),
        stats.weibull_min(1.5, scale=2),
        np.array([3, 4, 5]),
    )
    terms = (
        np.log(factor)
        + law.logpdf(times)
        - law.logsf(times)
        + factor * np.diff(law.logsf(times), prepend=0)
    )
    assert float(known_rule.log_likelihood({"scale": 2, "shape": 1.5}, data)) == pytest.approx(
        terms.sum()
    )


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (lambda: wo.LoadSharing(3, damage="linear"), ValueError, "'additive'"),
        (lambda: wo.LoadSharing(2.5), ValueError, "whole number"),
        (lambda: wo.LoadSharing(3, "s", link=wo.Basquin("load")), ValueError, "Both must name"),
        (lambda: wo.LoadSharing(3, "s", "additive", link=wo.Basquin("s")), ValueError, "no link="),
        (
            lambda: wo.fit(wo.KvamPena(4), wo.Events(unit=[1, 1], time=[1, 2])),
            wo.NoMaximumError,
            "factors=1",
        ),
        (
            lambda: wo.fit(
                wo.LoadSharing(4, 1, "multiplicative"), wo.Events(unit=[1, 1], time=[0, 2])
            ),
            wo.DataError,
            "row 1: a failure at time 0",
        ),
        (
            lambda: wo.EventTest(wo.Events(unit=[1], time=[5]), until=4),
            wo.DataError,
            "present age, 5",
        ),
        (
            lambda: wo.PoissonProcess().simulate(
                {"rate": 1}, like=wo.EventTest(1, until=5), hazards=[[1, 1]]
            ),
            wo.DataError,
            "more than the 2 hazards",
        ),
        (
            lambda: wo.PoissonProcess().simulate({"rate": 1}, like=wo.EventTest(1)),
            wo.DataError,
            "never ends",
        ),
    ],
)
def test_slips_get_an_error_that_helps(act, error, message):
    with pytest.raises(error, match=message):
        act()
