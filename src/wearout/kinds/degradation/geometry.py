"""What a geometry factor is. The built-in ones are among the families."""

from collections.abc import Callable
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

    def __init__(self, **dimensions: float) -> None:
        for name, size in dimensions.items():
            if not 0 < size < np.inf:
                raise ValueError(f"The {name} must be above 0, not {size!r}.")
        self.size = {name: float(size) for name, size in dimensions.items()}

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
        sizes = ", ".join(f"{name}={size:g}" for name, size in self.size.items())
        return f"{type(self).__name__}({sizes})"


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
