"""The extreme value distributions."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy.special import zeta

from wearout.authoring import Lifetimes, Theta, Values, positive, real
from wearout.errors import FitError, NoMaximumError
from wearout.families.life.location import LocationModel, log_extreme_cdf
from wearout.special import exprel, log1prel

# log Gamma(1 - x) / x as a polynomial near 0, highest power first.
_SERIES = np.array([*(zeta(k) / k for k in range(8, 1, -1)), np.euler_gamma])


class SmallestExtremeValue(LocationModel):
    """Lives with survival ``exp(-exp((t - location) / sigma))``: the law of a log Weibull life.

    Args:
        location: The life by which 63.2% of units have failed.
        sigma: The time over which the hazard grows by the factor e.

    Examples:
        >>> known = wo.assume(wo.SmallestExtremeValue(), {"location": 100, "sigma": 5})
        >>> round(float(known.life().cdf(100).estimate), 3)
        0.632
    """

    location = real("time + spread", typical=1.0, about="63.2% life")
    sigma = positive("spread")
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, location: Any = None, sigma: Any = None) -> None: ...

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return jnp.exp(self.score(t, p))

    def log_cdf(self, t: Array, p: Values) -> Array:
        return log_extreme_cdf(self.score(t, p))

    def log_hazard(self, t: Array, p: Values) -> Array:
        return self.score(t, p) - jnp.log(p.sigma)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.location + p.sigma * jnp.log(-jnp.log1p(-probability))

    def mean(self, p: Values) -> Array:
        return p.location - np.euler_gamma * p.sigma


class GeneralisedExtremeValue(LocationModel):
    """Lives with CDF ``exp(-(1 + shape * (t - location) / sigma) ** (-1 / shape))``.

    This is the law of maxima. SciPy's ``genextreme`` has ``c = -shape``.

    Args:
        location: The life by which 36.8% of units have failed.
        sigma: The spread.
        shape: Above 0 life has a lower limit and a heavy tail, below 0 an upper limit. At 0 the
            law is the largest extreme value, or Gumbel, distribution.

    Examples:
        >>> wo.GeneralisedExtremeValue(shape=0)
        GeneralisedExtremeValue(shape=0)
    """

    location = real("time + spread", typical=1.0, about="36.8% life")
    sigma = positive("spread")
    shape = real(spread=0.5)
    unbounded = True

    if TYPE_CHECKING:

        def __init__(self, location: Any = None, sigma: Any = None, shape: Any = None) -> None: ...

    def _gumbel(self, t: Array, p: Values) -> tuple[Array, Array]:
        """The time as a standard Gumbel variable, and whether it lies in the support."""
        z = self.score(t, p)
        inside = p.shape * z > -1
        z = jnp.where(inside, z, 0.0)
        # y = log(1 + shape * z) / shape, so that F = exp(-exp(-y)). It tends to z at shape 0.
        y = z * log1prel(p.shape * z)
        # Below this the CDF is 0 even in logs, and its overflow would spoil the derivatives.
        return jnp.where(y > -300, y, 0.0), inside & (y > -300)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        (y, inside), early = self._gumbel(t, p), t < p.location
        return (
            jnp.where(inside, -jnp.exp(-y), jnp.where(early, -jnp.inf, 0.0)),
            jnp.where(inside, log_extreme_cdf(-y), jnp.where(early, 0.0, -jnp.inf)),
        )

    def log_density(self, t: Array, p: Values) -> Array:
        y, inside = self._gumbel(t, p)
        return jnp.where(inside, -jnp.log(p.sigma) - (1 + p.shape) * y - jnp.exp(-y), -jnp.inf)

    def quantile(self, probability: Array, p: Values) -> Array:
        # location + sigma * (exp(shape * y) - 1) / shape, at the Gumbel quantile y.
        y = -jnp.log(-jnp.log(probability))
        return p.location + p.sigma * y * exprel(p.shape * y)

    def mean(self, p: Values) -> Array:
        # location + sigma * (Gamma(1 - shape) - 1) / shape, with Gamma(1 - shape) = exp(shape * rate).
        near = jnp.abs(p.shape) < 0.01
        far = jnp.where(near | (p.shape >= 1), 0.5, p.shape)
        rate = jnp.where(near, jnp.polyval(_SERIES, p.shape), gammaln(1 - far) / far)
        return jnp.where(p.shape < 1, p.location + p.sigma * rate * exprel(p.shape * rate), jnp.inf)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        middle = self.sizes["time"] - 0.3 * self.sizes["spread"]
        return [{}, *({"location": middle, "shape": shape} for shape in (-0.2, 0.0, 0.2))]

    def explain(self, error: FitError, theta: Theta) -> FitError:
        shape = theta.get("shape", 0.0)
        if -0.99 < shape < 1.5:
            return error
        end = "upper end of the law meets the last" if shape < 0 else "lower end meets the first"
        return NoMaximumError(
            f"The likelihood of {self!r} has no maximum at a moderate shape. The search ran to "
            f"shape = {shape:.3g}, where the likelihood climbs as the {end} failure. Hold the "
            "shape fixed, or state a prior and use wo.sample."
        )
