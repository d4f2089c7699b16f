"""Start a sampler at the mode, in coordinates where the posterior is close to standard normal."""

from typing import NamedTuple

import numpy as np
import scipy

from wearout.inference.sampling.density import Density, cost_and_gradient


class Whitening(NamedTuple):
    """A sampler's position ``w`` stands for the point ``mode + root @ w``."""

    mode: np.ndarray
    root: np.ndarray

    def points(self, positions: np.ndarray) -> np.ndarray:
        """The points for some positions, in one list."""
        return self.mode + positions.reshape(-1, len(self.mode)) @ self.root.T  # type: ignore[no-any-return]

    def evaluate(self, density: Density, w: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost at a position, and its gradient."""
        cost, gradient = evaluate(density, self.mode + self.root @ w)
        return cost, gradient @ self.root

    def scattered(self, density: Density, rng: np.random.Generator) -> np.ndarray:
        """A random start for one chain, overdispersed so that R-hat can detect poor mixing."""
        w, floor = (
            1.5 * rng.standard_normal(len(self.mode)),
            self.evaluate(density, 0 * self.mode)[0],
        )
        for _ in range(50):
            if self.evaluate(density, w)[0] < floor + 10 + 3 * len(w):
                break
            w /= 2
        return w


def evaluate(density: Density, z: np.ndarray) -> tuple[float, np.ndarray]:
    """The cost at a point and its gradient, or infinity and zeros where either is not finite."""
    packed = np.asarray(cost_and_gradient(density, z))
    return (
        (float(packed[0]), packed[1:]) if np.isfinite(packed).all() else (np.inf, np.zeros(len(z)))
    )


def polished(density: Density, found: Whitening) -> Whitening:
    """Whiten at the first search's end and search again, since the first may be badly scaled."""
    return _whitened(density, descend(density, _whitened(density, found)))


def reparametrised(density: Density, whitening: Whitening) -> tuple[Density, Whitening]:
    """The density with its ``knee`` and ``funnel`` set for a mode, and the whitening there."""
    if density.prior.from_zero.any():
        density, mode = density.eased(whitening.mode, np.linalg.norm(whitening.root, axis=1))
        whitening = polished(density, whitening._replace(mode=mode))
    funnel = _funnel(density, whitening)
    if funnel.any():
        density = density.replace(centre=whitening.mode, funnel=funnel)
        whitening = _whitened(density, descend(density, whitening))
    return density, whitening


def _funnel(density: Density, whitening: Whitening) -> np.ndarray:
    """funnel[j, k] = d log(standard error of j) / dz[k], for each shape or standard deviation k."""
    free, errors = density.prior.model.free(), np.linalg.norm(whitening.root, axis=1)
    drives = np.array([c.range.link == "log" and (c.units == "1" or c.range.closed) for c in free])
    funnel, axes = np.zeros((len(free), len(free))), np.eye(len(free))
    # A penalised coefficient's standard error is capped by its prior, so it gets no funnel.
    others = np.flatnonzero(~drives & ~np.array([c.shrink for c in free]))

    def curvatures(at: np.ndarray) -> np.ndarray:
        here, steps = evaluate(density, at)[1], 1e-5 * errors * axes
        return np.array([evaluate(density, at + steps[j])[1][j] - here[j] for j in others])

    for k in np.flatnonzero(drives & (errors > 0.1)):
        move = whitening.root @ whitening.root[k] / errors[k]
        pairs = zip(
            others, *(curvatures(whitening.mode + side * move) for side in (1, -1)), strict=True
        )
        for j, above, below in pairs:
            growth = np.log(below / above) / 4 if min(above, below) > 0 else 0.0
            funnel[j, k] = np.clip(growth / errors[k], -1, 1) if abs(growth) > 0.1 else 0.0
    return funnel


def descend(density: Density, whitening: Whitening, tolerance: float = 1e-4) -> Whitening:
    """The same whitening, moved to the mode that BFGS finds from it."""

    def bounded(w: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient = whitening.evaluate(density, w)
        # Compress rises logarithmically, so that the line search sees finite, moderate values.
        rise = cost - floor
        return (
            (floor + 100 * np.log1p(min(rise, 1e300) / 100), gradient / (1 + rise / 100))
            if rise > 0
            else (cost, gradient)
        )

    floor = evaluate(density, whitening.mode)[0]
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            bounded,
            np.zeros(whitening.root.shape[1]),
            jac=True,
            method="BFGS",
            options={"gtol": tolerance},
        )
    return whitening._replace(mode=whitening.mode + whitening.root @ found.x)


def _whitened(density: Density, whitening: Whitening) -> Whitening:
    """The same mode, with root = Hessian^(-1/2), from central differences of the gradient."""
    steps = 1e-5 * np.eye(len(whitening.mode))
    hessian = (
        np.array(
            [
                evaluate(density, whitening.mode + s)[1] - evaluate(density, whitening.mode - s)[1]
                for s in steps
            ]
        )
        / 2e-5
    )
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return whitening._replace(root=(axes / np.sqrt(np.maximum(np.abs(curvature), 0.01))) @ axes.T)
