"""Sample on a coarse grid, and correct for what a finer one would add.

That error is smooth in the parameters. So it is found at some of the draws, and a regression gives it
at all the others.
"""

from collections.abc import Callable

import numpy as np

from wearout.data import Data
from wearout.inference.sampling.density import Density
from wearout.inference.sampling.modes import grid_errors

#: Errors of this sd in the log density move a mean by at most as many sds. They are left alone.
_SLIGHT = 0.1
#: The regression is trusted if it leaves errors of under this sd.
TRUSTED = 0.5
_FIRST, _FOR_EACH_TERM = 16, 4


class GridTrend:
    """Called with draws, it gives the error as a function, or None if that is slight.

    Attributes:
        left: The sd of the errors that remain, by leaving each out of the regression.
    """

    left = 0.0

    def __init__(self, density: Density, data: Data) -> None:
        self.density, self.data = density, data

    def _at(self, draws: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        distinct = draws[np.sort(np.unique(draws[:, 0], return_index=True)[1])]
        points = distinct[:: max(len(distinct) // count, 1)][:count]
        return points, grid_errors(self.density, points, self.data)

    def __call__(self, draws: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        self.left = float(self._at(draws, _FIRST)[1].std())
        if self.left < _SLIGHT:
            return None
        centre, sd = draws.mean(axis=0), draws.std(axis=0) + 1e-12

        def terms(points: np.ndarray) -> np.ndarray:
            # They level off, so that the regression says nothing wild far from its points.
            scores = 3 * np.tanh((points - centre) / sd / 3)
            return np.hstack([np.ones((len(points), 1)), scores, scores**2])

        points, errors = self._at(draws, _FOR_EACH_TERM * (2 * len(centre) + 1))
        x, errors = terms(points), errors - errors.mean()
        solver = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T)
        slopes = solver @ errors
        self.left = float(((errors - x @ slopes) / (1 - (x * solver.T).sum(axis=1))).std())
        return lambda at: terms(at) @ slopes
