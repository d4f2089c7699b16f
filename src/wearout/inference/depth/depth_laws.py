"""The law of the K-sign depth when the signs are independent fair coins."""

from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy import special

from wearout.inference.depth.sign_depth import alternations, normalised

_ENUMERATED, _TRIPLES = 20, 64


def exact_up_to(k: int) -> float:
    """The most signs for which the exact law is used."""
    return {2: np.inf, 3: _TRIPLES}.get(k, _ENUMERATED)


def log_p_value(count: Any, size: Any, k: int) -> np.ndarray:
    """The log probability of at most this many alternating tuples among ``size`` signs."""
    count, size = np.broadcast_arrays(np.atleast_1d(count), np.atleast_1d(size))
    if k == 2:
        # With m of the rarer sign, count = m * (size - m). So this is the two-sided sign test.
        fewer = np.rint((size - np.sqrt(np.maximum(size**2.0 - 4 * count, 0))) / 2 - 0.5 + 1e-6)
        with np.errstate(divide="ignore"):
            return np.minimum(np.log(2) + scipy.stats.binom.logcdf(fewer, size, 0.5), 0.0)
    found, large = np.zeros(count.shape), size > exact_up_to(k)
    if large.any():
        found[large] = log_limit_cdf(normalised(count[large], size[large], k), k)
    for own in np.unique(size[~large & (size >= k)]):
        table = _exact_log_cdf(int(own), k)
        found[size == own] = table[np.minimum(count[size == own].astype(int), len(table) - 1)]
    return found


@cache
def _exact_log_cdf(size: int, k: int) -> np.ndarray:
    ways = _count_triples(size) if k == 3 else _enumerate(size, k)
    return np.minimum(np.log(np.cumsum(ways) / ways.sum()), 0.0)


def _enumerate(size: int, k: int) -> np.ndarray:
    """How many patterns have each count. The first sign is a plus, by symmetry."""
    patterns = np.array_split(np.arange(2 ** (size - 1)), 2 ** max(size - 13, 0))
    counts = [alternations((each[:, None] >> np.arange(size) & 1) - 0.5, k) for each in patterns]
    return np.bincount(np.concatenate(counts).astype(int))


def _count_triples(size: int) -> np.ndarray:
    """How many sign patterns have each count of alternating triples, by dynamic programming.

    A plus is the middle of (minuses before it) * (minuses after it) triples, and a minus likewise.
    Given the total of each sign, the state is therefore just how many of each have been seen.
    """
    total = np.zeros(size**3 // 24 + 2)
    for pluses in range(size // 2 + 1):
        minuses, row = size - pluses, [np.ones(1)] * (size + 1)
        for seen_plus, seen_minus in np.ndindex(pluses + 1, minuses + 1):
            arrivals = [(seen_minus * (minuses - seen_minus), row[seen_minus])] * (seen_plus > 0)
            arrivals += [(seen_plus * (pluses - seen_plus), row[seen_minus - 1])] * (seen_minus > 0)
            if arrivals:
                row[seen_minus] = np.zeros(max(shift + len(ways) for shift, ways in arrivals))
            for shift, ways in arrivals:
                row[seen_minus][shift : shift + len(ways)] += ways
        total[: len(row[minuses])] += row[minuses] * (1 if pluses == minuses else 2)
    return total


def log_limit_cdf(x: Any, k: int) -> np.ndarray:
    """The limiting log CDF of the normalised depth, as the number of signs goes to infinity."""
    x = np.asarray(x, float)
    if k == 2:
        return np.log(2) + special.log_ndtr(-np.sqrt(np.maximum(1 - 2 * x, 0)))
    if k > 3:
        curve, slope = _inverted(k)
        return np.minimum(
            curve(np.clip(x, *curve.x[[0, -1]])) + slope * np.minimum(x - curve.x[0], 0), 0
        )
    # For k = 3 the limit follows from the exit time of Brownian motion from an interval. Its CDF
    # has one series for short times and one for long.
    time, odd = np.maximum(1 - 4 * x / 3, 1e-6)[..., None], np.arange(1, 12, 2)
    turn, decay = (-1.0) ** (odd // 2), np.pi**2 / 8 * np.maximum(time, 1)
    late = np.log(4 / np.pi * np.sum(turn / odd * np.exp((1 - odd**2) * decay), -1)) - decay[..., 0]
    early = np.log1p(-4 * np.sum(turn * special.ndtr(-odd / np.sqrt(np.minimum(time, 1))), -1))
    return np.where(time[..., 0] > 1, late, early)


@cache
def _inverted(k: int) -> tuple[Any, float]:
    """The log CDF of the limit law as an interpolant, and its slope in the far left tail.

    The limit is the sum of w * (chi-square(1) - 1) over the eigenvalues w of the kernel -k * (k -
    1) / 4 * (1/2 - |s - t|)^(k - 2) on [0, 1]. Its characteristic function is inverted.
    """
    points = (np.arange(600) + 0.5) / 600
    kernel = -k * (k - 1) / 4 * (0.5 - np.abs(points[:, None] - points)) ** (k - 2)
    weights = np.linalg.eigvalsh(kernel) / len(points)
    weights = weights[np.argsort(-np.abs(weights))]
    main, rest, size = weights[:80], 2 * np.sum(weights[80:] ** 2), np.abs(weights).max()
    # Gil-Pelaez's formula by the midpoint rule, which a Fourier transform sums for every x at once.
    step, terms = 2 * np.pi / (200 * size), 2**15
    t = step * (np.arange(terms) + 0.5)
    log_transform = -rest * t**2 / 2 - sum(np.log(1 - 2j * t * w) / 2 + 1j * t * w for w in main)
    x = np.fft.fftfreq(terms, step / (2 * np.pi))
    cdf = (
        0.5 - (np.exp(-0.5j * step * x) * np.fft.fft(np.exp(log_transform) / t)).imag * step / np.pi
    )
    kept = np.argsort(x)[(np.sort(x) > -60 * size) & (np.sort(x) < 60 * size)]
    kept = kept[np.flatnonzero(cdf[kept] < 1e-7)[-1] + 1 :]
    curve = scipy.interpolate.PchipInterpolator(x[kept], np.log(np.maximum.accumulate(cdf[kept])))
    return curve, float(-0.5 / weights.min())
