"""Importance sampling beside long runs of NUTS, on a model of each kind and on a fleet with misses.

python -m benchmarks.importance [NAME ...]
python -m benchmarks.importance fleet

The gap is the largest difference in a 5%, 50% or 95% point of any parameter, in posterior sds.
The seconds are the processor's, and include compiling. The fleet stays on its first grid, since chains
on a finer one would take hours.
"""

import sys
import time
import warnings

import numpy as np

import wearout as wo
from benchmarks.service_fleets import MODELS
from tests.conformance.registry import rows
from tests.degradation.fleets import FLEETS, paths

KINDS = [
    *("weibull-inspected", "weibull-batches", "competing-risks", "lognormal-arrhenius-basquin"),
    *("wiener", "gamma-process", "ornstein-uhlenbeck", "linear-floor", "crack-timed"),
    *("load-sharing", "power-law-process", "spatial-poisson", "system-life", "own-life"),
]


def timed(model, data, **options):
    begun = time.process_time()
    post = wo.sample(model, data, seed=0, screen=False, **options)
    seconds, least = time.process_time() - begun, post.diagnostics.ess_bulk.min()
    print(
        f"{options['method']}: {least:.0f} effective draws, {seconds:.0f} s;", end=" ", flush=True
    )
    return post


def gap(first, second):
    def points(post, name):
        return np.quantile(post.draws[name], [0.05, 0.5, 0.95])

    return max(
        np.abs(points(first, c.name) - points(second, c.name)).max() / second.draws[c.name].std()
        for c in second.model.free()
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", wo.WearoutWarning)
    known = {row.name: row for row in rows()}
    for name in sys.argv[1:] or KINDS:
        print(name, end=": ")
        if name == "fleet":
            table = FLEETS["C"].draw(np.random.default_rng(0), 60)[0]
            model, data, draws = wo.CrackGrowth(**MODELS["C"]), paths(table), None
            type(model.machinery).has_grid = lambda self, rows: False
        else:
            model, data, draws = known[name].declared, known[name].data, 4000
        quick, chains = (timed(model, data, method=m, draws=draws) for m in ("importance", "nuts"))
        print(f"k {quick.importance.k_hat:.2f}; gap {gap(quick, chains):.2f}", flush=True)
