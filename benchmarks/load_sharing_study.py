"""Repeat the simulation study of Jakubzik's dissertation (TU Dortmund) on load sharing with damage.

    python benchmarks/load_sharing_study.py [--tests 150] [--sets 80]

It prints our figures beside the published ones: the confidence sets of Table 8, and the rejection
rates of Tables 10 and 11. A gap is in standard errors, of both studies together.
"""

import argparse
import csv
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import wearout as wo

MODEL = wo.LoadSharing(25, "stress", "multiplicative", tau=1)
TRUTH = {"rate": 1e-4, "exponent": 3.0, "damage_exponent": 1.0}
SYSTEMS = [9, 18, 30, 90, 180]
TEST = wo.EventTest({"stress": [80, 120, 200] * 60}, failures=10)
SHIFTS = [-0.08, -0.04, -0.02, -0.01, 0, 0.01, 0.02, 0.04, 0.08]
OUTLIERS = ["none", "d20", "d40", "q20", "q40"]
METHODS = {"depth": "depth", "likelihood ratio": "profile"}
AXES = [10 ** np.linspace(-6, -2, 41), np.linspace(2, 4, 41), np.linspace(0, 2, 41)]
GRID = dict(zip(TRUTH, (axis.ravel() for axis in np.meshgrid(*AXES)), strict=True))
#: Table 8, from 2,000 runs: the coverage in percent, and the mean number of grid points inside.
SETS = {
    "depth": ([94.78, 94.92, 94.88, 94.33, 95.37], [4086.14, 2284.91, 1432.65, 474.85, 227.97]),
    "likelihood ratio": ([94.8, 94.4, 95.15, 95.1, 94.7], [819.71, 297.35, 137.64, 25.73, 9.79]),
}


def fits(params, outliers, rng):
    """One test of the most systems, fitted to its first 9, its first 18, and so on."""
    hazards = rng.standard_exponential(1800)
    if outliers != "none":
        # Block by block, so that each of the nested tests has exactly its share of outliers.
        blocks = np.split(np.arange(1800), 10 * np.array(SYSTEMS[:-1]))
        chosen = np.concatenate(
            [rng.choice(each, len(each) * int(outliers[1:]) // 100, False) for each in blocks]
        )
        low, high = -np.log([0.9999, 0.0001])
        doubled = np.maximum(2 * hazards[chosen] - np.log(2), low)
        hazards[chosen] = doubled if outliers[0] == "d" else rng.choice([low, high], len(chosen))
    data = MODEL.simulate(params, like=TEST, hazards=hazards.reshape(180, 10))
    return [wo.fit(MODEL, data.take(data.unit < systems)) for systems in SYSTEMS]


def accepted(fit, values, method):
    return fit.test(values, method=method).table.p_value.to_numpy() > 0.05


def rejections(job):
    """The share of tests that reject `TRUTH`, as systems by methods."""
    (kind, position), replicates = job
    rng, shift = np.random.default_rng([1, kind, position]), SHIFTS[position]
    params = {"rate": 1e-4 * (1 + shift), "exponent": 3 + shift, "damage_exponent": 1 + shift}
    passed = [
        [
            [accepted(fit, TRUTH, m)[0] for m in METHODS.values()]
            for fit in fits(params, OUTLIERS[kind], rng)
        ]
        for _ in range(replicates)
    ]
    return 1 - np.mean(passed, axis=0)


def sets(seed):
    """Whether each set holds the truth, and its size, as systems by methods by those two.

    A grid point far from the estimate is tested only with some chance, and weighted up to match.
    """
    rng, found = np.random.default_rng([0, seed]), []
    for fit in fits(TRUTH, "none", rng):
        wald = fit.test(GRID, method="wald").table.statistic.to_numpy()
        chance = np.minimum(60 / wald, 1) ** 2
        kept = rng.random(len(chance)) < chance
        points = {name: np.append(TRUTH[name], values[kept]) for name, values in GRID.items()}
        inside = [accepted(fit, points, method) for method in METHODS.values()]
        found.append([[each[0], each[1:] @ (1 / chance[kept])] for each in inside])
    return found


def report_sets(found):
    print(f"Table 8, 95% confidence sets, {len(found)} replicates: ours (published; gap)")
    for m, (method, (coverage, size)) in enumerate(SETS.items()):
        for j, systems in enumerate(SYSTEMS):
            covered, points = found[:, j, m].T
            both = np.sqrt(1 / len(found) + 1 / 2000)
            gaps = (
                (covered.mean() - coverage[j] / 100) / 0.218,
                (points.mean() - size[j]) / points.std(),
            )
            print(
                f"{method:17}{systems:4} systems   "
                f"coverage {100 * covered.mean():5.1f} ({coverage[j]:5.2f}; "
                f"{gaps[0] / both:+.1f})   "
                f"mean size {points.mean():7.1f} ({size[j]:7.2f}; {gaps[1] / both:+.1f})"
            )


def report_rejections(found, replicates):
    with Path(__file__).with_name("load_sharing_published.csv").open() as file:
        published = {
            tuple(row[:3]): [float(cell) for cell in row[3:]] for row in list(csv.reader(file))[1:]
        }
    for m, method in enumerate(METHODS):
        print(
            f"\nTable {10 + m}, {method}: rejections in 1,000, {replicates} replicates: ours/published"
        )
        print("outliers   J " + "".join(f"{shift:>10}" for shift in SHIFTS))
        p_values, gaps = [], []
        for k, outliers in enumerate(OUTLIERS):
            for j, systems in enumerate(SYSTEMS):
                ours, theirs = (
                    found[k, :, j, m],
                    np.array(published[method, outliers, str(systems)]),
                )
                cells = "".join(
                    f"{f'{1000 * a:.0f}/{b:.0f}':>10}" for a, b in zip(ours, theirs, strict=True)
                )
                print(f"{outliers:8}{systems:4} {cells}")
                for a, b in zip(ours, theirs / 1000, strict=True):
                    if not np.isnan(b):
                        counts = np.round(
                            [[a * replicates, (1 - a) * replicates], [b * 5000, (1 - b) * 5000]]
                        )
                        p_values.append(stats.fisher_exact(counts).pvalue)
                        gaps.append(abs(a - b))
        p_values = np.array(p_values)
        print(
            f"Of {len(gaps)} cells, {(p_values < 0.05).sum()} differ at 5% and "
            f"{(p_values < 0.001).sum()} at "
            f"0.1% by Fisher's test. The mean gap is {np.mean(gaps):.3f}, the largest {max(gaps):.3f}."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--tests", type=int, default=150, help="replicates for Tables 10 and 11")
    parser.add_argument("--sets", type=int, default=80, help="replicates for Table 8")
    options, began = parser.parse_args(), time.perf_counter()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        report_sets(np.array(list(pool.map(sets, range(options.sets), chunksize=5))))
        cells = [(cell, options.tests) for cell in np.ndindex(len(OUTLIERS), len(SHIFTS))]
        found = np.reshape(
            list(pool.map(rejections, cells)), (len(OUTLIERS), len(SHIFTS), len(SYSTEMS), 2)
        )
    report_rejections(found, options.tests)
    print(f"\n{(time.perf_counter() - began) / 60:.1f} minutes")
