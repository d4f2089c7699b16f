"""Kolmogorov-Smirnov and related tests, with p-values from a parametric bootstrap."""

from typing import Any

import numpy as np

from wearout.checks.common import complete, life_parts, verdict
from wearout.checks.history_tests import serial_correlation, transforms
from wearout.checks.residuals import hazards, row_hazards, since_entry
from wearout.contract import Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.tiers import parts_of, rows_to_sum
from wearout.errors import FitError
from wearout.inference.optimum.refitting import Refitter
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.kinds.life.simulation import LifeSimulator, repeated_simulator
from wearout.numerics.tree import index
from wearout.numerics.workers import in_threads
from wearout.progress import progress_bar
from wearout.results import Fit, Result
from wearout.results.summary import Summary

TESTS = ("Kolmogorov-Smirnov", "Cramer-von Mises", "Anderson-Darling")
_CELLS_AT_ONCE = 1_000_000
Tested = LifeModel | DegradationModel | IntensityModel


def distances(low: np.ndarray, high: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The three statistics, for units whose fitted CDF lies between ``low`` and ``high``.

    Under the model a unit's CDF value is uniform on its interval, so its mass is spread evenly
    there. The empirical CDF is then piecewise linear, and the integrals are exact.
    """
    total, wide = count.sum(), high - low > 1e-9
    knots, where = np.unique(np.concatenate([low, high, [0.0, 1.0]]), return_inverse=True)
    starts, ends = where[: len(low)], where[len(low) : -2]
    rate = np.where(wide, count / np.maximum(high - low, 1e-9), 0.0)
    slope = np.cumsum(np.bincount(starts, rate, len(knots)) - np.bincount(ends, rate, len(knots)))
    jump, width = np.bincount(starts, count * ~wide, len(knots)), np.diff(knots)
    reached = np.cumsum(jump + np.append(0.0, slope[:-1] * width)) / total
    # The gap between the two CDFs, at the start and at the end of each piece.
    left, right = (reached - knots)[:-1], (reached - jump / total - knots)[1:]
    rise, inner = slope[:-1] / total - 1, np.clip(knots, 1e-300, 1 - 1e-16)
    at_zero, at_one = left - rise * knots[:-1], left + rise * (1 - knots[:-1])
    weighted = at_zero**2 * np.diff(np.log(inner)) - at_one**2 * np.diff(np.log1p(-inner))
    return np.array(
        [
            max(np.abs(left).max(), np.abs(right).max()),
            total * np.sum(width * (left**2 + left * right + right**2)) / 3,
            total * np.sum(weighted - rise**2 * width),
        ]
    )


def _measured(model: Tested, rows: Rows, vector: np.ndarray, spells: Any = None) -> np.ndarray:
    """The statistics. ``spells`` is the unit of each cell, for start-stop rows."""
    if not isinstance(model, LifeModel):
        low, high, unit = transforms(model, rows, vector)
        low, high = np.clip(low, 1e-15 * (low == high), 1 - 1e-15), np.maximum(high, 1e-15)
        return np.append(
            distances(low, high, np.ones(len(low))), serial_correlation(low, high, unit)
        )
    found = np.hstack([hazards(model, part, vector) for part in parts_of(rows)])
    return _of_lives(found, np.ravel(rows.weight), spells)


def _of_lives(found: np.ndarray, count: np.ndarray, unit: np.ndarray | None) -> np.ndarray:
    real = count > 0
    unit, count = None if unit is None else unit[real], count[real]
    low, high = -np.expm1(-since_entry(found[:, real], unit))
    # The rows of one unit share its weight.
    count = count if unit is None else count / np.bincount(unit)[unit]
    # Clip, so that a failure that the model rules out gives a large but finite statistic.
    low, high = np.clip(low, 1e-300 * (low == high), 1 - 1e-15), np.maximum(high, 1e-300)
    return distances(low, high, count)


def goodness_of_fit(result: Result, replicates: int = 499, *, seed: Any = 0) -> Summary:
    """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests of a model.

    The p-values come from simulating the same test again, with its conditions and its censoring,
    and refitting each time. The tabulated ones are far too large for a law that was fitted to the
    same data. With complete data the statistics are the classical ones.

    For paths and events they test the probability of each reading or wait, given the unit's past.
    A fourth test then looks for correlation between one and the next.

    Args:
        result: A fit, or ``wo.assume(model, params, data)`` to test a law stated in advance.
        replicates: The number of simulated tests. The least p-value is 1 / (replicates + 1).
        seed: Repeats the simulation.

    Examples:
        >>> bearings = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
        >>> table = wo.goodness_of_fit(wo.fit(wo.Exponential(), bearings), 99).table
        >>> float(table.loc["Anderson-Darling", "p_value"])
        0.01
    """
    model: Any = getattr(result, "model", None)
    if isinstance(model, DegradationModel | IntensityModel) and result.data is not None:
        data = result.data
        if isinstance(model, IntensityModel):
            data.refuse_period_counts("goodness_of_fit")
    else:
        model, data = life_parts(result, "goodness_of_fit")
    if not isinstance(result, Fit) and type(result) is not Result:
        raise TypeError("goodness_of_fit repeats a fit: give it a result of wo.fit or wo.assume.")
    if not isinstance(replicates, int | np.integer) or replicates < 19:
        raise ValueError(f"replicates must be a whole number of at least 19, not {replicates!r}.")
    vector, free = result.uncertainty.vector, model.free()
    refitter = Refitter(result.optimum) if isinstance(result, Fit) and free else None

    def replicate(rows: Rows) -> np.ndarray | None:
        bar.update()
        refitted = vector if refitter is None else refitter.one(rows)
        return None if refitted is None else _measured(model, rows, refitted, spells)

    instead = "goodness_of_fit needs that: use wo.chi_square."
    simulator, size = repeated_simulator(model, data, instead)
    if isinstance(simulator, LifeSimulator) and data.has_spells:
        spells = np.asarray(simulator.like.unit)[simulator.cells].ravel()
        seen = _of_lives(row_hazards(result, data), data.count, data.unit)
    else:
        spells, seen = None, _measured(model, rows_to_sum(model, data), vector)
    rng = np.random.default_rng(seed)
    chunk = int(np.clip(_CELLS_AT_ONCE // size, 1, 100))
    runs: list[np.ndarray | None] = []
    with progress_bar(replicates, "goodness of fit") as bar:
        while len(runs) < replicates:
            batch = simulator.draw(as_theta(model, vector), rng, chunk)
            wanted = range(min(chunk, replicates - len(runs)))
            runs += in_threads(replicate, [index(batch, k) for k in wanted])
    found = np.array([run for run in runs if run is not None])
    if len(found) < replicates / 2:
        raise FitError(
            f"Only {len(found)} of {replicates} simulated tests have a maximum, so the data are "
            "too few to test this model."
        )
    p_values = (1 + (found >= seen - 1e-9 * seen).sum(axis=0)) / (1 + len(found))
    notes = []
    if len(found) < replicates:
        notes.append(f"{replicates - len(found)} replicates have no maximum and are left out.")
    if not isinstance(model, LifeModel):
        notes.append("Each statistic is of the outcomes' probabilities, given their unit's past.")
    elif not complete(data):
        notes.append("A censored unit is spread over its interval as the model expects.")
    elif data.count.max() > 1 or len(np.unique(data.lower)) < 0.9 * len(data):
        notes.append(
            "Many times are tied, and the simulated ones are not, so rounding alone can make a "
            "p-value small. If so, give each time as the interval that it was rounded from."
        )
    # With one outcome for each unit there is nothing to correlate.
    names = (*TESTS, "Serial correlation") if found[:, len(TESTS) :].any() else TESTS
    tests = {
        name: {"statistic": statistic, "p_value": p}
        for name, statistic, p in zip(names, seen, p_values, strict=False)
    }
    how = f"{len(found)} simulated tests" + ", each refitted" * (refitter is not None)
    return verdict(f"Goodness of fit of {model!r}", tests, {"Calibration": how}, notes)
