"""K-sign depth: the share of K-tuples of ordered residuals whose signs alternate."""

import math
from typing import Any

import numpy as np
from scipy import special


def alternations(signs: np.ndarray, k: int) -> np.ndarray:
    """How many increasing ``k``-tuples alternate, along the last axis. A zero is in none of them.

    The tuples of each length that end at a position follow from those one shorter, in linear time.
    """
    plus, minus = signs > 0, signs < 0
    ending = plus.astype(float), minus.astype(float)
    for _ in range(k - 1):
        ending = np.cumsum(ending[1], axis=-1) * plus, np.cumsum(ending[0], axis=-1) * minus
    return ending[0].sum(axis=-1) + ending[1].sum(axis=-1)


def normalised(count: Any, size: Any, k: int) -> np.ndarray:
    """size * (depth - 2^(1 - k)) for large sizes, where depth = count / C(size, k).

    Centred and scaled in this way, the depth has a limit law. It is 0 with under ``k`` signs.
    """
    excess = count - special.comb(size, k) * 2.0 ** (1 - k)
    return excess * math.factorial(k) / np.maximum(size, 1.0) ** (k - 1)


def window_score(signs: np.ndarray) -> np.ndarray:
    """The share of the windows of four neighbours that alternate, as a normal score."""
    flips = signs[..., 1:] * signs[..., :-1] < 0
    windows = flips[..., 2:] & flips[..., 1:-1] & flips[..., :-2]
    return (windows.mean(axis=-1) - 1 / 8) * math.sqrt(windows.shape[-1] / (15 / 64))


def checked_k(k: Any) -> int:
    """The tuple length, checked to be a whole number from 2 to 8."""
    if not isinstance(k, int | np.integer) or not 2 <= k <= 8:
        raise ValueError(f"k must be a whole number from 2 to 8, not {k!r}.")
    return int(k)
