"""Turnbull's estimate, for failures that are known only to intervals.

The unknowns are the jumps of the cumulative hazard. In them the log-likelihood is concave, even
with late entry, so a point that meets the Kuhn-Tucker conditions is the global maximum.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from wearout.data import Lifetimes
from wearout.errors import FitError
from wearout.nonparametric.curve import Curve, HazardSteps
from wearout.nonparametric.risk import covering, end_of_watch, observed, warn_of_gaps

_ITERATIONS = 200


def turnbull(data: Lifetimes) -> Curve:
    """The maximum-likelihood survival curve under any censoring and late entry.

    The data place each step only within an interval. There the estimate is a straight line, and
    the bounds allow for a step at either end. Bounds come from the observed information, with
    the places of the steps taken as known, and can cover less often than stated.

    Raises:
        FitError: The maximum could not be verified.

    Examples:
        >>> data = wo.Lifetimes(lower=[0, 10, 20, 30], upper=[10, 20, 30, None], count=[2, 5, 4, 3])
        >>> round(float(wo.turnbull(data).survival(20).estimate), 4)
        0.5
    """
    data = observed(data)
    steps = turnbull_steps(data)
    warn_of_gaps(data, steps.time[steps.log_hazard == np.inf])
    return Curve("Turnbull", "log-log", end_of_watch(data), data.time_name, steps, dated=data.dated)


def turnbull_steps(data: Lifetimes) -> HazardSteps:
    """The steps of the estimate, for rows with positive counts."""
    start, time, (entered, first, stop) = _innermost(data)
    exposure = covering(entered, first, data.count, len(time))
    first, stop, count = first[data.failed], stop[data.failed], data.count[data.failed]
    # A jump that no unit is known to survive is infinite, and rows that span it drop out.
    certain = (exposure == 0) & (covering(first, stop, count, len(time)) > 0)
    left = _cumulative(certain)[first] == _cumulative(certain)[stop]
    free = covering(first[left], stop[left], count[left], len(time)) > 0
    jumps, variance = np.where(certain, np.inf, 0.0), np.zeros(len(time))
    if free.any():
        spans = _cumulative(free)[np.array([first[left], stop[left]])]
        spans, same = np.unique(spans, axis=1, return_inverse=True)
        problem = _Problem(exposure[free], spans[0], spans[1], np.bincount(same, count[left]))
        jumps[free] = problem.maximise()
        variance[free & (jumps > 0)] = problem.variance(jumps[free])
    keep = (jumps > 0) & (_cumulative(certain)[:-1] == 0)
    return HazardSteps.of(start[keep], time[keep], np.cumsum(jumps[keep]), variance[keep])


def _cumulative(values: np.ndarray) -> np.ndarray:
    """The cumulative sums, with a leading 0."""
    return np.append(0, np.cumsum(values))


def _innermost(data: Lifetimes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals that can hold a step, and how many precede each entry, lower and upper end."""
    ends = np.array([data.entry, np.maximum(data.lower, data.entry), data.upper])
    times = np.unique(ends)
    # An exact failure is an interval that opens just before its time.
    keys = 2 * np.searchsorted(times, ends)
    keys[1] -= data.exact
    # An entry closes an interval as an upper end does (Frydman, 1994).
    opens, closes = np.unique(keys[1]), np.unique(keys[[0, 2]])
    close = closes[np.searchsorted(closes, opens, "right")]
    inner = close <= np.append(opens[1:], close[-1])
    opens, close = opens[inner], close[inner]
    return times[(opens + 1) // 2], times[close // 2], np.searchsorted(close, keys, "right")


@dataclass(frozen=True)
class _Problem:
    """``exposure`` units survive each jump; ``count`` units fail in the jumps [first, stop)."""

    exposure: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    count: np.ndarray

    def spanned(self, jumps: np.ndarray) -> np.ndarray:
        # Extended precision, because a small jump may follow a large total.
        total = _cumulative(jumps.astype(np.longdouble))
        return (total[self.stop] - total[self.first]).astype(float)

    def spread(self, weights: np.ndarray) -> np.ndarray:
        return covering(self.first, self.stop, weights, len(self.exposure))

    def odds(self, jumps: np.ndarray) -> np.ndarray:
        """S / (1 - S) for each row, where S = exp(-sum of the jumps that it spans)."""
        spanned = self.spanned(jumps)
        return np.exp(-spanned) / -np.expm1(-spanned)

    def log_likelihood(self, jumps: np.ndarray) -> float:
        with np.errstate(divide="ignore"):
            return self.count @ np.log(-np.expm1(-self.spanned(jumps))) - self.exposure @ jumps

    def factorise(self, curvature: np.ndarray, support: np.ndarray) -> SuperLU:
        """LU factors of the sparse information on the cumulative sums of the jumps in ``support``."""
        size, rank = support.sum(), _cumulative(support)
        # A slight ridge on each jump keeps the matrix nonsingular.
        weights = np.append(curvature, 1e-10 * self.exposure[support])
        low = np.append(rank[self.first], np.arange(size))
        high = np.append(rank[self.stop], np.arange(size) + 1)
        weights = np.where(low == high, 0, weights)
        places = np.concatenate([low, high, low, high]), np.concatenate([low, high, high, low])
        matrix = sparse.csc_array((np.concatenate([weights, weights, -weights, -weights]), places))
        return splu(matrix[1:, 1:], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def start(self) -> np.ndarray:
        """The fewest jumps that explain every failure, sized by some steps of EM."""
        support, last = np.zeros(len(self.exposure), bool), -1
        for row in np.argsort(self.stop):
            if self.first[row] > last:
                last = self.stop[row] - 1
                support[last] = True
        failing = self.spread(self.count / self.spanned(support))
        jumps = np.where(support, np.log1p(failing / self.exposure), 0)
        for _ in range(20):
            expected = self.spread(self.count * (1 + self.odds(jumps)))
            jumps *= expected / (self.exposure + self.spread(self.count))
        return jumps

    def maximise(self) -> np.ndarray:
        """Newton's method on a support that grows and shrinks, until no jump can do better."""
        jumps = self.start()
        tolerance = 1e-9 * self.exposure + 1e-14 * self.exposure.max()
        for _ in range(_ITERATIONS):
            odds = self.odds(jumps)
            score = self.spread(self.count * odds) - self.exposure
            if (np.where(jumps > 0, np.abs(score), score) <= tolerance).all():
                return jumps
            # Between each two jumps, add the place with the largest score to the support.
            gap, gain = np.cumsum(jumps > 0), np.where(jumps > 0, 0, score / tolerance)
            best = np.ones(gap[-1] + 1)
            np.maximum.at(best, gap, gain)
            support = (jumps > 0) | (gain == best[gap])
            target = self.newton(jumps, score, self.count * odds * (1 + odds), support)
            value, rise = self.log_likelihood(jumps), score @ (target - jumps)
            for share in 0.5 ** np.arange(50):
                trial = (1 - share) * jumps + share * target
                if self.log_likelihood(trial) >= value + 0.1 * share * rise - 1e-13 * abs(value):
                    jumps = trial
                    break
        raise FitError(
            f"Turnbull's estimate did not reach a verified maximum in {_ITERATIONS} iterations. "
            "Round the times to fewer distinct values, or fit a parametric model."
        )

    def newton(
        self, jumps: np.ndarray, score: np.ndarray, curvature: np.ndarray, support: np.ndarray
    ) -> np.ndarray:
        """Maximise the quadratic approximation, dropping each jump that reaches 0 on the way."""
        point = jumps.copy()
        while support.any():
            slope = (score - self.spread(curvature * self.spanned(point - jumps)))[support]
            totals = self.factorise(curvature, support).solve(-np.diff(slope, append=0))
            move = np.zeros_like(point)
            move[support] = np.diff(totals, prepend=0)
            room = np.divide(point, -move, out=np.full_like(point, np.inf), where=move < 0)
            if room.min() >= 1:
                return np.maximum(point + move, 0)
            support = support & (room > room.min())
            point = np.where(support, np.maximum(point + room.min() * move, 0), 0)
        return point

    def variance(self, jumps: np.ndarray) -> np.ndarray:
        """The variance of the cumulative hazard after each jump that is not 0."""
        odds, size = self.odds(jumps), int(np.count_nonzero(jumps))
        factors = self.factorise(self.count * odds * (1 + odds), jumps > 0)
        blocks = (
            factors.solve(np.eye(size, min(256, size - first), -first)).diagonal(-first).copy()
            for first in range(0, size, 256)
        )
        return np.concatenate(list(blocks))
