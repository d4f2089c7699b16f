"""Covariates that change faster than a path is read, from a table of their own."""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns, dates
from wearout.data.dated_history import holds_dates, on_own_clocks
from wearout.data.durations import as_time
from wearout.data.joined_labels import join_labels
from wearout.data.table import Table, as_table
from wearout.errors import DataError, listing, warn


class CovariateHistory:
    """Stretches of time in order, from 0, for each unit or for all of them.

    Attributes:
        table: The covariates of each stretch.
        begins, ends: Its two ends.
        labels: Its unit, or None if all units share the history.
    """

    def __init__(self, source: Any, data: Any) -> None:
        names = data.names | {"time": dates.as_given(data.names)["time"]}
        table = as_table(join_labels(as_table(source), names["unit"])[0])
        table = Table(table, table.origin, "history row", table.notation)
        unit, self.by_start = names["unit"], names["time"] not in table
        if not table.height or (self.by_start and "start" not in table):
            raise DataError(
                f"history= needs rows, and a column {names['time']!r} for the time up to which each "
                "holds, or else a column 'start' for the time from which it does."
            )
        name = table.resolve("start" if self.by_start else names["time"])
        if "start" in table and not self.by_start:
            raise DataError(
                f"history= has both 'start' and {name!r}. Keep one, so that it has no gaps."
            )
        hint = "" if unit in table else f". If units differ, add their column {unit!r}"
        if data.dated and dates.holds_durations(table[name]):
            table = table.assign({name: np.array(as_time(table[name], True, "history="), float)})
        elif "since" in names and holds_dates(table, name):
            table = on_own_clocks(table, name, self.by_start, data)
        time = columns.times(table, name)
        code = columns.labels(table, unit)[1] if unit in table else np.zeros(table.height, int)
        order = np.lexsort([time, code])
        table, time, first = table.take(order), time[order], np.diff(code[order], prepend=-1) > 0
        table.refuse(name, ~first & (time == np.roll(time, 1)), f"this time comes twice{hint}")
        if self.by_start:
            table.refuse(name, first & (time > 0), "a history must start at 0")
            self.begins, self.ends = time, np.where(np.roll(first, -1), np.inf, np.roll(time, -1))
        else:
            self.begins, self.ends = np.where(first, 0.0, np.roll(time, 1)), time
        self.labels = None if unit not in table else table[unit]  # noqa: SIM401  A table raises DataError.
        keys = [table.resolve(k) for k in (unit, *unit.split(",")) if k in table and unit in table]
        own = [k for k in table if k not in (name, *keys)]
        if not own:
            raise DataError("history= has no column of covariates.")
        self.table = Table({k: table[k] for k in own}, table.origin, table.row_word, table.notation)
        for column in own:
            table.refuse(column, columns.blank(table[column]), "the cell is empty")
        self._firsts = np.append(np.flatnonzero(first), table.height)
        self._warn_of_a_late_start()
        self._known = None if self.labels is None else pd.Index(self.labels[first], dtype=object)

    def _warn_of_a_late_start(self) -> None:
        """Warn if evenly spaced rows begin with a far longer one, which suggests missing early rows."""
        for first, *others in np.split(self.ends - self.begins, self._firsts[1:-1]):
            even = len(others) > 2 and max(others) < 1.15 * min(others)
            if even and not self.by_start and first > 2.5 * max(others):
                warn(
                    f"The history has a row every {others[0]:g}, but begins only at {first:g}. Its "
                    "first row is taken to hold from 0. Add the earlier rows, or if that is meant, "
                    "give each row's 'start' in place of its end."
                )
                return

    def rows_of(self, label: Any) -> np.ndarray:
        """The stretches of one unit."""
        k = 0 if self._known is None else self._known.get_indexer([label])[0]
        if k < 0:
            wanted, known = listing(np.array([label]).tolist()), listing(self._known.tolist())  # type: ignore[union-attr]
            raise DataError(f"history= has no row for unit {wanted}. Its units are {known}.")
        return np.arange(self._firsts[k], self._firsts[k + 1])

    def within(self, data: Any) -> tuple[np.ndarray, np.ndarray]:
        """For each reading: the stretches since the one before, and the share of each in that time."""
        start = np.where(data.first, 0.0, np.roll(data.time, 1))
        low, high = np.zeros((2, len(data)), int)
        # Extend the last row by its own length, as a last reading is often a day past the record.
        lasts, until = self._firsts[1:] - 1, self.ends.copy()
        until[lasts] += (self.ends - self.begins)[lasts]
        edges = np.append(np.flatnonzero(data.first), len(data))
        for label, *span in zip(data.units, edges[:-1], edges[1:], strict=True):
            own, rows = slice(*span), self.rows_of(label)
            if data.time[own][-1] > until[rows[-1]]:
                raise DataError(
                    f"The history of {data.label(span[0])} ends at {self.ends[rows[-1]]:g}, before its "
                    f"reading at {data.time[own][-1]:g}."
                )
            high[own] = rows[np.searchsorted(until[rows], data.time[own])]
            low[own] = rows[0] + np.searchsorted(until[rows], start[own], "right")
        low = np.minimum(low, high)
        cells = low[:, None] + np.arange(2 ** int(np.ceil(np.log2((high - low).max() + 1))))
        picks = np.minimum(cells, high[:, None])
        ends = [
            np.clip(each[picks], start[:, None], data.time[:, None])
            for each in (self.begins, until)
        ]
        spent = (ends[1] - ends[0]) * (cells == picks)
        spent[:, 0] += spent.sum(axis=1) == 0
        return picks, spent / spent.sum(axis=1, keepdims=True)

    def at_readings(self, data: Any) -> dict[str, np.ndarray]:
        """For each reading: the mean of each covariate since the one before, or its latest label."""
        (picks, shares), found = self.within(data), {}
        for name, cells in self.table.items():
            if cells.dtype.kind in "fiu" or name in self.table.notation.decimals:
                values = columns.numbers(self.table, name)[picks]
                found[name] = values[:, 0] + ((values - values[:, :1]) * shares).sum(axis=1)
            else:
                found[name] = cells[picks[:, -1]]
        return found

    def as_columns(self) -> dict[str, np.ndarray]:
        """The columns from which to rebuild the history, for data with columns "unit" and "time"."""
        own = {"start": self.begins} if self.by_start else {"time": self.ends}
        own |= {} if self.labels is None else {"unit": self.labels}
        return {name: self.table.typed(name) for name in self.table} | own
