"""Curves with a fatigue limit, at or below which nothing fails."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    LOG_NEVER,
    Parameter,
    Relation,
    Table,
    Values,
    nonnegative,
    positive,
    real,
)


class Limited(Relation):
    """A relation in the excess of the stress over a limit.

    The limit may lie above a stress at which every unit ran out. The likelihood itself keeps it
    below the failures.
    """

    limit = nonnegative("lowest", typical=0.7, spread=2.0, about="fatigue limit")
    monotone = has_limit = True

    def above_limit(self, stress: Array, excess: Array, c: Values) -> Array:
        """The log factor where the excess is positive."""
        raise NotImplementedError

    def encode(self, table: Table) -> np.ndarray:
        return self.above_zero(table, "a fatigue limit")

    def log_factor(self, stress: Array, c: Values) -> Array:
        above = stress > c.limit
        value = self.above_limit(stress, jnp.where(above, stress - c.limit, 1.0), c)
        endless = -LOG_NEVER if self.on_rate else LOG_NEVER
        return jnp.where(above, value, self.at_centre(c) + endless)

    def at_centre(self, c: Values) -> Array:
        if self.sizes is None:
            return jnp.zeros(())
        return self.above_limit(self.sizes[0], self.typical_excess(c.limit), c)

    def typical_excess(self, limit: Any) -> Array:
        """About the geometric mean of the excess, but positive wherever the limit is."""
        middle, spread = self.sizes[0] - limit, self.sizes[3]
        return (middle + jnp.hypot(middle, spread / 2)) / 2


class Stromeyer(Limited):
    """A parameter proportional to ``(stress - limit) ** exponent``.

    At or below the fatigue limit, life is infinite.

    Args:
        column: The stress.
        exponent, limit: A number holds either fixed.

    Examples:
        >>> wire = wo.Lifetimes(wo.datasets.load("aluminium_wire_fatigue"), time="cycles_to_failure")
        >>> fit = wo.fit(wo.LogNormal(scale=wo.Stromeyer("stress_mpa")), wire)
        >>> round(fit.params["scale.limit"], 2)
        50.43
    """

    exponent = real(spread=5.0, about="power of the excess stress")

    def above_limit(self, stress: Array, excess: Array, c: Values) -> Array:
        return c.exponent * jnp.log(excess)

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        if coefficient.name != "exponent":
            return super().place(coefficient, known)
        unit = self.typical_excess(known("limit")) / self.sizes[3]
        return unit if self.on_rate else -unit, unit


class Bastenaire(Limited):
    """A time proportional to ``exp(-weight * excess ** power) / excess``, or a rate to its inverse.

    The excess is ``stress - limit``. At or below the fatigue limit, life is infinite.

    Args:
        column: The stress.
        weight, power, limit: A number holds any of them fixed.

    Examples:
        >>> wo.LogNormal(scale=wo.Bastenaire("stress_mpa", power=1)).parameters
        ('scale.intercept', 'scale.weight', 'scale.power', 'scale.limit', 'sigma')
    """

    weight = real("1 / (highest - limit) ** power", typical=1.0, spread=10.0)
    power = positive(spread=1.0, about="power of the excess stress")

    def above_limit(self, stress: Array, excess: Array, c: Values) -> Array:
        return (1 if self.on_rate else -1) * (jnp.log(excess) + c.weight * excess**c.power)


class Hyperbolic(Limited):
    """A time proportional to ``(1 - stress * inverse_strength) / (stress - limit)``.

    Life is infinite at the fatigue limit, and 0 at the static strength. The strength enters by its
    inverse, whose estimate is 0 when the data put no bound on it. A rate gets the inverse factor.

    Args:
        column: The stress.
        inverse_strength, limit: A number holds either fixed.

    Examples:
        >>> curve = wo.Exponential(scale=wo.Hyperbolic("load", limit=50, inverse_strength=0))
        >>> life = wo.assume(curve, {"scale.intercept": np.log(1000)}).life({"load": [40, 60]})
        >>> life.mean().estimate.values.round(6)
        array([ inf, 100.])
    """

    inverse_strength = nonnegative("1 / highest", spread=3.0, about="1 / static strength")

    def above_limit(self, stress: Array, excess: Array, c: Values) -> Array:
        return (-1 if self.on_rate else 1) * jnp.log((1 - stress * c.inverse_strength) / excess)

    def log_factor(self, stress: Array, c: Values) -> Array:
        holds = stress * c.inverse_strength < 1
        at_once = self.at_centre(c) + (LOG_NEVER if self.on_rate else -LOG_NEVER)
        return jnp.where(holds, super().log_factor(jnp.where(holds, stress, 0.0), c), at_once)
