"""The plan of a test of systems, for simulation."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from wearout.data import Events
from wearout.data.alignment import aligned, index_of
from wearout.data.columns import snapped
from wearout.data.conditions import as_conditions
from wearout.data.durations import as_time, holds_times, not_time
from wearout.data.table import Table, as_table
from wearout.errors import DataError
from wearout.kinds.intensity.spells import present_state


class EventTest:
    """Which systems are watched, and for how long. Give it to ``simulate`` as ``like``.

    A system stops at ``until`` or at ``failures``, whichever comes first, and in any case when it
    has nothing left to fail. A Series, or the rows of a DataFrame, are matched to running systems
    by their labels. Durations need running systems, or a fitted model, whose data came from dates.

    Args:
        systems: A number of new systems; a table of covariates with a row for each; or the
            `Events` of running systems, which keep their history and go on from their last row.
        until: The age at which watching stops: one, or one for each system.
        failures: The count at which it stops, from new: one, or one for each system.
        at: For running systems, the covariates from now on. By default they keep their latest.

    Examples:
        >>> test = wo.EventTest({"stress": [80, 120, 200]}, failures=10)
        >>> wo.LoadSharing(35, "stress").simulate({"rate": 1e-4, "exponent": 3}, like=test, seed=0)
        Events: 3 units, 30 events
    """

    def __init__(
        self,
        systems: Any,
        *,
        until: Any = None,
        failures: Any = None,
        at: Any = None,
    ) -> None:
        self.past = systems if isinstance(systems, Events) else None
        if self.past is not None:
            self.names = self.past.names
            table = self.past.table.take(self.past.last)
            units = pd.Index(self.past.units)
            limits = _by_unit({"until": until, "failures": failures}, units)
            if isinstance(at, Mapping | pd.DataFrame):
                at = _by_unit(at, units)
            changes = {
                table.resolve(name): self._each(f"at={{{name!r}}}", value, table.height)
                for name, value in as_conditions(at).items()
            }
            self.table = table.assign(changes)
        elif at is not None:
            raise DataError("at= changes the load of running systems. For new ones give a table.")
        else:
            self.names = {name: name for name in ("unit", "time", "failed")}
            self.table = _new_systems(systems)
            limits = aligned({"until": until, "failures": failures}, index_of(systems))
        until, failures = limits["until"], not_time(limits["failures"], "failures=")
        size = self.table.height
        now, count, _ = (0, 0, 0) if self.past is None else present_state(self.past)
        dated = self.past is None or self.past.dated
        self.until = self._limits("until", as_time(until, dated, "until="), size, now, "age")
        if self.past is None and holds_times(until):
            self.until = copy.copy(
                until
            )  # It waits for the model, which may know the unit of time.
        self.failures = snapped(self._limits("failures", failures, size, count, "count"))
        if (self.failures[np.isfinite(self.failures)] % 1).any():
            raise DataError(f"failures= takes whole numbers, not {failures!r}.")

    def on_clock(self, dated: bool) -> Self:
        """The test with its times as numbers, for a model whose data were ``dated`` or were not."""
        test, until = copy.copy(self), as_time(self.until, dated, "until=")
        test.until = self._each("until=", until, self.table.height, float)
        if dated or (self.past is not None and self.past.dated):
            test.table = self.table.in_days([self.names["time"]])
        return test

    @staticmethod
    def _each(name: str, given: Any, size: int, kind: Any = None) -> np.ndarray:
        try:
            return np.broadcast_to(np.array(given, kind), size)
        except (TypeError, ValueError):
            raise DataError(
                f"{name} takes one value, or one for each of the {size} systems, not {given!r}."
            ) from None

    def _limits(self, name: str, given: Any, size: int, present: Any, what: str) -> np.ndarray:
        limits = self._each(f"{name}=", np.inf if given is None else given, size, float)
        if (bad := ~(limits > present)).any():
            reached = np.broadcast_to(present, size)[bad][0]
            raise DataError(
                f"{name}= must lie above a system's present {what}, {reached:g}, and "
                f"{limits[bad][0]:g} does not."
            )
        return limits

    def __repr__(self) -> str:
        return f"EventTest of {self.table.height:,} systems"


def _by_unit(given: Any, units: pd.Index) -> dict[str, Any]:
    """Align Series with the units by label, unless they have one value or the default index."""

    def bare(value: Any) -> bool:
        if not isinstance(value, pd.Series) or value.index.isin(units).all():
            return False
        return len(value) == 1 or value.index.equals(pd.RangeIndex(len(value)))

    if isinstance(given, pd.DataFrame) and len(given) == 1:
        return as_conditions(given)
    return aligned({k: each.to_numpy() if bare(each) else each for k, each in given.items()}, units)


def _new_systems(given: Any) -> Table:
    if np.isscalar(not_time(given, "The number of systems")):
        if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 1:
            raise DataError(f"The number of systems must be a whole number from 1, not {given!r}.")
        return Table({"unit": np.arange(1, int(given) + 1)})
    table = as_table(given)
    for name in ("unit", "time", "failed"):
        if name in table:
            raise DataError(f"The simulation would replace the column {name!r}. Rename it.")
    return table.assign({"unit": np.arange(1, table.height + 1)})
