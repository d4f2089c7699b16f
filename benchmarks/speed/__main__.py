"""Time wearout beside its peers, on the same data in the same run.

    python benchmarks/speed [JOB ...] [--virkler PATH/virkler_crack_growth.csv]

Install the peers with `pip install ".[bench]"`. R's survreg joins in where Rscript is found. Each tool
runs in a process of its own, with no compiled code on disk unless its name says so. "First" is its
first call after the imports, and "again" the median over new data of about the same size.
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import metadata

import numpy as np
import ours
import peers
from jobs import JOBS

WARM = ", warm disk cache"


def tools_of(job):
    return ours.TOOLS.get(job, {}) | peers.TOOLS.get(job, {})


def measure(name, tool):
    """In the tool's own process: call it on new data until that has taken long enough."""
    warnings.simplefilter("ignore")
    job, call = JOBS[name], tools_of(name)[tool.removesuffix(WARM)]()
    times, rates, answers, deadline = [], [], [], np.inf
    while len(times) < job.least_calls or (len(times) < 200 and time.perf_counter() < deadline):
        data, began = job.data(len(times)), time.perf_counter()
        found = call(data)
        spent = time.perf_counter() - began
        # A tool may time itself, or do only a share of a long job.
        found, spent = (
            (found.answer, found.seconds(spent)) if hasattr(found, "seconds") else (found, spent)
        )
        answer, amount = job.judge(found)
        times.append(spent), rates.append(spent / amount), answers.append(answer)
        deadline = min(deadline, time.perf_counter() + job.seconds)
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    later = slice(min(1, len(times) - 1), None)
    return {
        "first": times[0],
        "again": np.median(times[later]),
        "cost": np.median(rates[later]),
        "peak": peak / (2**30 if sys.platform == "darwin" else 2**20),
        "answer": np.ravel(answers[0]).tolist(),
    }


def run(name, tool, cache):
    settings = {"WEAROUT_CACHE_DIR": cache if tool.endswith(WARM) else ""}
    command = [sys.executable, sys.argv[0], "--inside", name, tool]
    for _ in range(1 + tool.endswith(WARM)):
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | settings)
    if done.returncode:
        return done.stderr.strip().splitlines()[-1][:90]
    return json.loads(done.stdout.splitlines()[-1])


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def report(name, cache):
    """Print one job's table, and return whether all the answers agree."""
    job, agreed, base = JOBS[name], True, None
    print(f"\n{name}: {job.title}")
    print(f"  {'':28}{'first':>10}{'again':>10}{job.unit:>19}{'× ours':>9}{'peak GB':>9}  gap")
    tools = list(tools_of(name))
    for tool in [tools[0], *[tools[0] + WARM] * job.warm, *tools[1:]]:
        found = run(name, tool, cache)
        if isinstance(found, str):
            print(f"  {tool:28}not run: {found}", flush=True)
            agreed &= not tool.startswith("wearout")
            continue
        base = base or found
        gap = (
            np.abs(np.divide(found["answer"], base["answer"]) - 1).max(initial=0)
            if found["answer"]
            else 0
        )
        agreed &= gap <= job.tolerance
        rate = f"{1 / found['cost']:,.{0 if found['cost'] < 0.01 else 2}f}" if job.unit else ""
        print(
            f"  {tool:28}{duration(found['first']):>10}{duration(found['again']):>10}{rate:>19}"
            f"{found['cost'] / base['cost']:9.3g}{found['peak']:9.2f}  {gap:.0e}"
            + " DISAGREES"
            * bool(gap > job.tolerance),
            flush=True,
        )
    return agreed


def versions():
    names = ["jax", "numpyro", "pymc", "nutpie", "surpyval", "lifelines", "reliability", "scipy"]
    known = {each.name.lower() for each in metadata.distributions()}
    found = [f"{name} {metadata.version(name)}" for name in names if name in known]
    return f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(found)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--virkler", help="the data of the job named crack")
    parser.add_argument("--inside", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        sys.exit(print(json.dumps(measure(*options.inside))))
    if options.virkler:
        os.environ["VIRKLER"] = options.virkler
    print(versions())
    with tempfile.TemporaryDirectory() as cache:
        names = options.jobs or [name for name in JOBS if name != "crack" or options.virkler]
        agreed = [report(name, cache) for name in names]
    sys.exit(0 if all(agreed) else "Some answers disagree, or wearout failed.")
