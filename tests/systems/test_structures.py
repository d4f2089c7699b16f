"""Structures against enumeration, and systems of known laws against closed forms."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import wearout as wo
from wearout.inference import targets
from wearout.systems.diagram import Diagram

BRIDGE = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]
SIZE, WIDTH = 7, 16


def rate(value):
    return wo.Exponential(scale=1 / value)


def value(answer):
    return answer.estimate.values


def random_block(rng, parts, depth):
    """A system of some of the parts, and the same structure as a plain function."""
    names = [str(name) for name in rng.choice(list(parts), rng.integers(2, 5), replace=False)]
    members = [
        random_block(rng, parts, depth - 1)
        if depth and rng.random() < 0.6
        else (parts[name], lambda up, name=name: up[name])
        for name in names
    ]
    blocks, rules = dict(enumerate(m for m, _ in members)), [rule for _, rule in members]
    sets = [rng.choice(len(rules), rng.integers(1, 3), replace=False).tolist() for _ in range(3)]
    k, way = int(rng.integers(1, len(rules) + 1)), rng.integers(4)

    def by_paths(up):
        return any(all(rules[i](up) for i in path) for path in sets)

    if way == 0:
        return wo.system(blocks, paths=sets), by_paths
    if way == 1:
        built = wo.system(blocks, cuts=sets)
        return built, lambda up: all(any(rules[i](up) for i in cut) for cut in sets)
    if way == 2:
        built = wo.system(blocks, works=lambda up: any(all(up[i] for i in s) for s in sets))
        return built, by_paths
    return wo.k_out_of_n(k, blocks.values()), lambda up: sum(rule(up) for rule in rules) >= k


def random_system(seed):
    """A system, the rates of its components, every state of them, and whether it works there."""
    rng = np.random.default_rng(seed)
    rates = dict(zip("abcdefg", rng.uniform(0.1, 2, SIZE), strict=True))
    parts = {name: wo.Component(rate(each), name) for name, each in rates.items()}
    system, rule = random_block(rng, parts, 2)
    names = system.components
    states = np.array(list(itertools.product([False, True], repeat=len(names))))
    works = np.array([rule(dict(zip(names, state, strict=True))) for state in states], bool)
    return system, np.array([rates[name] for name in names]), states, works


@jax.jit
def _tails(diagram, lower, upper):
    return diagram.tails(jnp.arange(SIZE), lower, upper)


def log_tails(diagram, lower, upper):
    """Padded to one shape, so that all the structures share their code."""
    more = (0, SIZE - len(lower))
    padded = Diagram(*(np.pad(t, (more, (0, 0))) for t in vars(diagram.widened(WIDTH)).values()))
    return np.array(_tails(padded, np.pad(lower, more), np.pad(upper, more)))


@pytest.mark.filterwarnings("ignore:The structure is not coherent")
@pytest.mark.parametrize("seed", range(40))
def test_random_structures_agree_with_enumeration(seed):
    system, rates, states, works = random_system(seed)
    diagram, table = system._block.diagram, works.reshape([2] * len(rates))
    decides = [(np.diff(table, axis=k) & np.ones_like(table)).ravel() for k in range(len(rates))]
    for t in (1e-200, 1e-9, 0.7, 2000.0):
        lower, upper = np.log(-np.expm1(-rates * t)), -rates * t
        chances = np.where(states, upper, lower).sum(axis=1)
        expected = [special.logsumexp(chances[~works]), special.logsumexp(chances[works])]
        assert log_tails(diagram, lower, upper) == pytest.approx(expected, rel=1e-12, abs=1e-14)
        for k, critical in enumerate(decides):
            assert log_tails(diagram.critical(k), lower, upper)[1] == pytest.approx(
                special.logsumexp(chances[critical]), rel=1e-12, abs=1e-14
            )
    assert system.coherent == all(each.any() for each in decides)
    assert value(system.importance()) == pytest.approx([each.mean() for each in decides])
    for found, members in (
        (system.minimal_paths(), states[works]),
        (system.minimal_cuts(), ~states[~works]),
    ):
        sets = [frozenset(np.compress(state, system.components)) for state in members]
        least = {one for one in sets if not any(other < one for other in sets)}
        assert len(found) == len(least)
        assert set(map(frozenset, found)) == least


@pytest.mark.filterwarnings("ignore:The structure is not coherent")
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_forecast_of_a_random_structure_agrees_with_enumeration(seed):
    system, rates, states, works = random_system(seed)
    alive = np.exp(-rates * 0.7)
    expected = np.where(states, alive, 1 - alive).prod(axis=1)[works].sum()
    assert value(system.survival(0.7)) == pytest.approx(expected, rel=1e-12)


def test_hazards_add_in_series_even_where_survival_underflows():
    assert value(wo.series(rate(1), rate(2)).hazard([1e-300, 1, 1e4])) == pytest.approx(
        3, rel=1e-10
    )


def test_two_exponentials_in_parallel():
    system, t = wo.parallel(rate(1), rate(2)), np.array([0.1, 1, 30])
    expected = np.exp(-t) + np.exp(-2 * t) - np.exp(-3 * t)
    np.testing.assert_allclose(value(system.survival(t)), expected, rtol=1e-12)
    assert value(system.cdf(1e-100)) == pytest.approx(2e-200, rel=1e-11, abs=0)
    assert value(system.mean()) == pytest.approx(7 / 6, rel=1e-9)
    assert value(system.hazard(1)) == pytest.approx(1.078868, abs=5e-7)
    assert system.mean().attrs["method"] == "known"


def test_a_unit_in_series_with_a_parallel_pair():
    unit = rate(1)
    system = wo.series(unit, wo.parallel(unit, unit))
    assert value(system.survival(1)) == pytest.approx(2 * np.exp(-2) - np.exp(-3), rel=1e-12)
    assert value(system.hazard(1)) == pytest.approx(1.774600, abs=5e-7)


class Uniform(wo.LifeModel):
    start = wo.positive("time")
    end = wo.positive("time")

    def log_tails(self, t, p):
        share = jnp.clip((t - p.start) / (p.end - p.start), 0, 1)
        return jnp.log(share), jnp.log1p(-share)


def test_components_with_bounded_support():
    system = wo.parallel(Uniform(2, 10), wo.series(Uniform(4, 14), Uniform(6, 18)))
    assert value(system.survival([1, 8, 14, 20])) == pytest.approx([1, 5 / 8, 0, 0])
    assert value(system.survived(8).quantile(0.9)) == pytest.approx(12.608835, abs=5e-7)
    assert value(system.survived(8).remaining().quantile(0.9)) == pytest.approx(4.608835, abs=5e-7)
    with pytest.raises(wo.DataError, match="cannot survive to the age 15"):
        system.survived(15)

    def survival(t):
        alive = stats.uniform([2, 4, 6], [8, 10, 12]).sf(t)
        return 1 - (1 - alive[0]) * (1 - alive[1] * alive[2])

    mean = integrate.quad(survival, 0, 14, points=[2, 4, 6, 10])[0]
    assert value(system.mean()) == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(("k", "size"), [(2, 3), (50, 100)])
def test_the_mean_of_k_out_of_n_exponentials(k, size):
    system = wo.k_out_of_n(k, [rate(0.5)] * size)
    assert value(system.mean()) == pytest.approx(np.sum(2 / np.arange(k, size + 1)), rel=1e-9)


def test_both_tails_of_50_out_of_100_lie_beyond_the_range_of_floats():
    system, times = wo.k_out_of_n(50, [rate(1)] * 100), np.array([1e-12, 0.7, 40.0])
    source = system.uncertainty
    found = targets.tails(source.model, system.question.case(), source.vector[None], times)
    with mpmath.workdps(50):
        for t, lower, upper in zip(times, found[0][0], found[1][0], strict=True):
            alive, dead = mpmath.exp(-t), -mpmath.expm1(-t)
            terms = [mpmath.binomial(100, j) * alive**j * dead ** (100 - j) for j in range(101)]
            expected = [float(mpmath.log(sum(part))) for part in (terms[:50], terms[50:])]
            assert [lower, upper] == pytest.approx(expected, rel=1e-12, abs=1e-40)


def test_a_chain_of_20_bridges():
    chain = wo.series([wo.system(dict.fromkeys("abcde", rate(1)), paths=BRIDGE)] * 20)
    p = np.exp(-0.2)
    bridge = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    assert value(chain.survival(0.2)) == pytest.approx(bridge**20, rel=1e-12)
    assert len(set(chain.components)) == 100
    assert len(chain.minimal_cuts()) == 80
    with pytest.raises(ValueError, match="too many to list"):
        chain.minimal_paths()


def test_the_program_does_not_grow_with_the_number_of_components():
    def length(size):
        system = wo.k_out_of_n(size // 2, [rate(1 + k) for k in range(size)])
        model, case = system.uncertainty.model, system.question.case()
        return str(jax.make_jaxpr(lambda c: c.law(model, {}).tails(1.0))(case)).count(" = ")

    assert length(60) == length(4)


def test_a_poor_order_of_components_is_mended():
    names = [f"{side}{k}" for side in "ab" for k in range(30)]
    pairs = [[f"a{k}", f"b{k}"] for k in range(30)]
    system = wo.system(dict.fromkeys(names, rate(1)), paths=pairs)
    assert value(system.importance()) == pytest.approx(0.5 * 0.75**29)


def test_components_that_repeat_are_not_multiplied_as_paths():
    rates = dict(zip(range(1, 7), [0.3, 0.9, 0.5, 1.4, 0.7, 1.1], strict=True))
    lives = {k: rate(each) for k, each in rates.items()}
    by_paths = wo.system(lives, paths=[[1, 2, 3], [1, 6, 3], [1, 4], [3, 5]])
    one, three = wo.Component(lives[1], "one"), wo.Component(lives[3], "three")
    by_blocks = wo.parallel(
        wo.series(one, wo.parallel(lives[2], lives[6]), three),
        wo.series(one, lives[4]),
        wo.series(three, lives[5]),
    )
    s = {k: np.exp(-each) for k, each in rates.items()}
    any_other = 1 - np.prod([1 - s[k] for k in (2, 4, 5, 6)])
    expected = s[1] * s[3] * any_other + s[1] * (1 - s[3]) * s[4] + (1 - s[1]) * s[3] * s[5]
    for system in (by_paths, by_blocks):
        assert value(system.survival(1)) == pytest.approx(expected, rel=1e-12)


def test_only_a_component_is_shared_between_blocks():
    life = rate(1)
    pair = wo.parallel(life, life)
    assert len(wo.parallel(wo.series(pair, life), wo.series(pair, life)).components) == 6
    power = wo.Component(pair, "power")
    shared = wo.parallel(wo.series(power, life), wo.series(power, life))
    assert shared.minimal_cuts() == [("power/1", "power/2"), ("3", "4")]


def test_importance_follows_its_definitions():
    rates = np.array([0.2, 1.0, 1.5])
    system = wo.series(rate(rates[0]), wo.parallel(rate(rates[1]), rate(rates[2])))
    down = -np.expm1(-rates * 0.5)

    def risk(q):
        return 1 - (1 - q[..., 0]) * (1 - q[..., 1] * q[..., 2])

    now, perfect, failed = (
        risk(q) for q in (down, *(np.where(np.eye(3), x, down) for x in (0, 1)))
    )
    for measure, expected in {
        "birnbaum": failed - perfect,
        "improvement": now - perfect,
        "criticality": 1 - perfect / now,
        "achievement": failed / now,
        "reduction": now / perfect,
    }.items():
        assert value(system.importance(0.5, measure=measure)) == pytest.approx(expected, rel=1e-12)
    early = system.importance([1e-30]).sel(component="2")
    assert value(early) == pytest.approx([1.5e-30], rel=1e-12, abs=0)
    with pytest.raises(wo.DataError, match="which is 0 at time 0"):
        system.importance(0, measure="criticality")
    with pytest.raises(ValueError, match="'birnbaum', 'improvement'"):
        system.importance(1, measure="fussell")


def test_a_structure_that_is_not_coherent_says_why():
    parts = dict.fromkeys("abc", rate(1))
    with pytest.warns(wo.WearoutWarning, match="never depends on 'b', 'c'"):
        assert not wo.system(parts, paths=[["a"], ["a", "b"]]).coherent
    with pytest.raises(ValueError, match="works while 'b' works, but not if 'a' works too"):
        wo.system(parts, works=lambda up: up["a"] != up["b"])
    with pytest.raises(ValueError, match="always works"):
        wo.system(parts, works=lambda up: True)
    with pytest.raises(ValueError, match="an empty path"):
        wo.system(parts, paths=[["a"], []])


ONE = wo.Component(rate(1), "pump")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wo.series(), "at least one"),
        (lambda: wo.k_out_of_n(4, [rate(1)] * 3), "from 1 to 3, not 4"),
        (lambda: wo.k_out_of_n(1.5, [rate(1)] * 3), "whole number"),
        (lambda: wo.k_out_of_n(1, rate(1)), "k and a list"),
        (lambda: wo.series(0.9, 0.8), "not float"),
        (lambda: wo.series(wo.Weibull), "the class Weibull"),
        (lambda: wo.series(wo.assume(rate(1), {})), r"result\.life\(\)"),
        (lambda: wo.series(wo.assume(wo.WienerProcess(1, 1), {}).path(3)), "not a time"),
        (lambda: wo.series(wo.assume(rate(1), {}).life(), wo.Weibull()), "parameters to estimate"),
        (lambda: wo.parallel(ONE, ONE), "listed twice"),
        (lambda: wo.series(wo.series(ONE, rate(1)), wo.Component(rate(2), "pump")), "different"),
        (lambda: wo.series(wo.series(ONE, rate(1)).remaining(), ONE), "inside and outside"),
        (lambda: wo.system({"pump": rate(1)}, paths=[["pmup"]]), "Did you mean 'pump'"),
        (lambda: wo.system({"a": rate(1)}, paths=["a"]), "lists of names"),
        (lambda: wo.system({"a": rate(1)}), "exactly one"),
        (lambda: wo.system(dict.fromkeys(range(17), rate(1)), works=all), "at most 16"),
    ],
)
def test_slips_are_named(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
