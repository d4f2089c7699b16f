"""The surface that was searched for points: a rectangle or a disc."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.data.durations import holds_times
from wearout.errors import DataError

Pair = tuple[np.ndarray, np.ndarray]


class Window:
    """A region of the plane, with an equal-area map from the unit square."""

    @property
    def area(self) -> float:
        """The area, in the square of the coordinates' unit."""
        raise NotImplementedError

    def from_square(self, u: Any, v: Any) -> Pair:
        """The coordinates of a point of the unit square."""
        raise NotImplementedError

    def to_square(self, x: np.ndarray, y: np.ndarray) -> Pair:
        """The inverse of `from_square`. A point outside the window lies outside the square."""
        raise NotImplementedError

    def rule(self, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coordinates of ``side`` by ``side`` nodes of quadrature, and the area of each."""
        raise NotImplementedError

    def split(self, cells: int) -> tuple[int, int]:
        """The shape of a grid on the unit square with at most ``cells`` cells, each compact."""
        raise NotImplementedError


def _gauss(side: int) -> Pair:
    nodes, weights = np.polynomial.legendre.leggauss(side)
    return (nodes + 1) / 2, weights / 2


def _two_numbers(given: Any) -> tuple[float, float]:
    """``given`` as two floats, or two NaNs if it is anything else."""
    if holds_times(given):
        return np.nan, np.nan
    try:
        first, second = (float(each) for each in np.array(given, float))
    except (TypeError, ValueError):
        return np.nan, np.nan
    return first, second


@dataclass(frozen=True, init=False)
class Rectangle(Window):
    """A rectangle with its sides along the axes.

    Args:
        x, y: The two ends of each side, or its length if it starts at 0.

    Examples:
        >>> wo.Rectangle(4, (-1, 2)).area
        12.0
    """

    x: tuple[float, float]
    y: tuple[float, float]

    def __init__(self, x: Any, y: Any) -> None:
        for name, given in (("x", x), ("y", y)):
            ends = _two_numbers((0, given) if np.isscalar(given) else given)
            if not -np.inf < ends[0] < ends[1] < np.inf:
                raise DataError(
                    f"A rectangle's {name} is a length above 0, or two finite ends with the lower "
                    f"first, not {given!r}."
                )
            object.__setattr__(self, name, ends)

    @property
    def _sides(self) -> tuple[float, float]:
        return self.x[1] - self.x[0], self.y[1] - self.y[0]

    @property
    def area(self) -> float:
        return self._sides[0] * self._sides[1]

    def from_square(self, u: Any, v: Any) -> Pair:
        return self.x[0] + u * self._sides[0], self.y[0] + v * self._sides[1]

    def to_square(self, x: np.ndarray, y: np.ndarray) -> Pair:
        return (x - self.x[0]) / self._sides[0], (y - self.y[0]) / self._sides[1]

    def rule(self, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        nodes, weights = _gauss(side)
        places = self.from_square(np.repeat(nodes, side), np.tile(nodes, side))
        return *places, self.area * np.outer(weights, weights).ravel()

    def split(self, cells: int) -> tuple[int, int]:
        width, height = self._sides
        short = max(int(np.sqrt(cells * min(width / height, height / width))), 1)
        return (cells // short, short) if width >= height else (short, cells // short)


@dataclass(frozen=True, init=False)
class Disc(Window):
    """A disc.

    Examples:
        >>> round(wo.Disc(2, centre=(5, 5)).area, 4)
        12.5664
    """

    radius: float
    centre: tuple[float, float]

    def __init__(self, radius: float, centre: Any = (0, 0)) -> None:
        size, middle = _two_numbers((radius, 0))[0], _two_numbers(centre)
        if not 0 < size < np.inf:
            raise DataError(f"A disc's radius is a number above 0, not {radius!r}.")
        if not np.isfinite(middle).all():
            raise DataError(f"A disc's centre is two finite numbers, not {centre!r}.")
        object.__setattr__(self, "radius", size)
        object.__setattr__(self, "centre", middle)

    @property
    def area(self) -> float:
        return np.pi * self.radius**2

    def from_square(self, u: Any, v: Any) -> Pair:
        reach, angle = self.radius * np.sqrt(u), 2 * np.pi * v
        return self.centre[0] + reach * np.cos(angle), self.centre[1] + reach * np.sin(angle)

    def to_square(self, x: np.ndarray, y: np.ndarray) -> Pair:
        x, y = (x - self.centre[0]) / self.radius, (y - self.centre[1]) / self.radius
        return x**2 + y**2, np.arctan2(y, x) / (2 * np.pi) % 1

    def rule(self, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        radii, weights = _gauss(side)
        turns = (np.arange(side) + 0.5) / side
        places = self.from_square(np.repeat(radii**2, side), np.tile(turns, side))
        return *places, np.repeat(2 * self.area * radii * weights / side, side)

    def split(self, cells: int) -> tuple[int, int]:
        rings = max(int(np.sqrt(cells / 2)), 1)
        return rings, cells // rings
