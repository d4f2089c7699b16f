"""Geometry factors: the Y in the stress intensity ``stress * Y * sqrt(pi * a)``."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.own_code import Extensible, Probes, calling


class Geometry(Extensible):
    """A geometry factor, and the crack lengths for which it holds."""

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

    def _probes(self, rows: Any) -> Probes:
        ends = (lambda geometry: (geometry.shortest, geometry.longest),)
        return {"factor": (calling("__call__"), np.ones(2)), "ends": ends}

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}={size:g}" for name, size in self.size.items())
        return f"{type(self).__name__}({sizes})"


class OwnGeometry(Geometry):
    """A user's JAX function of the length."""

    _is_own = True

    def __init__(self, function: Callable[[Array], Array]) -> None:
        super().__init__()
        self.function = function

    def __call__(self, length: Any) -> Array:
        return self.function(length) + jnp.zeros_like(length)

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", "function")


class CentreCrack(Geometry):
    """A crack in the middle of a panel in tension: ``Y = sqrt(sec(pi * a / width))``.

    The crack length ``a`` is measured from the centre line to one tip.

    Examples:
        >>> round(float(wo.CentreCrack(width=100)(25.0)), 4)
        1.1892
    """

    def __init__(self, width: float) -> None:
        super().__init__(width=width)

    def __call__(self, length: Any) -> Array:
        return jnp.cos(jnp.pi * length / self.size["width"]) ** -0.5

    @property
    def longest(self) -> Any:
        return self.size["width"] / 2


class EdgeCrack(Geometry):
    """A crack from one edge of a strip in tension, by Tada's formula for any depth.

    Examples:
        >>> round(float(wo.EdgeCrack(width=100)(50.0)), 2)
        2.83
    """

    def __init__(self, width: float) -> None:
        super().__init__(width=width)

    def __call__(self, length: Any) -> Array:
        depth = length / self.size["width"]
        angle = jnp.pi * depth / 2
        bending = 0.752 + 2.02 * depth + 0.37 * (1 - jnp.sin(angle)) ** 3
        return jnp.sqrt(jnp.tan(angle) / angle) * bending / jnp.cos(angle)


class CompactTension(Geometry):
    """The compact tension specimen, by Srawley's formula. The "stress" is the range of the load.

    The width and the crack length are measured from the load line, and the formula holds for
    cracks of at least a fifth of the width.

    Examples:
        >>> intensity = wo.CompactTension(width=1, thickness=1)(0.5) * np.sqrt(np.pi * 0.5)
        >>> round(float(intensity), 2)
        9.66
    """

    def __init__(self, width: float, thickness: float) -> None:
        super().__init__(width=width, thickness=thickness)

    def __call__(self, length: Any) -> Array:
        depth = length / self.size["width"]
        series = jnp.polyval(np.array([-5.6, 14.72, -13.32, 4.64, 0.886]), depth)
        shape = (2 + depth) / (1 - depth) ** 1.5 * series
        return shape / (self.size["thickness"] * jnp.sqrt(jnp.pi * length * self.size["width"]))

    @property
    def shortest(self) -> Any:
        return 0.2 * self.size["width"] * (1 - 1e-9)
