"""The plan of a life test, for simulation."""

import copy
from typing import Any, Self

import numpy as np

from wearout.data.alignment import aligned, index_of
from wearout.data.columns import snapped
from wearout.data.durations import as_time, holds_times
from wearout.data.table import as_table
from wearout.errors import DataError
from wearout.kinds.life.censoring import progressive_stops


class LifeTest:
    """How many units go on test and when they come off. Give it to ``simulate`` as ``like``.

    With both ``until`` and ``failures`` the test stops at whichever comes first. With none of the
    keywords every unit runs until it fails.

    Args:
        units: A number of units, or a table of covariates with one row for each unit.
        until: The time at which the test stops (Type I censoring), one time for each unit, or a
            frozen SciPy distribution from which each unit draws its own (random censoring).
            Durations need a model that was fitted to data from dates.
        failures: The number of failures at which the test stops (Type II).
        withdraw: How many survivors are withdrawn at random at each failure (progressive
            Type II). The failures and the withdrawals must add up to the units.

    Examples:
        >>> test = wo.LifeTest(10, withdraw=[2, 0, 0, 4])
        >>> wo.Exponential().simulate({"scale": 100}, like=test, seed=0)
        Lifetimes: 10 units, 4 failed, 6 survived
    """

    def __init__(
        self, units: Any, *, until: Any = None, failures: int | None = None, withdraw: Any = None
    ) -> None:
        self.conditions = None if np.isscalar(units) else as_table(units)
        size = units if self.conditions is None else self.conditions.height
        self.units = int(_whole("units", size, least=1, ndim=0))
        for name in ("time", "failed", "mode"):
            if self.conditions is not None and name in self.conditions:
                raise DataError(f"The simulation would replace the column {name!r}. Rename it.")
        self.until = until = aligned({"until": until}, index_of(units))["until"]
        if until is not None and not hasattr(until, "rvs"):
            days = self._times(as_time(until, True, "until="))
            # A duration is converted later, by `on_clock`, once the model's unit of time is known.
            self.until = copy.copy(until) if holds_times(until) else days
        if failures is not None and withdraw is not None:
            raise DataError("Give failures= or withdraw=, not both: withdraw= sets the failures.")
        if failures is not None:
            failures = int(_whole("failures", failures, least=1, ndim=0))
            if failures > self.units:
                raise DataError(f"{self.units} units cannot give {failures} failures.")
            withdraw = [0] * (failures - 1) + [self.units - failures]
        self.withdraw = None if withdraw is None else _whole("withdraw", withdraw, least=0, ndim=1)
        if self.withdraw is not None and (self.withdraw + 1).sum() != self.units:
            raise DataError(
                f"withdraw= accounts for {len(self.withdraw)} failures and {self.withdraw.sum()} "
                f"withdrawals, which do not add up to the {self.units} units."
            )

    def on_clock(self, dated: bool) -> Self:
        """The test with its times as numbers, for a model whose data were ``dated`` or were not."""
        test = copy.copy(self)
        if holds_times(self.until):
            test.until = self._times(as_time(self.until, dated, "until="))
        return test

    def _times(self, given: Any) -> np.ndarray:
        try:
            times = np.broadcast_to(np.array(given, float), self.units)
        except (TypeError, ValueError):
            raise DataError(
                f"until= takes one time, one for each of the {self.units} units, or a frozen SciPy "
                "distribution."
            ) from None
        if not (times > 0).all():
            raise DataError(f"until= must give times above 0, not {times[~(times > 0)][0]:g}.")
        return times

    def stops(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """When each unit would be taken off the test."""
        ends = np.inf if self.until is None else self.on_clock(False).until
        if hasattr(ends, "rvs"):
            ends = self._times(ends.rvs(size=self.units, random_state=rng))
        if self.withdraw is None:
            return np.broadcast_to(ends, lives.shape)
        if np.ptp(np.minimum(ends, 1e300)) > 0:
            raise DataError("A test that counts failures takes a single time in until=.")
        return np.minimum(ends, progressive_stops(lives[None], self.withdraw, rng)[0])

    def __repr__(self) -> str:
        return f"LifeTest of {self.units:,} units"


def _whole(name: str, given: Any, least: int, ndim: int) -> np.ndarray:
    values = np.asarray(given)
    values = snapped(values) if values.dtype.kind == "f" else values
    numeric = values.dtype.kind in "iuf" and values.ndim == ndim and np.isfinite(values).all()
    if not numeric or (values < least).any() or (values % 1).any():
        what = "a list of whole numbers" if ndim else "a whole number"
        raise DataError(f"{name} must be {what} of at least {least}, not {given!r}.")
    return values.astype(int)
