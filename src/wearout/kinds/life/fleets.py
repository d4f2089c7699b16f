"""The units of a fleet that are still in service, and what is known of their batches."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.contract.rows import Rows
from wearout.contract.tiers import RowsByPiece
from wearout.data import Lifetimes, columns
from wearout.errors import DataError

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel


def in_service(fleet: Lifetimes) -> Lifetimes:
    """The last row of each unit that has not failed."""
    units = fleet.survivors()
    if not len(units):
        raise DataError("The fleet has no survivors. Mark the units in service with failed=False.")
    if units.births is not None and (units.births.after != units.births.by).any():
        raise DataError("A unit of uncertain birth has no one age. Give the fleet by its ages.")
    return units


def batch_histories(
    model: "LifeModel", fitted: Lifetimes | None, fleet: Lifetimes, units: Lifetimes
) -> tuple[list[Rows] | None, np.ndarray, list[bool]]:
    """The rows of each batch of some units; each unit's batch; and whether the rows are the fleet's.

    A fitted batch uses the fitted data if the fleet lists only its survivors. If the fleet lists
    failures too, its rows may repeat the fitted ones, so they replace them.
    """
    if (column := model.machinery.batch_column) is None:
        return None, np.zeros(len(units), int), []
    labels, batch = columns.labels(units.table, column)
    names, codes = columns.labels(fleet.table, column)
    recorded = set(names[codes[fleet.failed & (fleet.count > 0)]].tolist())
    sources: dict[object, tuple[RowsByPiece, int, bool]] = {}
    for data in (fleet,) if fitted is None or fitted is fleet else (fleet, fitted):
        rows, known = RowsByPiece(model, data), columns.labels(data.table, column)[0]
        for k, label in enumerate(known.tolist()):
            if data is fleet or label not in recorded:
                sources[label] = rows, k, data is fleet
    found = [sources[label] for label in labels.tolist()]
    return [rows[k] for rows, k, _ in found], batch, [own for *_, own in found]
