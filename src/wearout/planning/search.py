"""Find the best design, and the equivalence theorem's proof that it is the best."""

import copy
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import interpolate, ndimage, optimize

from wearout.errors import DataError
from wearout.planning.criteria import Problem, sensitivity

Design = tuple[np.ndarray, np.ndarray]
_STEP = 1e-5


def _minimise(function: Callable[..., Any], start: np.ndarray, upper: Any) -> np.ndarray:
    options = {"ftol": 1e-15, "gtol": 1e-8, "maxcor": 30, "maxfun": 300}
    bounds = optimize.Bounds(0.0, upper)
    return optimize.minimize(
        function, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _with_slopes(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The information at each point, and its derivative along each range."""
    ranged = problem.region.ranged
    moved = [
        np.where(ranged, np.clip(points + sign * _STEP * axis, 0, 1), points)
        for axis in np.eye(len(ranged))[ranged]
        for sign in (1, -1)
    ]
    here, *others = np.split(problem.at(np.vstack([points, *moved])), 1 + len(moved), axis=1)
    return here, [
        (others[k] - others[k + 1]) / (moved[k] - moved[k + 1]).sum(axis=1)[:, None, None]
        for k in range(0, len(moved), 2)
    ]


def _placed(problem: Problem, points: np.ndarray, along_ranges: np.ndarray) -> np.ndarray:
    placed = points.copy()
    placed[:, problem.region.ranged] = along_ranges.reshape(-1, len(points)).T
    return placed


def _kept(points: np.ndarray, weights: np.ndarray, least: float = 1e-6) -> Design:
    kept = weights > least * weights.sum()
    return points[kept], weights[kept] / weights[kept].sum()


def _best_weights(problem: Problem, each: np.ndarray, start: np.ndarray) -> np.ndarray:
    # loss(c * w) = loss(w) - log(c), so loss + sum(w) is least where sum(w) = 1.
    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, derivative = problem.loss(each, weights)
        return loss + weights.sum(), 1 - sensitivity(each, derivative)

    return _minimise(objective, start, np.inf)


def _on_grid(problem: Problem) -> Design:
    """Add the grid point with the largest sensitivity, until no sensitivity exceeds 1."""
    each = problem.on_grid
    chosen, weights = np.array([np.argmax(np.einsum("dnpp->n", each))]), np.ones(1)
    for _ in range(20 + 4 * each.shape[-1] ** 2):
        worth = sensitivity(each, problem.loss(each[:, chosen], weights)[1])
        best = np.argmax(worth)
        if worth[best] < 1 + 1e-4 or best in chosen:
            break
        chosen, start = np.append(chosen, best), np.append(weights, 1 / len(weights))
        chosen, weights = _kept(
            chosen, _best_weights(problem, each[:, chosen], start / start.sum())
        )
    return problem.region.grid[chosen], weights


def _polished(problem: Problem, points: np.ndarray, weights: np.ndarray) -> Design:
    """Move the levels and the weights together."""
    count = len(weights)

    def objective(packed: np.ndarray) -> tuple[float, np.ndarray]:
        shares = packed[:count]
        each, slopes = _with_slopes(problem, _placed(problem, points, packed[count:]))
        loss, derivative = problem.loss(each, shares)
        moves = [-shares * sensitivity(slope, derivative) for slope in slopes]
        return loss + shares.sum(), np.concatenate([1 - sensitivity(each, derivative), *moves])

    start = np.append(weights, points[:, problem.region.ranged].T)
    found = _minimise(objective, start, np.where(np.arange(len(start)) < count, np.inf, 1.0))
    return _kept(_placed(problem, points, found[count:]), found[:count])


def _merged(problem: Problem, points: np.ndarray, weights: np.ndarray) -> Design:
    """Join neighbouring levels wherever that costs nothing."""
    ranged, loss = problem.region.ranged, problem.loss(problem.at(points), weights)[0]
    for pair in map(list, itertools.combinations(range(len(weights)), 2)):
        if np.ptp(points[pair], axis=0).max() > 0.3:
            continue
        middle = np.where(ranged, np.average(points[pair], 0, weights[pair]), points[pair[0]])
        fewer = np.vstack([np.delete(points, pair, 0), middle])
        shares = np.append(np.delete(weights, pair), weights[pair].sum())
        if problem.loss(problem.at(fewer), shares)[0] < loss + 1e-7:
            return _merged(problem, fewer, shares)
    return points, weights


def _pruned(problem: Problem, points: np.ndarray, weights: np.ndarray) -> Design:
    """Drop levels of almost no weight, unless they are needed."""
    designs = [(points, weights)]
    if weights.min() < 1e-3:
        designs.append(_polished(problem, *_kept(points, weights, 1e-3)))
    return min(designs, key=lambda d: problem.loss(problem.at(d[0]), d[1])[0] + 1e-7 * len(d[1]))


def highest(
    problem: Problem, derivative: np.ndarray, near: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """The largest sensitivity in the region, and its place. ``near`` holds more points to climb from."""
    region, worth = problem.region, sensitivity(problem.on_grid, derivative)
    top = float(worth.max()), region.grid[np.argmax(worth)]
    if not region.ranged.any():
        return top
    table = worth.reshape(region.shape)
    peaks = np.flatnonzero(table == ndimage.maximum_filter(table, np.where(region.ranged, 3, 1)))
    starts = region.grid[peaks[np.argsort(-worth[peaks])][:16]]
    starts = starts if near is None else np.unique(np.vstack([starts, near]), axis=0)

    def objective(packed: np.ndarray) -> tuple[float, np.ndarray]:
        each, slopes = _with_slopes(problem, _placed(problem, starts, packed))
        rises = np.concatenate([sensitivity(slope, derivative) for slope in slopes])
        # Scale the objective down, so that the first step does not jump to another peak.
        return -sensitivity(each, derivative).sum() / (100 * top[0]), -rises / (100 * top[0])

    ends = _placed(problem, starts, _minimise(objective, starts[:, region.ranged].T.ravel(), 1.0))
    worth = sensitivity(problem.at(ends), derivative)
    return (float(worth.max()), ends[np.argmax(worth)]) if worth.max() > top[0] else top


def optimal(problem: Problem) -> tuple[np.ndarray, np.ndarray, float]:
    """The points and weights of the best design, and its largest sensitivity."""
    if problem.criterion == "D":
        return _exchange(problem, *_on_grid(problem))
    # With several factors many designs tie for a quantile, and some are singular. Starting from a
    # criterion with a little "D" mixed in leads to one that is not.
    cautious = copy.copy(problem)
    cautious.blend = 0.02
    return _exchange(problem, *_exchange(cautious, *_on_grid(cautious))[:2])


def _exchange(
    problem: Problem, points: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Refine the design and add the level of largest sensitivity, until it is proved optimal."""
    best: Any = None
    for _ in range(8):
        points, weights = _merged(problem, points, weights)
        points, weights = _merged(problem, *_polished(problem, points, weights))
        points, weights = _pruned(problem, points, weights)
        peak, place = highest(problem, problem.loss(problem.at(points), weights)[1], points)
        if best is None or peak < best[2]:
            best = points, weights, peak
        if peak < 1 + 1e-5:
            break
        points, weights = np.vstack([points, place]), np.append(0.99 * weights, 0.01)
        points, weights = _kept(points, _best_weights(problem, problem.at(points), weights))
    return best


def compromise(problem: Problem, shares: np.ndarray) -> Design:
    """Three levels: the harshest, the best mild one, and one midway between them in log life.

    ``shares`` holds the middle level's share of the units, or all three from the mildest on.
    """
    region = problem.region
    if region.ranged.sum() != 1 or len(region.grid) != max(
        np.compress(region.ranged, region.shape)
    ):
        raise DataError(
            "A compromise plan needs a range for one factor, and one value for any other."
        )
    along = region.grid[:, region.ranged].ravel()
    lives = problem.experiment.log_quantiles(region.conditions(region.grid), 0.5)[0].mean(axis=0)
    harsh = float(lives[-1] <= lives[0])
    # Where life does not fall steadily, midway is taken on the scale of the factor itself.
    scale = lives if (np.diff(lives) * (1 - 2 * harsh) > 0).all() else along
    order = np.argsort(scale)
    place = interpolate.PchipInterpolator(scale[order], along[order])
    value = interpolate.PchipInterpolator(along, scale)

    def design(mild: float) -> tuple[float, Design]:
        middle = np.clip(place((value(mild) + value(harsh)) / 2), 0, 1)
        points = np.outer([mild, middle, harsh], region.ranged)
        each = problem.at(points)

        def split(share: float) -> np.ndarray:
            return np.array([share * (1 - shares[0]), shares[0], (1 - share) * (1 - shares[0])])

        weights = shares
        if len(shares) == 1:
            weights = split(_least(lambda share: problem.loss(each, split(share))[0], 0, 1))
        return problem.loss(each, weights)[0], (points, weights)

    coarse = along[::4]
    k = int(np.argmin([design(mild)[0] for mild in coarse]))
    low, high = coarse[max(k - 1, 0)], coarse[min(k + 1, len(coarse) - 1)]
    refined = _least(lambda mild: design(mild)[0], low, high)
    return min(design(refined), design(coarse[k]), key=lambda found: found[0])[1]


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-7}).x
