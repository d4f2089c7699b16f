"""Laws of crack growth. R is the stress ratio, and Kmax = ΔK / (1 - R)."""

import jax.numpy as jnp
from jax import Array

from wearout.authoring import GrowthLaw, Values, bounded, positive, real


class Paris(GrowthLaw):
    """``da/dN = C * ΔK**m``, whatever the stress ratio.

    Examples:
        >>> wo.Paris(threshold=4)
        Paris(threshold=4)
    """

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        return c.C * delta_k**c.m


class Walker(GrowthLaw):
    """``da/dN = C * (ΔK / (1 - R)**(1 - gamma))**m``: the Paris law, shifted by the stress ratio.

    Examples:
        >>> wo.CrackGrowth.textbook(law=wo.Walker(), stress=100, ratio="R").parameters[-1]
        'gamma'
    """

    gamma = real(typical=0.5, spread=0.5, about="1 if only ΔK counts, 0 if only Kmax")

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        return c.C * (delta_k / (1 - ratio) ** (1 - c.gamma)) ** c.m


class Forman(GrowthLaw):
    """``da/dN = C * ΔK**m / ((1 - R) * toughness - ΔK)``, which turns up before fracture.

    Examples:
        >>> wo.Forman(toughness=50)
        Forman(toughness=50)
    """

    toughness = GrowthLaw.limit("toughness")

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        return c.C * delta_k**c.m / ((1 - ratio) * c.toughness - delta_k)


class HartmanSchijve(GrowthLaw):
    """``da/dN = C * ((ΔK - threshold) / sqrt(1 - Kmax / toughness))**m``.

    Examples:
        >>> wo.HartmanSchijve(3, 60)
        HartmanSchijve(threshold=3, toughness=60)
    """

    threshold = GrowthLaw.limit("threshold")
    toughness = GrowthLaw.limit("toughness")

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        room = 1 - delta_k / (1 - ratio) / c.toughness
        return c.C * ((delta_k - c.threshold) / jnp.sqrt(room)) ** c.m


class Nasgro(GrowthLaw):
    """``da/dN = C * (ΔK * (1 - f) / (1 - R))**m * (1 - threshold / ΔK)**p / (1 - Kmax / toughness)**q``.

    f is Newman's ratio of the opening stress to the greatest. It depends on the constraint ``alpha``,
    2 by default, and on ``flow_ratio``, the greatest stress over the flow stress, 0.3 by default.
    The threshold is one number, whatever the ratio and the length. ``p`` and ``q`` are shrunk towards
    0.5, in `fit` too, because data seldom tell them from the threshold and the toughness.

    Examples:
        >>> wo.Nasgro(threshold=3, toughness=60, p=0.5, q=0.5)
        Nasgro(threshold=3, toughness=60, p=0.5, q=0.5)
    """

    threshold = GrowthLaw.limit("threshold")
    toughness = GrowthLaw.limit("toughness")
    p = positive(typical=0.5, spread=0.7, shrink=True, about="power of the bend at the threshold")
    q = positive(typical=0.5, spread=0.7, shrink=True, about="power of the bend at the toughness")
    alpha = positive(typical=2.0, spread=0.3, default=2.0, about="1 in plane stress, 3 in strain")
    flow_ratio = bounded(0, 1, default=0.3, about="greatest stress over the flow stress")

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        k_max = delta_k / (1 - ratio)
        ends = (1 - c.threshold / delta_k) ** c.p / (1 - k_max / c.toughness) ** c.q
        return c.C * (k_max * (1 - _opening_ratio(ratio, c.alpha, c.flow_ratio))) ** c.m * ends


def _opening_ratio(ratio: Array, alpha: Array, s: Array) -> Array:
    a0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * jnp.cos(jnp.pi * s / 2) ** (1 / alpha)
    a1 = (0.415 - 0.071 * alpha) * s
    a3 = 2 * a0 + a1 - 1
    cubic = a0 + ratio * (a1 + ratio * (1 - a0 - a1 - a3 + ratio * a3))
    return jnp.where(ratio >= 0, jnp.maximum(ratio, cubic), a0 + a1 * jnp.maximum(ratio, -2.0))
