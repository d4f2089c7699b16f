"""A spatial model's covariates and intensity at any places on a specimen."""

from typing import Any

import jax
import numpy as np
from jax import Array

from wearout.contract import Model, Theta
from wearout.data import Points
from wearout.data.table import Table
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket


def coordinates(data: Points | None) -> tuple[str, str]:
    """The names of the two columns of coordinates."""
    return ("x", "y") if data is None else (data.names["x"], data.names["y"])


def varies(model: Model, data: Points) -> bool:
    """Whether the intensity depends on the place within a specimen."""
    return any(data.table.resolve(column) in coordinates(data) for column in model.columns)


def table_at(model: Model, data: Points, unit: Any, x: np.ndarray, y: np.ndarray) -> Table:
    """Places on the units at these positions, with the covariates of their units."""
    rows = np.flatnonzero(data.first)[np.broadcast_to(unit, x.shape).ravel()]
    known = {name: data.table[name][rows] for name in map(data.table.resolve, model.columns)}
    places = dict(zip(coordinates(data), (x.ravel(), y.ravel()), strict=True))
    word = f"in the window of {data.table.row_word}"
    return Table(known | places, data.table.origin[rows], word, data.table.notation)


@compiled
def _intensity(model: Model, theta: Theta, x: Any) -> Array:
    return model.resolve(theta, x).intensity


def intensity(model: Model, theta: Theta, x: dict[str, np.ndarray], count: int) -> np.ndarray:
    """The intensity of a median unit at ``count`` places, from their encoded covariates."""
    picks = np.minimum(np.arange(bucket(count, 4608, fine_above=2**40)), count - 1)
    theta = {name: np.float64(value) for name, value in theta.items()}
    found = _intensity(model, theta, jax.tree.map(lambda values: values[picks], x))
    return np.broadcast_to(found, picks.shape)[:count]


def intensity_on(
    model: Model, theta: Theta, data: Points, unit: int, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """`intensity` at the places (x, y) on one specimen."""
    if not x.size:
        return np.zeros(x.shape)
    encoded = model.encode(table_at(model, data, unit, x, y))
    return intensity(model, theta, encoded, x.size).reshape(x.shape)
