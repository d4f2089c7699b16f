"""A history of covariates by the calendar, such as the weather, put on each unit's own clock."""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns, dates
from wearout.data.table import Table
from wearout.errors import DataError


def holds_dates(table: Table, name: str) -> bool:
    """Whether a history's times are dates, and not days in service."""
    return table[name].dtype.kind not in "fiu" and name not in table.notation.decimals


def on_own_clocks(table: Table, name: str, by_start: bool, data: Any) -> Table:
    """Each unit's rows from its entry into service on, with days in the place of the dates."""
    unit, since = data.names["unit"], data.names["since"]
    given = dates.as_given(data.names)["time"]
    # Read the dates of the readings too, since they may settle the order of day and month.
    born = dates.read(
        data.table, [since, *[given] * (not dates.holds_durations(data.table[given]))]
    )[since]
    data.table.refuse(
        since,
        born != born[data.first][data.unit],
        lambda row: f"{data.label(row)} has two dates of entry into service",
    )
    if table.notation.day_first is None:
        table = table.noted(day_first=data.table.notation.day_first)
    day = dates.read(table, [name])[name]
    table.refuse(name, np.isnat(day), "the cell is empty")
    order = np.argsort(day, kind="stable")
    if unit in table:
        labels, codes = columns.labels(table, unit)
        groups = pd.Series(order).groupby(codes[order]).indices
        owners = pd.Index(labels, dtype=object).get_indexer(data.units)
    else:
        groups, owners = {0: np.arange(table.height)}, np.zeros(len(data.units), int)
    kept, ages = [], []
    for first, owner in zip(np.flatnonzero(data.first), owners, strict=True):
        if owner < 0:
            raise DataError(f"history= has no row for {data.label(first)}.")
        rows = order[groups[owner]]
        age = (day[rows] - born[first]) / np.timedelta64(1, "D")
        # If dates mark the ends of rows, the first row may be as long as the longest other one.
        reach = 0.0 if by_start else np.diff(age).max(initial=0.0) or np.inf
        if age[0] > reach:
            raise DataError(
                f"The history begins {age[0]:g} days after {data.label(first)} entered service. "
                "Add rows for that time."
            )
        own = age >= age[age <= 0].max() if by_start else age > 0
        if not own.any():
            raise DataError(f"The history ends before {data.label(first)} entered service.")
        kept.append(rows[own])
        ages.append(np.maximum(age[own], 0.0))
    labels = np.repeat(data.units, list(map(len, kept)))
    key = table.resolve(unit) if unit in table else unit
    return table.take(np.concatenate(kept)).assign({name: np.concatenate(ages), key: labels})
