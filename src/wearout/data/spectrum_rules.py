"""A quadrature rule for a spectrum: a few weighted cycles that do the same damage as all.

A spectrum with few levels is its own rule. For a larger one we take several hundred growth laws,
and the leading singular vectors of their rates over its cycles. Non-negative least squares then
picks a few cycles whose shares give the exact mean of each (Tchakaloff's theorem). Beyond a
threshold only the largest cycles count, so a *fine* rule does that for each of four bands. A law
that jumps at its threshold needs the damage above every range, so it gets narrow *steps*.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

_MOST, _BANDS, _STEPS, _RATIOS = 64, 4, 256, 4
Suited = Literal["smooth", "fine", "steps", "steps and ratios"]


class Rule(NamedTuple):
    """Some cycles, each with its share of the block. Cycles that do no damage are left out."""

    ranges: np.ndarray
    shares: np.ndarray
    ratios: np.ndarray
    #: The greatest stress in the block.
    peak: Any


def reduced(
    ranges: np.ndarray, counts: np.ndarray, ratios: np.ndarray | None, suited: Suited
) -> Rule:
    """The rule for a spectrum. Without ``ratios``, those of the rule and its peak are NaN."""
    known = 0 * ranges if ratios is None else ratios
    kept = (ranges > 0) & (counts > 0) & (known > -np.inf)
    if not kept.any():
        return Rule(ranges.max(keepdims=True), np.zeros(1), np.zeros(1), 1e-9 * ranges.max())
    ranges, shares, known = ranges[kept], counts[kept] / counts.sum(), known[kept]
    peak, pairs = float((ranges / (1 - known)).max()), ranges + 1j * known
    bands = 1 if suited == "smooth" else _BANDS
    in_step = _RATIOS if suited == "steps and ratios" and np.ptp(known) else 1
    most = _MOST * bands * in_step
    if len(np.unique(pairs[:2000])) <= most and len(levels := np.unique(pairs)) <= most:
        shares = np.bincount(np.searchsorted(levels, pairs), shares)
        ranges, known = levels.real, levels.imag
    elif suited.startswith("steps"):
        ranges, shares, known = _in_steps(ranges, shares, known, in_step)
    else:
        band = np.searchsorted(np.linspace(ranges.min(), ranges.max(), bands + 1)[1:-1], ranges)
        parts = [
            _of_band(ranges[band == k], shares[band == k], known[band == k])
            for k in np.unique(band)
        ]
        ranges, shares, known = np.hstack(parts)
    if ratios is None:
        return Rule(ranges, shares, np.nan * known, np.nan)
    return Rule(ranges, shares, known, peak)


def _in_steps(ranges: np.ndarray, shares: np.ndarray, ratios: np.ndarray, count: int) -> np.ndarray:
    """Narrow bins of the range, each with Gauss's rule of ``count`` cycles over its ratios."""
    order = np.argsort(-ranges)
    x, y = np.log(ranges[order]), -np.log1p(-ratios[order])
    tilt = 1.5 * (count > 1)  # About as a law that feels the ratio weights the cycles.
    harm = shares[order] * np.exp(3 * x + tilt * y)
    # A bin's error is its width times its squared share of the damage so far. Equalise that.
    way = np.cumsum(np.cbrt(np.diff(np.log(np.cumsum(harm))) ** 2 * -np.diff(x)))
    bins = np.append(0, np.ceil(way / (way[-1] * (1 + 1e-9) + 1e-300) * (_STEPS - 1)))
    found = []
    for own in np.split(np.arange(len(x)), np.flatnonzero(np.diff(bins)) + 1):
        middle = np.average(x[own], weights=harm[own]) if own[0] else x[0]
        for node, part in zip(*_gauss(y[own], harm[own], count), strict=True):
            found.append(
                [np.exp(middle), part / np.exp(3 * middle + tilt * node), -np.expm1(-node)]
            )
    return np.transpose(found)


def _gauss(points: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule for weighted points, by Lanczos's method. It is shorter if they are few."""
    basis = np.sqrt(weights / weights.sum())[None]
    for _ in range(count - 1):
        rest = points * basis[-1]
        rest -= (basis @ rest) @ basis
        if np.linalg.norm(rest) < 1e-6:
            break
        basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    nodes, axes = np.linalg.eigh(basis * points @ basis.T)
    return nodes, weights.sum() * axes[0] ** 2


def _of_band(ranges: np.ndarray, shares: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    top = ranges.max()
    points, shares = _compressed(np.stack([np.log(ranges / top), -np.log1p(-ratios)]), shares)
    return np.stack([top * np.exp(points[0]), shares, -np.expm1(-points[1])])


def _merged(points: np.ndarray, shares: np.ndarray, cell: np.ndarray) -> tuple[Any, Any]:
    """One point for each cell that is in use, with the same mean cube of the range."""
    harm = shares * np.exp(3 * points[0])
    total = np.bincount(cell, harm)
    used = total > 0
    centres = np.stack([np.bincount(cell, harm * axis)[used] / total[used] for axis in points])
    return centres, total[used] / np.exp(3 * centres[0])


def _compressed(points: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce the cycles to at most `_MOST`. ``points`` is log(range / greatest), -log(1 - ratio)."""
    # The greatest range keeps a cell to itself, because it is the first to pass a threshold.
    across = np.ceil(np.minimum(-points[0], 9) / min(0.015, 1e-9 - points[0].min() / 100))
    cell = across * 1024 + (points[1].clip(-8, 8) + 8) // 0.02
    points, shares = _merged(points, shares, cell.astype(int))
    if len(shares) <= _MOST:
        return points, shares
    top = np.arange(len(shares)) == points[0].argmax()
    parts = _shares_of_growth(points, shares)[:, ~top]
    sizes = np.linalg.norm(parts, axis=0) + 1e-300
    scaled = parts / np.sqrt(sizes)
    strengths, axes = np.linalg.eigh(scaled @ scaled.T)
    leading = np.flatnonzero(strengths > 1e-14 * strengths[-1])[1 - _MOST :]
    basis = (axes[:, leading] / np.sqrt(strengths[leading])).T @ parts
    factors = scipy.optimize.nnls(basis / sizes, basis.sum(1), maxiter=5000)[0] / sizes
    shares[~top] *= factors
    return points[:, shares > 0], shares[shares > 0]


def _shares_of_growth(points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A row for each of many laws: each cycle's share of the growth, times the law's weight."""
    x, y = points
    ranges, peaks, order = np.exp(x), np.exp(x + y), np.argsort(x)
    powers = [(m, k) for m in (1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8) for k in np.linspace(0, m, 7)]
    smooth = [np.exp(m * x + k * y) for m, k in [*powers, (11, 0), (15, 0), (20, 0)]]
    # Crack closure has a kink at a ratio of 0, and a toughness gives the highest peaks more weight.
    closed = np.where(y > 0, np.minimum(0.6 * y, 0.4), 0.9 * y)
    rough = [np.exp(m * (x + closed)) for m in (2, 3, 4)]
    rooms = [1 - peaks / peaks.max() / margin for margin in (1.05, 1.3, 2)]
    rough += [ranges**3 / room**q for room in rooms for q in (0.5, 1.5)]
    harm, sharp = np.cumsum((shares * ranges**3)[order]), []
    by_harm = ranges[order][np.searchsorted(harm, np.linspace(0, 0.95, 24) * harm[-1])]
    for threshold in np.append(by_harm, np.linspace(by_harm[-1], 0.99 * ranges.max(), 9)[1:]):
        excess = np.maximum(ranges - 0.999 * min(threshold, ranges.max()), 0)
        rough += [excess**2, excess**3, excess**3 * np.exp(y)]
        root = np.sqrt(excess) * ranges**2.5
        sharp += [root, root * np.exp(3 * closed)]
    parts = np.array(smooth + rough + sharp) * shares
    # A few cycles cannot match a sharp threshold closely, so those laws get the least weight.
    weights = np.repeat([1.0, 0.1, 0.02], [len(smooth), len(rough), len(sharp)])
    return parts * (weights / parts.sum(1))[:, None]
