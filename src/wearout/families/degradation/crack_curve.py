"""The mean curve of crack growth: the Paris law, and its departure from a power law."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Geometry, Node, Values, quadrature

BENDS = 4
BEND_NAMES = tuple(f"bend_{j}" for j in range(1, BENDS + 1))
_WAVES = np.pi * np.arange(1, BENDS + 1)
_ODD = np.arange(1, BENDS + 1) % 2
# Taylor series of cos(t) and sin(t) / t in t², exact to rounding up to pi / 2. XLA calls the C
# library for each sine, which would take most of the time of a latent crack's gradient.
_COSINE, _SINE = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(11)] for odd in (0, 1))


def _series(coefficients: list[float], t: Array) -> Array:
    total = jnp.zeros_like(t)
    for coefficient in coefficients[::-1]:
        total = total * t**2 + coefficient
    return total


class Places(NamedTuple):
    """What the curve needs of some crack lengths, none of which depends on a parameter."""

    log_drive: Array
    waves: tuple[Array, ...]


class Stretch(NamedTuple):
    """Quadrature nodes between two lengths, along a first axis, with their signed widths."""

    places: Places
    widths: Array


class CrackCurve(Node):
    """The growth rate as a function of the *drive*: the squared stress intensity range.

    Without a stress the drive is ``Y**2 * a``, so that the exponent is that of the length.
    """

    def __init__(self, geometry: Geometry | None, bends: bool) -> None:
        self.geometry, self.bends = geometry, bends
        #: The lowest and the highest log drive in the data that the model learnt from.
        self.window: Any = None

    def log_drive(self, length: Any, inputs: Mapping[str, Any]) -> Array:
        """The logarithm of the drive."""
        log_drive = jnp.log(length)
        if self.geometry is not None:
            log_drive += 2 * jnp.log(self.geometry(length))
        return (
            log_drive + jnp.log(jnp.pi * inputs["stress"] ** 2) if "stress" in inputs else log_drive
        )

    @property
    def pivot(self) -> Array:
        """The log drive about which a unit's own exponent turns the curve."""
        return (self.window[0] + self.window[1]) / 2

    def places(self, length: Any, inputs: Mapping[str, Any]) -> Places:
        """The drive and the basis of the bend at these lengths."""
        log_drive = self.log_drive(length, inputs)
        if not self.bends:
            return Places(log_drive, ())
        # Sine waves have no curvature at the ends of the window, and go on straight beyond it.
        # Each is cleared of its own straight line, which keeps the power law the best-fitting one.
        share = (log_drive - self.window[0]) / (self.window[1] - self.window[0])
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
        return Places(log_drive, waves)

    def stretch(self, start: Any, end: Any, inputs: Mapping[str, Any], nodes: int) -> Stretch:
        """Nodes for integrating from one length to another, evenly in the log length."""
        shares, weights = (
            part.reshape(-1, *[1] * jnp.ndim(start + end))
            for part in quadrature.unit_interval(nodes)
        )
        growth = jnp.log(end / start)
        lengths = start * jnp.exp(growth * shares)
        return Stretch(self.places(lengths, inputs), weights * growth * lengths)

    def log_pace(self, places: Places, p: Values) -> Array:
        """The log of the median unit's cycles for each unit of length."""
        bend = sum(p[name] * wave for name, wave in zip(BEND_NAMES, places.waves, strict=False))
        return -(jnp.log(p.rate) + p.exponent * places.log_drive + bend)

    def cycles(self, stretch: Stretch, p: Values) -> tuple[Array, Array]:
        """The median unit's cycles over a stretch, and the *lever* of a unit's own exponent there.

        The cycles are the integral of dN/da. The lever is the mean of log drive - pivot, weighted
        by cycles.
        """
        parts = stretch.widths * jnp.exp(self.log_pace(stretch.places, p))
        total = parts.sum(0)
        lever = (parts * (stretch.places.log_drive - self.pivot)).sum(0)
        return total, lever / jnp.where(total == 0, 1.0, total)

    def longest(self, length: Array) -> Array:
        """The length beyond which a crack counts as having run away."""
        limit = np.inf if self.geometry is None else self.geometry.longest
        return jnp.minimum(limit * (1 - 1e-9), 1e3 * length)
