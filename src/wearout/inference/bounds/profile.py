"""Profile-likelihood bounds: the extremes of a quantity over a likelihood-ratio region.

The search runs in NumPy on the derivatives that the fit has already compiled, so a new quantity
compiles only itself.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from wearout.contract.ranges import FromZero
from wearout.errors import FitError
from wearout.inference.optimum.maximise import Optimum, is_finite
from wearout.inference.optimum.surface import Evaluation, unit_axes

#: From a point to the quantity and its gradient.
Quantity = Callable[[np.ndarray], tuple[float, np.ndarray]]
_BEATEN = "The profile found a higher likelihood than the fit. Fit again with another start=."


class End(NamedTuple):
    """One end of an interval. It is infinite if the confidence region is unbounded."""

    value: float
    z: np.ndarray | None


def upper_end(
    optimum: Optimum, quantity: Quantity, drop: float, start: np.ndarray | None = None
) -> End:
    """The largest value of the quantity with the log-likelihood within ``drop`` of its maximum."""
    if optimum.surface.by_differences and (end := _by_gradients(optimum, quantity, drop, start)):
        return end
    if optimum.surface.is_rough:
        return _by_following(
            optimum, quantity, drop, optimum.evaluation.z if start is None else start
        )
    evaluation = optimum.evaluation if start is None else optimum.surface.at(start)
    return (
        _by_newton(optimum, quantity, drop, evaluation)
        or (not optimum.surface.by_differences and _by_gradients(optimum, quantity, drop, start))
        or _by_following(optimum, quantity, drop, evaluation.z)
    )


def upper_end_of_costly(
    optimum: Optimum, quantity: Quantity, drop: float, start: np.ndarray | None = None
) -> End:
    """`upper_end` for a quantity that takes far longer to evaluate than the likelihood.

    The quantity is linearised, the linear function is maximised over the region, and this is
    repeated from the new point until the bound stops rising.
    """
    z = optimum.evaluation.z + 10 * _off_the_edges(optimum) if start is None else start
    gains = [np.inf]
    for step in range(12):
        value, slope = quantity(z)
        if step and value == np.inf:  # The point lies in the region, so nothing can exceed this.
            return End(value, None)
        error = np.linalg.norm(slope @ optimum.root)
        if not (np.isfinite(value + error) and error > 0):
            break
        plane = partial(_plane, value - slope @ z, slope)
        end = upper_end(optimum, plane, drop, z if step else None)
        if end.z is None:
            break
        gains.append((end.value - value) / error if step else np.inf)
        if gains[-1] < 1e-5:
            return end
        if gains[-1] > gains[-2]:
            break
        z = end.z
    return upper_end(optimum, quantity, drop)


def _plane(height: float, slope: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
    return height + slope @ z, slope


def _off_the_edges(optimum: Optimum) -> np.ndarray:
    """A small step away from any boundary, where the gradient is 0 and a search would stay."""
    edge = np.array([c.name in optimum.at_edge for c in getattr(optimum.surface, "free", ())])
    return (
        0.1 * edge / np.sqrt(np.maximum(np.diag(optimum.evaluation.hessian), 1))
        if any(edge)
        else 0 * optimum.evaluation.z
    )


def _rise(optimum: Optimum, z: np.ndarray) -> tuple[float, np.ndarray]:
    """The cost less its minimum, and its gradient. Where they are not finite: 1e6 and zeros."""
    cost, gradient = optimum.surface.slope(z)
    if not np.isfinite(cost + gradient.sum()):
        return 1e6, np.zeros(len(z))
    if (
        cost < optimum.evaluation.cost - optimum.behind - 1e-3
        and not optimum.surface.model.machinery.unbounded
    ):
        raise FitError(_BEATEN)
    return cost - optimum.evaluation.cost, gradient


def drop_at(optimum: Optimum, k: int, coordinate: float) -> tuple[float, np.ndarray]:
    """The least fall of the log-likelihood with one coordinate held, as at an edge; and where."""
    top, others = optimum.evaluation, np.arange(len(optimum.evaluation.z)) != k
    root = np.eye(len(others))[:, others] @ unit_axes(top.hessian[others][:, others])
    start = np.where(others, top.z + _off_the_edges(optimum), coordinate)
    free = optimum.surface.free
    # Past `FromZero.fold` a standard deviation changes sign, and so would a fixed correlation.
    mirrored = np.array([c.name in free[k].needs for c in free])
    side = np.where(top.z < FromZero.fold, -1.0, 1.0)

    def point(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = start + root @ w
        turned = mirrored & (side * (z - FromZero.fold) < 0)
        return np.where(turned, 2 * FromZero.fold - z, z), np.where(turned, -1.0, 1.0)

    def cost(w: np.ndarray) -> tuple[float, np.ndarray]:
        z, turn = point(w)
        rise, gradient = _rise(optimum, z)
        return rise, (turn * gradient) @ root

    if not others.any():
        return _rise(optimum, start)[0], start
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            cost, np.zeros(others.sum()), jac=True, method="BFGS", options={"gtol": 1e-4}
        )
    return float(found.fun), point(found.x)[0]


def _by_gradients(
    optimum: Optimum, quantity: Quantity, drop: float, start: np.ndarray | None, rough: bool = False
) -> End | None:
    """The end by sequential quadratic programming, or None if that finds no verified one.

    A Hessian is needed only to verify the end, and ``rough`` skips that check.
    """
    top, root = optimum.evaluation, unit_axes(optimum.evaluation.hessian)
    surface: Any = optimum.surface
    begun, slope = quantity(top.z if start is None else start)
    error, radius = np.linalg.norm(slope @ root), np.sqrt(2 * drop)
    if not (np.isfinite(begun + error) and error > 0):
        return None
    w = slope @ root / error * radius if start is None else np.linalg.solve(root, start - top.z)
    seen: dict[bytes, tuple[float, np.ndarray]] = {}

    def rise(w: np.ndarray) -> tuple[float, np.ndarray]:
        if (key := w.tobytes()) not in seen:
            seen[key] = _rise(optimum, top.z + root @ w)
        return seen[key]

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        # On this scale the Lagrange multiplier is near 1, as the search assumes at first.
        value, slope = quantity(top.z + root @ w)
        if not np.isfinite(value + slope.sum()):
            return 1e6, 0 * w
        return (begun - value) * radius / error, -slope @ root * radius / error

    # A simulated likelihood has kinks, and errors far above the usual tolerances.
    ftol, most = (
        (1e-3, 0.05) if rough else (1e-5, 2e-3) if optimum.surface.is_rough else (1e-10, 1e-6)
    )
    w = next((w / 2**k for k in range(8) if rise(w / 2**k)[0] < 2 * drop + 1), w)
    w = w + np.linalg.solve(root, _off_the_edges(optimum))
    inside = {
        "type": "ineq",
        "fun": lambda w: drop - rise(w)[0],
        "jac": lambda w: -rise(w)[1] @ root,
    }
    for _ in range(3):
        with np.errstate(all="ignore"):
            w = scipy.optimize.minimize(
                loss,
                w,
                jac=True,
                method="SLSQP",
                constraints=inside,
                options={"ftol": ftol, "maxiter": 80},
            ).x
        z, (risen, gradient) = top.z + root @ w, rise(w)
        value, slope = quantity(z)
        if not (np.isfinite(value + slope.sum()) and slope.any() and value > begun - 1e-9 * error):
            return None
        normal, along = gradient @ root, slope @ root
        multiplier = normal @ along / (along @ along)
        miss = max(abs(risen - drop), np.sum((normal - multiplier * along) ** 2) / 10)
        if not (multiplier > 0 and miss < most):
            return None
        end = End(value + (drop - risen) / multiplier, z)
        if rough:
            return end
        # A maximum of q needs the Lagrangian to curve upwards wherever q stays constant.
        own = (
            surface.rough_hessian(z, gradient) if surface.by_differences else surface.at(z).hessian
        )
        hessian = own - multiplier * _curvature(quantity, z, slope)
        tangent = root @ (np.eye(len(z)) - np.outer(along, along) / (along @ along))
        if not np.isfinite(hessian).all():
            return None
        curvature, axes = np.linalg.eigh(tangent.T @ hessian @ tangent)
        if curvature[0] > -1e-3:
            return end
        w = w + 0.5 * axes[:, 0]
    return None


def _curvature(quantity: Quantity, z: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The quantity's Hessian by differences. It only guides the search, so it need not be exact."""
    bend = np.array([quantity(z + step)[1] - slope for step in 1e-5 * np.eye(len(z))]) / 1e-5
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
    visited = {value: (optimum.surface.slope(start)[0] - optimum.evaluation.cost - drop, start)}

    search, tolerance = (_by_bfgs, 1e-3) if optimum.surface.is_rough else (_penalised_minimum, 1e-8)

    def excess(anchor: float) -> float:
        if anchor not in visited:
            inside = max(known for known in visited if known <= anchor)
            z = search(optimum, quantity, anchor, error / 10, visited[inside][1])
            visited[anchor] = _rise(optimum, z)[0] - drop, z
        return visited[anchor][0]

    near, stride = value, min(error, 1 + abs(value))
    for _ in range(24):
        far = near + stride
        if excess(far) > 0:
            root = scipy.optimize.brentq(excess, near, far, xtol=tolerance * error)
            excess(root)
            return End(quantity(visited[root][1])[0], visited[root][1])
        level_off = abs(excess(far) - excess(near)) < 1e-7 and far - value > 20 * error
        if level_off or np.abs(visited[far][1] - start).max() > 200:
            break
        near, stride = far, 2 * stride
    return End(np.inf, None)


def _penalised_minimum(
    optimum: Optimum, quantity: Quantity, anchor: float, width: float, start: np.ndarray
) -> np.ndarray:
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
    return np.asarray(found.x)


def _by_bfgs(
    optimum: Optimum, quantity: Quantity, anchor: float, width: float, start: np.ndarray
) -> np.ndarray:
    """`_penalised_minimum`, by gradients alone."""
    steep = np.nan_to_num(quantity(start)[1] / width, nan=0.0, posinf=0.0, neginf=0.0)
    root = unit_axes(optimum.evaluation.hessian + np.outer(steep, steep))
    start = start + _off_the_edges(optimum)

    def total(w: np.ndarray) -> tuple[float, np.ndarray]:
        (rise, gradient), (value, slope) = (
            _rise(optimum, start + root @ w),
            quantity(start + root @ w),
        )
        if not np.abs(np.append(slope, value)).max() < 1e100:
            return 1e6, 0 * w
        force = (value - anchor) / width**2
        return rise + force * (value - anchor) / 2, (gradient + force * slope) @ root

    with np.errstate(all="ignore"):
        options = {"gtol": 1e-2, "maxiter": 60}
        found = scipy.optimize.minimize(total, 0 * start, jac=True, method="BFGS", options=options)
    return np.asarray(start + root @ found.x)


def curve(optimum: Optimum, quantity: Quantity, drops: np.ndarray) -> np.ndarray:
    """The upper end for each of some increasing drops, accurate enough to plot.

    They are NaN from the first one that would take minutes to find.
    """
    ends, start = np.full(len(drops), np.inf), None
    rough = optimum.surface.by_differences
    for k, drop in enumerate(drops):
        end = _by_gradients(optimum, quantity, drop, start, True) if rough else None
        if rough and not end and optimum.surface.is_rough:
            return np.where(np.arange(len(drops)) < k, ends, np.nan)
        ends[k], start = end or upper_end(optimum, quantity, drop, start)
        if start is None:
            break
    return ends
