"""The distribution of a forecast, such as a remaining life."""

from typing import Any

import numpy as np

from wearout.forecasts.counts import CountForecast
from wearout.forecasts.forecast import Forecast
from wearout.inference import targets
from wearout.plots.style import axes, colour, plain, thousands
from wearout.results.summary import number

_MOST_CURVES = 12


def draw_forecast(
    forecast: Forecast, ax: Any = None, *, level: float = 0.9, method: str | None = None
) -> Any:
    """The predictive density of each case, with its prediction interval as a bar beneath."""
    question, source = forecast.question, forecast.uncertainty.plausible()
    positions = list(np.ndindex(question.shape))
    if len(positions) > _MOST_CURVES:
        raise ValueError(
            f"This forecast has {len(positions)} cases. Ask for at most {_MOST_CURVES} to plot."
        )
    ax, interval = axes(ax), forecast.interval(level, method=method)
    vectors = source.thinned
    peak, bars, whole = 0.0, [], isinstance(forecast, CountForecast)
    in_logs = question.is_time and not whole and _spans_decades(interval)
    for k, position in enumerate(positions):
        one = interval.isel(dict(zip(question.axes, position, strict=True)))
        low, middle, high = (float(one[end]) for end in ("lower", "estimate", "upper"))
        label = ", ".join(f"{name} {number(one[name].item())}" for name in question.axes) or None
        known = [end for end in (low, middle, high) if np.isfinite(end)]
        if not known:
            ax.plot([], [], color=colour(k), label=plain(f"{label or 'it'}: not expected at all"))
            continue
        reach = (
            max(np.ptp(known), 1e-9 * abs(known[0]), 1e-300) if len(known) > 1 else abs(known[0])
        )
        x = np.linspace(
            known[0] - 0.5 * reach, known[-1] + (0.7 if np.isfinite(high) else 3) * reach, 161
        )
        x = x[:-1] - min(x[0], 0.0) if question.is_time else x[:-1]
        if whole:
            x = np.arange(max(np.floor(x[0]) - 1, 0), x[-1] + 4, np.ceil(np.ptp(x) / 160 + 1e-9))
        if in_logs:
            x = np.geomspace(low * (low / high) ** 0.4, high * (high / low) ** 0.4, 160)
        case = question.case(*position)
        cdf = np.exp(targets.tails(source.model, case, vectors, x)[0]).mean(axis=0)
        middles, density = (x[1:] + x[:-1]) / 2, np.diff(cdf) / np.diff(x)
        if in_logs:
            density = np.diff(cdf) / np.diff(np.log(x))
        if whole:  # The count n is carried as the interval from n to n + 1.
            middles, density = np.repeat(x - 0.5, 2)[1:-1], np.repeat(density, 2)
        ax.plot(middles, density, color=colour(k), label=label and plain(label))
        ax.fill_between(
            middles,
            density,
            where=(middles >= low - whole / 2) & (middles <= high + whole / 2),
            color=colour(k),
            alpha=0.18,
            linewidth=0,
        )
        peak = max(peak, density.max())
        bars.append((k, low, middle, min(high, x[-1]), np.isinf(high)))
    for row, (k, low, middle, high, endless) in enumerate(bars, 1):
        height = -0.045 * row * peak
        ax.plot(
            [low, high],
            [height] * 2,
            color=colour(k),
            linewidth=2,
            marker=">" if endless else None,
            markevery=[1],
        )
        ax.plot(middle, height, "o", color=colour(k), markersize=5)
    ax.set(xlabel=plain(question.about), ylabel="predictive density", yticks=[])
    if whole:
        ax.set_ylabel("predictive probability")
        ax.locator_params(axis="x", integer=True)
    ax.set_title(
        f"Medians and {100 * level:g}% prediction intervals ({interval.attrs['method']})",
        loc="left",
        fontsize="medium",
    )
    if in_logs:
        ax.set(xscale="log", ylabel="predictive density of the logarithm")
    else:
        thousands(ax.xaxis)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax.figure


def _spans_decades(interval: Any) -> bool:
    """Whether a linear axis would press the early times, which matter most, against 0."""
    low, high = float(interval.lower.min()), float(interval.upper.max())
    return 0 < 100 * low < high < np.inf
