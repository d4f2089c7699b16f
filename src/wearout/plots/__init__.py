"""Pictures of results. Matplotlib is imported only when one is drawn."""

import importlib
from typing import Any

from wearout.data.durations import as_time
from wearout.initiation import SpatialPoisson
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.plots.style import axes, presented

_PICTURES = {
    LifeModel: "life",
    DegradationModel: "paths",
    IntensityModel: "events",
    SpatialPoisson: "points",
}


def _in_days(options: dict[str, Any], dated: bool) -> dict[str, Any]:
    """The options of a plot, with each duration as a number."""
    labels = ("at", "unit")
    return {k: v if k in labels else as_time(v, dated, f"{k}=") for k, v in options.items()}


@presented
def plot_result(result: Any, ax: Any = None, **options: Any) -> Any:
    """The default plot for the kind of model."""
    options = _in_days(options, result.is_dated())
    for kind, name in _PICTURES.items():
        if isinstance(result.model, kind):
            module = importlib.import_module(f"wearout.plots.{name}")
            try:
                return getattr(module, f"plot_{name}")(result, ax, **options)
            except TypeError as error:
                # Python's own message names a private function.
                for option in options:
                    if f"unexpected keyword argument {option!r}" in str(error):
                        raise TypeError(f"This kind of plot takes no {option}=.") from None
                raise
    raise TypeError(f"{type(result.model).__name__} gives only a likelihood, so it has no picture.")


@presented
def plot_forecast(forecast: Any, ax: Any = None, **options: Any) -> Any:
    """The distribution of a forecast."""
    from wearout.plots.forecasts import draw_forecast

    return draw_forecast(forecast, ax, **_in_days(options, forecast.question.dated))


@presented
def plot_comparison(comparison: Any) -> Any:
    """Several results side by side."""
    from wearout.plots.comparisons import draw_comparison

    return draw_comparison(comparison)


@presented
def plot_plan(plan: Any, ax: Any = None) -> Any:
    """A test plan."""
    from wearout.plots.plans import draw_plan

    return draw_plan(plan, ax)


@presented
def plot_curve(curve: Any, ax: Any, level: float | None, label: str | None) -> Any:
    """A nonparametric survival curve."""
    from wearout.plots.curves import draw_curve

    return draw_curve(curve, ax, level, label)


@presented
def plot_mean_count(estimate: Any, ax: Any = None, **options: Any) -> Any:
    """The mean cumulative function."""
    from wearout.plots.event_counts import draw_mean_count

    return draw_mean_count(estimate, axes(ax), **options).figure


@presented
def plot_predictive(check: Any) -> Any:
    """A predictive check."""
    from wearout.plots.predictive import draw_predictive

    return draw_predictive(check)


@presented
def plot_detection(curve: Any, ax: Any, at: Any) -> Any:
    """A detection curve."""
    from wearout.plots.detection import draw_detection

    return draw_detection(curve, ax, at)


@presented
def plot_inspections(plan: Any) -> Any:
    """The risk under a plan of inspections."""
    from wearout.plots.inspections import draw_inspections

    return draw_inspections(plan)


@presented
def plot_backtest(test: Any) -> Any:
    """The forecasts of a back-test, against what happened."""
    from wearout.plots.backtests import draw_backtest

    return draw_backtest(test)


@presented
def plot_influence(influence: Any, ax: Any) -> Any:
    """The units that drive a fit."""
    from wearout.plots.influence import draw_influence

    return draw_influence(influence, ax)


@presented
def plot_proportional_hazards(check: Any, level: float) -> Any:
    """Each effect of a Cox regression over time."""
    from wearout.plots.proportional_hazards import draw_effects_in_time

    return draw_effects_in_time(check, level)
