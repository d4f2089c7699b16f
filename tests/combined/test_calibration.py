"""With known parameters, what happens next is uniform under each forecast's CDF."""

import numpy as np
import pytest
from scipy import stats

import wearout as wo
from tests.combined.worlds import AT, Combination, combinations

SUBJECTS = 150
#: Of each test of uniformity. There are about 200, so a sound build fails by chance 1 time in 100.
LEVEL = 5e-5


def transforms(world, known, way, stress_told=AT):
    """By question: the CDF at each outcome, drawn evenly between two bounds if it has them."""
    found, lots = {}, dict(list(world.table.groupby("lot")))
    for lot, state in enumerate(world.states):
        at = {"at": {"stress": stress_told}} if world.at and way != "unit" else {}
        if way == "new":
            state, who = world.new(), at | world.start
        elif way == "given":
            who = at | {"given": world.data(lots[lot]), "unit": lot * world.size}
        else:
            who = at | {"unit": lot if world.c.kind == "life" else lot * world.size}
        stress = AT if at else getattr(state, "stress", 1.0)
        for question, argument, low, high in world.outcomes(state, stress):
            forecast = getattr(known, question)(*[argument] * (argument is not None), **who)
            low = forecast.cdf(low).estimate.item()
            high = (
                low if high is None else 1 if high == np.inf else forecast.cdf(high).estimate.item()
            )
            found.setdefault(question, []).append(low + (high - low) * world.rng.random())
    return found


def chance(transformed):
    """A p-value that sees a shift, and a width that is too small or too great."""
    scores = stats.norm.ppf(np.clip(transformed, 1e-12, 1 - 1e-12))
    shift = 2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(len(scores)))
    squares = stats.chi2(len(scores)).cdf(scores @ scores)
    return 3 * min(
        shift, 2 * min(squares, 1 - squares), stats.kstest(transformed, "uniform").pvalue
    )


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore:In this forecast ΔK runs")  # A higher load leaves the tests.
@pytest.mark.parametrize("combination", combinations(), ids=str)
def test_futures_are_uniform_under_the_forecast(combination, monkeypatch):
    # The coarsest grids must pass, and checking each of a thousand forecasts would take minutes.
    monkeypatch.setattr("wearout.results.forecasting.with_law_checks", lambda _, question: question)
    slow = combination.effect and (
        combination.kind in ("renewal", "load_sharing")
        or (combination.gauge and combination.kind in ("gamma", "inverse_gaussian"))
    )
    subjects = SUBJECTS // 4 if slow else SUBJECTS
    world = combination.world(subjects)
    known = wo.assume(world.model(), world.params(), world.data(world.table))
    if combination.kind == "life":
        ways = ["new", *["unit at"] * bool(combination.effect)]
    else:
        ways = ["new", "unit", "given"]
    chances = {}
    for way in ways:
        # Given units are not among those that the result has seen.
        asked = combination.world(subjects, seed=1) if way == "given" else world
        result = known if way != "given" else wo.assume(known.model, world.params())
        for question, found in transforms(asked, result, way).items():
            chances[way, question] = chance(np.array(found))
    assert {key: p for key, p in chances.items() if not p > LEVEL} == {}


def test_the_check_sees_a_stress_that_is_a_tenth_out():
    world = Combination("wiener", True, None, False, False, True).world(SUBJECTS)
    known = wo.assume(world.model(), world.params())
    found = transforms(world, known, "given", stress_told=1.1 * AT)
    assert max(chance(np.array(each)) for each in found.values()) < LEVEL
