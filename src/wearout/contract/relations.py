"""What can stand in a slot besides a number: `Free`, relations and `PerUnit`."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.parameters import Parameter, Values, declared_by, real
from wearout.contract.units import size_of
from wearout.data import columns
from wearout.data.table import Table
from wearout.errors import listing, suggestion
from wearout.numerics.tree import Node


class Free:
    """In a slot: estimate this parameter, although the model holds it fixed by default.

    Examples:
        >>> wo.WienerProcess(noise=wo.Free())
        WienerProcess(noise=Free())
    """

    def __repr__(self) -> str:
        return "Free()"


class Factor(Node):
    """A relation or a unit effect. Factors multiply."""

    def factors(self) -> tuple["Factor", ...]:
        """The simple factors in this one."""
        return (self,)

    def __mul__(self, other: "Factor") -> "Factor":
        if not isinstance(other, Factor):
            return NotImplemented
        return Product((*self.factors(), *other.factors()))


class Product(Factor):
    """Several factors in one slot."""

    def __init__(self, parts: tuple[Factor, ...]) -> None:
        self.parts = parts

    def factors(self) -> tuple[Factor, ...]:
        return self.parts


class PerUnit(Factor):
    """In a slot: the parameter varies from unit to unit.

    The effects are normal: in the logarithm of a positive parameter, in the log-odds of a bounded
    one, and otherwise in the parameter itself. They are integrated out of the likelihood. The
    parameter's own name then stands for the median over units, and ``<name>.sd`` for the standard
    deviation of the effects. The effects of several parameters are correlated.

    Args:
        by: The column that tells the units apart. Paths and events have their own; lifetimes need
            one, such as the batch.
        sd: A value at which to hold the standard deviation.

    Examples:
        >>> wo.WienerProcess(drift=wo.PerUnit()).parameters
        ('drift', 'drift.sd', 'sigma')
    """

    def __init__(self, by: str | None = None, *, sd: float | None = None) -> None:
        self.by = by
        self.sd = None if sd is None else float(sd)

    def __repr__(self) -> str:
        given = [repr(self.by)] * (self.by is not None) + [f"sd={self.sd!r}"] * (
            self.sd is not None
        )
        return f"PerUnit({', '.join(given)})"


class Relation(Factor):
    """How a parameter depends on a covariate. Subclass it to declare your own.

    Declare coefficients as a model declares parameters, and give `log_factor`: the logarithm of
    the factor by which the relation multiplies the parameter. The slot supplies the intercept.
    Units may mention ``stress``, ``lowest``, ``highest`` and ``spread``: the mean, the extremes
    and the standard deviation of the covariate. A keyword holds a coefficient fixed.

    Examples:
        >>> class Humidity(wo.Relation):
        ...     slope = wo.real("1 / spread")
        ...     def log_factor(self, stress, c):
        ...         return c.slope * stress
        >>> wo.Weibull(scale=Humidity("rh")).parameters
        ('scale.intercept', 'scale.slope', 'shape')
    """

    #: Whether the relation adds to a parameter of either sign, instead of multiplying it.
    additive = False
    #: Whether the parameter in the slot is a rate, so that a time's factor must be inverted.
    on_rate = False
    _size_names = ("stress", "lowest", "highest", "spread")
    sizes: Any = None

    def __init__(self, column: str, **fixed: float | None) -> None:
        if not isinstance(column, str):
            raise TypeError(f"{type(self).__name__} takes the name of a column, not {column!r}.")
        self.columns: tuple[str, ...] = (column,)
        self.held = self._checked(fixed)

    def _checked(self, fixed: dict[str, float | None]) -> dict[str, float]:
        known = {c.name: c for c in self.coefficients()}
        for name in fixed.keys() - known.keys():
            raise TypeError(f"{type(self).__name__} has no {name!r}. {suggestion(name, known)}")
        return {k: known[k].checked(v) for k, v in fixed.items() if v is not None}

    def log_factor(self, stress: Array, c: Values) -> Array:
        """The logarithm of the factor at each stress, given the coefficients ``c``."""
        raise NotImplementedError(f"{type(self).__name__} must define log_factor(stress, c).")

    def coefficients(self) -> tuple[Parameter, ...]:
        """The coefficients, under their short names."""
        return declared_by(type(self))  # type: ignore[arg-type]

    def encode(self, table: Table) -> np.ndarray:
        """The covariate of each row as numbers, validated."""
        return columns.numbers(table, self.columns[0])

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        """A copy that knows where the data lie."""
        stress = self.encode(table)
        mean = np.average(stress, weights=weight)
        spread = np.sqrt(np.average((stress - mean) ** 2, weights=weight))
        flat = stress.min() == stress.max()
        return self.replace(
            sizes=np.array([mean, stress.min(), stress.max(), 1.0 if flat else spread])
        )

    def without_data(self) -> Self:
        """A copy that can be evaluated although it has seen no data."""
        return self

    def unidentified(self) -> tuple[str, ...]:
        """The coefficients on which the bound data carry no information."""
        flat = self.sizes[1] == self.sizes[2]
        return tuple(c.name for c in self.coefficients()) if flat else ()

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        """The origin and the unit of a coefficient, given the others."""
        sizes = dict(zip(self._size_names, self.sizes, strict=True))
        return 0.0, size_of(coefficient.units, lambda n: sizes[n] if n in sizes else known(n))

    def at_centre(self, c: Values) -> Array:
        """The log factor in the middle of the bound data."""
        return jnp.zeros(()) if self.sizes is None else self.log_factor(self.sizes[0], c)

    def from_centre(self, encoded: Array, c: Values) -> Array:
        """The log factor of each row, less `at_centre`."""
        return self.log_factor(encoded, c) - self.at_centre(c)

    def __repr__(self) -> str:
        held = "".join(f", {name}={value!r}" for name, value in self.held.items())
        return f"{type(self).__name__}({listing(self.columns)}{held})"


class LinearRelation(Relation):
    """A relation whose log factor is a sum of coefficients times terms, which `encode` gives.

    The terms are centred and made orthogonal inside, so that the size and the offset of a
    covariate cost no accuracy.
    """

    centre: np.ndarray
    triangle: np.ndarray

    @staticmethod
    def slope(about: str = "") -> Any:
        """A coefficient. Its prior lets one standard deviation of the term matter by e**5."""
        return real(spread=5.0, about=about)

    def encode(self, table: Table) -> np.ndarray:
        """The terms: a row for each row of the table, and a column for each coefficient."""
        raise NotImplementedError

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        terms, share = self.encode(table), weight / weight.sum()
        centre = terms[0] + share @ (terms - terms[0])
        centred = (terms - centre) * np.sqrt(share)[:, None]
        size = len(centre)
        triangle = np.zeros((size, size))
        triangle[: len(terms)] = np.linalg.qr(centred, mode="r")
        triangle *= np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        flat = np.diag(triangle) <= 1e-11 * np.linalg.norm(centred, axis=0)
        triangle[flat] = 0
        return self.replace(centre=centre, triangle=triangle)

    def without_data(self) -> Self:
        return self.replace(centre=np.zeros(len(self.coefficients())))

    def unidentified(self) -> tuple[str, ...]:
        pairs = zip(self.coefficients(), np.diag(self.triangle), strict=True)
        return tuple(c.name for c, size in pairs if size == 0)

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        names = [c.name for c in self.coefficients()]
        row = names.index(coefficient.name)
        later = sum(self.triangle[row, k] * known(names[k]) for k in range(row + 1, len(names)))
        size = jnp.where(self.triangle[row, row] > 0, self.triangle[row, row], 1.0)
        return -later / size, 1 / size

    def at_centre(self, c: Values) -> Array:
        return self._sum(self.centre, c)

    def from_centre(self, encoded: Array, c: Values) -> Array:
        return self._sum(encoded - self.centre, c)

    def _sum(self, terms: Any, c: Values) -> Any:
        return sum(terms[..., k] * c[each.name] for k, each in enumerate(self.coefficients()))
