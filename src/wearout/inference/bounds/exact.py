"""Exact bounds and prediction intervals, from the pivot that a model offers.

A pivot is a function of the estimate and the true parameters whose distribution is known. Solving
it for the parameters gives their confidence distribution, over which we integrate on a grid of
normal scores: `_SCORES` for the pivot's chi-square, and in a linear model `_LINE` for the one
linear combination of coefficients on which a question depends.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import special

from wearout.contract.pivots import NormalPivot, ScalePivot
from wearout.contract.questions import Case
from wearout.contract.ranges import Range
from wearout.inference import targets
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.targets import Property, Target

_SCORES = np.linspace(-8, 8, 161)
_LINE = np.linspace(-8, 8, 81)


def _chi_square(freedom: float, scores: np.ndarray) -> np.ndarray:
    """The chi-square quantiles at Phi(scores), accurate in both tails."""
    tail = special.ndtr(-np.abs(scores))
    return 2 * np.where(
        scores < 0, special.gammaincinv(freedom / 2, tail), special.gammainccinv(freedom / 2, tail)
    )


class Exact:
    """The confidence distribution of a fit."""

    def __init__(self, optimum: Optimum, pivot: ScalePivot | NormalPivot) -> None:
        self.model, self.pivot, self.theta = optimum.surface.model, pivot, optimum.evaluation.theta
        names = [c.name for c in self.model.coefficients()]
        self.free = np.array([names.index(c.name) for c in optimum.surface.free])
        self.logged = np.array([c.range.link == "log" for c in self.model.coefficients()])
        if isinstance(pivot, NormalPivot):
            self.sigma = names.index(pivot.sigma)
            self.free = self.free[self.free != self.sigma]
            stretch = (
                optimum.evaluation.jacobian[self.free]
                / np.where(self.logged, self.theta, 1.0)[self.free, None]
            )
            # A square root of the covariance, by an SVD so as not to square the condition number.
            _, lengths, axes = np.linalg.svd(
                (stretch @ np.linalg.cholesky(optimum.covariance)).T, full_matrices=False
            )
            self.root = axes.T * lengths

    def _moved(self, steps: np.ndarray) -> np.ndarray:
        """Parameter vectors, from steps on each coefficient's link scale."""
        return np.where(
            self.logged, self.theta * np.exp(np.where(self.logged, steps, 0.0)), self.theta + steps
        )

    def _scales(self, scores: np.ndarray, extra: float = 0.0) -> np.ndarray:
        """Parameter vectors with scale = estimate * (freedom / chi-square) ** (1 / power)."""
        assert isinstance(self.pivot, ScalePivot)
        steps = np.zeros((len(scores), len(self.theta)))
        ratio = self.pivot.freedom / _chi_square(self.pivot.freedom + extra, scores)
        steps[:, self.free[0]] = np.log(ratio) / self.pivot.power
        return self._moved(steps)

    def _normals(self, scores: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Parameter vectors of a normal linear model, for each score and each row of ``normals``.

        With n observations, k coefficients and ratio = sqrt(n / chi-square(n - k)), sigma is ratio
        * estimate, and the coefficients are estimate + ratio * root @ normal.
        """
        assert isinstance(self.pivot, NormalPivot)
        ratio = np.sqrt(self.pivot.size / _chi_square(self.pivot.size - len(self.free), scores))
        steps = np.zeros((len(scores), len(normals), len(self.theta)))
        steps[..., self.free] = ratio[:, None, None] * (normals @ self.root.T)
        steps[..., self.sigma] = np.log(ratio)[:, None]
        return self._moved(steps.reshape(-1, len(self.theta)))

    def _values(self, target: Target, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(targets.values(self.model, target, vectors))

    def _direction(self, target: Target) -> np.ndarray | None:
        """The combination of the coefficients' normal errors on which the target depends, if any."""
        axes = 1e-4 * np.eye(len(self.free))
        ahead, behind = np.split(
            self._values(target, self._normals(np.zeros(1), np.vstack([axes, -axes]))), 2
        )
        size = np.linalg.norm(ahead - behind)
        return (ahead - behind) / size if size > 0 else None

    def bounds(self, target: Target, tail: float) -> np.ndarray:
        """The two bounds on the target's link scale, each with this probability beyond it."""
        z = special.ndtri([tail, 1 - tail])
        if isinstance(self.pivot, ScalePivot):
            ends = self._values(
                target, np.vstack([self._scales(z[:1]), self._scales(z[1:], self.pivot.extra)])
            )
        elif (direction := self._direction(target)) is None:
            ends = self._values(target, self._normals(z, np.zeros((1, len(self.free)))))
        else:
            table = self._values(target, self._normals(_SCORES, _LINE[:, None] * direction))
            return _quantiles(table.reshape(len(_SCORES), -1), [tail, 1 - tail])
        return np.sort(ends) if tail < 0.5 else np.sort(ends)[::-1]

    def quantiles(self, case: Case, allowed: Range, probabilities: np.ndarray) -> np.ndarray:
        """Quantiles of the law of a future value, averaged over the confidence distribution."""
        log_weights = -(_SCORES**2) / 2
        if isinstance(self.pivot, ScalePivot):
            if self.pivot.extra:
                raise ValueError(
                    "An exact prediction interval needs complete or Type II data. Use method='bootstrap'."
                )
            vectors = self._scales(_SCORES)
        else:
            direction = self._direction(Property(case, "quantile", 0.5, allowed))
            line = np.zeros(len(self.free)) if direction is None else direction
            vectors = self._normals(_SCORES, _LINE[:, None] * line)
            log_weights = (log_weights[:, None] - _LINE**2 / 2).ravel()
        return np.array(
            targets.mixture_quantiles(
                self.model, case, vectors, special.log_softmax(log_weights), probabilities
            )
        )


def _quantiles(table: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """Quantiles of a quantity T, tabulated at `_SCORES` by `_LINE` and rising along each row.

    P(T <= x) = sum over rows of weight * Phi(the value of `_LINE` at which the row reaches x).
    """
    weights = special.softmax(-(_SCORES**2) / 2)
    rows: list[Callable[[float], float]] = []
    for values in table:
        kept = np.isfinite(values) & np.append(True, values[1:] > values[:-1])
        if kept.sum() < 4:
            middle = np.median(values)
            rows.append(lambda x, at=middle: 8.0 if x > at else -8.0)  # type: ignore[misc]
            continue
        curve = scipy.interpolate.CubicSpline(values[kept], _LINE[kept])
        rows.append(lambda x, curve=curve: float(curve(np.clip(x, curve.x[0], curve.x[-1]))))  # type: ignore[misc]
    finite = table[np.isfinite(table)]

    def excess(y: float, probability: float) -> float:
        return float(weights @ special.ndtr([row(np.sinh(y)) for row in rows]) - probability)

    ends = np.arcsinh([finite.min(), finite.max()])
    return np.sinh(
        [scipy.optimize.brentq(excess, ends[0], ends[1], (p,), xtol=1e-13) for p in probabilities]
    )
