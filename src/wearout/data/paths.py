"""Repeated measurements of units that degrade."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from wearout.data import columns, dates, status, wide
from wearout.data.covariate_history import CovariateHistory
from wearout.data.durations import as_time, not_time
from wearout.data.histories import Histories
from wearout.data.joined_labels import join_labels
from wearout.data.table import Table, as_table, gather
from wearout.errors import DataError


class Paths(Histories):
    """Degradation paths. One row is one measurement of one unit.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. Rows may come in any order.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        unit: The label of the unit, or a list of the columns that tell units apart. None makes each
            row a unit, as in a destructive test.
        time: The age of the unit at the measurement.
        value: What was measured. A row with an empty cell is skipped, and counted. The text "<10" or
            ">10" is a reading beyond the range of the gauge.
        fixed: "time" where the inspections were set in advance; "value" where the values were,
            and the time to reach each was measured.
        since: The date of entry into service. The times are then dates too, and become days.
        covariates: Further columns, as a mapping of arrays.
        found: Whether the inspection found anything. Where it did not, the value is empty or 0.
        history: A second table, of covariates that change between readings. It has the same columns
            for the time and, unless all share it, the unit. A row holds up to its time; or, with a
            column "start" in its place, from then on. With ``since`` its times may be dates.

    Examples:
        >>> table = wo.datasets.load("alloy_a")
        >>> cracks = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
        >>> cracks
        Paths: 21 units, 262 readings
        >>> cracks.select([1, 2]).until(time=50_000)
        Paths: 2 units, 12 readings
    """

    _row_arrays = ("time", "value", "found", "bound")
    #: The covariates between readings, if they were given.
    history: CovariateHistory | None = None
    #: How many rows had no reading.
    skipped = 0
    #: The columns in which such a row differs from the unit's next reading, each with the row.
    skipped_changes: tuple[tuple[str, str], ...] = ()

    def __init__(
        self,
        table: Any = None,
        *,
        unit: Any,
        time: Any,
        value: Any,
        fixed: Literal["time", "value"] = "time",
        since: Any = None,
        covariates: Mapping[str, Any] | None = None,
        found: Any = None,
        history: Any = None,
    ) -> None:
        if fixed not in ("time", "value"):
            raise DataError(f"fixed= is 'time' or 'value', not {fixed!r}.")
        table, unit = join_labels(table, unit)
        keywords = {"unit": unit, "time": time, "value": value, "since": since, "found": found}
        table, names = gather(table, keywords, covariates)
        if unit is None:
            if "unit" in table:
                raise DataError("unit=None would replace the column 'unit'. Use it, or rename it.")
            table, names["unit"] = table.assign({"unit": np.arange(table.height) + 1}), "unit"
        if found is None:
            table = self._with_readings(table, names, fixed)
        super().__init__(dates.to_ages(table, names), names)
        self.fixed = fixed
        if found is None:
            self.found = columns.frozen(np.ones(len(self), bool))
            self.value, self.bound = map(
                columns.frozen, columns.bounded_numbers(self.table, self.value_name)
            )
        else:
            self.bound = columns.frozen(np.zeros(len(self), int))
            self._read_finds()
        if fixed == "value":
            self.refuse_repeats("time")
            self.refuse_repeats("value")
        if history is not None:
            self._read_history(history)

    def _with_readings(self, table: Table, names: Mapping[str, str], fixed: str) -> Table:
        empty = np.isnan(columns.bounded_numbers(table, names["value"])[0])
        if fixed == "value":
            table.refuse(names["value"], empty, "the cell is empty")
            empty = columns.blank(table[names["time"]])
        if empty.all():
            raise DataError(f"Column {names['time' if fixed == 'value' else 'value']!r} is empty.")
        self.skipped = int(empty.sum())
        if not self.skipped:
            return table
        placed = ~(columns.blank(table[names["time"]]) | columns.blank(table[names["unit"]]))
        if (empty & placed).any():
            self.skipped_changes = _changes_at_gaps(table.take(placed), dict(names))
        return table.take(~empty)

    def _read_history(self, history: Any) -> None:
        if not isinstance(history, CovariateHistory):
            history = CovariateHistory(history, self)
            if twice := [name for name in history.table if name in self.table]:
                raise DataError(
                    f"Both the readings and history= have a column {twice[0]!r}. Drop one."
                )
        self.history, self.table = history, self.table.assign(history.at_readings(self))

    def with_table(self, table: Table, names: Mapping[str, Any] | None = None) -> "Paths":
        """Paths of the same kind and history, from another table with the same columns."""
        return Paths(table, fixed=self.fixed, history=self.history, **(names or self.names))  # type: ignore[arg-type]

    def take(self, rows: np.ndarray) -> "Paths":
        part = super().take(rows)
        part.skipped = 0
        return part

    @classmethod
    def from_wide(
        cls,
        table: Any,
        *,
        time: str | None = None,
        value: str | None = None,
        units: Iterable[Any] | None = None,
    ) -> "Paths":
        """Paths from a table with one column for each unit. An empty cell is no reading.

        Args:
            table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
            time: The column of times that the units share. Their own columns hold the values.
            value: In place of ``time``: the column of values that the units share. Their own
                columns hold the time to reach each, as with ``fixed="value"``.
            units: The units' columns, if they are not all the others.

        Examples:
            >>> wear = {"hours": [0, 100, 200], "A": [0, 0.4, 0.9], "B": [0, 0.7, None]}
            >>> wo.Paths.from_wide(wear, time="hours")
            Paths: 2 units, 5 readings
        """
        given = value if time is None else time
        if not isinstance(given, str) or None not in (time, value):
            raise DataError("Name the one column that the units share, with time= or value=.")
        table = as_table(table)
        shared = table.resolve(given)
        if time is None:
            long = wide.stack(table, shared, "time", units)
            return cls(long, unit="unit", time="time", value=shared, fixed="value")
        return cls(
            wide.stack(table, shared, "value", units), unit="unit", time=shared, value="value"
        )

    def _read_finds(self) -> None:
        if self.fixed == "value":
            raise DataError("found= is for inspections at fixed times, not for fixed='value'.")
        self.found = columns.frozen(status.finds(self.table, self.names["found"]))
        self.value = columns.frozen(columns.numbers(self.table, self.value_name, empty=0.0))
        self.table.refuse(
            self.value_name,
            self.found & (self.value == 0),
            lambda row: f"something was found in {self.label(row)}, but its size is empty or 0",
        )
        self.table.refuse(
            self.value_name,
            ~self.found & (self.value != 0),
            lambda row: f"nothing was found in {self.label(row)}, yet it reads {self.value[row]:g}",
        )

    def refuse_repeats(self, keyword: str, why: str = "") -> None:
        """Raise if a unit has two readings at one "time", or at one "value"."""
        values = getattr(self, keyword)
        self.table.refuse(
            self.names[keyword],
            ~self.first & (np.diff(values, prepend=np.nan) == 0),
            lambda row: (
                f"{self.label(row)} has two readings at {keyword} {values[row]:g} (the other is "
                f"{self.table.locate(row - 1)}){why}. Keep one, or average them"
            ),
        )

    @property
    def value_name(self) -> str:
        """What the user calls the measured value, for labels."""
        return self.names["value"]

    @property
    def direction(self) -> int:
        """1 if the paths rise on the whole, -1 if they fall."""
        change = self.value[self.last] - self.value[self.first]
        if not change.any():
            # With one reading for each unit, only the fleet has a trend.
            change = (self.value - self.value.mean()) * (self.time - self.time.mean())
        return -1 if change.sum() < 0 else 1

    def until(self, *, time: Any = None, value: float | None = None) -> "Paths":
        """The readings up to a time, or before each path first goes beyond a value."""
        time, value = as_time(time, self.dated, "time="), not_time(value, "value=")
        keep = np.ones(len(self), bool) if time is None else self.time <= time
        if value is not None:
            beyond = self.direction * (self.value - value) > 0
            so_far = np.cumsum(beyond)
            keep &= so_far == (so_far - beyond)[self.first][self.unit]
        return self.take(keep)

    def tally(self) -> dict[str, int]:
        """How many units and readings there are."""
        misses = {} if self.found.all() else {"missed": int((~self.found).sum())}
        more = {"censored": int((self.bound != 0).sum()), "empty and skipped": self.skipped}
        more = {what: count for what, count in more.items() if count}
        return {"units": len(self.units), "readings": len(self), **misses, **more}


def _changes_at_gaps(table: Table, names: dict[str, str]) -> tuple[tuple[str, str], ...]:
    """The columns in which a row with no reading differs from the next of its unit, with that row."""
    rows = Histories(dates.to_ages(table, names), names)
    gaps = np.isnan(columns.bounded_numbers(rows.table, names["value"])[0]) & ~rows.last
    found = []
    for name, cells in rows.table.items():
        differs = gaps & ~columns.blank(cells) & (np.diff(pd.factorize(cells)[0], append=0) != 0)
        found += [(name, rows.table.locate(int(differs.argmax())))] * bool(differs.any())
    return tuple(found)
