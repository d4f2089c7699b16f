"""How a gauge sees a true value: its absolute and relative errors, and its chance of finding it."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import Law, normal_tails, sum_tails
from wearout.contract.tails import Span, other_tail
from wearout.numerics.roots import extended_line
from wearout.numerics.tree import Node


class Gauge(Node):
    """The law of an inspection's outcome, given the true value a.

    The error of a reading y has the variance S(a)^2 = noise^2 + (relative * a)^2. Exactly,
    h(y) - h(a) is standard normal, where h(a) = asinh(relative * a / noise) / relative is the
    integral of 1 / S. So the reading is normal without relative error, and lognormal with only that.

    Args:
        noise, relative: The two errors. ``noise`` must be above 0, if only by a trace.
        detection: The law whose CDF at a is the chance of finding it, or None if that is certain.

    Examples:
        >>> round(float(Gauge(1e-12, 0.1).score(np.exp(0.3), 1.0)), 6)
        3.0
    """

    def __init__(self, noise: Any, relative: Any, detection: Law | None = None) -> None:
        self.noise, self.relative, self.detection = noise, relative, detection

    def sd(self, value: Any) -> Array:
        """S: the standard deviation of the error."""
        return jnp.sqrt(self.noise**2 + (self.relative * value) ** 2)

    def score(self, reading: Any, true: Any) -> Array:
        """h(reading) - h(true), in a form that holds as either error vanishes."""
        r, at_true = self.relative, self.sd(true)
        bent = 1 + r * (reading + true) / (self.sd(reading) + at_true)
        straight = (reading - true) * bent / (r * true + at_true)
        # This is log(1 + r * straight) / r.
        x = r * straight
        small = jnp.abs(x) < 1e-4
        safe = jnp.where(small, 1.0, x)
        return straight * jnp.where(small, 1 - x / 2 + x**2 / 3, jnp.log1p(safe) / safe)

    def reading(self, true: Any, score: Any) -> Array:
        """The inverse of `score`."""
        x = self.relative * score
        safe = jnp.where(jnp.abs(x) < 1e-6, 1e-6, x)
        return true * jnp.cosh(x) + self.sd(true) * score * jnp.sinh(safe) / safe

    def log_density(self, reading: Any, true: Any) -> Array:
        """The log density of a reading."""
        return -(self.score(reading, true) ** 2 + np.log(2 * np.pi)) / 2 - jnp.log(self.sd(reading))

    def log_chance(self, found: Any, true: Any) -> Array:
        """The log probability of finding a true value or, where ``found`` is false, of missing it."""
        if self.detection is None:
            return jnp.zeros_like(true)
        # One tail costs half as much as both, and holds the digits of the other.
        missed = self.detection.tails(true)[1]
        # Closer to 0, the higher derivatives of the other tail would overflow.
        safe = jnp.where(found, jnp.minimum(missed, -1e-40), -1.0)
        return jnp.where(found, other_tail(safe), missed)


_SCORES = np.linspace(-5, 5, 41)
_ERRORS = np.linspace(-5, 5, 65)


class ReadingLaw(Law):
    """What a gauge would read of a true value, whether or not it would find it.

    The true value's law is tabulated against its normal score, and averaged over the error.

    Examples:
        >>> from wearout.authoring import Above, LinkedNormalLaw
        >>> true = LinkedNormalLaw(2.0, 0.3, Above())
        >>> round(float(ReadingLaw(true, Gauge(1e-12, 0.4)).quantile(0.841345) / np.exp(0.5)), 3)
        2.0
    """

    one_sided = False

    def __init__(self, true: Law, gauge: Gauge) -> None:
        values = true.quantile(jnp.exp(normal_tails(jnp.asarray(_SCORES))[0]))
        # A value that has run away is infinite, and any very large one stands for it.
        self.values = jnp.where(jnp.isfinite(values), values, 1e6 * true.span.size)
        middle = jnp.minimum(
            self.values[len(_SCORES) // 2], true.span.origin + 1e3 * true.span.size
        )
        self.gauge, self.span = gauge, Span(middle, gauge.sd(middle) + jnp.abs(middle) / 10)

    def inside(self, x: Array) -> tuple[Array, Array]:
        table = self.gauge.score(self.values, self.span.origin)
        weights = -(_ERRORS**2) / 2 - np.log(np.exp(-(_ERRORS**2) / 2).sum())

        def at(reading: Array) -> tuple[Array, Array]:
            true = self.gauge.score(reading, self.span.origin) - _ERRORS
            scores = extended_line(jnp.nan_to_num(true, nan=-1e6), table, jnp.asarray(_SCORES))
            lower, upper = normal_tails(jnp.clip(scores, -1e4, 1e4))
            return sum_tails(lower + weights, upper + weights)

        return jnp.vectorize(at)(x)
