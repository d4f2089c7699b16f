"""The distribution of one case at many parameter vectors, computed once and reused.

Where a law is slow to compute or to compile, each kind of question would otherwise repeat that
work. Here one compiled function computes a law, another gives their tails, and NumPy does the
rest. Both have fixed array sizes, so that refits, draws and plots all share them.
"""

import operator
from collections import deque
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from wearout.contract import Model, Theta
from wearout.contract.coordinates import as_theta
from wearout.contract.laws import Law
from wearout.contract.questions import Case
from wearout.contract.tails import Span
from wearout.numerics.compiling import Flattened, compiled
from wearout.numerics.padding import blocks_of
from wearout.numerics.roots import increasing_root_in_numpy
from wearout.numerics.tree import index
from wearout.numerics.workers import in_threads

#: The number of points evaluated in one call: a median and the two ends of an interval.
_POINTS = 3
_SECANTS = 6
_LATEST: deque[Any] = deque(maxlen=2)


class Solved(Case):
    """A case whose law has already been computed, and is held in ``found``."""

    def law(self, model: Model, theta: Theta) -> Law:
        return self.found


@compiled
def _law(model: Model, case: Case, vector: Array) -> Law:
    return case.law(model, as_theta(model, vector))


@compiled
def _tails_of(laws: Law, x: Array) -> Array:
    return jax.vmap(lambda law, own: jnp.stack(law.tails(own)), out_axes=1)(laws, x)


def solved(model: Model, case: Case, vector: Any) -> Case:
    """The case at one parameter vector, with its law precomputed if that is slow to run or compile."""
    if not is_worth_keeping(model, case, 2):
        return case
    return Solved(found=_law(model, case, np.asarray(vector)))


def is_worth_keeping(model: Model, case: Case, count: int) -> bool:
    """Whether `FoundLaws` is the quickest way to evaluate a case at ``count`` parameter vectors."""
    return count > 1 and (
        case.is_costly(model) or (case.expensive and model.machinery.slow_to_compile)
    )


def in_batches(model: Model, vectors: Any) -> np.ndarray:
    """Parameter vectors in batches that are large enough for a gradient by central differences."""
    size = 8 * (len(model.free()) // 4 + 1)
    return blocks_of(vectors, size)


class FoundLaws:
    """A case's law at each of some parameter vectors.

    Attributes:
        batches: The laws, stacked as `in_batches` has the vectors.
    """

    def __init__(self, model: Model, case: Case, vectors: Any) -> None:
        self.count, fixed = len(vectors), (Flattened(model), Flattened(case))

        def leaves_at(vector: np.ndarray) -> tuple[list[np.ndarray], Any]:
            # One law at a time stays in the processor's cache, and needs no program for a batch.
            leaves, structure = jax.tree.flatten(_law(*fixed, vector))
            return [np.asarray(leaf) for leaf in leaves], structure

        each, structures = zip(*in_threads(leaves_at, list(np.asarray(vectors))), strict=True)
        stacked = structures[0].unflatten([np.stack(own) for own in zip(*each, strict=True)])
        self.batches = [index(stacked, own) for own in in_batches(model, np.arange(self.count))]

    @cached_property
    def _on_device(self) -> list[Flattened]:
        return [Flattened(batch) for batch in self.batches]

    @property
    def _width(self) -> int:
        return len(self.batches[0].span.size)

    def tails(self, x: Any, batches: int | None = None) -> np.ndarray:
        """Log CDF and log survival, as parameter vectors by points. ``batches`` keeps the first few."""
        points = blocks_of(np.ravel(x).astype(float), _POINTS)[:, None]
        points = np.repeat(points, self._width, axis=1)
        # JAX runs each call in the background, so all are started before any is awaited.
        calls = [[_tails_of(laws, own) for own in points] for laws in self._on_device[:batches]]
        found = np.block([[np.asarray(each) for each in row] for row in calls])
        return found[:, : self.count, : np.size(x)].reshape(2, -1, *np.shape(x))

    def mixture_quantiles(self, log_weights: Any, probabilities: Any) -> np.ndarray:
        """Quantiles of the weighted mixture of the laws."""
        one_sided, main = self.batches[0].one_sided, np.argmax(log_weights)
        origins, sizes = np.concatenate([np.stack(each.span) for each in self.batches], axis=1)
        span = Span(origins.min() if one_sided else origins[main], sizes[main])

        def tails(batches: int | None, x: np.ndarray) -> np.ndarray:
            each = self.tails(x, batches)
            return _log_sum(each + np.reshape(log_weights[: each.shape[1]], (-1, *[1] * x.ndim)))

        rough = partial(tails, 1) if len(self.batches) > 3 else None
        return _quantiles(partial(tails, None), probabilities, span, one_sided, rough)

    def first_quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Quantiles of the first law."""
        copies, count = index(self.batches[0], np.zeros(self._width, int)), len(probabilities)
        laws = Flattened(copies)

        def tails(x: np.ndarray) -> np.ndarray:
            blocks = np.resize(x, (-(-count // (self._width * _POINTS)), self._width, _POINTS))
            found = [np.reshape(_tails_of(laws, own), (2, -1)) for own in blocks]
            return np.hstack(found)[:, :count]

        return _quantiles(tails, probabilities, index(copies.span, 0), copies.one_sided)


def found_laws(model: Model, case: Case, vectors: Any) -> FoundLaws:
    """`FoundLaws`, with the last two cached, since the questions put to one forecast share them."""
    for *key, laws in tuple(_LATEST):
        if all(map(operator.is_, key, (model, case, vectors))):
            return laws  # type: ignore[no-any-return]
    _LATEST.append((model, case, vectors, laws := FoundLaws(model, case, vectors)))
    return laws


def _log_sum(terms: np.ndarray) -> np.ndarray:
    """logsumexp over axis 1. SciPy's spends longer checking its arguments than adding."""
    top = terms.max(axis=1)
    top = np.where(np.isfinite(top), top, 0.0)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))


def _quantiles(
    tails: Any, probabilities: Any, span: Span, one_sided: bool, rough: Any = None
) -> np.ndarray:
    """`quantile_from`, for tails in NumPy. Cheaper ``rough`` tails, if given, supply the start."""
    wanted = np.arcsinh(special.logit(probabilities))

    def excess(own: Any, y: np.ndarray) -> np.ndarray:
        return np.arcsinh(np.subtract(*own(span.at(y, one_sided, np)))) - wanted

    def roughly(y: np.ndarray) -> np.ndarray:
        gap = excess(rough, y)
        return np.where(np.abs(gap) < 0.01, 0.0, gap)

    if rough is not None:
        y = increasing_root_in_numpy(roughly, np.zeros(wanted.shape))
        with np.errstate(all="ignore"):
            slope = (excess(rough, y + 1e-4) - excess(rough, y)) / 1e-4
            before, gap = np.ones(y.shape), excess(tails, y)
            # Secant steps on the whole mixture. The error of each is the product of the last two.
            for _ in range(_SECANTS):
                if not (np.isfinite(move := -gap / slope).all() and (slope > 0).all()):
                    break
                if np.abs(gap * before).max() < 1e-5:
                    return span.at(y + move, one_sided, np)
                y, before, gap = y + move, gap, excess(tails, y + move)
                slope = np.where(np.abs(before) > 1e-9, (gap - before) / move, slope)
    y = increasing_root_in_numpy(partial(excess, tails), np.zeros(wanted.shape))
    return span.at(y, one_sided, np)
