"""The inverse Gaussian distribution."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Model, Parameter, Theta, Values, positive
from wearout.errors import FitError, NoMaximumError
from wearout.special import log1mexp, log_erfcx, other_tail


class InverseGaussian(LifeModel):
    """The time that a Wiener process with drift takes to reach a level.

    Args:
        scale: The mean life, often written μ.
        shape: The squared mean over the variance. The usual λ is ``scale * shape``.

    Examples:
        >>> known = wo.assume(wo.InverseGaussian(), {"scale": 100, "shape": 4})
        >>> round(float(known.life().mean().estimate), 6)
        100.0
    """

    scale = positive("time", about="mean life")
    shape = positive(about="mean² / variance")
    time_scale = "scale"
    unimodal = True

    if TYPE_CHECKING:

        def __init__(self, scale: Any = None, shape: Any = None) -> None: ...

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        # F(t) = Phi(r * (x - 1)) + exp(2 * shape) * Phi(-r * (x + 1)), where r = sqrt(shape / x).
        # This computes F before the mean and 1 - F after it, and the other as the complement.
        x = t / p.scale
        early, root = x < 1, jnp.sqrt(p.shape / (2 * x))
        near, far = root * jnp.where(early, 1 - x, x - 1), root * (x + 1)
        # In scaled error functions the textbook factor exp(2 shape) cancels, and cannot overflow.
        first, second = log_erfcx(jnp.stack([near, far]))
        remote = near > 1e3
        gap = jnp.where(early | remote, -1.0, second - first)
        late = jnp.where(remote, jnp.log(2 / (x + 1)), log1mexp(gap))
        # Squaring the root again would lose the digits of derivatives in the shape.
        tail = first - p.shape * (x - 1) * (1 - 1 / x) / 2 - np.log(2)
        tail += jnp.where(early, jnp.log1p(jnp.exp(second - first)), late)
        other = other_tail(tail)
        return jnp.where(early, tail, other), jnp.where(early, other, tail)

    def log_density(self, t: Array, p: Values) -> Array:
        # f(t) = sqrt(shape / (2 pi x)) / t * exp(-shape * (x - 1)**2 / (2 x)).
        x = t / p.scale
        front = jnp.log(p.shape / (2 * np.pi * x)) / 2 - jnp.log(t)
        return front - p.shape * (x - 1) * (1 - 1 / x) / 2

    def mean(self, p: Values) -> Array:
        return p.scale

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        size = Model.typical(self, parameter, look_up)
        # With a small shape the data fix scale * shape well, and the mean hardly at all.
        return size * (1 + 1 / look_up("shape")) if parameter.name == "scale" else size

    def explain(self, error: FitError, theta: Theta) -> FitError:
        if theta.get("shape", 1.0) > 1e-6:
            return error
        return NoMaximumError(
            f"The likelihood of {self!r} has no maximum: it keeps rising as the mean life grows "
            "without limit, because the data suggest that some units never fail. Hold the scale "
            "fixed, or try wo.Defective or another family."
        )
