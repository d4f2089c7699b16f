"""How often the 90% bounds on a system's reliability, and its prediction intervals, cover.

python benchmarks/system_coverage.py [--replicates 400] [CELL ...]
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

import wearout as wo

WEIBULLS = [
    wo.assume(wo.Weibull(), {"scale": s, "shape": b}) for s, b in [(100, 1), (80, 2), (60, 3)]
]
EXPONENTIALS = [wo.assume(wo.Exponential(), {"scale": 100 + 10 * k}) for k in range(10)]
METHODS = ("adjusted", "profile", "wald", "bootstrap")
# The structure, the true components, and the test of each.
CELLS = {
    "series": (wo.series, WEIBULLS, wo.LifeTest(30, failures=10)),
    "parallel": (wo.parallel, WEIBULLS, wo.LifeTest(30, failures=10)),
    "long-series": (wo.series, EXPONENTIALS, wo.LifeTest(10, failures=3)),
}


def run(structure, truths, test, replicates):
    truth = structure([each.life() for each in truths])
    time, misses = truth.quantile(0.1).estimate.item(), defaultdict(list)
    for k in range(replicates):
        data = [t.model.simulate(t.params, like=test, seed=[k, j]) for j, t in enumerate(truths)]
        fits = [
            wo.fit(t.model, own).with_bootstrap(256, seed=k)
            for t, own in zip(truths, data, strict=True)
        ]
        fitted = structure([fit.life() for fit in fits])
        systems = {method: (fitted, method) for method in METHODS[: 3 if k % 4 else 4]}
        if k % 4 == 0:
            post = wo.sample(truths[0].model, data[0], seed=k)
            systems["one posterior"] = structure(post.life(), *(f.life() for f in fits[1:])), None
        for label, (system, method) in systems.items():
            found = system.survival(time, 0.9, method=method)
            misses["reliability", label].append([found.lower > 0.9, found.upper < 0.9])
            if label in ("bootstrap", "one posterior"):
                ends = system.interval(0.9).to_dataarray().values[1:]
                below, within = truth.cdf(np.minimum(ends, 1e50)).estimate.values
                misses["next life", label].append([below, 1 - within])
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=list(CELLS))
    parser.add_argument("--replicates", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", wo.WearoutWarning)
    for name in arguments.cells:
        for (quantity, method), each in run(*CELLS[name], arguments.replicates).items():
            low, high = 100 * np.mean(each, axis=0)
            print(
                f"{name}, {quantity}, {method}: truth below the bounds {low:.1f}%, above {high:.1f}% "
                f"({len(each)} tests)",
                flush=True,
            )


if __name__ == "__main__":
    main()
