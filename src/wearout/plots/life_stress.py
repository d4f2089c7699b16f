"""Life against stress, and the S-N diagram, which is the same picture on its side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wearout.checks.residuals import row_hazards
from wearout.contract.questions import number_axis
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.forecasts import life_curves
from wearout.forecasts.answers import probabilities_of
from wearout.plots import life_labels, style
from wearout.plots import life_series as shared
from wearout.results import Forecast

_SCALES = ("linear", "log", "reciprocal")


def draw_life_against_stress(result: Any, ax: Any, **options: Any) -> None:
    """Quantiles of life, upwards, against one stress. The options are those of `_draw`."""
    _draw(result, ax, False, **options)


def draw_sn(result: Any, ax: Any, **options: Any) -> None:
    """Stress, upwards, against life. The options are those of `_draw`."""
    _draw(result, ax, True, **options)


def _draw(
    result: Any,
    ax: Any,
    sideways: bool,
    *,
    stress: str | None = None,
    at: Mapping[str, Any] | None = None,
    over: tuple[float, float] | None = None,
    quantiles: Sequence[float] = (0.1, 0.5, 0.9),
    level: float | None = 0.95,
    design: tuple[float, float] | None = None,
    scale: str | None = None,
    label: str | None = None,
) -> None:
    if scale not in (None, *_SCALES):
        raise ValueError(f"scale is 'linear', 'log' or 'reciprocal', not {scale!r}.")
    model, others = result.model, dict(at or {})
    column = life_curves.pick_stress(model, stress, others)
    if any(np.ndim(value) for value in others.values()):
        raise DataError("at= takes one value for each of the other columns here.")
    shares = np.unique(probabilities_of(quantiles)[0])
    grid = _grid(life_curves.tested(result.data, column), over, column)
    cases = life_curves.stacked(life_curves.lives_at(model, result.data, others | {column: grid}))
    bands = shared.Bands(result, level)
    lives = np.asarray(life_curves.quantile_table(model, cases, bands.vectors, shares))
    lives = np.clip(lives, 1e-200, 1e200)
    life_curves.warn_of_turn(column, grid, lives[0], shares)

    def placed(stresses: Any, times: Any) -> tuple[Any, Any]:
        return (times, stresses) if sideways else (stresses, times)

    first = not hasattr(ax, "_wearout_series")
    colour, middle, handles = life_labels.colours(1, ax)[0], np.argmin(np.abs(shares - 0.5)), []
    for k, share in enumerate(shares):
        name = f"{label}, " * bool(label) + f"{100 * share:g}% failed"
        dashes = "-" if k == middle else "--" if k < middle else ":"
        look = {"color": colour, "linewidth": 1.6 if k == middle else 1.0, "label": name}
        handles += ax.plot(*placed(grid, _finite(lives[0, :, k])), dashes, **look)
    if (bounds := bands.around(np.log(lives[:, :, middle]))) is not None:
        fill = ax.fill_betweenx if sideways else ax.fill_between
        fill(grid, *bounds, color=colour, alpha=0.16, linewidth=0)
    if design is not None:
        survival, confidence = design
        fewer = grid[::3]
        life = Forecast(
            result.uncertainty, life_curves.lives_at(model, result.data, others | {column: fewer})
        )
        safe = life.quantile(1 - survival, confidence, side="lower")
        name = f"design: {100 * survival:g}% survive, {100 * confidence:g}% {safe.method} bound"
        edge = _finite(safe["lower"].values)
        handles += ax.plot(*placed(fewer, edge), "-.", color=style.colour(1), label=name)
    data = _at_condition(result.data, column, others)
    if data is not None and first:
        handles += _draw_units(result, ax, data, column, placed, shares)
    if first:
        _frame(
            ax, sideways, grid, lives[0], data, over, scale or _scale_for(grid, lives[0, :, middle])
        )
    names = placed(style.plain(column), life_labels.time_label(result))
    ax.set(xlabel=names[0], ylabel=names[1])
    held = "".join(f"; {name} = {value}" for name, value in others.items())
    life_labels.add_title(ax, result, bands.text + held)
    falling = lives[0, -1, middle] < lives[0, 0, middle]
    life_labels.add_legend(ax, handles, loc="upper right" if falling else "upper left")


def _finite(lives: np.ndarray) -> np.ndarray:
    """NaN for infinite lives, so that a curve ends at its last finite one."""
    return np.where((lives > 1e-100) & (lives < 1e100), lives, np.nan)


def _grid(tested: np.ndarray, over: Any, column: str) -> np.ndarray:
    if over is not None:
        ends = number_axis("range of stress", over)[0]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise DataError(f"over= takes the two ends of a range of stress, not {over!r}.")
        return life_curves.spanning(ends.min(), ends.max())
    if len(tested) == 0 or np.ptp(tested) == 0:
        raise DataError(f"The data show no range of {column!r}: give one as over=(low, high).")
    return life_curves.spanning(tested.min(), tested.max())


def _at_condition(data: Lifetimes | None, column: str, others: Mapping[str, Any]) -> Any:
    """The units that were tested under the other conditions of the curves."""
    if data is None or not all(name in data.table for name in (column, *others)):
        return None
    rows = np.all([data.count > 0, *(data.table[name] == x for name, x in others.items())], axis=0)
    return data.take(rows) if rows.any() else None


def _draw_units(
    result: Any, ax: Any, data: Lifetimes, column: str, placed: Any, shares: np.ndarray
) -> list[Any]:
    from matplotlib.lines import Line2D

    stress, handles = life_curves.tested(data, column), []
    look: dict[str, Any]
    failed_by = -np.expm1(-row_hazards(result, data)[0])
    outside = ((failed_by < shares[0]) | (failed_by > shares[-1])) & (len(shares) > 1)
    found = data.failed & ~data.exact
    marks = {
        "failed": (data.exact & ~outside, data.lower, "o", style.INK),
        "failed, outside the curves": (data.exact & outside, data.lower, "o", "white"),
        "found failed": (found, data.upper, "x", style.INK),
    }
    for name, (rows, time, marker, face) in marks.items():
        if rows.any():
            look = {"markersize": 3.5, "markerfacecolor": face, "markeredgewidth": 0.7}
            xy = placed(stress[rows], time[rows])
            handles += ax.plot(*xy, marker, color=style.INK, label=name, **look)
    for at, low, high in set(zip(stress[found], data.lower[found], data.upper[found], strict=True)):
        ax.plot(*placed([at, at], [max(low, 1e-200), high]), color=style.GREY, linewidth=0.8)
    survived = ~data.failed & (data.lower > 0)
    spots, which = np.unique(np.c_[stress, data.lower][survived], axis=0, return_inverse=True)
    arrow = _arrow(*placed(0.0, 1.0))
    look = {"marker": arrow, "markersize": 24, "color": style.INK, "markeredgewidth": 0.8}
    look |= {"markerfacecolor": "none", "linestyle": "none"}
    if len(spots):
        ax.plot(*placed(*spots.T), **look)
        handles.append(Line2D([], [], **look | {"marker": _arrow(1.0, 0.0)}, label="run-out"))
    for spot, count in zip(spots, np.bincount(which.ravel(), data.count[survived]), strict=True):
        if count > 1 and len(spots) <= 30:
            ax.annotate(f"{count:g}", placed(*spot), (4, 4), textcoords="offset points", fontsize=7)
    return handles


def _arrow(dx: float, dy: float) -> Any:
    """A marker: an arrow that starts at the point, with a bar across its tail."""
    from matplotlib.path import Path

    along = np.array([[0, -0.2], [0, 0.2], [0, 0], [1, 0], [0.7, 0.18], [1, 0], [0.7, -0.18]])
    move, line = Path.MOVETO, Path.LINETO
    return Path(along @ [[dx, dy], [-dy, dx]], [move, line, move, line, move, line, line])


def _scale_for(grid: np.ndarray, lives: np.ndarray) -> str:
    """The scale of the stress axis, "log" or "linear": the one on which log life is straighter."""
    known = lives < 1e100
    if grid[0] <= 0 or known.sum() < 3 or np.ptp(np.log(lives[known])) < 1e-9:
        return "linear"
    fits = np.abs(np.corrcoef([np.log(lives[known]), np.log(grid[known]), grid[known]])[0])
    return "log" if fits[1] > fits[2] else "linear"


def _frame(
    ax: Any, sideways: bool, grid: np.ndarray, lives: np.ndarray, data: Any, over: Any, scale: str
) -> None:
    life_axis, stress_axis = "xy" if sideways else "yx"
    times = lives[(lives > 1e-100) & (lives < 1e100)]
    if data is not None:
        seen = np.concatenate([data.lower, data.upper])
        seen = seen[np.isfinite(seen) & (seen > 0)]
        # A curve that flattens towards a fatigue limit must not squeeze the data into a corner.
        reach = 10 if over is None else 1e4
        times = np.append(seen, np.clip(times, seen.min() / reach, seen.max() * reach))
    times = times if len(times) else np.ones(1)
    margin = max(times.max() / times.min(), 10) ** 0.05
    getattr(ax, f"set_{life_axis}lim")(times.min() / margin, times.max() * margin)
    life_labels.log_axis(ax, life_axis)
    if scale != "linear" and grid[0] <= 0:
        raise DataError(f"A {scale} axis needs stresses above 0.")
    ends = grid[[0, -1]]
    if scale == "linear":
        ends = ends + 0.04 * np.ptp(ends) * np.array([-1, 1])
    else:
        ends = ends * (ends[1] / ends[0]) ** np.array([-0.04, 0.04])
    getattr(ax, f"set_{stress_axis}lim")(ends)
    if scale == "log":
        life_labels.log_axis(ax, stress_axis)
    elif scale == "reciprocal":
        flip = (lambda x: -1 / np.maximum(x, 1e-300), lambda y: -1 / np.minimum(y, -1e-300))
        getattr(ax, f"set_{stress_axis}scale")("function", functions=flip)
        ticks = [float(f"{x:.2g}") for x in 1 / np.linspace(1 / grid[0], 1 / grid[-1], 7)]
        getattr(ax, f"set_{stress_axis}ticks")(np.unique(ticks))
