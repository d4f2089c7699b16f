"""Leave out one prestressed beam at a time, and forecast its wire breaks from the others.

    python benchmarks/beams.py PATH/prestressed_beam_wire_breaks.csv

Each break is forecast from the breaks before it. So is the fifth break on, from 0, 5 and 10 breaks.
"""

import sys

import numpy as np
import pandas as pd

import wearout as wo
from wearout.studies.scores import interval_score

STRESS, LEVEL = "nominal_stress_range_mpa", 0.9


def after(beam, seen):
    """The beam as it stood after some breaks."""
    shown = (
        beam.iloc[:seen].assign(broke=True) if seen else beam.iloc[:1].assign(cycles=0, broke=False)
    )
    return wo.Events(shown, unit="experiment", time="cycles", failed="broke")


def forecasts(result, beam):
    for ahead, step in [(1, 1), (5, 5)]:
        for seen in range(0, len(beam) - ahead + 1, step):
            found = result.failure(seen + ahead, given=after(beam, seen)).interval(LEVEL)
            lower, upper = found.lower.item(), found.upper.item()
            outcome = beam.cycles.iloc[seen + ahead - 1]
            yield {
                "ahead": ahead,
                "coverage": lower <= outcome <= upper,
                "sooner": outcome < lower,
                "later": outcome > upper,
                "score": interval_score(lower, upper, outcome, LEVEL) / 1e6,
            }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    # SB06a is SB06 run on at a higher stress, which the publishers of the data advise leaving out.
    table, rows = pd.read_csv(sys.argv[1]).query("experiment != 'SB06a'"), []
    for damage in (None, "multiplicative", "additive"):
        for name, beam in table.groupby("experiment"):
            model = wo.LoadSharing(35, STRESS, damage)
            others = wo.Events(table[table.experiment != name], unit="experiment", time="cycles")
            results = {
                "fit": wo.fit(model, others).with_bootstrap(128),
                "posterior": wo.sample(model, others, seed=0),
            }
            for method, result in results.items():
                rows += [
                    {"damage": str(damage), "method": method, **row}
                    for row in forecasts(result, beam)
                ]
            print(f"damage {damage}, beam {name}", file=sys.stderr, flush=True)
    groups = pd.DataFrame(rows).groupby(["ahead", "damage", "method"], sort=False)
    found = groups.mean().assign(median_score=groups.score.median(), forecasts=groups.size())
    print(f"{LEVEL:.0%} intervals; scores in millions of cycles")
    print(np.round(found.sort_index(level=0, sort_remaining=False), 2).to_string())
