"""Parts that were repaired or replaced: one label, and several paths on one clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Lives(NamedTuple):
    """The paths in some rows that are sorted by label and time.

    Attributes:
        labels: One for each path. A label's latest path keeps it, and the others say when they ended.
        path, born, removed: For each row: its path, and the times at which that began and was taken
            out of service. The last is infinite for a part that is still there.
    """

    labels: np.ndarray
    path: np.ndarray
    born: np.ndarray
    removed: np.ndarray


def lives_of(labels: np.ndarray, unit: np.ndarray, clock: np.ndarray, renewed: np.ndarray) -> Lives:
    """Start a new path after each renewal. All the rows at its time belong to the old one."""
    rows = pd.DataFrame({"unit": unit, "clock": clock, "renewed": renewed})
    ends = rows.groupby(["unit", "clock"]).renewed.transform("any").to_numpy()
    ends = ends & (np.diff(clock, append=-1) != 0) | ends & (np.diff(unit, append=-1) != 0)
    first = np.diff(unit, prepend=-1) != 0
    begins = first | np.roll(ends, 1)
    path, last = np.cumsum(begins) - 1, np.roll(begins, -1)
    born, removed = np.where(first, 0.0, np.roll(clock, 1)), np.where(ends, clock, np.inf)
    names = labels[unit[last]].astype(object)
    for k in np.flatnonzero(~np.roll(first, -1)[last]):
        names[k] = f"{names[k]} until {removed[last][k]:.10g}"
    kept = names if len(names) > len(labels) else labels
    return Lives(kept, path, born[begins][path], removed[last][path])
