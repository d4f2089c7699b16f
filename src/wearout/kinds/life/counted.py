"""Simulate rows with large counts, in a time that depends only on the distinct outcomes.

The lives of a group are quantiles of uniform order statistics. If two of them are recorded alike, as
survivors or as failures between the same inspections, so is every unit in between. Only the others
are drawn, by bisection of the ranks, and the law is that of simulating each unit.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearout.contract.rows import group_codes
from wearout.errors import TooManyUnitsError
from wearout.kinds.life.censoring import Censoring

_BELOW_ONE = 1 - 2.0**-53
#: The largest population that NumPy's hypergeometric sampler accepts.
_MOST_IN_AN_URN = 10**9
#: A function of the replicate, the row and a number, for each of some units.
OfUnits = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]


class Groups(NamedTuple):
    """Units that share a replicate, a row of the data and a time of withdrawal."""

    replicate: np.ndarray
    row: np.ndarray
    stop: np.ndarray
    units: np.ndarray


class Outcomes(NamedTuple):
    """Units that were recorded alike."""

    replicate: np.ndarray
    row: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    mode: np.ndarray
    units: np.ndarray


class CountedTest:
    """Some replicates of one test.

    Args:
        plans: The rows of each test condition, with their plan.
        lives: Gives the lives at some probabilities, and their modes or None.
        failed_by: Gives the probabilities of failing by some times.
        seen: ``never_exact`` and ``once``, as `Censoring.observe` takes them.
        most: How many outcomes a replicate may have, on average.
    """

    def __init__(
        self,
        plans: Sequence[tuple[np.ndarray, Censoring]],
        lives: OfUnits,
        failed_by: OfUnits,
        seen: tuple[bool, bool],
        replicates: int,
        most: int,
        rng: np.random.Generator,
    ) -> None:
        self.plans, self.lives, self.failed_by, self.seen = plans, lives, failed_by, seen
        self.replicates, self.most, self.rng = replicates, most, rng
        self.plan_of, self.place = np.empty((2, sum(len(rows) for rows, _ in plans)), int)
        for k, (rows, _) in enumerate(plans):
            self.plan_of[rows], self.place[rows] = k, np.arange(len(rows))

    def run(self) -> Outcomes:
        """The distinct outcomes, in order of replicate and row."""
        found, timed = [], []
        for rows, plan in self.plans:
            if plan.stages is None:
                replicate, own, stop, count = plan.timed_stops(self.replicates, self.rng)
                timed.append(Groups(replicate, rows[own], stop, count))
            else:
                found += self._in_stages(rows, plan)
        if timed:
            found += self._by_halving(_joined(timed))
        every = _joined(found)
        every = _taken(every, every.units > 0)
        codes = group_codes([every.mode, every.upper, every.lower, every.row, every.replicate])
        merged = _taken(every, np.unique(codes, return_index=True)[1])
        return merged._replace(units=np.bincount(codes, every.units))

    def _recorded(self, groups: Groups, lives: np.ndarray, modes: Any) -> Outcomes:
        lower, upper = np.empty_like(lives), np.empty_like(lives)
        plan_of = self.plan_of[groups.row]
        order = np.argsort(plan_of, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(plan_of[order])) + 1):
            if len(own):
                plan, rows = self.plans[plan_of[own[0]]][1], self.place[groups.row[own]]
                lower[own], upper[own] = plan.record(lives[own], groups.stop[own], rows, *self.seen)
        # -1 marks a record that says nothing of a mode.
        mode = np.full(len(lives), -1) if modes is None else np.where(upper < np.inf, modes, -1)
        return Outcomes(groups.replicate, groups.row, lower, upper, mode, groups.units)

    def _one_of_each(self, groups: Groups, levels: np.ndarray) -> Outcomes:
        lives = self.lives(groups.replicate, groups.row, np.clip(levels, 1e-300, _BELOW_ONE))
        return self._recorded(groups._replace(units=np.ones(len(levels), int)), *lives)

    def _by_halving(self, groups: Groups) -> list[Outcomes]:
        rng, low = self.rng, self.rng.beta(1, groups.units)
        first = self._one_of_each(groups, low)
        found, more = [first], groups.units > 1
        groups, first, low = _taken(groups, more), _taken(first, more), low[more]
        high = low + (1 - low) * rng.beta(groups.units - 1, 1)
        last = self._one_of_each(groups, high)
        found.append(last)
        # From here a group is the units strictly between two that are known.
        groups, drawn = groups._replace(units=groups.units - 2), len(more) + len(low)
        while len(low):
            alike = (first.lower == last.lower) & (first.upper == last.upper) & (first.mode < 0)
            # Between two timed failures, or two with a mode, each unit has a record of its own.
            timed = (first.lower == first.upper) & (last.lower == last.upper)
            singly = ~alike & (timed | (last.mode >= 0))
            found.append(_taken(first._replace(units=groups.units), alike))
            self._check(drawn := drawn + int(groups.units[singly].sum()))
            each = np.repeat(np.flatnonzero(singly), groups.units[singly])
            found.append(
                self._one_of_each(
                    _taken(groups, each), low[each] + (high - low)[each] * rng.random(len(each))
                )
            )
            split = ~alike & ~singly & (groups.units > 0)
            groups, first, last = (_taken(part, split) for part in (groups, first, last))
            low, high, below = low[split], high[split], groups.units // 2
            above = groups.units - 1 - below
            level = low + (high - low) * rng.beta(below + 1, above + 1)
            found.append(middle := self._one_of_each(groups, level))
            self._check(drawn := drawn + len(level))
            groups = _joined([groups._replace(units=below), groups._replace(units=above)])
            first, last = _joined([first, middle]), _joined([middle, last])
            low, high = np.append(low, level), np.append(level, high)
        return found

    def _in_stages(self, rows: np.ndarray, plan: Censoring) -> list[Outcomes]:
        """Progressive Type II censoring: each stage waits for some failures, then withdraws units."""
        found: list[Outcomes] = []
        size, rng = self.replicates, self.rng
        running, reached = np.tile(plan.count, (size, 1)), np.zeros((size, len(rows)))
        replicate, own = np.divmod(np.arange(running.size), len(rows))
        for failures, withdrawn in plan.stages or ():
            # Only the first few lives of each row can be among the next failures.
            widths = np.minimum(running.max(axis=0), failures)
            self._check(size * int(widths.sum()))
            source, starts = np.repeat(np.arange(len(rows)), widths), np.cumsum(widths) - widths
            left = running[:, source] - (np.arange(len(source)) - starts[source])
            gaps = rng.standard_exponential(left.shape) / np.maximum(left, 1)
            hazards = np.hstack([part.cumsum(axis=1) for part in np.split(gaps, starts[1:], 1)])
            levels = reached[:, source] - (1 - reached[:, source]) * np.expm1(-hazards)
            whose, where = np.nonzero(left > 0)
            lives, modes = self.lives(
                whose, rows[source[where]], np.clip(levels[whose, where], 1e-300, _BELOW_ONE)
            )
            order, firsts = np.lexsort([lives, whose]), np.searchsorted(whose, np.arange(size))
            next_up = order[firsts[:, None] + np.arange(failures)]
            stop, picks = lives[next_up[:, -1]], next_up.ravel()
            whose, where = whose[picks], source[where[picks]]
            failing = Groups(whose, rows[where], stop[whose], np.ones(len(picks), int))
            modes = None if modes is None else modes[picks]
            found.append(self._recorded(failing, lives[picks], modes))
            np.subtract.at(running, (whose, where), 1)
            leaving = np.array([self._chosen(urn, withdrawn) for urn in running])
            gone = Groups(replicate, rows[own], stop[replicate], leaving.ravel())
            found.append(self._recorded(gone, np.full(len(own), np.inf), None))
            if (running := running - leaving).any():
                reached = self.failed_by(replicate, rows[own], gone.stop).reshape(running.shape)
        return found

    def _chosen(self, urn: np.ndarray, number: int) -> np.ndarray:
        if number == urn.sum():
            return urn
        if urn.sum() >= _MOST_IN_AN_URN:
            raise TooManyUnitsError(f"{urn.sum():,} units are too many to withdraw from at random.")
        return self.rng.multivariate_hypergeometric(urn, number)

    def _check(self, drawn: int) -> None:
        if drawn > self.most * self.replicates:
            raise TooManyUnitsError(
                f"At these parameters a simulated test has over {self.most:,} failures that each "
                "need a time or a mode of their own, which are too many to draw one by one."
            )


def _taken(table: Any, rows: np.ndarray) -> Any:
    return type(table)(*(column[rows] for column in table))


def _joined(tables: Sequence[Any]) -> Any:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))
