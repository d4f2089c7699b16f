"""Fit many data sets of one model in vectorised calls."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from wearout.contract import Model, Rows
from wearout.inference.optimum.surface import MAX_STEPS, Evaluation, descend
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import blocks_of

#: The number of fits in one call. All wait for the slowest, so more would not be quicker.
WIDTH = 32


def in_blocks(function: Callable[[np.ndarray], Any], items: np.ndarray, cells: int) -> np.ndarray:
    """Apply a function to blocks of one size, so that it compiles once and its memory is bounded."""
    most = 0 if len(items) == 1 else 6 if len(items) <= 1024 else 9
    size = int(2 ** np.clip(np.log2(2**19 / cells), 0, most).round())
    blocks = blocks_of(items, size)
    return np.concatenate([np.asarray(function(block)) for block in blocks])[: len(items)]


@compiled
def _descend_each(models: Model, rows: Rows, starts: Array) -> Array:
    return jax.vmap(lambda *one: descend.__wrapped__(*one, MAX_STEPS))(models, rows, starts)  # type: ignore[attr-defined]


def descend_all(problems: Sequence[tuple[Model, Rows, np.ndarray]]) -> list[Evaluation]:
    """Minimise the cost of each (model, rows, start), batching the problems of the same shape."""
    alike: dict[Any, list[tuple[int, list[Any]]]] = defaultdict(list)
    for k, problem in enumerate(problems):
        leaves, structure = jax.tree.flatten(problem)
        alike[structure, tuple(getattr(leaf, "shape", ()) for leaf in leaves)].append((k, leaves))
    evaluations: dict[int, Evaluation] = {}
    for (structure, _), members in alike.items():
        for first in range(0, len(members), WIDTH):
            part = members[first : first + WIDTH]
            padded = [leaves for _, leaves in part] + [part[0][1]] * (WIDTH - len(part))
            stacked = jax.tree.unflatten(
                structure, [np.array(each) for each in zip(*padded, strict=True)]
            )
            for (k, _), packed in zip(part, np.asarray(_descend_each(*stacked)), strict=False):
                evaluations[k] = Evaluation.unpack(packed, len(problems[k][2]))
    return [evaluations[k] for k in range(len(problems))]


@compiled
def descend_stack(model: Model, rows: Rows, start: Array, max_steps: Any) -> Array:
    """`descend` on each of the data sets that lie along the first axis of ``rows``."""
    return jax.vmap(lambda own: descend.__wrapped__(model, own, start, max_steps))(rows)  # type: ignore[attr-defined]
