"""Forecast real cracks from their early readings, and compare with what they went on to do."""

from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from wearout import datasets
from wearout.data import Paths
from wearout.families.degradation import CrackGrowth
from wearout.plots.paths import draw_fan, draw_paths
from wearout.plots.style import FAINT, INK, axes, colour, thousands
from wearout.results import Result, compare, fit, sample
from wearout.results.summary import Summary

CRITICAL, SEEN_UNTIL, LEVEL = 1.6, 60_000, 0.9
#: Every third of the twelve specimens that reached the critical length.
HIDDEN = [1, 4, 7, 10]


def run(options: Namespace) -> None:
    """Print the forecasts beside the outcomes, and save their picture."""
    figure_path = options.figure
    how: dict[str, Any] = {"method": "importance"}
    if options.backend:
        how = {"backend": options.backend, "draws": 600, "warmup": 300}
    table = datasets.load("alloy_a")
    cracks = Paths(table, unit="specimen", time="cycles", value="crack_length_in")
    seen = cracks.take(~(np.isin(cracks.units[cracks.unit], HIDDEN) & (cracks.time > SEEN_UNTIL)))
    model = CrackGrowth()
    print(f"Alloy-A: {len(cracks.units)} fatigue cracks (Hudak et al. 1978; Lu and Meeker 1993).")
    print(f"Specimens {', '.join(map(str, HIDDEN))} are hidden after {SEEN_UNTIL:,} cycles.")
    print("Fitting by maximum likelihood, and sampling the posterior ...\n", flush=True)

    def with_intervals(result: Result) -> tuple[Result, Any]:
        return result, result.first_passage(CRITICAL, unit=HIDDEN).interval(LEVEL)

    with ThreadPoolExecutor(1) as beside:
        fitting = beside.submit(lambda: with_intervals(fit(model, seen)))
        post, by_post = with_intervals(sample(model, seen, seed=0, **how))
        _draw(cracks, post, by_post).savefig(figure_path, dpi=130)
        mle, by_mle = fitting.result()
    print(compare(mle, post, forecasts={}, level=LEVEL, method="wald"))
    print()

    happened = [np.interp(CRITICAL, own.value, own.time) for own in map(cracks.select, HIDDEN)]
    columns = {
        result.label: _cells(found, happened) for result, found in ((mle, by_mle), (post, by_post))
    }
    rows = pd.DataFrame(
        {"what happened": [f"{round(t, -2):,.0f}" for t in happened], **columns},
        [f"specimen {k}" for k in HIDDEN],
    )
    title = f"Cycles to reach {CRITICAL} in, with {LEVEL:.0%} prediction intervals"
    print(Summary(title, {"What happened": "interpolated between two readings"}, rows))
    print(f"\nSaved the figure as {figure_path}")


def _cells(found: Any, happened: list[float]) -> list[str]:
    ends = found.to_dataarray().values.T
    return [
        "{:,.0f} ({:,.0f} to {:,.0f})".format(*row.round(-2))
        + ("" if row[1] <= outcome <= row[2] else " missed")
        for row, outcome in zip(ends, happened, strict=True)
    ]


def _draw(cracks: Paths, post: Result, intervals: Any) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    ax = axes(size=(8.5, 5.0))
    draw_paths(
        ax, cracks.select([k for k in cracks.units if k not in HIDDEN]), FAINT, linewidth=0.7
    )
    for k, label in enumerate(HIDDEN):
        own, ends = cracks.select(label), intervals.sel(unit=label)
        times = np.linspace(SEEN_UNTIL, 1.13 * float(ends.upper), 14)
        times, median = draw_fan(ax, post.path(times, unit=label), LEVEL, colour(k), None)[:2]
        draw_paths(
            ax, own.until(time=SEEN_UNTIL), colour(k), marker="o", markersize=4.5, linewidth=1.2
        )
        later = own.time > SEEN_UNTIL
        ax.plot(
            own.time[later],
            own.value[later],
            "o",
            color=colour(k),
            markerfacecolor="white",
            markersize=5,
        )
        ax.annotate(
            label,
            (np.interp(1.8, median, times), 1.8),
            (0, 3),
            textcoords="offset points",
            color=colour(k),
            ha="center",
            weight="bold",
        )
    ax.axhline(CRITICAL, color=INK, linewidth=1, linestyle=":")
    ax.annotate(
        f"critical length, {CRITICAL} in",
        (SEEN_UNTIL, CRITICAL),
        (0, 4),
        textcoords="offset points",
        ha="center",
        color=INK,
    )
    dot = {"color": INK, "marker": "o", "linestyle": "", "markersize": 5}
    keys = [
        Line2D([], [], **dot, label="readings the model saw"),  # type: ignore[arg-type]
        Line2D([], [], **dot, markerfacecolor="white", label="readings hidden from it"),  # type: ignore[arg-type]
        Patch(color=INK, alpha=0.25, linewidth=0, label=f"{LEVEL:.0%} posterior predictive band"),
        Line2D([], [], color=FAINT, label="the other specimens"),
    ]
    ax.legend(handles=keys, frameon=False, loc="upper left", bbox_to_anchor=(0, 0.74))
    ax.set(xlabel="cycles", ylabel="crack length (in)", xlim=(0, 140_000), ylim=(0.88, 1.8))
    ax.set_title("Four Alloy-A cracks, forecast from their first 60,000 cycles", loc="left", pad=18)
    thousands(ax.xaxis)
    return ax.figure
