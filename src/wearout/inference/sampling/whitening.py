"""Start a sampler at the mode, in coordinates where the posterior is close to standard normal."""

from typing import NamedTuple

import numpy as np
import scipy

from wearout.inference.sampling.density import Density, cost_and_gradient


class Frame(NamedTuple):
    """A sampler's position ``w`` stands for the point ``mode + root @ w``."""

    mode: np.ndarray
    root: np.ndarray

    def look(self, density: Density, w: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost at a position, and its gradient."""
        cost, gradient = _look(density, self.mode + self.root @ w)
        return cost, gradient @ self.root

    def scattered(self, density: Density, rng: np.random.Generator) -> np.ndarray:
        """A start for one chain, wider than the posterior so that R-hat can tell."""
        w, floor = 1.5 * rng.standard_normal(len(self.mode)), self.look(density, 0 * self.mode)[0]
        for _ in range(50):
            if self.look(density, w)[0] < floor + 10 + 3 * len(w):
                break
            w /= 2
        return w


def _look(density: Density, z: np.ndarray) -> tuple[float, np.ndarray]:
    packed = np.asarray(cost_and_gradient(density, z))
    return (
        (float(packed[0]), packed[1:]) if np.isfinite(packed).all() else (np.inf, np.zeros(len(z)))
    )


def find_frame(density: Density, starts: list[np.ndarray]) -> tuple[Density, Frame] | None:
    """The eased density and the frame at its best mode, or None if it is nowhere finite.

    It uses gradients alone, because compiling a Hessian takes longer than this whole search.
    """
    size, rng = len(starts[0]), np.random.default_rng(0)
    finite = [z for z in starts if np.isfinite(_look(density, z)[0])]
    spare = (spread * rng.standard_normal(size) for spread in np.linspace(0.5, 4, 40))
    finite = finite or [z for z in spare if np.isfinite(_look(density, z)[0])][:1]
    if not finite:
        return None
    frame = min(
        (_descend(density, Frame(z, np.eye(size))) for z in finite),
        key=lambda f: _look(density, f.mode)[0],
    )
    # A second search, already whitened, finishes what a badly scaled first one left.
    frame = _whitened(density, _descend(density, _whitened(density, frame)))
    if density.prior.from_zero.any():
        density, mode = density.eased(frame.mode, np.linalg.norm(frame.root, axis=1))
        frame = _whitened(density, _descend(density, _whitened(density, frame._replace(mode=mode))))
    funnel = _funnel(density, frame)
    if funnel.any():
        density = density.replace(centre=frame.mode, funnel=funnel)
        frame = _whitened(density, _descend(density, frame))
    return density, frame


def _funnel(density: Density, frame: Frame) -> np.ndarray:
    """How fast the log error of each other coordinate grows with each shape or scatter."""
    free, errors = density.prior.model.free(), np.linalg.norm(frame.root, axis=1)
    drives = np.array([c.range.link == "log" and (c.units == "1" or c.range.closed) for c in free])
    funnel, axes = np.zeros((len(free), len(free))), np.eye(len(free))

    def curvature(at: np.ndarray, j: np.integer) -> float:
        step = 1e-3 * errors[j] * axes[j]
        return _look(density, at + step)[1][j] - _look(density, at - step)[1][j]

    for k in np.flatnonzero(drives & (errors > 0.1)):
        move = frame.root @ frame.root[k] / errors[k]
        for j in np.flatnonzero(~drives):
            above, below = curvature(frame.mode + move, j), curvature(frame.mode - move, j)
            growth = np.log(below / above) / 4 if min(above, below) > 0 else 0.0
            funnel[j, k] = np.clip(growth / errors[k], -1, 1) if abs(growth) > 0.1 else 0.0
    return funnel


def _descend(density: Density, frame: Frame) -> Frame:
    def bounded(w: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient = frame.look(density, w)
        # A line search needs a finite wall, and one that is not too steep to interpolate.
        rise = cost - floor
        return (
            (floor + 100 * np.log1p(min(rise, 1e300) / 100), gradient / (1 + rise / 100))
            if rise > 0
            else (cost, gradient)
        )

    floor = _look(density, frame.mode)[0]
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            bounded, 0 * frame.mode, jac=True, method="BFGS", options={"gtol": 1e-4}
        )
    return frame._replace(mode=frame.mode + frame.root @ found.x)


def _whitened(density: Density, frame: Frame) -> Frame:
    steps = 1e-5 * np.eye(len(frame.mode))
    hessian = (
        np.array(
            [_look(density, frame.mode + s)[1] - _look(density, frame.mode - s)[1] for s in steps]
        )
        / 2e-5
    )
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return frame._replace(root=(axes / np.sqrt(np.maximum(np.abs(curvature), 0.01))) @ axes.T)
