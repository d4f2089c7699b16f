"""The factor that accumulated damage puts on the intensity."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.coordinates import as_theta
from wearout.families.intensity import LoadSharing
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import index
from wearout.plots.style import GREY, colour, plain
from wearout.results import Result


@compiled
def _log_factors(model: LoadSharing, vectors: Array, damage: Array, load: Array, x: Any) -> Array:
    """The log damage factor at each ``damage``, less that at the last one."""

    def one(vector: Array) -> Array:
        found = model.log_damage(damage, load, model.resolve(as_theta(model, vector), x))
        return found[:-1] - found[-1]

    return jax.vmap(one)(jnp.asarray(vectors))


def draw_damage(result: Result, ax: Any, *, level: float = 0.9) -> None:
    """The factor, scaled to 1 at the median failure, with its band. Plots can share axes."""
    model: Any = result.model
    if not getattr(model, "damage", None):
        raise TypeError(f"{model!r} has no damage to draw. Give wo.LoadSharing damage=.")
    data, source = result.data, result.uncertainty
    damage, load = (each[data.failed & (data.time > 0)] for each in model.damage_in(data))
    grid, x = np.geomspace(damage.min(), damage.max(), 120), index(model.encode(data.table), 0)
    drawn = sum(not line.get_label().startswith("_") for line in ax.lines)
    # The band comes from refits or draws, since slopes near 0 are far from normal.
    vectors = (
        source.vector[None]
        if drawn
        else np.vstack([source.vector, source.predictive_draws(None)[1]])
    )
    at = np.append(grid, np.median(damage))
    factors = np.exp(np.asarray(_log_factors(model, vectors, at, np.median(load), x)))
    if not drawn:
        band = np.quantile(factors[1:], [0.5 - level / 2, 0.5 + level / 2], axis=0)
        label = f"{100 * level:g}% band"
        ax.fill_between(grid, *band, color=colour(0), alpha=0.2, linewidth=0, label=label)
        ax.plot(damage, 0 * damage + 0.02, "|", color=GREY, transform=ax.get_xaxis_transform())
    ax.plot(grid, factors[0], color=colour(drawn), label=plain(model.damage))
    ax.set(xscale="log", yscale="log", xlabel="damage, with a mark at each failure")
    ax.set_ylabel("factor on the intensity (1 at the median failure)")
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.05))
