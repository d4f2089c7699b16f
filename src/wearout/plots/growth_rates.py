"""The growth rate of cracks on log axes, where the Paris law is a straight line."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array
from scipy import special

from wearout.contract.coordinates import as_theta
from wearout.data import GrowthRates
from wearout.families.degradation.crack.coverage import tested_loading
from wearout.families.degradation.crack.curve import RANGES
from wearout.families.degradation.crack.model import CrackGrowth
from wearout.numerics.compiling import compiled
from wearout.plots.style import GREY, axes, colour, plain, thousands
from wearout.results import Result
from wearout.results.summary import number

_MOST_CURVES = 6


@compiled
def _curves(
    model: CrackGrowth, vectors: Array, log_dk2: Array, x: Any
) -> tuple[Array, Array, Array]:
    def one(vector: Array) -> tuple[Array, Array, Array]:
        return model.machinery.rate_curve(log_dk2, model.resolve(as_theta(model, vector), x))

    return jax.vmap(one)(vectors)


def plot_growth_rate(result: Result, ax: Any, level: float = 0.9) -> Any:
    """The rates, and for each stress ratio the median curve with a band for a new specimen's."""
    from matplotlib.ticker import LogFormatter, LogLocator

    model: Any = result.model
    if not hasattr(model.machinery, "rate_curve"):
        raise TypeError(f"{type(model).__name__} has no law of growth rate against the value.")
    ax, data = axes(ax), result.data.take(result.data.plain)
    log_dk2, inputs, _ = tested_loading(model, data)
    along = np.exp(log_dk2 / 2) if model.machinery.is_loaded else data.value
    middles, rates = _rates(data, along)
    shown, groups = rates > 0, _groups(model, data, inputs)
    style = {"markersize": 2.5, "markeredgewidth": 0, "alpha": min(0.7, 0.1 + 300 / len(data))}
    curves = list(groups.items())[:: -(-len(groups) // _MOST_CURVES)]
    for k, (label, rows) in enumerate(curves):
        own = rows & shown
        ax.plot(middles[own], rates[own], "o", color=colour(k) if curves[1:] else GREY, **style)
        shown = shown & ~rows
        order = np.argsort(along[rows])
        grid = np.linspace(np.log(along[rows].min()), np.log(along[rows].max()), 100)
        dk2 = np.interp(grid, np.log(along[rows][order]), log_dk2[rows][order])
        x = {name: values[rows.argmax()] for name, values in inputs.items() if np.ndim(values)}
        _draw_curve(ax, result, (np.exp(grid), dk2, x), level, k, label)
    ax.plot(middles[shown], rates[shown], "o", color=GREY, **style)
    flat = int((rates <= 0).sum())
    title = f"median, and band for {100 * level:g}% of specimens"
    title += f"\n{flat} steps that did not grow are not shown" * bool(flat)
    ax.legend(frameon=False, title=title, alignment="left")
    across, up = _labels(model, data, RANGES in inputs)
    ax.set(xscale="log", yscale="log", xlabel=plain(across), ylabel=plain(up))
    ax.set_ylim(rates[rates > 0].min() / 2, np.nanmax(rates) * 2)
    narrow = np.ptp(np.log10(along)) < 1.2
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 1.2, 1.5, 2, 3, 5, 7) if narrow else (1, 2, 5)))
    ax.xaxis.set_minor_formatter(LogFormatter(labelOnlyBase=True, minor_thresholds=(0, 0)))
    thousands(ax.xaxis)
    return ax.figure


def _rates(data: Any, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the mean rate of the step that ends at each row; NaN for a first reading."""
    if isinstance(data, GrowthRates):
        return along, data.rate
    waits = np.where(data.first, np.nan, np.diff(data.time, prepend=0.0))
    return (along + np.roll(along, 1)) / 2, np.diff(data.value, prepend=0.0) / waits


def _groups(model: CrackGrowth, data: Any, inputs: dict[str, Any]) -> dict[str, np.ndarray]:
    """The rows that share a curve, by its label."""
    keys = {c: data.table[c] for slot in model.slots for r in slot.relations for c in r.columns}
    if RANGES in inputs and (stress := dict(model.input_columns).get("stress")):
        keys[stress] = data.table[stress]
    if "ratio" in inputs:
        keys = {"R": np.round(inputs["ratio"] + np.zeros(len(data)), 2)} | keys
    if not keys:
        return {"median specimen": np.ones(len(data), bool)}
    frame = pd.DataFrame(keys)
    codes = frame.groupby(list(keys)).ngroup().to_numpy()
    rows = [codes == code for code in range(codes.max() + 1)]
    return {
        ", ".join(f"{k} = {number(v[own.argmax()])}" for k, v in keys.items()): own for own in rows
    }


def _draw_curve(ax: Any, result: Result, where: Any, level: float, k: int, label: str) -> None:
    (along, log_dk2, x), source = where, result.uncertainty
    vectors = np.vstack([source.vector, source.plausible(128).thinned])
    means, straight, sds = map(np.asarray, _curves(result.model, vectors, log_dk2, x))
    scores = special.ndtri((np.arange(64) + 0.5) / 64)[:, None, None]
    band = np.nanquantile(means + sds * scores, [0.5 - level / 2, 0.5 + level / 2], axis=(0, 1))
    ax.fill_between(along, *np.exp(band), color=colour(k), alpha=0.18, linewidth=0)
    ax.plot(along, np.exp(means[0]), color=colour(k), linewidth=2, label=plain(label))
    if not np.allclose(means[0], straight[0], rtol=0, atol=1e-6):
        without = None if k else "without the bend"
        ax.plot(along, np.exp(straight[0]), "--", color=colour(k), linewidth=1, label=without)


def _labels(model: CrackGrowth, data: Any, under_spectra: bool) -> tuple[str, str]:
    if isinstance(data, GrowthRates):
        return data.time_name, data.value_name
    across = "ΔK" + " (root mean cube over the block)" * under_spectra
    up = f"growth of {data.value_name} per unit of {data.time_name}"
    return across if model.machinery.is_loaded else data.value_name, up
