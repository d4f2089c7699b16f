"""How one crack departs from the mean curve, step by step.

The logarithm of its pace (cycles for each unit of length) departs by the unit's two effects, by an
Ornstein-Uhlenbeck process along the crack, and by white noise. The last two have mean 1 in the
pace and are averaged over each step, so the parameters mean the same on any grid. The state is
the two standard effects, the Ornstein-Uhlenbeck value, and the last reading's error.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wearout.contract import Values
from wearout.families.degradation import state_space
from wearout.families.degradation.state_space import Belief, Move, vector
from wearout.numerics.special import exprel


def first_belief(p: Values) -> Belief:
    """The state at a unit's first reading."""
    linked = p.get("rate.corr.exponent", 0.0)
    variances = vector(1.0, 1.0, jnp.ravel(p.wander)[0] ** 2, jnp.ravel(p.error_variance)[0])
    covariance = jnp.diag(variances).at[(0, 1), (1, 0)].set(linked)
    return Belief(jnp.zeros(4), covariance)


def wander_terms(growth: Array, p: Values) -> tuple[Array, Array, Array]:
    """Over a step: the correlation of its ends, of an end with the mean, and the mean's variance."""
    reach = jnp.maximum(growth / p.get("wander_length", 1.0), 1e-7)
    with_mean = exprel(-reach)
    return 1 - reach * with_mean, with_mean, 2 * (1 - with_mean) / reach


def white_variance(growth: Array, p: Values) -> Array:
    """The variance that white noise gives to the log cycles of a step."""
    return jnp.log1p(p.sigma**2 / growth)


def pace_move(
    growth: Array, lever: Array, before: Array, after: Array, p: Values
) -> tuple[Move, Array]:
    """The move for the log of a step's cycles over the mean curve's, and its own variance.

    ``before`` and ``after`` are the shares of the step's cycles that a unit of length takes at
    each end, through which the errors of the two readings enter.
    """
    decay, with_mean, of_mean = wander_terms(growth, p)
    wander, white = p.wander**2, white_variance(growth, p)
    move = Move(
        loading=vector(
            -p.get("rate.sd", 0.0), -p.get("exponent.sd", 0.0) * lever, with_mean, before
        ),
        variance=wander * (of_mean - with_mean**2) + white + after**2 * p.error_variance,
        decay=vector(1.0, 1.0, decay, 0.0),
        renewal=vector(0.0, 0.0, wander * (1 - decay**2), p.error_variance),
        shared=vector(0.0, 0.0, wander * with_mean * (1 - decay), -after * p.error_variance),
    )
    return move, wander * of_mean + white


class Blend(NamedTuple):
    """A lognormal signal of median 1 plus a normal error, as one shifted lognormal.

    It has their first three cumulants to leading order, and is exact if either is absent. Unlike
    a logarithm it admits a step of zero or less, as rounded readings give.
    """

    skew: Array
    mean: Array
    variance: Array

    @classmethod
    def of(cls, signal: Array, error_mean: Array, error: Array, covariance: Array) -> "Blend":
        """From the variance of the signal's log, the error's moments, and their covariance."""
        variance = signal + error + 2 * covariance + 1e-24
        skew = jnp.clip(((signal + covariance) / variance) ** 2, 1e-6, 1.0)
        return cls(skew, error_mean + (signal - skew * variance) / 2, variance)

    @property
    def _knee(self) -> Array:
        # Below the knee the logarithm goes on straight, so that no reading is impossible.
        return 0.2 * (1 - self.skew) + 1e-9

    def surprise(self, ratio: Array) -> tuple[Array, Array]:
        """The normal departure from the mean for an observed ratio, and its log derivative."""
        shifted = 1 + self.skew * (ratio - 1)
        curved = jnp.maximum(shifted, self._knee)
        log_curved = jnp.log(curved)
        return (log_curved + (shifted - curved) / curved) / self.skew - self.mean, -log_curved

    def ratio(self, surprise: Array) -> Array:
        """The inverse of `surprise`."""
        level, log_knee = self.skew * (surprise + self.mean), jnp.log(self._knee)
        shifted = jnp.where(level > log_knee, jnp.exp(level), self._knee * (1 + level - log_knee))
        return 1 + (shifted - 1) / self.skew


def timed_step(
    belief: Belief, length: Array, cycles: Array, log_pace: Array, lever: Array, p: Values
) -> tuple[Move, Blend, Array]:
    """A step of fixed cycles: its move, and the law of its mean-curve cycles over a scale.

    The length of the step weighs the scatter. It is predicted, not taken from the next reading,
    so that each reading has a proper density given those before.
    """
    tilt = p.get("exponent.sd", 0.0) * belief.mean[1]
    speed = p.get("rate.sd", 0.0) * belief.mean[0] + tilt * lever
    straight = cycles * jnp.exp(speed - log_pace) / length
    bent = jnp.log1p(straight)
    relative = straight * jnp.exp(jnp.clip((p.exponent + tilt) * bent / 2, -1, 1))
    gained = jnp.log1p(relative)
    move, own = pace_move(length * relative, lever + gained / 2, 0.0, 0.0, p)  # type: ignore[arg-type]
    departure, signal = state_space.predict(belief, move)
    scale = cycles * jnp.exp(-departure - own / 2)
    before = jnp.exp(log_pace) / scale
    after = before * jnp.exp(-p.exponent * gained)
    blend = Blend.of(
        signal,
        -before * belief.mean[3],
        before**2 * belief.covariance[3, 3] + after**2 * p.error_variance,
        before * (belief.covariance[3] * move.loading).sum(),
    )
    last = jnp.arange(4) == 3
    move = move._replace(
        loading=jnp.where(last, before, move.loading),
        shared=jnp.where(last, -after * p.error_variance, move.shared),
    )
    return move, blend, scale


def per_step(p: Values, steps: int) -> Any:
    """The parameters with a value for every step, to scan over."""
    return Values({name: jnp.broadcast_to(value, (steps,)) for name, value in p.items()})
