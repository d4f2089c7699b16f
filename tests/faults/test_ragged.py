"""Records of very different lengths cost what their rows do, and give what a rectangle would."""

import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import wearout as wo
from wearout.contract import tiers

LENGTHS = np.array([3] * 50 + [900] + [3] * 50)
UNIT = np.repeat(np.arange(101), LENGTHS)
PLACE = np.concatenate([np.arange(n) for n in LENGTHS])


def paths():
    changes = np.where(PLACE > 0, np.random.default_rng(0).normal(0.1, 1.5, len(UNIT)), 0)
    total = np.cumsum(changes)
    return wo.Paths(unit=UNIT, time=PLACE, value=total - total[PLACE == 0][UNIT])


def events():
    return wo.Events(unit=UNIT, time=PLACE + 1.0, failed=LENGTHS[UNIT] - 1 > PLACE)


def lots():
    lives = np.random.default_rng(0).exponential(50, len(UNIT))
    table = {"lot": UNIT, "hours": np.minimum(lives, 90), "broke": lives < 90}
    return wo.Lifetimes(table, time="hours", failed="broke")


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (wo.WienerProcess(0.1, 1.5), paths),
        (wo.PoissonProcess(1.0), events),
        (wo.Exponential(wo.PerUnit("lot", sd=0.2)).fix({"scale": 50}), lots),
    ],
)
def test_a_simulation_and_an_embedded_model_take_tiers(model, data):
    data = data()
    bound = model.bind(data)
    drawn = bound.machinery.tiered_simulator(data).draw(bound.held(), np.random.default_rng(0), 2)
    assert drawn.weight[0].size < 15 * len(data)
    embedded = log_density(wo.to_numpyro(model, data), (), {}, {})[0]
    rectangle = bound.machinery.total(bound.held(), bound.arrange(data))
    assert float(embedded) == pytest.approx(float(rectangle))


def test_simulated_paths_keep_their_design_and_their_law():
    data = paths()
    new = wo.WienerProcess(0.1, 1.5).simulate({}, like=data, seed=0)
    assert (new.unit.tolist(), new.time.tolist()) == (data.unit.tolist(), data.time.tolist())
    assert stats.kstest(np.diff(new.value)[PLACE[1:] > 0], "norm", (0.1, 1.5)).pvalue > 1e-3


def test_simulated_lots_keep_their_rows():
    model = wo.Exponential(wo.PerUnit("lot", sd=1e-6)).fix({"scale": 50})
    new = model.simulate({}, like=lots(), seed=0)
    assert new.table["lot"].tolist() == UNIT.tolist()
    assert new.lower.sum() / new.failed.sum() == pytest.approx(50, rel=4 / np.sqrt(1000))


def test_the_bootstrap_of_ragged_events_has_the_spread_of_a_poisson_count():
    data = events()
    fit = wo.fit(wo.PoissonProcess(), data).with_bootstrap(200)
    rates = fit.uncertainty.replicates.vectors[:, 0]
    assert rates.std() / rates.mean() == pytest.approx(data.failed.sum() ** -0.5, rel=0.2)


def test_each_unit_is_forecast_from_its_own_tier():
    data = paths()
    known = wo.assume(wo.WienerProcess(wo.PerUnit()), {"drift": 0.1, "drift.sd": 0.3, "sigma": 1.5})
    forecast = known.path(1000, given=data)
    assert forecast.question.case(0).history.weight.size < 20
    seen, last = data.time[data.last], data.value[data.last]
    drift = (0.1 / 0.3**2 + last / 1.5**2) / (1 / 0.3**2 + seen / 1.5**2)
    np.testing.assert_allclose(forecast.interval().estimate, last + drift * (1000 - seen), 1e-6)


def test_the_mates_of_a_lot_come_from_its_tier():
    data = paths()
    data = data.with_table(data.table.assign({"lot": UNIT // 2}))
    model = wo.WienerProcess(wo.PerUnit("lot"))
    known = wo.assume(model, {"drift": 0.1, "drift.sd": 0.3, "sigma": 1.5}, data)
    found = known.path(1000, unit=[3, 51]).interval().estimate
    seen, last = (each[data.last][[2, 3, 50, 51]].reshape(2, 2) for each in (data.time, data.value))
    drift = (0.1 / 0.3**2 + last.sum(1) / 1.5**2) / (1 / 0.3**2 + seen.sum(1) / 1.5**2)
    assert tiers.tiers_of(known.model, data)
    np.testing.assert_allclose(found, last[:, 1] + drift * (1000 - seen[:, 1]), rtol=0.01)


def test_a_fit_of_ragged_paths_and_the_influence_of_each():
    data = paths()
    fit, steps = wo.fit(wo.WienerProcess(), data), np.diff(data.value)[PLACE[1:] > 0]
    assert dict(fit.params) == pytest.approx({"drift": steps.mean(), "sigma": steps.std()})
    table, count = wo.influence(fit, "drift").table, LENGTHS - 1
    leverage = count / count.sum()
    scores = (data.value[data.last] - count * steps.mean()) / (steps.std() * np.sqrt(count))
    np.testing.assert_allclose(table.leverage, leverage, rtol=1e-4)
    np.testing.assert_allclose(table.residual, scores / np.sqrt(1 - leverage), rtol=1e-4)


def test_the_residual_of_a_lot_allows_for_the_effect_that_its_lives_share():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.5, 101)[UNIT] + rng.normal(0, 0.3, len(UNIT))
    data = wo.Lifetimes({"lot": UNIT, "t": np.exp(logs)}, time="t")
    fit = wo.fit(wo.LogNormal(wo.PerUnit("lot", sd=0.5), 0.3), data)
    table = wo.influence(fit).table
    means = np.bincount(UNIT, logs) / LENGTHS - np.log(fit.params["scale"])
    expected = means / np.sqrt((0.5**2 + 0.3**2 / LENGTHS) * (1 - table.leverage))
    np.testing.assert_allclose(table.residual, expected, atol=1e-4)


def test_a_lot_with_no_survivor_is_stopped_with_the_others():
    model = wo.Exponential(wo.PerUnit("lot", sd=0.2)).fix({"scale": 200})
    assert model.simulate({}, like=lots(), seed=0).lower.max() == 90


def test_a_score_test_of_ragged_paths():
    data = paths()
    steps = np.diff(data.value)[PLACE[1:] > 0]
    found = wo.fit(wo.WienerProcess(sigma=1.5), data).test({"drift": 0}, method="score")
    assert found.table.statistic.item() == pytest.approx(steps.sum() ** 2 / 1.5**2 / len(steps))
