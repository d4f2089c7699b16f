"""How good an interval was."""

from typing import Any

import numpy as np


def interval_score(lower: Any, upper: Any, outcome: Any, level: float) -> Any:
    """The width, plus a penalty for a miss, such that the true quantiles score lowest."""
    with np.errstate(invalid="ignore"):
        missed = np.maximum(lower - outcome, 0) + np.maximum(outcome - upper, 0)
        return np.nan_to_num(upper - lower + 2 / (1 - level) * missed, nan=np.inf, posinf=np.inf)
