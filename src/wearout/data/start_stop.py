"""Start-stop data: a unit's life in several rows, each from its entry to its time."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.data import columns
from wearout.errors import listing

if TYPE_CHECKING:
    from wearout.data.lifetimes import Lifetimes


def last_rows(
    unit: np.ndarray, entry: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> np.ndarray:
    """True for the row of each unit that begins last."""
    order = np.lexsort((np.isfinite(upper), lower, entry, unit))
    last = np.zeros(len(unit), bool)
    last[order] = np.diff(unit[order], append=-1) != 0
    return last


def check_spells(data: "Lifetimes") -> None:
    """Refuse rows that cannot be the successive spells of one unit."""
    table, names = data.table, data.names
    unit, end = np.asarray(data.unit), np.where(data.failed, data.upper, data.lower)
    order = np.lexsort((end, data.entry, unit))
    before = np.empty(len(data), int)
    before[order] = np.roll(order, 1)
    follows = np.zeros(len(data), bool)
    follows[order] = np.diff(unit[order], prepend=-1) == 0

    def who(row: int) -> str:
        return "unit " + listing(table[names["unit"]][row : row + 1].tolist())

    hint = "" if "entry" in names else ". Give the age at which each row begins as entry="
    table.refuse(
        names.get("entry", names["unit"]),
        follows & (data.entry < end[before]),
        lambda row: (
            f"the spells of {who(row)} overlap: this one begins at {data.entry[row]:g}, and that in "
            f"{table.locate(before[row])} lasts until {end[before[row]]:g}{hint}"
        ),
    )
    table.refuse(
        names["unit"],
        follows & data.failed[before],
        lambda row: (
            f"{who(row)} goes on after its failure in {table.locate(before[row])}. For a system "
            "that is repaired, use wo.Events"
        ),
    )
    several = np.bincount(unit)[unit] > 1
    if "count" in names:
        counted = several & (columns.counts(table, names["count"]) != 1)
        table.refuse(
            names["count"], counted, lambda row: f"{who(row)} is one unit, so its count is 1"
        )
    if "weight" in names:
        changed = follows & (data.count != data.count[before])
        table.refuse(names["weight"], changed, lambda row: f"the weight of {who(row)} changes here")
    if "until" in names:
        table.refuse(
            names["until"],
            several & np.isfinite(data.until),
            lambda row: f"{who(row)} has several rows, and right truncation needs a life in one",
        )
