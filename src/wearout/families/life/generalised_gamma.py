"""The generalised gamma distribution, in Prentice's form."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtri

from wearout.authoring import LifeModel, Model, Parameter, Values, positive, real
from wearout.special import exprel, log_gamma_tails, normal_tails

#: Closer to 0 the gamma's shape is too large, and Wilson and Hilferty's cube root is right to 1e-8.
_NEAR_LOGNORMAL = 1e-3


class GeneralisedGamma(LifeModel):
    """Log life is ``log(scale) + sigma * W``, where ``exp(q * W) / q**2`` is gamma of shape ``1 / q**2``.

    It is the Weibull at ``q`` = 1, the lognormal at 0, the gamma at ``sigma``, and the Fréchet at -1.
    For q above 0, SciPy's ``gengamma`` has a = 1 / q**2, c = q / sigma and the scale
    ``scale * q ** (2 / c)``.

    Examples:
        >>> known = wo.assume(wo.GeneralisedGamma(), {"scale": 100, "sigma": 1, "q": 1})
        >>> round(float(known.life().survival(100).estimate), 4)
        0.3679
    """

    scale = positive("time", about="exp of the location of log life")
    sigma = positive(about="scale of log life")
    q = real(typical=0.5, spread=1.5, about="shape: 1 is Weibull, 0 lognormal")
    time_scale = "scale"

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, sigma: Any = None, q: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        w, near = jnp.log(t / p.scale) / p.sigma, jnp.abs(p.q) < _NEAR_LOGNORMAL
        q, small = jnp.where(near, 1.0, p.q), jnp.where(near, p.q, 0.0)
        below, above = log_gamma_tails(q**-2, jnp.exp(jnp.clip(q * w, -300, 300)) / q**2)
        # Beyond the clip the gamma's CDF is a power.
        below += jnp.minimum(q * w + 300, 0.0) / q**2
        lower, upper = normal_tails(w * exprel(small * w / 3) + small / 3)
        return (
            jnp.where(near, lower, jnp.where(q > 0, below, above)),
            jnp.where(near, upper, jnp.where(q > 0, above, below)),
        )

    def log_density(self, t: Array, p: Values) -> Array:
        w = jnp.log(t / p.scale) / p.sigma
        # (exp(x) - 1 - x) / x**2, and the error of Stirling's formula at the shape 1 / q**2.
        x, near = jnp.minimum(p.q * w, 300), jnp.abs(p.q) < 0.1
        tiny = jnp.abs(x) < 1e-2
        safe, k = jnp.where(tiny, 1.0, x), jnp.where(near, 1.0, p.q) ** -2
        series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))
        bend = jnp.where(tiny, series, (jnp.expm1(safe) - safe) / safe**2)
        error = gammaln(k) - (k - 0.5) * jnp.log(k) + k - np.log(2 * np.pi) / 2
        error = jnp.where(near, p.q**2 / 12 * (1 - p.q**4 / 30), error)
        return -(w**2) * bend - error - jnp.log(np.sqrt(2 * np.pi) * p.sigma * t)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        size = Model.typical(self, parameter, look_up)
        if parameter.name != "scale":
            return size
        # This only scales the search, so the lognormal's quantile will do, and needs no root finding.
        return size * jnp.exp(-look_up("sigma") * ndtri(look_up("failed_share") / 2))
