"""Statistics of simulated tests beside the observed ones."""

from typing import Any

import numpy as np

from wearout.plots.style import INK, colour, panels, plain


def draw_predictive(check: Any) -> Any:
    """A histogram for each statistic, with a line at what was observed."""
    count = len(check.observed)
    columns = min(count, 4)
    figure, grid = panels(
        -(-count // columns), columns, (max(2.7 * columns, 5), 2.4 * -(-count // columns) + 0.4)
    )
    for ax, (name, seen) in zip(grid, check.observed.items(), strict=False):
        values = check.statistics[name].to_numpy()
        values = values[np.isfinite(values)]
        both = np.append(values, seen)
        bins: Any = 20
        if both.min() > 0 and both.max() > 1e3 * both.min():
            ax.set_xscale("log")
            bins = np.geomspace(both.min(), both.max(), 21)
        elif (both == np.round(both)).all() and np.ptp(both) < 40:
            bins = np.arange(both.min() - 1.5, both.max() + 2)
            ax.locator_params(axis="x", integer=True)
        ax.hist(values, bins, color=colour(0), alpha=0.6, label="simulated")
        ax.axvline(seen, color=INK, label="observed")
        ax.set(xlabel=plain(name), yticks=[])
    for ax in grid[count:]:
        ax.remove()
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False
    )
    return figure
