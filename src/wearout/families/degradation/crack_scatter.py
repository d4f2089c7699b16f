"""How one crack departs from the mean curve over a step.

The logarithm of its pace (cycles for each unit of length) departs by the unit's two effects, by an
Ornstein-Uhlenbeck process along the crack, and by white noise. The last two have mean 1 in the
pace and are averaged over each step, so the parameters mean the same on any grid.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wearout.authoring import Values
from wearout.families.degradation.state_space import Steps


def wander_terms(growth: Array, p: Values) -> tuple[Array, Array, Array]:
    """Over a step: the three moments of the scatter with memory that the filter needs.

    For an Ornstein-Uhlenbeck process of variance 1, with r = growth / wander_length, they are

        exp(-r),    c = (1 - exp(-r)) / r,    2 * (1 - c) / r.

    In order: the correlation of the two ends, the covariance of an end with the mean over the
    step, and the variance of that mean.
    """
    reach = jnp.maximum(growth / p.get("wander_length", 1.0), 1e-7)
    with_mean = -jnp.expm1(-reach) / reach
    return 1 - reach * with_mean, with_mean, 2 * (1 - with_mean) / reach


def white_variance(growth: Array, p: Values) -> Array:
    """The variance that white noise gives to the log cycles of a step."""
    # A lognormal with squared coefficient of variation v has log variance log(1 + v).
    return jnp.log1p(p.sigma**2 / growth)


def pace_steps(growth: Array, lever: Array, before: Any, after: Any, p: Values) -> Steps:
    """The law of log(N / C): each step's cycles over those of the mean curve.

        log(N / C) = -rate.sd * u1 - exponent.sd * lever * u2 + wander * (mean of W over the step)
                     + white noise + error * (before * e0 - after * e1) + a constant

    The unit's effects u1 and u2, the Ornstein-Uhlenbeck process W and the errors e0 and e1 of the
    two readings are standard normal. ``lever`` is the step's log drive, measured from the curve's
    pivot. ``before`` and ``after`` are the pace at each end over C.
    """
    decay, with_mean, of_mean = wander_terms(growth, p)
    return Steps(
        first=-p.get("rate.sd", 0.0),
        second=-p.get("exponent.sd", 0.0) * lever,
        linked=p.get("rate.corr.exponent", 0.0),
        memory=p.wander * with_mean,
        decay=decay,
        before=before * p.error,
        after=-after * p.error,
        scatter=p.wander**2 * of_mean + white_variance(growth, p),
    )


class Blend(NamedTuple):
    """A lognormal signal of median 1 plus a normal error, as one shifted lognormal.

    It has their first three cumulants to leading order, and is exact if either is absent. Unlike
    a logarithm it admits a step of zero or less, as rounded readings give.

    ``log(1 + skew * (ratio - 1)) / skew`` is taken as normal. With independent parts ``skew`` is
    the square of the signal's share of the variance: 1 gives log(ratio), and 0 gives ratio - 1.
    """

    skew: Array
    #: The mean and the variance of `straighten`, apart from the error's own mean.
    mean: Array
    variance: Array

    @classmethod
    def of(cls, signal: Array, error: Array, covariance: Any = 0.0) -> "Blend":
        """From the variances of the signal's log and of the error, and their covariance."""
        variance = signal + error + 2 * covariance + 1e-24
        skew = jnp.clip(((signal + covariance) / variance) ** 2, 1e-6, 1.0)
        return cls(skew, (signal - skew * variance) / 2, variance)

    def straighten(self, ratio: Array) -> tuple[Array, Array]:
        """The transform that makes an observed ratio normal, and the log of its derivative."""
        shifted = 1 + self.skew * (ratio - 1)
        # Below a knee the logarithm continues along its tangent, so that no reading is impossible.
        # The place of the knee is a heuristic.
        curved = jnp.maximum(shifted, 0.2 * (1 - self.skew) + 1e-9)
        log_curved = jnp.log(curved)
        return (log_curved + (shifted - curved) / curved) / self.skew, -log_curved
