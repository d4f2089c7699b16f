"""What inference works out in the same way for any bound model."""

from typing import Any

import numpy as np

from wearout.contract.model import Model
from wearout.contract.own_code import overrides_any
from wearout.contract.rows import Pieces, row_weights
from wearout.data import Lifetimes, columns
from wearout.data.table import Table
from wearout.errors import listing
from wearout.numerics.tree import index


def starting_guesses(model: Model, data: Any) -> list[dict[str, float]]:
    """The model's `starts`, then its first with each start that a relation offers."""
    own = model.starts(data)
    return own + [own[0] | start for slot in model.slots for start in slot.starts()]


def unidentified_coefficients(model: Model, data: Any) -> dict[str, str]:
    """The coefficients on which the bound data carry no information, each with the cause."""
    return model.machinery.unidentified(data) | {
        name: f"Column {listing(relation.columns)} has too few distinct values for {relation!r}"
        for slot in model.slots
        for name, relation in slot.unidentified().items()
    }


def lone_spreads(model: Model, data: Any) -> list[str]:
    """The spreads between units that cannot be estimated because there is one unit or batch."""
    names = model.machinery.spreads_between_units()
    if not names or len(pieces_of(model, data).labels) > 1:
        return []
    if isinstance(data, Lifetimes) or len(data.units) == 1:
        return names
    return [
        n for n in names if any(n.startswith(f"{s}.") for s in model.machinery.integrated_slots)
    ]


def sample_conditions(model: Model, data: Any) -> list[dict[str, np.ndarray]]:
    """The encoded covariates of the rows at which each is least and greatest."""
    if data is None:
        return [] if model.columns else [index(model.encode(Table({}, np.ones(1))), 0)]
    x = model.encode(data.table)
    flat = [values.reshape(len(values), -1)[:, 0] for values in x.values()]
    rows = {int(pick(each)) for each in flat for pick in (np.argmin, np.argmax)}
    return [index(x, row) for row in sorted(rows or {0})]


def pieces_of(model: Model, data: Any) -> Pieces:
    """The independent pieces of the data: rows, units, or batches that share an effect."""
    if model.machinery.batch_column is not None:
        labels = columns.labels(data.table, model.machinery.batch_column)[0]
    elif isinstance(data, Lifetimes) and data.has_spells and overrides_any(model, Model, "arrange"):
        labels = columns.labels(data.table, data.names["unit"])[0]
    elif isinstance(data, Lifetimes) or not overrides_any(model, Model, "arrange"):
        return Pieces("row", data.table.origin, row_weights(data))
    else:
        labels = data.units
    return Pieces("unit", labels, np.ones(len(labels)))
