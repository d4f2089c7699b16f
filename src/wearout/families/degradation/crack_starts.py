"""The true length of a latent crack at its first reading, given that reading and the fleet's.

A first reading that is long for its fleet is probably too long. To ignore that would flatten the
growth law, as errors in any regressor do. So the true length has the lognormal prior that, with the
gauge's error, gives the first readings their observed mean and variance (regression calibration).
Those are moments of the readings and not of their logs, which one reading near 0 would dominate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Gauge, Paths, Rows

#: The variance of a log length of which next to nothing is known.
_UNKNOWN = 25.0
#: A crack that starts so many standard deviations from its fleet is not taken as one of it.
_FAR = 4.0
#: Ages are alike if they differ by under this share of the time that the data span.
_LIKE_AGE = 0.05


class Starts(NamedTuple):
    """A lognormal law that predicts another unit's first reading. By default it says nothing."""

    #: Of the log reading, at the mean ``age`` of the first readings.
    mean: float = 0.0
    variance: float = _UNKNOWN
    age: float = 0.0
    #: The rise of that mean for each unit of age.
    trend: float = 0.0
    #: The ages at which it holds. A crack that is first read later has had longer to grow.
    earliest: float = 0.0
    latest: float = 0.0


def fleet_of_starts(data: Paths) -> Starts:
    """What the first readings of some cracks say of another's."""
    readings, ages = data.value[data.first], data.time[data.first]
    if len(readings) < 5:
        return Starts()
    logs = np.log(readings)
    usual = logs <= logs.mean() + _FAR * logs.std() + 1e-9
    readings, ages, leeway = readings[usual], ages[usual], _LIKE_AGE * np.ptp(data.time)
    apart, staggered, trend = ages - ages.mean(), np.ptp(ages) > leeway, 0.0
    if staggered:
        trend = max(apart @ readings / (apart @ apart) / readings.mean(), 0.0)
    readings = readings * np.exp(-trend * apart)
    # That is the variance of Student's t, which loses a degree of freedom to any trend.
    spread = readings.var() * (len(ages) + 1 + staggered) / (len(ages) - 3 - staggered)
    variance = np.log1p(spread / readings.mean() ** 2) + 1e-12
    mean = np.log(readings.mean()) - variance / 2
    return Starts(mean, variance, ages.mean(), trend, ages.min() - leeway, ages.max() + leeway)


def with_fleet(rows: Rows, fleet: Starts) -> Rows:
    """Rows with the prior of each unit's start. One that starts far from the fleet has none."""
    own, age = np.log(np.maximum(rows.before[:, :1], 1e-300)) + 0 * rows.weight, rows.start[:, :1]
    like_age = (fleet.earliest <= age) & (age <= fleet.latest)
    mean, variance = fleet.mean + like_age * fleet.trend * (age - fleet.age), fleet.variance
    too_long = own - mean > _FAR * np.sqrt(variance)
    too_short = -np.expm1(own - mean - variance / 2) > _FAR * np.sqrt(np.expm1(variance))
    alike = (variance < _UNKNOWN) & like_age & ~too_long & ~too_short
    return rows.replace(
        fleet_mean=np.where(alike, mean, own), fleet_variance=np.where(alike, variance, _UNKNOWN)
    )


def start_given_reading(rows: Rows, gauge: Gauge) -> tuple[Array, Array]:
    """The mean and the variance of the log length at a unit's first reading, given that reading."""
    gauge = Gauge(jnp.ravel(gauge.noise)[0], jnp.ravel(jnp.asarray(gauge.relative))[0])
    reading = rows.before[0]
    mean, variance = _without_errors(rows.fleet_mean[0], rows.fleet_variance[0], gauge)
    # Whether a reading near 0 is a tiny crack or an error depends on the gauge, which is estimated.
    x = _most_probable(reading, gauge, mean, 1 / variance)[0]
    distance = (x - mean) ** 2 / variance + gauge.score(reading, jnp.exp(x)) ** 2
    alike = jax.nn.sigmoid(_FAR**2 - distance)
    precision = alike / variance + (1 - alike) / _UNKNOWN
    mean += (1 - alike) / _UNKNOWN / precision * (jnp.log(reading) - mean)
    return _most_probable(reading, gauge, mean, precision)


def _without_errors(mean: Array, variance: Array, gauge: Gauge) -> tuple[Array, Array]:
    """The mean and the variance of the true log length, from those that describe the readings."""
    log_average, squared_cv = mean + variance / 2, jnp.expm1(variance)
    absolute, relative = (gauge.noise / jnp.exp(log_average)) ** 2, gauge.relative**2
    unexplained = (squared_cv - absolute) * jnp.exp(-relative) + jnp.expm1(-relative)
    # The gauge may seem to explain more than all the spread, so the rest is kept smoothly above 0.
    unexplained = (unexplained + jnp.hypot(unexplained, 0.1 * squared_cv)) / 2
    true = jnp.log1p(unexplained) + 1e-10
    return log_average - (relative + true) / 2, true


def _most_probable(
    reading: Array, gauge: Gauge, mean: Array, precision: Array
) -> tuple[Array, Array]:
    """The mode of the log length under a normal prior, and its variance, by Gauss-Newton steps."""

    def improve(x: Array, _: None) -> tuple[Array, Array]:
        per_sd = jnp.exp(x) / gauge.sd(jnp.exp(x))
        variance = 1 / (per_sd**2 + precision)
        move = variance * (per_sd * gauge.score(reading, jnp.exp(x)) + (mean - x) * precision)
        return x + jnp.tanh(move), variance

    own = (reading / gauge.sd(reading)) ** 2
    guess = (own * jnp.log(reading) + precision * mean) / (own + precision)
    x, variances = lax.scan(improve, guess, length=4)
    return x, variances[-1]
