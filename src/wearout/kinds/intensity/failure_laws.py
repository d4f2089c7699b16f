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
from wearout.contract.tails import Span, other_tail
from wearout.kinds.intensity.spells import Spell, advance, hazard_over, wait_for
from wearout.numerics import quadrature
from wearout.numerics.padding import bucket
from wearout.numerics.roots import extended_line

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel

_PATHS = 512
_COARSE = np.array([-6.0, -3.5, -2.4, -1.6, -0.8, 0.0, 0.8, 1.6, 2.4, 3.5, 6.0])
_FINE = np.linspace(-12, 12, 961)


@cache
def radial_draws(more: int, level: int = 0) -> dict[str, np.ndarray]:
    """The fixed shares, and the log totals at the coarse and the fine normal scores."""
    hazards = -np.log(quadrature.even_points(_PATHS * 2**level, more))
    shares, size = np.zeros((bucket(more), len(hazards))), len(_COARSE) - 1
    coarse = np.interp(np.linspace(0, size, size * 2**level + 1), np.arange(size + 1), _COARSE)
    shares[:more] = (hazards / hazards.sum(axis=1, keepdims=True)).T

    def log_total(z: np.ndarray) -> np.ndarray:
        tail = special.ndtr(-np.abs(z))
        return np.log(
            np.where(z < 0, special.gammaincinv(more, tail), special.gammainccinv(more, tail))
        )

    return {"shares": shares, "coarse": log_total(coarse), "fine": log_total(_FINE)}


class NextFailure(Law):
    """The very next failure, which needs no sampling."""

    def __init__(self, model: "IntensityModel", spell: Spell, p: Any) -> None:
        self.model, self.spell, self.p = model, spell, p
        usual = lax.stop_gradient(wait_for(model, jnp.ones(()), spell, p))
        self.span = Span(spell.start, jnp.where(jnp.isinf(usual), model.sizes["time"], usual))

    def inside(self, x: Array) -> tuple[Array, Array]:
        upper = -hazard_over(self.model, x - self.span.origin, self.spell, self.p)
        return other_tail(upper), upper

    def quantile(self, probability: Any) -> Array:
        return self.span.origin + wait_for(self.model, -jnp.log1p(-probability), self.spell, self.p)


class SimulatedFailure(Law):
    """For each set of shares, a table of the log time against the log total hazard."""

    def __init__(self, model: "IntensityModel", ahead: Any, spell: Spell, p: Any) -> None:
        totals = jnp.exp(ahead.coarse)

        def one_failure(k: Array, state: tuple[Spell, Array]) -> tuple[Spell, Array]:
            present, elapsed = state
            wait, later = advance(model, jnp.asarray(ahead.shares)[k, :, None] * totals, present, p)
            moved = jnp.isfinite(wait) & jnp.isfinite(elapsed)
            present = jax.tree.map(lambda new, old: jnp.where(moved, new, old), later, present)
            return present, jnp.where(moved, elapsed + wait, jnp.inf)

        blank = jnp.zeros((ahead.shares.shape[1], len(totals)))
        first = jax.tree.map(lambda value: value + blank, spell), blank
        elapsed = lax.fori_loop(0, jnp.asarray(ahead.more, int), one_failure, first)[1]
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
        return sum_tails(*(tail - np.log(len(self.log_times)) for tail in tails))
