"""Degradation models on real records.

python benchmarks/real_wear.py belts PATH/conveyor_belt_wear.csv
python benchmarks/real_wear.py batteries PATH/battery_baumhofer_48_cells.csv
python benchmarks/real_wear.py coatings PATH/nist_coating_damage.csv PATH/nist_coating_weather.csv
"""

import sys

import pandas as pd

import wearout as wo


def belts(table):
    table = table.assign(place=table.belt + " " + table.position.astype(str))
    data = wo.Paths(table, unit="place", time="operation_time", value="wear_mm")
    fit = wo.fit(wo.GammaProcess(noise=wo.Free()), data)
    print(fit.summary(method="wald"))
    print(fit.remaining_life(25, unit=data.units[-1]).interval(0.9, method="plug-in"))


def batteries(table):
    data = wo.Paths(table, unit="cell", time="cycles", value="capacity_ah")
    model = wo.WienerProcess(noise=wo.Free(), bend=True, acceleration=wo.PerUnit())
    print(wo.backtest(model, data, threshold=1.3, cut_times=[500, 800, 1000]), flush=True)
    print(wo.goodness_of_fit(wo.fit(wo.WienerProcess(noise=wo.Free()), data), 99))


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
    studies = {study.__name__: study for study in (belts, batteries, coatings)}
    studies[sys.argv[1]](*map(pd.read_csv, sys.argv[2:]))
