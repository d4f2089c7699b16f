"""Adaptive importance sampling, which suits a few parameters and a costly likelihood.

Each round draws from a t law at each mode, refitted to all the weighted draws so far. A draw's weight is
the density over the mixture of every round's laws (Cornuet and others, 2012), and the largest weights
are Pareto-smoothed (Vehtari and others, 2024).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from wearout.inference.sampling.whitening import Whitening
from wearout.progress import progress_bar

#: Above this Pareto shape, weighted means converge too slowly to be trusted.
K_LIMIT = 0.7
_FREEDOM = 5
#: Sampling stops after this many proposals per effective draw wanted.
_MOST_PER_EFFECTIVE = 30
#: Minus the log density at each of some points.
Costs = Callable[[np.ndarray], np.ndarray]


class Quality(NamedTuple):
    """The effective number of draws, the Pareto shape of their weights, and the number drawn."""

    effective: float
    k_hat: float
    proposed: int

    def is_enough(self, wanted: int) -> bool:
        """Whether the weighted draws can stand for the posterior."""
        return self.effective >= wanted and self.k_hat < K_LIMIT


class _Student(NamedTuple):
    """A multivariate t proposal, and its number of draws in each round."""

    centre: np.ndarray
    root: np.ndarray
    draws: int

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        normals = rng.standard_normal((self.draws, len(self.centre)))
        scales = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (self.draws, 1)))
        return self.centre + (scales * normals) @ self.root.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density, up to a constant that is the same for every proposal."""
        squares = (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(axis=0)
        power = (_FREEDOM + len(self.centre)) / 2
        return -power * np.log1p(squares / _FREEDOM) - np.linalg.slogdet(self.root)[1]

    def refitted(self, points: np.ndarray, log_weights: np.ndarray) -> "_Student":
        """The proposal refitted to the weighted draws. Very uneven weights are tempered first."""
        size = len(self.centre)
        for power in 0.8 ** np.arange(30):
            weights = special.softmax(power * log_weights)
            if (effective := 1 / (weights @ weights)) > 8 * size + 20:
                break
        centre = weights @ points
        covariance = (weights * (points - centre).T) @ (points - centre)
        trust = effective / (effective + size)
        covariance = trust * covariance + (1 - trust) * self.root @ self.root.T
        return self._replace(centre=centre, root=np.linalg.cholesky(covariance))


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, the largest replaced by the quantiles of a generalised Pareto law.

    Also returns its shape, by the estimator of Zhang and Stephens (2009).
    """
    weights = np.exp(log_weights - log_weights.max())
    size, order = int(np.ceil(min(len(weights) / 5, 3 * len(weights) ** 0.5))), np.argsort(weights)
    floor = weights[order[-size - 1]]
    excess = weights[order[-size:]] - floor
    quartile, grid = excess[int(size / 4 + 0.5) - 1], 30 + int(size**0.5)
    if not quartile > 1e-200:
        return weights / weights.sum(), np.inf
    slopes = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-slopes[:, None] * excess).mean(axis=1)
    slope = special.softmax(size * (np.log(-slopes / shapes) - shapes - 1)) @ slopes
    shape = np.log1p(-slope * excess).mean()
    scale, shape = -shape / slope, (size * shape + 5) / (size + 10)
    above = -np.log1p(-(np.arange(size) + 0.5) / size)
    weights[order[-size:]] = np.minimum(floor + scale * above * special.exprel(shape * above), 1.0)
    return weights / weights.sum(), float(shape)


class Weighted(NamedTuple):
    """Resampled draws, their diagnostics, and the mean and covariance root around each mode."""

    points: np.ndarray
    quality: Quality
    modes: list[Whitening]
    #: The log of the density's integral, up to a constant that depends only on the dimension.
    log_mass: float


def importance_draws(
    costs: Costs,
    modes: Sequence[Whitening],
    sizes: tuple[int, int],
    rng: np.random.Generator,
    progress: bool | None = None,
) -> Weighted:
    """Draw in rounds, until the weights are even enough or too many draws have been spent.

    Args:
        sizes: The effective number of draws to reach, and the number to return.
    """
    (wanted, returned), each = sizes, 500 // len(modes)
    current = [_Student(mode.mode, mode.root, each) for mode in modes]
    used: list[_Student] = []
    points, log_density = np.zeros((0, len(modes[0].mode))), np.zeros(0)
    with progress_bar(None, "sampling", progress):
        while True:
            for _ in range(max(wanted // 2000, 1)):
                new = np.vstack([law.draw(rng) for law in current])
                points, log_density = np.vstack([points, new]), np.append(log_density, -costs(new))
                used += current
            proposal = special.logsumexp([law.log_density(points) for law in used], axis=0)
            log_weights = np.maximum(log_density - proposal, -1e300)
            weights, k_hat = pareto_smoothed(log_weights)
            quality = Quality(float(1 / (weights @ weights)), k_hat, len(points))
            nearest = np.argmax([law.log_density(points) for law in current], axis=0)
            current = [
                law.refitted(points[nearest == k], log_weights[nearest == k])
                for k, law in enumerate(current)
            ]
            if quality.is_enough(wanted) or len(points) >= _MOST_PER_EFFECTIVE * max(wanted, 300):
                fitted = [Whitening(law.centre, law.root) for law in current]
                log_mass = float(special.logsumexp(log_weights) - np.log(each))
                return Weighted(
                    points[resampled(weights, returned, rng)], quality, fitted, log_mass
                )


def screened_costs(fine: Costs, coarse: Costs, pilot: Weighted, rng: np.random.Generator) -> Costs:
    """Costs that give unbiased weights, and call ``fine`` only at a few points.

    This is rejection control (Liu, Chen and Wong, 1998). A point whose coarse weight is r times a
    typical one, with r < 1, is kept with probability r, and its density is then divided by r.
    """
    laws = [_Student(mode.mode, mode.root, 0) for mode in pilot.modes]

    def log_weights(points: np.ndarray) -> np.ndarray:
        return -coarse(points) - special.logsumexp([law.log_density(points) for law in laws], 0)

    typical = np.median(log_weights(pilot.points[::4])) - np.log(2)

    def costs(points: np.ndarray) -> np.ndarray:
        # No point is ruled out, as the coarse density may be far too low.
        chances = np.exp(np.clip(log_weights(points) - typical, np.log(0.02), 0.0))
        kept, found = rng.random(len(points)) < chances, np.full(len(points), np.inf)
        if kept.any():
            found[kept] = fine(points[kept]) + np.log(chances[kept])
        return found

    return costs


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling. Copies are adjacent, so that taking every k-th draw is systematic too."""
    order = rng.permutation(len(weights))
    marks = (np.arange(count) + rng.random()) / count
    return order[np.minimum(np.searchsorted(np.cumsum(weights[order]), marks), len(order) - 1)]
