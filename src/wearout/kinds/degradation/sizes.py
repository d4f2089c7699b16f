"""The typical sizes of paths: those in the data, or those that assumed parameters imply."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.slots import Placed
from wearout.data import Paths
from wearout.errors import DataError

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

#: The sizes that are times. All others are taken as values.
_TIMES = ("time", "step", "latest")


def finds(data: Any) -> Any:
    """The inspections that found something, from which a model takes its sizes.

    Examples:
        >>> len(finds(wo.Paths(unit=[1, 1], time=[1, 2], value=[0, 3], found=[False, True])))
        1
    """
    if not data.sized.any():
        raise DataError(
            f"Column {data.value_name!r}: nothing was ever found and sized, so these data say nothing "
            "of growth. Pass them as given= to a result of other data, or of wo.assume."
        )
    return data if data.sized.all() else data.take(data.sized)


def of_steps(model: "DegradationModel", data: Paths) -> dict[str, float]:
    """The length of a test and of a step, the change over a test, and a typical reading."""
    if model.machinery.is_bound and not data.sized.any():
        return model.sizes
    data = finds(data)
    if model.machinery.unseen_start and data.first.all():
        time, level = float(data.time.mean()) or 1.0, float(np.abs(data.value).mean())
        return {"time": time, "step": time, "value": level, "level": level}
    if data.first.all():
        raise DataError(
            f"Column {data.names['unit']!r}: no unit has two readings with a value, and "
            f"{type(model).__name__} models the steps between them. For destructive tests use "
            "wo.PathRegression."
        )
    moved = ~(data.first & data.last)[data.last]
    starts = np.flatnonzero(data.first)
    ranges = np.maximum.reduceat(data.value, starts) - np.minimum.reduceat(data.value, starts)
    if not ranges.any():
        raise DataError(f"Column {data.value_name!r}: no path ever changes.")
    waits = np.diff(data.time)[~data.first[1:]]
    time = float((data.time[data.last] - data.time[data.first])[moved].mean()) or data.time.max()
    return {
        "time": time or 1.0,
        "value": float(ranges[moved].mean()),
        "level": float(np.abs(data.value).mean()),
        "step": float(np.median(waits[waits > 0])) if waits.any() else time or 1.0,
    }


def implied_by(model: "DegradationModel", theta: Theta) -> dict[str, float]:
    """The scales of time and value that bring the parameters nearest their typical sizes, in logs."""
    # An unbound relation has no centre for its covariates, so only its level is used.
    own = {s.name: theta.get(s.name, theta.get(f"{s.name}.factor", 1.0)) for s in model.slots}
    slots = [s for s in model.slots if s.name in theta and own[s.name]]

    def sizes_at(logs: np.ndarray) -> dict[str, float]:
        return {name: float(np.exp(logs[int(name not in _TIMES)])) for name in model.sizes}

    def misfit(logs: np.ndarray) -> np.ndarray:
        found = (model.typical(s.parameter, (own | sizes_at(logs)).get) for s in slots)
        units = np.array([each.unit if isinstance(each, Placed) else each for each in found], float)
        usual = np.array([s.parameter.typical or 1.0 for s in slots])
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                np.log(np.abs([own[s.name] for s in slots] / units / usual)), posinf=0
            )

    here = misfit(np.zeros(2))
    slopes = np.column_stack([here - misfit(axis) for axis in np.eye(2)])
    return sizes_at(np.clip(np.linalg.lstsq(slopes, here, rcond=1e-8)[0], -60, 60))
