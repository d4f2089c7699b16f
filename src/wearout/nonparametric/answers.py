"""Check what is asked of an estimate, and label the answer."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wearout.data.durations import as_time, not_time
from wearout.errors import suggestion
from wearout.levels import Level


def check_choice(name: str, given: object, choices: tuple[str, ...]) -> None:
    """Refuse an option that is not one of ``choices``."""
    if given not in choices:
        raise ValueError(f"{name}={given!r} is unknown. {suggestion(given, choices)}")


def labelled(
    quantity: str, level: Level, points: np.ndarray, values: Any, method: str, top: float
) -> xr.Dataset:
    """Label (estimate, lower, upper). A bound not asked for is the end of (0, ``top``)."""
    estimate, lower, upper = values
    columns = {
        "estimate": estimate,
        "lower": np.zeros_like(lower) if level.side == "upper" else lower,
        "upper": np.full_like(upper, top) if level.side == "lower" else upper,
    }
    dimension = "probability" if quantity.startswith("quantile") else "time"
    dims = (dimension,) * points.ndim
    return xr.Dataset(
        {name: (dims, column) for name, column in columns.items()},
        coords={dimension: (dims, points)},
        attrs={"quantity": quantity, "level": level.level, "side": level.side, "method": method},
    )


def as_times(t: ArrayLike, dated: bool) -> np.ndarray:
    """One time or a flat sequence of them."""
    times = np.array(as_time(t, dated), float)
    if times.ndim > 1 or not (times >= 0).all():
        raise ValueError("Give one time or a flat sequence of times, none negative or missing.")
    return times


def as_probabilities(p: ArrayLike) -> np.ndarray:
    """One probability or a flat sequence of them."""
    values = np.array(not_time(p, "A probability"), float)
    if values.ndim > 1 or not ((values > 0) & (values < 1)).all():
        raise ValueError(
            "Give one probability or a flat sequence of them, each between 0 and 1: "
            "0.1 for the 10% life."
        )
    return values
