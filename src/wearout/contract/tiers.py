"""Ragged data in tiers, so that time and memory follow the rows and not the longest record.

Rows that depend on each other are padded to a rectangle. Units or lots whose sizes differ widely are
therefore sorted into a few tiers, each with a rectangle of its own.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.rows import Rows
from wearout.data import Events, Paths, columns

if TYPE_CHECKING:
    from wearout.contract.model import Model


class Tiers(Rows):
    """Several rectangles of rows: the ``parts``, and the positions of their ``pieces`` in the data."""


def _piece_of_each_row(model: "Model", data: Any) -> np.ndarray | None:
    if model.machinery.batch_column is not None and hasattr(data, "table"):
        return columns.labels(data.table, model.machinery.batch_column)[1]
    return data.unit if isinstance(data, Paths | Events) else None


def tiers_of(model: "Model", data: Any) -> list[np.ndarray]:
    """The positions of the rows in each tier. There are none where one rectangle will do."""
    if (piece := _piece_of_each_row(model, data)) is None:
        return []
    sizes = np.bincount(piece)
    tier = np.ceil(np.log(np.maximum(sizes / 9, 1)) / np.log(4))
    # Each tier is compiled on its own, which only a large saving repays.
    if len(sizes) * sizes.max() < max(4 * (9 * 4**tier).clip(max=sizes.max()).sum(), 20_000):
        return []
    return [np.flatnonzero(tier[piece] == each) for each in np.unique(tier)]


def rows_to_sum(model: "Model", data: Any, arrange: Callable[[Any], Rows] | None = None) -> Rows:
    """`Model.arrange`, for a caller that wants only the log-likelihood or that of each piece."""
    arrange = arrange or model.arrange
    if not (tiers := tiers_of(model, data)):
        return arrange(data)
    piece: Any = _piece_of_each_row(model, data)
    parts = tuple(arrange(data.take(own)) for own in tiers)
    return Tiers(
        parts=parts,
        pieces=tuple(np.unique(piece[own]) for own in tiers),
        weight=np.concatenate([part.weight.ravel() for part in parts])[:, None],
    )


def parts_of(rows: Rows) -> tuple[Rows, ...]:
    """The rectangles of `rows_to_sum`."""
    return rows.parts if isinstance(rows, Tiers) else (rows,)


def by_tier(model: "Model", data: Any, values: Callable[[Any], np.ndarray]) -> np.ndarray:
    """``values(data)``, which is a number for each row, worked out a tier at a time."""
    if not (tiers := tiers_of(model, data)):
        return values(data)
    found = np.empty(len(data))
    for own in tiers:
        found[own] = values(data.take(own))
    return found
