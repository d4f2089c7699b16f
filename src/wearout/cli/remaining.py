"""The remaining life of each unit, for each kind of data."""

import copy
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.cli import choosing, reading
from wearout.data import Events, Lifetimes, Paths, columns
from wearout.errors import DataError, warn
from wearout.forecasts.path_fleet import OVER
from wearout.kinds.intensity.spells import input_values
from wearout.report.default_forecasts import listed_parts
from wearout.results import Forecast, Result
from wearout.results.description import ENDS, as_predictive
from wearout.results.parts import Parts

#: Some rows of the table; the place of each along the one dimension of a forecast; the forecast.
Batches = Iterator[tuple[np.ndarray, np.ndarray, Forecast]]
_RUNNING = "in service"


def remaining_lives(
    result: Result, data: Any, at: Mapping[str, Any], options: Namespace
) -> tuple[str, pd.DataFrame, str]:
    """What is forecast; a row for every unit, also those with no life left; and the method."""
    if isinstance(data, Events):
        which = "the next failure" if options.failure is None else f"failure {options.failure}"
        about = f"time left until {which}"
        table, batches = _of_events(result, data, at, options.failure)
    else:
        about = "remaining life"
        table, batches = _of_lives(result, data, at, options.unit)
    if not (table["status"] == _RUNNING).any():
        raise DataError(f"No unit is left to forecast: each is marked {table['status'][0]!r}.")
    found: dict[str, np.ndarray] = {}
    for rows, places, forecast in batches:
        left = forecast.remaining()
        interval = left.interval(options.level, method=options.method)
        answers = {end: interval[end] for end in ENDS}
        if options.risk is not None and options.until is None:
            bound = left.interval(1 - options.risk, side="lower", method=options.method)
            answers["inspect_within"] = bound["lower"]
        if options.within is not None:
            chance = left.cdf(options.within, options.level)
            answers |= {"probability": chance["predictive"]}
            answers |= {f"probability_{end}": chance[end] for end in ENDS[1:]}
        for name, values in answers.items():
            column = found.setdefault(name, np.full(len(table), np.nan))
            column[rows] = np.ravel(values)[places]
    return about, table.assign(**found), interval.attrs["method"]


def parts_in(
    result: Result, data: Paths, at: Mapping[str, Any], options: Namespace
) -> tuple[Parts, pd.DataFrame]:
    """The parts of a fleet of paths, and their table with any plans."""
    parts = listed_parts(
        result,
        options.threshold,
        options.risk,
        options.until,
        options.level,
        given=data,
        within=options.within,
        usage=reading.usage(options.usage),
        at=at,
        geometry=choosing.geometry(options.geometry),
        method=options.method,
    )
    table = parts.table.reset_index()
    if not len(rows := np.flatnonzero(~table.status.isin(OVER))):
        raise DataError(f"No unit is left to forecast: each is marked {table['status'][0]!r}.")
    if options.until is not None:
        table = table.drop(columns=["inspect_within", "inspect_at"])
        table = table.assign(**_inspections(result, data, at, options, table.unit.to_numpy(), rows))
    return parts, table


def _inspections(
    result: Result,
    data: Paths,
    at: Mapping[str, Any],
    options: Namespace,
    labels: np.ndarray,
    rows: np.ndarray,
) -> dict[str, np.ndarray]:
    """Each unit's chance of failing unfound under ``--inspections``, and its plan for ``--risk``."""
    found: dict[str, np.ndarray] = {}
    asked = {"given": data, "at": at, "detection": choosing.detection(options.detection)}
    asked["geometry"] = choosing.geometry(options.geometry)
    asked["repair_size"] = options.repair_size
    level, until = options.threshold, options.until
    if options.inspections is not None:
        units = labels[rows].tolist()
        unfound = result.first_passage(level, unit=units, inspections=options.inspections, **asked)
        chance = unfound.cdf(until, options.level)
        for end, name in zip(ENDS, ("unfound", "unfound_lower", "unfound_upper"), strict=True):
            found[name] = np.full(len(labels), np.nan)
            found[name][rows] = as_predictive(chance)[end]
    if options.risk is not None:
        found["inspect_at"] = np.full(len(labels), "", object)
        for row in rows:
            own = asked | {"unit": labels[row], "method": options.method}
            try:
                times = result.inspection_plan(level, options.risk, until, **own).times
            except DataError as error:
                warn(f"Unit {labels[row]} has no plan. {error}")
                found["inspect_at"][row] = "no plan"
            else:
                found["inspect_at"][row] = " ".join(f"{t:.6g}" for t in times) or "none needed"
    return found


def _of_lives(
    result: Result, data: Lifetimes, at: Mapping[str, Any], label: str | None
) -> tuple[pd.DataFrame, Batches]:
    if data.births is not None:
        raise DataError("A unit of uncertain birth has no one age. Give a file of ages.")
    data, label = data.take(data.last), label or data.names.get("unit")
    cells, model = data.table, result.model
    named = np.full(len(data), None) if label is None else cells[label]
    unnamed = columns.blank(named)
    units = [cells.locate(row) if unnamed[row] else each for row, each in enumerate(named.tolist())]
    table = pd.DataFrame({"unit": units, "age": np.where(data.failed, np.nan, data.lower)})
    if data.names.keys() & {"count", "weight"}:
        table["count"] = data.count if data.weighted else data.count.astype(int)
    table["status"] = np.where(data.failed, "failed", _RUNNING)
    read = [name for name in model.columns if name not in at and name in cells]
    running = np.flatnonzero(~data.failed)
    batch = next((slot.effect.by for slot in model.slots if slot.effect), None)
    # A unit of a fitted batch takes what the data say of that batch.
    batch = batch if batch in cells and result.data is not None else None
    fitted = set(result.data.table[batch].tolist()) if batch else set()

    def batches() -> Batches:
        own = cells.take(running)
        if len(read) + len(at) == len(model.columns):
            # Here a bad cell is reported with its line.
            model.encode(own.assign({k: np.full(own.height, v) for k, v in at.items()}))
        keys = [columns.labels(own, name)[1] for name in (*read, *[batch] * bool(batch)) if name]
        codes = np.unique([np.zeros(own.height, int), *keys], axis=1, return_inverse=True)[1]
        for code in range(codes.max() + 1):
            rows = running[np.ravel(codes) == code]
            condition = {name: cells[name][rows[0]] for name in read} | dict(at)
            unit = cells[batch][rows[0]] if batch and cells[batch][rows[0]] in fitted else None
            ages, which = np.unique(data.lower[rows], return_inverse=True)
            yield rows, which, result.life(condition, ages, unit=unit)

    return table, batches()


def _of_events(
    result: Result, data: Events, at: Mapping[str, Any], failure: int | None
) -> tuple[pd.DataFrame, Batches]:
    model: Any = result.model
    counts = np.bincount(data.unit, data.failed).astype(int)
    wanted = counts + 1 if failure is None else np.full(len(counts), failure)
    filled = {k: np.full(len(data), v) for k, v in at.items() if k not in data.table}
    # A covariate that the file lacks was at the given value in the past too.
    data = copy.copy(data)
    data.table = data.table.assign(filled)
    room = model.capacity(input_values(model, model.encode(data.table)))
    over = (counts >= wanted) | (counts >= np.broadcast_to(room, len(data))[data.last])
    table = pd.DataFrame(
        {
            "unit": data.units,
            "age": data.time[data.last],
            "failures": counts,
            "status": np.where(over, "reached", _RUNNING),
        }
    )

    def batches() -> Batches:
        for k in np.unique(wanted[~over]).tolist():
            chosen = ~over & (wanted == k)
            rows = np.flatnonzero(chosen)
            forecast = result.failure(k, given=data.take(chosen[data.unit]), at=at)
            yield rows, np.arange(len(rows)), forecast

    return table, batches()
