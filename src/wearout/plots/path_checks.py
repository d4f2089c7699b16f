"""Plots that check a degradation model: its residuals and their autocorrelation."""

from typing import Any

import numpy as np

from wearout.plots.style import FAINT, INK, colour, panels, plain, thousands
from wearout.results import Result
from wearout.results.residuals import autocorrelation, path_residuals


def plot_residuals(result: Result, ax: Any) -> Any:
    """Normal scores along the paths, and their autocorrelation within units."""
    if ax is not None and np.size(ax) != 2:
        raise ValueError("The residual plot has two panels: give ax= a pair of axes.")
    along, memory = panels(1, 2, (9.5, 3.8), width_ratios=(3, 2))[1] if ax is None else ax
    table, data = path_residuals(result), result.data
    name, x = (
        (data.value_name, table["value"])
        if getattr(data, "fixed", None) == "value"
        else (data.time_name, table["time"])
    )
    along.axhspan(-1.96, 1.96, color=FAINT, alpha=0.35, linewidth=0)
    along.plot(
        x,
        table["residual"],
        "o",
        color=colour(0),
        markersize=3,
        markeredgewidth=0,
        alpha=min(0.7, 0.1 + 300 / len(x)),
    )
    along.axhline(0, color=INK, linewidth=0.8)
    along.set(xlabel=plain(name), ylabel="residual (normal score)")
    along.set_title("95% should lie in the band", loc="left", fontsize="medium")
    thousands(along.xaxis)

    found = autocorrelation(table).astype(float)  # It is empty if the paths are very short.
    if not len(found):
        memory.text(0.5, 0.5, "Too few readings of each unit\nfor an autocorrelation", ha="center")
        memory.set_axis_off()
        return along.figure
    memory.fill_between(
        found.index.astype(int),
        -found["limit"],
        found["limit"],
        color=FAINT,
        alpha=0.35,
        linewidth=0,
    )
    memory.vlines(found.index, 0, found["correlation"], color=colour(0))
    memory.plot(found.index, found["correlation"], "o", color=colour(0), markersize=4)
    memory.axhline(0, color=INK, linewidth=0.8)
    memory.locator_params(axis="x", integer=True)
    memory.set(xlabel="lag, in readings", ylabel="autocorrelation within units")
    memory.set_title("Outside the band: memory the model lacks", loc="left", fontsize="medium")
    return along.figure
