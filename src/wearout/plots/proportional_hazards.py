"""The check of proportional hazards: does each effect stay the same over time?"""

from typing import Any

import numpy as np

from wearout.levels import Level
from wearout.plots import style


def draw_effects_in_time(check: Any, level: float) -> Any:
    """For each term, its scaled Schoenfeld residuals with a smooth of them, against a constant."""
    residuals, x = check.residuals, check.clock
    terms = list(residuals.columns)
    across = min(len(terms), 2)
    down = -(-len(terms) // across)
    figure, grid = style.panels(down, across, (6.0 if across == 1 else 9.0, 3.4 * down))
    degree = min(3, len(np.unique(x)) - 1)
    basis = np.polynomial.legendre.legvander
    line, design = (
        np.linspace(x.min(), x.max(), 80),
        basis(2 * (x - x.min()) / np.ptp(x) - 1, degree),
    )
    inverse, along = (
        np.linalg.pinv((design.T * check.count) @ design),
        basis(np.linspace(-1, 1, 80), degree),
    )
    width = Level(level).z * np.sqrt(np.sum(along @ inverse * along, axis=1))
    order = np.argsort(x)
    ticks = order[np.searchsorted(x[order], np.linspace(x.min(), x.max(), 6))]
    for ax, term in zip(grid, terms, strict=False):
        y = residuals[term].to_numpy()
        smooth = along @ inverse @ (design.T @ (check.count * y))
        reach = width * check.spread[term]
        ax.plot(x, y, ".", color=style.GREY, markersize=3)
        ax.fill_between(
            line, smooth - reach, smooth + reach, color=style.colour(0), alpha=0.2, lw=0
        )
        ax.plot(line, smooth, color=style.colour(0), label=f"smooth, {100 * level:g}% bounds")
        ax.axhline(check.params[term], color=style.INK, linestyle="--", lw=1, label="as fitted")
        ax.set_xticks(x[ticks], [f"{float(f'{t:.3g}'):,g}" for t in residuals.index[ticks]])
        ax.set(xlabel=style.plain(residuals.index.name), ylabel="log hazard ratio")
        ax.set_title(style.plain(term), loc="left", fontsize="medium")
    grid[0].legend(frameon=False, fontsize="small")
    for ax in grid[len(terms) :]:
        ax.remove()
    return figure
