"""Pictures of intensity models."""

from collections.abc import Callable
from typing import Any

from wearout.errors import suggestion
from wearout.plots import event_counts, event_damage, event_running, event_sets, event_waits, style
from wearout.results import Result

_KINDS: dict[str, Callable[..., Any]] = {
    "compensator": event_counts.draw_compensator,
    "mean": event_counts.draw_mean,
    "waits": event_waits.draw_waits,
    "residuals": event_waits.draw_residuals,
    "forecast": event_running.draw_running_forecast,
    "damage": event_damage.draw_damage,
    "sets": event_sets.draw_sets,
}


def plot_events(
    result: Result, ax: Any = None, *, kind: str = "compensator", **options: Any
) -> Any:
    """Draw an intensity model over its data, and return the figure."""
    if kind not in _KINDS:
        raise ValueError(f"There is no plot of kind {kind!r}. {suggestion(kind, _KINDS)}")
    if result.data is None:
        raise ValueError("This picture needs data: use wo.assume(model, params, data).")
    if kind in ("waits", "residuals"):
        result.data.refuse_period_counts(f"a plot of {kind}")
    ax = style.axes(ax)
    _KINDS[kind](result, ax, **options)
    return ax.figure
