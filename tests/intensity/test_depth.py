import itertools
from math import comb

import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo
from wearout.inference.depth import depth_laws
from wearout.inference.depth.sign_depth import alternations, normalised

TRUTH = {"rate": 1e-4, "exponent": 3, "damage_exponent": 1}


def enumerated(signs, k):
    tuples = itertools.combinations(signs, k)
    return sum(all(a * b < 0 for a, b in itertools.pairwise(each)) for each in tuples)


def psi(signs):
    """The normalised 3-sign depth along the last axis, from partial sums."""
    sums = np.cumsum(signs, axis=-1)
    return 0.75 * (1 - ((sums[..., -1:] - 2 * sums) ** 2).sum(axis=-1) / signs.shape[-1] ** 2)


def test_the_worked_example():
    signs = [1, 1, -1, 1, -1, -1, -1, 1, 1, -1]
    counts = [wo.sign_depth(signs, k).table.depth.item() * comb(10, k) for k in (2, 3, 4, 5)]
    assert counts == pytest.approx([25, 36, 36, 18])
    assert wo.sign_depth(signs).table.statistic.item() == pytest.approx(0.36)


@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_counts_and_exact_laws_against_enumeration(k):
    for signs in np.random.default_rng(0).integers(-1, 2, (20, 11)):
        assert alternations(signs, k) == enumerated(signs, k)
    patterns = list(itertools.product([-1, 1], repeat=9))
    counts = np.array([enumerated(signs, k) for signs in patterns])
    expected = (counts <= counts[:, None]).mean(axis=1)
    np.testing.assert_allclose(np.exp(depth_laws.log_p_value(counts, 9, k)), expected)


@pytest.mark.parametrize(
    ("k", "quantiles", "tolerance"),
    [
        (3, [-2.19646, -1.63942, -1.21804, -0.79666], 6e-6),
        (4, [-1.633, -1.228, -0.923, -0.618], 1.5e-3),
        (5, [-1.112, -0.847, -0.644, -0.439], 1.5e-3),
    ],
)
def test_the_quantiles_of_the_limit_law(k, quantiles, tolerance):
    found = [
        optimize.brentq(lambda x, p=p: depth_laws.log_limit_cdf(x, k) - np.log(p), -5, 0)
        for p in (0.01, 0.025, 0.05, 0.1)
    ]
    np.testing.assert_allclose(found, quantiles, atol=tolerance)


def test_the_general_limit_law_agrees_with_the_series_for_triples():
    x = np.linspace(-8, 0.7, 30)
    np.testing.assert_allclose(
        depth_laws._inverted(3)[0](x), depth_laws.log_limit_cdf(x, 3), atol=2e-4
    )


@pytest.mark.parametrize(
    ("size", "expected"), [(8, 0.0625), (10, 0.0391), (12, 0.0352), (16, 0.0410)]
)
def test_the_true_size_of_the_limit_test(size, expected):
    counts = np.arange(comb(size, 3))
    rejected = counts[normalised(counts, size, 3) < -1.21804]
    assert np.exp(depth_laws.log_p_value(rejected.max(), size, 3)) == pytest.approx(
        expected, abs=5e-5
    )


def test_a_million_signs_take_linear_time():
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 1_000_000)
    assert wo.sign_depth(signs).table.statistic.item() == pytest.approx(psi(signs), abs=1e-7)


def ordered_signs(data, log_rate, exponent, damage_exponent, by_stress=False):
    """The base design written out. The parameters may be arrays."""
    waits, stress = np.diff(data.time.reshape(-1, 10), prepend=0), data.table["stress"]
    loads, power = (
        stress.reshape(-1, 10) * 25 / (25 - np.arange(10)),
        np.asarray(damage_exponent)[..., None] + 1,
    )
    after = np.cumsum(loads * waits, axis=1)
    before = np.pad(after[:, :-1], [(0, 0), (1, 0)]).ravel()
    keys = [np.resize(np.arange(10), len(data)), stress][:: 1 if by_stress else -1]
    order = np.lexsort([before, *keys])
    scale = np.exp(np.asarray(log_rate)[..., None]) * loads.ravel() ** (
        np.asarray(exponent)[..., None] - 1
    )
    return np.sign(scale * (after.ravel() ** power - before**power) / power - np.log(2))[..., order]


def test_point_hypotheses_order_the_residuals_as_the_dissertation_does(study):
    exponents = np.linspace(2.8, 3.2, 7)
    found = study.test(TRUTH | {"exponent": exponents}, method="depth").table
    np.testing.assert_allclose(
        found.statistic, psi(ordered_signs(study.data, np.log(1e-4), exponents, 1))
    )
    assert found.exponent.tolist() == exponents.tolist()
    ratios = study.test(TRUTH | {"exponent": exponents}).table.statistic
    alone = study.model.log_likelihood(TRUTH, study.data)
    assert ratios[3] == pytest.approx(2 * (study.log_likelihood - float(alone)))


def test_bounds_are_the_extremes_of_the_accepted_set(study):
    fit = wo.fit(study.model.fix({"damage_exponent": 1}), study.data).with_depth(order="stress")
    exponent, level = np.meshgrid(np.linspace(0, 6, 400), np.linspace(4, 7, 200))
    log_rate = level - np.log(140) * exponent
    inside = psi(ordered_signs(study.data, log_rate, exponent, 1, by_stress=True)) > -1.21804
    assert not inside[[0, -1]].any()
    assert not inside[:, [0, -1]].any()
    found, grid = fit.estimate("exponent", method="depth"), exponent[inside]
    np.testing.assert_allclose(
        [found.lower, found.upper], [grid.min(), grid.max()], atol=0.02 * np.ptp(grid)
    )


@pytest.mark.optimised
@pytest.mark.slow
def test_a_composite_hypothesis_is_searched_far_from_the_likelihood(study):
    test = wo.EventTest({"stress": [80, 120, 200] * 120}, failures=10)
    data = study.model.simulate(TRUTH | {"damage_exponent": 0.5}, like=test, seed=0)
    found = (
        wo.fit(study.model, data)
        .test({"damage_exponent": 0}, method="depth")
        .table.statistic.item()
    )
    waits = np.diff(data.time.reshape(-1, 10), prepend=0).ravel()
    loads = data.table["stress"] * 25 / (25 - np.resize(np.arange(10), 3600))
    best = {}
    for exponent in np.arange(2, 7, 0.1):
        balanced = np.log(np.log(2) / np.median(loads**exponent * waits))
        best[exponent] = psi(
            ordered_signs(data, balanced + np.linspace(-0.1, 0.1, 21), exponent, 0)
        ).max()
    assert max(depth for exponent, depth in best.items() if exponent < 3.2) < -10
    assert max(best.values()) <= found < max(best.values()) + 0.5


def test_under_time_censoring_only_waits_that_could_reach_their_median_count():
    data = wo.Events(
        unit=[1] * 6 + [2], time=[0.2, 1.5, 1.6, 2.6, 2.9, 3, 3], failed=[1] * 5 + [0, 0]
    )
    fit = wo.fit(wo.PoissonProcess(), data)
    found = fit.test({"rate": 1}, method="depth").table
    # By count: - and the censored + of system 2; then +, -, +. The last two began too late.
    assert found.residuals.item() == 5
    assert found.statistic.item() == pytest.approx(psi(np.array([-1, 1, 1, -1, 1])))


def test_a_rate_at_which_no_wait_counts_is_still_rejected():
    data = wo.PoissonProcess().simulate({"rate": 1}, like=wo.EventTest(9, until=8), seed=0)
    fit = wo.fit(wo.PoissonProcess(), data)
    assert fit.test({"rate": 1e-3}, method="depth").table.p_value.item() < 1e-6
    assert 0.5 < fit.estimate("rate", method="depth").lower < 1


def test_for_lives_pairs_give_the_distribution_free_bounds_on_the_median():
    lives = np.sort(wo.datasets.load("ball_bearings").million_revolutions)
    found = (
        wo.fit(wo.Exponential(), wo.Lifetimes(time=lives))
        .with_depth(2)
        .life()
        .quantile(0.5, method="depth")
    )
    expected = stats.quantile_test(lives, p=0.5).confidence_interval(0.95)
    np.testing.assert_allclose([found.lower, found.upper], expected, rtol=1e-3)
    staggered = wo.Lifetimes(time=[1, 2, 3, 4, 5], failed=[1, 0, 1, 1, 0])
    with pytest.raises(wo.DataError, match="must leave together"):
        wo.fit(wo.Exponential(), staggered).test({"scale": 3}, method="depth")


@pytest.mark.optimised
@pytest.mark.slow
def test_the_three_tests_of_a_diffusion():
    steps = 0.3 + np.random.default_rng(0).standard_normal(80)
    fit = wo.fit(
        wo.WienerProcess(),
        wo.Paths(unit=[1] * 81, time=range(81), value=np.append(0, steps.cumsum())),
    )
    r = (steps - 0.1) / 1.1
    scores = np.array([r.sum(), (r**2 - 1).sum(), (r**3).sum(), (r**4 - 3).sum()]) / np.sqrt(
        80 * np.array([1, 2, 15, 96])
    )
    two_sided = 2 * stats.norm.sf(np.abs(scores))
    share = np.mean([enumerated(r[k : k + 4], 4) for k in range(77)])
    windows = stats.norm.cdf(np.sqrt(77) * (share - 1 / 8) / np.sqrt(15 / 64))
    triples = (
        4
        / np.pi
        * sum(
            (-1) ** m
            / (2 * m + 1)
            * np.exp(-((2 * m + 1) ** 2) * np.pi**2 * (1 - 4 * psi(np.sign(r)) / 3) / 8)
            for m in range(50)
        )
    )
    expected = {
        "moments": 4 * two_sided.min(),
        "depth-1": 2 * min(two_sided[1], windows),
        "depth-2": 2 * min(two_sided[1], triples),
    }
    for method, p_value in expected.items():
        assert p_value < 1
        assert fit.test(
            {"drift": 0.1, "sigma": 1.1}, method=method
        ).table.p_value.item() == pytest.approx(p_value)
    # Signs say nothing of the scatter, so only the methods that add its moment can bound it.
    with pytest.warns(wo.WearoutWarning, match="above, so its estimate.* is arbitrary"):
        assert fit.estimate("sigma", method="depth").upper == np.inf
    with pytest.warns(wo.WearoutWarning, match="is arbitrary"):
        assert fit.estimate("sigma", method="depth", side="lower").upper == np.inf
    assert fit.estimate("drift", method="depth").upper < 1
    assert fit.estimate("sigma", method="depth-2").upper < 1.6
    assert (
        fit.path(90, unit=1).interval(method="moments").upper
        > fit.path(90, unit=1).interval(method="plug-in").upper
    )


@pytest.mark.optimised
def test_a_model_that_no_value_saves_is_reported():
    path = wo.Paths(unit=[1] * 81, time=range(81), value=np.arange(81.0) ** 2)
    with pytest.raises(wo.FitError, match="rejects every value"):
        wo.fit(wo.WienerProcess(), path).estimate("drift", method="depth")
