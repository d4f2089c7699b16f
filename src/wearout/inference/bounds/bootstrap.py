"""The parametric bootstrap, and the calibration of prediction intervals by it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import special

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case
from wearout.errors import FitError
from wearout.inference import targets
from wearout.inference.found_laws import FoundLaws, is_worth_keeping
from wearout.inference.optimum import batches
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.optimum.refitting import Refitter, hessian_cost
from wearout.kinds.life.simulation import repeated_simulator
from wearout.numerics.workers import spread
from wearout.progress import progress_bar

_CELLS_AT_ONCE = 2_000_000
#: The normal scores at which a forecast's CDF is compared with those of its replicates.
SCORES = np.linspace(-6, 6, 25)
#: A calibrated normal score is cut off at plus or minus this.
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
    """1,000, or 192 if a refit is expensive, since large data need little calibration."""
    return 1000 if hessian_cost(optimum) < 2_000 else 192


def checked_replicates(replicates: Any) -> int:
    """The number of replicates, checked to be a whole number of at least 20."""
    if not isinstance(replicates, int | np.integer) or replicates < 20:
        raise ValueError(f"replicates must be a whole number of at least 20, not {replicates!r}.")
    return int(replicates)


def refit(
    optimum: Optimum, data: Any, count: int, seed: Any, client: Any = None, vectorised: bool = False
) -> Replicates:
    """Simulate the test again at the estimate, and refit each replicate.

    ``vectorised`` refits are several times quicker, but need compiling. Unless the model is small,
    that pays only over many bootstraps.
    """
    model, evaluation = optimum.surface.model, optimum.evaluation
    instead = (
        "So there is no bootstrap. Use method='plug-in' for a prediction, method='profile' for "
        "bounds, or wo.sample."
    )
    simulator, size = repeated_simulator(model, data, instead)
    cells = max(optimum.surface.rows.weight.size, size)
    width = int(np.clip(_CELLS_AT_ONCE // cells, 1, batches.WIDTH))
    seeds = np.random.SeedSequence(seed).spawn(-(-count // width))
    chunks = [(own, min(width, count - k * width)) for k, own in enumerate(seeds)]
    job = partial(_refit_chunk, Refitter(optimum, vectorised), simulator, evaluation.theta, width)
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
    return Replicates(np.array([evaluation.theta if v is None else v for v in vectors]), found)


def _refit_chunk(
    refitter: Refitter, simulator: Any, vector: np.ndarray, width: int, chunk: tuple[Any, int]
) -> list[np.ndarray | None]:
    (seed, wanted), model = chunk, refitter.model
    batch = simulator.draw(as_theta(model, vector), np.random.default_rng(seed), width)
    return refitter.each(batch, wanted)


def calibrated_quantiles(
    model: Model,
    case: Case,
    estimate: np.ndarray,
    replicates: Replicates,
    probabilities: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The plug-in median, then a bootstrap-calibrated quantile for each of the ``probabilities``.

    Also returns which of them were cut off at `_REACH`. That happens when the uncertainty of the
    parameters is far larger than the scatter of the quantity at known parameters.
    """
    kept = is_worth_keeping(model, case, len(replicates.vectors))
    laws = FoundLaws(model, case, np.vstack([estimate, replicates.vectors])) if kept else None

    def plug_in(scores: np.ndarray) -> np.ndarray:
        if laws is not None:
            return laws.first_quantiles(special.ndtr(scores))
        padded = special.ndtr(np.resize(scores, len(SCORES)))
        return np.asarray(targets.quantiles(model, case, estimate, padded))[: len(scores)]

    points = plug_in(SCORES)
    usable = np.isfinite(points) & np.append(True, points[1:] > points[:-1])
    scores = special.ndtri(probabilities)
    if usable.sum() > 2:
        x = np.where(usable, points, points[usable][0])
        lower, upper = (
            np.asarray(targets.tails(model, case, replicates.vectors, x))
            if laws is None
            else laws.tails(x)[:, 1:]
        )
        theirs = np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper))
        theirs = np.clip(theirs[replicates.found][:, usable], -1e3, 1e3)
        scores = np.array([_calibrated_score(theirs, SCORES[usable], p) for p in probabilities])
    return np.append(points[len(points) // 2], plug_in(scores)), np.abs(scores) >= _REACH


def _calibrated_score(theirs: np.ndarray, ours: np.ndarray, probability: float) -> float:
    """The normal score u at which a plug-in quantile really covers ``probability``.

    With F the CDF, Q the quantile function and Phi the normal CDF, u solves

        mean over replicates of F(Q(Phi(u); replicate); estimate) = probability

    ``ours`` is Phi^-1(F(x; estimate)) at some points x, and each row of ``theirs`` is the same for
    one replicate. The two are nearly linear in each other, so interpolation stands in for Q.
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
        else scipy.optimize.brentq(shortfall, -_REACH, _REACH, xtol=1e-6)
    )
