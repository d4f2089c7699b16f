"""The plan of a test of systems, for simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.contract.intensity.spells import present_state
from wearout.data import Events
from wearout.data.table import Table, as_table
from wearout.errors import DataError


class EventTest:
    """Which systems are watched, and for how long. Give it to ``simulate`` as ``like``.

    A system stops at ``until`` or at ``failures``, whichever comes first, and in any case when it
    has nothing left to fail.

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
        at: Mapping[str, Any] | None = None,
    ) -> None:
        self.past = systems if isinstance(systems, Events) else None
        if self.past is not None:
            self.names = self.past.names
            table = self.past.table.take(self.past.last)
            changes = {
                table.resolve(name): self._each(f"at={{{name!r}}}", value, table.height)
                for name, value in (at or {}).items()
            }
            self.table = table.assign(changes)
        elif at is not None:
            raise DataError("at= changes the load of running systems. For new ones give a table.")
        else:
            self.names = {name: name for name in ("unit", "time", "failed")}
            self.table = _new_systems(systems)
        size = self.table.height
        now, count, _ = (0, 0, 0) if self.past is None else present_state(self.past)
        self.until = self._limits("until", until, size, now, "age")
        self.failures = self._limits("failures", failures, size, count, "count")
        if (self.failures[np.isfinite(self.failures)] % 1).any():
            raise DataError(f"failures= takes whole numbers, not {failures!r}.")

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


def _new_systems(given: Any) -> Table:
    if np.isscalar(given):
        if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 1:
            raise DataError(f"The number of systems must be a whole number from 1, not {given!r}.")
        return Table({"unit": np.arange(1, int(given) + 1)})
    table = as_table(given)
    for name in ("unit", "time", "failed"):
        if name in table:
            raise DataError(f"The simulation would replace the column {name!r}. Rename it.")
    return table.assign({"unit": np.arange(1, table.height + 1)})
