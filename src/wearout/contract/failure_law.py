"""The time of a later failure under any intensity, by conditional quasi-Monte Carlo.

The hazards of the coming waits are independent exponentials. Their total is gamma distributed and
independent of their shares, and the time grows with the total. So only the shares are sampled;
the total is integrated exactly, which makes the law smooth and good in the tails.
"""

from functools import cache
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from wearout.contract.laws import Law, normal_tails, sum_tails
from wearout.contract.tails import Span
from wearout.numerics import quadrature
from wearout.numerics.padding import bucket
from wearout.numerics.roots import extended_line

if TYPE_CHECKING:
    from wearout.contract.intensity import IntensityModel, Spell

_PATHS = 512
_COARSE = np.array([-6.0, -3.5, -2.4, -1.6, -0.8, 0.0, 0.8, 1.6, 2.4, 3.5, 6.0])
_FINE = np.linspace(-12, 12, 961)


@cache
def radial_draws(more: int) -> dict[str, np.ndarray]:
    """The fixed shares, and the log totals at the coarse and the fine normal scores."""
    hazards = -np.log(quadrature.even_points(_PATHS, more))
    shares = np.zeros((bucket(more), _PATHS))
    shares[:more] = (hazards / hazards.sum(axis=1, keepdims=True)).T

    def log_total(z: np.ndarray) -> np.ndarray:
        tail = special.ndtr(-np.abs(z))
        return np.log(
            np.where(z < 0, special.gammaincinv(more, tail), special.gammainccinv(more, tail))
        )

    return {"shares": shares, "coarse": log_total(_COARSE), "fine": log_total(_FINE)}


class SimulatedFailure(Law):
    """For each set of shares, a table of the log time against the log total hazard."""

    def __init__(self, model: "IntensityModel", ahead: Any, spell: "Spell", p: Any) -> None:
        totals = jnp.exp(ahead.coarse)

        def one_failure(state: Any, share: Array) -> tuple[Any, None]:
            present, elapsed = state
            going = (share[:, None] > 0) & jnp.isfinite(elapsed)
            wait, later = model.advance(jnp.where(going, share[:, None] * totals, 1.0), present, p)
            moved = going & jnp.isfinite(wait)
            present = jax.tree.map(lambda new, old: jnp.where(moved, new, old), later, present)
            return (present, jnp.where(going, elapsed + wait, elapsed)), None

        blank = jnp.zeros((_PATHS, len(totals)))
        (_, elapsed), _ = lax.scan(
            one_failure, (jax.tree.map(lambda v: v + blank, spell), blank), ahead.shares
        )
        self.log_times = jnp.log(jnp.where(jnp.isinf(elapsed), 1e300, elapsed))
        self.coarse, self.fine = ahead.coarse, ahead.fine
        self.span = Span(
            spell.start, jnp.exp(jnp.minimum(self.log_times[0, len(totals) // 2], 200))
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        return jnp.vectorize(self._at)(jnp.log(x - self.span.origin))

    def _at(self, log_time: Array) -> tuple[Array, Array]:
        log_total = jax.vmap(lambda row: extended_line(log_time, row, self.coarse))(self.log_times)
        tails = normal_tails(extended_line(log_total, self.fine, jnp.asarray(_FINE)))
        return sum_tails(*(tail - np.log(_PATHS) for tail in tails))
