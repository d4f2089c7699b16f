"""Forecasts for paths that follow a curve of their own, whose parameters vary by unit.

Given its effects a curve is certain, so averaging over nodes would give a staircase. The effect
that matters most is integrated exactly instead, by finding where along it the curve meets the
level, and the others by quadrature.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import effects
from wearout.contract.declaration import Theta
from wearout.contract.laws import Law, normal_tails, sum_tails
from wearout.contract.tails import Span
from wearout.numerics import quadrature
from wearout.numerics.roots import increasing_root

_NODES = {1: 11, 2: 5, 3: 3, 4: 3}


def tails_of(function: Callable[[Array], Array], size: int, level: Array) -> tuple[Array, Array]:
    """The log CDF and survival at a level of a function of ``size`` standard normal variables."""
    steepest = jnp.nan_to_num(lax.stop_gradient(jax.jacfwd(function)(jnp.zeros(size))))
    steepest = jnp.where(steepest.any(), steepest, 1.0)
    steepest /= jnp.abs(steepest).max()
    steepest /= jnp.linalg.norm(steepest)
    if size == 1:
        feet, log_weights = jnp.zeros((1, 1)), np.zeros(1)
    else:
        nodes, log_weights = quadrature.standard_normal(_NODES[size - 1], size - 1)
        # The reflection that takes the first axis to the steepest one gives the axes across it.
        mirror = steepest.at[0].add(jnp.where(steepest[0] < 0, -1.0, 1.0))
        feet = nodes @ (jnp.eye(size) - 2 * jnp.outer(mirror, mirror) / (mirror @ mirror))[1:]
    met = increasing_root(
        lambda r: jax.vmap(function)(feet + r[:, None] * steepest) - level, jnp.zeros(len(feet))
    )
    lower, upper = normal_tails(jnp.where(jnp.isinf(met), 0.0, met))
    lower = jnp.where(jnp.isinf(met), jnp.minimum(lax.stop_gradient(met), 0.0), lower)
    upper = jnp.where(jnp.isinf(met), jnp.minimum(-lax.stop_gradient(met), 0.0), upper)
    return sum_tails(lower + log_weights, upper + log_weights)


class CurveLaw(Law):
    """The value of a unit's curve at ``case.time``, or the time at which it meets ``case.level``.

    What the unit's readings say of its effects is taken as normal, with the exact moments.
    """

    def __init__(self, model: Any, case: Any, theta: Theta) -> None:
        self.model, self.theta, self.x = model, dict(theta), case.x
        self.one_sided = hasattr(case, "level")
        self.given = case.level if self.one_sided else case.time
        size = len(model.integrated_slots)
        self.noisy = model.destructive or (not self.one_sided and case.measured)
        self.centre, self.root = jnp.zeros(0), jnp.zeros((0, 0))
        if size:
            self.centre, covariance = effects.score_moments(
                model.unit_likelihood(theta, case.history), size
            )
            self.root = jnp.linalg.cholesky(covariance)
        self.span = (
            Span(0.0, model.sizes["time"])
            if self.one_sided
            else Span(case.value, model.sizes["value"])
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        return jnp.vectorize(self._at)(x)

    def _at(self, x: Array) -> tuple[Array, Array]:
        time, level = (x, self.given) if self.one_sided else (self.given, x)
        size = len(self.centre)
        extra = self.noisy or size == 0

        def value(z: Array) -> Array:
            p = self.model.resolve(
                self.theta, self.x, self.centre + self.root @ z[:size] if size else None
            )
            # A curve that all units share keeps a trace of scatter, so that it still has a law.
            error = p.noise * z[-1] * (1.0 if self.noisy else 1e-6) if extra else 0.0
            return self.model.curve(p.acceleration * time, p) + error

        lower, upper = tails_of(value, size + extra, level)
        return (upper, lower) if self.one_sided and self.model.sign != -1 else (lower, upper)
