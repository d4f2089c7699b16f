"""Slices of the confidence sets by likelihood ratio, minimum distance and sign depth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wearout.errors import FitError, warn
from wearout.plots.style import INK, colour, plain
from wearout.results import Fit, fit
from wearout.results.hypotheses import WaldScale

_POINTS = 161


def draw_sets(
    result: Fit,
    ax: Any,
    *,
    parameters: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    level: float = 0.95,
    reach: float = 12.0,
) -> None:
    """The joint sets of all the parameters, cut where the others take their estimates, or ``at``.

    ``reach`` is how many standard errors the search extends each way. A set may go on beyond it.
    """
    from matplotlib.lines import Line2D

    if not isinstance(result, Fit):
        raise TypeError("Confidence sets need the result of wo.fit by maximum likelihood.")
    free = list(result.standard_errors)
    names = free[-2:] if parameters is None else list(parameters)
    if len(set(names)) != 2 or len(names) != 2:
        raise ValueError(
            "A slice needs two free parameters, as in parameters=['rate', 'exponent']."
        )
    linked, others = WaldScale(result, names), {k: result.params[k] for k in free if k not in names}
    others |= at or {}
    # The grid follows the Cholesky axes of the covariance, as the sets are long, thin and slanted.
    steps = np.linspace(-reach, reach, _POINTS)
    whole = WaldScale(result, [*names, *(name for name in free if name not in names)]).covariance
    within_slice = np.linalg.inv(np.linalg.inv(whole)[:2, :2])
    plane = np.linalg.cholesky(within_slice) @ np.reshape(np.meshgrid(steps, steps), (2, -1))
    values, ranges = linked.from_link(linked.centre[:, None] + plane), linked.ranges
    inside = np.all([(v > r.lower) & (v < r.upper) for v, r in zip(values, ranges, strict=True)], 0)
    hypotheses = dict(zip(names, values[:, inside], strict=True)) | others
    tests: dict[str, tuple[Any, str]] = {"sign depth": (result, "depth")}
    try:
        tests["minimum distance"] = fit(result.model, result.data, method="distance"), "wald"
    except FitError as error:
        warn(f"The set by minimum distance is left out. {error}")
    tests["likelihood ratio"], keys = (result, "profile"), []
    (x, y), seen = values.reshape(2, _POINTS, _POINTS), np.zeros(len(inside), bool)
    for name, (source, method) in tests.items():
        p_value, shade = np.zeros(len(inside)), colour({"depth": 2, "wald": 1}.get(method, 0))
        p_value[inside] = source.test(hypotheses, method=method).table.p_value
        empty = not (p_value > 1 - level).any()
        if not empty:
            seen |= p_value > 1 - level
            ax.contourf(x, y, p_value.reshape(x.shape), [1 - level, 2], colors=[shade], alpha=0.15)
            ax.contour(x, y, p_value.reshape(x.shape), [1 - level], colors=[shade], linewidths=1.3)
        keys.append(
            Line2D(
                [],
                [],
                color=shade,
                linewidth=5,
                alpha=0.6,
                label=name + " (not in this slice)" * empty,
            )
        )
    keys += ax.plot(
        *(result.params[name] for name in names), "+", color=INK, label="maximum likelihood"
    )
    scales = ["log" if each.link == "log" else "linear" for each in ranges]
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]), xscale=scales[0], yscale=scales[1])
    if seen.sum() > 1:
        low, high = plane[:, seen].min(axis=1), plane[:, seen].max(axis=1)
        margin = 0.15 * (high - low)
        xlim, ylim = linked.from_link(
            linked.centre[:, None] + np.column_stack([low - margin, high + margin])
        )
        ax.set(xlim=xlim, ylim=ylim)
    where = ", ".join(f"{name} = {value:.3g}" for name, value in others.items())
    title = f"{100 * level:g}% confidence sets" + f", where {where}" * bool(where)
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.legend(handles=keys[::-1], frameon=False)
