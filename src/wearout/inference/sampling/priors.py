"""Default and stated priors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Model
from wearout.contract.coordinates import as_theta, as_vector, walk
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Above, Between, FromZero, Range
from wearout.contract.vectors import by_element, vectors_among
from wearout.errors import suggestion
from wearout.inference.sampling.elicitation import Jeffreys
from wearout.inference.sampling.joint_priors import Earlier, Joint
from wearout.inference.sampling.stated import Element, Stated
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import Node

_BULK = np.array([0.025, 0.975])


class Prior(Node):
    """The prior of a bound model, as a density over standard coordinates.

    The coordinates are those with ``closed=False``, in which the edge of a range lies at infinity.
    """

    def __init__(self, model: Model, stated: Any) -> None:
        self.model = model
        free = {c.name: c for c in model.free()}
        targets = {name: name for name in free}
        targets |= {
            name: alias.target
            for name, alias in model.machinery.aliases().items()
            if alias.target in free
        }
        self.stated: dict[str, Stated] = {}
        self.joints: tuple[Joint, ...] = ()
        self.flat_priors: tuple[str, ...] = ()
        for names, distribution in _one_by_one(model, stated):
            for name in names:
                if name in model.held():
                    raise ValueError(f"{model!r} holds {name} fixed, so it takes no prior.")
                if name not in (known := free if names[1:] else targets):
                    raise ValueError(
                        f"There is no parameter {name!r} to take a prior. {suggestion(name, known)}"
                    )
                if targets[name] in self.named or names.count(name) > 1:
                    raise ValueError(
                        f"{name} and another name stand for {targets[name]}: give one prior."
                    )
            target = free[targets[names[0]]]
            if _is_posterior(distribution):
                self.joints += (Earlier([free[name] for name in names], distribution.draws),)
            elif names[1:]:
                self.joints += (Joint(names, distribution),)
            elif not isinstance(distribution, Jeffreys):
                self.stated[target.name] = Stated(names[0], target, distribution)
            elif type(target.range) in (Range, Above):
                self.flat_priors += (target.name,)
            else:
                raise ValueError(
                    f"{names[0]} may be 0 or is bounded, so a flat prior on its logarithm gives an "
                    "improper posterior."
                )

    @property
    def jointly(self) -> dict[str, Joint]:
        """The joint prior of each coefficient that has one."""
        return {name: joint for joint in self.joints for name in joint.names}

    @property
    def named(self) -> set[str]:
        """The coefficients whose prior is not the default."""
        return {*self.stated, *self.jointly, *self.flat_priors}

    @property
    def improper(self) -> list[str]:
        """The coefficients whose prior has no finite mass."""
        return [*self.flat_priors, *(k for k, each in self.stated.items() if each.is_improper)]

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
        """The log density of the flat reference prior, in the coordinate ``z``."""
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
            if c.name in self.jointly:
                own = partial(c.range.value, closed=False)
                value, slope = jax.jvp(own, (at[c.name],), (jnp.ones(()),))
                terms[c.name] = jnp.log(jnp.abs(unit) * slope)
                return origin + unit * value
            if c.name not in self.stated:
                flat = c.name in self.flat_priors
                terms[c.name] = 0 * at[c.name] if flat else c.range.log_prior(at[c.name], c.spread)
                return origin + unit * c.range.value(at[c.name], closed=False)
            stated = self.stated[c.name]
            if stated.name == c.name:
                value, terms[c.name] = stated.value(at[c.name], origin, unit)
                return value
            alias = self.model.machinery.aliases()[stated.name]
            typical = alias.from_target(origin + unit * c.range.value(0.0, closed=False), known)
            value, terms[c.name] = stated.value(at[c.name], 0.0, typical)
            return alias.to_target(value, known)

        theta = walk(self.model, rule)
        for joint in self.joints:
            terms[joint.names[0]] += joint.log_density(jnp.array([theta[k] for k in joint.names]))
        return theta, jnp.array([terms[name] for name in at]), placements

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Parameter vectors from the prior."""
        if self.flat_priors:
            raise ValueError("Jeffreys' prior is improper, so nothing can be drawn from it.")
        draws, free = {}, {c.name: c for c in self.model.free()}
        for c in free.values():
            if c.name in self.stated:
                stated = self.stated[c.name]
                values = np.asarray(stated.draw(jax.random.key(rng.integers(2**32)), 20 * count))
                draws[c.name] = rng.choice(values[_inside(values, stated.allowed, c)], count)
            elif c.name not in self.jointly:
                draws[c.name] = c.range.draw_prior(rng, c.spread, count)
        for joint in self.joints:
            values = joint.draw(rng, 20 * count)
            pairs = zip(joint.names, values.T, strict=True)
            inside = np.all([_inside(each, free[k].range, free[k]) for k, each in pairs], axis=0)
            draws |= dict(zip(joint.names, rng.choice(values[inside], count).T, strict=True))
        return np.asarray(_from_draws(self, draws))

    def pull_of_bounds(self, vectors: np.ndarray) -> dict[str, float]:
        """`Stated.pull_of_bounds` for each coefficient that has a stated prior."""
        theta, aliases = as_theta(self.model, vectors.T), self.model.machinery.aliases()
        return {
            name: stated.pull_of_bounds(
                theta[name]
                if stated.name == name
                else np.asarray(aliases[stated.name].from_target(theta[name], theta.__getitem__))
            )
            for name, stated in self.stated.items()
            if np.isfinite(stated.limits).any()
        }

    def describe(self, z: np.ndarray | None = None) -> dict[str, str]:
        """Each prior in words. A default one is given at the values that the others have at ``z``."""
        free = self.model.free()
        z = np.zeros(len(free)) if z is None else z
        placements, moves, values = map(np.asarray, _origins_and_units(self, z))
        found = {}
        for k, c in enumerate(free):
            if c.name in self.stated:
                found[self.stated[c.name].name] = str(self.stated[c.name])
                continue
            if joint := self.jointly.get(c.name):
                found[", ".join(joint.names)] = str(joint)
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


def stated_ones(described: Mapping[str, str]) -> dict[str, str]:
    """Those of `Prior.describe` that the user stated."""
    return {name: text for name, text in described.items() if "(default" not in text}


def _inside(values: np.ndarray, allowed: Range, c: Parameter) -> np.ndarray:
    """Which values lie in the parameter's range, to which its prior is truncated."""
    return (values > allowed.lower) & (values < (allowed.upper if c.units == "1" else np.inf))


def _is_posterior(prior: Any) -> bool:
    return hasattr(prior, "draws") and hasattr(prior, "model")


def _one_by_one(model: Model, stated: Any) -> list[tuple[tuple[str, ...], Any]]:
    """The priors, each with the one name that it is for, or the several if it is joint."""
    held, free = model.held(), [c.name for c in model.free()]
    if isinstance(stated, Jeffreys):
        stated = dict.fromkeys(free, stated)
    elif _is_posterior(stated):
        stated = {_shared(model, stated): stated}
    elif not isinstance(stated, Mapping | None):
        raise TypeError(
            "priors= takes NumPyro distributions by parameter name, wo.Jeffreys() or an earlier "
            f"posterior, and not this {type(stated).__name__}."
        )
    vectors, single, found = vectors_among(model.coefficients()), {}, []
    for key, prior in (stated or {}).items():
        keys = key if isinstance(key, tuple) else (key,)
        names = tuple(name for k in keys for name in vectors.get(k, {k: k}).values())
        while type(prior).__name__ == "Independent":
            prior = prior.base_dist
        batch = getattr(prior, "batch_shape", ()), getattr(prior, "event_shape", ())
        if _is_posterior(prior):
            for name in set(names) - set(prior.draws):
                raise ValueError(
                    f"The earlier posterior has no {name!r}. {suggestion(name, prior.draws)}"
                )
            found.append((names, prior))
        elif batch == ((len(names),), ()):
            kept = (k for k, name in enumerate(names) if name in keys or name not in held)
            found += [((names[k],), Element(prior, k)) for k in kept]
        elif isinstance(key, tuple) or (key in vectors and any(batch)):
            found.append((names, prior))
        else:
            single[key] = prior
    # One prior for a whole vector is one for each of its free elements.
    spread = by_element(single, model.coefficients())
    return found + [((k,), each) for k, each in spread.items() if k in single or k not in held]


def _shared(model: Model, earlier: Any) -> tuple[str, ...]:
    """The free parameters that a model has in common with an earlier posterior."""
    # A flexible term, such as a spline, depends on the range of the data it was fitted to.
    alike = repr(model) == repr(earlier.model)
    names = tuple(
        c.name for c in model.free() if c.name in earlier.draws and (alike or not c.shrink)
    )
    if type(model) is not type(earlier.model) or not names:
        raise ValueError(
            f"The earlier posterior is of {earlier.model!r}, and a name may mean something else in "
            f"{model!r}. Say which parameters it is the prior of: priors={{(name, ...): posterior}}."
        )
    return names


@compiled
def _from_draws(prior: Prior, draws: dict[str, Array]) -> Array:
    """Vectors, from standard values for the default priors and the values for the stated ones."""
    model = prior.model

    def one(drawn: dict[str, Array]) -> Array:
        def rule(c: Parameter, origin: Any, unit: Any, known: Callable[[str], Array]) -> Array:
            if c.name in prior.jointly:
                return drawn[c.name]
            if c.name not in prior.stated:
                return origin + unit * drawn[c.name]
            name = prior.stated[c.name].name
            return (
                drawn[c.name]
                if name == c.name
                else model.machinery.aliases()[name].to_target(drawn[c.name], known)
            )

        return as_vector(model, walk(model, rule))

    return jax.vmap(one)(draws)


@compiled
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
