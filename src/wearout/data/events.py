"""Successive failures within systems."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns, dates, status
from wearout.data.histories import Histories
from wearout.data.limits import LIMITS
from wearout.data.table import Table, gather
from wearout.errors import DataError


class Events(Histories):
    """Failures within systems. One row is one event in one system.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. Rows may come in any order, and events may be tied.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        unit: The label of the system.
        time: The age of the system at the event.
        failed: False for a row that only ends the observation of its system. Without such a row,
            the last event ends it. A row's covariates hold during the wait that it ends, so such a
            row also marks a change of load, if a covariate differs in the next.
        count: In place of ``failed``: the number of events at that time, or 0 for a row that only
            ends the observation. The row is repeated for each.
        codes: What each status means, as in ``{2: "failed", 1: "censored"}``. Only codes other than
            0/1, true/false, yes/no, F/S and words such as "run-out" need it.
        since: The date of entry into service. The times are then dates too, and become days.
        covariates: Further columns, as a mapping of arrays.

    Examples:
        >>> seats = wo.datasets.load("valve_seats")
        >>> wo.Events(seats, unit="engine", time="days", failed="replaced")
        Events: 41 units, 48 events
    """

    _row_arrays = ("time", "failed")

    def __init__(
        self,
        table: Any = None,
        *,
        unit: Any,
        time: Any,
        failed: Any = None,
        count: Any = None,
        codes: Mapping[Any, str] | None = None,
        since: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        if codes is not None and failed is None:
            raise DataError("codes= explains a column of statuses: name it with failed=.")
        if count is not None and failed is not None:
            raise DataError("Give failed= or count=, not both: a count of 0 is no failure.")
        keywords = {"unit": unit, "time": time, "failed": failed, "count": count, "since": since}
        table, names = gather(table, keywords, covariates)
        table = dates.to_ages(table, names)
        if count is not None:
            table = _a_row_for_each(table, names["count"])
        super().__init__(table, names, ties=~_failures(table, names, codes))
        self.failed = columns.frozen(_failures(self.table, names, codes))
        self.table.refuse(
            names.get("failed") or names.get("count", "failed"),
            ~self.failed & ~self.last & ~self._changes(),
            lambda row: (
                f"the observation of {self.label(row)} ends here, at {self.time[row]:g}, but it "
                f"has another row at {self.time[row + 1]:g} ({self.table.locate(row + 1)}) with "
                "the same covariates"
            ),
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

    def tally(self) -> dict[str, int]:
        """How many systems and events there are."""
        return {"units": len(self.units), "events": int(self.failed.sum())}


def _a_row_for_each(table: Table, column: str) -> Table:
    """The table with each row repeated by its count, which then is 1 or 0."""
    counts = columns.counts(table, column)
    if counts.sum() > LIMITS["rows"]:
        raise DataError(f"Column {column!r} counts more than {LIMITS['rows']:,} events.")
    rows = np.repeat(np.arange(table.height), np.maximum(counts, 1).astype(int))
    return table.assign({column: (counts > 0).astype(int)}).take(rows)


def _failures(table: Any, names: Mapping[str, str], codes: Mapping[Any, str] | None) -> np.ndarray:
    if "count" in names:
        return table[names["count"]] > 0
    if "failed" in names:
        return status.failures(table, names["failed"], "failed", codes)
    return np.ones(table.height, bool)
