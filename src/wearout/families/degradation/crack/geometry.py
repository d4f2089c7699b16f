"""Geometry factors: the Y in the stress intensity ``stress * Y * sqrt(pi * a)``.

A dimension is a number, or the name of a column where specimens differ in it.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Geometry


class CentreCrack(Geometry):
    """A crack in the middle of a panel in tension: ``Y = sqrt(sec(pi * a / width))``.

    The crack length ``a`` is measured from the centre line to one tip.

    Examples:
        >>> round(float(wo.CentreCrack(width=100)(25.0)), 4)
        1.1892
    """

    def __init__(self, width: float | str) -> None:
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

    def __init__(self, width: float | str) -> None:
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

    def __init__(self, width: float | str, thickness: float | str) -> None:
        super().__init__(width=width, thickness=thickness)

    def __call__(self, length: Any) -> Array:
        depth = length / self.size["width"]
        series = jnp.polyval(np.array([-5.6, 14.72, -13.32, 4.64, 0.886]), depth)
        shape = (2 + depth) / (1 - depth) ** 1.5 * series
        return shape / (self.size["thickness"] * jnp.sqrt(jnp.pi * length * self.size["width"]))

    @property
    def shortest(self) -> Any:
        return 0.2 * self.size["width"] * (1 - 1e-9)
