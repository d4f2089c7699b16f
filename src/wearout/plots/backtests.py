"""The forecasts of a back-test, against what happened."""

from typing import Any

import numpy as np

from wearout.plots.style import INK, colour, panels, plain, thousands


def draw_backtest(test: Any) -> Any:
    """A panel for each model and inference. An interval that meets the diagonal covers the outcome."""
    table = test.forecasts
    groups = table.groupby(["model", "inference"], sort=False)
    across = min(len(groups), 3)
    down = -(-len(groups) // across)
    figure, axes = panels(down, across, (4.4 * across + 0.6, 4.4 * down), sharex=True, sharey=True)
    numbers = table[["lower", "upper", "estimate", "outcome"]].to_numpy(float)
    logged = "log_score" in table
    shown = numbers[np.isfinite(numbers) & ((numbers > 0) | (not logged))]
    low, high = shown.min(), shown.max()
    for ax, ((model, inference), own) in zip(axes, groups, strict=False):
        for name, k, part in [("covered", 0, own[own.covered]), ("missed", 1, own[~own.covered])]:
            ends = part[["outcome", "lower", "upper", "estimate"]].clip(low, high).to_numpy(float).T
            ax.vlines(*ends[:3], color=colour(k), alpha=0.35, linewidth=1)
            ax.plot(*ends[[0, 3]], "o", color=colour(k), markersize=3, label=f"{len(part)} {name}")
        ax.plot([low, high], [low, high], color=INK, linewidth=0.8)
        ax.set_title(plain(f"{model}, {inference}"), loc="left", fontsize="small", wrap=True)
        ax.set_xlabel("the wait that followed" if logged else "what happened")
        if logged:
            ax.set(xscale="log", yscale="log")
        else:
            thousands(ax.xaxis)
            thousands(ax.yaxis)
        ax.tick_params(labelbottom=True)
        ax.legend(frameon=False, loc="upper left")
    for ax in axes[::across]:
        ax.set_ylabel(f"median and {100 * test.level:g}% interval")
    for ax in axes[len(groups) :]:
        ax.set_visible(False)
    return figure
