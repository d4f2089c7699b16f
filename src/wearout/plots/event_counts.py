"""Counts of failures against what a model expects."""

from typing import Any

import numpy as np

from wearout.nonparametric import mean_cumulative
from wearout.nonparametric.mean_count import MeanCount
from wearout.plots.style import GREY, INK, colour, plain, thousands
from wearout.results import Result
from wearout.results.residuals import spell_hazards

_NAMED = 6


def draw_compensator(result: Result, ax: Any) -> None:
    """Each system's count against its compensator, which follows the diagonal if the model holds."""
    data, hazards = result.data, spell_hazards(result)
    for k, label in enumerate(data.units):
        own = data.unit == k
        expected, seen = (np.append(0, np.cumsum(each[own])) for each in (hazards, data.failed))
        name = plain(label) if len(data.units) <= _NAMED else None
        ax.step(expected, seen, where="post", color=colour(k % _NAMED), linewidth=1.1, label=name)
    ax.axline((0, 0), slope=1, color=INK, linewidth=1, linestyle="--", label="as expected")
    ax.set(
        xlabel="failures expected so far (the compensator)",
        ylabel="failures so far",
        xlim=(0, None),
        ylim=(0, None),
    )
    ax.locator_params(axis="y", integer=True)
    ax.legend(frameon=False)


def draw_mean_count(estimate: MeanCount, ax: Any, *, level: float = 0.95) -> Any:
    """The nonparametric mean cumulative function, with its bounds."""
    data = estimate.data
    times = np.unique(np.concatenate([[0.0, data.time.max()], data.time[data.failed]]))
    found = estimate.count(times, level)
    ax.step(times, found.estimate, where="post", color=INK, linewidth=1.2, label="observed")
    bounded = np.isfinite(found.upper.values)
    if bounded[1:].any():
        ax.fill_between(
            times,
            found.lower,
            np.where(bounded, found.upper, np.nan),
            step="post",
            color=GREY,
            alpha=0.22,
            linewidth=0,
            label=f"its {100 * level:g}% bounds",
        )
    ax.set(
        xlabel=plain(data.time_name),
        ylabel="mean failures of a system",
        xlim=(0, None),
        ylim=(0, None),
    )
    thousands(ax.xaxis)
    ax.legend(frameon=False, loc="upper left")
    return ax


def draw_mean(result: Result, ax: Any, *, level: float = 0.95, at: Any = None) -> None:
    """The model's mean count of a new system, over the nonparametric one of all the systems."""
    times = np.linspace(0, result.data.time.max(), 33)
    counts = result.failure_count(times[1:], at=at)
    if len(counts.question.axes) > 1:
        raise ValueError("This picture takes one value of each covariate in at=.")
    draw_mean_count(mean_cumulative(result.data), ax, level=level)
    mean = type(counts)(result.uncertainty.plausible(64), counts.question).mean(level)
    middle, lower, upper = np.pad(mean.to_dataarray().values, [(0, 0), (1, 0)])
    ax.plot(times, middle, color=colour(0), label=type(result.model).__name__)
    if (upper > lower).any():
        ax.plot(times, lower, times, upper, color=colour(0), linewidth=0.8, linestyle="--")
    ax.legend(frameon=False, loc="upper left")
