"""Posterior densities over profile likelihoods, and forecasts' intervals side by side."""

from functools import partial
from typing import Any

import numpy as np

from wearout.numerics.workers import in_threads
from wearout.plots.style import colour, panels, plain, thousands
from wearout.results import Fit, Posterior
from wearout.results.comparison import Comparison
from wearout.results.description import as_predictive

_ROOTS = np.array([0.4, 0.8, 1.3, 1.8, 2.4, 3.0])


def draw_comparison(comparison: Comparison) -> Any:
    """A panel for each quantity. Curves are scaled to a peak of 1, with the intervals beneath."""
    from matplotlib.lines import Line2D

    table, names = as_predictive(comparison.table), list(comparison.results)
    fixed = table.lower.eq(table.upper).groupby(level="quantity", sort=False).all()
    quantities = [name for name in comparison.leading if not fixed[name]] or fixed.index.tolist()
    columns = min(len(quantities), 3 if len(quantities) != 4 else 2)
    rows = -(-len(quantities) // columns)
    figure, grid = panels(rows, columns, (max(3.4 * columns, 6), 2.3 * rows + 0.5))
    for ax, quantity in zip(grid, quantities, strict=False):
        part = table.xs(quantity, level="quantity")
        ends = part[["lower", "estimate", "upper"]].to_numpy(float)
        finite = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.array([1.0])
        logged = finite.min() > 0 and finite.max() > 20 * finite.min()
        scale = np.log if logged else np.asarray
        low, high = scale([finite.min(), finite.max()])
        limits = np.array([low, high]) + (0.35 * (high - low) or 0.1 * abs(low) or 1.0) * np.array(
            [-1, 1]
        )
        limits = np.exp(limits) if logged else limits
        curves = False
        for name, (lower, estimate, upper) in zip(part.index, ends, strict=True):
            k, result = names.index(name), comparison.results[name]
            curve = _curve(result, quantity, logged)
            if curve is not None:
                ax.plot(*curve, color=colour(k), linestyle="--" if isinstance(result, Fit) else "-")
                curves = True
            ax.plot(
                np.clip([lower, upper], *limits), [-0.1 * (k + 1)] * 2, color=colour(k), linewidth=2
            )
            ax.plot(estimate, -0.1 * (k + 1), "o", color=colour(k), markersize=5)
        ax.set(
            xscale="log" if logged else "linear",
            xlim=limits,
            yticks=[],
            ylim=(-0.1 * (len(names) + 1), 1.05 if curves else 0),
        )
        ax.set_title(plain(quantity), loc="left", fontsize="medium")
        ax.spines["left"].set_visible(False)
        if not logged:
            ax.locator_params(axis="x", nbins=4)
            thousands(ax.xaxis)
    for ax in grid[len(quantities) :]:
        ax.remove()
    keys = [
        Line2D(
            [],
            [],
            color=colour(k),
            linestyle="--" if isinstance(result, Fit) else "-",
            label=plain(name) + (" (profile)" if isinstance(result, Fit) else ""),
        )
        for k, (name, result) in enumerate(comparison.results.items())
    ]
    figure.legend(handles=keys, loc="outside upper left", ncols=min(len(keys), 3), frameon=False)
    return figure


def _curve(result: Any, name: str, logged: bool) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(result, Posterior) and name in result.draws:
        from scipy.stats import gaussian_kde

        draws = (
            np.log(np.maximum(result.draws[name].ravel(), 1e-300))
            if logged
            else result.draws[name].ravel()
        )
        x = np.linspace(np.quantile(draws, 0.001), np.quantile(draws, 0.999), 200)
        density = gaussian_kde(np.clip(draws, 2 * x[0] - x[-1], 2 * x[-1] - x[0]))(x)
        return np.exp(x) if logged else x, density / density.max()
    if isinstance(result, Fit) and name in result.standard_errors:
        from scipy.interpolate import PchipInterpolator

        (low, below), (high, above) = in_threads(partial(_profile, result, name), [-1.0, 1.0], True)
        x = np.concatenate([below[::-1], [result.params[name]], above])
        roots = np.concatenate([-low[::-1], [0.0], high])
        known = np.isfinite(x)
        if known.sum() > 1:
            fine = np.linspace(roots[known][0], roots[known][-1], 200)
            return PchipInterpolator(roots[known], x[known])(fine), np.exp(-(fine**2) / 2)
    return None


def _profile(fit: Fit, name: str, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """sqrt(likelihood-ratio statistic) on one side of an estimate, and the parameter at each value."""
    target, source = fit.target(name), fit.uncertainty
    edge = np.sqrt(2 * max(source.drop_at_edge(target, sign), 0.0))
    roots = _ROOTS[1::2] if fit.optimum.surface.by_differences else _ROOTS
    roots = roots[edge - 0.1 > roots]
    linked = source.profile_ends(target, sign, roots**2 / 2)
    values = np.where(np.isfinite(linked), target.restore(linked), np.nan)
    if not 1e-3 < edge < _ROOTS[-1]:
        return roots, values
    return np.append(roots, edge), np.append(values, target.restore(np.array([sign * np.inf])))
