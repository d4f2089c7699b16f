"""What can stand in a slot besides a number: `Free`, relations and `PerUnit`."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.own_code import Extensible, Probes, SetByConstructor, calling
from wearout.contract.parameters import Parameter, Values, declared_by, note_order, real
from wearout.contract.units import size_of
from wearout.contract.vectors import by_element, elements
from wearout.data import columns
from wearout.data.durations import not_time
from wearout.data.table import Table
from wearout.errors import listing, suggestion

#: The log factor of an infinite life. It is finite so that derivatives stay finite.
LOG_NEVER = 300.0


class Free:
    """In a slot: estimate this parameter, although the model holds it fixed by default.

    Examples:
        >>> wo.WienerProcess(noise=wo.Free())
        WienerProcess(noise=Free())
    """

    def __repr__(self) -> str:
        return "Free()"


class Factor(Extensible):
    """A relation or a unit effect. Factors multiply.

    Examples:
        >>> (wo.Basquin("load") * wo.PerUnit("batch")).factors()[1]
        PerUnit('batch')
    """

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
        by: The column whose levels share an effect, such as the batch or the lot. Lifetimes need
            one. Without it, each path or system has an effect of its own.
        sd: A value at which to hold the standard deviation.

    Examples:
        >>> wo.WienerProcess(drift=wo.PerUnit()).parameters
        ('drift', 'drift.sd', 'sigma')
    """

    def __init__(self, by: str | None = None, *, sd: float | None = None) -> None:
        self.by = by
        self.sd = None if sd is None else float(not_time(sd, "sd="))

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

    Given several columns, ``stress[0]`` is the first and ``stress[1]`` the second, whose sizes are
    ``stress_1``, ``spread_1`` and so on.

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
    #: Whether the factor is monotone in the covariate, so that forecasts need not check it.
    monotone = False
    #: Whether the relation gives the parameter's whole value, so that the slot adds no intercept.
    sets_level = False
    #: Whether the log factor can be `LOG_NEVER`, as it is below a fatigue limit.
    has_limit = False
    #: The columns that hold labels, not amounts.
    categorical: tuple[str, ...] = ()
    _size_names = ("stress", "lowest", "highest", "spread")
    _law_methods = ("log_factor",)
    sizes: Any = None
    columns: tuple[str, ...] = SetByConstructor()  # type: ignore[assignment]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        note_order(cls)

    def __init__(self, column: str, *more: str, **fixed: float | None) -> None:
        self.columns = (column, *more)
        for name in self.columns:
            if not isinstance(name, str):
                raise TypeError(f"{type(self).__name__} takes the name of a column, not {name!r}.")
        self.held = self._checked(fixed)

    def _checked(self, fixed: dict[str, float | None]) -> dict[str, float]:
        known = {c.name: c for c in self.coefficients()}
        fixed = by_element(fixed, known.values())
        for name in fixed.keys() - known.keys():
            raise TypeError(f"{type(self).__name__} has no {name!r}. {suggestion(name, known)}")
        return {k: known[k].checked(v) for k, v in fixed.items() if v is not None}

    def log_factor(self, stress: Array, c: Values) -> Array:
        """The logarithm of the factor at each stress, given the coefficients ``c``."""
        raise NotImplementedError(f"{type(self).__name__} must define log_factor(stress, c).")

    def coefficients(self) -> tuple[Parameter, ...]:
        """The coefficients, under their short names."""
        return elements(declared_by(type(self)))  # type: ignore[arg-type]

    def encode(self, table: Table) -> np.ndarray:
        """The covariate of each row as numbers, validated."""
        found = [columns.numbers(table, column) for column in self.columns]
        return found[0] if len(found) == 1 else np.column_stack(found)

    def above_zero(self, table: Table, what: str) -> np.ndarray:
        """The first column, refused unless it is positive. ``what`` names the relation in the error."""
        stress = columns.numbers(table, self.columns[0])
        table.refuse(
            self.columns[0],
            stress <= 0,
            lambda row: f"{what} needs a stress above 0, not {stress[row]:g}",
        )
        return stress

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        """A copy whose ``sizes`` are the covariate's mean, extremes and standard deviation."""
        stress = self.encode(table)
        mean = np.average(stress, axis=0, weights=weight)
        spread = np.sqrt(np.average((stress - mean) ** 2, axis=0, weights=weight))
        lowest, highest = stress[weight > 0].min(axis=0), stress[weight > 0].max(axis=0)
        return self.replace(
            sizes=np.array([mean, lowest, highest, np.where(lowest == highest, 1.0, spread)])
        )

    def constants(self) -> dict[str, Any]:
        """What `bind` took from data, without which the coefficients have no meaning."""
        return {}

    def without_data(self) -> Self:
        """A copy that can be evaluated although it has seen no data."""
        return self

    def unidentified(self) -> tuple[str, ...]:
        """The coefficients on which the bound data carry no information."""
        flat = np.all(self.sizes[1] == self.sizes[2])
        return tuple(c.name for c in self.coefficients()) if flat else ()

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        """The origin and the unit of a coefficient: it is ``origin + unit * standard value``.

        Searches and default priors work on the standard value, which should be of order one.
        ``known(name)`` gives the relation's other coefficients.
        """
        sizes = {
            name + f"_{k}" * (k > 0): size
            for name, each in zip(self._size_names, self.sizes, strict=True)
            for k, size in enumerate(each if len(self.columns) > 1 else [each])
        }
        return 0.0, size_of(coefficient.units, lambda n: sizes[n] if n in sizes else known(n))

    def starts(self) -> list[dict[str, float]]:
        """Further starting values to try for the coefficients, once the relation is bound."""
        return []

    def at_centre(self, c: Values) -> Array:
        """The log factor at the mean covariate of the bound data."""
        return jnp.zeros(()) if self.sizes is None else self.log_factor(self.sizes[0], c)

    def from_centre(self, encoded: Array, c: Values) -> Array:
        """The log factor of each row minus `at_centre`, given what `encode` returned."""
        stress = jnp.moveaxis(encoded, -1, 0) if len(self.columns) > 1 else encoded
        return self.log_factor(stress, c) - self.at_centre(c)

    def _probes(self, rows: Any) -> Probes:
        c = Values({each.name: 1.0 for each in self.coefficients()})

        def places(relation: Relation, c: Values) -> Any:
            return [
                relation.place(each, lambda name: c.get(name, 1.0))
                for each in relation.coefficients()
            ]

        probes: Probes = {"from_centre": (calling("from_centre"), self._example(), c)}
        return probes | ({"place": (places, c)} if "place" in self._own_methods() else {})

    def _example(self) -> np.ndarray:
        """Something shaped like two rows of `encode`."""
        return np.ones((2, len(self.columns)) if len(self.columns) > 1 else 2)

    def __repr__(self) -> str:
        held = "".join(f", {name}={value!r}" for name, value in self.held.items())
        return f"{type(self).__name__}({listing(self.columns)}{held})"


class LinearRelation(Relation):
    """A relation whose log factor is a sum of coefficients times terms, which `encode` gives.

    The terms are centred and made orthogonal inside, so that the size and the offset of a
    covariate cost no accuracy.

    Examples:
        >>> class Linear(LinearRelation):
        ...     slope = LinearRelation.slope()
        ...     def encode(self, table): return columns.numbers(table, self.columns[0])[:, None]
        >>> wo.Weibull(scale=Linear("load")).parameters
        ('scale.intercept', 'scale.slope', 'shape')
    """

    centre: np.ndarray
    triangle: np.ndarray

    @staticmethod
    def slope(about: str = "") -> Any:
        """Declare the coefficient of a term.

        Under its default prior, a change of one standard deviation in the term changes the log
        factor by a normal amount with standard deviation 5.
        """
        return real(spread=5.0, about=about)

    def encode(self, table: Table) -> np.ndarray:
        """The terms: a row for each row of the table, and a column for each coefficient."""
        raise NotImplementedError

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        terms, share = self.encode(table), weight / weight.sum()
        centre = terms[0] + share @ (terms - terms[0])
        centred = (terms - centre) * np.sqrt(share)[:, None]
        return self.replace(centre=centre, triangle=_triangle(centred))

    def without_data(self) -> Self:
        return self.replace(centre=np.zeros(len(self.coefficients())))

    def unidentified(self) -> tuple[str, ...]:
        pairs = zip(self.coefficients(), np.diag(self.triangle), strict=True)
        return tuple(c.name for c, size in pairs if size == 0)

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        names = [c.name for c in self.coefficients()]
        row = names.index(coefficient.name)
        after = [known(name) for name in names[row + 1 :]]
        later = self.triangle[row, row + 1 :] @ jnp.array(after, float) if after else 0.0
        size = jnp.where(self.triangle[row, row] > 0, self.triangle[row, row], 1.0)
        return -later / size, 1 / size

    def at_centre(self, c: Values) -> Array:
        return self._sum(self.centre, c)

    def from_centre(self, encoded: Array, c: Values) -> Array:
        return self._sum(encoded - self.centre, c)

    def _example(self) -> np.ndarray:
        return np.ones((2, len(self.coefficients())))

    def _stamped(self, *arguments: Any) -> Self:
        if self._is_own and self._own_methods() & {"log_factor", "from_centre"} == {"log_factor"}:
            raise TypeError(
                f"{type(self).__name__} defines log_factor, but extends a relation that is a sum of "
                "terms and would not use it. Subclass wo.Relation instead."
            )
        return super()._stamped(*arguments)

    def _sum(self, terms: Any, c: Values) -> Any:
        values = [c[each.name] for each in self.coefficients()]
        if len(values) == 1 or any(jnp.ndim(value) for value in values):
            return sum(terms[..., k] * value for k, value in enumerate(values))
        return terms @ jnp.array(values, float)


def _triangle(centred: np.ndarray) -> np.ndarray:
    """R of the QR factors, with a row of zeros for each term that the earlier ones span."""
    size = centred.shape[1]
    reduced = np.asarray(np.linalg.qr(centred, mode="r"))
    triangle, axes = np.zeros((size, size)), np.zeros_like(reduced)
    for k, term in enumerate(reduced.T):
        rest = term
        for _ in range(2):  # The second pass removes what rounding left.
            along = rest @ axes
            rest = rest - axes @ along
            triangle[:, k] += along
        if np.linalg.norm(rest) > 1e-11 * np.linalg.norm(term):
            triangle[k, k] = np.linalg.norm(rest)
            axes[:, k] = rest / triangle[k, k]
    return triangle
