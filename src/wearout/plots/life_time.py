"""Survival and hazard against time."""

from typing import Any

import numpy as np

from wearout.inference import targets
from wearout.nonparametric import kaplan_meier, turnbull
from wearout.plots import life_labels, style
from wearout.plots import life_series as shared
from wearout.plots.life_paper import with_early_failures

_ENDS = np.resize([0.005, 0.5, 0.99], 6)


def _times(result: Any, found: list[shared.Series], until: float | None) -> tuple[np.ndarray, bool]:
    """The times to draw, and whether the conditions differ so much that they need a log axis."""
    vector = result.uncertainty.vector
    ends = np.array([targets.quantiles(result.model, s.case, vector, _ENDS) for s in found])[:, :3]
    seen = [np.where(s.data.failed, s.data.upper, s.data.lower).max() for s in found if s.data]
    asked = ends[[s.data is None for s in found]]
    last = max([*(1.1 * np.array(seen)), *asked[np.isfinite(asked)]], default=1.0)
    if until is not None and not 0 < until < np.inf:
        raise ValueError(f"until must be a time above 0, not {until!r}.")
    last = until or last
    if ends[:, 0].min() > 0 and ends[:, 1].min() < last / 25:
        return np.geomspace(
            max(ends[:, 0].min(), 1e-3 * ends[:, 1].min()), last, shared.POINTS
        ), True
    return np.linspace(last / 1000, last, shared.POINTS), False


def _finish(ax: Any, result: Any, times: np.ndarray, logarithmic: bool) -> None:
    ax.set_xlim(times[0] if logarithmic else 0, times[-1])
    if logarithmic:
        life_labels.log_axis(ax, "x")
    else:
        style.thousands(ax.xaxis)
    ax.set_xlabel(life_labels.time_label(result))


def _draw(ax: Any, times: np.ndarray, curve: np.ndarray, bounds: Any, **look: Any) -> Any:
    if bounds is not None:
        ax.fill_between(times, *bounds, color=look["color"], alpha=0.14, linewidth=0)
    return ax.plot(times, curve, linewidth=1.4, **look)[0]


def draw_survival(
    result: Any,
    ax: Any,
    *,
    at: Any = None,
    level: float | None = 0.95,
    until: float | None = None,
    label: str | None = None,
) -> None:
    """The fitted survival, drawn over the Kaplan-Meier or Turnbull estimate."""
    found, bands, handles = shared.series_of(result, at), shared.Bands(result, level), []
    times, logarithmic = _times(result, found, until)
    for series, colour in zip(found, life_labels.colours(len(found), ax), strict=True):
        lower, upper, _ = shared.curves(result, series.case, bands.vectors, times)
        bounds = bands.survival(lower, upper)
        bounds = None if bounds is None else np.exp(bounds)
        handles.append(_draw(ax, times, np.exp(upper[0]), bounds, color=colour, label=series.label))
        if (data := series.data) is not None and data.failed.any():
            curve = (turnbull if (data.failed & ~data.exact).any() else kaplan_meier)(data)
            steps = curve.to_frame()
            x = np.r_[
                data.entry.min(), steps[["start", "time"]].to_numpy().ravel(), data.lower.max()
            ]
            fraction = with_early_failures(result, series, 1 - np.r_[1.0, steps["survival"]])
            y = 1 - np.repeat(fraction, 2)
            ax.plot(np.maximum.accumulate(np.maximum(x, times[0])), y, color=colour, linewidth=0.8)
    _finish(ax, result, times, logarithmic)
    low = max(ax.get_ylim()[0], 0.0)
    ax.set(ylim=(low - 0.02 * (1 - low), 1 + 0.02 * (1 - low)), ylabel="fraction surviving")
    steps_text = "; the steps are the data" * any(s.data is not None for s in found)
    life_labels.add_title(ax, result, bands.text + steps_text)
    life_labels.legend_of_series(ax, result, handles, label)


def draw_hazard(
    result: Any,
    ax: Any,
    *,
    at: Any = None,
    level: float | None = 0.95,
    until: float | None = None,
    label: str | None = None,
) -> None:
    """The rate of failure among the survivors."""
    found, bands, handles = shared.series_of(result, at), shared.Bands(result, level), []
    times, logarithmic = _times(result, found, until)
    peaks = []
    for series, colour in zip(found, life_labels.colours(len(found), ax), strict=True):
        _, upper, density = shared.curves(result, series.case, bands.vectors, times)
        # The hazard is drawn only while S(t) > 1e-4.
        alive = upper[0] > np.log(1e-4)
        logs = np.minimum(density - np.maximum(upper, -1e300), 700)[:, alive]
        hazard, bounds = np.exp(logs[0]), bands.around(logs)
        handles.append(_draw(ax, times[alive], hazard, bounds, color=colour, label=series.label))
        peak = hazard[min(2, alive.sum() // 2) :].max(initial=0.0)
        high = 0.0 if bounds is None or not alive.any() else np.median(np.nan_to_num(bounds[1]))
        peaks.append(np.clip(high, peak, 3 * peak))
    _finish(ax, result, times, logarithmic)
    tops = np.array([peak for peak in peaks if peak > 0] or [1.0])
    if logarithmic or tops.max() > 30 * tops.min():
        ax.set_ylim(max(tops.min() / 300, tops.max() * 1e-9), 5 * tops.max())
        life_labels.log_axis(ax, "y")
    else:
        ax.set_ylim(0, 1.5 * tops.max())
    ax.set_ylabel(f"hazard, per unit of {life_labels.time_label(result)}")
    life_labels.add_title(ax, result, bands.text)
    life_labels.legend_of_series(ax, result, handles, label)
