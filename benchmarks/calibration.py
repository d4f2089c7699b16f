"""Simulation-based calibration: is the truth's rank among posterior draws uniform?

    python benchmarks/calibration.py [--replicates 300]

The truth is drawn from the same stated priors that the sampler is given. The last table compares the
two back ends on one data set, in Monte Carlo standard errors of the mean.
"""

import argparse
import warnings

import jax
import numpy as np
from scipy import stats

import wearout as wo

STEPS = np.tile(np.arange(6.0), 5)
KINDS = {
    "life": (
        wo.Weibull(),
        {"scale": wo.between(60, 160), "shape": wo.between(1, 4)},
        wo.LifeTest(15, until=100),
    ),
    "degradation": (
        wo.WienerProcess(wo.PerUnit()),
        {
            "drift": wo.between(0.5, 2),
            "drift.sd": wo.between(0.1, 0.6),
            "sigma": wo.between(0.2, 1),
        },
        wo.Paths(unit=np.repeat(np.arange(5), 6), time=STEPS, value=STEPS),
    ),
    "intensity": (
        wo.LoadSharing(8, 1.0, "multiplicative", tau=1),
        {
            "rate": wo.between(0.5, 2),
            "exponent": wo.between(1, 4),
            "damage_exponent": wo.between(0.2, 1.5),
        },
        wo.Events(unit=np.repeat(np.arange(5), 6), time=STEPS + 1),
    ),
}
BINS = 10


def calibrate(model, priors, design, replicates):
    keys = jax.random.split(jax.random.key(0), len(priors))
    truths = {
        name: np.asarray(prior.sample(key, (replicates,)))
        for (name, prior), key in zip(priors.items(), keys, strict=True)
    }
    ranks = {name: [] for name in priors}
    for k in range(replicates):
        truth = {name: values[k] for name, values in truths.items()}
        data = model.simulate(truth, like=design, seed=k)
        post = wo.sample(
            model, data, priors, draws=400, chains=1, warmup=200, seed=k, progress=False
        )
        for name in priors:
            ranks[name].append(np.sum(post.draws[name][0, 4::4] < truth[name]))
    return {
        name: stats.chisquare(np.bincount(np.array(each) // BINS, minlength=BINS)).pvalue
        for name, each in ranks.items()
    }, data


def back_ends(model, priors, data):
    one, other = (
        wo.sample(model, data, priors, backend, chains=2, seed=0) for backend in ("numpyro", "pymc")
    )
    variance = sum(
        post.summary().table.sd ** 2 / post.summary().table.ess_bulk for post in (one, other)
    )
    return {
        name: (one.draws[name].mean() - other.draws[name].mean()) / variance[name] ** 0.5
        for name in priors
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--replicates", type=int, default=300)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", wo.SamplingWarning)  # The runs are short on purpose.
    for kind, (model, priors, design) in KINDS.items():
        p_values, data = calibrate(model, priors, design, replicates)
        gaps = back_ends(model, priors, data)
        for name in priors:
            print(
                f"{kind:12} {name:16} uniform ranks p = {p_values[name]:.3f}   NumPyro - PyMC = "
                f"{gaps[name]:+.2f} se",
                flush=True,
            )
