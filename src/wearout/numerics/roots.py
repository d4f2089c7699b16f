"""Roots of increasing functions, elementwise, with implicit derivatives."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.numerics.newton import python_loop

_REACH = 256.0
_MAX_STEPS = 120


def increasing_root(function: Callable[[Array], Array], start: Array) -> Array:
    """Where an elementwise increasing function is zero, searching outwards from ``start``.

    The answer is infinite where the sign does not change within 256 of the start, so search on a
    logarithmic scale. NaN counts as lying beyond all finite values.

    Examples:
        >>> round(float(increasing_root(lambda y: y**3 - 8, jnp.zeros(()))), 6)
        2.0
    """

    def slope_solve(linear: Callable[[Array], Array], rhs: Array) -> Array:
        slope = linear(jnp.ones_like(rhs))
        return rhs / jnp.where(slope > 0, slope, jnp.inf)

    # The jit makes JAX trace the function once, and not for each of its three uses.
    root, side = lax.custom_root(jax.jit(function), start, _search, slope_solve, has_aux=True)
    return jnp.where(side == 0, root, side * jnp.inf)


def increasing_root_in_numpy(function: Callable[[Any], Any], start: np.ndarray) -> np.ndarray:
    """`increasing_root` of a function that is called from outside compiled code.

    Examples:
        >>> round(float(increasing_root_in_numpy(lambda y: y**3 - 8, np.zeros(()))), 6)
        2.0
    """
    with np.errstate(all="ignore"):
        root, side = _search(function, start, np, python_loop)
        return np.where(side == 0, root, side * np.inf)


def _search(
    function: Any, start: Any, xp: Any = jnp, loop: Any = lax.while_loop
) -> tuple[Any, Any]:
    """Bracket by doubling, then close in by the Anderson-Björck rule, with one call site."""

    def advance(state: dict[str, Any]) -> dict[str, Any]:
        y, low, high = state["y"], state["low"], state["high"]
        value = function(y)
        below = xp.where(xp.isnan(value), y < start, value < 0)
        # The end that stays put loses weight, which keeps false position from stalling.
        ratio = 1 - value / xp.where(below, state["at_low"], state["at_high"])
        fade = xp.where(below == state["below"], xp.where(ratio > 0.01, ratio, 0.5), 1.0)
        at_low = xp.where(below, value, state["at_low"] * fade)
        at_high = xp.where(below, state["at_high"] * fade, value)
        low, high = xp.where(below, y, low), xp.where(below, high, y)

        width = high - low
        secant = low - at_low * width / (at_high - at_low)
        usable = xp.isfinite(at_high - at_low) & (secant > low) & (secant < high)
        inside = xp.where(usable & (state["steps"] % 6 != 5), secant, low + width / 2)
        stride = xp.where(below, 1, -1) * xp.maximum(xp.abs(y - start), 0.5)
        found = (xp.abs(value) < 1e-13) | (width < 4e-15 * xp.maximum(xp.abs(y), 1e-3))
        lost = xp.isinf(width) & (xp.abs(y - start) >= _REACH)
        # A bracket that closes on NaN has met the end of the function, not a root.
        side = xp.where(xp.isnan(at_high), 1.0, xp.where(xp.isnan(at_low), -1.0, 0.0))
        new = {
            "y": xp.where(found | lost, y, xp.where(xp.isinf(width), y + stride, inside)),
            "low": low,
            "high": high,
            "at_low": at_low,
            "at_high": at_high,
            "below": below,
            "done": found | lost,
            "side": xp.where(xp.abs(value) < 1e-13, 0.0, xp.where(lost, xp.sign(stride), side)),
        }
        kept = {name: xp.where(state["done"], state[name], new[name]) for name in new}
        return {**kept, "steps": state["steps"] + 1}

    far, no = xp.full_like(start, xp.inf), xp.zeros(start.shape, bool)
    first = {"y": start, "low": -far, "high": far, "at_low": -far, "at_high": far}
    first |= {"below": no, "done": no, "side": xp.zeros_like(start), "steps": xp.array(0)}
    last = loop(lambda s: ~s["done"].all() & (s["steps"] < _MAX_STEPS), advance, first)
    return xp.where(last["side"] == 0, last["y"], start), last["side"]


def extended_line(x: Array, xs: Array, ys: Array) -> Array:
    """Linear interpolation that carries on straight beyond both ends.

    Examples:
        >>> float(extended_line(3.0, jnp.array([0.0, 1.0]), jnp.array([0.0, 2.0])))
        6.0
    """
    method = "compare_all" if len(xs) < 32 else "scan"
    right = jnp.clip(jnp.searchsorted(xs, x, method=method), 1, len(xs) - 1)
    run = jnp.maximum(xs[right] - xs[right - 1], 1e-100)
    return ys[right - 1] + (x - xs[right - 1]) * (ys[right] - ys[right - 1]) / run


def slope(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """The value and derivative of an elementwise function."""
    x = jnp.asarray(x, float)
    return jax.jvp(function, (x,), (jnp.ones_like(x),))
