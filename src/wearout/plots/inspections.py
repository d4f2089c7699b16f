"""The risk under a plan of inspections."""

from typing import Any

import numpy as np

from wearout.plots.style import GREY, INK, colour, panels, thousands


def draw_inspections(plan: Any) -> Any:
    """The rate of risk, which falls at each inspection, above a plot of the cumulative risk."""
    figure, (rate, total) = panels(2, 1, (7.0, 5.6), sharex=True)
    curve = plan.curve
    floor = max(curve.rate.max(), 1e-300) / 1e5
    rate.plot(curve.time, np.maximum(curve.rate, floor / 10), color=colour(0))
    rate.set(yscale="log", ylim=(floor, 3e5 * floor), ylabel="risk for each unit of time")
    rate.set_title(f"The {plan.about}", loc="left", fontsize="medium")
    total.plot(curve.time, curve.chance, color=colour(0), label="under this plan")
    total.axhline(plan.limit, color=INK, linestyle="--", linewidth=1, label="the limit")
    for k, time in enumerate(plan.times):
        rate.axvline(time, color=GREY, linestyle=":", linewidth=1)
        total.axvline(
            time, color=GREY, linestyle=":", linewidth=1, label=None if k else "inspection"
        )
    total.set(xlabel="time", ylabel="chance of having failed unfound", ylim=(0, 1.3 * plan.limit))
    total.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    total.legend(frameon=False, loc="upper left", ncols=3)
    thousands(total.xaxis)
    return figure
