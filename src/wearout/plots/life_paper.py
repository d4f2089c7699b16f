"""Probability paper, for lives and for residuals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from wearout.checks.residuals import cox_snell, medians, since_entry
from wearout.contract.rows import group_codes
from wearout.data import Lifetimes, columns
from wearout.errors import suggestion
from wearout.inference import targets
from wearout.nonparametric.positions import plotting_positions
from wearout.plots import life_labels, style
from wearout.plots import life_series as shared

_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5])
_TICKS = np.append(_TICKS, [0.7, 0.9, 0.99, 0.999, 0.9999])
_PROBES = np.array([0.001, 0.02, 0.2, 0.5, 0.9, 0.99])
_MARKERS = "osD^v<>Pph*X"


class Paper(NamedTuple):
    """The scales on which a family is a straight line."""

    title: str
    log_time: bool
    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]

    def score(self, fraction: Any) -> np.ndarray:
        """The height of a fraction failed. It is finite at 0 and 1."""
        return self.forward(np.clip(fraction, 1e-30, 1 - 1e-15))


_EXTREME = (lambda p: np.log(-np.log1p(-p)), lambda z: -np.expm1(-np.exp(np.minimum(z, 50))))
PAPERS = {
    "weibull": Paper("Weibull", True, *_EXTREME),
    "lognormal": Paper("lognormal", True, special.ndtri, special.ndtr),
    "loglogistic": Paper("log-logistic", True, special.logit, special.expit),
    "normal": Paper("normal", False, special.ndtri, special.ndtr),
    "extreme value": Paper("extreme value", False, *_EXTREME),
}


def _straightest(quantiles: np.ndarray, one_sided: bool) -> Paper:
    """The paper on which a law is straight, or else the straighter of the two usual ones."""

    def bend(paper: Paper) -> float:
        usable = np.isfinite(quantiles) & ((quantiles > 0) | (not paper.log_time))
        if usable.sum() < 3 or np.ptp(quantiles[usable]) == 0:
            return 1.0
        x = np.log(quantiles[usable]) if paper.log_time else quantiles[usable]
        return float(1 - np.corrcoef(x, paper.score(_PROBES[usable]))[0, 1])

    best = min(PAPERS.values(), key=bend)
    familiar = ("weibull", "lognormal") if one_sided else ("normal", "extreme value")
    return best if bend(best) < 1e-10 else min((PAPERS[name] for name in familiar), key=bend)


def _rule(ax: Any, paper: Paper, low: float, high: float) -> None:
    """Make the vertical axis a probability scale that covers these fractions."""
    from matplotlib import ticker

    ax.set_yscale("function", functions=(paper.score, paper.inverse))
    ends = paper.score(np.array([low, high]))
    ends += 0.05 * np.ptp(ends) * np.array([-1, 1])
    ticks = [0.1]
    for tick in sorted(_TICKS, key=lambda p: (p not in (0.01, 0.5, 0.9), p not in (0.001, 0.99))):
        if np.abs(paper.score(tick) - paper.score(ticks)).min() > np.ptp(ends) / 22:
            ticks.append(tick)
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}")
    ax.set_ylim(paper.inverse(ends))
    ax.set_ylabel(f"percent failed ({paper.title} paper)")


def positions(data: Lifetimes | None) -> tuple[np.ndarray, np.ndarray]:
    """The plotting positions of one condition. Without failures there are none."""
    if data is None or not (data.count * data.failed).any():
        return np.empty(0), np.empty(0)
    return plotting_positions(data)


def with_early_failures(result: Any, series: shared.Series, fraction: np.ndarray) -> np.ndarray:
    """Adjust for late entry, by adding the model's fraction failed before the earliest entry."""
    entry = 0.0 if series.data is None else series.data.entry.min()
    if entry == 0:
        return fraction
    vector, times = result.uncertainty.vector[None], np.array([entry])
    reached = float(np.exp(targets.tails(result.model, series.case, vector, times)[1])[0, 0])
    return 1 - reached * (1 - fraction)


def draw_probability(
    result: Any,
    ax: Any,
    *,
    at: Any = None,
    level: float | None = 0.95,
    paper: str | None = None,
    label: str | None = None,
) -> None:
    """The fraction failed against time, with a line for each condition."""
    if paper is not None and paper not in PAPERS:
        raise ValueError(f"There is no paper {paper!r}. {suggestion(paper, PAPERS)}")
    model, bands = result.model, shared.Bands(result, level)
    found, vectors = shared.series_of(result, at), bands.vectors

    def quantiles(series: shared.Series, probabilities: np.ndarray) -> np.ndarray:
        return np.asarray(targets.quantiles(model, series.case, vectors[0], probabilities))

    # A second result goes on the paper of the first.
    chosen = PAPERS[paper] if paper else getattr(ax, "_wearout_paper", None)
    ax._wearout_paper = chosen = chosen or _straightest(
        quantiles(found[0], _PROBES), model.one_sided
    )
    points = [positions(series.data) for series in found]
    points = [
        (t, with_early_failures(result, s, f)) for s, (t, f) in zip(found, points, strict=True)
    ]
    fractions = np.concatenate([fraction for _, fraction in points])
    top = fractions.max() if len(fractions) else 0.99
    low, high = min(fractions.min(initial=1), 0.01), max(top, min(4 * top, 0.9))
    times = _times(found, points, [quantiles(s, np.resize([low, high], 6)) for s in found], chosen)
    handles = []
    for k, (series, colour) in enumerate(
        zip(found, life_labels.colours(len(found), ax), strict=True)
    ):
        lower, upper, _ = shared.curves(result, series.case, vectors, times)
        cdf = np.exp(lower)
        if (bounds := bands.survival(lower, upper)) is not None:
            ax.fill_between(
                times,
                *-np.expm1(bounds),
                color=colour,
                alpha=min(0.14, 0.5 / len(found)),
                linewidth=0,
            )
        tested = series.data is not None or result.data is None
        look = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4, "color": colour}
        handles += ax.plot(
            times, cdf[0], "-" if tested else "--", color=colour, linewidth=1.4, label=series.label
        )
        ax.plot(*points[k], linestyle="none", markeredgewidth=0, **look)
        if len(points[k][0]):
            handles[-1].set(markevery=[], **look)
    ax.set_xlim(times[0], times[-1])
    if chosen.log_time:
        life_labels.log_axis(ax, "x")
    else:
        style.thousands(ax.xaxis)
    _rule(ax, chosen, low, high)
    ax.set_xlabel(life_labels.time_label(result))
    life_labels.add_title(ax, result, bands.text)
    life_labels.legend_of_series(ax, result, handles, label)


def _times(found: list[shared.Series], points: list[Any], ends: list[Any], paper: Paper) -> Any:
    """Times that cover the data, and each line from edge to edge unless that lies far beyond."""
    seen = np.concatenate([time for time, _ in points] + [s.data.lower for s in found if s.data])
    asked = np.concatenate([[], *(e for s, e in zip(found, ends, strict=True) if s.data is None)])
    lines, seen = np.concatenate(ends), seen[seen > 0]
    if len(seen):
        lines = np.clip(lines[np.isfinite(lines)], seen.min() / 5, seen.max() * 5)
    every = np.concatenate([seen, asked, lines])
    every = every[np.isfinite(every) & ((every > 0) | (not paper.log_time))]
    every = every if len(every) else np.ones(1)
    if paper.log_time:
        return np.geomspace(every.min() / 1.15, every.max() * 1.15, shared.POINTS)
    margin = 0.03 * np.ptp(every)
    return np.linspace(every.min() - margin, every.max() + margin, shared.POINTS)


def draw_residuals(result: Any, ax: Any, *, against: str | None = None) -> None:
    """Cox-Snell residuals on Weibull paper, or their normal scores against a column or the fit."""
    residuals = cox_snell(result)
    if against is not None:
        _draw_scores(result, ax, residuals, against)
        return
    time, fraction = positions(residuals)
    fraction = 1 - np.exp(-residuals.entry.min()) * (1 - fraction)
    low, high = min(fraction.min(initial=1), 0.02), max(fraction.max(initial=0), 0.1)
    line = np.geomspace(-np.log1p(-low) / 3, -np.log1p(-high) * 2, shared.POINTS)
    ax.plot(line, -np.expm1(-line), color=style.INK, linewidth=1)
    ax.plot(
        time, fraction, "o", markersize=4, markeredgewidth=0, color=life_labels.colours(1, ax)[0]
    )
    life_labels.log_axis(ax, "x")
    _rule(ax, PAPERS["weibull"], low, high)
    ax.set_xlabel("Cox-Snell residual")
    life_labels.add_title(ax, result, "under the model, the points follow the line")


def _draw_scores(result: Any, ax: Any, residuals: Lifetimes, against: str) -> None:
    data, colour = result.data, life_labels.colours(1, ax)[0]
    if against == "fitted" and against not in data.table:
        x, name = medians(result), "fitted median life"
    elif data.table[against].dtype.kind in "OU":
        labels, x = columns.labels(data.table, name := against)
        ax.set_xticks(range(len(labels)), [style.plain(label) for label in labels])
    else:
        x, name = columns.numbers(data.table, against), against
    # A unit's spells give one point, unless they have different values of x.
    unit = None if data.unit is None else group_codes([data.unit, x])
    whole = unit is not None and len(np.unique(unit)) == data.last.sum()
    found = np.array([residuals.lower, residuals.upper, residuals.entry])
    low, high = -special.ndtri_exp(-since_entry(found, unit if whole else None))
    ax.axhline(0, color=style.INK, linewidth=1)
    ax.axhspan(-1.96, 1.96, color=style.FAINT, alpha=0.3, linewidth=0)
    handles, shown = [], (data.count > 0) & (data.last | (not whole))
    marks = {
        "failed": ("o", shown & data.exact, low, colour),
        "survived: at least": ("^", shown & ~data.failed, low, "none"),
        "found failed: at most": ("v", shown & data.failed & ~data.exact, high, "none"),
    }
    for label, (marker, rows, y, face) in marks.items():
        if rows.any():
            look = {"markersize": 4, "color": colour, "markerfacecolor": face, "label": label}
            handles += ax.plot(x[rows], y[rows], marker, **look)
    between = shown & data.failed & ~data.exact & (data.lower > 0)
    ax.vlines(x[between], low[between], high[between], color=colour, linewidth=0.8)
    if name != against:
        life_labels.log_axis(ax, "x")
    ax.set(xlabel=style.plain(name), ylabel="normal score of life")
    life_labels.add_title(ax, result, "under the model, 95% of lives lie in the grey band")
    if len(handles) > 1:
        life_labels.add_legend(ax, handles)
