"""What a predictive check compares by default, for each kind of data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wearout.data import Events, GrowthRates, Lifetimes, Paths, Points
from wearout.kinds.intensity.spells import spell_table
from wearout.kinds.life.rows import representative_times
from wearout.nonparametric.risk import last_seen

Statistics = Mapping[str, Callable[[Any], float]]


def _log_times(data: Lifetimes) -> tuple[float, float]:
    time = representative_times(data)
    logs, weights = np.log(time[time > 0]), data.count[time > 0]
    mean = np.average(logs, weights=weights)
    return float(mean), float(np.sqrt(np.average((logs - mean) ** 2, weights=weights)))


def _rates(data: Paths) -> np.ndarray:
    moved = ~(data.first & data.last)[data.last]
    if not moved.any():
        return data.value / np.ptp(np.append(data.time, 0))
    return (data.value[data.last] - data.value[data.first])[moved] / (
        data.time[data.last] - data.time[data.first]
    )[moved]


def _waits(data: Events) -> np.ndarray:
    start, _, waited = spell_table(data)
    return (data.time - start + waited)[data.failed | data.last]


USUAL: dict[type, Statistics] = {
    Lifetimes: {
        "failures": lambda data: data.tally()["failed"],
        "earliest time": lambda data: last_seen(data)[data.count > 0].min(),
        "mean log time": lambda data: _log_times(data)[0],
        "sd of log time": lambda data: _log_times(data)[1],
    },
    Paths: {
        "mean rate": lambda data: _rates(data).mean(),
        "sd of rates between units": lambda data: _rates(data).std(),
        "largest rate": lambda data: np.abs(_rates(data)).max(),
    },
    GrowthRates: {
        "mean log rate": lambda data: np.log(data.rate).mean(),
        "sd of log rates": lambda data: np.log(data.rate).std(),
        "largest log rate": lambda data: np.log(data.rate).max(),
    },
    Events: {
        "events": lambda data: data.tally()["events"],
        "median wait": lambda data: np.median(_waits(data)),
        "longest wait": lambda data: _waits(data).max(),
    },
    Points: {
        "points": lambda data: data.seen.sum(),
        "median distance to a neighbour": lambda data: data.spacing(),
    },
}
