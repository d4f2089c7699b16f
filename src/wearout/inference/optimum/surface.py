"""The likelihood of one data set over the standard coordinates, compiled once for each structure."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta, as_vector, to_point, to_theta
from wearout.contract.grids import is_simulated
from wearout.contract.queries import starting_guesses
from wearout.numerics import newton
from wearout.numerics.compiling import compiled

MAX_STEPS = 200
#: At most this many coefficients of unknown sign get two extra starts. A spline has dozens.
_MOST_SIGNS = 6


def ridge(model: Model) -> np.ndarray:
    """The curvature of the penalty on each coordinate: 0 unless the model asks to shrink it."""
    return np.array(
        [model.machinery.penalised * c.shrink / c.spread**2 for c in model.free()], float
    )


def penalty(model: Model, z: Any) -> Any:
    """The ridge penalty at a point. It pulls towards the typical values."""
    return ridge(model) @ z**2 / 2


def unit_axes(hessian: np.ndarray) -> np.ndarray:
    """A matrix R with R' H R = I, where the eigenvalues of the Hessian H are first raised to 1."""
    curvature, axes = np.linalg.eigh(hessian)
    return axes / np.sqrt(np.maximum(curvature, 1.0))


class Evaluation(NamedTuple):
    """A point with the cost there, which is minus the log-likelihood plus any ridge penalty."""

    z: np.ndarray
    cost: float
    gradient: np.ndarray
    hessian: np.ndarray
    #: Every coefficient, and its derivatives in the coordinates.
    theta: np.ndarray
    jacobian: np.ndarray

    @classmethod
    def unpack(cls, packed: Any, size: int) -> "Evaluation":
        """From the one array that `descend` returns. A stack of them gives a stack in each field."""
        table: Any = np.asarray(packed)
        return cls(
            table[..., 0, :size],
            table[..., 0, size][()],
            table[..., 1, :size],
            table[..., 2 : 2 + size, :size],
            table[..., 2 + size :, size],
            table[..., 2 + size :, :size],
        )


def _cost(model: Model, rows: Rows, z: Array) -> Array:
    return penalty(model, z) - model.machinery.total(to_theta(model, z), rows)


@compiled
def cost_and_slope(model: Model, rows: Rows, z: Array) -> Array:
    """The cost followed by its gradient."""
    return jnp.append(*jax.value_and_grad(partial(_cost, model, rows))(z))


@compiled
def descend(model: Model, rows: Rows, start: Array, max_steps: Any) -> Array:
    """Minimise minus the log-likelihood, with any ridge penalty, by `descend_on`."""
    return descend_on(partial(_cost, model, rows), model, start, max_steps)


def descend_on(cost: Callable[[Array], Array], model: Model, start: Array, max_steps: Any) -> Array:
    """Run Newton's method, and pack an `Evaluation` in one array to save transfers from JAX."""

    def coefficients(z: Array) -> tuple[Array, Array]:
        return (as_vector(model, to_theta(model, z)),) * 2

    if len(start):
        z, value, gradient, hessian = newton.minimise(cost, start, max_steps)
    else:
        z, value, gradient, hessian = start, cost(start), start, jnp.zeros((0, 0))
    jacobian, theta = jax.jacfwd(coefficients, has_aux=True)(z)
    last = jnp.concatenate([value[None], jnp.zeros(1 + len(z)), theta])
    return jnp.column_stack([jnp.vstack([z, gradient, hessian, jacobian]), last])


class Surface:
    """The cost as a function of the standard coordinates, for a bound model and its rows."""

    descend = staticmethod(descend)
    #: Whether a Hessian costs many gradients, so that searches should take few.
    by_differences = False

    def __init__(self, model: Model, rows: Rows) -> None:
        self.model, self.rows = model, rows
        self.free = model.free()

    @property
    def is_rough(self) -> bool:
        """Whether the likelihood is a simulation, whose small kinks would mislead Newton's method."""
        return self.by_differences and is_simulated(self.model, self.rows)

    def minimise(self, start: np.ndarray, max_steps: int = MAX_STEPS) -> Evaluation:
        """The lowest point reached from a start."""
        return Evaluation.unpack(self.descend(self.model, self.rows, start, max_steps), len(start))

    def roughly(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost and the point at which a short search ends."""
        end = self.minimise(start, 40)
        return end.cost, end.z

    def slope(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost and its gradient, by the quickest code that is compiled anyway."""
        found = self.at(z)
        return found.cost, found.gradient

    def at(self, z: np.ndarray) -> Evaluation:
        """The cost and its derivatives at a point."""
        return self.minimise(z, 0)


class QuadraticSurface(Surface):
    """The quadratic approximation of a surface about its minimum, which gives Wald's regions."""

    def __init__(self, surface: Surface, centre: Evaluation) -> None:
        self.model, self.free, self.centre = surface.model, surface.free, centre

    def at(self, z: np.ndarray) -> Evaluation:
        gradient = self.centre.hessian @ (z - self.centre.z)
        cost = self.centre.cost + gradient @ (z - self.centre.z) / 2
        return self.centre._replace(z=z, cost=cost, gradient=gradient)


@compiled
def log_likelihoods(model: Model, rows: Rows, vectors: Array) -> Array:
    """The log-likelihood at each parameter vector."""
    return jax.vmap(lambda vector: model.machinery.total(as_theta(model, vector), rows))(vectors)


def starting_points(
    model: Model, guesses: list[dict[str, float]], closed: bool
) -> list[np.ndarray]:
    """The coordinates of some guesses. One that lies out of range falls back to typical values."""
    zero = np.zeros(len(model.free()))
    points = [
        np.asarray(_to_point(model, {k: float(v) for k, v in guess.items()}, closed))
        if guess
        else zero
        for guess in guesses
    ]
    return [np.where(np.isfinite(point), point, 0.0) for point in points]


def usual_starts(
    model: Model, data: Any, start: Mapping[str, float] | None = None, closed: bool = True
) -> list[np.ndarray]:
    """The points from which to search: the user's ``start``, or else the model's own."""
    if start:
        return starting_points(model, [dict(start)], closed)
    points = starting_points(model, starting_guesses(model, data), closed)
    first, unsigned = points[0], model.machinery.of_unknown_sign()
    axes = zip(model.free(), first, np.eye(len(first)), strict=True)
    steps = [axis for c, at, axis in axes if c.name in unsigned and at == 0][:_MOST_SIGNS]
    return points + [first + side * step for step in steps for side in (2, -2)]


_to_point = compiled(to_point, static="closed")
