"""Forecast cracks from a few inspections each, and score the intervals against the best possible.

python -m benchmarks.service_fleets --fleets A B C --repeats 10 --inference fit
python -m benchmarks.service_fleets --fleets A B C --repeats 10 --inference sample

Each repeat fits 60 simulated units, and gives 90% intervals for the cycles to 30 mm of others.
Fleets D, E and F have other laws, gauges and schedules.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import wearout as wo
from tests.degradation.fleets import FLEETS, Fleet, paths

GAUGE = {"relative_noise": wo.Free()}
UNSEEN = {"initial": wo.PerUnit(), "detection": wo.LogNormal(scale=2.0, sigma=0.4)}
MODELS = {"A": {}, "B": GAUGE, "C": GAUGE | UNSEEN, "D": GAUGE, "E": {}}
MODELS["F"] = MODELS["C"] | {"detection": wo.LogNormal(scale=2.5, sigma=0.6)}
FLEETS = FLEETS | {
    "D": Fleet(relative=0.1, exponent=2.0, rate=7.6e-6, rate_sd=0.4),
    "E": Fleet(noise=0.8, exponent=1.15, rate=4.2e-5, rate_sd=0.15),
    "F": Fleet(0, 0.1, (2.5, 0.6), 1.0, 0.3, rate=3e-5, exponent=1.2, until=50_000),
}
INSPECTIONS = {"D": 7, "E": 3, "F": 6}


def score(lower, upper, lives):
    misses = np.maximum(lower - lives, 0) + np.maximum(lives - upper, 0)
    return np.mean(upper - lower + 20 * misses)


def one_repeat(name, seed, options):
    fleet, model, rng = FLEETS[name], wo.CrackGrowth(**MODELS[name]), np.random.default_rng(seed)
    each = INSPECTIONS.get(name, 5)
    training = paths(fleet.draw(rng, 60, each)[0])
    table, lives = fleet.draw(rng, options.units, each)
    if options.inference == "fit":
        result = wo.fit(model, training)
        result = result.with_bootstrap(options.replicates) if options.replicates else result
    else:
        result = wo.sample(model, training, seed=seed)
    forecast = result.first_passage(fleet.critical, given=paths(table))
    found = forecast.interval(0.9, method=options.method)
    lower, upper = found.lower.values, found.upper.values
    if options.verbose:
        print({k: float(f"{v:.2g}") for k, v in result.params.items()})
    best = np.array(
        [fleet.quantiles(own, [0.05, 0.95], points=141) for _, own in table.groupby("unit")]
    )
    return {
        "exponent": result.params["exponent"],
        "covered": np.mean((lower <= lives) & (lives <= upper)),
        "early": np.mean(lives < lower),
        "score / best": score(lower, upper, lives) / score(*best.T, lives),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--fleets", nargs="+", choices=FLEETS, default=list(FLEETS))
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="seed, to go on with a run")
    parser.add_argument("--units", type=int, default=100, help="forecast in each repeat")
    parser.add_argument("--inference", choices=["fit", "sample"], default="fit")
    parser.add_argument("--method", help="of a fit's intervals")
    parser.add_argument("--replicates", type=int, help="of the bootstrap, if not the default")
    parser.add_argument("--verbose", action="store_true", help="print the estimates")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wo.WearoutWarning)
    for name in options.fleets:
        rows = []
        for seed in range(options.first, options.first + options.repeats):
            begun = time.perf_counter()
            try:
                rows.append(one_repeat(name, seed, options))
            except wo.FitError as error:
                print(f"{name} {seed} has no answer: {error}", flush=True)
                continue
            shown = ", ".join(f"{key} {value:.2f}" for key, value in rows[-1].items())
            print(f"{name} {seed}: {shown}, {time.perf_counter() - begun:.0f} s", flush=True)
        print(f"Fleet {name}, mean of {len(rows)}:", pd.DataFrame(rows).mean().round(3).to_dict())
