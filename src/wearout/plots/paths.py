"""Degradation paths with their prediction bands."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.data import GrowthRates, Paths
from wearout.errors import collecting, suggestion, warn
from wearout.plots.growth_rates import plot_growth_rate
from wearout.plots.path_checks import plot_residuals
from wearout.plots.style import FAINT, GREY, INK, axes, colour, plain, thousands
from wearout.results import Forecast, Result

#: Enough draws for a band's Monte Carlo error to be within the width of its line.
_DRAWS = 256


def plot_paths(result: Result, ax: Any = None, *, kind: str | None = None, **options: Any) -> Any:
    """The picture of a degradation result: "paths", "rate" or "residuals"."""
    kinds: dict[str, Any] = {
        "paths": _plot_fans,
        "rate": plot_growth_rate,
        "residuals": plot_residuals,
    }
    if isinstance(result.data, GrowthRates):
        # Such a result has paths to show only for a crack that the user describes.
        kind = kind or ("paths" if options.keys() - {"level"} else "rate")
    if (kind := kind or "paths") not in kinds:
        raise ValueError(f"There is no plot of kind {kind!r}. {suggestion(kind, kinds)}")
    if result.data is None:
        raise ValueError("This picture needs data: use wo.assume(model, params, data).")
    return kinds[kind](result, ax, **options)


def _plot_fans(
    result: Result,
    ax: Any,
    *,
    unit: Any = None,
    given: Paths | None = None,
    at: Any = None,
    start: tuple[float, float] | None = None,
    geometry: Any = None,
    until: float | None = None,
    threshold: float | None = None,
    level: float = 0.9,
) -> Any:
    """The data, and a fan for each chosen unit, or for a new one at each tested condition."""
    given = given if given is None else given.apart()
    if unit is not None and given is None and "renewed" in result.data.names:
        given = result.data.apart()  # Every part is drawn against its own age.
        unit = np.atleast_1d(unit).astype(str).tolist()
    ax, data, who = axes(ax), result.data, {"start": start, "geometry": geometry}
    if isinstance(data, Paths) and geometry is None:
        draw_paths(ax, data, GREY if unit is None and given is None else FAINT)
    elif given is not None:
        data = given
    elif start is None or until is None:
        raise ValueError("For a crack in another part give given=, or both start= and until=.")
    else:
        names = {"unit": "unit", "time": "cycles", "value": "length"}
        data = Paths({"unit": [1], "cycles": [start[0]], "length": [start[1]]}, **names)  # type: ignore[arg-type]
        at = {} if at is None else at
    source = data if given is None else given
    chosen = (
        []
        if unit is None and given is None
        else source.units.tolist()
        if unit is None
        else np.atleast_1d(unit).tolist()
    )
    end = until or data.time.max() * (1.4 if chosen else 1.05)
    shown: list[Any] = [
        data.value,
        *([[threshold]] if threshold is not None else []),
        *(source.select(u).value for u in chosen),
    ]
    low, high = np.hstack(shown).min(), np.hstack(shown).max()
    high = high if high > low else low + 4 * abs(low)
    fans, count = [], 13 if result.model.machinery.slow_to_compile else 25
    for k, label in enumerate(chosen):
        own = source.select(label)
        draw_paths(ax, own, colour(k), marker="o")
        if own.failed.any():
            continue
        times = np.linspace(own.time[-1], max(end, 1.1 * own.time[-1]), count)
        fans.append(
            draw_fan(
                ax,
                _ahead(result, times, until, unit=label, given=given, at=at, **who),
                level,
                colour(k),
                f"{own.names['unit']} {label}",
            )
        )
    if not chosen:
        model: Any = result.model
        first = (
            np.median(data.time[data.first])
            if model.machinery.from_last_reading
            else data.time.min()
        )
        first = 0.0 if model.machinery.unseen_start else first
        times = np.linspace(first if start is None else start[0], end, count)
        for k, condition in enumerate(_conditions(result) if at is None else [at]):
            parts = (
                f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
                for name, value in condition.items()
            )
            label = ", ".join(parts) or "a new unit"
            forecast = _ahead(result, times, until, at=condition, **who)
            fans.append(draw_fan(ax, forecast, level, colour(k), label))
            if at is None and geometry is None and condition and data.first.all():
                # Lone readings have no line to show which band they belong to.
                own = np.all([data.table[name] == value for name, value in condition.items()], 0)
                draw_paths(ax, data.take(own), colour(k))
    if threshold is not None:
        ax.axhline(threshold, color=INK, linewidth=1, linestyle=":")
    # A crack that runs away must not flatten the rest of the picture.
    reach, fans = high - low, fans or [np.full((2, 1), high)]
    bottom, top = np.clip(
        [min(low, np.min(np.array(fans)[:, 1:])), max(high, np.max(np.array(fans)[:, 1:]))],
        low - 0.3 * reach,
        high + 0.3 * reach,
    )
    ax.set(
        xlabel=plain(data.time_name),
        ylabel=plain(data.value_name),
        ylim=(bottom - 0.03 * reach, top + 0.03 * reach),
    )
    title = f"median and {100 * level:g}% prediction band"
    ax.legend(title=title, alignment="left", edgecolor="none", framealpha=0.85)
    thousands(ax.xaxis)
    return ax.figure


def _ahead(result: Result, times: np.ndarray, until: float | None, **who: Any) -> Forecast:
    """The forecast for a band. Warnings about the horizon are dropped unless the user chose it."""
    with collecting() as raised:
        forecast = result.path(times, **who)
    for text, kind in raised.items():
        if until is not None or not text.startswith(f"By {times[-1]:g} "):
            warn(text, kind)
    return forecast


def _conditions(result: Result) -> list[dict[str, Any]]:
    columns = result.model.columns
    if not columns:
        return [{}]
    tested = sorted(set(zip(*(result.data.table[c].tolist() for c in columns), strict=True)))
    picks = tested if len(tested) <= 6 else [tested[0], tested[len(tested) // 2], tested[-1]]
    return [dict(zip(columns, values, strict=True)) for values in picks]


def draw_paths(ax: Any, data: Paths, shade: str, **style: Any) -> None:
    """One line for each unit, or a dot where it has a single reading."""
    breaks = np.flatnonzero(data.first)[1:]
    style = {
        "linewidth": 0.9,
        "markersize": 3,
        "marker": "o" if data.first.all() else None,
        **style,
    }
    values = np.where(data.sized, data.value, np.nan)
    if data.failed.any():
        ax.plot(data.time[data.failed], values[data.failed], "X", color=shade, markersize=6)
    if not data.found.all():
        # A miss is a cross at 0, and a find between two misses has no line to show it.
        ax.plot(data.time[~data.found], data.value[~data.found], "x", color=shade, markersize=3)
        style["marker"] = "o"
    for side, marker in ((-1, "v"), (1, "^")):
        if (beyond := data.bound == side).any():
            # A censored reading is a triangle at its limit, pointing towards the true value.
            ax.plot(data.time[beyond], values[beyond], marker, color=shade, markerfacecolor="none")
            values, style["marker"] = np.where(beyond, np.nan, values), "o"
    ax.plot(
        np.insert(data.time, breaks, np.nan),
        np.insert(values, breaks, np.nan),
        color=shade,
        **style,
    )


def draw_fan(
    ax: Any, forecast: Forecast, level: float, shade: str, label: str | None
) -> np.ndarray:
    """The median and a prediction band over time. Returns the times, the median and the two ends."""
    from scipy.interpolate import PchipInterpolator

    question = replace(
        forecast.question, case=forecast.question.drawn_case or forecast.question.case
    )
    draws = _DRAWS // (4 if forecast.uncertainty.model.machinery.slow_to_compile else 1)
    band = Forecast(forecast.uncertainty.plausible(draws), question).interval(level)
    ends = band.to_dataarray().values
    far = 10 * np.abs(ends[np.isfinite(ends)]).max()
    median, lower, upper = np.clip(ends, -far, far)
    times = np.linspace(float(band.time[0]), float(band.time[-1]), 200)
    median, lower, upper = PchipInterpolator(band.time, [median, lower, upper], axis=1)(times)
    ax.fill_between(times, lower, upper, color=shade, alpha=0.25, linewidth=0)
    ax.plot(times, median, color=shade, linewidth=1.4, label=label and plain(label))
    return np.array([times, median, lower, upper])
