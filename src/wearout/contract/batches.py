"""Paths or systems that share their unit effects, because they come from one batch or lot."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from wearout.contract.rows import Rows
from wearout.contract.tiers import RowsByPiece
from wearout.data import columns
from wearout.data.table import Table
from wearout.numerics.padding import tight_bucket

if TYPE_CHECKING:
    from wearout.contract.model import Model


def batch_codes(table: Table, unit: np.ndarray, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The labels of the batches, and the batch of each unit, given the sorted unit of each row."""
    labels, codes = columns.labels(table, column)
    first = np.diff(unit, prepend=-1) != 0
    table.refuse(
        column,
        ~first & (np.diff(codes, prepend=0) != 0),
        "the label changes within one unit, and a unit can share its effects with one batch only",
    )
    return labels, codes[first]


def with_batches(model: "Model", rows: Rows, data: Any) -> Rows:
    """The rows of paths or systems, with each unit's ``batch`` and its ``place`` in it, if any.

    Padding gets a batch beyond the last.

    Examples:
        >>> is_batched(with_batches(wo.WienerProcess(), Rows(), None))
        False
    """
    if model.machinery.batch_column is None:
        return rows
    return mark_batches(rows, batch_codes(data.table, data.unit, model.machinery.batch_column)[1])


def mark_batches(rows: Rows, codes: np.ndarray) -> Rows:
    """`with_batches`, given the batch of each unit."""
    counts, order = np.bincount(codes), np.argsort(codes, kind="stable")
    place = np.empty(len(codes), int)
    place[order] = np.arange(len(codes)) - (np.cumsum(counts) - counts)[codes[order]]
    shape = tuple(n if n < 9 else tight_bucket(n) for n in (len(counts), int(counts.max())))
    *lead, units, _ = rows.weight.shape

    def padded(values: np.ndarray) -> np.ndarray:
        full = np.pad(values, (0, units - len(values)), constant_values=shape[0])
        return np.broadcast_to(full, (*lead, units))

    return rows.replace(batch=padded(codes), place=padded(place), batches=shape)


def is_batched(rows: Rows) -> bool:
    """Whether the units have been given batches."""
    return "batches" in vars(rows)


def by_batch(rows: Rows) -> Rows:
    """Rows with a first axis over the batches, and then one over their units if they have any."""
    if not is_batched(rows):
        return rows
    members = jnp.full(rows.batches, -1)
    members = members.at[rows.batch, rows.place].set(np.arange(len(rows.batch)), mode="drop")
    picked = jax.tree.map(lambda leaf: jnp.asarray(leaf)[jnp.maximum(members, 0)], rows)
    return picked.replace(weight=jnp.where(members[..., None] < 0, 0.0, picked.weight))


def of_each_unit(rows: Rows, values: Any, axis: int = 0) -> Any:
    """For each unit, the value of its batch. ``values`` has at least one for each batch.

    Examples:
        >>> of_each_unit(Rows(batch=np.array([1, 1, 0]), batches=(2, 2)), np.array([5, 7]))
        array([7, 7, 5])
    """
    return values.take(rows.batch, axis, mode="clip") if is_batched(rows) else values


class Mates:
    """The other units of each unit's batch, among those asked about and those that were fitted.

    A fitted unit with the batch, the label and the first row of a given one is that unit at an
    earlier time, and counts once.
    """

    def __init__(self, model: "Model", fitted: Any, given: Any) -> None:
        self.sources = []
        if model.machinery.batch_column is not None:
            for data in (each for each in (given, fitted) if each is not None):
                labels, codes = batch_codes(data.table, data.unit, model.machinery.batch_column)
                firsts = (getattr(data, name, data.time)[data.first] for name in ("time", "value"))
                keys = list(zip(data.units.tolist(), *firsts, strict=True))
                self.sources.append((RowsByPiece(model, data), labels[codes].astype(object), keys))

    def of(self, label: Any) -> tuple[Rows, ...]:
        """The rows of the other units in one unit's batch, padded to a fixed size."""
        if not self.sources:
            return ()
        _, batches, keys = self.sources[0]
        own = [key[0] for key in keys].index(label)
        batch, counted, found = batches[own], {keys[own]}, []
        for rows, batches, keys in self.sources:
            others = [k for k in np.flatnonzero(batches == batch) if keys[k] not in counted]
            counted |= {keys[k] for k in others}
            members = np.array(others or [np.argmax(batches == batch)])
            real = np.arange(rows[members[0]].batches[1]) < len(others)
            picked = rows[np.resize(members, len(real))]
            found.append(picked.replace(weight=picked.weight * real[:, None]))
        return tuple(found)
