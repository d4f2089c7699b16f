import numpy as np

import wearout as wo
from tests.conformance.registry import Row, life_test


def inspected_late_entrants():
    entry = np.resize([0.0, 20.0], 280)
    lower = np.resize([0, 40, 80, 120, 160, 200, 240], 280).astype(float)
    return wo.Lifetimes(lower=lower, upper=np.where(lower < 240, lower + 40, np.inf), entry=entry)


ROWS = [
    Row("exponential", lambda *_: wo.Exponential(), {"scale": 100}, lambda: life_test(stop=150)),
    Row(
        "weibull-inspected",
        lambda *_: wo.Weibull(),
        {"scale": 150, "shape": 2},
        inspected_late_entrants,
    ),
    Row(
        "lognormal-arrhenius-basquin",
        lambda *_: wo.LogNormal(scale=wo.Arrhenius("celsius") * wo.Basquin("volts")),
        {"scale.intercept": -8, "scale.activation_energy": 0.7, "scale.exponent": -2, "sigma": 0.5},
        lambda: life_test(stop=600, celsius=[120, 150, 180], volts=[20, 30]),
        lambda result: result.life(at={"celsius": 130, "volts": 25}),
    ),
    Row(
        "weibull-batches",
        lambda *_: wo.Weibull(scale=wo.PerUnit("batch")),
        {"scale": 100, "scale.sd": 0.4, "shape": 3},
        lambda: life_test(stop=160, batch=range(35)),
    ),
]
