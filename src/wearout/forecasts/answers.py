"""Turn bounds over a grid into the dataset that every question returns."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from wearout.contract.questions import number_axis
from wearout.errors import DataError, FitError, warn
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target, values
from wearout.levels import Level
from wearout.numerics.workers import in_threads
from wearout.progress import progress_bar

#: The relative tolerance against a finer quadrature rule, and the finest rule that is checked.
_RULE_TOLERANCE, _FINEST_RULE = 1e-4, 3


def converged(uncertainty: Uncertainty, target: Target) -> Target:
    """The target with the coarsest quadrature rule that agrees with the next one at the estimate."""
    if target.rule is None:
        return target

    def value(own: Target) -> float:
        return float(
            own.restore(np.asarray(values(uncertainty.model, own, uncertainty.vector[None])))[0]
        )

    used = value(target)
    for level in range(1, _FINEST_RULE + 2):
        better = value(finer := target.replace(rule=level))
        if np.isclose(used, better, _RULE_TOLERANCE, target.negligible, equal_nan=True):
            return target
        target, error, used = finer, abs(used / better - 1), better
    warn(
        f"An integral in this answer is right only to about {error:.0e} of its size, on the finest rule "
        "that is practical. If the model is your own, list its kinks."
    )
    return target


def bounds_of(uncertainty: Uncertainty, target: Target, level: Level, method: str) -> np.ndarray:
    """The estimate, the lower bound and the upper bound on the user's scale."""
    target = target if target.rule else converged(uncertainty, target)
    falling = bool(np.subtract(*target.restore(np.array([-1.0, 1.0]))) > 0)
    level = level.flipped() if falling else level
    linked = uncertainty.linked_bounds(target, level, method)
    found = target.restore(np.where((True, *level.wanted), linked, [0.0, -np.inf, np.inf]))
    return found[[0, 2, 1]] if falling else found


def tabulate(
    one: Callable[..., np.ndarray], axes: Mapping[str, Any], level: Level, method: str, **attrs: Any
) -> xr.Dataset:
    """A dataset of ``estimate``, ``lower`` and ``upper``, from their values at each position.

    ``one(*position)`` gives those three, followed for a probability by its ``predictive`` mean.
    ``attrs`` must include ``quantity``, which names the answer.
    """
    shape = tuple(len(labels) for labels in axes.values())
    positions = list(np.ndindex(shape))
    with progress_bar(len(positions) if positions[1:] else None, attrs["quantity"]) as bar:

        def counted(position: tuple[int, ...]) -> np.ndarray:
            answer = one(*position)
            bar.update()
            return answer

        found = in_threads(counted, positions)
    table = np.reshape(found, (*shape, -1))
    if np.isnan(table).any():
        raise FitError(
            f"The {attrs['quantity']} is not a number at some plausible values of the parameters. "
            "If the function or the model is your own, check it over their whole range."
        )
    names = ("estimate", "lower", "upper", "predictive")[: table.shape[-1]]
    variables = {name: (tuple(axes), table[..., k]) for k, name in enumerate(names)}
    return xr.Dataset(
        variables, dict(axes), {**attrs, "level": level.level, "side": level.side, "method": method}
    )


def probabilities_of(given: Any) -> tuple[np.ndarray, Any]:
    """The probabilities that a user asked about, checked, and their labels."""
    shares, axis = number_axis("probability", given)
    if not ((shares > 0) & (shares < 1)).all():
        raise DataError(f"A probability lies between 0 and 1, such as 0.1 for 10%, not {given}.")
    return shares, axis.labels
