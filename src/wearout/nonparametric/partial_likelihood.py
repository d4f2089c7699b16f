"""Cox's partial likelihood and its maximum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from wearout.data import Lifetimes
from wearout.errors import FitError, NoMaximumError, listing
from wearout.nonparametric.risk import risk_table

# Efron's rule has a term for every failed unit.
_MOST_FAILURES = 20_000_000


class PartialLikelihoodPoint(NamedTuple):
    """The likelihood at ``slopes``. The last four have a row for each time of failure."""

    slopes: np.ndarray
    value: float
    score: np.ndarray
    information: np.ndarray
    expected: np.ndarray  # the cumulative hazard that each row has met
    jump: np.ndarray  # of the cumulative hazard where all terms are 0
    jump_variance: np.ndarray
    jump_gradient: np.ndarray
    mean: np.ndarray  # of the terms over the risk set


def _blocks(first: np.ndarray, stop: np.ndarray, size: int) -> tuple[sparse.csr_array, ...]:
    """Two matrices whose product marks the range [first, stop) of each row.

    Ranges are cut into aligned blocks of 1, 2, 4, ... times. A sum over a risk set then needs no
    subtraction, which would lose the early units beside late entrants of far higher risk.
    """
    rows, times, by_row, by_time = np.arange(len(first)), np.arange(size), [], []
    for level in range(size.bit_length()):
        left, right = ((first < stop) & (edge % 2 == 1) for edge in (first, stop))
        places = np.append(rows[left], rows[right]), np.append(first[left], stop[right] - 1)
        width = (size >> level) + 1
        by_row.append(sparse.csr_array((np.ones(len(places[0])), places), (len(rows), width)))
        by_time.append(sparse.csr_array((np.ones(size), (times >> level, times)), (width, size)))
        first, stop = (first + 1) // 2, stop // 2
    return sparse.hstack(by_row, "csr"), sparse.vstack(by_time, "csr")


class PartialLikelihood:
    """The partial likelihood of standardised terms ``x``. A count is that many tied units."""

    def __init__(self, data: Lifetimes, x: np.ndarray, ties: str) -> None:
        self.x, self.count, self.failed = x, data.count, data.failed
        self.time, _, self.failures = risk_table(data)
        size = len(self.time)
        first, stop = (np.searchsorted(self.time, t, "right") for t in (data.entry, data.lower))
        self.in_block, self.block_times = _blocks(first, stop, size)
        rows = np.flatnonzero(self.failed)
        self.fails_at = sparse.csr_array(
            (np.ones(len(rows)), (rows, stop[rows] - 1)), (len(x), size)
        )
        # Each factor of the likelihood: its time, its power, and Efron's fraction of ties removed.
        self.step, self.power, self.gone = np.arange(size), self.failures, np.zeros(size)
        if ties == "efron":
            if self.failures.sum() > _MOST_FAILURES:
                raise FitError(
                    f"Efron's rule takes at most {_MOST_FAILURES:,} failures. Use ties='breslow'."
                )
            self.step = np.repeat(self.step, self.failures.astype(int))
            earlier = (np.cumsum(self.failures) - self.failures)[self.step]
            self.gone = (np.arange(len(self.step)) - earlier) / self.failures[self.step]
            self.power = np.ones(len(self.step))

    def __call__(self, slopes: np.ndarray) -> PartialLikelihoodPoint:
        x, step, gone = self.x, self.step, self.gone
        linear = x @ slopes
        risk = np.exp(linear)
        moments = (self.count * risk)[:, None] * np.column_stack([np.ones(len(x)), x])
        at_risk, tied = self.block_times.T @ (self.in_block.T @ moments), self.fails_at.T @ moments
        total = at_risk[:, 0]
        mean, tied = at_risk[:, 1:] / total[:, None], tied / total[:, None]
        left, tied = 1 - gone * tied[step, 0], tied[:, 1:]
        # Sums over each time's factors, of gone^k / left and of gone^k / left².
        a0, a1 = (np.bincount(step, self.power * gone**k / left)[:, None] for k in range(2))
        b0, b1, b2 = (np.bincount(step, self.power * gone**k / left**2)[:, None] for k in range(3))
        jump = a0[:, 0] / total
        met = self.in_block @ (self.block_times @ jump) - self.fails_at @ (a1[:, 0] / total)
        expected = risk * met
        pull = b0 * mean - b1 * tied
        squares = mean.T @ pull + tied.T @ (b2 * tied - b1 * mean)
        return PartialLikelihoodPoint(
            slopes,
            value=(self.count * self.failed) @ linear - self.power @ np.log(total[step] * left),
            score=x.T @ (self.count * (self.failed - expected)),
            information=(x.T * (self.count * expected)) @ x - squares,
            expected=expected,
            jump=jump,
            jump_variance=b0[:, 0] / total / total,
            jump_gradient=-pull / total[:, None],
            mean=(a0 * mean - a1 * tied) / self.failures[:, None],
        )

    def maximise(self, terms: Sequence[str]) -> PartialLikelihoodPoint:
        """The verified maximum, or an error that names the ``terms`` at fault."""
        start = self(np.zeros(len(terms)))
        sizes, directions = np.linalg.eigh(start.information)
        if sizes[0] <= 1e-11 * max(sizes[-1], (self.count * start.expected) @ self.x[:, 0] ** 2):
            raise NoMaximumError(
                f"The data cannot tell the effect of {_named(terms, directions[:, 0])}: among the "
                "units at risk it is constant, or follows from the other terms. Drop a covariate."
            )
        with np.errstate(all="ignore"):
            point, converged = self._newton(start)
        # If a coefficient diverges the score also goes to 0, but then so does the information.
        kept = linalg.eigvalsh(point.information, start.information)[0]
        if not converged or kept < 1e-5:
            direction = self._endless_direction(start.score)
            if direction is not None:
                raise NoMaximumError(
                    "The partial likelihood rises for ever with the effect of "
                    f"{_named(terms, direction)}: every failure came from the extreme of the "
                    "units then at risk, as when a level has no failures. Merge levels, drop the "
                    "covariate, or sample a parametric model with a prior."
                )
        if not converged or kept <= 0:
            raise FitError(
                "The partial likelihood did not reach a verified maximum. Look for extreme values "
                "of a covariate, or use its logarithm."
            )
        return point

    def _newton(self, point: PartialLikelihoodPoint) -> tuple[PartialLikelihoodPoint, bool]:
        for _ in range(60):
            try:
                move = linalg.cho_solve(linalg.cho_factor(point.information), point.score)
            except linalg.LinAlgError:
                break
            for share in 0.5 ** np.arange(40):
                trial = self(point.slopes + share * move)
                finite = all(np.isfinite(part).all() for part in trial)
                if finite and trial.value >= point.value - 1e-12 * (1 + abs(point.value)):
                    break
            else:
                break
            if move @ point.score < 1e-15:
                return trial, True
            point = trial
        return point, False

    def _endless_direction(self, score: np.ndarray) -> np.ndarray | None:
        """Slopes under which each failure has the highest risk of its set, by linear programming.

        The other unknowns are an upper bound on the log risk for each block, and one for each time.
        """
        x, (blocks, times) = self.x, self.block_times.shape
        row, row_block = self.in_block.nonzero()
        block, block_time = self.block_times.nonzero()
        failure, failure_time = self.fails_at.nonzero()
        of_block, of_time = (sparse.eye_array(size, format="csr") for size in (blocks, times))
        order = sparse.block_array(
            [
                [sparse.csr_array(x[row]), -of_block[row_block], None],
                [None, of_block[block], -of_time[block_time]],
                [sparse.csr_array(-x[failure]), None, of_time[failure_time]],
            ]
        )
        best = optimize.linprog(
            np.append(-score / (np.abs(score).max() or 1), np.zeros(blocks + times)),
            A_ub=order,
            b_ub=np.zeros(order.shape[0]),
            bounds=[(-1, 1)] * len(score) + [(None, None)] * (blocks + times),
        )
        if not best.success:
            raise FitError("The partial likelihood is nearly flat, and may have no maximum.")
        return best.x[: len(score)] if best.fun < -1e-7 else None


def _named(terms: Sequence[str], direction: np.ndarray) -> str:
    return listing(term for term, size in zip(terms, direction, strict=True) if abs(size) > 1e-6)
