"""Integrate unit effects out of a likelihood, by quadrature that adapts to each unit.

Every rule takes a ``level``: 0 is the usual grid, and each further one is about twice as fine.
docs/accuracy.md says how a grid is checked against the next.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Correlation
from wearout.numerics import matrices, newton, quadrature
from wearout.numerics.roots import increasing_root

#: Nodes along each axis at each level, by the number of effects.
_NODES = {1: (33, 65, 129, 257), 2: (9, 17, 33, 65), 3: (5, 9, 15, 23), 4: (4, 6, 9, 13)}
_COSTLY = (25, 65, 257, 1025)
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
            # The 1e-9 keeps derivatives finite at a correlation of exactly 1.
            left = left * jnp.sqrt(1 - r**2 + 1e-9)
        effects[name] = total + left * scores[row]
    return effects


def nodes_in_rule(size: int, level: int) -> int:
    """How many times `integrate` evaluates a unit's likelihood."""
    return _NODES[size][level] ** size if size else 1


def integrate(log_likelihood: UnitLikelihood, size: int, level: int) -> Array:
    """The log of a unit's likelihood, integrated over its standard normal effects."""
    return logsumexp(_adapted(log_likelihood, size, level)[1])


def before_history(size: int, level: int) -> tuple[Array, Array]:
    """Nodes and normalised log weights for the standardised effects of a new unit."""
    return tuple(map(jnp.asarray, quadrature.dense_normal(size, level)))  # type: ignore[return-value]


def given_history(
    log_likelihood: UnitLikelihood, size: int, level: int, costly: bool = False
) -> tuple[Array, Array]:
    """Nodes and normalised log weights for the posterior of a unit's standardised effects.

    A ``costly`` law starts with fewer nodes. The check of its grid adds more where they are needed.
    """
    if size == 1:
        count = _COSTLY[level] if costly else 128 * 4**level + 1
        rule = _on_a_line(log_likelihood, count, level)
    else:
        moments = score_moments(log_likelihood, size, level)
        mean, covariance = lax.stop_gradient(moments)
        rule = _moved(*quadrature.dense_normal(size, level), mean, matrices.cholesky(covariance))
    nodes, log_weights = _weighed(log_likelihood, *rule)
    return nodes, log_weights - logsumexp(log_weights)


def score_moments(log_likelihood: UnitLikelihood, size: int, level: int) -> tuple[Array, Array]:
    """The posterior mean and covariance of a unit's standardised effects."""
    nodes, log_weights = _adapted(log_likelihood, size, level)
    weights = jax.nn.softmax(log_weights)
    offsets = nodes - weights @ nodes
    return weights @ nodes, (offsets.T * weights) @ offsets


def peak(log_likelihood: UnitLikelihood, size: int) -> tuple[Array, Array]:
    """The posterior mode of the standardised effects, and a root of the Laplace covariance.

    Neither is differentiated: they only place the nodes, and the integral does not depend on that.
    """
    best = newton.minimise(_cost(log_likelihood, size), jnp.zeros(size), 60)
    curvature, axes = matrices.eigh(best.hessian)
    return best.position, (axes / jnp.sqrt(jnp.maximum(curvature, 0.25))) @ axes.T


def _cost(log_likelihood: UnitLikelihood, size: int) -> Callable[[Array], Array]:
    """Minus the log of the integrand, with the parameters held out of differentiation."""
    function, arguments = jax.closure_convert(log_likelihood, jnp.zeros(size))
    arguments = lax.stop_gradient(arguments)
    return lambda u: u @ u / 2 - function(u, *arguments)


def _adapted(log_likelihood: UnitLikelihood, size: int, level: int) -> tuple[Array, Array]:
    """Nodes, and the log of each one's part of the integral."""
    count = _NODES[size][level]
    if size == 1:
        return _weighed(log_likelihood, *_on_a_line(log_likelihood, count, level))
    hermite = quadrature.standard_normal(count, size)
    return _weighed(log_likelihood, *_moved(*hermite, *peak(log_likelihood, size)))


def _moved(rule: Any, log_weights: Any, centre: Array, root: Array) -> tuple[Array, Array]:
    """A rule for standard normal scores, with its nodes moved to ``centre + root @ node``."""
    nodes = centre + rule @ root.T
    log_volume = jnp.log(jnp.diag(matrices.cholesky(root @ root.T))).sum()
    change = ((rule**2).sum(1) - (nodes**2).sum(1)) / 2 + log_volume
    return nodes, log_weights + change


def _on_a_line(log_likelihood: UnitLikelihood, count: int, level: int) -> tuple[Array, Array]:
    """A quadrature rule for one standard normal effect, which suits a skewed integrand too.

    For a group with few failures or none, the integrand has the prior's tail on one side and a
    cliff on the other, and Gauss-Hermite nodes miss one or the other. So this is the trapezoid rule
    in u, where ``score = centre + width * sinh(u)``. It spans the scores at which the integrand is
    within exp(-18) of its peak, and is closest on the side that falls more steeply.
    """
    cost = jax.vmap(_cost(log_likelihood, 1))
    (mode,), _, _, ((curvature,),) = newton.minimise_on_a_line(cost, 60)
    sd = 1 / jnp.sqrt(jnp.maximum(curvature, 0.25))
    sides, depths = np.array([-1, -1, 1, 1]), np.array([18.0 + 4 * level, 3, 3, 18 + 4 * level])

    def at(y: Array) -> Array:
        return mode + sides * sd * np.sqrt(2 * depths) * jnp.exp(y)

    def excess(y: Array) -> Array:
        costs = cost(jnp.append(mode, at(y))[:, None])
        fall = jnp.nan_to_num(costs[1:] - costs[0], nan=np.inf, posinf=1e300)
        miss = jnp.log(jnp.maximum(fall, 1e-12) / depths)
        return jnp.where(jnp.abs(miss) < 1e-6, 0.0, miss)

    first, low, high, last = at(jnp.clip(increasing_root(excess, jnp.zeros(4)), -12, 12))
    # Where the likelihood ends abruptly, both depths are reached at once.
    left, right = jnp.maximum(jnp.array([low - first, last - high]), 1e-3 * (last - first))
    share = left**2 / (left**2 + right**2)
    centre = share * (high - right / 2) + (1 - share) * (low + left / 2)
    width = 2 * left * right / jnp.hypot(left, right)
    u = jnp.linspace(*(jnp.arcsinh((end - centre) / width) for end in (first, last)), count)  # type: ignore[call-overload]
    nodes, steps = centre + width * jnp.sinh(u), width * jnp.cosh(u) * (u[1] - u[0])
    return nodes[:, None], jnp.log(steps) - (nodes**2 + np.log(2 * np.pi)) / 2


def _weighed(
    log_likelihood: UnitLikelihood, nodes: Array, log_weights: Array
) -> tuple[Array, Array]:
    at_nodes = jax.vmap(log_likelihood)(nodes)
    return nodes, log_weights + jnp.where(jnp.isnan(at_nodes), -jnp.inf, at_nodes)
