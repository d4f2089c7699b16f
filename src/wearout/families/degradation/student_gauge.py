"""A gauge whose errors are now and then far larger than usual."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import t as student

from wearout.authoring import Gauge, Values, positive
from wearout.special import log_beta_tails, other_tail


class StudentGauge(Gauge):
    """Errors that follow Student's t, so that a wild reading moves a fit or a forecast little.

    Args:
        scale: The size of a usual error.
        df: The degrees of freedom: the fewer, the more wild readings. They are 4 unless you give a
            number, or ``wo.Free()`` to estimate them.

    Examples:
        >>> known = wo.assume(wo.LinearPath(0, 0.1, gauge=wo.StudentGauge(0.3, df=2.5)), {})
        >>> round(float(known.path(30, measured=True).interval(0.99).upper), 3)
        5.149
    """

    scale = positive("value", typical=0.03, about="size of a usual error of reading")
    df = positive(typical=4.0, spread=1.0, default=4.0, about="degrees of freedom of the errors")

    def log_cdf(self, reading: Array, true: Array, p: Values) -> Array:
        return self.log_tails(reading, true, p)[0]

    def log_tails(self, reading: Array, true: Array, p: Values) -> tuple[Array, Array]:
        t = (reading - true) / p.scale
        # For T of Student's law, 1/2 + T / (2 sqrt(df + T^2)) has a symmetric beta law.
        lower, _ = log_beta_tails(
            p.df / 2, p.df / 2, -2 * jnp.arcsinh(jnp.where(t < 0, -t, t) / p.df**0.5)
        )
        upper = other_tail(lower)
        return jnp.where(t < 0, lower, upper), jnp.where(t < 0, upper, lower)

    def log_density(self, reading: Array, true: Array, p: Values) -> Array:
        return student.logpdf(reading, p.df, true, p.scale)
