"""A few draws that stand for many better than a random pick does."""

import numpy as np
from scipy import special


def balanced(draws: np.ndarray, most: int) -> np.ndarray:
    """Halve the draws until ``most`` are left, keeping the mean and the spread of each column.

    Of each pair, the draw is kept that brings the running sums of the two halves closer. A mean over
    the draws then errs only by the part of its function that is not a sum of parabolas.

    Examples:
        >>> draws = np.random.default_rng(0).normal(size=(4096, 3))
        >>> bool(np.abs(balanced(draws, 256).mean(0) - draws.mean(0)).max() < 0.02)
        True
    """
    if len(draws) <= most:
        return draws
    # Evenly spaced, so that each chain gives its share; shuffled, so that a pair are not copies.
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
