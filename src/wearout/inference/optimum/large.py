"""The likelihood of very many independent rows: searched on a sample, then summed on every core."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import Model, Rows, grids
from wearout.contract.coordinates import to_theta
from wearout.inference.optimum.differenced import DifferencedSurface, RefinedSurface
from wearout.inference.optimum.surface import MAX_STEPS, Evaluation, Surface, ridge
from wearout.numerics import newton
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import index, is_built_in
from wearout.numerics.workers import in_threads

#: Below this many rows the plain search is as quick, and compiles less.
FEWEST_ROWS = 100_000
_SAMPLE = 9216
# The rows of one compiled call, as blocks by rows. A block fits in the processor's cache.
_PART = (32, 1024)


def surface_of(model: Model, rows: Rows) -> Surface:
    """The surface that suits the size of the model and of the data."""
    if model.grid_level and model.free() and grids.is_simulated(model, rows):
        return RefinedSurface(model, rows)
    if (model.machinery.slow_to_compile or model.machinery.integrated_slots) and model.free():
        return DifferencedSurface(model, rows)
    size = rows.weight.size
    if (
        rows.weight.shape != (size,)
        or size < FEWEST_ROWS
        or not is_built_in(type(model.machinery).total)
    ):
        return Surface(model, rows)
    by_row = all(np.shape(leaf)[:1] == (size,) for leaf in jax.tree.leaves(rows))
    return LargeSurface(model, rows) if by_row else Surface(model, rows)


@compiled
def _sums(model: Model, part: Rows, z: Array) -> Array:
    """The log-likelihood, its gradient and its flattened Hessian, in one vector."""

    def line(rows: Rows) -> Array:
        point = newton.expand(lambda at: model.machinery.total(to_theta(model, at), rows), z)
        return jnp.concatenate([point.value[None], point.gradient, point.hessian.ravel()])

    return lax.map(line, part).sum(axis=0)


class LargeSurface(Surface):
    """Searches on a sample of the rows first, but returns only evaluations on all of them."""

    def __init__(self, model: Model, rows: Rows) -> None:
        super().__init__(model, rows)
        size, width = len(rows.weight) - np.argmax(rows.weight[::-1] > 0), int(np.prod(_PART))
        picked = index(rows, np.sort(np.random.default_rng(0).integers(size, size=_SAMPLE)))
        self._sample = Surface(model, picked.replace(weight=picked.weight * size / _SAMPLE))
        self._parts = [_part(index(rows, slice(k, k + width))) for k in range(0, size, width)]

    def at(self, z: np.ndarray) -> Evaluation:
        sums = in_threads(lambda part: np.asarray(_sums(self.model, part, z)), self._parts)
        value, gradient, hessian = np.split(np.sum(sums, axis=0), [1, 1 + len(z)])
        penalty = ridge(self.model)
        return self._sample.at(z)._replace(
            cost=float(penalty @ z**2 / 2 - value[0]),
            gradient=penalty * z - gradient,
            hessian=np.diag(penalty) - hessian.reshape(len(z), len(z)),
        )

    def minimise(self, start: np.ndarray, max_steps: int = MAX_STEPS) -> Evaluation:
        """Newton steps from the sample's optimum, or the full search if they do not converge."""
        z, cost = self._sample.minimise(start, max_steps).z, np.inf
        for _ in range(8 * bool(len(start))):
            evaluation = self.at(z)
            if not (evaluation.cost < cost + 1e-6 and np.isfinite(evaluation.hessian).all()):
                break
            if np.linalg.eigvalsh(evaluation.hessian)[0] <= 1e-3:
                break
            step = -np.linalg.solve(evaluation.hessian, evaluation.gradient)
            z, cost = z + step, evaluation.cost
            if -evaluation.gradient @ step < 1e-8 and np.abs(step).max() < 1e-6:
                # The step is too short to change the cost or its derivatives, so they are reused.
                near = self._sample.at(z)
                return evaluation._replace(z=z, theta=near.theta, jacobian=near.jacobian)
        return super().minimise(start, max_steps)


def _part(rows: Rows) -> Rows:
    """The rows reshaped to `_PART`, padded with copies that have no weight."""
    if missing := int(np.prod(_PART)) - len(rows.weight):
        weight = np.pad(rows.weight, (0, missing))
        rows = jax.tree.map(partial(_filled, missing), rows).replace(weight=weight)
    return jax.tree.map(lambda leaf: leaf.reshape(*_PART, *leaf.shape[1:]), rows)


def _filled(missing: int, leaf: np.ndarray) -> np.ndarray:
    return np.concatenate([leaf, np.repeat(leaf[-1:], missing, axis=0)])
