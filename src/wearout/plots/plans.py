"""A test plan drawn on its sensitivity function, from the equivalence theorem."""

from typing import Any

import numpy as np

from wearout.planning.plans import Plan
from wearout.plots.style import INK, axes, colour, plain


def draw_plan(plan: Plan, ax: Any = None) -> Any:
    """The sensitivity function over the region. An optimal plan's levels lie at its maxima."""
    region = plan._problem.region
    varied = [k for k, values in enumerate(region.values) if len(values) > 1]
    if not 1 <= len(varied) <= 2:
        raise ValueError(
            f"A picture needs one or two factors that vary, not {len(varied)}. See plan.table."
        )
    ax = axes(ax)
    scales = [_Scale(plan, k, 401 if len(varied) == 1 else 33) for k in varied]
    picks = np.indices([len(scale.values) for scale in scales]).reshape(len(scales), -1)
    at = {name: values[0] for name, values in zip(region.factors, region.values, strict=True)}
    at |= {scale.name: scale.values[own] for scale, own in zip(scales, picks, strict=True)}
    worth = plan.sensitivity(at).reshape([len(scale.values) for scale in scales])
    (_along if len(scales) == 1 else _across)(ax, plan, scales, worth)
    for scale, axis in zip(scales, (ax.xaxis, ax.yaxis), strict=False):
        axis.set_label_text(plain(scale.name))
        if not scale.numeric:
            axis.set_ticks(scale.places, [plain(value) for value in scale.values])
    ax.set_title(f"{plan._title}: efficiency {plan.efficiency:.1%}", loc="left", fontsize="medium")
    return ax.figure


class _Scale:
    """The values of one factor to draw, and where they and the plan's levels lie on its axis."""

    def __init__(self, plan: Plan, factor: int, points: int) -> None:
        region = plan._problem.region
        self.name, self.ranged = region.factors[factor], region.ranged[factor]
        values, own = region.values[factor], plan._conditions[self.name]
        self.numeric = values.dtype.kind in "iuf"
        if self.numeric:
            own, values = own.astype(float), np.sort(values)
            self.values = np.linspace(values[0], values[1], points) if self.ranged else values
            self.places = self.values
            self.levels = own
        else:
            labels = list(dict.fromkeys([*values, *own]))
            self.values, self.places = np.array(labels, object), np.arange(len(labels))
            self.levels = np.array([labels.index(label) for label in own])


def _label(ax: Any, plan: Plan, x: np.ndarray, y: np.ndarray) -> None:
    sizes = 30 + 300 * plan.weights
    ax.scatter(x, y, sizes, colour(1), edgecolors="white", zorder=3, clip_on=False)
    box, above = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1.5}, [np.full(2, np.inf)]
    corner, extent = ax.viewLim.min, ax.viewLim.size
    for k, place in enumerate(zip(x, y, strict=True)):
        spot = (place - corner) / extent
        # A label goes below its point if the one before would be in its way.
        crowded = (np.abs(np.array(above) - spot) < [0.16, 0.1]).all(axis=1).any()
        above += [] if crowded else [spot]
        ax.annotate(
            f"{plan.weights[k]:.0%} of units\n{100 * plan.failing[k]:.3g}% fail",
            place,
            (0, -30 if crowded else 11),
            textcoords="offset points",
            ha="left" if spot[0] < 0.1 else "right" if spot[0] > 0.9 else "center",
            fontsize="small",
            bbox=box,
        )


def _along(ax: Any, plan: Plan, scales: list[_Scale], worth: np.ndarray) -> None:
    (scale,), own = scales, plan.sensitivity(plan._conditions)
    ax.plot(scale.places, worth, "-" if scale.ranged else "o", color=colour(0))
    ax.axhline(
        plan.bound, color=INK, linewidth=1, linestyle="--", label="limit for an optimal plan"
    )
    ax.vlines(scale.levels, 0, own, color=colour(1), linewidth=1)
    top = max(worth.max(), own.max(), plan.bound)
    ax.set(ylabel="worth of one more unit", ylim=(0, 1.3 * top))
    _label(ax, plan, scale.levels, own)
    ax.legend(frameon=False, loc="upper left")


def _across(ax: Any, plan: Plan, scales: list[_Scale], worth: np.ndarray) -> None:
    x, y = scales
    shading = "gouraud" if x.ranged and y.ranged else "nearest"
    mesh = ax.pcolormesh(x.places, y.places, worth.T, shading=shading, cmap="Blues", vmin=0)
    label = f"worth of one more unit (at most {plan.bound} if optimal)"
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.use_sticky_edges = False
    ax.margins(0.04, 0.14)
    ax.grid(False)
    _label(ax, plan, x.levels, y.levels)
