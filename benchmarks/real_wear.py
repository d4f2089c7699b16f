"""Degradation models on real records.

python benchmarks/real_wear.py belts PATH/conveyor_belt_wear.csv
python benchmarks/real_wear.py batteries PATH/battery_baumhofer_48_cells.csv
python benchmarks/real_wear.py coatings PATH/nist_coating_damage.csv PATH/nist_coating_weather.csv
python benchmarks/real_wear.py size
"""

import sys

import numpy as np
import pandas as pd

import wearout as wo


def belts(table):
    data = wo.Paths(table, unit=["belt", "position"], time="operation_time", value="wear_mm")
    fit = wo.fit(wo.GammaProcess(noise=wo.Free()), data)
    print(fit.summary(method="wald"))
    print(fit.remaining_life(25, unit=data.units[-1]).interval(0.9, method="plug-in"))


def batteries(table):
    data = wo.Paths(table, unit="cell", time="cycles", value="capacity_ah")
    model = wo.WienerProcess(noise=wo.Free(), bend=True, acceleration=wo.PerUnit())
    print(wo.backtest(model, data, threshold=1.3, cut_times=[500, 800, 1000]), flush=True)
    print(wo.goodness_of_fit(wo.fit(wo.WienerProcess(noise=wo.Free()), data), 99))


def size():
    """How often the test of fit rejects at 5% when the model is true, for paths and for events."""
    grid = {"unit": np.repeat(range(6), 11), "time": np.tile(np.arange(11.0), 6)}
    paths = wo.Paths(**grid, value=grid["time"])
    systems = wo.Events(unit=range(10), time=np.full(10, 100.0), failed=np.zeros(10))
    for model, truth, like in (
        (wo.WienerProcess(), {"drift": 1, "sigma": 0.5}, paths),
        (wo.PowerLawProcess(), {"scale": 30, "shape": 1.5}, systems),
    ):
        fits = (wo.fit(model, model.simulate(truth, like=like, seed=k)) for k in range(200))
        tests = [wo.goodness_of_fit(fit, 39, seed=1000 + k) for k, fit in enumerate(fits)]
        rejected = pd.DataFrame([test.table.p_value <= 0.05 for test in tests]).mean()
        print(model, rejected.to_dict(), flush=True)


def coatings(table, weather):
    data = wo.Paths(table, unit="specimen", time="day", value="damage", history=weather)
    pace = wo.Basquin("uv_dose") * wo.Arrhenius("temperature_c") * wo.LogLinear("humidity_pct")
    usual = {"drift": wo.PerUnit(), "noise": wo.Free(), "power": wo.Free()}
    models = {
        "no weather": wo.WienerProcess(**usual),
        "weather": wo.WienerProcess(**usual, acceleration=pace),
    }
    print(wo.backtest(models, data, threshold=-0.4, cut_values=[-0.1, -0.2, -0.3]))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (belts, batteries, coatings, size)}
    studies[sys.argv[1]](*map(pd.read_csv, sys.argv[2:]))
