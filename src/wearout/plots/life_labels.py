"""The colours, titles, legends and axes of the plots of lives."""

from typing import Any

import numpy as np

from wearout.plots import style


def colours(count: int, ax: Any) -> list[Any]:
    """A colour for each series, carrying on after those of earlier results on the same axes."""
    from matplotlib import colormaps

    first = getattr(ax, "_wearout_series", 0)
    ax._wearout_series = first + count
    if count <= len(style.COLOURS):
        return [style.colour(first + k) for k in range(count)]
    return list(colormaps["turbo"](np.linspace(0.03, 0.97, count)) * [0.9, 0.9, 0.9, 1])


def time_label(result: Any) -> str:
    """What the user calls time."""
    return "time" if result.data is None else style.plain(result.data.time_name)


def add_title(ax: Any, result: Any, about: str) -> None:
    """The model, and under it what is drawn."""
    import textwrap

    model = textwrap.shorten(repr(result.model), 90, placeholder=" ...")
    ax.set_title(style.plain(f"{model}\n{about}"), fontsize=9, loc="left")


#: A longer legend would crush the axes, and its colours would repeat too often to tell curves apart.
_MOST_ENTRIES = 28


def add_legend(ax: Any, handles: list[Any], title: str = "", **place: Any) -> None:
    """A legend that keeps the entries of earlier results."""
    handles = ax._wearout_handles = [*getattr(ax, "_wearout_handles", []), *handles]
    if len(handles) > _MOST_ENTRIES:
        ax.legend([], [], title=f"{len(handles)} curves", frameon=False)
    elif handles:
        labels = [style.plain(handle.get_label()) for handle in handles]
        legend = ax.legend(
            handles,
            labels,
            title=style.plain(title),
            frameon=False,
            fontsize=8,
            **place,
        )
        legend.get_title().set_fontsize(8)


def legend_of_series(ax: Any, result: Any, handles: list[Any], label: str | None) -> None:
    """Name the conditions beside the axes, where they hide no curve."""
    if result.model.columns or len(handles) > 1 or label:
        for handle in handles if label else ():
            handle.set_label(f"{label}, {handle.get_label()}" if len(handles) > 1 else label)
        title = ",\n".join(result.model.columns)
        add_legend(ax, handles, title, loc="upper left", bbox_to_anchor=(1.0, 1.0))


def log_axis(ax: Any, which: str) -> None:
    """A logarithmic axis that, over a short range, is labelled in plain numbers."""
    from matplotlib import ticker

    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        linear = high < 8 * low
        steps = ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]) if linear else None
        axis.set_major_locator(steps or ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(ticker.NullFormatter())
        style.thousands(axis)
