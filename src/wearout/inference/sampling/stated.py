"""A user's prior on one parameter."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Above
from wearout.numerics.tree import Node


class Element(NamedTuple):
    """One of a batch of independent NumPyro distributions."""

    batch: Any
    position: int


class Stated(Node):
    """A user's prior on the coefficient ``target``, or on an alias of it."""

    def __init__(self, name: str, target: Parameter, distribution: Any) -> None:
        from numpyro.distributions import Distribution

        self.element = None
        if isinstance(distribution, Element):
            distribution, self.element = distribution
        if not isinstance(distribution, Distribution):
            raise TypeError(
                f"The prior for {name} must be a NumPyro distribution, on either back end, such as "
                f"numpyro.distributions.LogNormal(0, 1), not {distribution!r}."
            )
        if (
            distribution.shape() != () and self.element is None
        ) or distribution.support.is_discrete:
            raise ValueError(f"The prior for {name} must be a continuous law of one number.")
        self.name, self.distribution = name, distribution
        self.allowed = target.range if name == target.name else Above()
        with jax.ensure_compile_time_eval():  # A NumPyro model function may be under trace.
            ends = [np.broadcast_to(end, distribution.shape()) for end in _limits(distribution)]
        self.limits = np.array([end if self.element is None else end[self.element] for end in ends])
        low, high = max(self.limits[0], self.allowed.lower), self.limits[1]
        if low >= (high if target.units != "1" else min(high, self.allowed.upper)):
            raise ValueError(f"The prior for {name} has no mass where {name} is {self.allowed}.")
        self.below, self.above = bool(low > -np.inf), bool(min(high, self.allowed.upper) < np.inf)
        self.is_cut = bool(
            low > self.limits[0] or self.allowed.upper < np.inf or self.allowed.lower > 0
        )

    @property
    def is_improper(self) -> bool:
        """Whether it is one of NumPyro's two ways to write a flat prior."""
        return type(self.distribution).__name__ in ("ImproperUniform", "MaskedDistribution")

    @property
    def may_have_peaks(self) -> bool:
        """Whether it is a mixture, or a law of the user's own."""
        kind = type(self.distribution)
        return "Mixture" in kind.__name__ or not kind.__module__.startswith("numpyro.")

    def log_density(self, value: Array) -> Array:
        """The log density, not renormalised after truncation to the parameter's range."""
        law = self.distribution
        if self.element is None:
            return law.log_prob(value)
        others = law.support.feasible_like(jnp.zeros(law.shape()))
        return law.log_prob(others.at[self.element].set(value))[self.element]

    def draw(self, key: Array, count: int) -> Array:
        """Values, which may lie outside the parameter's range."""
        values = self.distribution.sample(key, (count,))
        return values if self.element is None else values[:, self.element]

    def pull_of_bounds(self, draws: np.ndarray) -> float:
        """The sensitivity d(posterior mean) / d(bound of the prior), between 0 and 1.

        It equals the posterior density at the bound, times the distance from the bound to the mean.
        """
        near = draws.std() / 4
        return max(
            (
                float(np.mean(np.abs(draws - end) < near) / near * abs(draws.mean() - end))
                for end in self.limits
                if np.isfinite(end) and end not in (self.allowed.lower, self.allowed.upper) and near
            ),
            default=0.0,
        )

    def __str__(self) -> str:
        return _describe(self.distribution, self.element)

    def _ends(self, origin: Any, unit: Any) -> tuple[Any, Any]:
        low = (
            jnp.maximum(self.limits[0], origin + (self.allowed.lower and unit * self.allowed.lower))
            if np.isfinite(self.allowed.lower)
            else self.limits[0]
        )
        high = (
            jnp.minimum(self.limits[1], origin + unit * self.allowed.upper)
            if np.isfinite(self.allowed.upper)
            else self.limits[1]
        )
        return low, high

    def allows(self, value: Array, origin: Any, unit: Any) -> Array:
        """Whether a value lies in the support, as cut to the parameter's range."""
        low, high = self._ends(origin, unit)
        return (low < value) & (value < high)

    def coordinate(self, value: Array, origin: Any, unit: Any) -> Array:
        """The inverse of `value`. It is NaN outside the support."""
        low, high = self._ends(origin, unit)
        if self.below and self.above:
            return jnp.log(value - low) - jnp.log(high - value)
        if self.below or self.above:
            return jnp.log((value - low if self.below else high - value) / unit)
        return (value - origin) / unit

    def value(self, z: Array, origin: Any, unit: Any) -> tuple[Array, Array]:
        """The value at a coordinate that runs over the prior's support, and its log density."""
        low, high = self._ends(origin, unit)
        if self.below and self.above:
            value = low + (high - low) * jax.nn.sigmoid(z)
            stretch = jnp.log(high - low) + jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z)
        elif self.below or self.above:
            value = low + unit * jnp.exp(z) if self.below else high - unit * jnp.exp(z)
            stretch = jnp.log(unit) + z
        else:
            value, stretch = origin + unit * z, jnp.log(unit)
        return value, self.log_density(value) + stretch


def _limits(distribution: Any) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the support. NumPyro reports the whole real line for a shifted positive law."""
    from numpyro import distributions as dist

    if type(distribution) is dist.TransformedDistribution:
        ends, steps = _limits(distribution.base_dist), distribution.transforms
        if not any(isinstance(step, dist.transforms.AbsTransform) for step in steps):
            for step in steps:
                ends = tuple(step(jnp.asarray(end)) for end in ends)  # type: ignore[assignment]
            # NumPyro clips a sigmoid just short of 0 and 1, so its declared support is used.
            if not isinstance(steps[-1], dist.transforms.SigmoidTransform):
                return np.minimum(*ends), np.maximum(*ends)
    if isinstance(distribution, dist.MixtureGeneral):
        low, high = zip(*map(_limits, distribution.component_distributions), strict=True)
        return np.min(low, axis=0), np.max(high, axis=0)
    if isinstance(distribution, dist.MixtureSameFamily):
        low, high = np.atleast_1d(*_limits(distribution.component_distribution))
        return np.min(low, axis=-1), np.max(high, axis=-1)
    return (
        np.asarray(getattr(distribution.support, "lower_bound", -np.inf), float),
        np.asarray(getattr(distribution.support, "upper_bound", np.inf), float),
    )


def _describe(distribution: Any, element: int | None) -> str:
    fields: dict[str, Any] = {
        name: getattr(distribution, name, None) for name in distribution.arg_constraints
    }
    if element is not None:
        size = distribution.shape()
        fields = {k: np.broadcast_to(v, size)[element] for k, v in fields.items() if v is not None}
    shown = [
        f"{name} {float(value):.4g}"
        for name, value in fields.items()
        if value is not None and np.ndim(value) == 0
    ]
    base = getattr(distribution, "base_dist", None)
    if base is not None and "Truncated" in type(distribution).__name__:
        return f"{_describe(base, element)} cut at {', '.join(shown)}"
    return f"{type(distribution).__name__}({', '.join(shown)})"
