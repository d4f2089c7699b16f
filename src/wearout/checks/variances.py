"""The classical tests of equal variances, for values that come with counts."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

#: The values of each group, and how often each occurs.
Samples = Sequence[tuple[np.ndarray, np.ndarray]]


def mean(values: np.ndarray, count: np.ndarray) -> float:
    """The mean of the values, each repeated ``count`` times."""
    return float(np.average(values, weights=count))


def levene(samples: Samples, centre: Callable[[np.ndarray, np.ndarray], float]) -> dict[str, float]:
    """Levene's test: the analysis of variance of the distances from each group's centre."""
    sizes, means, squares = _moments([(np.abs(x - centre(x, n)), n) for x, n in samples])
    between, within = len(sizes) - 1, sizes.sum() - len(sizes)
    statistic = sizes @ (means - mean(means, sizes)) ** 2 / between / (squares.sum() / within)
    p_value = stats.f.sf(statistic, between, within)
    return {"statistic": statistic, "df": between, "p_value": p_value}


def bartlett(samples: Samples) -> dict[str, float]:
    """Bartlett's test: the corrected likelihood ratio for equal normal variances."""
    sizes, _, squares = _moments(samples)
    own, df = sizes - 1, len(sizes) - 1
    ratio = own @ np.log(squares.sum() / own.sum() / (squares / own))
    statistic = max(ratio / (1 + ((1 / own).sum() - 1 / own.sum()) / (3 * df)), 0.0)
    return {"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)}


def _moments(samples: Samples) -> np.ndarray:
    """The sizes, the means and the sums of squares about them."""
    return np.array([(n.sum(), mean(x, n), n @ (x - mean(x, n)) ** 2) for x, n in samples]).T
