"""Polynomials in a stress or its reciprocal."""

from collections.abc import Callable
from typing import Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LOG_NEVER, LinearRelation, Parameter, Table, Values, columns, real


class Polynomial(LinearRelation):
    """The logarithm of a parameter, or its inverse, as a polynomial in stress.

    Coefficient ``c2`` multiplies ``(x - around) ** 2``, where x is the stress or its reciprocal.
    The search runs in a basis that is orthogonal over the data. A polynomial can turn, so a
    forecast warns where it does.

    Args:
        column: The stress.
        degree: The highest power.
        reciprocal: Whether x is ``1 / stress``.
        link: With "inverse", a time is ``1 / (c0 + c1 * x + ...)`` and a rate is the polynomial
            itself. Nothing fails where that is not positive.
        around: The origin of x. Put it among the data if they lie far from 0 for their range.

    Examples:
        >>> wo.LogNormal(scale=wo.Polynomial("stress_mpa", 2, reciprocal=True)).parameters
        ('scale.intercept', 'scale.c1', 'scale.c2', 'sigma')
    """

    def __init__(
        self,
        column: str,
        degree: int = 2,
        *,
        reciprocal: bool = False,
        link: Literal["log", "inverse"] = "log",
        around: float = 0.0,
    ) -> None:
        if not isinstance(degree, int | np.integer) or not 1 <= degree <= 12:
            raise ValueError(f"degree is a whole number from 1 to 12, not {degree!r}.")
        if link not in ("log", "inverse"):
            raise ValueError(f"link is 'log' or 'inverse', not {link!r}.")
        self.degree, self.reciprocal, self.around = int(degree), bool(reciprocal), float(around)
        self.sets_level = self.has_limit = link == "inverse"
        self.additive, self.monotone = link == "log", self.degree == 1
        super().__init__(column)

    def coefficients(self) -> tuple[Parameter, ...]:
        slopes = tuple(self.slope().named(f"c{k + 1}") for k in range(self.degree))
        return (real(spread=5.0).named("c0"), *slopes) if self.sets_level else slopes

    def encode(self, table: Table) -> np.ndarray:
        if self.reciprocal:
            x = 1 / self.above_zero(table, "a reciprocal")
        else:
            x = columns.numbers(table, self.columns[0])
        return (x - self.around)[:, None] ** np.arange(0 if self.sets_level else 1, self.degree + 1)

    def without_data(self) -> Self:
        return super().without_data().replace(triangle=None)

    def unidentified(self) -> tuple[str, ...]:
        return tuple(name for name in super().unidentified() if name != "c0")

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        if not self.sets_level:
            return super().place(coefficient, known)
        rate = known("level") if self.on_rate else 1 / known("level")
        if coefficient.name != "c0":
            origin, unit = super().place(coefficient, known)
            return origin, unit * rate
        slopes = jnp.array([known(f"c{k + 1}") for k in range(self.degree)])
        return rate - self.centre[1:] @ slopes, rate

    def at_centre(self, c: Values) -> Array:
        if not self.sets_level:
            return super().at_centre(c)
        if self.triangle is None:
            return jnp.zeros(())
        return (1 if self.on_rate else -1) * jnp.log(self._sum(self.centre, c))

    def from_centre(self, encoded: Array, c: Values) -> Array:
        if not self.sets_level:
            return super().from_centre(encoded, c)
        rate, sign = self._sum(encoded, c), 1 if self.on_rate else -1
        linked = sign * jnp.log(jnp.where(rate > 0, rate, 1.0)) - self.at_centre(c)
        return jnp.where(rate > 0, linked, -sign * LOG_NEVER)

    def __repr__(self) -> str:
        more = ", reciprocal=True" * self.reciprocal + ", link='inverse'" * self.sets_level
        more += f", around={self.around!r}" * bool(self.around)
        return f"Polynomial({self.columns[0]!r}, {self.degree}{more})"
