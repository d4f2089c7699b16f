"""The values a parameter may take, and the unconstrained coordinate that runs over them.

A coordinate of 0 is the typical value. Maximum likelihood uses the *closed* map, in which an edge
such as a standard deviation of 0 is an ordinary point that can be reached and verified. Samplers
use the open map, which is one to one.
"""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from scipy import special

from wearout.numerics.tree import Static


@dataclass(frozen=True)
class Range(Static):
    """The real line, and the base of the other ranges.

    Examples:
        >>> Range().allows(-3.0), Range().link
        (True, 'identity')
    """

    lower: float = -math.inf
    upper: float = math.inf

    #: The scale on which relations and unit effects add, and on which Wald bounds are built.
    link = "identity"
    #: Whether the ends themselves are allowed.
    closed = False

    def value(self, z: Any, closed: bool) -> Array:
        """The standard value at a coordinate."""
        return z

    def coordinate(self, value: Any, closed: bool) -> Array:
        """The inverse of `value`."""
        return value

    def log_prior(self, z: Array, spread: float) -> Array:
        """The default prior as a density of the open coordinate, up to a constant."""
        return -0.5 * (z / spread) ** 2

    def log_prior_constant(self, spread: float) -> float:
        """The normalising constant to add to `log_prior`."""
        return -math.log(spread * math.sqrt(2 * math.pi))

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        """The standard value below which the default prior has this share."""
        return spread * (ndtri(share) if xp is jnp else special.ndtri(share))

    def draw_prior(self, rng: np.random.Generator, spread: float, count: int) -> np.ndarray:
        """Standard values from the default prior."""
        return np.asarray(self.value(rng.normal(0, spread, count), closed=False))

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        """The default prior in words, on the user's scale."""
        return f"Normal(mean {centre:.4g}, sd {abs(unit) * spread:.4g})"

    def to_link(self, value: Any, xp: Any = jnp) -> Any:
        """A value on the link scale. ``xp`` is ``jax.numpy`` or ``numpy``."""
        if self.link == "logit":
            return xp.log(value - self.lower) - xp.log(self.upper - value)
        return xp.log(value) if self.link == "log" else value

    def from_link(self, linked: Any, xp: Any = jnp) -> Any:
        """The inverse of `to_link`."""
        if self.link == "logit":
            share = jax.nn.sigmoid(linked) if xp is jnp else 1 / (1 + xp.exp(-linked))
            return self.lower + (self.upper - self.lower) * share
        return xp.exp(linked) if self.link == "log" else linked

    def link_slope(self, value: float) -> float:
        """The derivative of `to_link`, which carries a standard error to the link scale."""
        if self.link == "logit":
            return 1 / (value - self.lower) + 1 / (self.upper - value)
        return 1 / value if self.link == "log" else 1.0

    #: Whether the posterior may reach down to 0, so that a sampler should not use a log scale.
    may_vanish = False

    def folds_around(self, z: float) -> tuple[float, ...]:
        """The closed coordinates next to ``z`` at which the value is an end of the range."""
        return ()

    def allows(self, value: float) -> bool:
        """Whether a value lies in the range."""
        return self.lower <= value <= self.upper if self.closed else self.lower < value < self.upper

    def __str__(self) -> str:
        if self.upper < math.inf:
            return f"between {self.lower:g} and {self.upper:g}"
        if self.lower > -math.inf:
            return f"{'at least' if self.closed else 'above'} {self.lower:g}"
        return "finite"


@dataclass(frozen=True)
class Above(Range):
    """Values above a bound, which is usually 0.

    Examples:
        >>> Above().allows(0.0), Above().link
        (False, 'log')
    """

    lower: float = 0.0

    @property
    def link(self) -> str:  # type: ignore[override]
        return "log" if self.lower == 0 else "identity"

    def value(self, z: Any, closed: bool) -> Array:
        return self.lower + jnp.exp(z)

    def coordinate(self, value: Any, closed: bool) -> Array:
        return jnp.log(value - self.lower)

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        shift = f"{self.lower * unit:g} + " if self.lower else ""
        return f"{shift}LogNormal(median {unit:.4g}, sigma {spread:g})"

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        return self.lower + xp.exp(super().prior_quantile(share, spread, xp))


@dataclass(frozen=True)
class Excess(Above):
    """Values above a bound other than 0, with the link log(value - lower)."""

    link = "log"

    def to_link(self, value: Any, xp: Any = jnp) -> Any:
        return xp.log(value - self.lower)

    def from_link(self, linked: Any, xp: Any = jnp) -> Any:
        return self.lower + xp.exp(linked)


@dataclass(frozen=True)
class Between(Range):
    """Values between two bounds.

    Examples:
        >>> Between(0, 1).allows(0.5), Between(0, 1).link
        (True, 'logit')
    """

    link = "logit"

    def value(self, z: Any, closed: bool) -> Array:
        return self.lower + (self.upper - self.lower) * jax.nn.sigmoid(z)

    def coordinate(self, value: Any, closed: bool) -> Array:
        return jnp.log(value - self.lower) - jnp.log(self.upper - value)

    def log_prior(self, z: Array, spread: float) -> Array:
        return jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z)

    def log_prior_constant(self, spread: float) -> float:
        return 0.0

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        return self.lower + (self.upper - self.lower) * share

    def draw_prior(self, rng: np.random.Generator, spread: float, count: int) -> np.ndarray:
        return rng.uniform(self.lower, self.upper, count)

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        return f"Uniform({self.lower * unit:.4g}, {self.upper * unit:.4g})"


@dataclass(frozen=True)
class Within(Between):
    """Values between two bounds, ends included. The closed map folds at both."""

    closed = True

    def value(self, z: Any, closed: bool) -> Array:
        if not closed:
            return super().value(z, closed)
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        return middle + half * jnp.sin(z)

    def coordinate(self, value: Any, closed: bool) -> Array:
        if not closed:
            return super().coordinate(value, closed)
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        return jnp.arcsin(jnp.clip((value - middle) / half, -1, 1))

    def folds_around(self, z: float) -> tuple[float, ...]:
        middle = math.pi * round(z / math.pi)
        return middle - math.pi / 2, middle + math.pi / 2


@dataclass(frozen=True)
class Correlation(Within):
    """From -1 to 1."""

    lower: float = -1.0
    upper: float = 1.0
    link = "identity"


@dataclass(frozen=True)
class FromZero(Range):
    """Zero and above. The closed map folds the line at zero, and is logarithmic far from it.

    ``power`` makes the likelihood quadratic at the fold: 1 for a standard deviation, which enters
    squared, and 2 for anything else.
    """

    lower: float = 0.0
    power: int = 1
    link = "log"
    closed = True
    #: The coordinate at which the value is zero.
    fold = -3.0

    def value(self, z: Any, closed: bool) -> Array:
        if not closed:
            return jnp.exp(z)
        root = jnp.sinh(z - self.fold) / math.sinh(-self.fold)
        return jnp.abs(root) if self.power == 1 else root**2

    def coordinate(self, value: Any, closed: bool) -> Array:
        if not closed:
            return jnp.log(jnp.maximum(value, 1e-4))
        return jnp.arcsinh(value ** (1 / self.power) * math.sinh(-self.fold)) + self.fold

    def folds_around(self, z: float) -> tuple[float, ...]:
        return (self.fold,)

    def log_prior(self, z: Array, spread: float) -> Array:
        return z - 2.5 * jax.nn.softplus(2 * (z - math.log(2 * spread)))

    def log_prior_constant(self, spread: float) -> float:
        return math.log(0.75 / spread)

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        # With 4 degrees of freedom the CDF is a cubic in s = t / sqrt(4 + t**2).
        s = 2 * xp.sin(xp.arcsin(share) / 3)
        return 2 * spread * s / xp.sqrt(1 - s**2)

    def draw_prior(self, rng: np.random.Generator, spread: float, count: int) -> np.ndarray:
        return spread * np.abs(rng.standard_t(4, count))

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        return f"HalfStudentT(4 degrees of freedom, scale {unit * spread:.4g})"
