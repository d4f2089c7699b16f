"""The gamma distribution."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from wearout.authoring import (
    LifeModel,
    Parameter,
    ScalePivot,
    Span,
    Values,
    only_scale_is_free,
    positive,
)
from wearout.special import log_gamma_tails


class Gamma(LifeModel):
    """Lives with a density proportional to ``t ** (shape - 1) * exp(-t / scale)``.

    Args:
        scale: The mean life divided by the shape. The hazard tends to ``1 / scale``.
        shape: Above 1 the hazard rises with age; below 1 it falls.

    Examples:
        >>> wo.Gamma(shape=2).parameters
        ('scale', 'shape')
    """

    scale = positive("time", about="mean life / shape")
    shape = positive()
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return log_gamma_tails(p.shape, t / p.scale)

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = (r * exp(1 - r))**shape * exp(_log_peak(shape)) / t, where r = t / mean life.
        # In this form the large terms of a large shape cancel algebraically, not in rounding.
        log_ratio = jnp.log(t / (p.scale * p.shape))
        return p.shape * (log_ratio - jnp.expm1(log_ratio)) + _log_peak(p.shape) - jnp.log(t)

    def mean(self, p: Values) -> Array:
        return p.scale * p.shape

    def pivot(self, data: Any) -> Any:
        known = only_scale_is_free(self, data) and data.exact.all()
        return ScalePivot(1.0, 2 * self.held()["shape"] * data.count.sum()) if known else None

    def span(self, p: Values) -> Span:
        return Span(0.0, p.scale * p.shape)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name != "scale":
            return super().typical(parameter, look_up)
        # This only scales the search, so a rough quantile will do, and needs no root finding.
        shape = look_up("shape")
        return look_up("time") / ((shape + 0.5) * (look_up("failed_share") / 2) ** (1 / shape))


def _log_peak(shape: Array) -> Array:
    """log(shape**shape * exp(-shape) / Gamma(shape)), by Stirling's series where it is large."""
    large, small = jnp.where(shape > 100, shape, 100.0), jnp.where(shape > 100, 100.0, shape)
    series = jnp.log(large / (2 * np.pi)) / 2 - (1 - large**-2.0 / 30) / (12 * large)
    return jnp.where(shape > 100, series, small * (jnp.log(small) - 1) - gammaln(small))
