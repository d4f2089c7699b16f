"""A record that ends above the gauge's range, where the crack may even have run away.

No path can be guided to such an end. Instead, P(above now) = P(above at the inspection before) + the
integral since then of the density of reaching the limit. That density is close to normal in the log
of the wait, so the integral is by Laplace's method.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.stats import norm

from wearout.families.degradation.crack.hidden import History
from wearout.special import log_ndtr


def log_likelihood(of_history: Callable[[History], Array], history: History) -> Array:
    """A unit's log-likelihood, from ``of_history``, which needs the last record to be a reading."""
    records, times, points = history.records, history.times, np.arange(len(history.times))
    above = records.bound > 0
    passed = above | (records.inspected + records.sized == 0)
    ends = above & (lax.cumprod(1 * passed, reverse=True) > 0)
    # Once the highest of the last limits has been passed, later ones add nothing.
    k = jnp.argmax(jnp.where(ends, records.reading, -np.inf))
    wait = times[k] - times[k - 1]
    is_open = ends.any() & (wait > 0)
    here, later = is_open & (points == k), is_open & (points > k)
    timed = 0.0 if history.timed is None else history.timed

    def at(log_share: Array, comes: Array) -> Array:
        """The log density of reaching the limit at a log share of the wait; or log P(above before)."""
        own = records._replace(
            sized=jnp.where(here, comes, records.sized),
            inspected=records.inspected * ~later,
            bound=jnp.where(later | (here & (comes > 0)), 0.0, records.bound),
        )
        moved = jnp.where(here | later, times[k - 1] + comes * wait * jnp.exp(log_share), times)
        found = of_history(
            history._replace(times=moved, records=own, timed=timed + is_open * comes)
        )
        return found + jnp.where(is_open & (comes > 0), jnp.log(wait + ~is_open) + log_share, 0.0)

    def improve(place: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        centre, width = place
        tried = centre + width * np.array([0.0, -1.0, 1.0, 0.0]), np.array([1.0, 1.0, 1.0, 0.0])
        middle, low, high, already = lax.map(lambda pair: at(*pair), tried)
        bend = jnp.maximum((2 * middle - low - high) / width**2, 0.25)
        sd, shift = bend**-0.5, (high - low) / (2 * width * bend)
        z = -(centre + shift) / sd
        since = middle + bend * shift**2 / 2 + jnp.log(sd * np.sqrt(2 * np.pi)) + log_ndtr(z)
        # Centre the next quadratic fit on the mean of this truncated normal.
        ratio = jnp.exp(norm.logpdf(z) - log_ndtr(z))
        spread = sd * jnp.sqrt(jnp.clip(1 - ratio * (z + ratio), 0.01, 1.0))
        place = jnp.clip(-sd * (z + ratio), -5.0, 0.0), jnp.clip(1.5 * spread, 0.005, 1.0)
        return place, jnp.where(is_open, jnp.logaddexp(since, already), middle)

    return lax.scan(improve, (jnp.asarray(-0.15), jnp.asarray(0.15)), length=2)[1][-1]
