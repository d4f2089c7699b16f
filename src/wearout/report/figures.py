"""Figures as images inside the page."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np

from wearout.errors import FitError
from wearout.plots import style
from wearout.report.markup import UNPRINTABLE, Html, tag
from wearout.results import Posterior
from wearout.results.comparison import nuisance

#: More points than this are drawn as pixels, so that the page stays small.
_MOST_POINTS = 2000


def attempt(what: str, make: Callable[[], Html]) -> Html:
    """The HTML of an optional part or, if making it fails, a paragraph that says why."""
    try:
        return make()
    except (FitError, ValueError, TypeError, NotImplementedError) as error:
        return tag("p", f"{what} is left out. {error}", class_="aside")


def figure(draw: Callable[[], Any], caption: str) -> Html:
    """The figure that a function draws, over its caption."""
    from wearout.report.svg import as_svg

    with style.off_screen():
        drawn = draw()
    for ax in drawn.axes:
        points = sum(np.size(line.get_xdata()) for line in ax.lines)
        for line in ax.lines if points > _MOST_POINTS else ():
            line.set_rasterized(np.size(line.get_xdata()) > _MOST_POINTS / 4)
    # As an image, not inline, the drawing can touch nothing else on the page.
    content = base64.b64encode(UNPRINTABLE.sub("\ufffd", as_svg(drawn)).encode()).decode()
    width = round(96 * drawn.get_figwidth())
    image = tag("img", src=f"data:image/svg+xml;base64,{content}", alt=caption, width=width)
    return tag("figure", image, tag("figcaption", caption))


def draw_traces(posterior: Posterior) -> Any:
    """The draws of each chain, in order, for each parameter but the nuisance ones."""
    minor, every = nuisance(posterior.model), posterior.draws
    draws = {name: chains for name, chains in every.items() if name not in minor} or every
    columns = min(len(draws), 3 if len(draws) > 4 else 2)
    rows = -(-len(draws) // columns)
    drawn, grid = style.panels(rows, columns, (8.0, 1.6 * rows + 0.3))
    for ax, (name, chains) in zip(grid, draws.items(), strict=False):
        for k, chain in enumerate(chains):
            ax.plot(chain, color=style.colour(k), linewidth=0.4, alpha=0.7)
        if chains.min() > 0 and chains.max() > 50 * chains.min():
            ax.set_yscale("log")
        ax.set_title(style.plain(name), loc="left", fontsize="medium")
        ax.tick_params(labelsize="small")
    for ax in grid[len(draws) :]:
        ax.remove()
    return drawn


def draw_groups(table: Any, labels: list[Any], quantity: str, by: str) -> Any:
    """One quantity of each group, with its bounds."""
    ax = style.axes(size=(7.0, 0.9 + 0.25 * len(labels)))
    ends = table[["estimate", "lower", "upper"]].to_numpy(float)
    finite = ends[np.isfinite(ends)]
    places = np.arange(len(labels))
    ax.plot(ends[:, 0], places, "o", color=style.colour(0))
    if len(finite):
        # An open bound runs to the edge.
        spare = 0.1 * (np.ptp(finite) or 1.0)
        logged = finite.min() > 0 and finite.max() > 20 * finite.min()
        limits = (
            (finite.min() / 1.5, finite.max() * 1.5)
            if logged
            else (finite.min() - spare, finite.max() + spare)
        )
        ax.hlines(places, *np.clip(ends[:, 1:], *limits).T, color=style.colour(0))
        ax.set(xscale="log" if logged else "linear", xlim=limits)
    ax.set_yticks(places, [style.plain(label) for label in labels])
    ax.set(xlabel=style.plain(quantity), ylabel=style.plain(by), ylim=(len(labels) - 0.5, -0.5))
    return ax.figure
