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
    """The approximate mode of log life, as a time, by a grid over 24 decades and then finer ones."""
    p, peak = lax.stop_gradient((p, jnp.asarray(model.sizes["time"], float)))
    peak = jnp.broadcast_to(peak, jax.eval_shape(lambda t: model.log_density(t, p), peak).shape)
    # A narrow density underflows between the points of any grid, but lies near one of its parameters.
    own = [jnp.asarray(p[slot.name]) + 0 * peak for slot in model.slots if slot.name in p]
    own = [jnp.clip(at, 1e-100, 1e100)[None] for each in own for at in (each, jnp.exp(each))]
    for reach, count in ((28, 113), (0.5, 21), (0.05, 21), (0.005, 21)):
        tried = peak * np.exp(np.linspace(-reach, reach, count)).reshape(-1, *[1] * peak.ndim)
        tried, own = jnp.concatenate([tried, *own]), []
        heights = jnp.nan_to_num(model.log_density(tried, p) + jnp.log(tried), nan=-np.inf)
        peak = jnp.take_along_axis(tried, heights.argmax(0)[None], 0)[0]
    return peak


def integrated_tails(model: "LifeModel", t: Array, p: Values) -> tuple[Array, Array]:
    """The logs of the density's integrals below and above ``t``."""
    # The peak is passed as a kink, so that nodes cluster there and cannot miss a narrow one.
    kinks = [*as_kinks(model.kinks(p)), peak_of(model, p)]
    integral = partial(log_integral, partial(model.log_density, p=p), t, kinks, model.grid_level)
    lower, upper = jax.vmap(integral)(np.array([False, True]))
    return lower, upper
