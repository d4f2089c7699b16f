"""What a geometry factor is. The built-in ones are among the families."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.own_code import Extensible, Probes, calling


class Geometry(Extensible):
    """The factor Y(a) in ``dK = stress * Y * sqrt(pi * a)``, and the lengths a where it holds.

    Examples:
        >>> Geometry(width=50).longest
        50.0
    """

    #: The dimensions that differ between specimens, each with its column.
    columns: tuple[tuple[str, str], ...] = ()

    def __init__(self, **dimensions: float | str) -> None:
        numbers = {name: size for name, size in dimensions.items() if not isinstance(size, str)}
        for name, size in numbers.items():
            if not 0 < size < np.inf:
                raise ValueError(f"The {name} must be above 0, not {size!r}.")
        self.size = {name: float(size) for name, size in numbers.items()}
        if len(numbers) < len(dimensions):
            self.columns = tuple((k, str(v)) for k, v in dimensions.items() if k not in numbers)

    def sized(self, inputs: Mapping[str, Any]) -> Self:
        """A copy in which each dimension that is a column has its values, from ``geometry.NAME``."""
        if not self.columns:
            return self
        return self.replace(size=self.size | {k: inputs[f"geometry.{k}"] for k, _ in self.columns})

    def __call__(self, length: Any) -> Array:
        raise NotImplementedError

    @property
    def shortest(self) -> Any:
        """The length below which the formula does not hold."""
        return 0.0

    @property
    def longest(self) -> Any:
        """The length at which the specimen has parted."""
        return self.size.get("width", np.inf)

    def bind(self) -> Self:
        """A copy with a fingerprint of the user's formula, so that a changed one is recompiled."""
        return self._stamped({})

    def _probes(self, rows: Any) -> Probes:
        ends = (lambda geometry: (geometry.shortest, geometry.longest),)
        return {"factor": (calling("__call__"), np.ones(2)), "ends": ends}

    def __repr__(self) -> str:
        sizes = [f"{name}={column!r}" for name, column in self.columns]
        sizes += [f"{name}={size:g}" for name, size in self.size.items()]
        return f"{type(self).__name__}({', '.join(sizes)})"


class OwnGeometry(Geometry):
    """A geometry factor given as a user's JAX function of the crack length.

    Examples:
        >>> float(OwnGeometry(lambda length: 1 + length / 4)(2.0))
        1.5
    """

    _is_own = True

    def __init__(self, function: Callable[[Array], Array]) -> None:
        super().__init__()
        self.function = function

    def __call__(self, length: Any) -> Array:
        return self.function(length) + jnp.zeros_like(length)

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", "function")


class _Constant(Geometry):
    def __call__(self, length: Any) -> Array:
        return self.size["factor"] + jnp.zeros_like(length, float)

    def __repr__(self) -> str:
        return f"{self.size['factor']:g}"


def as_geometry(given: Any) -> Geometry | None:
    """What ``geometry=`` stands for.

    Examples:
        >>> as_geometry(wo.CentreCrack(100))
        CentreCrack(width=100)
    """
    if isinstance(given, int | float | np.number) and not isinstance(given, bool):
        return _Constant(factor=float(given))
    if isinstance(given, type) or not (given is None or callable(given)):
        raise TypeError(
            f"geometry= takes one such as wo.CentreCrack(width), a number or a function, not {given!r}."
        )
    return given if given is None or isinstance(given, Geometry) else OwnGeometry(given)
