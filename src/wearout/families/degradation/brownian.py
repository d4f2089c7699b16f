"""The first passage of Brownian motion with drift, in log space."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.special import log_erfcx, normal_tails, other_tail


def passage_tails(
    distance: Any, gain: Any, variance: Any, gain_variance: Any = 0.0
) -> tuple[Array, Array]:
    """The log probabilities of having covered a distance, and of not having done so.

    Args:
        distance: How far the level is, above 0.
        gain: The mean distance covered in the time, which is negative if the drift points away.
        variance: The variance from diffusion in the time.
        gain_variance: The variance of the gain, where the drift is itself normal.
    """
    # By reflection, P(covered) = Phi(ahead) + exp(exponent) * Phi(-mirrored).
    sd = jnp.sqrt(variance + gain_variance)
    ahead = (gain - distance) / sd
    mirrored = (gain + distance + 2 * distance * gain_variance / variance) / sd
    beyond, short = normal_tails(ahead)
    # Paths that crossed and came back. exp(2 * drift * distance / sigma**2) overflows at low
    # noise, but with the scaled error function its exponent cancels exactly.
    away = mirrored < 0
    exponent = 2 * distance / variance * (gain + distance * gain_variance / variance)
    scaled = log_erfcx(jnp.abs(mirrored) / math.sqrt(2)) - math.log(2)
    far_side = jnp.log1p(-jnp.exp(scaled - mirrored**2 / 2))
    back = jnp.where(away, exponent + far_side, scaled - ahead**2 / 2)
    lower = jnp.logaddexp(beyond, back)
    left = lower < -math.log(2)
    upper = short + other_tail(jnp.where(left, -1.0, back - short))
    return jnp.where(left, lower, other_tail(upper)), jnp.where(left, other_tail(lower), upper)
