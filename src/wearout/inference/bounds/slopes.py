"""A target and its gradient, by the quickest method, counting the time to compile."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wearout.contract import Model
from wearout.inference import targets
from wearout.inference.bounds.profile import Quantity
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.targets import Named, Target
from wearout.numerics.compiling import Flattened


def quantity(optimum: Optimum, target: Target, sign: float) -> Quantity:
    """The target times ``sign``, as a function of the standard coordinates."""
    find = _quickest(optimum, target)
    seen: dict[bytes, np.ndarray] = {}

    def at(z: np.ndarray) -> tuple[float, np.ndarray]:
        if (key := z.tobytes()) not in seen:
            seen[key] = find(z)
        return sign * float(seen[key][0]), sign * seen[key][1:]

    return at


def _quickest(optimum: Optimum, target: Target) -> Callable[[np.ndarray], np.ndarray]:
    model, is_large = optimum.surface.model, optimum.surface.by_differences
    if target.is_costly(model) or (is_large and target.expensive):
        return partial(targets.value_and_differences, model, target)
    if not is_large:
        return partial(_by_autodiff, model, target)
    if isinstance(target, Named) and target.position < len(optimum.evaluation.theta):
        return partial(_of_coefficient, Flattened(model), target)
    return partial(_by_autodiff, Flattened(model), Flattened(target))


def _by_autodiff(model: Model | Flattened, target: Any, z: np.ndarray) -> np.ndarray:
    """Value and gradient. Differences replace a NaN derivative, which would give an infinite bound."""
    found = np.array(targets.value_and_slope(model, target, z))
    for k in np.flatnonzero(np.isnan(found[1:]) & np.isfinite(found[0])):
        step = 1e-5 * np.eye(len(z))[k]
        ahead, behind = (
            float(targets.value_and_slope(model, target, z + way * step)[0]) for way in (1, -1)
        )
        found[1 + k] = (ahead - behind) / 2e-5
    return found


def _of_coefficient(model: Model | Flattened, target: Named, z: np.ndarray) -> np.ndarray:
    """A coefficient and its gradient, from the Jacobian that the fit has already compiled."""
    row = np.asarray(targets.vector_and_jacobian(model, z))[target.position]
    with np.errstate(all="ignore"):
        slope = target.allowed.link_slope(row[0]) * row[1:]
        return np.append(target.allowed.to_link(row[0], np), slope)
