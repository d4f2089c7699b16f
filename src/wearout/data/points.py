"""Positions on a surface, such as those at which cracks began."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from wearout.data import columns
from wearout.data.histories import Histories
from wearout.data.table import Table, as_column, gather
from wearout.data.windows import Window
from wearout.errors import DataError, listing, suggestion

#: How far beyond the edge rounding may put a point, as a share of the window.
_SLACK = 1e-9


class Points(Histories):
    """Positions in a window. One row is one point on one specimen.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates. A specimen without any point has one row with empty coordinates.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        x, y: The coordinates.
        window: The `Rectangle` or `Disc` that was searched, or a mapping that gives one for each
            unit. A unit that only the mapping names has no point.
        unit: The label of the specimen, if there are several.
        covariates: Further columns, as a mapping of arrays.

    Attributes:
        x, y: One float for each row, which is NaN where a specimen has no point.
        windows: The window of each of the ``units``.

    Examples:
        >>> wo.Points(x=[0.2, 1.7, 3.1], y=[2.5, 0.4, 1.1], window=wo.Rectangle(4, 3))
        Points: 1 unit, 3 points
    """

    _row_arrays = ("x", "y")

    def __init__(
        self,
        table: Any = None,
        *,
        x: Any,
        y: Any,
        window: Window | Mapping[Any, Window],
        unit: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        given = list(window.values()) if isinstance(window, Mapping) else [window]
        if not all(isinstance(each, Window) for each in given):
            raise DataError(
                "window= takes the wo.Rectangle or wo.Disc that was searched, or a mapping from "
                f"each unit to one, not {window!r}."
            )
        if isinstance(window, Mapping) and unit is None:
            raise DataError("A window for each unit needs the column of units: give unit=.")
        table, self.names = gather(table, {"x": x, "y": y, "unit": unit}, covariates)
        self.units, codes = np.array([1]), np.zeros(table.height, int)
        if unit is not None:
            if isinstance(window, Mapping):
                table = _with_every_unit(table, self.names["unit"], window)
            self.units, codes = columns.labels(table, self.names["unit"])
        order = np.argsort(codes, kind="stable")
        self.table, self.unit = table.take(order), columns.frozen(codes[order])
        self.windows = tuple(
            window[label] if isinstance(window, Mapping) else window
            for label in self.units.tolist()
        )
        self.x, self.y = (
            columns.frozen(columns.numbers(self.table, self.names[name], empty=np.nan))
            for name in ("x", "y")
        )
        self._check()

    def _check(self) -> None:
        alone = self.first & self.last & np.isnan(self.x) & np.isnan(self.y)
        for name, values in (("x", self.x), ("y", self.y)):
            self.table.refuse(self.names[name], np.isnan(values) & ~alone, "the cell is empty")
        outside = np.zeros(len(self), bool)
        for rows, window in zip(self.rows(), self.windows, strict=True):
            square = np.array(window.to_square(self.x[rows], self.y[rows]))
            outside[rows] = (np.abs(square - 0.5) > 0.5 + _SLACK).any(axis=0)
        self.table.refuse(
            self.names["x"],
            outside,
            lambda row: (
                f"the point ({self.x[row]:g}, {self.y[row]:g}) lies outside its window, "
                f"{self.windows[self.unit[row]]}"
            ),
        )

    @property
    def seen(self) -> np.ndarray:
        """True for the rows that hold a point."""
        return ~np.isnan(self.x)

    def rows(self) -> list[np.ndarray]:
        """The rows of each unit's points."""
        each = np.split(np.arange(len(self)), np.flatnonzero(self.first)[1:])
        return [rows[~np.isnan(self.x[rows])] for rows in each]

    def spacing(self) -> float:
        """The median distance from a point to its nearest neighbour, or NaN if none has one."""
        from scipy.spatial import KDTree

        patterns = [
            np.column_stack([self.x[own], self.y[own]]) for own in self.rows() if own[1:].size
        ]
        nearest = [KDTree(pattern).query(pattern, 2)[0][:, 1] for pattern in patterns]
        return float(np.median(np.concatenate(nearest))) if nearest else np.nan

    def take(self, rows: np.ndarray) -> Self:
        part = super().take(rows)
        part.windows = tuple(self.windows[k] for k in self.positions(part.units))
        return part

    def positions(self, units: Any) -> np.ndarray:
        if "unit" not in self.names and np.any(np.not_equal(units, 1)):
            raise DataError("These points are of a single specimen: they have no column of units.")
        return super().positions(units)

    def tally(self) -> dict[str, int]:
        """How many specimens there are, and how many points, which are the events of the process."""
        return {"units": len(self.units), "events": int(self.seen.sum())}

    def __repr__(self) -> str:
        units, points = self.tally().values()
        return f"Points: {units:,} unit{'s' * (units != 1)}, {points:,} point{'s' * (points != 1)}"


def _with_every_unit(table: Table, column: str, windows: Mapping[Any, Window]) -> Table:
    """The table with an empty row for each unit that has a window and no point."""
    labels = columns.labels(table, column)[0].tolist()
    for label in labels:
        if label not in windows:
            raise DataError(f"Unit {listing([label])} has no window. {suggestion(label, windows)}")
    known = set(labels)
    if not (absent := [label for label in windows if label not in known]):
        return table
    longer = {
        name: as_column(
            name, [*values.tolist(), *(absent if name == column else [None] * len(absent))]
        )
        for name, values in table.items()
    }
    origin = np.append(table.origin, table.origin.max() + 1 + np.arange(len(absent)))
    return Table(longer, origin, table.row_word, table.notation)
