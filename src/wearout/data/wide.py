"""Stack a table that has one column for each unit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from wearout.data import columns, layout
from wearout.data.columns import as_written
from wearout.data.table import Table
from wearout.errors import DataError


def stack(table: Table, shared: str, measured: str, units: Iterable[Any] | None) -> Table:
    """One row for each filled cell, in the columns "unit", ``shared`` and ``measured``."""
    if units is None:
        names = [name for name in table if name != shared]
        for name in names:
            if re.fullmatch(r"column \d+|Unnamed: \d+", name):
                raise DataError(f"{name!r} has no header. List the units' columns in units=.")
            if layout.SUMMARY.fullmatch(name):
                raise DataError(
                    f"{name!r} looks like a summary. List the units' columns in units=."
                )
    else:
        names = [
            table.resolve(str(unit)) for unit in ([units] if isinstance(units, str) else units)
        ]
    if not names:
        raise DataError(f"There is no column for a unit beside {shared!r}.")
    steps = columns.numbers(table, shared)
    cells, bound = np.array([columns.bounded_numbers(table, name) for name in names]).swapaxes(0, 1)
    for name, readings in zip(names, cells, strict=True):
        if np.isnan(readings).all():
            raise DataError(f"Column {name!r} has no readings. List the others in units=.")
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in names)
    labels = np.array(names, object).astype(int if numbered else object)
    unit, row = np.nonzero(~np.isnan(cells))
    long = {
        "unit": labels[unit],
        shared: steps[row],
        measured: as_written(cells[unit, row], bound[unit, row]),
    }
    if len(long) < 3:
        raise DataError(f"The column {shared!r} needs another name: the stacked table uses that.")
    return Table(long, table.origin[row], table.row_word)
