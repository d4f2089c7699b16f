"""Both tails of a life whose author gave only its density."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.parameters import Values
from wearout.numerics.integrals import as_kinks, log_integral

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel


def peak_of(model: "LifeModel", p: Values) -> Array:
    """About where log life is densest, by a coarse grid over 24 decades and then a fine one."""
    p, peak = lax.stop_gradient((p, jnp.asarray(model.sizes["time"], float)))
    peak = jnp.broadcast_to(peak, jax.eval_shape(lambda t: model.log_density(t, p), peak).shape)
    for steps in (np.linspace(-28, 28, 113), np.linspace(-0.5, 0.5, 21)):
        tried = peak * np.exp(steps).reshape(-1, *[1] * peak.ndim)
        heights = jnp.nan_to_num(model.log_density(tried, p) + jnp.log(tried), nan=-np.inf)
        peak = jnp.take_along_axis(tried, heights.argmax(0)[None], 0)[0]
    return peak


def integrated_tails(model: "LifeModel", t: Array, p: Values) -> tuple[Array, Array]:
    """The logs of the density's integrals below and above ``t``."""
    # Nodes crowd to a kink, so a narrow peak far from t cannot slip between them.
    kinks = [*as_kinks(model.kinks(p)), peak_of(model, p)]
    integral = partial(log_integral, partial(model.log_density, p=p), t, kinks, model.grid_level)
    lower, upper = jax.vmap(integral)(np.array([False, True]))
    return lower, upper
