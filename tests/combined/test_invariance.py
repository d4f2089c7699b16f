"""Row order, index, labels and the units of time and of value change nothing, in any output."""

import numpy as np
import pytest

import wearout as wo
from tests.combined.worlds import Combination

COMBINATIONS = [
    Combination("life", True, "lot", True, True, False),
    Combination("wiener", True, "unit", True, True, True),
    Combination("gamma", True, None, True, True, True),
    Combination("regression", True, "lot", True, True, True),
    Combination("crack", True, "unit", False, True, True),
    Combination("power_law", True, "lot", False, True, True),
    Combination("load_sharing", True, None, False, True, True),
]
HOUR, INCH = 3600.0, 25.4


def model_in(world, value):
    """The world's model, for values in another unit."""
    if world.c.kind == "gamma":
        return wo.GammaProcess(power=1.3, acceleration=wo.Basquin("stress"), resolution=value)
    if world.c.kind == "wiener":
        return world.model().fix({"noise": 0.5 * value})
    return world.model()


def outputs(world, table, name=int, time=1.0, value=1.0):
    """Everything that a fit says, in the world's own labels and units."""
    fit, subject = wo.fit(model_in(world, value), world.data(table)), world.states[2]
    who = world.at | {"unit": name(2 if world.c.kind == "life" else 2 * world.size)}

    def ends(forecast, unit):
        answers = forecast.interval(0.9, method="plug-in"), forecast.quantile(0.2, method="wald")
        return np.array([each.to_dataarray().values for each in answers]) / unit

    found = {k: fit.params[k] for k in fit.params if k.endswith("exponent")}
    found |= {f"{k} se": fit.standard_errors[k] for k in found}
    if world.c.kind == "life":
        found["life"] = ends(fit.life(**who), time)
    elif isinstance(fit.data, wo.Events):
        found["failure"] = ends(fit.failure(subject.count + 2, **who), time)
        count = fit.failure_count(0.3 * time, **who).mean(method="wald")
        found["count"] = count.to_dataarray().values
    else:
        found["passage"] = ends(fit.first_passage((subject.reading + 8) * value, **who), time)
        found["path"] = ends(fit.path((subject.time + 0.2) * time, **who), value)
    if world.c.effect:
        effects = fit.unit_effects().estimate.sel(unit=[name(k) for k in range(4)]).values
        found["effects"] = effects / effects[0]
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:In this forecast ΔK runs")  # A higher load leaves the tests.
@pytest.mark.parametrize("combination", COMBINATIONS, ids=str)
def test_the_form_of_the_table_changes_nothing(combination):
    world = combination.world(12)
    table = world.table.sample(frac=1, random_state=0)
    table.index = [f"row {k % 7}" for k in range(len(table))]

    def name(number):  # As text these sort the other way round.
        return f"no. {999 - number}"

    table[["unit", "lot"]] = table[["unit", "lot"]].map(name)
    table[table.columns.intersection(["time", "lower", "upper"])] *= HOUR
    table[table.columns.intersection(["value"])] *= INCH
    changed = outputs(world, table, name, HOUR, INCH)
    for key, expected in outputs(world, world.table).items():
        # Unit effects average over draws from the normal approximation.
        np.testing.assert_allclose(
            changed[key], expected, rtol=0.01 if key == "effects" else 1e-4, err_msg=key
        )
