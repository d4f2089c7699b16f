"""Curves of life against stress that have no fatigue limit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Above,
    LinearRelation,
    Parameter,
    Relation,
    Table,
    Values,
    columns,
    real,
    scatter,
)

_KNEES, _SLOWER = 16, 6.0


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


@dataclass(frozen=True)
class _Slow(Above):
    """A log coordinate slowed by `_SLOWER`, so that a search fits the slopes before moving the knee."""

    def value(self, z: Any, closed: bool) -> Array:
        return jnp.exp(z / _SLOWER)

    def coordinate(self, value: Any, closed: bool) -> Array:
        return jnp.log(value) * _SLOWER

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        return super().prior_text(centre, unit, spread / _SLOWER)

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        return super().prior_quantile(share, spread / _SLOWER, xp)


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

    exponent_above = real(typical=-2.0, spread=5.0)
    exponent_below = real(typical=-2.0, spread=5.0)
    knee = Parameter(_Slow(), "(lowest * stress) ** 0.5", spread=0.5 * _SLOWER)
    width = scatter("spread / stress", typical=0.3, spread=2.0, about="in log stress")
    knees: np.ndarray

    def encode(self, table: Table) -> np.ndarray:
        return self.above_zero(table, "a power law")

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        logs = np.unique(np.log(self.encode(table)))
        gaps = (logs[1:] + logs[:-1]) / 2 if len(logs) > 1 else logs
        picks = np.linspace(0, len(gaps) - 1, _KNEES).round().astype(int)
        return super().bind(table, weight).replace(knees=np.exp(gaps[picks]))

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        if not coefficient.name.startswith("exponent"):
            return super().place(coefficient, known)
        # The data fix the change in life along each line, wherever the knee is.
        lowest, highest = self.sizes[1:3]
        end = highest if coefficient.name == "exponent_above" else lowest
        unit = 1 / jnp.hypot(jnp.log(end / known("knee")), 0.1 * jnp.log(highest / lowest) + 1e-3)
        return 0.0, -unit if self.on_rate else unit

    def starts(self) -> list[dict[str, float]]:
        # The likelihood can peak with the knee in any gap between two levels.
        return [{"knee": float(knee)} for knee in np.unique(self.knees)]

    def log_factor(self, stress: Array, c: Values) -> Array:
        d = jnp.log(stress / c.knee)
        # A tiny width is treated as a sharp corner, whose huge curvature could pass for a maximum's.
        square = d**2 + c.width**2
        sharp = jnp.abs(d) + c.width**2 / (2 * jnp.maximum(jnp.abs(d), 1e-3))
        rounded = jnp.abs(c.width) > 1e-6
        below = (d - jnp.where(rounded, jnp.sqrt(jnp.where(rounded, square, 1.0)), sharp)) / 2
        return c.exponent_above * d + (c.exponent_below - c.exponent_above) * below
