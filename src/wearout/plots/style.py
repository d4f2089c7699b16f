"""What all plots share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from wearout.plots.notebook import show_once
from wearout.progress import waiting

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, GREY, FAINT = "#222222", "#8a8a8a", "#c9c9c9"

Arguments = ParamSpec("Arguments")
_OFF_SCREEN = ContextVar("off_screen", default=False)
#: The figures that the current plot has opened in pyplot.
_OPENED: ContextVar[list[Any] | None] = ContextVar("opened", default=None)


def colour(position: int) -> str:
    """The colour of the series at a position."""
    return COLOURS[position % len(COLOURS)]


def plain(text: object) -> str:
    """A user's text, safe from being read as mathematics or left out of a legend."""
    escaped = str(text).replace("$", r"\$")
    # Legends pass over a label that starts with an underscore. This space has no width.
    return "\u200b" + escaped if escaped.startswith("_") else escaped


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Any, np.ndarray]:
    """A new figure, which is pyplot's current one unless `off_screen`, and its flat array of axes."""
    if _OFF_SCREEN.get():
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
    else:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size, layout="constrained")
        if (opened := _OPENED.get()) is not None:
            opened.append(figure)
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color=FAINT, linewidth=0.5, alpha=0.6)
        ax.set_axisbelow(True)
    return figure, grid.ravel()


def axes(ax: Any = None, size: tuple[float, float] = (7.0, 4.6)) -> Any:
    """The user's axes, or those of a new figure."""
    return panels(1, 1, size)[1][0] if ax is None else ax


@contextmanager
def off_screen() -> Iterator[None]:
    """In this thread, draw on figures that are not registered with pyplot."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def presented(plot: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """A plot that a notebook shows once, and that leaves no empty figure behind if it fails."""

    @wraps(plot)
    def present(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        opened: list[Any] = []
        token = _OPENED.set(opened)
        try:
            with waiting("plotting"):
                figure = plot(*arguments, **keywords)
        except BaseException:
            for each in opened:
                import matplotlib.pyplot as plt

                plt.close(each)
            raise
        finally:
            _OPENED.reset(token)
        if not _OFF_SCREEN.get():
            show_once(figure)
        return figure

    return present


def thousands(axis: Any) -> None:
    """Label a linear axis as 120,000, not as 1.2 with a multiplier of 1e5."""
    axis.set_major_formatter(
        lambda value, _: f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:g}"
    )
