"""Integrate unit effects out of a likelihood, by adaptive Gauss-Hermite quadrature."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Correlation
from wearout.numerics import newton, quadrature

#: Nodes along each axis, by the number of effects.
_NODES = {1: 21, 2: 9, 3: 5, 4: 4}
MOST_EFFECTS = max(_NODES)

UnitLikelihood = Callable[[Any], Array]


def correlation_name(first: str, second: str) -> str:
    """The name of the correlation between the unit effects of two parameters."""
    return f"{first}.corr.{second}"


def correlations(names: Sequence[str]) -> list[Parameter]:
    """A coefficient for each pair. Beyond the first effect they are partial correlations."""
    return [
        Parameter(
            Correlation(),
            name=correlation_name(a, b),
            needs=(f"{a}.sd", f"{b}.sd"),
            about=f"{'' if a == names[0] else 'partial '}correlation of unit effects",
        )
        for a, b in itertools.combinations(names, 2)
    ]


def correlate(names: Sequence[str], theta: Mapping[str, Array], scores: Array) -> dict[str, Array]:
    """Correlated standard normal effects from independent ones, which lie on the first axis."""
    effects = {}
    for row, name in enumerate(names):
        total, left = jnp.zeros(()), jnp.ones(())
        for column in range(row):
            r = theta[correlation_name(names[column], name)]
            total = total + left * r * scores[column]
            # The sliver keeps derivatives finite at a correlation of exactly 1.
            left = left * jnp.sqrt(1 - r**2 + 1e-9)
        effects[name] = total + left * scores[row]
    return effects


def integrate(log_likelihood: UnitLikelihood, size: int) -> Array:
    """The log of a unit's likelihood averaged over its standard normal scores."""
    rule = quadrature.standard_normal(_NODES[size], size)
    return logsumexp(_weigh(log_likelihood, *rule)[1])


def before_history(size: int) -> tuple[Array, Array]:
    """Nodes and normalised log weights for the scores of a new unit."""
    return tuple(map(jnp.asarray, quadrature.dense_normal(size)))  # type: ignore[return-value]


def given_history(log_likelihood: UnitLikelihood, size: int) -> tuple[Array, Array]:
    """Nodes and normalised log weights for a unit's scores, given its history."""
    nodes, log_weights = _weigh(log_likelihood, *quadrature.dense_normal(size))
    return nodes, log_weights - logsumexp(log_weights)


def score_moments(log_likelihood: UnitLikelihood, size: int) -> tuple[Array, Array]:
    """The mean and the covariance of a unit's scores, given its history."""
    nodes, log_weights = _weigh(log_likelihood, *quadrature.standard_normal(_NODES[size], size))
    weights = jax.nn.softmax(log_weights)
    offsets = nodes - weights @ nodes
    return weights @ nodes, (offsets.T * weights) @ offsets


def peak(log_likelihood: UnitLikelihood, size: int) -> tuple[Array, Array]:
    """The most probable scores, and a square root of their covariance. Neither is differentiated.

    They only say where to put the nodes, and the integral does not depend on that.
    """
    function, arguments = jax.closure_convert(log_likelihood, jnp.zeros(size))
    arguments = lax.stop_gradient(arguments)
    best = newton.minimise(lambda u: u @ u / 2 - function(u, *arguments), jnp.zeros(size), 60)
    curvature, axes = jnp.linalg.eigh(best.hessian)
    return best.position, (axes / jnp.sqrt(jnp.maximum(curvature, 0.25))) @ axes.T


def _weigh(log_likelihood: UnitLikelihood, rule: Any, log_weights: Any) -> tuple[Array, Array]:
    mode, root = peak(log_likelihood, rule.shape[1])
    nodes = mode + rule @ root
    change = ((rule**2).sum(1) - (nodes**2).sum(1)) / 2 + jnp.linalg.slogdet(root)[1]
    at_nodes = jax.vmap(log_likelihood)(nodes)
    return nodes, log_weights + change + jnp.where(jnp.isnan(at_nodes), -jnp.inf, at_nodes)
