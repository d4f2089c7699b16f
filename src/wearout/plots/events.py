"""Counts of failures against what the model expects of each system."""

from typing import Any

import numpy as np

from wearout.plots.style import INK, axes, colour, plain
from wearout.results import Result
from wearout.results.residuals import spell_hazards


def plot_events(result: Result, ax: Any = None) -> Any:
    """Each system's count against its compensator, which follows the diagonal if the model holds."""
    ax, data = axes(ax, (5.8, 5.2)), result.data
    if data is None:
        raise ValueError("This picture needs data: use wo.assume(model, params, data).")
    hazards = spell_hazards(result)
    for k, label in enumerate(data.units):
        own = data.unit == k
        expected, seen = (np.append(0, np.cumsum(each[own])) for each in (hazards, data.failed))
        ax.step(
            expected,
            seen,
            where="post",
            color=colour(k % 6),
            linewidth=1.1,
            label=plain(label) if len(data.units) <= 6 else None,
        )
    ax.axline((0, 0), slope=1, color=INK, linewidth=1, linestyle="--", label="as expected")
    ax.set(
        xlabel="failures expected so far (the compensator)",
        ylabel="failures so far",
        xlim=(0, None),
        ylim=(0, None),
    )
    ax.locator_params(axis="y", integer=True)
    ax.legend(frameon=False)
    return ax.figure
