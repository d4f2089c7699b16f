"""A smooth curve of no set form, monotone if asked."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

import numpy as np
from jax import Array

from wearout.authoring import LinearRelation, Parameter, Table, columns, nonnegative, real
from wearout.errors import DataError
from wearout.machinery import elements


class Spline(LinearRelation):
    """The logarithm of a parameter as a quadratic spline, which goes on straight beyond its knots.

    The coefficients are the slopes at the knots, between which the slope changes evenly. The
    intercept is the value at the first knot. With ``log=True`` the slopes are local exponents, as in
    `Basquin`.

    Args:
        column: The stress.
        knots: Their values, or how many to place at quantiles of the distinct stresses. The data
            need one more stress level than there are knots.
        monotone: "falling" or "rising". True makes a life fall with stress, and a rate rise. The
            coefficients are then the ``steepness`` at each knot, which is at least 0.
        log: Whether the curve is against the logarithm of the stress.

    Examples:
        >>> wo.LogNormal(scale=wo.Spline("mpa", [50, 100, 300], log=True)).parameters
        ('scale.intercept', 'scale.slope[50]', 'scale.slope[100]', 'scale.slope[300]', 'sigma')
    """

    additive = True
    #: Whether data placed the knots.
    laid = False

    def __init__(
        self,
        column: str,
        knots: int | Sequence[float] = 4,
        *,
        monotone: bool | Literal["falling", "rising"] = False,
        log: bool = False,
    ) -> None:
        if monotone not in (True, False, "falling", "rising"):
            raise ValueError(f"monotone= is True, False, 'falling' or 'rising', not {monotone!r}.")
        self.knots: Any = None
        if isinstance(knots, int | np.integer):
            self.labels = tuple(str(k + 1) for k in range(knots))
        else:
            self.knots = np.array(knots, float, ndmin=1)
            least = 0 if log else -np.inf
            if not (np.diff(self.knots, prepend=least, append=np.inf) > 0).all():
                raise ValueError(
                    f"knots= must be finite{', above 0' * log} and rise, not {knots!r}."
                )
            self.labels = tuple(f"{knot:.10g}" for knot in self.knots)
        if len(self.labels) < 2:
            raise ValueError(f"A spline needs at least two knots, not {knots!r}.")
        self.way, self.monotone, self.log = monotone, bool(monotone), bool(log)
        super().__init__(column)

    def coefficients(self) -> tuple[Parameter, ...]:
        if self.monotone:
            own = nonnegative(typical=1.0, spread=3.0, labels=self.labels, about="at this knot")
            return elements([own.named("steepness")])
        return elements([real(spread=5.0, labels=self.labels, about="at this knot").named("slope")])

    def _stress(self, table: Table) -> np.ndarray:
        if self.log:
            return np.log(self.above_zero(table, "a spline in its logarithm"))
        return columns.numbers(table, self.columns[0])

    def encode(self, table: Table) -> np.ndarray:
        # Each term is the integral of a hat function, from the first knot.
        x, knots = self._stress(table)[:, None], np.log(self.knots) if self.log else self.knots
        within = np.clip(x - knots[:-1], 0, np.diff(knots))
        later = within**2 / np.diff(knots) / 2
        terms = np.pad(within - later, [(0, 0), (0, 1)]) + np.pad(later, [(0, 0), (1, 0)])
        terms[:, 0] += np.minimum(x[:, 0] - knots[0], 0)
        terms[:, -1] += np.maximum(x[:, 0] - knots[-1], 0)
        falls = self.way == "falling" or (self.way is True and not self.on_rate)
        return -terms if falls else terms

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        if self.knots is not None:
            return super().bind(table, weight)
        levels, count = np.unique(self._stress(table)), len(self.labels)
        if len(levels) <= count:
            raise DataError(
                f"Column {self.columns[0]!r} has {len(levels)} distinct values, and a spline with "
                f"{count} knots needs {count + 1}. Give fewer knots=."
            )
        knots = np.quantile(levels, np.linspace(0, 1, count))
        return self.replace(knots=np.exp(knots) if self.log else knots, laid=True).bind(
            table, weight
        )

    def constants(self) -> dict[str, Any]:
        return {f"the knots in {self.columns[0]!r}": self.knots} if self.laid else {}

    def without_data(self) -> Self:
        if self.knots is None:
            raise ValueError(f"{self!r} takes its knots from data: give data=, or their values.")
        return super().without_data()

    def place(self, coefficient: Parameter, known: Callable[[str], Array]) -> tuple[Any, Any]:
        if not self.monotone:
            return super().place(coefficient, known)
        # A typical curve changes the parameter by a factor e for each sd of the stress.
        return 0.0, 1 / ((self.triangle.sum(1) ** 2).sum() ** 0.5 + 1e-300)

    def __repr__(self) -> str:
        knots = len(self.labels) if self.knots is None else [float(f"{k:.6g}") for k in self.knots]
        more = f", monotone={self.way!r}" * self.monotone + ", log=True" * self.log
        return f"Spline({self.columns[0]!r}, {knots}{more})"
