"""What a spatial model expects: the intensity at a place, and the count in a region."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.questions import Conditions
from wearout.contract.ranges import Above
from wearout.data.table import fold
from wearout.data.windows import Window
from wearout.errors import DataError
from wearout.forecasts.answers import bounds_of, tabulate
from wearout.inference.targets import Target
from wearout.initiation.places import coordinates
from wearout.initiation.poisson import SpatialPoisson
from wearout.levels import Level, Side
from wearout.results import Result


class Expected(Target):
    """The sum over some places of the intensity times an area, for the average new specimen."""

    allowed = Above()

    def __init__(self, x: Any, area: np.ndarray) -> None:
        self.x, self.area = x, area

    @property
    def expensive(self) -> bool:  # type: ignore[override]
        return self.area.size > 4096

    def linked(self, model: Model, theta: Theta) -> Array:
        median = jnp.sum(self.area * model.resolve(theta, self.x).intensity)
        return jnp.log(median) + theta.get("intensity.sd", 0.0) ** 2 / 2


def _spatial(result: Any) -> SpatialPoisson:
    if not (isinstance(result, Result) and isinstance(result.model, SpatialPoisson)):
        shown = repr(result.model) if isinstance(result, Result) else type(result).__name__
        raise TypeError(f"This is a question for a result of wo.SpatialPoisson, not of {shown}.")
    return result.model


def _answer(
    result: Result,
    conditions: Conditions,
    target: Any,
    about: str,
    level: Level,
    method: str | None,
) -> xr.Dataset:
    source, axis = result.uncertainty, conditions.axis
    chosen = source.choose(method, source.bound_methods)

    def one(k: int = 0) -> np.ndarray:
        return bounds_of(source, target(k), level, chosen)

    axes = {} if axis.labels is None else {axis.name: axis.labels}
    return tabulate(
        one, axes, level, chosen, quantity=about, kind="confidence", **source.prepare(chosen)
    )


def intensity_at(
    result: Result,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    *,
    side: Side = "both",
    method: str | None = None,
) -> xr.Dataset:
    """The expected number of points in a unit of area, with bounds.

    Args:
        result: A result of `SpatialPoisson`. With ``PerUnit`` the answer is the mean over specimens.
        at: The coordinates and covariates that the model reads, each one value or a list.
        level, side, method: As for a `Forecast`.

    Examples:
        >>> model = wo.SpatialPoisson(wo.LogLinear("x"))
        >>> known = wo.assume(model, {"intensity.intercept": 0, "intensity.slope": np.log(2)})
        >>> wo.intensity_at(known, {"x": [0, 3]}).estimate.values.round(6)
        array([1., 8.])
    """
    conditions = Conditions(_spatial(result), at)

    def target(k: int) -> Expected:
        return Expected(conditions.x(k), np.ones(()))

    return _answer(result, conditions, target, "intensity", Level(level, side), method)


def expected_points(
    result: Result,
    window: Window | None = None,
    level: float = 0.95,
    *,
    at: Mapping[str, Any] | None = None,
    side: Side = "both",
    method: str | None = None,
) -> xr.Dataset:
    """The expected number of points in a region of a new specimen, with bounds.

    Args:
        result: A result of `SpatialPoisson`. Without data its coordinates are called x and y.
        window: The region, as a `Rectangle` or a `Disc`. By default it is the window of the data.
        at: The covariates other than the coordinates, each one value or a list.
        level, side, method: As for a `Forecast`.

    Examples:
        >>> known = wo.assume(wo.SpatialPoisson(), {"intensity": 5})
        >>> round(float(wo.expected_points(known, wo.Rectangle(2, 3)).estimate), 6)
        30.0
    """
    model, data = _spatial(result), result.data
    if window is None and data is not None and len(set(data.windows)) == 1:
        window = data.windows[0]
    if not isinstance(window, Window):
        raise DataError("Give the window, as a wo.Rectangle or a wo.Disc.")
    *nodes, area = window.rule(model.nodes)
    by_name = dict(zip(map(fold, coordinates(data)), nodes, strict=True))
    read = {name: by_name[fold(name)] for name in model.columns if fold(name) in by_name}
    if at is not None and read.keys() & set(at):
        raise DataError("The window sets the coordinates, so leave them out of at=.")
    first = {name: values[0] for name, values in read.items()}
    conditions = Conditions(model, first | dict({} if at is None else at))

    def target(k: int) -> Expected:
        table = conditions.table.take(np.full(len(area), k)).assign(read)
        return Expected(model.encode(table), area)

    return _answer(result, conditions, target, "expected points", Level(level, side), method)
