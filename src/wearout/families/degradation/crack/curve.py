"""The mean curve of crack growth: a growth law under a load, and the departure from that law."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp, softmax

from wearout.authoring import Geometry, GrowthLaw, Values
from wearout.families.degradation.crack.growth_laws import Paris, Walker
from wearout.families.degradation.crack.thresholds import cell_edges, staircase_factors
from wearout.machinery import LOG_REST, Node, quadrature

#: Under a spectrum: each level's log range over ``stress``, its ratio and its log share of the
#: cycles, all on a last axis; and the greatest stress over ``stress``.
RANGES, RATIOS, SHARES, PEAK = "block/ranges", "block/ratios", "block/shares", "block/peak"
#: The length at which the toughness is reached, and those at which each level passes the threshold.
BREAKS_AT, _STARTS = "/breaks at", "block/starts"
_MOST_STARTS = 16

BENDS = 4
#: The coefficient of wave j has the sd ROUGHNESS / j. The last two act only beyond the data.
ROUGHNESS = 0.2
BEND_NAMES = (*(f"bend_{j}" for j in range(1, BENDS + 1)), "bend_below", "bend_above")
#: Such waves are the first terms of a Brownian motion, whose sd is this over the width of the data.
BEYOND_SD = ROUGHNESS * np.pi / 2**0.5
#: Within about this share of that width, the waves' curvature limits how fast the sd can grow.
_SMOOTH = (2 * BEYOND_SD / ROUGHNESS / np.pi**2 / np.linalg.norm(np.arange(1, BENDS + 1))) ** (
    2 / 3
)
_WAVES = np.pi * np.arange(1, BENDS + 1)
_ODD = np.arange(1, BENDS + 1) % 2
# Taylor series of cos(t) and sin(t) / t in t², exact to rounding up to pi / 2. XLA calls the C
# library for each sine, which would take most of the time of a gradient.
_COSINE, _SINE = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(11)] for odd in (0, 1))


def _series(coefficients: list[float], t: Array) -> Array:
    total = jnp.zeros_like(t)
    for coefficient in coefficients[::-1]:
        total = total * t**2 + coefficient
    return total


class Places(NamedTuple):
    """What the curve needs of some crack lengths, none of which depends on a parameter."""

    log_dk2: Array
    waves: tuple[Array, ...]


class Stretch(NamedTuple):
    """Quadrature nodes between two lengths, along a first axis, with their signed widths."""

    places: Places
    widths: Array


def _bend(places: Places, p: Values) -> Any:
    return sum(p[k] * wave for k, wave in zip(BEND_NAMES, places.waves, strict=False) if k in p)


class CrackCurve(Node):
    """The growth rate as a function of ΔK², the squared stress intensity range. Names say ``dk2``.

    Without a stress, ``Y**2 * a`` stands for it, so that the exponent is that of the length. Under a
    spectrum ``stress`` is the root mean cube of its ranges.
    """

    def __init__(self, geometry: Geometry | None, bends: bool, law: GrowthLaw | None) -> None:
        self.geometry, self.bends = geometry, bends
        #: None for the plain Paris law, which is worked out in logarithms.
        self.law = law
        #: The lowest and the highest log ΔK² in the data that the model learnt from.
        self.window: Any = None

    def log_dk2(self, length: Any, inputs: Mapping[str, Any]) -> Array:
        """The logarithm of ΔK²."""
        log_dk2 = jnp.log(length)
        if self.geometry is not None:
            log_dk2 += 2 * jnp.log(self.geometry.sized(inputs)(length))
        return log_dk2 + jnp.log(jnp.pi * inputs["stress"] ** 2) if "stress" in inputs else log_dk2

    @property
    def pivot(self) -> Array:
        """The log ΔK² at which a unit's own exponent leaves the growth rate unchanged."""
        return (self.window[0] + self.window[1]) / 2

    def places(self, length: Any, inputs: Mapping[str, Any]) -> Places:
        """The log ΔK² and the basis of the bend at these lengths."""
        return self.at_dk2(self.log_dk2(length, inputs))

    def at_dk2(self, log_dk2: Array) -> Places:
        """The `Places` at some values of log ΔK²."""
        if not self.bends:
            return Places(log_dk2, ())
        # Sine waves have no curvature at the ends of the window, and go on straight beyond it.
        # Each has its least-squares line taken out, so that a bend does not change the best power law.
        share = (log_dk2 - self.window[0]) / (self.window[1] - self.window[0])
        within = jnp.clip(share, 0, 1)
        turn = np.pi * (within - 0.5)
        sines: list[Any] = [0.0, _series(_COSINE, turn)]
        twice_cosine = -2 * turn * _series(_SINE, turn)
        for _ in range(BENDS - 1):
            sines.append(twice_cosine * sines[-1] - sines[-2])
        waves = tuple(
            sine
            + w * (share - within) * jnp.where(odd & (share > 1), -1, 1)
            + (-2 / w if odd else 12 / w * (share - 0.5))
            for sine, w, odd in zip(sines[1:], _WAVES, _ODD.astype(bool), strict=True)
        )
        beyond = jnp.abs(share - within)
        doubt = beyond**2 / (beyond + _SMOOTH) / jnp.sqrt(beyond + _SMOOTH)
        return Places(log_dk2, (*waves, doubt * (share < 0), doubt * (share > 1)))

    def stretch(self, start: Any, end: Any, inputs: Mapping[str, Any], nodes: int) -> Stretch:
        """Nodes for integrating from one length to another, evenly in the log length."""
        shares, weights = (
            part.reshape(-1, *[1] * jnp.ndim(start + end))
            for part in quadrature.unit_interval(nodes)
        )
        growth = jnp.log(end / start)
        lengths = start * jnp.exp(growth * shares)
        return Stretch(self.places(lengths, inputs), weights * growth * lengths)

    def _log_rate(self, places: Places, ratio: Any, p: Values) -> Array:
        bend = _bend(places, p)
        if self.law is None:
            return jnp.log(p.rate) + p.exponent * places.log_dk2 + bend
        return self.law.log_rate(jnp.exp(places.log_dk2 / 2), ratio, p) + bend

    def log_dn_da_and_centred(self, places: Places, p: Values) -> tuple[Array, Array]:
        """The median unit's log dN/da, and the centred log ΔK² there.

        A unit's own exponent multiplies the latter, which is log ΔK² less the pivot. Under a spectrum
        it is the mean of that over the growth.
        """
        if RANGES not in p:
            return -self._log_rate(places, p.get("ratio", 0.0), p), places.log_dk2 - self.pivot
        dk2 = places.log_dk2[..., None] + 2 * p[RANGES]
        levels = self.at_dk2(dk2) if places.waves else Places(dk2, ())
        each = Values({name: jnp.asarray(value)[..., None] for name, value in p.items()})
        if self.law is None or type(self.law) in (Paris, Walker):
            return self._of_power_law(places.log_dk2, levels, each, p)
        parts = self._log_rate(levels, p[RATIOS], each) + p[SHARES]
        centred = (softmax(parts) * dk2).sum(-1) - self.pivot
        return -jnp.maximum(logsumexp(parts, -1), LOG_REST), centred

    def _of_power_law(
        self, log_dk2: Array, levels: Places, each: Values, p: Values
    ) -> tuple[Array, Array]:
        """`log_dn_da_and_centred` for a power law, whose spectrum factors out of the power of ΔK."""
        shifted = p[RANGES]
        if isinstance(self.law, Walker):  # In logarithms, since XLA's powers are slow.
            shifted = shifted + (each.gamma - 1) * jnp.log1p(-p[RATIOS])
        log_harm = 2 * each.exponent * shifted + p[SHARES]
        most = lax.stop_gradient(log_harm.max(-1))
        parts = jnp.exp(log_harm - most[..., None] + jnp.clip(_bend(levels, each), -300, 300))
        if self.has("threshold"):
            parts = jnp.where(levels.log_dk2 > 2 * jnp.log(each.threshold), parts, 0.0)
        total, moment = parts.sum(-1), (parts * p[RANGES]).sum(-1)
        grows = total > 1e-100
        total = jnp.where(grows, total, 1.0)
        log_rate = jnp.log(p.rate) + most + p.exponent * log_dk2
        log_rate = jnp.where(grows, jnp.maximum(log_rate + jnp.log(total), LOG_REST), LOG_REST)
        return -log_rate, log_dk2 + 2 * moment / total - self.pivot

    def log_dn_da(self, places: Places, p: Values) -> Array:
        """The first part of `log_dn_da_and_centred`."""
        return self.log_dn_da_and_centred(places, p)[0]

    def log_cycles(self, x: Array, tilt: Any, p: Values) -> tuple[Array, Array]:
        """log(a dN/da), and the centred log ΔK², at x = log a if the exponent is greater by ``tilt``."""
        shortest, longest = self.limits(p)
        length = jnp.clip(jnp.exp(x), shortest * (1 + 1e-9), longest * (1 - 1e-4))
        log_dn_da, centred = self.log_dn_da_and_centred(self.places(length, p), p)
        return log_dn_da + x - tilt * centred, centred

    def cycles(self, stretch: Stretch, p: Values) -> tuple[Array, Array]:
        """The median unit's cycles over a stretch, and the centred log ΔK² there, weighted by cycles."""
        log_dn_da, centred = self.log_dn_da_and_centred(stretch.places, p)
        parts = stretch.widths * jnp.exp(log_dn_da)
        total = parts.sum(0)
        return total, (parts * centred).sum(0) / jnp.where(total == 0, 1.0, total)

    def cycles_between(self, edges: Array, p: Values, nodes: int) -> tuple[Array, Array]:
        """`cycles` of each panel of a forecast. A panel is cut where a level passes the threshold."""
        if _STARTS not in p:
            stretch = self.stretch(edges[:-1], edges[1:], p, nodes)
            if RANGES in p and self.law is not None and self.law.jumps_at_threshold:
                stretch = self._over_jumps(stretch, cell_edges(edges, nodes), p)
            return self.cycles(stretch, p)
        cuts = jnp.clip(jnp.sort(p[_STARTS])[:, None], edges[:-1], edges[1:])
        ends = jnp.vstack([edges[:-1], cuts, edges[1:]])
        parts, each_centred = self.cycles(self.stretch(ends[:-1], ends[1:], p, nodes), p)
        return parts.sum(0), (parts * each_centred).sum(0) / parts.sum(0)

    def _over_jumps(self, stretch: Stretch, cells: Array, p: Values) -> Stretch:
        """Correct the weights for the jumps at the threshold, where there are too many to cut at."""
        at_threshold = 2 * jnp.log(p.threshold + 1e-100)
        jumps = self._log_rate(Places(at_threshold + 1e-9 + 0 * p[RANGES], ()), p[RATIOS], p)
        factors = staircase_factors(
            stretch.places.log_dk2,
            self.log_dk2(cells, p),
            at_threshold - 2 * p[RANGES],
            jumps + 2 * p.exponent * p[RANGES] + p[SHARES],
            p.exponent,
        )
        return stretch._replace(widths=stretch.widths * factors)

    @property
    def is_smooth(self) -> bool:
        """Whether the law is known to have no threshold, jump or knee."""
        return self.law is None or (self.law.is_smooth and not self.has("threshold"))

    def has(self, coefficient: str) -> bool:
        """Whether the law has a coefficient, such as a threshold."""
        return self.law is not None and coefficient in self.law.names

    def over_threshold(self, length: Array, p: Values) -> Array:
        """log(greatest ΔK / threshold) at a length."""
        top = p[RANGES].max(-1) if RANGES in p else 0.0
        return self.log_dk2(length, p) / 2 + top - jnp.log(p.threshold + 1e-100)

    def limits(self, inputs: Mapping[str, Any]) -> tuple[Any, Any]:
        """The lengths between which the geometry holds."""
        if self.geometry is None:
            return 0.0, np.inf
        geometry = self.geometry.sized(inputs)
        return geometry.shortest, geometry.longest

    def longest(self, length: Array, p: Values) -> Array:
        """The length beyond which a crack counts as having run away, or has broken the part."""
        longest = jnp.minimum(self.limits(p)[1] * (1 - 1e-9), 1e3 * length)
        return jnp.minimum(longest, p[BREAKS_AT]) if BREAKS_AT in p else longest

    def with_limits(self, length: Array, p: Values) -> Values:
        """The parameters, with the lengths at which the law's toughness and threshold are met."""
        if self.has("toughness"):
            peak = p[PEAK] if PEAK in p else 1 / (1 - p.ratio)
            p = p.changed(**{BREAKS_AT: self._length_at(jnp.log(p.toughness / peak), length, p)})
        if self.has("threshold") and RANGES in p and p[RANGES].shape[-1] <= _MOST_STARTS:
            needed = jnp.log(p.threshold + 1e-300) - jnp.moveaxis(p[RANGES], -1, 0)
            p = p.changed(**{_STARTS: jnp.moveaxis(self._length_at(needed, length, p), 0, -1)})
        return p

    def grows_from(self, low: Array, high: Array, p: Values) -> Array:
        """The log length between ``low`` and ``high`` at which ΔK first exceeds the threshold."""
        if not self.has("threshold"):
            return low

        def halve(_: Any, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            rests = self.over_threshold(jnp.exp(middle), p) <= 0
            return jnp.where(rests, middle, ends[0]), jnp.where(rests, ends[1], middle)

        found = lax.fori_loop(0, 44, halve, (low + 0 * high, high + 0 * low))[1]
        return jnp.where(self.over_threshold(jnp.exp(low), p) > 0, low, found)

    def _length_at(self, log_delta_k: Array, near: Array, p: Values) -> Array:
        """The length at a given ΔK, by bisection. A last Newton step supplies the derivatives."""
        shortest, longest = self.limits(p)
        zero = jnp.zeros(jnp.broadcast_shapes(jnp.shape(log_delta_k), jnp.shape(p.stress)))
        ends = jnp.maximum(shortest, near / 1e3), jnp.minimum(longest * (1 - 1e-9), 1e9 * near)

        def excess(x: Array) -> Array:
            return self.log_dk2(jnp.exp(x), p) / 2 - log_delta_k

        def halve(_: Any, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (bracket[0] + bracket[1]) / 2
            short = lax.stop_gradient(excess(middle)) < 0
            return jnp.where(short, middle, bracket[0]), jnp.where(short, bracket[1], middle)

        x = lax.fori_loop(0, 36, halve, lax.stop_gradient(tuple(jnp.log(e) + zero for e in ends)))[
            0
        ]
        value, slope = jax.jvp(excess, (x,), (jnp.ones_like(x),))
        met = (jnp.abs(value) < 1e-6) & (slope > 0)
        return jnp.exp(x - jnp.where(met, value / jnp.where(met, slope, 1.0), 0.0))
