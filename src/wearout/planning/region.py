"""The conditions at which a test may be run."""

import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wearout.data.durations import not_time
from wearout.data.table import as_column
from wearout.errors import DataError, listing, suggestion

#: Grid points along each range, by the number of ranges.
_SIDES = (1, 65, 17, 9, 5, 3)
_MOST_POINTS = 20_000


def check_columns(keyword: str, given: Any, needed: list[str]) -> Mapping[str, Any]:
    """A mapping that names each of a model's columns, and no other."""
    given = {} if given is None else given
    given = dict(given.items()) if isinstance(given, pd.DataFrame | pd.Series) else given
    if not isinstance(given, Mapping):
        raise DataError(f"{keyword}= takes a mapping from column to value, not {given!r}.")
    for name in given.keys() - set(needed):
        raise DataError(
            f"{keyword}= names {name!r}, which the model does not use. {suggestion(name, needed)}"
        )
    if missing := [name for name in needed if name not in given]:
        raise DataError(f"The model depends on {listing(missing)}: give it in {keyword}=.")
    return given


class Region:
    """Each factor has a range, or a list of the only values allowed.

    A point has a coordinate for each: from 0 to 1 along a range, or the position in a list.
    """

    def __init__(self, over: Mapping[str, Any]) -> None:
        self.factors = tuple(over)
        self.ranged = np.array([isinstance(given, tuple) for given in over.values()], bool)
        self.values = [
            _range(name, given) if isinstance(given, tuple) else _choices(name, given)
            for name, given in over.items()
        ]
        side = _SIDES[min(self.ranged.sum(), len(_SIDES) - 1)]
        sides = [
            np.linspace(0, 1, side) if ranged else np.arange(len(values), dtype=float)
            for ranged, values in zip(self.ranged, self.values, strict=True)
        ]
        self.shape = tuple(map(len, sides))
        if math.prod(self.shape) > _MOST_POINTS:
            raise DataError(
                f"over= spans {math.prod(self.shape):,} conditions, and at most {_MOST_POINTS:,} "
                "can be searched. Give ranges in place of long lists, or hold some factors."
            )
        self.grid = np.array(list(itertools.product(*sides)), float)

    def conditions(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The value of each factor at each point."""
        return {
            name: values[0] * (1 - at) + values[1] * at if ranged else values[at.astype(int)]
            for name, ranged, values, at in zip(
                self.factors, self.ranged, self.values, points.T, strict=True
            )
        }

    def __str__(self) -> str:
        return "; ".join(
            f"{name} from {values[0]:g} to {values[1]:g}"
            if ranged
            else f"{name} at {listing(values.tolist())}"
            for name, ranged, values in zip(self.factors, self.ranged, self.values, strict=True)
        )


def _range(name: str, given: tuple[Any, ...]) -> np.ndarray:
    not_time(given, f"The range of {name!r}")
    numeric = len(given) == 2 and all(isinstance(end, Real) for end in given)
    if not (numeric and -np.inf < given[0] < given[1] < np.inf):
        raise DataError(
            f"The range of {name!r} must be two finite numbers, the lower first, not {given!r}. "
            "For single levels give a list."
        )
    return np.array(given, float)


def _choices(name: str, given: Any) -> np.ndarray:
    values = as_column(name, given if np.ndim(given) else [given])
    not_time(values, f"Each level of {name!r}")
    if not len(values):
        raise DataError(f"over= lists no value of {name!r}.")
    return as_column(name, list(dict.fromkeys(values.tolist())))
