"""Waits for failures, against their stress and against their law."""

from typing import Any

import jax
import numpy as np
from jax import Array

from wearout.checks import cox_snell
from wearout.contract import Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.likelihood import by_row
from wearout.contract.tiers import tiers_of
from wearout.errors import DataError
from wearout.kinds import IntensityModel
from wearout.kinds.intensity.spells import spells_of, wait_for
from wearout.nonparametric import nelson_aalen
from wearout.numerics.compiling import compiled
from wearout.plots.style import GREY, INK, colour, plain
from wearout.results import Result

_HAZARDS = 32


@compiled
def _waits(
    model: IntensityModel, rows: Rows, vectors: Array, hazards: Array
) -> tuple[Array, Array]:
    """The load of each row, and its wait at each pair of a parameter vector and some hazards."""

    def at(vector: Array, own: Array) -> tuple[Array, Array]:
        def of(unit: Rows, p: Any) -> tuple[Array, Array]:
            spell, blank = spells_of(model, unit, p), 0.0 * unit.wait
            return spell.load + blank, jax.vmap(
                lambda h: wait_for(model, h + blank, spell, p), 0, 1
            )(own)

        return by_row(model, as_theta(model, vector), rows, of)

    return jax.lax.map(lambda pair: at(*pair), (vectors, hazards))


def draw_waits(result: Result, ax: Any, *, level: float = 0.9) -> None:
    """Each wait against the load that it was under, with its prediction interval."""
    model, data, source = result.model, result.data, result.uncertainty.plausible(128)
    vectors = np.resize(source.thinned, (128, len(source.vector)))
    # Stratified sampling: each vector gets its own offset on an even grid of probabilities.
    shares = (
        np.arange(_HAZARDS) + np.random.default_rng(0).permutation(128)[:, None] / 128 + 1 / 256
    )
    hazards, kept = -np.log(shares / _HAZARDS), []
    for own in tiers_of(model, data) or [np.arange(len(data))]:
        part = data.take(own)
        rows = model.arrange(part)
        loads, waits = map(np.asarray, _waits(model, rows, vectors, hazards))
        unit, place = part.unit, np.arange(len(part)) - np.flatnonzero(part.first)[part.unit]
        real = rows.weight[unit, place] > 0
        cell = unit[real], place[real]
        drawn = np.moveaxis(waits, 0, 2)[cell]
        kept.append((loads[0][cell], rows.wait[cell], part.failed[real], drawn))
    load, seen, failed, waits = map(np.concatenate, zip(*kept, strict=True))
    if np.ptp(load) == 0:
        raise DataError(
            f"The load of {type(model).__name__} never changes here. Try kind='residuals'."
        )
    ends = [(1 - level) / 2, 0.5, (1 + level) / 2]
    low, middle, high = np.quantile(waits, ends, axis=(1, 2), method="inverted_cdf")
    order, label = np.argsort(load), f"{100 * level:g}% prediction interval"
    floor, top = (
        min(seen[seen > 0].min(), low.min()) / 3,
        3 * max(seen.max(), np.where(high < np.inf, high, 0).max()),
    )
    low, high = np.minimum(low, top), np.minimum(high, top)
    if (
        getattr(model, "memoryless", False)
        and len(model.columns) <= 1
        and not model.machinery.effect_slots
    ):
        ax.fill_between(
            load[order],
            low[order],
            high[order],
            color=colour(0),
            alpha=0.2,
            linewidth=0,
            label=label,
        )
        ax.plot(load[order], middle[order], color=colour(0), label="median")
    else:
        ax.vlines(load, low, high, color=colour(0), alpha=0.25, label=f"{label}, given the past")
    marks = {"wait": (failed & (seen > 0), "o"), "wait of 0": (failed & (seen == 0), "v")}
    for name, (chosen, marker) in (marks | {"no failure yet": (~failed & (seen > 0), "^")}).items():
        if chosen.any():
            face = INK if marker == "o" else "white"
            ax.plot(
                load[chosen],
                np.maximum(seen[chosen], floor),
                marker,
                color=INK,
                markerfacecolor=face,
                markersize=3.5,
                label=name,
            )
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="stress on each survivor",
        ylabel=f"wait ({plain(data.time_name)})",
    )
    ticks = [
        t
        for t in np.outer(10.0 ** np.arange(-9, 13), [1, 1.5, 2, 3, 5, 7]).ravel()
        if load.min() <= t <= load.max()
    ]
    if 2 <= len(ticks) <= 12:
        ax.set_xticks(ticks, [f"{tick:,g}" for tick in ticks])
        ax.set_xticks([], minor=True)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")


def draw_residuals(result: Result, ax: Any, *, level: float = 0.95) -> None:
    """The cumulative hazard of the hazard transforms, which is the diagonal if the model holds."""
    residuals = cox_snell(result)
    x = np.unique(residuals.lower[residuals.failed])
    found = nelson_aalen(residuals).cumulative_hazard(x, level)
    ax.fill_between(
        x,
        found.lower,
        found.upper,
        step="post",
        color=GREY,
        alpha=0.22,
        linewidth=0,
        label=f"{100 * level:g}% bounds",
    )
    ax.plot(x, found.estimate, "o", color=colour(0), markersize=3.5, label="waits")
    ax.axline((0, 0), slope=1, color=INK, linewidth=1, linestyle="--", label="as expected")
    ax.set(
        xlabel="hazard transform",
        ylabel="its cumulative hazard (Nelson-Aalen)",
        xlim=(0, None),
        ylim=(0, None),
    )
    ax.legend(frameon=False, loc="upper left")
