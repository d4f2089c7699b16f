"""The posterior mean of a small chance, most of which lies beyond the draws of the posterior.

It is the integral of the density times the chance, over that of the density. Each integral is by its
own run of adaptive importance sampling, so the first finds the parameters that make the event likely.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from wearout.contract import Model
from wearout.inference.sampling.density import Density, costs_at, vectors_of
from wearout.inference.sampling.importance import Weighted, importance_draws
from wearout.inference.sampling.modes import find_modes, wide_starts
from wearout.inference.sampling.priors import Prior

_EFFECTIVE = 400


def effective_draws(vectors: np.ndarray, chances: np.ndarray) -> float:
    """The number of draws on which a mean of ``chances`` rests. Resampled copies count as one."""
    copies = np.unique(vectors.sum(axis=1), return_inverse=True)[1]
    shares = np.bincount(copies, chances) / chances.sum()
    return float(1 / (shares @ shares))


class RareEvents:
    """Means under the posterior that `sample` draws from, for these arguments."""

    def __init__(self, model: Model, data: Any, priors: Any = None) -> None:
        self.model, self.data, self.priors = model, data, priors

    def __reduce__(self) -> tuple[Any, ...]:
        return RareEvents, (self.model, self.data, self.priors)  # Not the run, which is large.

    @cached_property
    def _posterior(self) -> tuple[Density, Weighted] | None:
        density = Density.of(Prior(self.model, self.priors), self.data)
        if not (found := find_modes(density, wide_starts(density, self.data), self.data)):
            return None
        costs, rng = partial(costs_at, found[0]), np.random.default_rng(0)
        return found[0], importance_draws(costs, found[1], (_EFFECTIVE, 1), rng)

    def mean(self, chances: Callable[[np.ndarray], np.ndarray]) -> float | None:
        """The mean of ``chances(parameter vectors)``, or None if the weights stay too uneven."""
        if self._posterior is None:
            return None
        density, plain = self._posterior

        def costs(points: np.ndarray) -> np.ndarray:
            own = np.fmax(chances(vectors_of(density, points)[0]), 1e-300)
            return costs_at(density, points) - np.log(own)

        tilted = importance_draws(costs, plain.modes, (_EFFECTIVE, 1), np.random.default_rng(0))
        if min(each.quality.effective for each in (plain, tilted)) < _EFFECTIVE / 4:
            return None
        return float(np.exp(tilted.log_mass - plain.log_mass))
