"""The number of failures of a system in a coming period.

A count N is represented as N + U, with U uniform on (0, 1). That has a continuous law, which every
method of inference can work on, and rounding its quantiles gives those of N exactly.
"""

import math
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.laws import Law, sum_tails
from wearout.contract.tails import Span
from wearout.errors import DataError
from wearout.kinds.intensity.spells import Spell, advance, hazard_over
from wearout.numerics import quadrature
from wearout.numerics.padding import bucket
from wearout.numerics.special import log_gamma_tails

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel


class Count(Law):
    """A subclass gives `at_most` and the mean of the count itself."""

    counts = True

    def at_most(self, n: Array) -> tuple[Array, Array]:
        """The log probabilities of at most ``n`` failures, and of more, for a whole ``n >= 0``."""
        raise NotImplementedError

    def inside(self, x: Array) -> tuple[Array, Array]:
        n = jnp.ceil(x) - 1
        share = jnp.clip(x - n, 1e-300, 1 - 2**-53)
        around = jnp.stack([n - 1, n])
        lower, upper = self.at_most(jnp.maximum(around, 0.0))
        weights = jnp.stack([jnp.log1p(-share), jnp.log(share)])
        return sum_tails(
            jnp.where(around < 0, -jnp.inf, lower) + weights,
            jnp.where(around < 0, 0.0, upper) + weights,
        )


def _logs(more: Array, floor: float) -> tuple[Array, Array]:
    """Both log tails from P(N > n). A tail below ``floor`` is numerical error, and is set to 0."""
    safe = jnp.clip(more, floor, 1 - max(floor, 1e-16))
    none, sure = more <= floor, more >= 1 - floor
    return (
        jnp.where(none, 0.0, jnp.where(sure, -jnp.inf, jnp.log1p(-safe))),
        jnp.where(none, -jnp.inf, jnp.where(sure, 0.0, jnp.log(safe))),
    )


def _refuse_beyond(rough: float, most: int) -> None:
    if rough > most:
        raise DataError(
            f"About {rough:,.0f} or more failures are expected in this period, and the law of "
            f"their number is found for up to {most:,}. Ask about a shorter period."
        )


class PoissonCount(Count):
    """The Poisson law of a number of failures, given its mean.

    Examples:
        >>> round(float(PoissonCount(2.0).at_most(0.0)[0]), 6)  # log P(N = 0)
        -2.0
    """

    def __init__(self, expected: Array) -> None:
        self.expected, self.span = expected, Span(0.0, expected + 1)

    def at_most(self, n: Array) -> tuple[Array, Array]:
        return log_gamma_tails(n + 1, self.expected)[::-1]

    def mean(self) -> Array:
        return self.expected


class SimulatedCount(Count):
    """For any intensity, by quasi-Monte Carlo. The last wait of each path is integrated exactly."""

    PATHS = 1024

    @classmethod
    def plan(cls, rough: float, room: float) -> dict[str, Any]:
        """Fixed exponential draws, for many more failures than are expected."""
        _refuse_beyond(min(rough, room), 500)
        steps = bucket(int(min(room + 1, 2 * rough + 8 * math.sqrt(rough) + 12)))
        return {"hazards": cls.hazards(steps, 0)}

    @classmethod
    def hazards(cls, steps: int, level: int) -> np.ndarray:
        """The hazard of each wait, as steps by paths."""
        return -np.log(quadrature.even_points(cls.PATHS * 4**level, steps)).T

    def __init__(self, model: "IntensityModel", ahead: Any, spell: Spell, p: Any) -> None:
        end, blank = spell.start + ahead.period, jnp.zeros(ahead.hazards.shape[1])

        def one_failure(state: Any, hazard: Array) -> tuple[Any, Array]:
            present, going = state
            going &= present.count < model.capacity(p)
            chance = -jnp.expm1(
                -hazard_over(model, jnp.where(going, end - present.start, 0), present, p)
            )
            later = advance(model, hazard, present, p)[1]
            going &= (later.start < end) & (later.count < model.capacity(p))
            present = jax.tree.map(lambda new, old: jnp.where(going, new, old), later, present)
            return (present, going), chance.mean()

        first = jax.tree.map(lambda value: value + blank, spell), blank + ahead.room > 0
        self.more = lax.cummin(lax.scan(one_failure, first, ahead.hazards)[1])
        self.span = Span(0.0, self.more.sum() + 1)

    def at_most(self, n: Array) -> tuple[Array, Array]:
        # The mass beyond the last step is put at infinity, so that upper bounds are conservative.
        return _logs(self.more[jnp.minimum(n, len(self.more) - 1).astype(int)], 1e-300)

    def mean(self) -> Array:
        return jnp.where(self.more[-1] > 1e-3, jnp.inf, self.more.sum())


class RenewalCount(Count):
    """The number of failures of a renewal process: P(N > n) = P(first wait + n gaps <= period).

    The laws of the gaps are put on a lattice and convolved by Fourier transform. Each gap is shared
    between the two nearest points so that it keeps its mean. The transform is damped, so that what
    lies beyond the period does not wrap round into it.

    Examples:
        >>> RenewalCount.plan(rough=36)  # 32 cells of the lattice for each expected failure.
        {'cells': 1152}
    """

    _DAMPING = 1e-10

    @staticmethod
    def plan(rough: float) -> dict[str, Any]:
        """The number of cells."""
        _refuse_beyond(rough, 2000)
        return {"cells": bucket(int(np.clip(32 * rough, 576, 18_432)), fine_above=10**6)}

    def __init__(self, model: "IntensityModel", ahead: Any, spell: Spell, p: Any) -> None:
        size = ahead.cells
        width, decay = ahead.period / (size - 0.5), self._DAMPING ** (np.arange(size) / (2 * size))
        pair, (close, weights) = quadrature.unit_interval(2)[0], quadrature.unit_interval(8)
        # The first cell is integrated on its own, because a CDF may start like a square root.
        points = np.concatenate([close**3, (np.arange(1, size)[:, None] + pair).ravel()])

        def transform(start: Spell) -> Array:
            cdf = -jnp.expm1(-model.cumulative_intensity(width * points, start, p))
            means = jnp.append(cdf[:8] @ (3 * close**2 * weights), cdf[8:].reshape(-1, 2).mean(1))
            return jnp.fft.rfft(jnp.diff(means, prepend=0.0) * decay, 2 * size)

        turns = np.exp(-1j * np.pi * np.arange(size + 1) / size)
        twice = np.r_[1, np.full(size - 1, 2), 1]
        read = twice * turns ** (1 - size) / (1 - decay[1] * turns) / (2 * size * decay[-1])
        gap = transform(spell.replace(waited=0.0))
        self.first, self.log_gap = read * transform(spell), jnp.log(gap + 1e-150)
        self.hazard = model.cumulative_intensity(ahead.period, spell, p)
        self.expected = (self.first * gap / (1 - gap)).real.sum() - jnp.expm1(-self.hazard)
        self.span = Span(0.0, self.expected + 1)

    def at_most(self, n: Array) -> tuple[Array, Array]:
        more = (self.first * jnp.exp(n[..., None] * self.log_gap)).real.sum(axis=-1)
        lower, upper = _logs(more, 1e-9)
        some = jnp.log(-jnp.expm1(-jnp.maximum(self.hazard, 1e-300)))
        return jnp.where(n == 0, -self.hazard, lower), jnp.where(n == 0, some, upper)

    def mean(self) -> Array:
        return self.expected
