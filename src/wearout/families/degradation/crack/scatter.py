"""How one crack departs from the mean curve over a step.

The logarithm of its dN/da departs by the unit's two effects, by an
Ornstein-Uhlenbeck process along the crack, and by white noise. The last two have mean 1 in
dN/da and are averaged over each step, so the parameters mean the same on any grid.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Values
from wearout.families.degradation.state_space import Steps
from wearout.machinery import State, delayed, recurrence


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


def law_of_steps(growth: Array, centred: Array, before: Any, after: Any, p: Values) -> Steps:
    """The law of log(N / C): each step's cycles over those of the mean curve.

        log(N / C) = -rate.sd * u1 - exponent.sd * centred * u2 + wander * (mean of W over the step)
                     + white noise + error * (before * e0 - after * e1) + a constant

    The unit's effects u1 and u2, the Ornstein-Uhlenbeck process W and the errors e0 and e1 of the
    two readings are standard normal. ``centred`` is the step's log ΔK², measured from the curve's
    pivot. ``before`` and ``after`` are dN/da at each end over C.
    """
    decay, with_mean, of_mean = wander_terms(growth, p)
    return Steps(
        first=-p.get("rate.sd", 0.0),
        second=-p.get("exponent.sd", 0.0) * centred,
        linked=p.get("rate.corr.exponent", 0.0),
        memory=p.wander * with_mean,
        decay=decay,
        before=before * p.error,
        after=-after * p.error,
        scatter=p.wander**2 * of_mean + white_variance(growth, p),
    )


def mean_exp(x: Any) -> Array:
    """(exp(x) - 1) / x: the mean of exp(x * t) for t from 0 to 1."""
    small = jnp.abs(x) < 1e-3
    safe = jnp.where(small, 1.0, x)
    return jnp.where(small, 1 + x / 2 + x**2 / 6 + x**3 / 24, (jnp.exp(safe) - 1) / safe)


def effect_axes(p: Values) -> Array:
    """The effects on the log rate and on the exponent, as multiples of two independent normal numbers.

    The first number is a mix of both effects, so that it keeps its sign where either sd passes 0.
    """
    rate, exponent = (jnp.max(jnp.asarray(p.get(f"{k}.sd", 0.0))) for k in ("rate", "exponent"))
    linked = jnp.max(jnp.asarray(p.get("rate.corr.exponent", 0.0)))
    both, mix = linked * rate * exponent, 0.25
    first = jnp.stack([rate**2 + mix * both, both + mix * exponent**2])
    second = (
        rate * exponent * jnp.sqrt(jnp.maximum(1 - linked**2, 0.0) + 1e-14) * np.array([-mix, 1])
    )
    return jnp.stack([first, second], 1) / jnp.sqrt(first[0] + mix * first[1] + 1e-24)


class Speeds(NamedTuple):
    """A step of given cycles. With a fresh normal number e, and w the mean of the memory so far,

    log speed = mean + loading * w + sd * e,    next w = keep * w + drift + linked * e.
    """

    mean: Array
    loading: Array
    sd: Array
    keep: Array
    drift: Array
    linked: Array
    #: The variance of the memory that the steps explain, up to the end of this one.
    explained: Array
    #: 1 - (white noise's share of the variance) / 3, as a gamma law has 2/3 of a lognormal's skewness.
    smooth: Array


def _fresh(explained: Array, row: Any) -> tuple[Array, Array]:
    """The sd of a step's innovation, and the memory's loading on that."""
    total, loading, with_end, keep = row
    sd = jnp.sqrt(total - loading**2 * explained)
    return sd, (with_end - keep * loading * explained) / sd


def _explain(state: State, row: Any) -> State:
    return (jnp.minimum(row[3] ** 2 * state[0] + _fresh(state[0], row)[1] ** 2, 1.0),)


def in_time(
    covered: Array, x: Array, log_q: Array, fall: Array, scatter: Array, p: Values
) -> Speeds:
    """The scatter of steps of given cycles, as a lognormal speed with its first two moments.

    At a given time a crack is more likely to be where it grows slowly (length-biased sampling), so
    the memory drifts towards ``wander``. By Wald's identity, the mean cycles of the curve that a
    step covers exceed its own by their covariance with the scatter at its end.

    Args:
        covered, x, scatter: Along a path: the curve's cycles in each step, the log lengths, and the
            scatter in the log speed. The moments are those of the same steps without that scatter.
        log_q, fall: The log of a * dN/da at each step's start, and its change over the step.
    """
    # A step of no time gets no white noise, or the likelihood would ripple near sigma = 0.
    p = p.changed(sigma=jnp.where(covered > 0, p.sigma, 0.0))
    plain, rise = jnp.exp(-scatter), jnp.clip(jnp.diff(x), -10, 10)
    # Where q rises steeply over a step, the growth in x goes only as the log of the cycles.
    stretch = jnp.exp(-scatter / jnp.sqrt(1 + jnp.maximum(fall, 0.0) ** 2))
    fall, slowing = stretch * fall, stretch * (fall - rise)
    # The effective growth is less than the whole, since most cycles are spent at the slow end.
    by_length = mean_exp(fall) / mean_exp(fall + slowing)
    nominal = plain * covered * jnp.exp(x[:-1] - log_q) + 1e-12 * jnp.exp(x[:-1])
    growth, weights = nominal * by_length, mean_exp(slowing)
    whole = growth * mean_exp(2 * slowing) / weights**2
    zero, wander = 0 * growth, p.wander
    keep, with_start, with_end, of_mean = zero, zero, zero, zero
    if "wander_length" in p:
        reach = jnp.minimum(whole / p.wander_length, 300.0)
        keep, with_start = jnp.exp(-reach), mean_exp(slowing - reach) / weights
        with_end = keep * mean_exp(slowing + reach) / weights
        gap = jnp.where(jnp.abs(slowing + reach) < 1e-6, 1e-6, slowing + reach)
        of_mean = (
            2 * (mean_exp(2 * slowing) - mean_exp(2 * slowing - gap)) / gap / weights**2 + 1e-5
        )
    white = white_variance(growth, p)
    # The residual wait within a jump of the cycles builds up over the first sigma^2 of growth.
    so_far = jnp.cumsum(whole)
    after, before = (
        each / (each + p.sigma**2) for each in (so_far, jnp.append(0.0, so_far[:-1]) + 1e-100)
    )
    waiting = p.sigma**2 * (after * jnp.exp(slowing) - before) / (2 * nominal)
    row = wander**2 * of_mean + white + 1e-10, -wander * with_start, -wander * with_end, keep
    explained = recurrence(_explain, 1, row) if "wander_length" in p else (zero,)
    sd, linked = _fresh(delayed(explained)[0], row)
    mean = wander**2 * (with_end - of_mean / 2) - white / 2 + waiting / jnp.sqrt(1 + waiting**2)
    smooth = 1 - white / sd**2 / 3
    return Speeds(mean, row[1], sd, keep, wander * (1 - keep), linked, explained[0], smooth)
