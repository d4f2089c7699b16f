"""Score the default 90% intervals of a fit and of a posterior, for cracks read by a poor gauge.

python -m benchmarks.thin_records real --repeats 20
python -m benchmarks.thin_records scatter --repeats 20

"real" inspects Virkler's panels, so only the readings are simulated. It needs WEAROUT_TEST_DATA.
"scatter" simulates cracks whose growth scatters along their length, and which an inspection may miss.
Each posterior has 400 effective draws, which halves the time.
"""

import argparse
import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import wearout as wo
from benchmarks.service_fleets import score
from tests.degradation.fleets import paths
from tests.degradation.scattered import ScatteredCracks

GAUGE = {"relative_noise": wo.Free()}
MODELS = {
    "real": GAUGE | {"geometry": wo.CentreCrack(152.4)},
    "real-bare": {},
    "real-absolute": {},
    "scatter": GAUGE | {"initial": wo.PerUnit(), "detection": wo.LogNormal(scale=2.0, sigma=0.4)},
}


def real(rng, relative=0.1, noise=0.0):
    """Five readings, with errors, of 34 panels to learn from and of the other 34 to forecast."""
    table = pd.read_csv(Path(os.environ["WEAROUT_TEST_DATA"], "external/virkler_crack_growth.csv"))
    panels = dict(list(table.groupby("specimen")))
    order, tables = rng.permutation(list(panels)), []
    for chosen, horizon in ((order[:34], 240e3), (order[34:], 200e3)):
        parts = []
        for unit in sorted(chosen):
            cycles = horizon * np.sort(rng.uniform(0.1, 1, 5))
            cycles = cycles[cycles < panels[unit].cycles.max()]
            true = np.interp(cycles, panels[unit].cycles, panels[unit].crack_length_mm)
            errors = rng.standard_normal((2, len(true)))
            read = true * np.exp(relative * errors[0]) + noise * errors[1]
            parts.append(pd.DataFrame({"unit": unit, "cycles": cycles, "length": read}))
        tables.append(pd.concat(parts).assign(found=True))
    return *tables, pd.Series({unit: each.cycles.max() for unit, each in panels.items()}), 49.8


def scatter(rng):
    """Four inspections of 40 cracks to learn from, and three of 40 more to forecast."""
    cracks = ScatteredCracks(sigma=0.15, wander=0.3)
    training = cracks.inspect(rng, 40, [15e3, 30e3, 45e3, 60e3])[0]
    return training, *cracks.inspect(rng, 40, [15e3, 30e3, 45e3]), cracks.critical


def one_repeat(name, seed):
    draw = {"scatter": scatter, "real-absolute": partial(real, relative=0, noise=1.5)}.get(
        name, real
    )
    training, shown, lives, critical = draw(np.random.default_rng(seed))
    model, data = wo.CrackGrowth(**MODELS[name]), paths(training)
    ways = {
        "fit": lambda: wo.fit(model, data),
        "posterior": lambda: wo.sample(model, data, draws=400, seed=seed),
    }
    for way, infer in ways.items():
        begun = time.perf_counter()
        try:
            found = infer().first_passage(critical, given=paths(shown)).interval(0.9)
        except wo.FitError as error:
            print(f"{seed} {way} has no answer: {error}", flush=True)
            continue
        lower, upper, life = found.lower.values, found.upper.values, lives[found.unit.values].values
        yield {
            "seed": seed,
            "way": way,
            "covered": np.mean((lower <= life) & (life <= upper)),
            "early": np.mean(life < lower),
            "score": score(lower, upper, life),
            "seconds": time.perf_counter() - begun,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("fleet", choices=MODELS)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="seed, to go on with a run")
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", wo.WearoutWarning)
    for seed in range(options.first, options.first + options.repeats):
        for row in one_repeat(options.fleet, seed):
            rows.append(row)
            print(*(f"{v:.3f}" if isinstance(v, float) else v for v in row.values()), flush=True)
    ways = pd.DataFrame(rows).drop(columns="seed").groupby("way")
    print(ways.mean().assign(worst=ways.covered.min(), fleets=ways.size()).round(3))
