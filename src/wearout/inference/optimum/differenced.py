"""A likelihood whose only compiled derivative is its gradient.

For a large model the Hessian takes several times as long to compile as the gradient, and longer
than all the searches run. So it comes from differences of the exact gradient. The fit, its profiles
and its bootstrap then share one program.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from wearout.contract import grids
from wearout.inference.optimum.surface import MAX_STEPS, Evaluation, Surface, cost_and_slope, ridge
from wearout.inference.targets import vector_and_jacobian, vectors_at
from wearout.numerics import newton
from wearout.numerics.compiling import Flattened
from wearout.numerics.padding import blocks_of
from wearout.numerics.workers import in_threads

#: The steps of one-sided differences, used while searching, and of central ones, for the result.
_ONE_SIDED, _CENTRAL = 1e-7, 1e-5
#: The finite-difference step for a gradient, and the size of the blocks in which costs are found.
_OF_VALUES, _BLOCK = 1e-6, 32
#: A search keeps its Hessian while it stays this close to where that was found.
_NEAR = 1e-3
#: With _MANY parameters or more, up to _STEPS steps of BFGS come first, since a Newton step costs
#: one gradient per parameter. On a rough likelihood at most _AFTERWARDS Newton steps follow.
_MANY, _STEPS, _AFTERWARDS = 10, 60, 30


class DifferencedSurface(Surface):
    """The same cost, with Hessians from differences that are right to about eight digits."""

    by_differences = True

    @cached_property
    def _arguments(self) -> tuple[Flattened, Flattened]:
        return Flattened(self.model), Flattened(self.rows)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arguments"}

    def slope(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        packed = np.asarray(cost_and_slope(*self._arguments, z))
        return packed[0], packed[1:]

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        if self.rows.weight.size * self.model.machinery.cost_of_a_row < 2000:
            return np.array([self.slope(z)[1] for z in points])
        return np.array(in_threads(lambda z: self.slope(z)[1], list(points), compiled=True))

    def rough_hessian(self, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The Hessian to about five digits, for half the work."""
        bend = (self._gradients(z + _ONE_SIDED * np.eye(len(z))) - gradient) / _ONE_SIDED
        return (bend + bend.T) / 2

    def _hessian(self, z: np.ndarray) -> np.ndarray:
        steps = _CENTRAL * np.eye(len(z))
        ahead, behind = np.split(self._gradients(z + np.vstack([steps, -steps])), 2)
        return (ahead - behind + (ahead - behind).T) / (4 * _CENTRAL)

    def at(self, z: np.ndarray) -> Evaluation:
        placed = np.asarray(vector_and_jacobian(self._arguments[0], z))
        with np.errstate(all="ignore"):
            return Evaluation(z, *self.slope(z), self._hessian(z), placed[:, 0], placed[:, 1:])

    def by_gradients(
        self, start: np.ndarray, root: np.ndarray, tolerance: float
    ) -> tuple[float, np.ndarray]:
        """The cost and the point at which BFGS stops, searching over w in z = start + root @ w."""
        first = self.slope(start)[0]

        def evaluate(w: np.ndarray) -> tuple[float, np.ndarray]:
            cost, gradient = self.slope(start + root @ w)
            is_finite = np.isfinite(cost + gradient.sum())
            return (cost, gradient @ root) if is_finite else (first + 1e3, 0 * w)

        if not np.isfinite(first):
            return np.inf, start
        with np.errstate(all="ignore"):
            options = {"gtol": tolerance, "maxiter": _STEPS}
            found = scipy.optimize.minimize(
                evaluate, 0 * start, jac=True, method="BFGS", options=options
            )
        return found.fun, start + root @ found.x

    def roughly(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            bend = self.rough_hessian(start, self.slope(start)[1])
        if not np.isfinite(bend).all():
            return np.inf, start
        curvature, axes = np.linalg.eigh(bend)
        return self.by_gradients(start, axes / np.sqrt(np.maximum(np.abs(curvature), 1.0)), 1e-3)

    def minimise(self, start: np.ndarray, max_steps: int = MAX_STEPS) -> Evaluation:
        if len(start) >= _MANY and max_steps:
            start = self.roughly(start)[1]
            # Newton's method would creep along any kink that simulated paths leave.
            max_steps = (
                min(max_steps, _AFTERWARDS)
                if self.model.machinery.grid_tolerance_of_a_unit
                else max_steps
            )
        last: list[Any] = [np.inf, np.zeros((len(start),) * 2), np.inf]

        def expansion(z: np.ndarray) -> newton.Point:
            cost, gradient = self.slope(z)
            # A step that has made things worse is rejected, and needs no Hessian.
            if cost < last[2] + 1e-6 and np.abs(z - last[0]).max() > _NEAR:
                bend = self.rough_hessian(z, gradient)
                if not np.isfinite(bend).all():
                    return newton.Point(z, cost, gradient, bend)  # type: ignore[arg-type]
                last[:] = z, bend, cost
            return newton.Point(z, cost, gradient, last[1])  # type: ignore[arg-type]

        return self.at(np.asarray(newton.minimise_in_numpy(expansion, start, max_steps).position))


class RefinedSurface(DifferencedSurface):
    """The cost on a finer grid, whose derivatives are all differences of its values.

    An autodiff gradient would run no faster than these differences, and take far longer to compile.
    """

    def _costs(self, points: np.ndarray) -> np.ndarray:
        blocks = blocks_of(points, _BLOCK)
        vectors = np.vstack([vectors_at(self._arguments[0], block) for block in blocks])
        found = grids.totals(self.model, self.rows, vectors[: len(points)])
        return points**2 @ ridge(self.model) / 2 - found

    def slope(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        costs = self._costs(z + _OF_VALUES * np.eye(len(z) + 1, len(z), -1))
        with np.errstate(invalid="ignore"):
            return costs[0], (costs[1:] - costs[0]) / _OF_VALUES

    def _along(self, z: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each step s: g's and s'Hs, by central differences."""
        costs = self._costs(np.vstack([z, z + steps, z - steps]))
        ahead, behind = np.split(costs[1:] - costs[0], 2)
        return (ahead - behind) / 2, ahead + behind

    def _sizes(self, z: np.ndarray) -> np.ndarray:
        """Steps of 1% of each conditional standard error, wide enough to smooth over small kinks."""
        return 1e-2 / np.sqrt(np.fmax(np.abs(self._along(z, 1e-3 * np.eye(len(z)))[1]) / 1e-6, 1.0))

    def _hessian(self, z: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
        sizes = self._sizes(z) if sizes is None else sizes
        steps, (i, j) = np.diag(sizes), np.triu_indices(len(z), 1)
        own, pairs = np.split(self._along(z, np.vstack([steps, steps[i] + steps[j]]))[1], [len(z)])
        upper = np.diag(own / 2)
        upper[i, j] = (pairs - own[i] - own[j]) / 2
        return (upper + upper.T) / np.outer(sizes, sizes)

    def rough_hessian(self, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return self._hessian(z)

    def minimise(self, start: np.ndarray, max_steps: int = MAX_STEPS) -> Evaluation:
        return self.polished(self.roughly(start)[1] if max_steps else start, max_steps)

    def polished(self, z: np.ndarray, max_steps: int = MAX_STEPS) -> Evaluation:
        """Newton's method with the steps of `_sizes`. Each iteration updates the Hessian's diagonal."""
        with np.errstate(all="ignore"):
            sizes = self._sizes(z)
            hessian, found_at, is_settled = self._hessian(z, sizes), z, False
            for steps in range(min(max_steps, _AFTERWARDS), -1, -1):
                if (is_settled or steps % 10 == 0) and np.abs(z - found_at).max() > 100 * _NEAR:
                    hessian, found_at = self._hessian(z, sizes), z
                rises, bends = self._along(z, np.diag(sizes))
                gradient, hessian[np.diag_indices(len(z))] = rises / sizes, bends / sizes**2
                if not (steps and np.isfinite(hessian.sum() + gradient.sum())):
                    break
                curvature, axes = np.linalg.eigh(hessian)
                move = -axes @ np.clip(gradient @ axes / np.maximum(np.abs(curvature), 1e-4), -1, 1)
                is_settled = -gradient @ move < 1e-10 and np.abs(move).max() < 1e-6
                if is_settled and np.abs(z - found_at).max() <= 100 * _NEAR:
                    break
                if -gradient @ move > 1e-5:  # Nearer the top, kinks would hide the gain.
                    tried = np.outer(0.5 ** np.arange(6), move)
                    move = tried[np.nan_to_num(self._costs(z + tried), nan=np.inf).argmin()]
                z = z + move
        placed = np.asarray(vector_and_jacobian(self._arguments[0], z))
        return Evaluation(
            z, self._costs(z[None])[0], gradient, hessian, placed[:, 0], placed[:, 1:]
        )

    def at(self, z: np.ndarray) -> Evaluation:
        return self.minimise(z, 0)
