"""A detection curve over its trials."""

from typing import Any

import numpy as np

from wearout.data.conditions import one_condition
from wearout.plots.style import GREY, INK, axes, colour, plain


def draw_detection(curve: Any, ax: Any, at: Any) -> Any:
    """Hits along the top and misses along the bottom, with the curve, its bounds and a90/95."""
    ax, data, at = axes(ax), curve.fit.data, one_condition(at)
    sizes, hits = np.where(data.failed, data.upper, data.lower), data.failed
    if "(excess)" in data.table:
        hits = data.table["(excess)"] > 0
    a90_95 = float(curve.size(at=at).upper) if at else curve.a90_95
    longest = max(sizes.max(), a90_95) if a90_95 < 3 * sizes.max() else sizes.max()
    grid = np.geomspace(sizes.min() / 2, 1.05 * longest, 60)
    found = curve.probability(grid, at=at)
    ax.fill_between(grid, found.lower, found.upper, color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(grid, found.estimate, color=colour(0), label="estimate, with 95% bounds")
    ax.plot(sizes, hits, "|", color=GREY, markersize=9, label="hits above, misses below")
    if a90_95 <= longest:
        corner = [0, a90_95, a90_95], [0.9, 0.9, 0]
        ax.plot(*corner, ":", color=INK, linewidth=1, label=f"a90/95 = {a90_95:.4g}")
    ax.set(xlabel=plain(curve.size_name), ylabel="probability of detection", xlim=(0, grid[-1]))
    ax.legend(frameon=False, loc="center right")
    return ax.figure
