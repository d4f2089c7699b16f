"""Leave out one prestressed beam at a time, and forecast each wire break from those before it.

python benchmarks/beams.py PATH/prestressed_beam_wire_breaks.csv
"""

import sys

import pandas as pd

import wearout as wo

STRESS = "nominal_stress_range_mpa"

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    # SB06a is SB06 run on at a higher stress, which the publishers of the data advise leaving out.
    table = pd.read_csv(sys.argv[1]).query("experiment != 'SB06a'")
    beams = wo.Events(table, unit="experiment", time="cycles")
    models = {
        "exponential": wo.LoadSharing(35, STRESS),
        "Weibull waits": wo.LoadSharing(35, STRESS, waits=wo.Weibull()),
        "bursts": wo.LoadSharing(35, STRESS, bursts=True),
        "both": wo.LoadSharing(35, STRESS, waits=wo.Weibull(), bursts=True),
    }
    run = {"fit": lambda model, data: wo.fit(model, data).with_bootstrap(64)}
    test = wo.backtest(models, beams, splits=len(beams.units), inference=run)
    print(test, flush=True)
    test.plot().savefig("beams-backtest.png")
    print(wo.goodness_of_fit(wo.fit(models["exponential"], beams), 199), flush=True)
    ax = None
    for damage in ("spline", "multiplicative", "shifted", "exponential", "additive", None):
        fit = wo.fit(wo.LoadSharing(35, STRESS, damage, bursts=True), beams)
        print(f"With bursts, damage {damage}: log-likelihood {fit.log_likelihood:.2f}", flush=True)
        ax = fit.with_bootstrap(128).plot(ax, kind="damage").axes[0] if damage else ax
    ax.figure.savefig("beams-damage.png")
