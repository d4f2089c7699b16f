"""The same data written in another way: reordered, on another scale, or cut into more rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wearout.checks.laws.trial import NotApplicableError
from wearout.data import Events, GrowthRates, Lifetimes, Paths
from wearout.data.columns import as_written
from wearout.data.lifetimes import derived_lifetimes
from wearout.data.table import Table

Change = Callable[[np.ndarray], np.ndarray]
Columns = dict[str, np.ndarray]

_TIMES = ("time", "lower", "upper", "entry", "until", "born_after", "born_by")


def _own_columns(data: Any) -> Columns:
    """The arrays from which the data can be rebuilt, by their constructor's keywords."""
    if isinstance(data, Lifetimes):
        births, own = data.births, {"lower": data.lower, "upper": data.upper}
        if births is None:
            own |= {k: getattr(data, k) for k in ("entry", "until") if k in data.names}
        elif births.law is None:
            own = {"lower": births.lower, "upper": births.upper}
            own |= {"born_after": births.after, "born_by": births.by}
        else:
            raise NotApplicableError("Data with a law of births are not rewritten.")
        own |= {} if data.mode is None else {"mode": data.mode}
        own |= {} if data.unit is None else {"unit": data.unit}
        return own | {"weight": data.count}
    if isinstance(data, Events):
        return data.as_columns()
    if isinstance(data, Paths):
        if data.names.keys() & {"failed", "renewed"} or (data.found != data.sized).any():
            raise NotApplicableError("Failures, renewals and unsized finds are not rewritten.")
        found = {"found": data.found} if "found" in data.names else {}
        return {"time": data.time, "value": data.value, **found}
    if isinstance(data, GrowthRates):
        return {"delta_k": data.delta_k, "rate": data.rate}
    raise NotApplicableError(f"{type(data).__name__} are not rewritten.")


def _made(data: Any, rows: np.ndarray, own: Columns, history: Columns | None = None) -> Any:
    """Data of the same class, with the covariates of some rows and with new outcomes."""
    names = {keyword: f"({keyword})" for keyword in own}
    if "period_count" in own:  # Left in the table, the old counts would pass for a covariate.
        names["period_count"] = data.table.resolve(data.names["period_count"])
    table = data.table.take(rows).assign({names[k]: values for k, values in own.items()})
    if isinstance(data, Lifetimes):
        return derived_lifetimes(table, **names)
    names["unit"] = data.names["unit"]
    if not isinstance(data, Paths):
        return type(data)(table, **names)
    if history is None:
        return Paths(table, fixed=data.fixed, **names)  # type: ignore[arg-type]
    steady = {name: cells for name, cells in table.items() if name not in history or name in own}
    steady[names["unit"]] = table[names["unit"]]
    history = {names.get(k, k) if k in ("time", "unit") else k: v for k, v in history.items()}
    table = Table(steady, table.origin, notation=table.notation)
    return Paths(table, fixed=data.fixed, history=history, **names)  # type: ignore[arg-type]


def rewritten(
    data: Any, rows: Any = slice(None), time: Change = np.copy, value: Change = np.copy
) -> Any:
    """Some rows of the data, with a function applied to their times and another to their values."""
    rows = np.arange(len(data))[rows]
    own = {k: time(v[rows]) if k in _TIMES else v[rows] for k, v in _own_columns(data).items()}
    if isinstance(data, GrowthRates):
        # ΔK goes as the root of a length, and a rate as a length over a time.
        cycles = time(np.ones(len(rows)))
        own = {"delta_k": value(own["delta_k"] ** 2) ** 0.5, "rate": value(own["rate"]) / cycles}
    if not isinstance(data, Paths):
        return _made(data, rows, own)
    own["value"] = as_written(value(own["value"]) * data.found[rows], data.bound[rows])
    if data.history is None:
        return _made(data, rows, own)
    history = data.history.as_columns()
    clock = "start" if data.history.by_start else "time"
    history[clock] = np.where(history[clock] > 0, time(history[clock]), 0.0)
    return _made(data, rows, own, history)


def counted(data: Lifetimes, counts: np.ndarray) -> Lifetimes:
    """The data with each row's weight multiplied by ``counts``."""
    own = _own_columns(data)
    return _made(data, np.arange(len(data)), own | {"weight": own["weight"] * counts})


def as_survivors(data: Lifetimes, rows: Any, unit: Any, entry: Any, end: Any) -> Lifetimes:
    """Units that ran from ``entry`` to ``end`` without failing, at the covariates of some rows."""
    own = {"unit": unit, "entry": entry, "lower": end, "upper": np.full(len(rows), np.inf)}
    return _made(data, np.array(rows), {k: np.array(values) for k, values in own.items()})


def cut(data: Any, paced: list[str]) -> tuple[Any, np.ndarray]:
    """The data with each spell cut in two at unchanged conditions, and the row that each came from.

    The steps of a path are cut in a history of the ``paced`` columns, if it has any.
    """
    if isinstance(data, Paths):
        return _with_cut_history(data, paced), np.arange(len(data))
    own = _own_columns(data)
    if isinstance(data, Lifetimes) and data.births is None:
        start, end, ends = data.entry, data.lower, "lower"
        own.setdefault("unit", np.arange(len(data)))
        outcome, going_on, long = "upper", np.inf, (end > start) & np.isinf(data.until)
    elif isinstance(data, Events) and not data.grouped:
        start, end, ends = data.start, data.time, "time"
        outcome, going_on, long = "failed", False, end > start  # type: ignore[assignment]
    else:
        raise NotApplicableError("These data have no start-stop rows.")
    rows = np.repeat(np.arange(len(data)), 1 + long)
    first, middle = np.diff(rows, append=-1) == 0, (0.6 * start + 0.4 * end)[rows]
    own = {k: values[rows] for k, values in own.items()}
    own["entry"] = np.where(long[rows] & ~first, middle, start[rows])
    own[ends] = np.where(first, middle, own[ends])
    own[outcome] = np.where(first, going_on, own[outcome])
    return _made(data, rows, own), rows


def _with_cut_history(data: Paths, paced: list[str]) -> Paths:
    if data.history is not None:
        history, begins = data.history.as_columns(), data.history.begins
        history.pop("time", None)
        ends = np.minimum(data.history.ends, 2 * begins + data.time.max())
    elif paced:
        begins = np.where(data.first, 0.0, np.roll(data.time, 1))
        history = {name: data.table[name] for name in paced} | {"unit": data.units[data.unit]}
        ends = data.time
    else:
        raise NotApplicableError("The model follows no covariate between readings.")
    rows = np.repeat(np.flatnonzero(ends > begins), 2)
    share = np.resize([0.0, 0.4], len(rows))
    history = {name: values[rows] for name, values in history.items()}
    history["start"] = begins[rows] + share * (ends - begins)[rows]
    own = _own_columns(data) | {"value": as_written(data.value, data.bound)}
    every = np.flatnonzero(np.isin(data.units[data.unit], history.get("unit", data.units)))
    if len(every) < len(data):
        raise NotApplicableError("Some unit was read only at time 0, and so has no history.")
    return _made(data, every, own, history)
