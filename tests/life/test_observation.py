"""Uncertain births, rounded readings, and the simulation of each kind of censoring."""

import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo

UNIT = {"scale": 1.0}
INF = np.inf


def simulate(like, seed=0):
    return wo.Exponential().simulate(UNIT, like=like, seed=seed)


def replicates(like, count=2000):
    """Whole runs of a test like this one, as their times and whether each is a failure."""
    model = wo.Exponential().bind(like)
    rows = model.simulator(like).draw(UNIT, np.random.default_rng(0), count)
    return rows.lower[:, : len(like)], np.isfinite(rows.upper[:, : len(like)])


@pytest.mark.parametrize("shape", [0.6, 3])
@pytest.mark.parametrize("births", [None, stats.expon(scale=3)], ids=["uniform", "exponential"])
@pytest.mark.parametrize(
    "row",
    [(0, 2, 5, 7), (2, 4, 2, 4), (1, 6, 3, 4), (1, 3, 6, INF), (1, 5, 3, INF), (1, 3, 5, 5)],
    ids=str,
)
def test_a_doubly_censored_term_is_its_integral(row, births, shape):
    after, by, lower, upper = row
    life, law = stats.weibull_min(shape, scale=4), births or stats.uniform(0, 10)

    def given(u):
        return life.pdf(upper - u) if lower == upper else life.sf(lower - u) - life.sf(upper - u)

    corners = [x for x in (lower, upper) if after < x < by] or None
    truth = integrate.quad(lambda u: given(u) * law.pdf(u), after, by, points=corners)[0]
    data = wo.Lifetimes(
        lower=[lower, 0], upper=[upper, 3], born_after=[after, 0], born_by=[by, 0], birth_law=births
    )
    truth *= life.cdf(3) / (law.cdf(by) - law.cdf(after))
    found = wo.Weibull().log_likelihood({"scale": 4, "shape": shape}, data)
    assert found == pytest.approx(np.log(truth), abs=1e-7)


def test_uncertain_births_are_fitted_and_simulated_without_bias():
    rng = np.random.default_rng(0)
    born = rng.uniform(0, 6, 3000)
    died = born + rng.weibull(2, 3000)
    data = wo.Lifetimes(
        lower=np.minimum(np.floor(died), 6),
        upper=np.where(died < 6, np.ceil(died), INF),
        born_after=np.floor(born),
        born_by=np.ceil(born),
    )
    truth = {"scale": 1, "shape": 2}
    again = wo.Weibull().simulate(truth, like=data, seed=1)
    assert set(again.births.lower) <= set(range(7))
    for each in (data, again):
        result = wo.fit(wo.Weibull(), each)
        for name, error in result.standard_errors.items():
            assert abs(result.params[name] - truth[name]) < 3 * error < 0.15 * truth[name]


def test_other_methods_see_the_widest_ages():
    data = wo.Lifetimes(lower=[5, 2], upper=[7, 4], born_after=[1, 2], born_by=[2, 4])
    assert (data.lower.tolist(), data.upper.tolist()) == ([3, 0], [6, 2])
    assert data.take(np.array([1])).births.by.tolist() == [4]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"born_after": [1]}, "go together"),
        ({"born_after": [2], "born_by": [1]}, "row 1: the unit cannot be born after 2"),
        ({"born_after": [5], "born_by": [6]}, "had failed by 5"),
        ({"born_after": [1], "born_by": [2], "entry": [3]}, "need a known birth"),
        ({"born_after": [1], "born_by": [2], "birth_law": stats.uniform(3, 1)}, "allows no birth"),
        ({"born_after": [1], "born_by": [2], "birth_law": "uniform"}, "frozen"),
        ({"birth_law": stats.expon()}, "needs the intervals"),
    ],
)
def test_impossible_births_are_refused(keywords, message):
    with pytest.raises(wo.DataError, match=message):
        wo.Lifetimes(time=[5], **keywords)


def test_rounding_touches_only_exact_failures():
    table = {"hours": [0.2, 7, 9], "ok": [0, 0, 1], "n": [1, 2, 3], "why": ["a", "b", None]}
    data = wo.Lifetimes(table, time="hours", censored="ok", count="n", mode="why").rounded(1)
    assert (data.lower.tolist(), data.upper.tolist()) == ([0, 6.5, 9], [0.7, 7.5, INF])
    assert (data.count.tolist(), data.mode.tolist()) == ([1, 2, 3], ["a", "b", None])
    for step in (0, -1, "1", np.nan, 1e-30):
        with pytest.raises(wo.DataError, match="step"):
            wo.Lifetimes(time=[5]).rounded(step)


def test_type_one_and_random_censoring():
    stopped = simulate(wo.LifeTest(4000, until=0.5))
    assert set(stopped.lower[~stopped.failed]) == {0.5}
    assert stats.binomtest(stopped.tally()["survived"], 4000, np.exp(-0.5)).pvalue > 1e-3
    # Censoring at twice the rate of failure leaves a third to fail, at three times the rate.
    random = simulate(wo.LifeTest(4000, until=stats.expon(scale=0.5)))
    for data in (random, simulate(random, seed=1)):
        assert stats.binomtest(data.tally()["failed"], 4000, 1 / 3).pvalue > 1e-3
        assert stats.kstest(data.lower, stats.expon(scale=1 / 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("withdraw", [[0, 0, 0, 8], [3, 0, 4, 1], [8, 0, 0, 0]], ids=str)
def test_type_two_and_progressive_tests_are_repeated_as_planned(withdraw):
    data = simulate(wo.LifeTest(12, withdraw=withdraw))
    times, failed = replicates(data)
    for time, fails in [(data.lower, data.failed), *zip(times[:50], failed, strict=False)]:
        assert [(time[~fails] == at).sum() for at in np.sort(time[fails])] == withdraw
    # Under any such plan the total time on test is gamma, with the number of failures as shape.
    assert stats.kstest(times.sum(axis=1), stats.gamma(4).cdf).pvalue > 1e-3


def test_a_test_stops_at_whichever_comes_first():
    assert simulate(wo.LifeTest(20, failures=5, until=100)).tally()["failed"] == 5
    assert simulate(wo.LifeTest(20, failures=20, until=0.1)).lower.max() == 0.1


def test_a_planned_test_takes_conditions():
    model = wo.Weibull(scale=wo.Basquin("load"), shape=1e6)
    params = dict(zip(model.parameters, (np.log(8), -3), strict=False))
    data = model.simulate(params, like=wo.LifeTest({"load": [1, 2]}, until=[5, 5]), seed=0)
    assert data.lower == pytest.approx([5, 1], rel=1e-4)
    assert data.table["load"].tolist() == [1, 2]


def test_early_lives_are_not_clipped():
    data = wo.Weibull().simulate({"scale": 1, "shape": 0.05}, like=wo.LifeTest(60), seed=0)
    assert stats.kstest(data.lower, stats.weibull_min(0.05).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wo.LifeTest(2.5), "whole number"),
        (lambda: wo.LifeTest(5, failures=6), "cannot give 6"),
        (lambda: wo.LifeTest(5, withdraw=[1, 1]), "do not add up"),
        (lambda: wo.LifeTest(5, withdraw=[4], failures=1), "not both"),
        (lambda: wo.LifeTest(5, until=[1, 2]), "one for each of the 5"),
        (lambda: wo.LifeTest(5, until=-1), "above 0"),
        (lambda: wo.LifeTest({"time": [1]}), "would replace"),
        (lambda: simulate(wo.LifeTest(2, until=[1, 2], failures=1)), "single time"),
        (lambda: wo.Defective(wo.Exponential(1), 0.1).simulate({}, like=wo.LifeTest(60)), "until="),
    ],
)
def test_impossible_plans_are_refused(build, message):
    with pytest.raises(wo.DataError, match=message):
        build()
