"""Growth laws on real records, with no starting values.

python benchmarks/real_laws.py rates PATH/nrl_additive_dadn.csv
python benchmarks/real_laws.py compact PATH/compact_tension_four_cracks.csv
python benchmarks/real_laws.py block PATH/phm2019_lap_joint_cracks.csv
"""

import sys

import numpy as np
import pandas as pd

import wearout as wo


def show(title, model, data):
    try:
        fit = wo.fit(model, data)
    except wo.FitError as error:
        return print(f"{title}: {error}\n", flush=True)
    shown = {k: float(f"{v:.3g}") for k, v in fit.params.items() if not k.startswith("bend")}
    return print(f"{title}: AIC {fit.aic:.1f}, {shown}", *fit.warnings, "", sep="\n", flush=True)


def rates(table):
    """The ratios are not given, so they are taken as 0."""
    laws = [wo.Paris(), wo.Forman(), wo.HartmanSchijve()]
    for name, part in table.groupby(table.series.str[:4]):
        data = wo.GrowthRates(part, unit="specimen", delta_k="delta_k", rate="da_dn")
        for law in laws:
            show(f"{name}, {law!r}", wo.CrackGrowth(law=law, ratio=0, bend=False), data)


def compact(table):
    """In MPa and metres. The load is taken to be the greatest."""
    table = table.assign(
        load=table.load_kgf * 9.80665e-6 * (1 - table.stress_ratio),
        **{name: table[f"{name}_mm"] / 1000 for name in ("width", "thickness", "crack_length")},
    )
    model = wo.CrackGrowth(stress="load", geometry=wo.CompactTension("width", "thickness"))
    for name, part in [*table.groupby("specimen"), ("all four", table)]:
        show(name, model, wo.Paths(part, unit="specimen", time="cycles", value="crack_length"))


def block(table):
    """Fit the seven joints under constant amplitude, and forecast T8 at 5.52 mm under its block."""
    loads = {
        "constant": 100.21 - 4.77,
        "block": wo.Spectrum([90 - 4.77, 100.21 - 4.77], [500, 500]),
    }
    columns = {
        "unit": "specimen",
        "time": "cycles",
        "value": "crack_length_mm",
        "found": "detected",
    }
    data = wo.Paths(table.assign(load=table.loading.map(loads)), **columns)
    gauge = {"relative_noise": wo.Free(), "initial": wo.PerUnit(), "detection": wo.LogNormal()}
    others = data.select([f"T{k}" for k in range(1, 8)])
    fit = wo.fit(wo.CrackGrowth(stress="load", **gauge), others)
    print("It reached 5.52 mm at 100,774 cycles. Median and plug-in 90% interval:")
    forecasts = {"as a new joint": fit.first_passage(5.52, at={"load": loads["block"]})}
    for cut in (70_000, 76_931, 92_315):
        shown = data.select("T8").until(time=cut)
        forecasts[f"shown up to {cut:,}"] = fit.first_passage(5.52, given=shown)
    for name, forecast in forecasts.items():
        print(
            name,
            np.ravel(forecast.interval(0.9, method="plug-in").to_dataarray()).round(-2),
            flush=True,
        )


if __name__ == "__main__":
    {study.__name__: study for study in (rates, compact, block)}[sys.argv[1]](
        pd.read_csv(sys.argv[2])
    )
