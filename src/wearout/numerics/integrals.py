"""Integrals of a positive function from a point down to 0, or up to infinity.

With u = end * exp(-s) or end * exp(s), a power of u at 0 or in the tail becomes an exponential in s.
Double-exponential rules then do the rest: tanh-sinh between kinks, and Ooura's beyond the last.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.numerics.quadrature import tanh_sinh


@cache
def _endless(level: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes from 1e-13 to 200, and their weights."""
    steps, width = np.linspace(-3.3, 5.3, 86 * 2**level + 1, retstep=True)
    nodes = np.exp(steps - np.exp(-steps))
    return nodes, width * nodes * (1 + np.exp(-steps))


def log_of(value: Any) -> Array:
    """The logarithm, with a derivative of 0 where the value is 0.

    Examples:
        >>> float(log_of(0.0))
        -inf
    """
    zero = value == 0
    return jnp.where(zero, -jnp.inf, jnp.log(jnp.where(zero, 1.0, value)))


def as_kinks(given: Any) -> list[Any]:
    """What an author's ``kinks`` returned, which may be a single number, as a list.

    Examples:
        >>> as_kinks(50.0)
        [50.0]
    """
    return list(given) if isinstance(given, Sequence) or jnp.ndim(given) else [given]


def split_rule(start: Array, end: Array, kinks: Any, level: int) -> tuple[Array, Array]:
    """Nodes between two finite ends, along a first axis, and their widths. They crowd to each kink.

    Examples:
        >>> nodes, widths = split_rule(jnp.array(0.0), jnp.array(2.0), [1.0], 0)
        >>> round(float(widths @ jnp.abs(nodes - 1)), 9)
        1.0
    """
    inner = (jnp.clip(lax.stop_gradient(kink), start, end) for kink in as_kinks(kinks))
    cuts = jnp.sort(jnp.stack(jnp.broadcast_arrays(start, *inner, end)), 0)
    shares, parts = (
        each.reshape(-1, *[1] * (cuts.ndim - 1)) for each in tanh_sinh(40 * 2**level, 4.0)
    )
    widths = jnp.diff(cuts, axis=0)[:, None]
    # An empty piece gets nodes in the middle, since the integrand may be infinite at an end.
    nodes = jnp.where(widths > 0, cuts[:-1, None] + widths * shares, (start + end) / 2)
    return jnp.concatenate(nodes), jnp.concatenate(widths * parts)


def log_integral(
    log_f: Callable[[Array], Array],
    end: Any,
    kinks: Any = (),
    level: int = 0,
    upwards: Any = False,
) -> Array:
    """The log of the integral of ``exp(log_f)`` from 0 to ``end``, or from there ``upwards``.

    Args:
        log_f: An elementwise function. It may be infinite at 0.
        kinks: The points where it jumps or bends sharply.
        level: Each doubles the nodes.

    Examples:
        >>> round(float(np.exp(log_integral(lambda u: -0.9 * jnp.log(u), 1.0))), 4)
        10.0
    """
    kinks = as_kinks(kinks)
    shapes = [jax.eval_shape(lambda at: jnp.asarray(log_f(at)), end).shape, jnp.shape(end)]
    end = jnp.broadcast_to(end, jnp.broadcast_shapes(*shapes, *map(jnp.shape, kinks))) * 1.0
    way, column = jnp.where(upwards, 1.0, -1.0), (slice(None), *[None] * end.ndim)
    reaches = [way * jnp.log(jnp.where(kink > 0, kink, end) / end) for kink in kinks]
    cuts = jnp.sort(jnp.stack([jnp.zeros_like(end), *(jnp.maximum(r, 0) for r in reaches)]), 0)
    (shares, parts), (beyond, weights) = tanh_sinh(16 * 2**level, 2.8), _endless(level)
    widths = jnp.diff(cuts, axis=0)[:, None]
    s = jnp.concatenate([*(cuts[:-1, None] + widths * shares[column]), cuts[-1] + beyond[column]])
    spans = jnp.concatenate([*(widths * parts[column]), weights[column] + 0 * cuts[-1]])

    def log_heights(at: Array) -> Array:
        return log_f(end * jnp.exp(way * at)) + way * at

    # Far nodes may overflow, and their derivatives with them. So a first pass finds those that count.
    rough = lax.stop_gradient(log_heights(s))
    broken = (jnp.isnan(rough) & (s < 20) & (way < 0)).any(0)
    rough = jnp.where(jnp.isnan(rough) | ((rough == jnp.inf) & (s >= 20)), -jnp.inf, rough)
    top, peak = rough.max(0), jnp.take_along_axis(s, rough.argmax(0)[None], 0)
    used, some = rough > top - 60, jnp.isfinite(top)
    logs = log_heights(jnp.where(used, s, lax.stop_gradient(peak)))
    heights = jnp.exp(jnp.where(used & some, logs - jnp.where(some, top, 0.0), -jnp.inf))
    # What lies beyond the last node, if the function goes on as a power.
    decay = jnp.where(used[-2:].all(0) & some, (logs[-2] - logs[-1]) / (s[-1] - s[-2]), 1.0)
    rest = heights[-1] * (1 / jnp.maximum(decay, 1e-300) - spans[-1] / 2)
    total = jnp.log(jnp.where(some, (spans * heights).sum(0) + rest, 1.0)) + top + jnp.log(end)
    return jnp.where(broken, jnp.nan, total)
