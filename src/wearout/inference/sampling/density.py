"""The posterior density that both samplers run, reparametrised so that NUTS can take long steps."""

from typing import Any, Self
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Rows, grids
from wearout.contract.coordinates import as_vector, to_point
from wearout.contract.tiers import rows_to_sum
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.surface import Surface, penalty
from wearout.inference.sampling.priors import Prior
from wearout.numerics.compiling import Flattened, compiled
from wearout.numerics.padding import blocks_of
from wearout.numerics.tree import Node
from wearout.numerics.workers import in_threads

_LINEAR_REACH = 8.0
_FUNNEL_REACH = 2.5
#: Costs are found in blocks of this many, so that any number of them share compiled code.
_BLOCK = 50
#: Each density as a flattened pytree, cached since a sampler in Python asks for many gradients.
_FLAT: "WeakKeyDictionary[Density, Flattened]" = WeakKeyDictionary()


class Density(Node):
    """The posterior density: the prior, and the model's own log-likelihood.

    Two changes of variable lead from the sampler's ``y`` to the standard coordinates. Both are off
    until a mode has been found, and R is `_FUNNEL_REACH` in the first and `_LINEAR_REACH` in the
    second.

    With few failures, the standard error of a scale depends strongly on the shape, which makes a
    funnel. So y - centre is multiplied by exp(R * tanh(funnel @ (y - centre) / R)).

    A standard deviation that may be zero has a long left tail in its logarithm, and a steep right
    one. With a ``knee`` it is knee * R * sinh(softplus(y) / R), which is nearly linear in y over
    the bulk of the posterior.

    Args:
        surface: The `Surface` of a fit to the same rows, whose compiled gradient is then reused.
    """

    __slots__ = ("surface",)  # No part of the pytree.

    def __init__(self, prior: Prior, rows: Rows, surface: Surface | None = None) -> None:
        self.prior, self.rows, self.surface = prior, rows, surface
        size = len(prior.model.free())
        self.knee, self.centre, self.funnel = np.zeros(size), np.zeros(size), np.zeros((size, size))

    @classmethod
    def of(cls, prior: Prior, data: Any) -> Self:
        """The posterior of some data. A large model shares the gradient that its fit compiles."""
        surface = surface_of(prior.model, rows_to_sum(prior.model, data))
        return cls(prior, surface.rows, surface if surface.by_differences else None)

    def replace(self, **changes: Any) -> Self:
        twin = super().replace(**changes)
        twin.surface = self.surface
        return twin

    def standard(self, y: Array) -> tuple[Array, Array]:
        """The standard coordinates at ``y``, and the log Jacobian of that map."""
        widening = _FUNNEL_REACH * jnp.tanh(
            (self.funnel * (y - self.centre)).sum(1) / _FUNNEL_REACH
        )
        y = jnp.exp(widening) * (y - self.centre) + self.centre
        if not self.prior.from_zero.any():
            return y, widening.sum()
        on = self.knee > 0
        own = jnp.where(on, y, 0.0)
        rise = jax.nn.softplus(own) / _LINEAR_REACH
        log_value = rise + jnp.log(-jnp.expm1(-2 * rise) * _LINEAR_REACH / 2)
        stretch = jax.nn.log_sigmoid(own) - jnp.log(_LINEAR_REACH * jnp.tanh(rise))
        z = jnp.where(on, jnp.log(jnp.where(on, self.knee, 1.0)) + log_value, y)
        return z, widening.sum() + jnp.where(on, stretch, 0.0).sum()

    def eased(self, z: np.ndarray, error: np.ndarray) -> tuple["Density", np.ndarray]:
        """The density with ``knee`` set from a mode and its standard errors, and the mode as a ``y``."""
        share = np.where(self.prior.from_zero & (error > 0.1), np.clip(error / 2, 0.15, 0.5), 0.0)
        value = 1 / np.where(share > 0, share, 1.0)
        y = np.log(np.expm1(_LINEAR_REACH * np.arcsinh(value / _LINEAR_REACH)))
        return self.replace(knee=share * np.exp(np.minimum(z, 300))), np.where(share > 0, y, z)

    def cost(self, y: Array) -> Array:
        """Minus the log density. It is infinite where the model cannot be evaluated."""
        z, stretch = self.standard(y)
        theta, log_prior, _ = self.prior.evaluate(z)
        cost = -stretch - log_prior.sum() - self.prior.model.machinery.total(theta, self.rows)
        return jnp.where(jnp.isfinite(cost), cost, jnp.inf)


@jax.jit
def differentiated(density: Density, y: Array) -> Array:
    """The cost followed by its gradient. Its own ``jit`` lets two programs share one trace."""
    return jnp.append(*jax.value_and_grad(density.cost)(y))


@compiled
def _cost_and_gradient(density: Density, y: Array) -> Array:
    return differentiated(density, y)


@compiled
def _as_in_a_fit(density: Density, y: Array) -> Array:
    """The fit's coordinates at ``y``, then this cost less the fit's cost; with their Jacobian."""
    model = density.prior.model

    def both(y: Array) -> tuple[Array, Array]:
        z, stretch = density.standard(y)
        theta, log_prior, _ = density.prior.evaluate(z)
        closed = to_point(model, theta)
        return (jnp.append(closed, -stretch - log_prior.sum() - penalty(model, closed)),) * 2

    slopes, values = jax.jacfwd(both, has_aux=True)(y)
    return jnp.column_stack([values, slopes])


def _flat(density: Density) -> Flattened:
    if (flat := _FLAT.get(density)) is None:
        flat = _FLAT[density] = Flattened(density)
    return flat


def cost_and_gradient(density: Density, y: Any) -> Any:
    """The cost followed by its gradient, for callers outside compiled code."""
    if density.surface is None:
        return _cost_and_gradient(_flat(density), y)
    table = np.asarray(_as_in_a_fit(_flat(density), y))
    if not np.isfinite(table).all():
        return np.full(1 + len(y), np.inf)
    cost, gradient = density.surface.slope(table[:-1, 0])
    with np.errstate(all="ignore"):
        return table[-1] + np.append(cost, gradient @ table[:-1, 1:])


@compiled
def _costs(density: Density, points: Array) -> Array:
    return jax.lax.map(density.cost, points)


def costs_at(density: Density, points: np.ndarray) -> np.ndarray:
    """The cost at many points, on every core."""
    if density.surface is None or not density.surface.by_differences:
        blocks = blocks_of(points, _BLOCK)
        flat = _flat(density)
        found = in_threads(lambda block: np.asarray(_costs(flat, block)), list(blocks))
        return np.concatenate(found)[: len(points)]
    # Reuse the compiled log-likelihood of the grid checks, since a large model compiles slowly.
    vectors, *_, log_prior = _described(density, points)
    with np.errstate(invalid="ignore"):
        costs = -log_prior - grids.totals(density.prior.model, density.rows, vectors)
    return np.where(np.isfinite(costs), costs, np.inf)


def vectors_of(density: Density, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """At each point: the parameter vector, the standard coordinates and the log prior.

    The log prior is relative to `Prior.flat`, so it is constant for a flat prior.
    """
    return _described(density, points)[:3]


def _described(density: Density, points: np.ndarray) -> tuple[np.ndarray, ...]:
    blocks = blocks_of(points, 500)
    found = [_describe(_flat(density), block) for block in blocks]
    return tuple(np.concatenate(part)[: len(points)] for part in zip(*found, strict=True))


@compiled
def _describe(density: Density, points: Array) -> tuple[Array, ...]:
    """`vectors_of`, and the log density of the prior over ``y``."""

    def one(y: Array) -> tuple[Array, ...]:
        z, stretch = density.standard(y)
        theta, terms, _ = density.prior.evaluate(z)
        # A ridge penalty that `fit` also applies counts as part of the model, not of the prior.
        own = [
            terms[k] - density.prior.flat(c, z[k])
            for k, c in enumerate(density.prior.model.free())
            if not c.shrink or c.name in density.prior.named
        ]
        return (
            as_vector(density.prior.model, theta),
            z,
            sum(own, jnp.zeros(())),
            stretch + terms.sum(),
        )

    return jax.vmap(one)(points)
