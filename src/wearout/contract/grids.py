"""Check a likelihood's quadrature against a finer one, and refine it until the two agree."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from wearout.contract import effects
from wearout.contract.coordinates import as_theta
from wearout.contract.declaration import Theta
from wearout.contract.rows import Rows
from wearout.contract.tiers import parts_of, rows_to_sum
from wearout.numerics.compiling import Flattened, compiled
from wearout.numerics.workers import cores, in_threads

if TYPE_CHECKING:
    from wearout.contract.model import Model

#: The finest level that is used. One more exists, to check it against.
FINEST = 2
#: Half the promised error of a log-likelihood, since the finer grid has an error too.
TOLERANCE = 5e-5
#: A finer grid is not used for a search if it would evaluate more rows than this.
_MOST_CELLS = 4_000_000


@compiled
def _total(model: "Model", rows: Rows, vector: Array) -> Array:
    return model.machinery.total(as_theta(model, vector), rows)


def totals(model: "Model", rows: Rows, vectors: Any) -> np.ndarray:
    """The log-likelihood at each parameter vector, on the model's present grid and on every core."""
    fixed, vectors = (Flattened(model), Flattened(rows)), np.asarray(vectors, float)

    def of_block(block: np.ndarray) -> np.ndarray:
        return np.array([np.asarray(_total(*fixed, vector)) for vector in block])

    blocks = np.array_split(vectors, min(len(vectors), 4 * cores()))
    return np.concatenate(in_threads(of_block, blocks, compiled=True))


def total_on_grid(model: "Model", theta: Theta, rows: Rows) -> float:
    """The log-likelihood on the model's present grid, unchecked."""
    return float(_totals(model, rows, [theta])[0])


def has_grid(model: "Model", data: Any) -> bool:
    """Whether the likelihood of these data depends on the model's `grid_level`."""
    return is_on_grid(model, rows_to_sum(model, data))


def is_on_grid(model: "Model", rows: Rows) -> bool:
    """`has_grid` for arranged rows, which may be in tiers."""
    return any(map(model.machinery.has_grid, parts_of(rows)))


def is_simulated(model: "Model", rows: Rows) -> bool:
    """Whether the grid is a fixed set of random paths, whose error grows with the number of units."""
    return bool(model.machinery.grid_tolerance_of_a_unit) and is_on_grid(model, rows)


def _totals(model: "Model", rows: Rows, thetas: Sequence[Theta]) -> np.ndarray:
    return totals(model, rows, [[theta[c.name] for c in model.coefficients()] for theta in thetas])


def corrections(model: "Model", data: Any, thetas: Sequence[Theta]) -> np.ndarray:
    """What the next finer grid adds to the log-likelihood at each of some values."""
    if model.grid_level > FINEST or not has_grid(model, data):
        return np.zeros(len(thetas))
    finer = model.with_grid_level(model.grid_level + 1)
    better, used = (_totals(each, rows_to_sum(each, data), thetas) for each in (finer, model))
    gains = better - used
    return np.where(np.isfinite(gains), gains, 0.0)


def fine_enough(
    model: "Model", data: Any, thetas: Sequence[Theta], tolerance: float = TOLERANCE
) -> tuple[Any, str | None]:
    """The model on the coarsest grid that will do at these values, and a warning if none does."""
    rows = rows_to_sum(model, data)
    used = _totals(model, rows, thetas)
    weights = (part.weight.reshape(len(part.weight), -1) for part in parts_of(rows))
    units = sum(weight.any(axis=1).sum() for weight in weights)
    tolerance = max(
        tolerance,
        model.machinery.grid_tolerance + model.machinery.grid_tolerance_of_a_unit * (units - 1),
    )
    while True:
        level = model.grid_level + 1
        if level > FINEST + 1:
            return model, None
        finer = model.with_grid_level(level)
        better = _totals(finer, rows_to_sum(finer, data), thetas)
        both = np.isfinite(used) & np.isfinite(better)
        error = np.abs(used[both] - better[both]).max(initial=0.0)
        if error <= tolerance:
            return model, None
        nodes = effects.nodes_in_rule(len(model.machinery.integrated_slots), level)
        if level > FINEST or rows.weight.size * nodes > _MOST_CELLS:
            if error <= 2 * tolerance:  # Refining aims at half of the error that is promised.
                return model, None
            remedy = (
                "name any kinks" if model.machinery.integrates_law else "fewer PerUnit effects help"
            )
            return model, (
                f"The log-likelihood of {model!r} is right only to about {error:.1g} here: its "
                "integrals change that much on a finer grid, and the finest that is practical is "
                f"in use. An error above 0.01 can move the estimates; {remedy}."
            )
        model, used = finer, better
