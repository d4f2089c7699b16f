"""Thin draws so that the subset matches their moments better than a random subset would."""

import numpy as np
from scipy import special


def balanced(draws: np.ndarray, most: int) -> np.ndarray:
    """Halve the draws until ``most`` are left, keeping the mean and the spread of each column.

    From each pair, keep the draw that brings the running sums of the kept and the dropped halves
    closer. The sums are of each column's normal score and its square, so a mean over the kept draws
    is nearly exact for any function that is linear in those.

    Examples:
        >>> draws = np.random.default_rng(0).normal(size=(4096, 3))
        >>> bool(np.abs(balanced(draws, 256).mean(0) - draws.mean(0)).max() < 0.02)
        True
    """
    if len(draws) <= most:
        return draws
    # Evenly spaced, to draw on every chain; shuffled, so that duplicates are not paired.
    count = most * 2 ** int(np.ceil(np.log2(len(draws) / most)))
    kept = np.random.default_rng(0).permutation(np.arange(count) * len(draws) // count)
    varying = draws[:, np.ptp(draws, axis=0) > 0]
    scores = special.ndtri((varying.argsort(axis=0).argsort(axis=0) + 0.5) / len(draws))
    features = np.hstack([scores, scores**2 / 2])
    while len(kept) > most:
        first, second, gap = kept[::2].copy(), kept[1::2], np.zeros(features.shape[1])
        for k, difference in enumerate(features[first] - features[second]):
            if gap @ difference > 0:
                first[k], difference = second[k], -difference
            gap += difference
        kept = first
    return draws[kept]
