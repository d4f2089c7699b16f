"""The data of each job, and how its answers are judged."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

GROUPS, AGE, REFITS = 10_000, 60.0, 200


class Job(NamedTuple):
    title: str
    data: Callable
    #: From a tool's output to the numbers that must agree, and the amount of work done.
    judge: Callable = lambda found: (found, 1)
    tolerance: float = 1e-3
    unit: str = ""
    seconds: float = 2.0
    least_calls: int = 2
    warm: bool = False


class Timed(NamedTuple):
    """An answer whose time is not simply that of the call."""

    answer: object
    seconds: Callable[[float], float]


def lives(size, seed, vary=True):
    """Weibull lives, about 30% of them censored, each at a time of its own."""
    rng = np.random.default_rng(seed)
    size += int(rng.integers(size // 20 + 1)) * (vary and seed > 0)
    life, stop = 100 * rng.weibull(1.8, size), rng.uniform(20, 250, size)
    return {"time": np.minimum(life, stop), "failed": life <= stop}


def groups(seed):
    return lives(50 * GROUPS, seed, vary=False) | {"group": np.repeat(np.arange(GROUPS), 50)}


def accelerated(seed):
    table = lives(1000, seed)
    load = np.resize([1.0, 1.5, 2.2, 3.3], len(table["time"]))
    return table | {"time": table["time"] / load**3, "load": load}


def gamma_paths(seed):
    steps = np.random.default_rng(seed).gamma(7, 1 / 14, (15 + seed % 3, 16))
    unit, reading = np.indices((len(steps), 17)).reshape(2, -1)
    return {
        "unit": unit,
        "time": 250.0 * reading,
        "value": np.pad(steps.cumsum(1), [(0, 0), (1, 0)]).ravel(),
    }


def breaks(seed):
    """The dissertation's design with multiplicative damage, on about 30 systems."""
    stress = np.resize([80.0, 120, 200], 30 + seed % 3)[:, None]
    load = stress * 25 / (25 - np.arange(10))
    gains = 2 * np.random.default_rng(seed).standard_exponential(load.shape) / (1e-4 * load**2)
    time = (np.diff(gains.cumsum(1) ** 0.5, prepend=0) / load).cumsum(1)
    return {
        "unit": np.indices(load.shape)[0].ravel(),
        "time": time.ravel(),
        "stress": np.repeat(stress, 10),
    }


def virkler(_):
    import pandas as pd

    return pd.read_csv(os.environ["VIRKLER"])


def effective(draws, agreeing=None):
    """Medians, and the least bulk ESS by ArviZ, from arrays of chains by draws."""
    import arviz as az

    draws = [np.asarray(each) for each in draws]
    return [np.median(each) for each in draws[:agreeing]], min(
        float(az.ess(each)) for each in draws
    )


def in_new_process(code):
    """A tool that starts Python afresh. The code prints any answer."""

    def call(_):
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        )
        return [float(word) for word in done.stdout.split()]

    return lambda: call


def hundred(seed):
    return lives(100, seed)


JOBS = {
    "small": Job("censored Weibull, 100 units, with standard errors", hundred, warm=True),
    "large": Job("the same, 1,000,000 units", lambda seed: lives(10**6, seed)),
    "groups": Job("10,000 groups of 50; peers loop over 100 or 1,000, and are scaled up", groups),
    "profile": Job("a fit of 100 units, then timed: 95% profile bounds on a reliability", hundred),
    "bootstrap": Job("the same by 200 bootstrap refits", hundred, tolerance=0.06),
    "posterior": Job(
        "100 units, 4 chains of 1,000 draws",
        lambda seed: lives(100, seed, vary=False),
        effective,
        0.01,
        "effective draws/s",
        least_calls=4,
        warm=True,
    ),
    "start": Job(
        "a new process, up to its first estimate", lambda _: None, least_calls=8, warm=True
    ),
    "regression": Job("Weibull with a power law of load, 1,000 units", accelerated),
    "gamma": Job("gamma process, 15 paths of 16 steps", gamma_paths),
    "load-sharing": Job("multiplicative damage, 30 systems of 10 failures", breaks),
    "crack": Job(
        "the default crack model on the Virkler data, compiling included",
        virkler,
        lambda draws: effective(draws, 2),
        0.05,
        "effective draws/s",
        seconds=0,
        least_calls=1,
    ),
}
