"""Work out how a life test was observed, so that a simulation can observe it in the same way."""

import numpy as np


class Censoring:
    """The plan behind the rows of one test condition, one row to a unit.

    - If every survivor was withdrawn at the last failure, the test stops at that failure number.
    - If every survivor was withdrawn at some failure, and no failures tie, the test is progressive:
      as many are withdrawn, at random, at the same failure numbers.
    - Otherwise a survivor keeps its time of withdrawal. A unit that failed gets one from the
      Kaplan-Meier estimate of the withdrawal times, beyond its own failure.
    - Units seen only at inspections are inspected again at the same times.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper = lower, upper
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
        if not np.isin(left, failures).all():
            return None
        return np.bincount(np.searchsorted(failures, left), minlength=len(failures))

    def observe(
        self, lives: np.ndarray, rng: np.random.Generator, never_exact: bool, once: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The interval in which each life is seen to end, with replicates along the first axis.

        ``never_exact`` says that the whole test saw failures only at inspections, and ``once``
        that each of its units was inspected a single time.
        """
        if once:
            visit = np.where(self.survived, self.lower, self.upper)
            return np.where(lives > visit, visit, 0.0), np.where(lives > visit, np.inf, visit)
        stop = self._stops(lives, rng)
        lower, upper = lives, lives
        if never_exact or self.inspected.any():
            blurred = self._inspect(lives)
            which = self._blurred(lives, never_exact)
            lower, upper = np.where(which, blurred[0], lives), np.where(which, blurred[1], lives)
        gone = lives > stop
        # A unit that never fails is watched for as long as any other was.
        end = np.where(np.isinf(stop), np.where(self.survived, self.lower, self.upper).max(), stop)
        gone |= np.isinf(lives)
        return np.where(gone, end, lower), np.where(gone, np.inf, np.minimum(upper, stop))

    def _stops(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.stops_at_failure:
            rank = int(self.exact.sum()) - 1
            return np.partition(lives, rank, axis=1)[:, rank : rank + 1]
        if self.withdrawals is not None:
            return progressive_stops(lives, self.withdrawals, rng)
        times, withdrawn = np.unique(self.lower[self.survived], return_counts=True)
        seen = np.sort(np.where(self.survived, self.lower, self.upper))
        # A failure tied with a withdrawal came first, so it was no longer there to withdraw.
        at_risk = len(seen) - np.searchsorted(seen, times, "right") + withdrawn
        staying = np.concatenate([[1.0], np.cumprod(1 - withdrawn / at_risk)])
        level = staying[np.searchsorted(times, self.upper)] * rng.random(lives.shape)
        drawn = np.append(times, np.inf)[np.searchsorted(-staying[1:], -level)]
        return np.where(self.survived, self.lower, np.maximum(drawn, self.upper))

    def _blurred(self, lives: np.ndarray, never_exact: bool) -> np.ndarray:
        if never_exact:
            return np.ones(lives.shape, bool)
        if self.lower[self.inspected].any():
            return np.broadcast_to(self.inspected, lives.shape)
        # Exact failures beside left-censored ones: only the time before the first look is blind.
        return lives <= self.upper[self.inspected].max()

    def _inspect(self, lives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.lower[self.inspected], self.upper[self.inspected]
        visits = np.unique([0.0, *lower, *upper])
        if (np.searchsorted(visits, upper) - np.searchsorted(visits, lower) <= 1).all():
            later = self.lower[self.survived]
            visits = np.unique([*visits, *later[later > visits[-1]]])
            visits = self._fill_gaps(visits, upper - lower)
            after = np.maximum(np.searchsorted(visits, lives), 1)
            return visits[after - 1], np.append(visits, np.inf)[after]
        # No common schedule: each unit is inspected at the pace of its own interval.
        pace = np.where(self.inspected, self.upper - self.lower, np.median(upper - lower))
        end = self.lower + np.ceil((np.minimum(lives, 1e300) - self.lower) / pace) * pace
        return np.maximum(end - pace, 0.0), end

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
