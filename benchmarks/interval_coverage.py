"""How often each method's intervals cover, in small tests.

python benchmarks/interval_coverage.py [--replicates 2000] [CELL ...]
"""

import argparse
import time
import warnings

import numpy as np

import wearout as wo


def weibull(failures):
    """50 units, stopped when that many failures are expected."""
    stop = 1000 * (-np.log1p(-failures / 50)) ** (1 / 2)
    return (
        wo.Weibull(),
        {"scale": 1000, "shape": 2},
        wo.LifeTest(50, until=stop),
        lambda r: r.life(),
    )


def arrhenius():
    """The motorette test, 10 units at each of four temperatures, extrapolated to 130 °C."""
    test = wo.LifeTest(
        {"c": np.repeat([150, 170, 190, 220], 10)}, until=np.repeat([8064, 5448, 1680, 528], 10)
    )
    truth = {"scale.intercept": -13.35, "scale.activation_energy": 0.838, "shape": 3.07}
    return wo.Weibull(wo.Arrhenius("c")), truth, test, lambda r: r.life(at={"c": 130})


def paths(model, truth, units):
    """Like the lasers, but with eight steps to 4,000 hours; the time to reach 10."""
    hours = np.tile(np.linspace(0, 4000, 9), units)
    like = wo.Paths(unit=np.repeat(np.arange(units), 9), time=hours, value=hours / 500)
    return model, truth, like, lambda r: r.first_passage(10)


def load_sharing():
    """Nine systems of 25 components, watched to their tenth failure; the fifth at stress 80."""
    table = {
        "unit": np.repeat(np.arange(9), 10),
        "time": np.tile(np.arange(1, 11), 9),
        "stress": np.repeat([80, 120, 200] * 3, 10),
    }
    like = wo.Events(table, unit="unit", time="time")
    return (
        wo.LoadSharing(25, "stress"),
        {"rate": 1e-4, "exponent": 3},
        like,
        lambda r: r.failure(5, at={"stress": 80}),
    )


def batches():
    """Four batches of five lives; the life of a unit from another batch."""
    like = wo.LifeTest({"batch": np.repeat(np.arange(4), 5)})
    truth = {"scale": 1000, "scale.sd": 0.3, "sigma": 0.4}
    return wo.LogNormal(scale=wo.PerUnit("batch")), truth, like, lambda r: r.life()


def repairable():
    """Six systems with rates of their own, to their fifth failure; the fifth of another."""
    like = wo.Events(unit=np.repeat(np.arange(6), 5), time=np.tile(np.arange(1.0, 6), 6))
    model = wo.PoissonProcess(rate=wo.PerUnit())
    return model, {"rate": 0.01, "rate.sd": 0.4}, like, lambda r: r.failure(5)


WIENER = wo.WienerProcess(), {"drift": 0.002, "sigma": 0.0127}
GAMMA = wo.GammaProcess(), {"shape": 0.0288, "rate": 14.1}
CELLS = {
    **{f"weibull-{failures}": weibull(failures) for failures in (5, 10, 30)},
    "arrhenius": arrhenius(),
    **{
        f"{name}-{units}": paths(*process, units)
        for name, process in {"wiener": WIENER, "gamma": GAMMA}.items()
        for units in (5, 15)
    },
    "load-sharing": load_sharing(),
    "lognormal-batches": batches(),
    "wiener-drifts": paths(
        wo.WienerProcess(drift=wo.PerUnit()), WIENER[1] | {"drift.sd": 0.0003}, 5
    ),
    "wiener-noise": paths(wo.WienerProcess(noise=wo.Free()), WIENER[1] | {"noise": 0.15}, 5),
    "gamma-frailty": paths(wo.GammaProcess(frailty=wo.Free()), GAMMA[1] | {"frailty": 0.15}, 5),
    "repairable-rates": repairable(),
}
#: The cells with a spread between units, or two sources of scatter.
AVERAGED = list(CELLS)[-5:]


def run(model, truth, design, forecast, replicates, averaged):
    def b10(result, level, method):
        return forecast(result).quantile(0.1, 0.95, method=method)

    quantities = {"95% bounds on B10": b10, "90% prediction": lambda result, **_: forecast(result)}
    methods = ["wald", "profile", "bootstrap", "plug-in", "delta"]
    if averaged:
        quantities, methods = dict([quantities.popitem()]), ["average", "bootstrap", "plug-in"]
    found = wo.study(
        model,
        truth,
        design,
        quantities,
        methods=methods,
        replicates=replicates,
        level=0.9,
        bootstrap=128,
    )
    return found.table[["failed", "coverage", "coverage se"]].round(4)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "cells", nargs="*", default=list(CELLS), metavar="CELL", help=", ".join(CELLS)
    )
    parser.add_argument("--replicates", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wo.WearoutWarning)  # The table counts the failures.
    for name in options.cells:
        began = time.perf_counter()
        table = run(*CELLS[name], options.replicates, name in AVERAGED)
        print(f"\n{name} ({time.perf_counter() - began:.0f} s)\n{table.to_string()}", flush=True)
