"""Default and stated priors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Model
from wearout.contract.coordinates import as_vector, walk
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Above, Between, FromZero, Range
from wearout.contract.vectors import by_element
from wearout.errors import suggestion
from wearout.inference.sampling.elicitation import Jeffreys
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import Node

_BULK = np.array([0.025, 0.975])


class Stated(Node):
    """A user's prior on the coefficient ``target``, or on an alias of it."""

    def __init__(self, name: str, target: Parameter, distribution: Any) -> None:
        from numpyro.distributions import Distribution

        if not isinstance(distribution, Distribution):
            raise TypeError(
                f"The prior for {name} must be a NumPyro distribution, on either back end, such as "
                f"numpyro.distributions.LogNormal(0, 1), not {distribution!r}."
            )
        if distribution.shape() != () or distribution.support.is_discrete:
            raise ValueError(f"The prior for {name} must be a continuous law of one number.")
        self.name, self.distribution = name, distribution
        self.allowed = target.range if name == target.name else Above()
        self.limits = np.array(
            [
                getattr(distribution.support, "lower_bound", -np.inf),
                getattr(distribution.support, "upper_bound", np.inf),
            ],
            float,
        )
        low, high = max(self.limits[0], self.allowed.lower), self.limits[1]
        if low >= (high if target.units != "1" else min(high, self.allowed.upper)):
            raise ValueError(f"The prior for {name} has no mass where {name} is {self.allowed}.")
        self.below, self.above = bool(low > -np.inf), bool(min(high, self.allowed.upper) < np.inf)
        self.is_cut = bool(
            low > self.limits[0] or self.allowed.upper < np.inf or self.allowed.lower > 0
        )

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
        return value, self.distribution.log_prob(value) + stretch


class Prior(Node):
    """The prior of a bound model, as a density over standard coordinates.

    They are the open ones (``closed=False``), in which the edge of a range lies at infinity.
    """

    def __init__(self, model: Model, stated: Mapping[str, Any] | Jeffreys | None) -> None:
        self.model = model
        free = {c.name: c for c in model.free()}
        targets = {name: name for name in free}
        targets |= {
            name: alias.target for name, alias in model.aliases().items() if alias.target in free
        }
        self.stated: dict[str, Stated] = {}
        self.flat_priors: tuple[str, ...] = ()
        if isinstance(stated, Jeffreys):
            stated = dict.fromkeys(free, stated)
        for name, distribution in _by_element(model, stated or {}).items():
            if name in model.held():
                raise ValueError(f"{model!r} holds {name} fixed, so it takes no prior.")
            if name not in targets:
                raise ValueError(
                    f"There is no parameter {name!r} to take a prior. {suggestion(name, targets)}"
                )
            if targets[name] in (*self.stated, *self.flat_priors):
                raise ValueError(
                    f"{name} and another name stand for {targets[name]}: give one prior."
                )
            if not isinstance(distribution, Jeffreys):
                self.stated[targets[name]] = Stated(name, free[targets[name]], distribution)
            elif type(free[targets[name]].range) in (Range, Above):
                self.flat_priors += (targets[name],)
            else:
                raise ValueError(
                    f"{name} may be 0 or is bounded, so a flat prior on its logarithm gives no posterior."
                )

    @property
    def from_zero(self) -> np.ndarray:
        """True for the coordinates that are the logarithm of something that may be zero."""
        return np.array(
            [
                (isinstance(c.range, FromZero) or c.range.may_vanish)
                and not (c.name in self.stated and self.stated[c.name].above)
                for c in self.model.free()
            ]
        )

    def flat(self, c: Parameter, z: Array) -> Any:
        """The log density, over a coordinate, of the prior that says nothing."""
        stated = self.stated.get(c.name)
        if isinstance(c.range, Between) or (stated and stated.below and stated.above):
            return jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z)
        return z if isinstance(c.range, FromZero) else 0.0

    def evaluate(self, z: Array) -> tuple[dict[str, Array], Array, dict[str, Array]]:
        """The coefficients, the log density of each, and each coefficient's origin and unit."""
        at = {c.name: z[k] for k, c in enumerate(self.model.free())}
        terms, placements = {}, {}

        def rule(c: Parameter, origin: Any, unit: Any, known: Callable[[str], Array]) -> Array:
            placements[c.name] = jnp.array([origin, unit], float)
            if c.name not in self.stated:
                flat = c.name in self.flat_priors
                terms[c.name] = 0 * at[c.name] if flat else c.range.log_prior(at[c.name], c.spread)
                return origin + unit * c.range.value(at[c.name], closed=False)
            stated = self.stated[c.name]
            if stated.name == c.name:
                value, terms[c.name] = stated.value(at[c.name], origin, unit)
                return value
            alias = self.model.aliases()[stated.name]
            typical = alias.from_target(origin + unit * c.range.value(0.0, closed=False), known)
            value, terms[c.name] = stated.value(at[c.name], 0.0, typical)
            return alias.to_target(value, known)

        theta = walk(self.model, rule)
        return theta, jnp.array([terms[name] for name in at]), placements

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Parameter vectors from the prior."""
        if self.flat_priors:
            raise ValueError("Jeffreys' prior is improper, so nothing can be drawn from it.")
        draws = {}
        for c in self.model.free():
            if c.name not in self.stated:
                draws[c.name] = c.range.draw_prior(rng, c.spread, count)
                continue
            stated = self.stated[c.name]
            values = np.asarray(
                stated.distribution.sample(jax.random.key(rng.integers(2**32)), (20 * count,))
            )
            # A prior is cut to the range of its parameter.
            upper = stated.allowed.upper if c.units == "1" else np.inf
            draws[c.name] = rng.choice(
                values[(values > stated.allowed.lower) & (values < upper)], count
            )
        return np.asarray(_from_draws(self, draws))

    def describe(self, z: np.ndarray | None = None) -> dict[str, str]:
        """Each prior in words. A default one is given at the values that the others have at ``z``."""
        free = self.model.free()
        z = np.zeros(len(free)) if z is None else z
        placements, moves, values = map(np.asarray, _origins_and_units(self, z))
        found = {}
        for k, c in enumerate(free):
            if c.name in self.stated:
                found[self.stated[c.name].name] = _describe(self.stated[c.name].distribution)
                continue
            if c.name in self.flat_priors:
                found[c.name] = f"Jeffreys (flat{' in the logarithm' * (c.range.link == 'log')})"
                continue
            others = [f"{free[j].name} = {values[j]:.4g}" for j in np.flatnonzero(moves[k])]
            given = f", given {' and '.join(others)}" if others else ""
            origin, unit = placements[k]
            low, high = np.sort(origin + unit * c.range.prior_quantile(_BULK, c.spread, np))
            text = c.range.prior_text(origin, unit, c.spread)
            found[c.name] = f"{text} (default{given}): 95% from {low:.4g} to {high:.4g}"
        return found


def _by_element(model: Model, stated: Mapping[str, Any]) -> dict[str, Any]:
    """A prior for a whole vector is one for each of its free elements."""
    held = model.held()
    spread = by_element(stated, model.coefficients())
    return {name: each for name, each in spread.items() if name in stated or name not in held}


@partial(compiled, light=True)
def _from_draws(prior: Prior, draws: dict[str, Array]) -> Array:
    """Vectors, from standard values for the default priors and the values for the stated ones."""
    model = prior.model

    def one(drawn: dict[str, Array]) -> Array:
        def rule(c: Parameter, origin: Any, unit: Any, known: Callable[[str], Array]) -> Array:
            if c.name not in prior.stated:
                return origin + unit * drawn[c.name]
            name = prior.stated[c.name].name
            return (
                drawn[c.name]
                if name == c.name
                else model.aliases()[name].to_target(drawn[c.name], known)
            )

        return as_vector(model, walk(model, rule))

    return jax.vmap(one)(draws)


@partial(compiled, light=True)
def _origins_and_units(prior: Prior, z: Array) -> tuple[Array, Array, Array]:
    """Each coefficient's origin and unit at ``z``, which coordinates they depend on, and its value."""

    def placements(at: Array) -> Array:
        theta, _, found = prior.evaluate(at)
        return jnp.stack([jnp.append(found[c.name], theta[c.name]) for c in prior.model.free()])

    # Comparing at a moved point is far cheaper to compile than a derivative.
    found = jax.vmap(placements)(jnp.vstack([z, z + 0.3 * jnp.eye(len(z))]))
    each = found[..., :2]
    moves = (jnp.abs(each[1:] - each[0]) > 1e-12 * jnp.abs(each[0])).any(axis=2).T
    return each[0], moves, found[0, :, 2]


def _describe(distribution: Any) -> str:
    fields = {name: getattr(distribution, name, None) for name in distribution.arg_constraints}
    shown = [
        f"{name} {float(value):.4g}"
        for name, value in fields.items()
        if value is not None and np.ndim(value) == 0
    ]
    base = getattr(distribution, "base_dist", None)
    if base is not None and "Truncated" in type(distribution).__name__:
        return f"{_describe(base)} cut at {', '.join(shown)}"
    return f"{type(distribution).__name__}({', '.join(shown)})"
