"""Pictures that test a degradation model: growth rates, and residuals with their memory."""

from typing import Any

import numpy as np

from wearout.plots.style import FAINT, GREY, INK, axes, colour, panels, plain, thousands
from wearout.results import Result
from wearout.results.residuals import autocorrelation, path_residuals


def plot_growth_rate(result: Result, ax: Any) -> Any:
    """Each step's rate against its value on log axes, where the Paris law is a straight line."""
    from matplotlib.ticker import LogFormatter, LogLocator

    ax, data, model = axes(ax), result.data, result.model
    if not hasattr(model, "growth_rate"):
        raise TypeError(f"{type(model).__name__} has no law of growth rate against the value.")
    data = data.take(data.found)
    step = ~data.first[1:]
    rate, value = (
        (np.diff(data.value) / np.diff(data.time, append=np.nan)[:-1].clip(1e-300))[step],
        ((data.value[1:] + data.value[:-1]) / 2)[step],
    )
    grows = rate > 0
    hidden = f" ({(~grows).sum()} that did not grow are not shown)" if not grows.all() else ""
    ax.plot(
        value[grows],
        rate[grows],
        "o",
        color=GREY,
        markersize=2.5,
        markeredgewidth=0,
        alpha=min(0.7, 0.1 + 300 / len(rate)),
        label=f"steps{hidden}",
    )
    lengths, x = np.geomspace(data.value.min(), data.value.max(), 100), model.encode(data.table)
    keys = [tuple(data.table[c][row] for c in model.columns) for row in np.flatnonzero(data.last)]
    rows = dict(sorted(zip(keys, np.flatnonzero(data.last), strict=True)))
    for k, (key, row) in enumerate(list(rows.items())[:: max(len(rows) // 4, 1)]):
        p = model.resolve(
            model.complete(result.params), {name: values[row] for name, values in x.items()}
        )
        where = "".join(f", {c} {v}" for c, v in zip(model.columns, key, strict=True))
        curve, straight = model.growth_rate(lengths, p)
        ax.plot(lengths, curve, color=colour(k), linewidth=2, label=plain(f"median unit{where}"))
        if not np.allclose(curve, straight, rtol=1e-6, atol=0):
            ax.plot(
                lengths,
                straight,
                color=colour(k),
                linewidth=1,
                linestyle="--",
                label=None if k else "without the bend",
            )
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=plain(data.value_name),
        ylabel=plain(f"growth of {data.value_name} per unit of {data.time_name}"),
    )
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.2, 1.5, 2, 3, 5, 7) if np.ptp(np.log10(lengths)) < 1.2 else (1, 2, 5))
    )
    ax.xaxis.set_minor_formatter(LogFormatter(labelOnlyBase=True, minor_thresholds=(0, 0)))
    thousands(ax.xaxis)
    ax.legend(frameon=False)
    return ax.figure


def plot_residuals(result: Result, ax: Any) -> Any:
    """Normal scores along the paths, and their autocorrelation within units."""
    if ax is not None and np.size(ax) != 2:
        raise ValueError("The residual plot has two panels: give ax= a pair of axes.")
    along, memory = panels(1, 2, (9.5, 3.8), width_ratios=(3, 2))[1] if ax is None else ax
    table, data = path_residuals(result), result.data
    name, x = (
        (data.value_name, table["value"])
        if data.fixed == "value"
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
