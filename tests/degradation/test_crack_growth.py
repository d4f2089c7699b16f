"""Crack growth against closed forms, a dense normal law, and a brute-force simulation."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo

LENGTH, CYCLES = np.array([10.0, 11, 13, 13.5, 17]), np.array([0, 9000, 24500, 27600, 44000.0])
COUNTED = wo.Paths(unit=[1] * 5, time=CYCLES, value=LENGTH, fixed="value")
FULL = {
    "rate": 1e-6,
    "rate.sd": 0.15,
    "exponent": 2.0,
    "exponent.sd": 0.2,
    "rate.corr.exponent": 0.4,
}
FULL |= {"sigma": 0.08, "wander": 0.12, "wander_length": 2.0, "noise": 0.02}
PIVOT = np.log(10 * 17) / 2
PIVOTED = wo.CrackGrowth(bend=False).bind(COUNTED)


def paris_cycles(start, end, rate, exponent):
    return integrate.quad(lambda a: 1 / (rate * a**exponent), start, end)[0]


@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.5])
def test_the_textbook_model_has_lognormal_steps_about_the_paris_law(exponent):
    rate = 1e-4 / 10**exponent
    mean = np.array([paris_cycles(a, b, rate, exponent) for a, b in pairwise(LENGTH)])
    variance = np.log1p(0.08**2 / np.diff(LENGTH))
    expected = stats.lognorm.logpdf(
        np.diff(CYCLES), variance**0.5, scale=mean * np.exp(-variance / 2)
    ).sum()
    found = wo.CrackGrowth.textbook().log_likelihood(
        {"rate": rate, "exponent": exponent, "sigma": 0.08}, COUNTED
    )
    assert float(found) == pytest.approx(expected, abs=1e-6)


def test_the_likelihood_can_be_traced_by_a_users_jit():
    model, params = wo.CrackGrowth.textbook(), {"rate": 1e-6, "exponent": 2.0, "sigma": 0.08}
    assert float(jax.jit(model.log_likelihood)(params, COUNTED)) == pytest.approx(
        float(model.log_likelihood(params, COUNTED))
    )


def test_the_filter_gives_the_dense_normal_likelihood():
    steps = list(pairwise(LENGTH))
    mean = np.array([paris_cycles(a, b, 1e-6, 2) for a, b in steps])
    lever = (
        np.array(
            [integrate.quad(lambda a: (np.log(a) - PIVOT) * 1e6 / a**2, *step)[0] for step in steps]
        )
        / mean
    )
    fine = np.array([a + (b - a) * (np.arange(400) + 0.5) / 400 for a, b in steps])
    wander = 0.12**2 * np.exp(-np.abs(fine[:, None, :, None] - fine[None, :, None, :]) / 2).mean(
        axis=(2, 3)
    )
    errors = 0.02 * np.diff(np.diag(1e6 / LENGTH**2), axis=0) / mean[:, None]
    own = wander + np.diag(np.log1p(0.08**2 / np.diff(LENGTH))) + errors @ errors.T
    effects = np.column_stack([np.full(4, 0.15), 0.2 * lever])
    law = stats.multivariate_normal(
        np.log(mean) - np.diag(own) / 2, own + effects @ [[1, 0.4], [0.4, 1]] @ effects.T
    )
    expected = law.logpdf(np.log(np.diff(CYCLES))) - np.log(np.diff(CYCLES)).sum()
    assert float(PIVOTED.log_likelihood(FULL, COUNTED)) == pytest.approx(expected, abs=1e-4)

    # A second unit on another grid switches off the shortcut for a common design.
    both = wo.Paths(
        unit=[1] * 5 + [2] * 2, time=[*CYCLES, 0, 2e4], value=[*LENGTH, 10, 12.5], fixed="value"
    )
    model = wo.assume(PIVOTED, FULL, COUNTED).model
    apart = sum(model.log_likelihood(FULL, both.select(unit)) for unit in (1, 2))
    assert float(model.log_likelihood(FULL, both)) == pytest.approx(float(apart), abs=1e-9)


def test_a_length_read_at_fixed_cycles_has_a_proper_density_even_where_it_falls():
    model = wo.CrackGrowth(bend=False, resolution=0.05).bind(COUNTED)

    def likelihood(*lengths):
        data = wo.Paths(unit=[1] * len(lengths), time=500 * np.arange(len(lengths)), value=lengths)
        return np.exp(model.log_likelihood(FULL, data))

    last = np.linspace(9.9, 10.5, 61)
    density = np.array([likelihood(9.85, 9.95, 10, 10.05, 10.15, a) for a in last]) / likelihood(
        9.85, 9.95, 10, 10.05, 10.15
    )
    assert np.trapezoid(density, last) == pytest.approx(1, abs=0.03)  # As docs/accuracy.md says.
    assert density[last < 10.15].sum() > 0.05 * density.sum()


def test_forecasts_against_a_brute_force_simulation_and_each_other():
    rng, edges = np.random.default_rng(0), np.linspace(10, 30, 201)
    middle, count = (edges[1:] + edges[:-1]) / 2, 40_000
    first, second = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], count).T
    wander = (
        0.12
        * rng.standard_normal((count, 200))
        @ np.linalg.cholesky(np.exp(-abs(middle[:, None] - middle) / 2)).T
    )
    white = rng.gamma(0.1 / 0.08**2, 0.08**2 / 0.1, (count, 200))
    log_pace = (
        wander
        - 0.12**2 / 2
        - 0.15 * first[:, None]
        - 0.2 * second[:, None] * (np.log(middle) - PIVOT)
    )
    cycles = (0.1 * 1e6 / middle**2 * white * np.exp(log_pace)).sum(axis=1)

    known = wo.assume(PIVOTED, FULL | {"noise": 0}, COUNTED)
    found = known.first_passage(30).interval(0.9).to_dataarray().values
    np.testing.assert_allclose(found, np.quantile(cycles, [0.5, 0.05, 0.95]), rtol=0.005)
    assert float(known.path(found[1]).interval(0.9).upper) == pytest.approx(30, rel=0.01)


def test_a_crack_that_runs_away_counts_as_failed():
    known = wo.assume(wo.CrackGrowth.textbook(), {"rate": 1e-6, "exponent": 2, "sigma": 0.3})
    lengths = known.path([5e4, 1e5, 5e5], start=(0, 10)).interval(0.9).to_dataarray().values
    assert lengths[0, 0] == pytest.approx(20, rel=0.02)
    assert np.isfinite(lengths[1, 1])
    assert lengths[2, 1] == lengths[1, 2] == np.inf
    assert float(known.first_passage(1e4, start=(0, 10)).cdf(5e5).estimate) == pytest.approx(1)


@pytest.mark.parametrize(
    ("geometry", "factor"),
    [
        (wo.CentreCrack(100), lambda a: np.cos(np.pi * a / 100) ** -0.5),
        (lambda a: 1.12 + a / 100, lambda a: 1.12 + a / 100),
    ],
    ids=["centre", "own"],
)
def test_the_law_in_stress_intensity_forecasts_at_any_stress(geometry, factor):
    model = wo.CrackGrowth.textbook(stress="mpa", geometry=geometry)
    known = wo.assume(model, {"rate": 2e-12, "exponent": 1.6, "sigma": 0.05})
    expected = [
        integrate.quad(
            lambda a, s=s: 1 / (2e-12 * (s * factor(a) * (np.pi * a) ** 0.5) ** 3.2), 9, 40
        )[0]
        for s in (48, 70)
    ]
    found = known.first_passage(40, start=(0, 9), at={"mpa": [48, 70]}).mean()
    np.testing.assert_allclose(found.estimate, expected, rtol=1e-6)
    assert [float(known.estimate(name).estimate) for name in "Cm"] == pytest.approx(
        [2e-12, 3.2], rel=1e-14, abs=0
    )


def test_geometry_factors_against_their_handbook_values():
    # The edge crack against Brown and Srawley's polynomial; each is good to about 0.5%.
    depth = np.array([0.1, 0.3, 0.5])
    np.testing.assert_allclose(
        wo.EdgeCrack(1)(depth), np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], depth), rtol=0.011
    )
    length = np.array([0.45, 0.55]) * 50  # The table of ASTM E399.
    shape = (
        jax.device_get(wo.CompactTension(50, 12)(length))
        * np.sqrt(np.pi * length)
        * 12
        * np.sqrt(50)
    )
    np.testing.assert_allclose(shape, [8.34, 11.36], atol=0.005)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (wo.CrackGrowth(), [0, 1, 2], "row 1: a crack length must be above 0"),
        (wo.CrackGrowth(geometry=wo.CentreCrack(10)), [1, 2, 6], "row 3: .* between 0 and 5"),
        (wo.CrackGrowth.textbook(), [1, 1, 2], "row 2: the crack of unit 1 does not grow"),
        (wo.CrackGrowth(), [3, 2, 1], "these paths fall"),
    ],
)
def test_impossible_cracks_are_refused(model, values, message):
    with pytest.raises(wo.DataError, match=message):
        wo.fit(model, wo.Paths(unit=[1] * 3, time=[0, 1, 2], value=values))
