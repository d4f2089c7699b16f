"""Successive failures within systems."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.data import columns
from wearout.data.histories import Histories
from wearout.data.table import gather


class Events(Histories):
    """Failures within systems. One row is one event in one system.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. Rows may come in any order, and events may be tied.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        unit: The label of the system.
        time: The age of the system at the event.
        failed: False for a row that only ends the observation of its system. Without such a row,
            the last event ends it.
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
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        table, names = gather(table, {"unit": unit, "time": time, "failed": failed}, covariates)
        super().__init__(table, names, ties=~_failures(table, names))
        self.failed = columns.frozen(_failures(self.table, names))
        self.table.refuse(
            names.get("failed", "failed"),
            ~self.failed & ~self.last,
            lambda row: (
                f"the observation of {self.label(row)} ends here, at {self.time[row]:g}, but it "
                f"has another row at {self.time[row + 1]:g} ({self.table.locate(row + 1)})"
            ),
        )

    def tally(self) -> dict[str, int]:
        """How many systems and events there are."""
        return {"units": len(self.units), "events": int(self.failed.sum())}


def _failures(table: Any, names: Mapping[str, str]) -> np.ndarray:
    if "failed" in names:
        return columns.flags(table, names["failed"], "failed")
    return np.ones(table.height, bool)
