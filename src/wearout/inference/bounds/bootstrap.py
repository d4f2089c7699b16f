"""The parametric bootstrap, and the calibration of prediction intervals by it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy
from scipy import special

from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case
from wearout.contract.ranges import Between
from wearout.errors import FitError
from wearout.inference import targets
from wearout.inference.optimum import batches
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.maximise import Optimum, all_verified, verified
from wearout.inference.optimum.surface import MAX_STEPS, Spot, Surface, cost_and_slope, descend
from wearout.kinds.life.simulation import repeated_simulator
from wearout.numerics.compiling import briefly
from wearout.numerics.tree import index
from wearout.numerics.workers import spread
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


def _work(optimum: Optimum) -> int:
    """A rough cost of one Hessian."""
    model, rows = optimum.surface.model, optimum.surface.rows
    return rows.weight.size * len(optimum.spot.z) * (1 + 20 * len(model.integrated_slots) ** 2)


def default_replicates(optimum: Optimum) -> int:
    """1,000, or fewer where a refit is dear. Such data are ample, and need little correction."""
    return 1000 if _work(optimum) < 2_000 else 192


def checked_replicates(replicates: Any) -> int:
    """The number of replicates that a user asked for."""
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
    model, spot = optimum.surface.model, optimum.spot
    # A standard deviation of exactly 0 is a stationary point, which a search is slow to leave.
    start = spot.z + np.array([0.5 * (c.name in optimum.at_edge) for c in optimum.surface.free])
    instead = (
        "So there is no bootstrap. Use method='plug-in' for a prediction, method='profile' for "
        "bounds, or wo.sample."
    )
    simulator, size = repeated_simulator(model, data, instead)
    cells = max(optimum.surface.rows.weight.size, size)
    width = int(np.clip(_CELLS_AT_ONCE // cells, 1, batches.WIDTH))
    seeds = np.random.SeedSequence(seed).spawn(-(-count // width))
    chunks = [(own, min(width, count - k * width)) for k, own in enumerate(seeds)]
    # With many parameters a Hessian costs as much as all the gradients of a search without one.
    plain = optimum.surface.descend is descend
    small = len(start) <= 3 and _work(optimum) < 2_000 and not model.slow_to_compile
    root = _search_root(optimum) if plain and len(start) > 5 and _work(optimum) >= 2_000 else None
    plan = _Plan(
        model,
        simulator,
        spot.theta,
        start,
        width,
        plain and (vectorised or small) and width == batches.WIDTH,
        root,
        surface_of if plain else type(optimum.surface),
    )
    job = partial(_refit_chunk, plan)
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


class _Plan(NamedTuple):
    model: Model
    simulator: Any
    vector: np.ndarray
    start: np.ndarray
    width: int
    vectorised: bool
    #: Whitens the coordinates for a search by gradients alone, if that is to be tried first.
    root: np.ndarray | None
    surface: Callable[[Model, Rows], Surface]


def _search_root(optimum: Optimum) -> np.ndarray:
    curvature, axes = np.linalg.eigh(optimum.spot.hessian)
    return axes / np.sqrt(np.maximum(curvature, 1.0))


def _refit_chunk(plan: _Plan, chunk: tuple[Any, int]) -> list[np.ndarray | None]:
    (seed, wanted), model, free = chunk, plan.model, plan.model.free()
    with briefly(model.slow_to_compile):
        batch = plan.simulator.draw(
            as_theta(model, plan.vector), np.random.default_rng(seed), plan.width
        )
    bounded_by_data = any(c.units != "1" and isinstance(c.range, Between) for c in free)
    if plan.vectorised and plan.root is None and not bounded_by_data:
        stack = np.asarray(batches.descend_stack(model, batch, plan.start, MAX_STEPS))[:wanted]
        spots = Spot.unpack(stack, len(free))
        # A coordinate that has no effect at an edge needs the closer look.
        return [
            spots.theta[k] if found or verified(free, index(spots, k)) else None
            for k, found in enumerate(all_verified(spots))
        ]

    def one(rows: Any) -> np.ndarray | None:
        surface = plan.surface(model.refitted_to(rows), rows)
        if (
            plan.root is not None
            and (z := _by_gradients(surface, plan.start, plan.root)) is not None
        ):
            return np.asarray(targets.vectors_at(surface.model, z[None]))[0]
        spot = surface.minimise(plan.start)
        return spot.theta if verified(free, spot) else None

    return [one(index(batch, k)) for k in range(wanted)]


def _by_gradients(surface: Surface, start: np.ndarray, root: np.ndarray) -> np.ndarray | None:
    """The maximum by BFGS, unless it is so far off or so flat that it needs verifying."""
    model, rows = jax.device_put((surface.model, surface.rows))

    def look(w: np.ndarray) -> tuple[float, np.ndarray]:
        packed = np.asarray(cost_and_slope(model, rows, start + root @ w))
        return (packed[0], packed[1:] @ root) if np.isfinite(packed).all() else (1e30, 0 * w)

    found = scipy.optimize.minimize(
        look, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": 2e-3}
    )
    plain = found.success and found.fun < 1e30 and np.abs(found.x).max() < 15
    return start + root @ found.x if plain and np.diag(found.hess_inv).max() < 200 else None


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
        else scipy.optimize.brentq(shortfall, -_REACH, _REACH, xtol=1e-6)
    )
