"""Curves of life against stress that have no fatigue limit."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import LinearRelation, Relation, Values, positive, real, scatter
from wearout.contract.parameters import Parameter
from wearout.data import columns
from wearout.data.table import Table


class LogLinear(LinearRelation):
    """A parameter proportional to ``exp(slope * stress)``: Wöhler's line on semi-log axes.

    Args:
        column: The stress, or any other number.
        slope: A value at which to hold it.

    Examples:
        >>> wo.Weibull(scale=wo.LogLinear("humidity")).parameters
        ('scale.intercept', 'scale.slope', 'shape')
    """

    slope = LinearRelation.slope("per unit of stress")
    monotone = True

    def __init__(self, column: str, *, slope: float | None = None) -> None:
        super().__init__(column, slope=slope)

    def encode(self, table: Table) -> np.ndarray:
        return columns.numbers(table, self.columns[0])[:, None]


class LogPower(Relation):
    """A parameter whose logarithm is a power of stress: ``exp(weight * stress ** power)``.

    Args:
        column: The stress, which must be positive.
        weight, power: Values at which to hold them.

    Examples:
        >>> wo.LogNormal(scale=wo.LogPower("stress_mpa")).parameters
        ('scale.intercept', 'scale.weight', 'scale.power', 'sigma')
    """

    weight = real(spread=5.0)
    power = real(typical=-1.0, spread=2.0, about="power of the stress")
    monotone = True

    def __init__(
        self, column: str, *, weight: float | None = None, power: float | None = None
    ) -> None:
        super().__init__(column, weight=weight, power=power)
        if self.held.get("power") == 0:
            raise ValueError("A power of 0 is a constant. Its limit is wo.Basquin.")

    def encode(self, table: Table) -> np.ndarray:
        return self.above_zero(table, "a power of stress")

    def log_factor(self, stress: Array, c: Values) -> Array:
        return c.weight * stress**c.power

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        if coefficient.name == "power":
            return 0.0, 1.0
        # The data fix the change over their range, whatever the power, and even as it passes 0.
        return 0.0, 3 / (self.sizes[2] ** known("power") - self.sizes[1] ** known("power"))


class Bilinear(Relation):
    """Two power laws that meet in a rounded knee: a hyperbola on log-log axes.

    With ``d = log(stress / knee)`` the log factor is
    ``exponent_above * d + (exponent_below - exponent_above) * (d - sqrt(d**2 + width**2)) / 2``.

    Args:
        column: The stress, which must be positive.
        exponent_above, exponent_below: The exponents far above and far below the knee.
        knee: The stress at which the two lines cross.
        width: The rounding, in log stress; 0 is a sharp knee. A number holds any of these fixed.

    Examples:
        >>> wo.LogNormal(scale=wo.Bilinear("stress_mpa", width=0)).parameters[1:4]
        ('scale.exponent_above', 'scale.exponent_below', 'scale.knee')
    """

    exponent_above = real("stress / spread", typical=-0.5, spread=5.0)
    exponent_below = real("stress / spread", typical=-3.0, spread=10.0)
    knee = positive("(lowest * stress) ** 0.5", spread=0.5)
    width = scatter("spread / stress", typical=0.3, spread=2.0, about="in log stress")

    def encode(self, table: Table) -> np.ndarray:
        return self.above_zero(table, "a power law")

    def starts(self) -> list[dict[str, float]]:
        # The likelihood can peak with the knee in any gap between two levels.
        knees = np.geomspace(self.sizes[1], self.sizes[2], 8)[1:-1]
        return [{"knee": float(knee)} for knee in knees]

    def log_factor(self, stress: Array, c: Values) -> Array:
        d = jnp.log(stress / c.knee)
        below = (d - jnp.sqrt(d**2 + c.width**2 + 1e-18)) / 2
        return c.exponent_above * d + (c.exponent_below - c.exponent_above) * below
