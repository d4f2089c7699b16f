"""What a gauge is: the law of a reading, given the true value."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Declaration
from wearout.contract.laws import normal_tails
from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import Values
from wearout.contract.tails import Span, log_density_from, other_tail, quantile_from
from wearout.numerics.compiling import compiled
from wearout.numerics.special import ndtri_log


class Gauge(Declaration):
    """The error of a reading. Subclass it to declare your own, for the ``gauge=`` of any path model.

    Declare the parameters and give `log_cdf`, as an elementwise JAX function. The density, rounding,
    simulation, residuals and forecasts of readings follow from it. Units may mention ``level``, a
    typical reading, and ``value``, the change over a test. Every parameter is a slot, and joins the
    model under the prefix "gauge.".

    Examples:
        >>> import jax
        >>> class Logistic(wo.Gauge):
        ...     width = wo.positive("value", typical=0.02)
        ...     def log_cdf(self, reading, true, p):
        ...         return jax.nn.log_sigmoid((reading - true) / p.width)
        >>> wo.GammaProcess(gauge=Logistic()).parameters
        ('shape', 'rate', 'gauge.width')
    """

    _law_methods = ("log_cdf", "log_tails", "log_density")

    def log_cdf(self, reading: Array, true: Array, p: Values) -> Array:
        """The log of the probability that a true value is read as at most ``reading``."""
        raise NotImplementedError(f"{type(self).__name__} must define log_cdf(reading, true, p).")

    def log_tails(self, reading: Array, true: Array, p: Values) -> tuple[Array, Array]:
        """The log probabilities of a lower reading and of a higher one."""
        lower = self.log_cdf(reading, true, p)
        return lower, other_tail(lower)

    def log_density(self, reading: Array, true: Array, p: Values) -> Array:
        """The log density of a reading."""
        return log_density_from(lambda at: self.log_tails(at, true, p), reading + 0 * true)

    def score(self, reading: Array, true: Array, p: Values) -> Array:
        """The error of a reading, as a normal score."""
        return as_score(*self.log_tails(reading, true, p))

    def reading(self, true: Array, score: Array, p: Values) -> Array:
        """The inverse of `score`."""
        span = Span(true, 1e-3 * jnp.abs(true) + 1e-30)
        odds = jnp.subtract(*normal_tails(jnp.asarray(score, float)))
        return quantile_from(lambda at: self.log_tails(at, true, p), odds, span, False)

    def sd(self, true: Array, p: Values) -> Array:
        """Half the width of the middle 68% of the readings, which heavy tails leave finite."""
        sides = jnp.reshape(jnp.array([-1.0, 1.0]), (2, *[1] * jnp.ndim(true)))
        low, high = self.reading(true, sides, p)
        return (high - low) / 2

    def bind(self) -> Self:
        """A copy with a fingerprint of the user's formula."""
        return self._stamped({})

    def _probes(self, rows: Any) -> Probes:
        p = Values({slot.name: 1.0 for slot in self.slots})
        return {name: (calling(name), np.ones(2), np.ones(2), p) for name in self._law_methods}


class NormalGauge(Gauge):
    """The built-in gauge. ``p`` holds ``noise``, which is above 0, and perhaps ``relative``.

    The error of a reading y of the true value a has the variance S(a)^2 = noise^2 + (relative * a)^2.
    Exactly, h(y) - h(a) is standard normal, where h(a) = asinh(relative * a / noise) / relative is the
    integral of 1 / S. So the reading is normal without relative error, and lognormal with only that.
    """

    def log_tails(self, reading: Array, true: Array, p: Values) -> tuple[Array, Array]:
        return normal_tails(self.score(reading, true, p))

    def log_density(self, reading: Array, true: Array, p: Values) -> Array:
        square = self.score(reading, true, p) ** 2
        return -(square + np.log(2 * np.pi)) / 2 - jnp.log(self.sd(reading, p))

    def score(self, reading: Array, true: Array, p: Values) -> Array:
        if "relative" not in p:
            return (reading - true) / p.noise
        # h(reading) - h(true) = log(1 + r * straight) / r, in a form that holds as either error vanishes.
        r, at_true = p.relative, self.sd(true, p)
        bent = 1 + r * (reading + true) / (self.sd(reading, p) + at_true)
        straight = (reading - true) * bent / (r * true + at_true)
        x = r * straight
        small = jnp.abs(x) < 1e-4
        safe = jnp.where(small, 1.0, jnp.maximum(x, 1e-15 - 1))
        return straight * jnp.where(small, 1 - x / 2 + x**2 / 3, jnp.log1p(safe) / safe)

    def reading(self, true: Array, score: Array, p: Values) -> Array:
        if "relative" not in p:
            return true + p.noise * score
        x = p.relative * score
        safe = jnp.where(jnp.abs(x) < 1e-6, 1e-6, x)
        return true * jnp.cosh(x) + self.sd(true, p) * score * jnp.sinh(safe) / safe

    def sd(self, true: Array, p: Values) -> Array:
        return jnp.sqrt(p.noise**2 + (p.get("relative", 0.0) * true) ** 2)


NORMAL = NormalGauge()


@compiled
def has_corner(gauge: Gauge, true: Array, p: Values) -> Array:
    """Whether the slope of the log density jumps where the error is 0, as under Laplace's law."""
    sd = gauge.sd(true, p)
    slope = jax.grad(lambda reading: gauge.log_density(reading, true, p))
    return jnp.abs(slope(true + 1e-4 * sd) - slope(true - 1e-4 * sd)) * sd > 0.1


def as_score(lower: Array, upper: Array) -> Array:
    """The normal score of a log CDF and a log survival."""
    return jnp.where(lower < upper, 1, -1) * ndtri_log(jnp.maximum(jnp.minimum(lower, upper), -1e8))
