"""The parametric bootstrap, and the calibration of prediction intervals by it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from wearout.contract import Model
from wearout.contract.questions import Case
from wearout.contract.ranges import Between
from wearout.errors import FitError
from wearout.inference import batches, targets
from wearout.inference.maximise import Optimum, verified
from wearout.inference.surface import Surface, as_theta
from wearout.inference.workers import spread
from wearout.numerics.tree import index
from wearout.progress import progress_bar

_CELLS_AT_ONCE = 2_000_000
#: The normal scores at which a forecast's law is compared with its replicates'.
SCORES = np.linspace(-6, 6, 25)
_REACH = 7.0


@dataclass(frozen=True)
class Replicates:
    """The refitted parameter vectors. A replicate with no maximum repeats the estimate."""

    vectors: np.ndarray
    found: np.ndarray

    @property
    def failed(self) -> int:
        """How many replicates had no verified maximum."""
        return int((~self.found).sum())


def default_replicates(optimum: Optimum) -> int:
    """1,000, or fewer where a refit is dear. Such data are ample, and need little correction."""
    model, rows = optimum.surface.model, optimum.surface.rows
    work = rows.weight.size * len(optimum.spot.z) * (1 + 20 * len(model.integrated_slots) ** 2)
    return 1000 if work < 2_000 else 400 if work < 3_000 else 200 if work < 40_000 else 100


def refit(
    optimum: Optimum, data: Any, count: int, seed: Any, client: Any = None, vectorised: bool = False
) -> Replicates:
    """Simulate the test again at the estimate, and refit each replicate.

    ``vectorised`` refits are several times quicker, but are worth compiling only for many bootstraps.
    """
    model, spot = optimum.surface.model, optimum.spot
    # A standard deviation of exactly 0 is a stationary point, which a search is slow to leave.
    start = spot.z + np.array([0.5 * (c.name in optimum.at_edge) for c in optimum.surface.free])
    cells = max(optimum.surface.rows.weight.size, data.tally()["units"])
    width = int(np.clip(_CELLS_AT_ONCE // cells, 1, batches.WIDTH))
    seeds = np.random.SeedSequence(seed).spawn(-(-count // width))
    chunks = [(own, min(width, count - k * width)) for k, own in enumerate(seeds)]
    job = partial(
        _refit_chunk,
        model,
        model.simulator(data),
        spot.theta,
        start,
        width,
        vectorised and width == batches.WIDTH,
    )
    if vectorised:
        parts = [job(chunk) for chunk in chunks]
    else:
        with progress_bar(count, "bootstrap") as bar:
            parts = spread(job, chunks, client, lambda chunk: bar.update(chunk[1]))
    vectors = [vector for part in parts for vector in part]
    found = np.array([vector is not None for vector in vectors])
    if found.mean() < 0.5:
        raise FitError(
            f"Only {found.sum()} of {count} bootstrap replicates have a maximum, so the data are "
            "too few for this method. Use method='union' or 'profile', or wo.sample."
        )
    return Replicates(np.array([spot.theta if v is None else v for v in vectors]), found)


def _refit_chunk(
    model: Model,
    simulator: Any,
    vector: np.ndarray,
    start: np.ndarray,
    width: int,
    vectorised: bool,
    chunk: tuple[Any, int],
) -> list[np.ndarray | None]:
    seed, wanted = chunk
    batch, free = (
        simulator.draw(as_theta(model, vector), np.random.default_rng(seed), width),
        model.free(),
    )
    if vectorised and not any(c.units != "1" and isinstance(c.range, Between) for c in free):
        spots = batches.descend_replicates(model, batch, start)[:wanted]
    else:
        each = [index(batch, k) for k in range(wanted)]
        spots = [Surface(model.refitted_to(rows), rows).minimise(start) for rows in each]
    return [spot.theta if verified(free, spot) else None for spot in spots]


def calibrated_quantiles(
    model: Model,
    case: Case,
    estimate: np.ndarray,
    replicates: Replicates,
    probabilities: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The plug-in median, then the quantiles that cover as ``probabilities`` say over the replicates.

    Also returns which of them lie beyond the reach of the calibration, and are cut off there. That
    happens when the parameters are far less certain than the quantity is, given the parameters.
    """

    def plug_in(scores: np.ndarray) -> np.ndarray:
        padded = special.ndtr(np.resize(scores, len(SCORES)))
        return np.asarray(targets.quantiles(model, case, estimate, padded))[: len(scores)]

    points = plug_in(SCORES)
    usable = np.isfinite(points) & np.append(True, points[1:] > points[:-1])
    scores = special.ndtri(probabilities)
    if usable.sum() > 2:
        lower, upper = map(
            np.asarray,
            targets.tails(
                model, case, replicates.vectors, np.where(usable, points, points[usable][0])
            ),
        )
        theirs = np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper))
        theirs = np.clip(theirs[replicates.found][:, usable], -1e3, 1e3)
        scores = np.array([_level(theirs, SCORES[usable], p) for p in probabilities])
    return np.append(points[len(points) // 2], plug_in(scores)), np.abs(scores) >= _REACH


def _level(theirs: np.ndarray, ours: np.ndarray, probability: float) -> float:
    """The normal score whose quantile, taken from a replicate, covers ``probability`` on average.

    Each row of ``theirs`` holds a replicate's normal scores at the points where the estimate has
    ``ours``. The two are close to linear in each other, so no further root is needed.
    """
    rows = np.arange(len(theirs))

    def shortfall(score: float) -> float:
        k = np.clip((theirs < score).sum(axis=1), 1, len(ours) - 1)
        run = np.maximum(theirs[rows, k] - theirs[rows, k - 1], 1e-9)
        reached = ours[k - 1] + (score - theirs[rows, k - 1]) * (ours[k] - ours[k - 1]) / run
        return float(special.ndtr(reached).mean() - probability)

    if shortfall(_REACH) < 0:
        return _REACH
    return (
        -_REACH
        if shortfall(-_REACH) > 0
        else optimize.brentq(shortfall, -_REACH, _REACH, xtol=1e-6)
    )
