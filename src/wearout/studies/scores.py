"""The interval score, a proper scoring rule for intervals."""

from typing import Any

import numpy as np


def interval_score(lower: Any, upper: Any, outcome: Any, level: float) -> Any:
    """width + 2 / (1 - level) * (the distance by which the outcome lies outside the interval)."""
    with np.errstate(invalid="ignore"):
        missed = np.maximum(lower - outcome, 0) + np.maximum(outcome - upper, 0)
        return np.nan_to_num(upper - lower + 2 / (1 - level) * missed, nan=np.inf, posinf=np.inf)
