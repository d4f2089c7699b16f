"""Priors that need no NumPyro distribution from the user: Jeffreys', and one from a range."""

from typing import Any

import numpy as np
from scipy import special

from wearout.data.durations import not_time


class Jeffreys:
    """A prior that is flat in the logarithm of a positive parameter, and otherwise in itself.

    That is Jeffreys' rule for a rate, a scale, or a location and a scale taken one at a time. With
    it, credible and predictive intervals equal the exact ones for complete and Type II data. It is
    improper, so it needs data that have a maximum. As ``priors`` itself, it is put on every parameter.

    Examples:
        >>> data = wo.Lifetimes(time=[10, 30, 45])
        >>> wo.sample(wo.Exponential(), data, {"scale": wo.Jeffreys()}, seed=0).priors
        {'scale': 'Jeffreys (flat in the logarithm)'}
    """

    def __repr__(self) -> str:
        return "Jeffreys()"


def between(low: float, high: float, probability: float = 0.95) -> Any:
    """A prior that puts a parameter between two values with a given probability.

    It is lognormal if both are above 0, and otherwise normal. Life models with a scale also take a
    prior on ``"b10"``, the life by which 10% have failed.

    Examples:
        >>> prior = wo.between(1.5, 3)
        >>> round(float(prior.cdf(3) - prior.cdf(1.5)), 6)
        0.95
    """
    from numpyro import distributions

    not_time([low, high], "Each end")
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"The two values must be finite and in order, not {low} and {high}.")
    if not 0 < probability < 1:
        raise ValueError(f"probability must be between 0 and 1, not {probability}.")
    ends = np.log([low, high]) if low > 0 else np.array([low, high], float)
    family = distributions.LogNormal if low > 0 else distributions.Normal
    return family(
        float(ends.mean()), float(np.ptp(ends) / (2 * special.ndtri((1 + probability) / 2)))
    )
