"""Importance sampling on a coarse grid, corrected for what a finer one would add.

The grid's error is smooth in the parameters. So it is computed at some of the draws, and a
regression predicts it at the others. If the regression fits badly, the finer grid itself is used,
and the coarse one only screens the draws (`screened_costs`).
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wearout.contract import grids
from wearout.contract.tiers import rows_to_sum
from wearout.data import Data
from wearout.inference.optimum.large import surface_of
from wearout.inference.sampling.density import Density, costs_at
from wearout.inference.sampling.importance import Costs, Weighted, importance_draws, screened_costs
from wearout.inference.sampling.modes import grid_errors
from wearout.inference.sampling.whitening import Whitening

#: Errors of this sd in the log density are ignored: they move a mean by at most as many sds.
_SLIGHT = 0.1
#: The regression is trusted if its residual sd is below this.
TRUSTED = 0.5
_FIRST, _FOR_EACH_TERM = 16, 4
#: The effective draws of a pilot run, and the number that it returns.
PILOT = 150, 500


class Corrected(NamedTuple):
    """Draws, the density on the grid that they came from, and the sd of the errors that remain."""

    draws: Weighted
    density: Density
    left: float


def on_finer_grid(density: Density, data: Data) -> Density:
    """The same density in the same coordinates, with the likelihood on the next grid."""
    model = density.prior.model.with_grid_level(density.prior.model.grid_level + 1)
    finer = density.replace(prior=density.prior.replace(model=model), rows=rows_to_sum(model, data))
    finer.surface = surface_of(model, finer.rows)
    return finer


def corrected_draws(
    density: Density,
    modes: Sequence[Whitening],
    data: Data,
    sizes: tuple[int, int],
    rng: np.random.Generator,
    progress: bool | None = None,
    pilot: Weighted | None = None,
) -> Corrected:
    """`importance_draws`, corrected towards the next finer grid if the likelihood is simulated."""
    costs: Costs = partial(costs_at, density)
    left = 0.0
    if grids.is_simulated(density.prior.model, density.rows):
        pilot = pilot or importance_draws(costs, modes, PILOT, rng, progress)
        costs, left = _with_trend(density, data, pilot.points)
        coarse = costs
        while left > TRUSTED and density.prior.model.grid_level < grids.FINEST:
            density = on_finer_grid(density, data)
            fine, left = _with_trend(density, data, pilot.points)
            costs = screened_costs(fine, coarse, pilot, rng)
    start = pilot.modes if pilot else modes
    return Corrected(importance_draws(costs, start, sizes, rng, progress), density, left)


def _with_trend(density: Density, data: Data, draws: np.ndarray) -> tuple[Costs, float]:
    """The costs corrected by a regression of the grid's error, and its leave-one-out residual sd."""
    distinct = draws[np.sort(np.unique(draws[:, 0], return_index=True)[1])]

    def errors_at(count: int) -> tuple[np.ndarray, np.ndarray]:
        points = distinct[:: max(len(distinct) // count, 1)][:count]
        return points, grid_errors(density, points, data)

    if (spread := float(errors_at(_FIRST)[1].std())) < _SLIGHT:
        return partial(costs_at, density), spread
    centre, sd = draws.mean(axis=0), draws.std(axis=0) + 1e-12

    def terms(points: np.ndarray) -> np.ndarray:
        # Bounded regressors keep the extrapolation bounded.
        scores = 3 * np.tanh((points - centre) / sd / 3)
        return np.hstack([np.ones((len(points), 1)), scores, scores**2])

    points, errors = errors_at(_FOR_EACH_TERM * (2 * len(centre) + 1))
    x, errors = terms(points), errors - errors.mean()
    solver = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T)
    slopes = solver @ errors
    left = float(((errors - x @ slopes) / (1 - (x * solver.T).sum(axis=1))).std())
    return lambda at: costs_at(density, at) - terms(at) @ slopes, left
