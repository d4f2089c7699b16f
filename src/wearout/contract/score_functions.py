"""The law of a function of a unit's standardised effects, such as its curve's value.

Given the effects such a quantity is certain, so averaging over nodes would give a step function for
the CDF. Instead the steepest direction is integrated exactly, by finding where along it the function
meets a level, and the others by quadrature.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import effects
from wearout.contract.laws import normal_tails, sum_tails
from wearout.contract.tails import balanced
from wearout.numerics import matrices, quadrature, tables
from wearout.numerics.roots import increasing_root
from wearout.numerics.tree import Node

#: Nodes along each further direction at each level, by the number of those directions.
_NODES = {1: (11, 15, 27, 45), 2: (5, 7, 11, 15), 3: (3, 4, 6, 8), 4: (3, 3, 4, 5)}
_REACH = 12.0


class Scores(Node):
    """The posterior of a unit's standardised effects, in coordinates of mean 0 and variance 1.

    On the coarsest grid it is taken as normal. On finer ones its true density is tabulated.
    """

    def __init__(
        self, log_likelihood: effects.UnitLikelihood | None, size: int, level: int
    ) -> None:
        self.level, self.centre, self.root = level, jnp.zeros(size), jnp.eye(size)
        if size and log_likelihood is not None:
            self.centre, covariance = effects.score_moments(log_likelihood, size, level)
            self.root = matrices.cholesky(covariance)

    def at(self, z: Array) -> Array | None:
        """The standardised effects at coordinates z. Any further coordinates are ignored."""
        return self.centre + self.root @ z[: len(self.centre)] if len(self.centre) else None

    def tails(
        self,
        function: Callable[[Array], Array],
        size: int,
        value: Array,
        log_likelihood: effects.UnitLikelihood | None,
    ) -> tuple[Array, Array]:
        """The log CDF and the log survival, at a value, of a function of ``size`` coordinates."""
        steepest, feet, log_weights = _lines(function, size, self.level)
        met = increasing_root(
            lambda r: jax.vmap(function)(feet + r[:, None] * steepest) - value, jnp.zeros(len(feet))
        )
        if not (self.level and len(self.centre)) or log_likelihood is None:
            lower, upper = normal_tails(jnp.where(jnp.isinf(met), 0.0, met))
            lower = jnp.where(jnp.isinf(met), jnp.minimum(lax.stop_gradient(met), 0.0), lower)
            upper = jnp.where(jnp.isinf(met), jnp.minimum(-lax.stop_gradient(met), 0.0), upper)
            return sum_tails(lower + log_weights, upper + log_weights)

        def log_density(z: Array) -> Array:
            scores, further = self.at(z), z[len(self.centre) :]
            return log_likelihood(scores) - (scores @ scores + further @ further) / 2  # type: ignore[operator]

        along = tables.midpoints(-_REACH, _REACH, 48 * 2**self.level)
        logs = jax.vmap(jax.vmap(log_density))(feet[:, None] + along[:, None] * steepest)
        logs = jnp.where(jnp.isnan(logs), -jnp.inf, logs)
        logs += (log_weights + (feet**2).sum(1) / 2)[:, None]
        masses = jax.nn.softmax(logs, axis=None)
        parts = tables.split(masses, -_REACH, _REACH, jnp.clip(met, -_REACH, _REACH))
        return balanced(*(jnp.log(part.sum() + 1e-300) for part in parts))


def _lines(function: Callable[[Array], Array], size: int, level: int) -> tuple[Array, Array, Array]:
    """The direction in which a function rises fastest; and lines along it, with log weights."""
    steepest = jnp.nan_to_num(lax.stop_gradient(jax.jacfwd(function)(jnp.zeros(size))))
    steepest = jnp.where(steepest.any(), steepest, 1.0)
    steepest /= jnp.abs(steepest).max()
    steepest /= jnp.linalg.norm(steepest)
    if size == 1:
        return steepest, jnp.zeros((1, 1)), jnp.zeros(1)
    nodes, log_weights = quadrature.standard_normal(_NODES[size - 1][level], size - 1)
    # The reflection that takes the first axis to the steepest one gives the axes across it.
    mirror = steepest.at[0].add(jnp.where(steepest[0] < 0, -1.0, 1.0))
    across = (np.eye(size) - 2 * jnp.outer(mirror, mirror) / (mirror @ mirror))[1:]
    return steepest, nodes @ across, jnp.asarray(log_weights)
