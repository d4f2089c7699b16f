"""What paths and events share: rows in order of unit and time."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from wearout.data import columns, dates
from wearout.data.table import Table
from wearout.errors import DataError, listing, suggestion


class Histories:
    """Rows sorted by unit, then by time.

    Attributes:
        units: The labels of the units, in order.
        unit: For each row, the position of its unit in ``units``.
        time: The time of each row.
    """

    _row_arrays: tuple[str, ...] = ("time",)

    def __init__(
        self, table: Table, names: Mapping[str, str], ties: np.ndarray | None = None
    ) -> None:
        self.names = dict(names)
        self.units, unit = columns.labels(table, names["unit"])
        time = columns.times(table, names["time"])
        order = np.lexsort((time, unit) if ties is None else (ties, time, unit))
        self.table = table.take(order)
        self.unit, self.time = columns.frozen(unit[order]), columns.frozen(time[order])

    @property
    def first(self) -> np.ndarray:
        """True for the first row of each unit."""
        return np.diff(self.unit, prepend=-1) != 0

    @property
    def last(self) -> np.ndarray:
        """True for the last row of each unit."""
        return np.diff(self.unit, append=-1) != 0

    @property
    def dated(self) -> bool:
        """Whether the times are days counted from dates. Questions then take durations too."""
        return dates.is_dated(self.table, self.names)

    @property
    def time_name(self) -> str:
        """What the user calls time, for labels."""
        return self.names["time"]

    def label(self, row: int) -> str:
        """The unit of a row, as a message names it."""
        return "unit " + listing(self.units[self.unit[row : row + 1]].tolist())

    def positions(self, units: Any) -> np.ndarray:
        """Where the given labels stand in ``units``."""
        wanted = list(units) if np.ndim(units) else [units]
        found = pd.Index(self.units).get_indexer(wanted)
        if (found < 0).any():
            absent = wanted[int(np.argmin(found))]
            choices = suggestion(absent, self.units.tolist())
            raise DataError(
                f"Column {self.names['unit']!r} has no unit {listing([absent])}. {choices}"
            )
        return found

    def select(self, units: Any) -> Self:
        """The rows of one unit, or of several."""
        return self.take(np.isin(self.unit, self.positions(units)))

    def take(self, rows: np.ndarray) -> Self:
        """The rows picked by a mask or by positions. Units left with no row are dropped."""
        rows = np.unique(np.arange(len(self))[rows])
        if len(rows) == 0:
            raise DataError("No row is left.")
        part = copy.copy(self)
        part.table = self.table.take(rows)
        kept, unit = np.unique(self.unit[rows], return_inverse=True)
        part.units, part.unit = self.units[kept], columns.frozen(unit)
        for name in self._row_arrays:
            setattr(part, name, columns.frozen(getattr(self, name)[rows]))
        return part

    def tally(self) -> dict[str, int]:
        """How much data there is."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The table in order of unit and time, with the user's own column names."""
        return self.table.to_frame()

    def __len__(self) -> int:
        return self.table.height

    def __repr__(self) -> str:
        amounts = ", ".join(f"{n:,} {what}" for what, n in self.tally().items())
        return f"{type(self).__name__}: {amounts}"
