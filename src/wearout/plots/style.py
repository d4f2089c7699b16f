"""What all plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, GREY, FAINT = "#222222", "#8a8a8a", "#c9c9c9"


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
    """A new figure and its flat array of axes."""
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color=FAINT, linewidth=0.5, alpha=0.6)
        ax.set_axisbelow(True)
    # A notebook shows a returned figure, and would show it twice if pyplot still held it.
    if "inline" in plt.get_backend():
        plt.close(figure)
    return figure, grid.ravel()


def axes(ax: Any = None, size: tuple[float, float] = (7.0, 4.6)) -> Any:
    """The user's axes, or those of a new figure."""
    return panels(1, 1, size)[1][0] if ax is None else ax


@contextmanager
def drawing(ax: Any = None) -> Iterator[Any]:
    """`axes`, which leave no empty figure behind if the drawing fails."""
    own, ax = ax is None, axes(ax)
    try:
        yield ax
    except Exception:
        if own:
            import matplotlib.pyplot as plt

            plt.close(ax.figure)
        raise


def thousands(axis: Any) -> None:
    """Write 120,000 on a linear axis, not 1.2 beside a distant 1e5."""
    axis.set_major_formatter(
        lambda value, _: f"{value:,.0f}" if 1e3 <= abs(value) < 1e10 else f"{value:g}"
    )
