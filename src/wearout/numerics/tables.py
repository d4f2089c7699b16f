"""A distribution on the line from its density alone, which need not be normalised."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

#: A window leaves out what is below exp(-_DEPTH) of the peak.
_DEPTH = 20.0


def midpoints(low: Any, high: Any, cells: int) -> Array:
    """The middles of equal cells."""
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


def window(log_density: Callable[[Array], Array], low: Any, high: Any) -> tuple[Array, Array]:
    """The part of an interval that holds the mass, by zooming in on it. It is not differentiated."""
    cells = 64

    def zoom(ends: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        points = midpoints(*ends, cells)
        logs = lax.stop_gradient(jnp.nan_to_num(log_density(points), nan=-np.inf))
        kept, step = logs >= logs.max() - _DEPTH, (ends[1] - ends[0]) / cells
        first = jnp.maximum(jnp.where(kept, points, np.inf).min() - step, ends[0])
        return (first, jnp.minimum(jnp.where(kept, points, -np.inf).max() + step, ends[1])), None

    ends = lax.stop_gradient((jnp.asarray(low, float), jnp.asarray(high, float)))
    return lax.scan(zoom, ends, length=5)[0]


def split(masses: Array, low: Any, high: Any, x: Array) -> tuple[Array, Array]:
    """The mass below and above ``x``, of equal cells from ``low`` to ``high`` on the last axis."""
    cells = masses.shape[-1]
    position = jnp.clip((x - low) / (high - low), 0.0, 1.0) * cells
    below = jnp.clip(position[..., None] - np.arange(cells), 0.0, 1.0)
    return (masses * below).sum(-1), (masses * (1 - below)).sum(-1)
