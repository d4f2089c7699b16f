"""Work out how a life test was observed, so that a simulation can observe it in the same way."""

from functools import cached_property
from typing import Any

import numpy as np


class Censoring:
    """The plan behind the rows of one test condition, each of which stands for ``count`` units.

    - If every survivor was withdrawn at the last failure, the test stops at that failure number.
    - If every survivor was withdrawn at some failure, and no failures tie, the test is progressive:
      as many are withdrawn, at random, at the same failure numbers.
    - Otherwise a survivor keeps its time of withdrawal. A unit that failed gets one from the
      Kaplan-Meier estimate of the withdrawal times, beyond its own failure.
    - Units seen only at inspections are inspected again at the same times.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, count: np.ndarray) -> None:
        self.lower, self.upper, self.count = lower, upper, count.astype(int)
        self.survived, self.exact = np.isinf(upper), lower == upper
        self.inspected = ~self.survived & ~self.exact
        last = lower[self.exact].max(initial=-1)
        self.stops_at_failure = (
            self.survived.any()
            and not self.inspected.any()
            and (lower[self.survived] == last).all()
        )
        self.withdrawals = None if self.stops_at_failure else self._progressive()

    def _progressive(self) -> np.ndarray | None:
        """How many units were withdrawn at each failure, if that accounts for every survivor."""
        failures, left = np.sort(self.lower[self.exact]), self.lower[self.survived]
        if self.inspected.any() or not len(left) or not np.diff(failures).all():
            return None
        if (self.count[self.exact] > 1).any() or not np.isin(left, failures).all():
            return None
        stage = np.searchsorted(failures, left)
        return np.bincount(stage, self.count[self.survived], len(failures)).astype(int)

    @cached_property
    def stages(self) -> list[tuple[int, int]] | None:
        """If failures decide the withdrawals: how many fail, then how many leave, in turn."""
        if self.stops_at_failure:
            return [(int(self.count[self.exact].sum()), int(self.count[self.survived].sum()))]
        if self.withdrawals is None:
            return None
        ends = np.union1d(np.flatnonzero(self.withdrawals), len(self.withdrawals) - 1)
        failures = np.diff(ends, prepend=-1)
        return list(zip(failures.tolist(), self.withdrawals[ends].tolist(), strict=True))

    def observe(
        self, lives: np.ndarray, rng: np.random.Generator, never_exact: bool, once: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The interval in which each life is seen to end, with replicates along the first axis.

        It needs a row for each unit. ``never_exact`` says that the whole test saw failures only at
        inspections, and ``once`` that each of its units was inspected a single time.
        """
        stop = np.inf if once else self._stops(lives, rng)
        return self.record(lives, stop, slice(None), never_exact, once)

    def record(
        self, lives: np.ndarray, stop: Any, rows: Any, never_exact: bool, once: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """`observe` for units of these ``rows``, given when each is withdrawn."""
        if once:
            visit = np.where(self.survived, self.lower, self.upper)[rows]
            return np.where(lives > visit, visit, 0.0), np.where(lives > visit, np.inf, visit)
        lower, upper = lives, lives
        if never_exact or self.inspected.any():
            blurred = self._inspect(lives, rows)
            which = self._blurred(lives, rows, never_exact)
            lower, upper = np.where(which, blurred[0], lives), np.where(which, blurred[1], lives)
        gone = lives > stop
        # A unit that never fails is watched for far longer than any other can be expected to last.
        longest = np.where(self.survived, self.lower, self.upper).max()
        end = np.where(np.isinf(stop), 1e3 * longest, stop)
        gone |= np.isinf(lives)
        return np.where(gone, end, lower), np.where(gone, np.inf, np.minimum(upper, stop))

    def _stops(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.stops_at_failure:
            rank = int(self.exact.sum()) - 1
            return np.partition(lives, rank, axis=1)[:, rank : rank + 1]
        if self.withdrawals is not None:
            return progressive_stops(lives, self.withdrawals, rng)
        drawn = self._drawn_stops(slice(None), rng.random(lives.shape))
        return np.where(self.survived, self.lower, drawn)

    @cached_property
    def _staying(self) -> tuple[np.ndarray, np.ndarray]:
        """The withdrawal times, and their Kaplan-Meier survival function, which starts with 1."""
        times, which = np.unique(self.lower[self.survived], return_inverse=True)
        withdrawn = np.bincount(which, self.count[self.survived], len(times))
        seen = np.where(self.survived, self.lower, self.upper)
        order = np.argsort(seen)
        before = np.append(0, np.cumsum(self.count[order]))
        # A failure tied with a withdrawal came first, so it was no longer there to withdraw.
        at_risk = before[-1] - before[np.searchsorted(seen[order], times, "right")] + withdrawn
        return times, np.concatenate([[1.0], np.cumprod(1 - withdrawn / at_risk)])

    def _drawn_stops(self, rows: Any, uniform: np.ndarray) -> np.ndarray:
        (times, staying), upper = self._staying, self.upper[rows]
        level = staying[np.searchsorted(times, upper)] * uniform
        return np.maximum(np.append(times, np.inf)[np.searchsorted(-staying[1:], -level)], upper)

    def timed_stops(self, replicates: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Without `stages`: the replicate, the row, the stop and the count of each group of units."""
        times, staying = self._staying
        many = ~self.survived & (self.count > len(times))
        few, kept = np.flatnonzero(~self.survived & ~many), np.flatnonzero(self.survived)
        few = np.repeat(few, self.count[few])
        parts: list[tuple[Any, Any, Any]] = [
            (kept, self.lower[kept], self.count[kept]),
            (few, self._drawn_stops(few, rng.random((replicates, len(few)))), 1),
        ]
        for row in np.flatnonzero(many):
            first = np.searchsorted(times, self.upper[row])
            chances = -np.diff(staying[first:], append=0.0) / staying[first]
            counts = rng.multinomial(self.count[row], chances, replicates)
            parts.append((row, np.append(times[first:], np.inf), counts))
        each = [np.broadcast_arrays(np.arange(replicates)[:, None], *part) for part in parts]
        columns = [np.hstack(column).ravel() for column in zip(*each, strict=True)]
        return tuple(column[columns[-1] > 0] for column in columns)

    def _blurred(self, lives: np.ndarray, rows: Any, never_exact: bool) -> np.ndarray:
        if never_exact:
            return np.ones(lives.shape, bool)
        if self.lower[self.inspected].any():
            return np.broadcast_to(self.inspected[rows], lives.shape)
        # With exact and left-censored failures, only those before the first inspection are censored.
        return lives <= self.upper[self.inspected].max()

    def _inspect(self, lives: np.ndarray, rows: Any) -> tuple[np.ndarray, np.ndarray]:
        if (visits := self._visits) is not None:
            after = np.maximum(np.searchsorted(visits, lives), 1)
            return visits[after - 1], np.append(visits, np.inf)[after]
        start, pace = self.lower[rows], self._paces[rows]
        end = start + np.ceil((np.minimum(lives, 1e300) - start) / pace) * pace
        return np.maximum(end - pace, 0.0), end

    @cached_property
    def _visits(self) -> np.ndarray | None:
        """The times of inspection, if all units share them."""
        lower, upper = self.lower[self.inspected], self.upper[self.inspected]
        visits = np.unique([0.0, *lower, *upper])
        if (np.searchsorted(visits, upper) - np.searchsorted(visits, lower) > 1).any():
            return None
        later = self.lower[self.survived]
        visits = np.unique([*visits, *later[later > visits[-1]]])
        # Two units of a row are enough to show that the schedule is even.
        widths = np.repeat(upper - lower, np.minimum(self.count[self.inspected], 2))
        return self._fill_gaps(visits, widths)

    @cached_property
    def _paces(self) -> np.ndarray:
        """Each unit's time between inspections, taken from its own interval if there is no schedule."""
        widths = self.upper - self.lower
        usual = weighted_median(widths[self.inspected], self.count[self.inspected])
        return np.where(self.inspected, widths, usual)

    @staticmethod
    def _fill_gaps(visits: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Put back the visits of an even schedule at which nothing was found."""
        if len(widths) < 2 or np.ptp(widths) > 1e-9 * widths[0]:
            return visits
        steps = (visits - visits[1]) / widths[0]
        if not np.allclose(steps[1:], np.round(steps[1:])) or steps[-1] - steps[0] > 1e5:
            return visits
        missed = np.setdiff1d(np.arange(np.floor(steps[0] + 1e-9) + 1, steps[-1]), np.round(steps))
        return np.unique([*visits, *(visits[1] + missed * widths[0])])


def stopped_together(lower: np.ndarray, upper: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each row: whether its group has survivors, and all of them were watched to its very end."""
    survived = np.isinf(upper)
    first, last = np.full(group.max() + 1, np.inf), np.zeros(group.max() + 1)
    np.minimum.at(first, group[survived], lower[survived])
    np.maximum.at(last, group, np.where(survived, lower, upper))
    return (first == last)[group]


def weighted_median(values: np.ndarray, count: np.ndarray) -> float:
    """The median of the values, each repeated ``count`` times."""
    order = np.argsort(values)
    reached = np.cumsum(count[order])
    middle = np.searchsorted(reached, [(reached[-1] - 1) // 2, reached[-1] // 2], "right")
    return float(values[order[middle]].mean())


def progressive_stops(
    lives: np.ndarray, withdrawals: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """When each unit leaves a test that withdraws so many survivors, at random, at each failure.

    Replicates run along the first axis. A unit that is never withdrawn gets infinity.
    """
    stops, each = np.full(lives.shape, np.inf), np.arange(len(lives))[:, None]
    running, failed = np.argsort(lives, axis=1), 0
    for stage in np.flatnonzero(withdrawals).tolist():
        failing, running = np.split(running, [stage + 1 - failed], axis=1)
        failed, drawn = stage + 1, np.argsort(rng.random(running.shape), axis=1)
        leaving, staying = np.split(drawn, [withdrawals[stage]], axis=1)
        stops[each, running[each, leaving]] = lives[each, failing[:, -1:]]
        running = running[each, np.sort(staying, axis=1)]
    return stops
