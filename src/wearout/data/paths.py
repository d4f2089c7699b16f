"""Repeated measurements of units that degrade."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from wearout.data import columns, dates, files, status, wide
from wearout.data.covariate_history import CovariateHistory
from wearout.data.durations import as_time, not_time
from wearout.data.histories import Histories
from wearout.data.joined_labels import join_labels
from wearout.data.renewals import lives_of
from wearout.data.table import Table, as_table, gather
from wearout.errors import DataError


class Paths(Histories):
    """Degradation paths. One row is one measurement of one unit.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. Rows may come in any order.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file. A list
            of files has one unit in each, which is labelled by the file's name.
        unit: The label of the unit, or a list of the columns that tell units apart. A number labels
            all the rows as one unit. None makes each row a unit, as in a destructive test.
        time: The age of the unit at the measurement.
        value: What was measured. A row with an empty cell is skipped, and counted. The text "<10" or
            ">10" is a reading beyond the range of the gauge.
        fixed: "time" where the inspections were set in advance; "value" where the values were,
            and the time to reach each was measured.
        since: The date of entry into service. The times are then dates too, and become days.
        covariates: Further columns, as a mapping of arrays.
        found: Whether the inspection found anything. Where it did not, the value is empty or 0. A find
            with an empty value was not sized. It may name the column of values, if "n/d" marks a miss.
        failed: Whether the part broke at that time. The value is then the level that failure means.
        renewed: Whether the part was repaired or replaced after this inspection. Later rows are a new
            path, on the same clock. An earlier path gets a label such as "A until 5100".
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

    _row_arrays = ("time", "value", "found", "sized", "bound", "failed", "born", "removed")
    #: After a fit has set rows aside: the data with all rows, and the reasons.
    whole: "Paths | None" = None
    doubts: tuple[str, ...] = ()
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
        unit: Any = ...,
        time: Any,
        value: Any,
        fixed: Literal["time", "value"] = "time",
        since: Any = None,
        covariates: Mapping[str, Any] | None = None,
        found: Any = None,
        failed: Any = None,
        renewed: Any = None,
        history: Any = None,
    ) -> None:
        if fixed not in ("time", "value"):
            raise DataError(f"fixed= is 'time' or 'value', not {fixed!r}.")
        if isinstance(table, list | tuple):
            table, unit = (
                files.stacked(table),
                "file" if unit is ... or isinstance(unit, int) else unit,
            )
        if unit is ...:
            raise DataError(
                "Give unit=: the column that tells units apart; unit=1 if all the rows are of one "
                "specimen; or unit=None if each row is a specimen."
            )
        if isinstance(unit, int):
            table = table if table is None else as_table(table)
            unit = np.full(np.size(time) if table is None else table.height, unit)
        table, unit = join_labels(table, unit)
        keywords = {"unit": unit, "time": time, "value": value, "since": since, "found": found}
        keywords |= {"failed": failed, "renewed": renewed}
        table, names = gather(table, keywords, covariates)
        for keyword in names.keys() & {"found", "failed", "renewed"}:
            if fixed == "value":
                raise DataError(
                    f"{keyword}= is for inspections at fixed times, not for fixed='value'."
                )
            if history is not None and keyword != "found":
                raise DataError(f"{keyword}= does not go with history=. Put the loads in the rows.")
        if unit is None:
            if "unit" in table:
                raise DataError("unit=None would replace the column 'unit'. Use it, or rename it.")
            table, names["unit"] = table.assign({"unit": np.arange(table.height) + 1}), "unit"
        if found is None:
            table = self._with_readings(table, names, fixed)
        super().__init__(dates.to_ages(table, names), names)
        self.fixed = fixed
        self._read_records()
        self._read_lives()
        if fixed == "value":
            self.refuse_repeats("time")
            self.refuse_repeats("value")
        if history is not None:
            self._read_history(history)

    def _with_readings(self, table: Table, names: Mapping[str, str], fixed: str) -> Table:
        table.refuse(
            names["value"],
            status.says_nothing_found(table[names["value"]]),
            lambda row: (
                f"{table[names['value']][row]!r} may mean that nothing was found, or that nobody "
                f"looked. If it is a miss, give found={names['value']!r}; if not, empty the cell"
            ),
        )
        empty = np.isnan(columns.bounded_numbers(table, names["value"])[0])
        empty &= ~(_marked(table, names, "failed") | _marked(table, names, "renewed"))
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
        part.skipped, part.whole, part.doubts = 0, None, ()
        return part

    def setting_aside(self, rows: np.ndarray, doubts: Iterable[str]) -> "Paths":
        """The data without ``rows``, keeping the full data in ``whole`` and the reasons in ``doubts``."""
        part = self.take(~np.isin(np.arange(len(self)), rows))
        part.skipped, part.whole = self.skipped, self.whole or self
        part.doubts = (*self.doubts, *doubts)
        return part

    def apart(self) -> "Paths":
        """The same paths with no renewals: each under its own label, and on its own clock."""
        if "renewed" not in self.names:
            return self
        part = copy.copy(self)
        own = {self.names["unit"]: self.units[self.unit].astype(str), self.time_name: self.time}
        part.table = self.table.assign(own)
        part.names = {k: name for k, name in self.names.items() if k != "renewed"}
        return part.with_table(part.table)

    def as_columns(self) -> dict[str, np.ndarray]:
        """What each row was taken to mean, under the keywords of the constructor."""
        values = np.where(self.found & ~self.sized, np.nan, self.value)
        renewed = self.last & np.isfinite(self.removed)
        marks = {"found": self.found, "failed": self.failed, "renewed": renewed}
        return {
            "time": self.clock,
            "value": columns.as_written(values, self.bound),
            **{keyword: each for keyword, each in marks.items() if keyword in self.names},
        }

    @property
    def clock(self) -> np.ndarray:
        """The time of each row as it was given. ``time`` counts from the part's latest renewal."""
        return columns.times(self.table, self.time_name) if self.born.any() else self.time

    @property
    def plain(self) -> np.ndarray:
        """True for the rows that hold an ordinary reading."""
        return self.sized & (self.bound == 0) & ~self.failed

    @property
    def is_latest(self) -> np.ndarray:
        """For each path, whether it is the latest under its label."""
        if "renewed" not in self.names:
            return np.ones(len(self.units), bool)
        return self.table[self.names["unit"]][self.last].astype(object) == self.units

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

    def _read_records(self) -> None:
        """What each inspection found. A miss, and a find with no size, have the value 0."""
        table, name, column = self.table, self.value_name, self.names.get("found")
        missed = status.says_nothing_found(table[name])
        if missed.any():
            table = table.assign({name: np.where(missed, np.array(None), table[name])})
        value, bound = columns.bounded_numbers(table, name)
        failed, empty = _marked(table, self.names, "failed"), np.isnan(value)
        table.refuse(
            name,
            failed & (empty | (bound != 0)),
            lambda row: f"{self.label(row)} failed here, so give the level that failure means",
        )
        found = ~missed
        if column == name:
            table.refuse(
                name, empty & ~missed, "the cell is empty. Write a size, or n/d for a miss"
            )
            found &= value != 0
        elif column is not None:
            found[~failed] = status.finds(table.take(~failed), column) if not failed.all() else []
            table.refuse(
                name,
                found & (missed | (value == 0)),
                lambda row: (
                    f"something was found in {self.label(row)}, but its size is "
                    f"{self.table[name][row]}. Leave the cell empty if it was not sized"
                ),
            )
            # For a miss, "<1" only restates the limit of detection.
            table.refuse(
                name,
                ~found & ~empty & (value != 0) & (bound >= 0),
                lambda row: f"nothing was found in {self.label(row)}, yet it reads {value[row]:g}",
            )
        sized = found & ~empty
        own = found, sized, failed, np.where(sized, value, 0.0), bound * sized
        self.found, self.sized, self.failed, self.value, self.bound = map(columns.frozen, own)

    def _read_lives(self) -> None:
        renewed = _marked(self.table, self.names, "renewed")
        self.born, self.removed = np.zeros(len(self)), np.full(len(self), np.inf)
        if renewed.any():
            self.units, unit, born, self.removed = lives_of(
                self.units, self.unit, self.time, renewed
            )
            self.unit, self.born, self.time = map(columns.frozen, (unit, born, self.time - born))
        self.table.refuse(
            self.names.get("failed", ""),
            self.failed & ~self.last,
            lambda row: (
                f"{self.label(row)} failed here, and has more rows. If it was replaced, say so with "
                "renewed="
            ),
        )
        self.table.refuse(
            self.time_name,
            self.failed & (self.time == np.where(self.first, 0.0, np.roll(self.time, 1))),
            lambda row: f"{self.label(row)} fails in no time. Give the failure a later time",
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
        if self.sized.any() and (self.found != self.sized).any():
            return self.take(self.sized).direction
        change = self.value[self.last] - self.value[self.first]
        if not change.any():
            # With one reading for each unit, use the sign of the covariance of value and time.
            change = (self.value - self.value.mean()) * (self.time - self.time.mean())
        return -1 if change.sum() < 0 else 1

    def until(self, *, time: Any = None, value: float | None = None) -> "Paths":
        """The readings up to a time, or before each path first goes beyond a value."""
        time, value = as_time(time, self.dated, "time="), not_time(value, "value=")
        keep = np.ones(len(self), bool) if time is None else self.clock <= time
        if value is not None:
            beyond = self.direction * (self.value - value) > 0
            so_far = np.cumsum(beyond)
            keep &= so_far == (so_far - beyond)[self.first][self.unit]
        return self.take(keep)

    def tally(self) -> dict[str, int]:
        """How many units and readings there are."""
        misses = {} if self.found.all() else {"missed": int((~self.found).sum())}
        more = {
            "censored": int((self.bound != 0).sum()),
            "not sized": int((self.found & ~self.sized).sum()),
            "failed": int(self.failed.sum()),
            "renewed": int(np.isfinite(self.removed[self.last]).sum()),
            "empty and skipped": self.skipped,
            "set aside": len(self.whole or self) - len(self),
        }
        more = {what: count for what, count in more.items() if count}
        return {"units": len(self.units), "readings": len(self), **misses, **more}


def _marked(table: Table, names: Mapping[str, str], keyword: str) -> np.ndarray:
    if keyword not in names:
        return np.zeros(table.height, bool)
    return status.marks(table, names[keyword], keyword)


def _changes_at_gaps(table: Table, names: dict[str, str]) -> tuple[tuple[str, str], ...]:
    """The columns in which a row with no reading differs from the next of its unit, with that row."""
    rows = Histories(dates.to_ages(table, names), names)
    gaps = np.isnan(columns.bounded_numbers(rows.table, names["value"])[0]) & ~rows.last
    found = []
    for name, cells in rows.table.items():
        differs = gaps & ~columns.blank(cells) & (np.diff(pd.factorize(cells)[0], append=0) != 0)
        found += [(name, rows.table.locate(int(differs.argmax())))] * bool(differs.any())
    return tuple(found)
