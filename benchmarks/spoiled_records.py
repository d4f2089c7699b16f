"""Spoil a fleet's records as real ones are spoiled, and score the decisions that come of them.

python -m benchmarks.spoiled_records simulated --repeats 10
python -m benchmarks.spoiled_records real --repeats 10
python -m benchmarks.spoiled_records plans

1% of the readings have a slipped decimal point, and 5% are read twice. A part that breaks is recorded
as failed, and one that is found long is replaced. "real" uses Virkler's panels, and needs
WEAROUT_TEST_DATA. "plans" follows inspection plans on simulated cracks.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wearout as wo
from tests.degradation.scattered import ScatteredCracks

CRACKS = ScatteredCracks(sigma=0.15, wander=0.3)
DETECTION = wo.LogNormal(scale=2.0, sigma=0.4)
NAMES = {"unit": "part", "time": "cycles", "value": "mm", "found": "mm"}
NAMES |= {"failed": "event", "renewed": "event"}


def simulated(rng):
    """Cracks as lengths and cycles; the model; and the interval, repair size, error and horizon."""
    cracks = zip(*CRACKS.grow(rng, 240), strict=True)
    return cracks, wo.CrackGrowth(detection=DETECTION), (13e3, 12.0, 0.15, 20e3)


def real(rng):
    table = pd.read_csv(Path(os.environ["WEAROUT_TEST_DATA"], "external/virkler_crack_growth.csv"))
    panels = [
        (own.crack_length_mm.values, own.cycles.values) for _, own in table.groupby("specimen")
    ]
    cracks = (panels[k] for _ in range(3) for k in rng.permutation(len(panels)))
    return cracks, wo.CrackGrowth(geometry=wo.CentreCrack(152.4)), (50e3, 35.0, 0.1, 60e3)


def spoiled(rng, cracks, misses, every, repair, error, parts=60):
    """The table, each running part's time of failure, and the level of failure."""
    rows, lives = [], {}
    for part in (f"P{k:02}" for k in range(parts)):
        born, (lengths, cycles) = 0.0, next(cracks)
        for now in np.round(every * np.cumsum(rng.uniform(0.7, 1.3, rng.integers(3, 6)))):
            if now >= born + cycles[-1]:
                rows.append((part, round(born + cycles[-1]), f"{lengths[-1]:.4g}", "failed"))
                break
            true = np.exp(np.interp(now - born, cycles, np.log(lengths)))
            reads = true * rng.lognormal(0, error, 1 + (rng.random() < 0.05))
            found = rng.random(len(reads)) < (CRACKS.chance_found(true) if misses else 1)
            event = "replaced" * bool((found * reads).max() > repair)
            # A length beyond the part is refused by its row, and so would be corrected.
            slips = np.where(rng.random(len(reads)) < 0.01, rng.choice([0.1, 10], len(reads)), 1)
            reads *= np.where((reads * slips < 76) | misses, slips, 0.1)
            rows += [
                (part, now, f"{y:.4g}" if hit else "n/d", event)
                for y, hit in zip(reads, found, strict=True)
            ]
            if event:
                born, (lengths, cycles) = now, next(cracks)
        else:
            lives[part] = born + cycles[-1]
    table = pd.DataFrame(rows, columns=["part", "cycles", "mm", "event"])
    return table, pd.Series(lives), float(f"{lengths[-1]:.4g}")


def one_fleet(draw, seed):
    rng, begun = np.random.default_rng(seed), time.perf_counter()
    cracks, model, (*design, within) = draw(rng)
    table, lives, limit = spoiled(rng, cracks, model.detection is not None, *design)
    fit = wo.fit(model, wo.Paths(table, **NAMES))
    parts = fit.next_inspections(limit, 0.01, 0.9, within=within)
    own = parts.table.loc[lives.index].dropna(subset="lower")
    left = lives[own.index] - own.age
    return {
        "seed": seed,
        "parts": len(own),
        "set aside": fit.data.tally().get("set aside", 0),
        "covered": left.between(own.lower, own.upper).mean(),
        "early": (left < own.lower).mean(),
        "before inspection": (left < own.inspect_within).mean(),
        "count covered": float(parts.count.lower <= (left <= within).sum() <= parts.count.upper),
        "seconds": time.perf_counter() - begun,
    }


def plans(risk=2e-3, until=90e3):
    """The share of 400,000 new cracks that fail under a plan, beside the plan's own figure."""
    own = {"sigma": 0.15, "wander": 0.3, "wander_length": 2.0, "relative_noise": 0.15}
    model = wo.CrackGrowth.textbook(
        rate=wo.PerUnit(), initial=wo.PerUnit(), detection=DETECTION, **own
    )
    params = {"rate": 2e-5, "rate.sd": 0.25, "exponent": 1.5, "initial": 1.0, "initial.sd": 0.4}
    edges, cycles = CRACKS.grow(np.random.default_rng(0), 400_000, cells=60)
    rows, rng = np.arange(len(edges)), np.random.default_rng(1)
    for repair in (None, 8.0):
        plan = wo.assume(model, params).inspection_plan(30, risk, until, repair_size=repair)
        fails = cycles[:, -1] <= until
        for now in plan.times:
            k = np.minimum((cycles <= now).sum(axis=1), 60)
            share = np.minimum(
                (now - cycles[rows, k - 1]) / (np.diff(cycles)[rows, k - 1] + 1e-300), 1
            )
            true = edges[rows, k - 1] * (edges[rows, k] / edges[rows, k - 1]) ** share
            found = rng.random(len(true)) < CRACKS.chance_found(true)
            found &= true * rng.lognormal(0, 0.15, len(true)) > (repair or 0)
            fails &= ~found | (cycles[:, -1] <= now)
        print(
            f"repair size {repair}: asked {risk}, plan {plan.risk:.5f}, failed {fails.mean():.5f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", choices=["simulated", "real", "plans"])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="seed, to go on with a run")
    options, fleets = parser.parse_args(), []
    warnings.simplefilter("ignore", wo.WearoutWarning)
    if options.job == "plans":
        raise SystemExit(plans())
    for seed in range(options.first, options.first + options.repeats):
        try:
            fleets.append(one_fleet(globals()[options.job], seed))
            print({name: round(float(each), 3) for name, each in fleets[-1].items()}, flush=True)
        except (wo.FitError, wo.DataError) as error:
            print(f"{seed} has no answer: {error}", flush=True)
    print(pd.DataFrame(fleets).drop(columns="seed").mean().round(3))
