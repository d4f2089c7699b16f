"""Pictures of life models."""

from collections.abc import Callable
from typing import Any

from wearout.data.conditions import as_conditions
from wearout.data.spectra import holds_spectra
from wearout.errors import DataError, suggestion
from wearout.forecasts.life_curves import stresses
from wearout.plots import life_paper, life_stress, life_time, style
from wearout.plots.life_series import conditions_of

_KINDS: dict[str, Callable[..., None]] = {
    "probability": life_paper.draw_probability,
    "stress": life_stress.draw_life_against_stress,
    "sn": life_stress.draw_sn,
    "survival": life_time.draw_survival,
    "hazard": life_time.draw_hazard,
    "residuals": life_paper.draw_residuals,
}


def plot_life(result: Any, ax: Any = None, *, kind: str | None = None, **options: Any) -> Any:
    """Draw a life model over its data, and return the figure.

    The default is probability paper with a line for each condition. Where nearly every unit has a
    condition of its own, it is life against the only stress, or else the residuals.
    """
    loads = [*as_conditions(options.get("at")).values()]
    if any(map(holds_spectra, loads)):
        raise DataError("This plot takes no spectrum in at=. Use result.life(at=...).plot().")
    blocks = result.data is not None and any(
        holds_spectra(result.data.table[c]) for c in result.model.columns
    )
    if blocks and kind in ("stress", "sn"):
        raise DataError("A spectrum has no place on an axis of stress. Use kind='residuals'.")
    if kind is None:
        kind = "probability"
        if result.data is not None and "at" not in options and conditions_of(result) is None:
            single = len(result.model.columns) == len(stresses(result.model)) == 1
            kind = "stress" if single and not blocks else "residuals"
    if kind not in _KINDS:
        raise ValueError(f"There is no plot of kind {kind!r}. {suggestion(kind, _KINDS)}")
    ax = style.axes(ax)
    _KINDS[kind](result, ax, **options)
    return ax.figure
