"""The minimum distance estimator of Kopperschmidt and Stute, for any intensity model.

A system's compensator is its intensity integrated over time. The estimator makes the mean
compensator of the systems follow their mean count of failures, by least squares.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import Model, Rows, Theta
from wearout.contract.coordinates import to_theta
from wearout.errors import FitError
from wearout.inference.optimum.maximise import (
    Optimum,
    check_identified,
    maximise,
    more_starts,
    verified,
)
from wearout.inference.optimum.surface import Surface, descend_on, usual_starts
from wearout.kinds import IntensityModel
from wearout.kinds.intensity.spells import hazard_over, spells_of
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import index


def _pooled(rows: Rows) -> tuple[Array, Array, Array]:
    """The sorted end times of all rows, whether each is a failure, and the number of systems."""
    order = jnp.argsort(rows.end.ravel())
    failed = (rows.failed * rows.weight).ravel()[order]
    return rows.end.ravel()[order], failed, rows.weight.any(axis=1).sum()


def _mean_compensator(model: IntensityModel, theta: Theta, rows: Rows, times: Array) -> Array:
    """The mean compensator at each time, summed system by system to keep memory linear in the rows."""

    @jax.checkpoint
    def add(total: Array, own: Rows) -> tuple[Array, None]:
        real, p = own.weight > 0, model.resolve(theta, own.x)
        spells = jax.tree.map(lambda v: v + jnp.zeros(len(real)), spells_of(model, own, p))
        whole = jnp.where(real, hazard_over(model, own.wait, spells, p), 0.0)
        row = jnp.maximum(((own.start < times[:, None]) & real).sum(axis=1) - 1, 0)
        wait = jnp.clip(times - own.start[row], 0.0, own.wait[row])
        part = hazard_over(model, wait, index(spells, row), model.resolve(theta, index(own.x, row)))
        return total + jnp.where(real[row], (jnp.cumsum(whole) - whole)[row] + part, 0.0), None

    return lax.scan(add, jnp.zeros(len(times)), rows)[0] / rows.weight.any(axis=1).sum()


def distance(model: IntensityModel, theta: Theta, rows: Rows) -> Array:
    """The sum over failure times of (mean count - mean compensator)^2, over the number of systems."""
    times, failed, systems = _pooled(rows)
    count = jnp.cumsum(failed)[jnp.searchsorted(times, times, side="right") - 1] / systems
    gaps = jnp.where(failed > 0, count - _mean_compensator(model, theta, rows, times), 0.0)
    return gaps @ gaps / systems


@compiled
def _descend(model: IntensityModel, rows: Rows, start: Array, max_steps: Any) -> Array:
    failures = jnp.sum(rows.failed * rows.weight)

    def cost(z: Array) -> Array:
        # This scale gives a curvature like a log-likelihood's, as `verified` assumes.
        return failures / 2 * jnp.log(distance(model, to_theta(model, z), rows) + 1e-12)

    return descend_on(cost, model, start, max_steps)


class DistanceSurface(Surface):
    """The distance in place of the likelihood."""

    descend = staticmethod(_descend)


@compiled
def _sandwich(model: IntensityModel, rows: Rows, z: Array) -> tuple[Array, Array]:
    """The factors of the sandwich covariance, which is bread^-1 @ meat @ bread^-1."""
    times, failed, systems = _pooled(rows)
    slopes = jax.jacfwd(lambda at: _mean_compensator(model, to_theta(model, at), rows, times))(z)
    slopes = jnp.where(failed[:, None] > 0, slopes, 0.0)
    onward = jnp.cumsum(slopes[::-1], axis=0)[::-1][jnp.searchsorted(times, times)] / systems
    return slopes.T @ slopes / systems, (onward.T * failed) @ onward / systems**2


def minimise_distance(model: Model, data: Any, start: Mapping[str, float] | None) -> Optimum:
    """The verified minimum for a bound model. Its Hessian is the inverse of the plug-in covariance."""
    if not isinstance(model, IntensityModel) or model.machinery.effect_slots:
        raise TypeError("method='distance' is for intensity models with no PerUnit effect.")
    if not model.free():
        raise ValueError(f"{model!r} has no parameter left to estimate.")
    check_identified(model, data, set())
    model.check_estimable(data)
    surface = DistanceSurface(model, model.arrange(data))
    points = usual_starts(model, data, start)
    if not start:
        with suppress(FitError):
            points.append(maximise(model, data).evaluation.z)
    evaluations = [surface.minimise(point) for point in points]
    if not any(verified(surface, evaluation) for evaluation in evaluations):
        evaluations += [surface.minimise(point) for point in more_starts(len(surface.free))]
    lowest = min(
        (evaluation.cost for evaluation in evaluations if np.isfinite(evaluation.cost)),
        default=np.nan,
    )
    best = next((s for s in evaluations if verified(surface, s) and s.cost < lowest + 1e-4), None)
    if best is None:
        raise FitError(
            f"No minimum of the distance could be verified for {model!r}. Hold a parameter fixed, "
            "or use maximum likelihood, which needs fewer data."
        )
    if edge := Optimum(surface, best).at_edge:
        raise FitError(
            f"The distance is least with {edge[0]} at the edge of its range, where the estimate has "
            f"no covariance. Hold it there, with model.fix({{{edge[0]!r}: 0}})."
        )
    bread, meat = map(np.asarray, _sandwich(model, surface.rows, best.z))
    if not np.linalg.cond(meat) < 1e14:
        raise FitError("There are too few failures for the covariance of the minimum distance.")
    return Optimum(surface, best._replace(hessian=bread @ np.linalg.solve(meat, bread)))
