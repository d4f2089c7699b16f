"""Points over the intensity that a spatial model gives them."""

from typing import Any

import numpy as np

from wearout.contract.coordinates import as_theta
from wearout.data import Rectangle
from wearout.initiation import places
from wearout.plots.style import INK, panels, plain
from wearout.results import Result

_MOST_PANELS = 12


def plot_points(result: Result, ax: Any = None, *, unit: Any = None) -> Any:
    """A map of each specimen, or of those in ``unit``. ``PerUnit`` effects are left at their median."""
    data = result.data
    if data is None:
        raise ValueError("This picture needs data: use wo.assume(model, params, data).")
    chosen = np.arange(len(data.units)) if unit is None else data.positions(unit)
    most = _MOST_PANELS if ax is None else 1
    if not 1 <= len(chosen) <= most:
        raise ValueError(f"There is room for {most} of the {len(chosen)} specimens: give unit=.")
    each: Any = [ax]
    if ax is None:
        across = min(len(chosen), 3)
        down, scale = -(-len(chosen) // across), 1.4 if len(chosen) == 1 else 1.0
        each = panels(down, across, (4.6 * across * scale, 3.7 * down * scale))[1]
        for spare in each[len(chosen) :]:
            spare.remove()
    for own, position in zip(each, chosen, strict=False):
        _draw(own, result, int(position))
    return each[0].figure


def _draw(ax: Any, result: Result, unit: int) -> None:
    data, model = result.data, result.model
    window, rows = data.windows[unit], data.rows()[unit]
    theta = as_theta(model, result.uncertainty.vector)
    # The edge itself is left out, where a formula such as log(x) may have no value.
    steps = np.clip((1 - np.cos(np.linspace(0, np.pi, 61))) / 2, 1e-9, 1 - 1e-9)
    u, v = np.meshgrid(steps, np.linspace(1e-9, 1 - 1e-9, 73))
    x, y = window.from_square(u, v)
    rates = places.intensity_on(model, theta, data, unit, x, y)
    title = f"{len(rows):,} point{'s' * (len(rows) != 1)}"
    if np.ptp(rates) > 1e-9 * rates.max():
        # The darkest blues would hide the points.
        filled = ax.contourf(x, y, rates, 12, cmap="Blues", vmin=0, vmax=1.5 * rates.max())
        shrink = 0.85 * np.clip(np.ptp(y) / np.ptp(x), 0.4, 1)
        ax.figure.colorbar(filled, ax=ax, label="points per unit of area", shrink=shrink)
    else:
        title += f", intensity {rates.max():.3g}"
    rim = (
        window.from_square(np.array([0, 1, 1, 0, 0]), np.array([0, 0, 1, 1, 0]))
        if isinstance(window, Rectangle)
        else window.from_square(1.0, np.linspace(0, 1, 181))
    )
    ax.plot(*rim, color=INK, linewidth=0.8)
    size = np.clip(2500 / max(len(rows), 1), 2, 16)
    ax.scatter(data.x[rows], data.y[rows], size, INK, linewidths=0, clip_on=False)
    if "unit" in data.names:
        title = f"{data.names['unit']} {data.units[unit]}: {title}"
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.set(xlabel=plain(data.names["x"]), ylabel=plain(data.names["y"]), aspect="equal")
    ax.use_sticky_edges = False
    ax.margins(0.02)
    ax.grid(False)
