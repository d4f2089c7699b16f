"""Profile bounds from the modified likelihood root r*, which removes the bias of many small fits.

Each fit's bias is about that of one failure more or less. Over a system those biases add up, while
the random errors partly cancel, so that the plain profile can miss half the time. The adjustment is
Barndorff-Nielsen's, in the form of Fraser, Reid and Wu, with Skovgaard's covariances taken over
simulated tests.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import linalg

from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta, to_theta
from wearout.inference.bounds import bootstrap, profile
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.optimum.surface import ridge
from wearout.numerics.compiling import compiled

#: From a point to the local canonical parameter there, which is 0 at the estimate, and its Jacobian.
Chart = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_CELLS = 2_000_000
#: The adjustment is 0 / 0 at the estimate, so a bound stays this many standard errors from it.
_NEAREST = 0.1


@compiled
def _likelihoods(model: Model, replicates: Rows, z: Array) -> Array:
    """For each replicate, its log-likelihood followed by its score."""

    def one(rows: Rows) -> Array:
        return jnp.append(
            *jax.value_and_grad(lambda at: model.machinery.total(to_theta(model, at), rows))(z)
        )

    return jax.lax.map(one, replicates)


def chart_of(optimum: Optimum, data: Any) -> Chart | None:
    """A fit's local canonical parameter, phi(z) = Var(score)^-1 Cov(score, l(z) - l(estimate)).

    Here l is the log-likelihood, the score is taken at the estimate, and the moments are over
    simulated tests. It is None for a fit that is not regular, or too large to simulate.
    """
    model, centre = optimum.surface.model, optimum.evaluation.z
    count = max(256 if bootstrap.default_replicates(optimum) >= 1000 else 64, 8 * len(centre))
    cells = count * max(optimum.surface.rows.weight.size, data.tally()["units"])
    if not len(centre):
        return lambda z: (z, np.eye(0))
    if optimum.at_edge or model.machinery.unbounded or ridge(model).any() or cells > _MOST_CELLS:
        return None
    theta = as_theta(model, optimum.evaluation.theta)
    simulator = model.machinery.tiered_simulator(data)
    replicates = jax.device_put(simulator.draw(theta, np.random.default_rng(0), count))

    def likelihoods_at(z: np.ndarray) -> np.ndarray:
        return np.asarray(_likelihoods(model, replicates, z))

    top = likelihoods_at(centre)
    regression = np.linalg.pinv(np.nan_to_num(top[:, 1:] - top[:, 1:].mean(axis=0)))

    def chart(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here = likelihoods_at(z)
        return regression @ (here[:, 0] - top[:, 0]), regression @ here[:, 1:]

    return chart


def upper_end(
    optimum: Optimum,
    charts: Sequence[Chart | None],
    cuts: np.ndarray,
    quantity: profile.Quantity,
    radius: float,
) -> float:
    """The upper bound at which r* = ``radius``. ``cuts`` split the coordinates among the fits.

    Where r* is undefined the plain root r is used. A fit with no canonical parameter in ``charts``
    uses its standard coordinates, and the adjustment may then only widen the bound.
    """
    nearest = _NEAREST if all(charts) else radius

    def chart(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pieces = zip(
            charts, np.split(z, cuts), np.split(z - optimum.evaluation.z, cuts), strict=True
        )
        each = (own(at) if own else (step, np.eye(len(at))) for own, at, step in pieces)
        moves, jacobians = zip(*each, strict=True)
        return np.concatenate(moves), linalg.block_diag(*jacobians)

    root, end = radius, profile.upper_end(optimum, quantity, radius**2 / 2)
    for _ in range(6):
        shift = np.nan if end.z is None else _shift(optimum, chart, quantity, end.z, root)
        better = float(np.clip(radius - shift, nearest, 3 * radius + 3))
        # The shift changes slowly along the profile, so this soon settles.
        if np.isnan(shift) or abs(better - root) < 0.01:
            break
        start = end.z if better > root else None
        root, end = better, profile.upper_end(optimum, quantity, better**2 / 2, start)
    return end.value


def _shift(
    optimum: Optimum, chart: Chart, quantity: profile.Quantity, z: np.ndarray, root: float
) -> float:
    """r* - r = log(u / r) / r, at a point of the profile where the likelihood root r is ``root``.

    u = step * det(J) * sqrt(det(information) / det(nuisance information)), where J is the Jacobian
    of the chart phi, and step is the part of J^-1 phi along the quantity's gradient.
    """
    evaluation, slope, active = optimum.surface.at(z), quantity(z)[1], optimum.active
    bend = np.array([quantity(z + step)[1] - slope for step in 1e-6 * np.eye(len(z))]) / 1e-6
    (moved, jacobian), block = chart(z), np.ix_(active, active)
    with np.errstate(all="ignore"):
        pull = evaluation.gradient @ slope / (slope @ slope)
        lagrangian, normal = (evaluation.hessian - pull * (bend + bend.T) / 2)[block], slope[active]
        if not np.isfinite(lagrangian.sum() + moved.sum() + jacobian.sum()):
            return np.nan
        along = linalg.null_space(normal[None])
        step = np.linalg.lstsq(jacobian[block], moved[active])[0] @ normal / np.linalg.norm(normal)
        signs, (stretch, whole, nuisance) = np.transpose(
            [
                np.linalg.slogdet(matrix)
                for matrix in (
                    jacobian[block],
                    optimum.evaluation.hessian[block],
                    along.T @ lagrangian @ along,
                )
            ]
        )
        shift = (np.log(step / root) + stretch + (whole - nuisance) / 2) / root
    return float(shift) if (signs > 0).all() and np.isfinite(shift) else np.nan
