"""Search the parameter values that a test accepts, where the test has no useful gradient.

Such a set is ragged, and may be long, curved or unbounded. The search is differential evolution:
points move by the differences between other points, which adapts to any scale and direction.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wearout.contract import Model
from wearout.errors import FitError
from wearout.inference import targets
from wearout.inference.depth.residual_tests import ResidualTest, Verdict
from wearout.inference.optimum.batches import in_blocks
from wearout.inference.targets import Target

_ROUNDS, _TRIED = 50, 64
#: The search's limit in standard coordinates. A set that reaches it counts as unbounded.
_WALL = 16.0


class Search:
    """Searches the standard coordinates of ``model`` for the values that a test accepts.

    It starts around ``centre``, with the covariance root @ root.T. ``model`` may hold more
    parameters fixed than the test's own model does.
    """

    def __init__(
        self, test: ResidualTest, model: Model, centre: np.ndarray, root: np.ndarray
    ) -> None:
        self.test, self.model, self.centre, self.root = test, model, centre, root
        self.size = 64 * int(np.clip(len(centre), 1, 8))
        self._sets: dict[float, np.ndarray] = {}

    def vectors(self, points: np.ndarray) -> np.ndarray:
        """The coefficients at each point."""
        return in_blocks(lambda block: targets.vectors_at(self.model, block), points, 1)

    def _judge(self, points: np.ndarray) -> np.ndarray:
        """The log p-value at each point, or minus infinity beyond `_WALL`."""
        outside = np.abs(points - self.centre).max(axis=1) > _WALL
        verdict = self.test(self.vectors(np.where(outside[:, None], self.centre, points)))
        return np.where(outside, -np.inf, verdict.log_p)

    def _stepped(
        self, points: np.ndarray, among: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        one, other = among[rng.integers(len(among), size=(2, len(points)))]
        stride = 1.5 * 2 ** -rng.uniform(0, 4, (len(points), 1))
        return (
            points + stride * (one - other) + 0.02 * rng.standard_normal(points.shape) @ self.root.T
        )

    @cached_property
    def _climbed(self) -> tuple[np.ndarray, np.ndarray]:
        """Points moved towards high p-values from up to 128 standard errors away, and their log p."""
        rng = np.random.default_rng(0)
        spread = 2 ** rng.uniform(-1, 7, (self.size, 1)) * (np.arange(self.size) > 0)[:, None]
        points = (
            self.centre + spread * rng.standard_normal((self.size, len(self.root))) @ self.root.T
        )
        log_p = self._judge(points)
        for _ in range(_ROUNDS):
            better = points[np.argsort(-log_p)[: self.size // 2]]
            # Half the points step from their own position, so that not all converge on one peak.
            alone = (rng.random(self.size) < 0.5)[:, None]
            origins = np.where(alone, points, better[rng.integers(len(better), size=self.size)])
            trial = self._stepped(origins, better, rng)
            found = self._judge(trial)
            points[found >= log_p], log_p = trial[found >= log_p], np.maximum(found, log_p)
        return points, log_p

    def deepest(self) -> Verdict:
        """The test result at the point with the largest p-value."""
        points, log_p = self._climbed if len(self.centre) else (self.centre[None], np.zeros(1))
        return self.test(self.vectors(points[[np.argmax(log_p)]]))

    def accepted(self, level: float) -> np.ndarray:
        """Points spread over the confidence set."""
        if level not in self._sets:
            (points, log_p), rng = self._climbed, np.random.default_rng(1)
            inside = points[log_p > np.log1p(-level)]
            if not len(inside):
                raise FitError(
                    f"method={self.test.method!r} rejects every value of the parameters at the level "
                    f"{level:g} (the largest p-value is {np.exp(log_p.max()):.2g}), so the model "
                    "does not suit these data."
                )
            walkers, seen = np.resize(inside, points.shape), [inside]
            for _ in range(_ROUNDS):
                trial = self._stepped(walkers, walkers, rng)
                passed = self._judge(trial) > np.log1p(-level)
                walkers[passed] = trial[passed]
                seen.append(trial[passed])
            self._sets[level] = np.concatenate(seen)
        return self._sets[level]

    def median(self, target: Target, level: float) -> float:
        """The median of the target over the confidence set, which outliers cannot move far."""
        points = self.accepted(level)
        # The later points have had the most steps in which to spread evenly.
        picks = np.linspace(len(points) // 2, len(points) - 1, 4 * _TRIED).astype(int)
        values = [
            targets.values(self.model, target, self.vectors(block))
            for block in np.split(points[picks], 4)
        ]
        return float(np.nanquantile(np.concatenate(values), 0.5, method="inverted_cdf"))

    def largest(self, target: Target, sign: float, level: float) -> float:
        """The largest value of ``sign`` times the target over the confidence set."""
        points, rng = self.accepted(level), np.random.default_rng(2)

        def value(at: np.ndarray) -> np.ndarray:
            found = targets.values(
                self.model, target, self.vectors(np.resize(at, (_TRIED, len(at.T))))
            )
            return np.nan_to_num(
                sign * np.asarray(found)[: len(at)], nan=-np.inf, neginf=-np.inf, posinf=np.inf
            )

        tried = points[rng.choice(len(points), _TRIED)]
        values = value(tried)
        for _ in range(6):
            if values.max() == np.inf or not np.isfinite(values).any():
                return float(values.max())
            best = tried[np.argsort(-values)[:16]]
            trial = self._stepped(np.resize(best, (4 * self.size, len(best.T))), best, rng)
            points = np.vstack([points, trial[self._judge(trial) > np.log1p(-level)]])
            guess = _plane(tried, values)(points)
            chosen = np.argsort(-guess)[:_TRIED]
            tried, values = (
                np.vstack([tried, points[chosen]]),
                np.append(values, value(points[chosen])),
            )
            points = np.delete(points, chosen[: len(points) - 1], axis=0)
        near = np.abs(tried - self.centre).max(axis=1) < _WALL / 2
        inner = values[near & np.isfinite(values)]
        still_rising = not len(inner) or values.max() - inner.max() > 0.1 * np.ptp(inner) + 1e-9
        return np.inf if still_rising else float(values.max())


def _plane(points: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A plane fitted to the larger half of the values, used only to pick points to evaluate."""
    kept = np.isfinite(values) & (values >= np.median(values))
    slope = np.linalg.lstsq(
        points[kept] - points[kept].mean(axis=0), values[kept] - values[kept].mean()
    )
    return lambda at: at @ slope[0]
