"""A nonparametric survival curve."""

from typing import Any

import numpy as np

from wearout.nonparametric.curve import Curve
from wearout.plots import life_labels, style


def draw_curve(curve: Curve, ax: Any, level: float | None, label: str | None) -> Any:
    """Steps where failures were timed, and slopes across the intervals where they were not."""
    steps = curve.to_frame()
    corners = np.concatenate([[0.0, curve.end], steps["start"], steps["time"]])
    corners = corners[np.isfinite(corners)]
    # A point on each side of a corner makes its step upright.
    times = np.unique([corners, np.nextafter(corners, 0), np.nextafter(corners, np.inf)])
    found = curve.survival(times[times <= corners.max()], 0.95 if level is None else level)
    ax = style.axes(ax)
    colour = life_labels.colours(1, ax)[0]
    name = label or curve.name
    if level is not None:
        ax.fill_between(found.time, found.lower, found.upper, color=colour, alpha=0.18, linewidth=0)
        name += f", {100 * level:g}% bounds"
    line = ax.plot(found.time, found.estimate, color=colour, label=name)
    life_labels.add_legend(ax, line, loc="best")
    ax.set(xlabel=ax.get_xlabel() or style.plain(curve.time_name), ylabel="survival")
    ax.set_ylim(0, 1.02)
    style.thousands(ax.xaxis)
    return ax.figure
