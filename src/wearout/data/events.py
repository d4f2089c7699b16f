"""Successive failures within systems."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns, dates, status
from wearout.data.histories import Histories
from wearout.data.joined_labels import join_labels
from wearout.data.limits import LIMITS
from wearout.data.table import Table, gather
from wearout.errors import DataError


class Events(Histories):
    """Failures within systems. One row is one event in one system.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. Rows may come in any order, and events may be tied.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        unit: The label of the system, or a list of the columns that tell systems apart.
        time: The age of the system at the event.
        failed: False for a row that only ends the observation of its system. Without such a row,
            the last event ends it. A row's covariates hold during the wait that it ends, so such a
            row also marks a change of load, if a covariate differs in the next.
        count: In place of ``failed``: the number of events at that time, or 0 for a row that only
            ends the observation. The row is repeated for each.
        period_count: In place of ``failed``: the number of events since the system's last row, or
            since its ``entry``, at times that are not known.
        entry: The age from which the system was watched, if its records begin in mid-life. An entry
            that lies after the system's previous row marks a gap in the records.
        codes: What each status means, as in ``{2: "failed", 1: "censored"}``. Only codes other than
            0/1, true/false, yes/no, F/S and words such as "run-out" need it.
        since: The date of entry into service. The times are then dates too, and become days.
        covariates: Further columns, as a mapping of arrays.

    Attributes:
        grouped: Whether the events are counts for periods. Each then stands at the end of its period.

    Examples:
        >>> seats = wo.datasets.load("valve_seats")
        >>> wo.Events(seats, unit="engine", time="days", failed="replaced")
        Events: 41 units, 48 events
    """

    _row_arrays = ("time", "failed", "entry")

    def __init__(
        self,
        table: Any = None,
        *,
        unit: Any,
        time: Any,
        failed: Any = None,
        count: Any = None,
        period_count: Any = None,
        entry: Any = None,
        codes: Mapping[Any, str] | None = None,
        since: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        if codes is not None and failed is None:
            raise DataError("codes= explains a column of statuses: name it with failed=.")
        if count is not None and failed is not None:
            raise DataError("Give failed= or count=, not both: a count of 0 is no failure.")
        if period_count is not None and (count is not None or failed is not None):
            raise DataError("period_count= takes the place of failed= and count=.")
        table, unit = join_labels(table, unit)
        keywords = {"unit": unit, "time": time, "failed": failed, "count": count, "since": since}
        keywords |= {"period_count": period_count, "entry": entry}
        table, names = gather(table, keywords, covariates)
        table, self.grouped = dates.to_ages(table, names), period_count is not None
        if self.grouped:
            table = _with_ends(table, names)
        if counted := names.get("count") or names.get("period_count"):
            table = _a_row_for_each(table, counted)
        super().__init__(table, names, ties=~_failures(table, names, codes))
        self.failed = columns.frozen(_failures(self.table, names, codes))
        self.entry = columns.frozen(self._read_entry())
        if self.grouped:
            self._check_periods()
        self.table.refuse(
            names.get("failed") or names.get("count", "failed"),
            self.early_ends & ~self._changes(),
            lambda row: (
                f"the observation of {self.label(row)} ends here, at {self.time[row]:g}, but it "
                f"has another row at {self.time[row + 1]:g} ({self.table.locate(row + 1)}) with "
                "the same covariates. If this row marks the start of the records or a gap in them, "
                "give the age at which watching begins as entry="
            ),
        )

    def _read_entry(self) -> np.ndarray:
        if "entry" not in self.names:
            return np.zeros(len(self))
        entry = columns.times(self.table, name := self.names["entry"], empty=0.0)
        before = np.where(self.first, 0.0, np.roll(self.time, 1))
        self.table.refuse(
            name,
            (entry > self.time) | (self.failed & (entry == self.time) & (entry > before)),
            lambda row: (
                f"{self.label(row)} enters at {entry[row]:g}, which is not before this row's time"
            ),
        )
        # An entry may be repeated in every row that follows it.
        latest = pd.Series(entry).groupby(self.unit).cummax().to_numpy()
        tied = self.time == before
        known = (entry == 0) | (entry == np.roll(latest, 1)) | (tied & (entry == np.roll(entry, 1)))
        self.table.refuse(
            name,
            (entry < before) & ~known,
            lambda row: (
                f"the spells of {self.label(row)} overlap: this one begins at {entry[row]:g}, and "
                f"that in {self.table.locate(row - 1)} lasts until {before[row]:g}"
            ),
        )
        return entry

    def _check_periods(self) -> None:
        self.table.refuse(
            self.names["period_count"],
            self.failed & (self.time == 0),
            "a period that ends at 0 can have no events. Give each count at the end of its period",
        )
        self.table.refuse(
            self.time_name,
            self.failed & self._changes(),
            lambda row: f"{self.label(row)} has two rows for one period, with different covariates",
        )

    @property
    def start(self) -> np.ndarray:
        """The age from which each row was watched: that of the row before, or a later entry."""
        return np.maximum(np.where(self.first, 0.0, np.roll(self.time, 1)), self.entry)

    @property
    def after_gap(self) -> np.ndarray:
        """True for the rows before which the system was not watched for a while."""
        return self.entry > np.where(self.first, 0.0, np.roll(self.time, 1))

    @property
    def early_ends(self) -> np.ndarray:
        """True for the rows that are no failure and not the last, unless an entry explains them."""
        explained = np.roll(self.entry > 0, -1) & (np.roll(self.entry, -1) >= self.time)
        return ~(self.failed | self.last | explained | self.grouped)

    def with_table(self, table: Table) -> "Events":
        """Events that are read in the same way from another table, which has the same columns."""
        return Events(table, **self.names)  # type: ignore[arg-type]

    def as_columns(self) -> dict[str, np.ndarray]:
        """The keywords other than ``unit`` that make these rows again."""
        own = {"period_count": self.failed.astype(int)} if self.grouped else {"failed": self.failed}
        return {"time": self.time, **own} | ({"entry": self.entry} if "entry" in self.names else {})

    def refuse_period_counts(self, what: str) -> None:
        """Raise a `DataError` for a method that would take the end of a period for a time of failure."""
        if self.grouped:
            raise DataError(
                f"Column {self.names['period_count']!r} holds counts for periods, and {what} needs "
                "the times of the failures."
            )

    def _changes(self) -> np.ndarray:
        """True for the rows after which some covariate changes."""
        changed = np.zeros(len(self), bool)
        if not self.failed[~self.last].all():
            # The dates behind the times always change, and are no covariate.
            given = (*self.names.values(), *dates.as_given(self.names).values())
            own = {self.table.resolve(name) for name in given}
            for name in self.table.keys() - own:
                changed[:-1] |= np.diff(pd.factorize(self.table[name])[0]) != 0
        return changed

    def to_frame(self) -> pd.DataFrame:
        """The table in order of unit and time. Counts for periods have a row for each period."""
        if not self.grouped:
            return super().to_frame()
        counts = np.diff(np.cumsum(self.failed)[~self.failed], prepend=0)
        return self.table.take(~self.failed).assign({self.names["period_count"]: counts}).to_frame()

    def tally(self) -> dict[str, int]:
        """How many systems and events there are."""
        return {"units": len(self.units), "events": int(self.failed.sum())}


def _with_ends(table: Table, names: Mapping[str, str]) -> Table:
    """The table with a row of count 0 added at the end of each period, to mark its end."""
    counts = columns.counts(table, name := names["period_count"])
    keys = [columns.labels(table, names["unit"])[1], columns.times(table, names["time"])]
    period = pd.MultiIndex.from_arrays(keys).factorize()[0]
    firsts = np.unique(period, return_index=True)[1]
    added = firsts[np.bincount(period, counts == 0) == 0]
    rows = np.append(np.arange(table.height), added)
    return table.take(rows).assign({name: np.append(counts, np.zeros(len(added)))})


def _a_row_for_each(table: Table, column: str) -> Table:
    """The table with each row repeated by its count, which then is 1 or 0."""
    counts = columns.counts(table, column)
    if counts.sum() > LIMITS["rows"]:
        raise DataError(f"Column {column!r} counts more than {LIMITS['rows']:,} events.")
    rows = np.repeat(np.arange(table.height), np.maximum(counts, 1).astype(int))
    return table.assign({column: (counts > 0).astype(int)}).take(rows)


def _failures(table: Any, names: Mapping[str, str], codes: Mapping[Any, str] | None) -> np.ndarray:
    if counted := names.get("count") or names.get("period_count"):
        return table[counted] > 0
    if "failed" in names:
        return status.failures(table, names["failed"], "failed", codes, may_count=True)
    return np.ones(table.height, bool)
