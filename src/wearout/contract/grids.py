"""Check a likelihood's quadrature against a finer one, and refine it until the two agree."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from wearout.contract import effects
from wearout.contract.declaration import Theta
from wearout.contract.rows import Rows
from wearout.numerics.compiling import compiled

#: The finest level that is used. One more exists, to check it against.
FINEST = 2
#: Half of the error that is promised in a log-likelihood, since the finer grid has some too.
TOLERANCE = 5e-5
#: A finer grid is not used for a search if it would evaluate more rows than this.
_MOST_CELLS = 4_000_000


@partial(compiled, light=True)
def total_on_grid(model: Any, theta: Theta, rows: Rows) -> Array:
    """The log-likelihood on the model's present grid, unchecked, by code that is quick to compile."""
    return model.total(theta, rows)


def _totals(model: Any, data: Any, thetas: Sequence[Theta]) -> np.ndarray:
    rows = model.arrange(data)
    floats = ({name: float(value) for name, value in theta.items()} for theta in thetas)
    return np.array([total_on_grid(model, theta, rows) for theta in floats])


def corrections(model: Any, data: Any, thetas: Sequence[Theta]) -> np.ndarray:
    """What the next finer grid adds to the log-likelihood at each of some values."""
    if model.grid_level > FINEST or not model.has_grid(model.arrange(data)):
        return np.zeros(len(thetas))
    finer = model.with_grid_level(model.grid_level + 1)
    gains = _totals(finer, data, thetas) - _totals(model, data, thetas)
    return np.where(np.isfinite(gains), gains, 0.0)


def fine_enough(
    model: Any, data: Any, thetas: Sequence[Theta], tolerance: float = TOLERANCE
) -> tuple[Any, str | None]:
    """The model on the coarsest grid that will do at these values, and a warning if none does."""
    weight, used = model.arrange(data).weight, _totals(model, data, thetas)
    units = weight.reshape(len(weight), -1).any(axis=1).sum()
    tolerance = max(tolerance, model.grid_tolerance + model.grid_tolerance_of_a_unit * (units - 1))
    while True:
        level = model.grid_level + 1
        if level > FINEST + 1:
            return model, None
        finer = model.with_grid_level(level)
        better = _totals(finer, data, thetas)
        both = np.isfinite(used) & np.isfinite(better)
        error = np.abs(used[both] - better[both]).max(initial=0.0)
        if error <= tolerance:
            return model, None
        nodes = effects.nodes_in_rule(len(model.integrated_slots), level)
        if level > FINEST or weight.size * nodes > _MOST_CELLS:
            if error <= 2 * tolerance:  # Refining aims at half of the error that is promised.
                return model, None
            remedy = "name any kinks" if model.integrates_law else "fewer PerUnit effects help"
            return model, (
                f"The log-likelihood of {model!r} is right only to about {error:.1g} here: its "
                "integrals change that much on a finer grid, and the finest that is practical is "
                f"in use. An error above 0.01 can move the estimates; {remedy}."
            )
        model, used = finer, better
