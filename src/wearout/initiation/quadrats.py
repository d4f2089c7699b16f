"""Are the points spread evenly? Pearson's test on cells of equal area."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wearout.data import Points
from wearout.data.windows import Window
from wearout.errors import DataError, listing
from wearout.results.summary import Summary

#: Each cell must expect more points than this.
_LEAST = 5


def uniformity(data: Points, cells: tuple[int, int] | None = None) -> Summary:
    """Test that each specimen's points are uniform in its window. ``table`` holds the p-values.

    The statistic is chi-square, with one degree of freedom fewer than there are cells. Its
    ``dispersion``, the statistic over that number, is above 1 for a trend or for clusters, and
    below 1 for points that keep apart.

    Args:
        data: The points.
        cells: Columns and rows of a rectangle, or rings and sectors of a disc. By default there are
            about 2 n^0.4 cells for n points. Each must expect more than 5.

    Examples:
        >>> x, y = np.random.default_rng(0).random((2, 100))
        >>> left = wo.Points(x=x / 2, y=y, window=wo.Rectangle(1, 1))
        >>> wo.uniformity(left, cells=(2, 1)).table.statistic.item()
        100.0
    """
    if not isinstance(data, Points):
        raise TypeError(f"uniformity takes wo.Points, not {type(data).__name__}.")
    if cells is not None:
        sides = np.asarray(cells)
        if (
            sides.shape != (2,)
            or sides.dtype.kind not in "iu"
            or sides.min() < 1
            or sides.max() < 2
        ):
            raise DataError(f"cells= takes two whole numbers, such as (4, 3), not {cells!r}.")
    tests, sparse = {}, []
    for label, rows, window in zip(data.units.tolist(), data.rows(), data.windows, strict=True):
        count = len(rows)
        most = max(min(int(2 * count**0.4), (count - 1) // _LEAST), 2)
        shape = window.split(most) if cells is None else tuple(cells)
        if count > _LEAST * shape[0] * shape[1]:
            tests[label] = _test(window, data.x[rows], data.y[rows], shape)
        else:
            tests[label] = {"points": count}
            sparse.append(label)
    cause = f"too few points for more than {_LEAST} in each cell"
    if len(sparse) == len(tests):
        raise DataError(f"There are {cause}. {'Use fewer cells.' * (cells is not None)}".strip())
    notes = [f"Not tested, with {cause}: {listing(sparse)}."] if sparse else []
    table = pd.DataFrame(list(tests.values()), list(tests))
    table["cells"] = table["cells"].fillna("")
    return Summary(
        "Chi-square test of uniformity, on cells of equal area", {}, table, {"Notes": notes}
    )


def _test(window: Window, x: np.ndarray, y: np.ndarray, shape: Any) -> dict[str, Any]:
    u, v = np.clip(window.to_square(x, y), 0, 1)
    observed = np.histogram2d(u, v, bins=shape, range=[(0, 1), (0, 1)])[0]
    expected, df = len(x) / observed.size, observed.size - 1
    statistic = float(((observed - expected) ** 2).sum() / expected)
    return {
        "points": len(x),
        "cells": f"{shape[0]} × {shape[1]}",
        "statistic": statistic,
        "df": df,
        "p_value": special.chdtrc(df, statistic),
        "dispersion": statistic / df,
    }
