"""Profile-likelihood bounds: the extremes of a quantity over a likelihood-ratio region.

The search runs in NumPy on the derivatives that the fit has already compiled, so a new quantity
compiles only itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from wearout.errors import FitError
from wearout.inference.optimum.maximise import Optimum, is_finite
from wearout.inference.optimum.surface import Evaluation

#: From a point to the quantity and its gradient.
Quantity = Callable[[np.ndarray], tuple[float, np.ndarray]]


class End(NamedTuple):
    """One end of an interval. It is infinite where the region does not close."""

    value: float
    z: np.ndarray | None


def upper_end(
    optimum: Optimum, quantity: Quantity, drop: float, start: np.ndarray | None = None
) -> End:
    """The largest value of the quantity with the log-likelihood within ``drop`` of its maximum."""
    evaluation = optimum.evaluation if start is None else optimum.surface.at(start)
    return _by_newton(optimum, quantity, drop, evaluation) or _by_following(
        optimum, quantity, drop, evaluation.z
    )


def _curvature(quantity: Quantity, z: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The Hessian of the quantity by differences. It only steers, so it need not be exact."""
    bend = np.array([quantity(z + step)[1] - slope for step in 1e-6 * np.eye(len(z))]) / 1e-6
    return np.nan_to_num((bend + bend.T) / 2, nan=0.0, posinf=0.0, neginf=0.0)


def _by_newton(
    optimum: Optimum, quantity: Quantity, drop: float, evaluation: Evaluation
) -> End | None:
    """The end by Newton's method, after Venzon and Moolgavkar, or None if that fails.

    It solves the Lagrange conditions for the largest value of the quantity q in the region:

        cost(z) = least cost + drop
        gradient of cost = multiplier * gradient of q
    """
    level, multiplier = optimum.evaluation.cost + drop, 0.0
    begun = quantity(optimum.evaluation.z)[0]
    bend, moved = np.zeros_like(evaluation.hessian), np.inf
    for _ in range(40):
        value, slope = quantity(evaluation.z)
        if not (np.isfinite(value + slope.sum()) and slope.any()):
            return None
        if multiplier and moved > 0.03:
            bend, moved = _curvature(quantity, evaluation.z, slope), 0.0
        hessian = evaluation.hessian - multiplier * bend
        curvature, axes = np.linalg.eigh(hessian)
        inverse = (axes / np.maximum(np.abs(curvature), 1e-6)) @ axes.T
        # The multiplier at which the step lands on the boundary, if the cost is quadratic.
        room = 2 * (level - evaluation.cost) + evaluation.gradient @ inverse @ evaluation.gradient
        multiplier = np.sqrt(max(room, 0.0) / (slope @ inverse @ slope))
        residual = multiplier * slope - evaluation.gradient
        step = inverse @ residual
        if abs(evaluation.cost - level) < 1e-8 + 1e-13 * abs(level) and residual @ step < 1e-9:
            # A maximum of q needs the Lagrangian to curve upwards wherever q stays constant.
            along = np.eye(len(slope)) - np.outer(slope, slope) / (slope @ slope)
            extreme = np.linalg.eigvalsh(along @ hessian @ along)[0] > -1e-4
            return End(value, evaluation.z) if extreme and not value < begun else None
        step /= max(1.0, np.abs(step).max() / 2)
        for _ in range(6):
            trial = optimum.surface.at(evaluation.z + step)
            if is_finite(trial) and trial.cost < max(level, evaluation.cost) + drop:
                break
            step /= 3
        else:
            return None
        evaluation, moved = trial, moved + np.abs(step).max()
    return None


def _by_following(optimum: Optimum, quantity: Quantity, drop: float, start: np.ndarray) -> End:
    """The end by stepping along the profile until the log-likelihood has fallen by ``drop``.

    Slower than `_by_newton`, but safer. Each step minimises the cost plus a penalty on the quantity
    alone, and any such minimum lies exactly on the profile.
    """
    value, slope = quantity(start)
    error = np.sqrt(slope @ optimum.covariance @ slope)
    error = float(error) if 0 < error < np.inf else 1.0
    visited = {value: (optimum.surface.at(start).cost - optimum.evaluation.cost - drop, start)}

    def excess(anchor: float) -> float:
        if anchor not in visited:
            inside = max(known for known in visited if known <= anchor)
            evaluation = _penalised_minimum(
                optimum, quantity, anchor, error / 10, visited[inside][1]
            )
            if (
                evaluation.cost < optimum.evaluation.cost - 1e-3
                and not optimum.surface.model.unbounded
            ):
                raise FitError(
                    "The profile found a higher likelihood than the fit. Fit again with another start=."
                )
            visited[anchor] = evaluation.cost - optimum.evaluation.cost - drop, evaluation.z
        return visited[anchor][0]

    near, stride = value, min(error, 1 + abs(value))
    for _ in range(24):
        far = near + stride
        if excess(far) > 0:
            root = scipy.optimize.brentq(excess, near, far, xtol=1e-8 * error)
            excess(root)
            return End(quantity(visited[root][1])[0], visited[root][1])
        level_off = abs(excess(far) - excess(near)) < 1e-7 and far - value > 20 * error
        if level_off or np.abs(visited[far][1] - start).max() > 200:
            break
        near, stride = far, 2 * stride
    return End(np.inf, None)


def _penalised_minimum(
    optimum: Optimum, quantity: Quantity, anchor: float, width: float, start: np.ndarray
) -> Evaluation:
    """The minimum of cost(z) + (quantity(z) - anchor)^2 / (2 * width^2)."""
    seen: dict[bytes, tuple[float, np.ndarray, Evaluation, np.ndarray, float]] = {}

    def evaluate(z: np.ndarray) -> tuple[float, np.ndarray, Evaluation, np.ndarray, float]:
        if z.tobytes() not in seen:
            evaluation, (value, slope) = optimum.surface.at(z), quantity(z)
            if is_finite(evaluation) and np.abs(np.append(slope, value)).max() < 1e100:
                force = (value - anchor) / width**2
                total = evaluation.cost + force * (value - anchor) / 2
                seen[z.tobytes()] = (
                    total,
                    evaluation.gradient + force * slope,
                    evaluation,
                    slope,
                    force,
                )
            else:
                seen[z.tobytes()] = 1e300, np.zeros(len(z)), evaluation, np.zeros(len(z)), 0.0
        return seen[z.tobytes()]

    def hessian(z: np.ndarray) -> np.ndarray:
        total, _, evaluation, slope, force = evaluate(z)
        if total == 1e300:
            return np.eye(len(z))
        return (
            evaluation.hessian
            + np.outer(slope, slope) / width**2
            + force * _curvature(quantity, z, slope)
        )

    with np.errstate(all="ignore"):
        options = {"gtol": 1e-6, "maxiter": 100}
        found = scipy.optimize.minimize(
            lambda z: evaluate(z)[:2],
            start,
            jac=True,
            hess=hessian,
            method="trust-exact",
            options=options,
        )
    return evaluate(found.x)[2]


def curve(optimum: Optimum, quantity: Quantity, drops: np.ndarray) -> np.ndarray:
    """The upper end for each of some increasing drops, each search starting from the last."""
    ends, start = np.full(len(drops), np.inf), None
    for k, drop in enumerate(drops):
        ends[k], start = upper_end(optimum, quantity, drop, start)
        if start is None:
            break
    return ends
