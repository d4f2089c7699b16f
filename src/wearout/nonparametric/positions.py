"""Where the data go on probability paper."""

import numpy as np

from wearout.data import Lifetimes
from wearout.nonparametric.intervals import turnbull
from wearout.nonparametric.product_limit import kaplan_meier
from wearout.nonparametric.risk import observed


def plotting_positions(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """Increasing times, and the fraction failed at each, strictly between 0 and 1.

    A step at an exact time is plotted at half its height, which is (i - 0.5)/n in a complete
    sample. A step within an interval is plotted at its end and full height, unless that is 1.
    With late entry the fractions are of the units that survive to the earliest entry.
    """
    data = observed(data)
    estimator = turnbull if (data.failed & ~data.exact).any() else kaplan_meier
    curve = estimator(data)
    start, time = curve.to_frame()[["start", "time"]].to_numpy().T
    after = curve.cdf(time).estimate.to_numpy()
    before = np.append(0.0, after)[:-1]
    fraction = np.where(start == time, (before + after) / 2, after)
    return time[fraction < 1], fraction[fraction < 1]
