"""The units that drive a fit."""

from typing import Any

import numpy as np

from wearout.plots import style

_NAMED = 3


def draw_influence(influence: Any, ax: Any) -> Any:
    """Residuals against leverages. The area of a point grows with its Cook's distance."""
    table, ax = influence.table, style.axes(ax)
    height = "residual" if table["residual"].notna().any() else "cooks_distance"
    table = table[np.isfinite(table[[height, "cooks_distance"]]).all(axis=1)]
    sizes = 10 + 190 * table["cooks_distance"] / max(table["cooks_distance"].max(), 1e-12)
    ax.scatter(table["leverage"], table[height], sizes, style.colour(0), alpha=0.5, linewidths=0)
    named = table.nlargest(_NAMED, "cooks_distance").sort_values(height)
    for k, (label, row) in enumerate(named.iterrows()):
        text = style.plain(f"{table.index.name} {label}: {row['cooks_distance']:.2g}")
        place = row["leverage"], row[height]
        # Staggered, so that the labels of close points do not meet.
        ax.annotate(
            text,
            place,
            (-10, 9 * k - 5),
            textcoords="offset points",
            ha="right",
            va="center",
            size=8,
        )
    ax.axhline(0, color=style.INK, linewidth=0.8)
    label = "studentised residual" if height == "residual" else "Cook's distance"
    ax.set(xlabel="leverage", ylabel=label)
    ax.set_title("The area and the labels show Cook's distance", loc="left", fontsize="medium")
    return ax.figure
