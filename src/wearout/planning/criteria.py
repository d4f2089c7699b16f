"""What makes one design better than another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.errors import DataError, listing
from wearout.planning.information import Experiment
from wearout.planning.region import Region

#: Added to the information during a search, which may pass through singular designs.
_RIDGE = 1e-9
#: Less information than this counts as none. A uniform design on the region has information 1.
_NOTHING = 1e-13


class Problem:
    """An experiment, a region and a criterion.

    Information matrices have the parameter vectors on their first axis. They are in coordinates in
    which the uniform design on the region has the identity, so that an intercept and a slope are
    not ill-conditioned.
    """

    def __init__(
        self,
        experiment: Experiment,
        region: Region,
        criterion: str,
        use: Mapping[str, Any] | None,
        probability: float,
    ) -> None:
        self.experiment, self.region, self.criterion = experiment, region, criterion
        self.use, self.probability = use, probability
        #: The share of the "D" criterion that is mixed into the loss of a quantile.
        self.blend = 0.0
        chances, scores = experiment.settle(region.conditions(region.grid))
        if experiment.failing(chances).max(axis=1).min() < 1e-12:
            some = " for some of the parameter values" * (len(chances) > 1)
            raise DataError(
                f"No unit would fail by {experiment.until:g} at any condition{some}. Test for "
                "longer or at a higher stress, or check the planning values."
            )
        self.basis = self._whitening(np.sqrt(chances / chances.shape[1])[..., None] * scores)
        self.on_grid = self._matrices(chances, scores)
        self.slope: Any = None
        if use is not None:
            value, slope = (each[:, 0] for each in experiment.log_quantiles(use, probability))
            if not (np.isfinite(slope).all() and np.abs(value).max() < 230):
                raise DataError(
                    f"The {probability:g} quantile of life in use is not a finite, positive time, "
                    "so it has no precision to plan for."
                )
            self.slope = np.einsum("dp,dpq->dq", slope, self.basis)

    @property
    def bound(self) -> int:
        """The equivalence theorem's bound: the number of parameters for "D", and else 1."""
        return len(self.experiment.names) if self.criterion == "D" else 1

    def _whitening(self, roots: np.ndarray) -> np.ndarray:
        roots = roots.reshape(len(roots), -1, roots.shape[-1])
        sizes = np.maximum(np.linalg.norm(roots, axis=1, keepdims=True), 1e-300)
        _, lengths, axes = np.linalg.svd(np.linalg.qr(roots / sizes, mode="r"))
        if lengths.min() < 1e-10:
            share = np.abs(axes[np.argmin(lengths[:, -1]), -1])
            names = [n for n, s in zip(self.experiment.names, share, strict=True) if s > 0.05]
            raise DataError(
                f"No test in this region can {'tell apart' if names[1:] else 'estimate'} "
                f"{listing(names)}. Allow more levels, or hold a parameter with model.fix."
            )
        return (axes / sizes / lengths[..., None]).swapaxes(1, 2)

    def _matrices(self, chances: np.ndarray, scores: np.ndarray) -> np.ndarray:
        roots = np.sqrt(chances)[..., None] * scores @ self.basis[:, None]
        return roots.swapaxes(2, 3) @ roots

    def under(self, conditions: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The information of one unit under each condition, and its chance of failing."""
        chances, scores = self.experiment.outcomes(conditions)
        return self._matrices(chances, scores), self.experiment.failing(chances)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The information of one unit at each point of the region."""
        return self.under(self.region.conditions(points))[0]

    def loss(self, each: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The criterion to minimise, and minus its derivative in the information matrix M.

        For "D" it is the mean of -log det(M) / parameters over the parameter vectors. For
        "quantile" it is the log of the sum of g' M^-1 g, with g the gradient of the log quantile.
        Up to a constant, each is the log of the number of units needed for a given precision.
        """
        sizes, axes = np.linalg.eigh(total(each, weights))
        sizes = np.maximum(sizes, 0) + _RIDGE
        inverse = (axes / sizes[:, None]) @ axes.swapaxes(1, 2)
        volume, by_volume = -np.log(sizes).mean(), inverse / sizes.size
        if self.criterion == "D":
            return volume, by_volume
        pull = np.einsum("dpq,dq->dp", inverse, self.slope)
        variance = variances(sizes, axes, self.slope[:, None]).sum()
        by_variance, rest = pull[:, :, None] * pull[:, None] / variance, 1 - self.blend
        return (
            rest * np.log(variance) + self.blend * volume,
            rest * by_variance + self.blend * by_volume,
        )

    def exact_loss(self, each: np.ndarray, weights: np.ndarray) -> float:
        """The loss with no ridge: infinite where the design cannot estimate what it is for."""
        sizes, axes = np.linalg.eigh(total(each, weights))
        if self.criterion == "D":
            return -np.log(sizes).mean() if sizes.min() > _NOTHING else np.inf
        return np.log(variances(sizes, axes, self.slope[:, None]).sum())


def total(each: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The information of a design, from that of each of its levels."""
    return np.einsum("dnpq,n->dpq", each, weights)


def sensitivity(each: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """trace(M(level) @ derivative): the gain from a unit at each level, relative to the average unit."""
    return np.einsum("dnpq,dpq->n", each, derivative)


def variances(sizes: np.ndarray, axes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The variance of quantities with these gradients, given the eigensystem of the information."""
    squares, seen = (slopes @ axes) ** 2, sizes[:, None] > _NOTHING
    blind = (squares * ~seen).sum(axis=-1) > 1e-9 * squares.sum(axis=-1)
    return np.where(blind, np.inf, (squares / np.where(seen, sizes[:, None], np.inf)).sum(axis=-1))
