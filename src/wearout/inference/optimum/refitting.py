"""Fit simulated replicates of the data again, starting from the estimate."""

import numpy as np
import scipy

from wearout.contract import Rows
from wearout.contract.ranges import Between
from wearout.inference import targets
from wearout.inference.optimum import batches
from wearout.inference.optimum.differenced import DifferencedSurface
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.maximise import Optimum, all_verified, verified
from wearout.inference.optimum.surface import (
    MAX_STEPS,
    Evaluation,
    Surface,
    descend,
    unit_axes,
)
from wearout.numerics.tree import index


def hessian_cost(optimum: Optimum) -> int:
    """A rough cost of one Hessian."""
    model, rows = optimum.surface.model, optimum.surface.rows
    return (
        rows.weight.size
        * len(optimum.evaluation.z)
        * (1 + 20 * len(model.machinery.integrated_slots) ** 2)
    )


class Refitter:
    """Finds the parameter vector of each replicate, or None where it has no verified maximum.

    Args:
        optimum: The fit of the real data.
        vectorised: Whether to compile a search of a whole batch even for a model that is not
            small. It is several times quicker, which pays only over many bootstraps.
    """

    def __init__(self, optimum: Optimum, vectorised: bool = False) -> None:
        self.model, free = optimum.surface.model, optimum.surface.free
        # A standard deviation of exactly 0 is a stationary point, which a search is slow to leave.
        self.start = optimum.evaluation.z + [0.5 * (c.name in optimum.at_edge) for c in free]
        likelihood, cheap = optimum.surface.descend is descend, hessian_cost(optimum) < 2_000
        self.surface = surface_of if likelihood else type(optimum.surface)
        #: Whitens the coordinates for a search by gradients alone, if that is to be tried first.
        self.root = None
        # With many parameters a Hessian costs as much as all the gradients of a search without one.
        if likelihood and not cheap and (len(free) > 5 or optimum.surface.by_differences):
            self.root = unit_axes(optimum.evaluation.hessian)
        small = len(free) <= 3 and cheap and not self.model.machinery.slow_to_compile
        bounded_by_data = any(c.units != "1" and isinstance(c.range, Between) for c in free)
        self.vectorised = (
            likelihood and (vectorised or small) and self.root is None and not bounded_by_data
        )

    def one(self, rows: Rows) -> np.ndarray | None:
        """The refit of one replicate."""
        surface = self.surface(self.model.machinery.refitted_to(rows), rows)
        z, settled = self.start, False
        if self.root is not None:
            z, settled = _by_gradients(surface, self.start, self.root)
        if settled:
            return np.asarray(targets.vectors_at(surface.model, z[None]))[0]
        found = surface.minimise(z)
        return found.theta if verified(surface, found) else None

    def each(self, batch: Rows, count: int) -> list[np.ndarray | None]:
        """The refits of the first ``count`` replicates along the first axis of a batch."""
        if not self.vectorised or len(batch.weight) != batches.WIDTH:
            return [self.one(index(batch, k)) for k in range(count)]
        packed = np.asarray(batches.descend_stack(self.model, batch, self.start, MAX_STEPS))
        found, surface = (
            Evaluation.unpack(packed[:count], len(self.start)),
            Surface(self.model, batch),
        )
        # `all_verified` rejects a coordinate that has no effect at an edge; `verified` allows it.
        return [
            found.theta[k] if plainly or verified(surface, index(found, k)) else None
            for k, plainly in enumerate(all_verified(found))
        ]


def _by_gradients(surface: Surface, start: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, bool]:
    """The BFGS estimate and True, or a start for Newton's method and False if it is in doubt."""
    if not surface.by_differences:
        surface = DifferencedSurface(surface.model, surface.rows)

    def evaluate(w: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient = surface.slope(start + root @ w)
        return (cost, gradient @ root) if np.isfinite(cost + gradient.sum()) else (1e30, 0 * w)

    found = scipy.optimize.minimize(
        evaluate, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": 2e-3}
    )
    plain = found.success and found.fun < 1e30 and np.abs(found.x).max() < 15
    # A coordinate with a closed range cannot diverge, however flat the likelihood is in it.
    unbounded = np.array([not c.range.closed for c in surface.free])
    widening = (np.diag(root @ found.hess_inv @ root.T) / (root**2).sum(1))[unbounded]
    curved = min(np.diag(found.hess_inv).max(), widening.max(initial=0.0)) < 200
    near = found.fun < 1e30 and np.abs(found.x).max() < 100
    return start + root @ found.x if near else start, bool(plain and curved)
