import numpy as np

import wearout as wo
from tests.conformance.registry import Row, inspections


def passage(level, **who):
    return lambda result: result.first_passage(level, **who)


def counted_cracks():
    paths = inspections(units=36, start=9, change=30, stress=[40, 60])
    return wo.Paths(paths.table, fixed="value", **paths.names)


BENDS = {"bend_1": -0.1, "bend_2": 0.05, "bend_3": 0.0, "bend_4": 0.0}
ROWS = [
    Row(
        "wiener",
        lambda _: wo.WienerProcess(),
        {"drift": 0.01, "sigma": 0.05},
        inspections,
        passage(12),
    ),
    Row(
        "wiener-falling-accelerated",
        lambda _: wo.WienerProcess(
            wo.PerUnit(), noise=wo.Free(), power=wo.Free(), acceleration=wo.Basquin("load")
        ),
        {
            "drift": -0.05,
            "drift.sd": 0.01,
            "sigma": 0.08,
            "noise": 0.2,
            "power": 0.8,
            "acceleration.exponent": 1.5,
        },
        lambda: inspections(units=36, load=[0.7, 1.4], change=-1),
        passage(-40, unit=1),
    ),
    Row("gamma", lambda _: wo.GammaProcess(), {"shape": 0.05, "rate": 5}, inspections, passage(12)),
    Row(
        "gamma-frailty-falling",
        lambda _: wo.GammaProcess(frailty=wo.Free()),
        {"shape": 0.05, "rate": 5, "frailty": 0.3},
        lambda: inspections(units=36, change=-1),
        passage(-40, unit=1),
    ),
    Row(
        "inverse-gaussian-units",
        lambda _: wo.InverseGaussianProcess(drift=wo.PerUnit()),
        {"drift": 0.01, "drift.sd": 0.3, "shape": 1e-3},
        lambda: inspections(units=36, readings=10),
        passage(40, unit=1),
    ),
    Row(
        "crack-counted",
        lambda _: wo.CrackGrowth(stress="stress", geometry=wo.CentreCrack(150), noise=0),
        {
            "rate": 1e-11,
            "rate.sd": 0.2,
            "exponent": 1.5,
            "exponent.sd": 0.2,
            "rate.corr.exponent": 0.3,
        }
        | {"sigma": 0.1, "wander": 0.12, "wander_length": 3.0, **BENDS},
        counted_cracks,
        passage(50, unit=1, at={"stress": 50}),
    ),
    Row(
        "crack-timed",
        lambda _: wo.CrackGrowth(exponent=wo.Free(), wander=0, bend=False, resolution=0.01),
        {"rate": 3e-4, "rate.sd": 0.15, "exponent": 1.5, "sigma": 0.06, "noise": 0.02},
        lambda: inspections(units=36, start=5, change=np.float64(10)),
        passage(60, unit=1),
    ),
]
