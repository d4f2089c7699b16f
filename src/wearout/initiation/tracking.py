"""Follow cracks from one image to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from wearout.contract.questions import number_axis
from wearout.errors import DataError
from wearout.initiation.images import examine


def track_cracks(
    images: Mapping[float, Any],
    threshold: float | None = None,
    *,
    pixel: float = 1.0,
    min_size: int = 5,
    smooth: float = 0.0,
    background: float | None = None,
    bright: bool = False,
) -> pd.DataFrame:
    """Follow cracks through images of one surface, by time. The table suits `Paths`.

    A crack keeps its number in ``crack`` while it overlaps its earlier self, so the images must be
    aligned. When cracks join, the longest goes on and is marked ``merged`` from then on, and the
    others end. The other columns and arguments are those of `find_cracks`.

    Examples:
        >>> early, late = np.ones((2, 20, 40))
        >>> early[8, 10:17], late[8, 5:26] = 0, 0
        >>> wo.track_cracks({1000: early, 2000: late})[["crack", "time", "length"]]
           crack    time  length
        0      1  1000.0     6.0
        1      1  2000.0    20.0
    """
    if not isinstance(images, Mapping) or not images:
        raise DataError("track_cracks takes a mapping from each time to its image.")
    times, given = number_axis("time", list(images), least=0)[0], list(images.values())
    tracker, tables = _Tracker(), []
    for k in np.argsort(times):
        table, labels = examine(given[k], threshold, pixel, min_size, smooth, background, bright)
        numbers = tracker.follow(labels, table["length"].to_numpy(), times[k])
        table["crack"], table["merged"] = numbers, np.isin(numbers, list(tracker.merged))
        table.insert(1, "time", times[k])
        tables.append(table)
    found = pd.concat(tables).sort_values(["crack", "time"], ignore_index=True)
    found.attrs = {"window": tables[0].attrs["window"]}
    return found


class _Tracker:
    """Which crack last held each pixel."""

    def __init__(self) -> None:
        self.owners: Any = None
        self.lengths: dict[int, float] = {}
        self.merged: set[int] = set()
        #: For a piece that broke off a crack in one image: the crack. Rejoining it is no merger.
        self.parents: dict[int, int] = {}

    def follow(self, labels: np.ndarray, lengths: np.ndarray, time: float) -> np.ndarray:
        """The number of each set of pixels, which come longest first."""
        self.owners = np.zeros_like(labels) if self.owners is None else self.owners
        if labels.shape != self.owners.shape:
            raise DataError(
                f"The image at time {time:g} has {labels.shape} pixels, and the earlier ones "
                f"{self.owners.shape}. They must show the same area."
            )
        numbers: list[int] = []
        pixels = ndimage.value_indices(labels, ignore_value=0)
        heirs = np.arange(len(self.lengths) + len(lengths) + 1)
        for label in range(1, len(lengths) + 1):
            earlier = set(self.owners[pixels[label]].tolist()) - {0}
            free = sorted(earlier.difference(numbers), key=lambda crack: -self.lengths[crack])
            number = free[0] if free else len(self.lengths) + 1
            if earlier and not free:
                self.parents[number] = max(earlier, key=self.lengths.__getitem__)
            if any(self.parents.get(other) != number for other in free[1:]):
                self.merged.add(number)
            heirs[free[1:]] = number
            self.owners[pixels[label]] = number
            self.lengths[number] = lengths[label - 1]
            numbers.append(number)
        heirs[numbers] = numbers
        self.owners = heirs[self.owners]
        return np.array(numbers, int)
