"""Time the default crack model on all the Virkler readings, and on ten times as many.

    python benchmarks/crack_speed.py PATH/virkler_crack_growth.csv

Each job runs in a new process, so that its first call includes compiling and its memory is its own.
"""

import resource
import subprocess
import sys
import time

import numpy as np

import wearout as wo

JOBS = ["fit", "fit, ten times the units", "fit, ten times the readings of each", "posterior"]


def enlarged(data, job):
    """Simulated data, with parameters close to the estimates."""
    units, lengths = (680, 164) if "units" in job else (68, 1640)
    value = np.tile(
        np.interp(np.linspace(0, 163, lengths), np.arange(164), data.value[:164]), units
    )
    like = wo.Paths(
        unit=np.repeat(np.arange(units), lengths), time=value - 9, value=value, fixed="value"
    )
    truth = {
        "rate": 4.4e-7,
        "rate.sd": 0.06,
        "exponent": 1.93,
        "exponent.sd": 0.09,
        "rate.corr.exponent": 0.5,
    }
    truth |= {"sigma": 0.074, "wander": 0.14, "wander_length": 1.5, "noise": 0.002}
    return wo.CrackGrowth(bend=False).simulate(truth, like=like, seed=0)


def timed(call):
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def run(path, job):
    data = wo.Paths(path, unit="specimen", time="cycles", value="crack_length_mm", fixed="value")
    data = enlarged(data, job) if "ten" in job else data
    if job == "posterior":
        post, first = timed(lambda: wo.sample(wo.CrackGrowth(), data, seed=0))
        by = "importance sampling" if post.importance else f"NUTS, {post.divergences} divergences"
        more = f"{by}, least ESS {post.diagnostics.ess_bulk.min():.0f}; {post.warnings}"
    else:
        first, again = (timed(lambda: wo.fit(wo.CrackGrowth(), data))[1] for _ in range(2))
        more = f"again {again:.2f} s"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{job}: {len(data):,} readings, first call {first:.1f} s, {more}, peak {peak:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        run(*sys.argv[1:])
    elif len(sys.argv) == 2:
        for job in JOBS:
            subprocess.run([sys.executable, __file__, sys.argv[1], job], check=True)
    else:
        sys.exit(__doc__)
