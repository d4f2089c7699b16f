"""Ragged data in tiers, so that time and memory follow the rows and not the longest record.

Rows that depend on each other are padded to a rectangle. Units or lots whose sizes differ widely are
therefore sorted into a few tiers, each with a rectangle of its own.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.rows import Rows
from wearout.data import Events, Paths, columns
from wearout.data.table import Table
from wearout.numerics.tree import index, to_numpy

if TYPE_CHECKING:
    from wearout.contract.model import Model


class Tiers(Rows):
    """Several rectangles of rows: the ``parts``, and the positions of their ``pieces`` in the data."""

    def flat(self) -> Rows:
        """The cells of all the parts end to end, in the fields that have one value for each."""

        def joined(tables: list[Any]) -> dict[str, Any]:
            return {
                name: np.concatenate([np.ravel(table[name]) for table in tables])
                for name in tables[0]
                if all(np.ndim(table.get(name)) == 2 for table in tables)
            }

        fields = joined([vars(part) for part in self.parts])
        return Rows(**fields, x=joined([part.x for part in self.parts]))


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
    # Each tier is compiled separately, so tiers are used only where they save much padding.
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


class RowsByPiece:
    """The rows of each path, system or lot, padded only as far as the others of its tier.

    Attributes:
        parts: The rows of each tier, in NumPy.
    """

    def __init__(
        self, model: "Model", data: Any, arrange: Callable[[Any], Rows] | None = None
    ) -> None:
        arrange, tiers = arrange or model.arrange, tiers_of(model, data)
        self.parts = [to_numpy(arrange(data.take(own))) for own in tiers] or [
            to_numpy(arrange(data))
        ]
        piece: Any = (
            data.unit if isinstance(data, Paths | Events) else _piece_of_each_row(model, data)
        )
        count = int(piece.max()) + 1 if tiers else len(self.parts[0].weight)
        #: For each piece: its tier, and its place there.
        self._tier, self._place = np.zeros(count, int), np.arange(count)
        for k, members in enumerate(np.unique(piece[own]) for own in tiers):
            self._tier[members], self._place[members] = k, np.arange(len(members))

    def __getitem__(self, pieces: Any) -> Rows:
        """The rows of one piece, or of several that share a tier."""
        return index(self.parts[self._tier[np.ravel(pieces)[0]]], self._place[pieces])

    def gathered(self, values: list[np.ndarray]) -> np.ndarray:
        """One value for each piece, from the values that each tier has for its own."""
        starts = np.cumsum([0, *map(len, values)])
        return np.concatenate(values)[starts[self._tier] + self._place]


class TieredSimulator:
    """Draws ragged data a tier at a time, as `Tiers`."""

    def __init__(self, simulators: list[Any], tiers: list[np.ndarray]) -> None:
        self.simulators, self.order = simulators, np.argsort(np.concatenate(tiers))

    def draw(self, theta: Any, rng: np.random.Generator, count: int) -> Tiers:
        """Replicates, along a new first axis."""
        parts = tuple(each.draw(theta, rng, count) for each in self.simulators)
        weight = np.hstack([np.reshape(part.weight, (count, -1)) for part in parts])
        return Tiers(parts=parts, weight=weight[..., None])

    def to_data(self, rows: Tiers) -> Any:
        """One replicate as data, under the column names of the original."""
        made = [each.to_data(part) for each, part in zip(self.simulators, rows.parts, strict=True)]
        # A column of finds is left out of a tier in which everything was found.
        widest = max(made, key=lambda each: len(each.table))
        tables = [dict.fromkeys(widest.table, np.ones(len(e), bool)) | dict(e.table) for e in made]
        cells = {name: np.concatenate([each[name] for each in tables]) for name in widest.table}
        table = Table(cells, notation=widest.table.notation)
        is_whole = table.height == len(self.order)
        return widest.with_table(table.take(self.order).renumbered() if is_whole else table)
