"""The prior as one proper random variable for each coefficient, given those that it depends on."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.coordinates import walk
from wearout.contract.parameters import Parameter
from wearout.inference.sampling.priors import Prior

#: A truncated prior is sampled by rejection: the first of this many draws in range is kept.
_TRIES = 512


class Conditional:
    """One coefficient's prior on the user's scale, and a map onto its support from the real line.

    That map is the standard coordinate, which keeps a sampler's geometry as good as in `sample`.

    Args:
        given: The values of the coefficients that it depends on.
    """

    def __init__(self, prior: Prior, c: Parameter, given: Mapping[str, Any]) -> None:
        self.c, self.stated = c, prior.stated.get(c.name)
        self.is_improper = c.name in prior.flat_priors
        places = {}

        def rule(each: Parameter, origin: Any, unit: Any, known: Callable[[str], Array]) -> Any:
            places[each.name] = origin, unit
            return given.get(each.name, 1.0)

        held = {name: given[name] for name in prior.model.held() if name in given}
        theta = walk(prior.model.replace(pinned=prior.model.pinned | held), rule)
        self.origin, self.unit = places[c.name]
        # A prior on an alias, such as b10, is one on the coefficient by a change of variable.
        self.outward = self.inward = lambda value: value
        if self.stated is not None and self.stated.name != c.name:
            alias = prior.model.machinery.aliases()[self.stated.name]
            self.outward = lambda value: alias.to_target(value, theta.__getitem__)
            self.inward = lambda value: alias.from_target(value, theta.__getitem__)
            typical = self.origin + self.unit * c.range.value(0.0, closed=False)
            self.origin, self.unit = 0.0, self.inward(typical)

    def value(self, z: Array) -> Array:
        """The coefficient at a coordinate."""
        if self.stated is None:
            return self.origin + self.unit * self.c.range.value(z, closed=False)
        return self.outward(self.stated.value(z, self.origin, self.unit)[0])

    def coordinate(self, x: Array) -> Array:
        """The inverse of `value`. It is NaN outside the support."""
        if self.stated is not None:
            return self.stated.coordinate(self.inward(x), self.origin, self.unit)
        standard, allowed = (x - self.origin) / self.unit, self.c.range
        if allowed.closed and allowed.upper == np.inf:
            return jnp.log(standard)  # The range's own inverse stops short of 0.
        return allowed.coordinate(standard, closed=False)

    def log_stretch(self, z: Array) -> Array:
        """The log Jacobian of `value`."""
        return _log_slope(self.value, z)

    def log_density(self, x: Array) -> Array:
        """The log density. A stated prior is not renormalised after truncation to the range."""
        if self.stated is not None:
            found = self.stated.log_density(self.inward(x)) + _log_slope(self.inward, x)
        else:
            allowed, spread, z = self.c.range, self.c.spread, self.coordinate(x)
            own = allowed.log_prior(z, spread) + allowed.log_prior_constant(spread)
            found = (0.0 if self.is_improper else own) - self.log_stretch(z)
        return jnp.where(self.allows(x), found, -jnp.inf)

    def allows(self, x: Array) -> Array:
        """Whether a value lies in the support."""
        if self.stated is not None:
            return self.stated.allows(self.inward(x), self.origin, self.unit)
        return jnp.isfinite(self.coordinate(x))

    def draw(self, key: Array) -> Array:
        """One random value."""
        if self.is_improper:
            raise ValueError(f"Jeffreys' prior on {self.c.name} is improper, so it has no draws.")
        if self.stated is None:
            share = jax.random.uniform(key, minval=1e-16)
            return self.origin + self.unit * self.c.range.prior_quantile(share, self.c.spread)
        tried = self.stated.draw(key, _TRIES if self.stated.is_cut else 1)
        inside = self.stated.allows(tried, self.origin, self.unit)
        return self.outward(jnp.where(inside.any(), tried[inside.argmax()], jnp.nan))


def _log_slope(function: Callable[[Array], Array], x: Array) -> Array:
    x = jnp.asarray(x, float)
    return jnp.log(jnp.abs(jax.jvp(function, (x,), (jnp.ones_like(x),))[1]))


class Conditionals:
    """A prior's free coefficients, in an order in which each follows those that it depends on.

    Args:
        supplied: Those of the held coefficients whose values will come from the user's own model.
    """

    def __init__(self, prior: Prior, supplied: tuple[str, ...] = ()) -> None:
        for joint in prior.joints:
            raise ValueError(
                f"Here each parameter has a prior of its own, and that of {', '.join(joint.names)} is "
                "joint. Draw them in your own model and supply them, or use wo.sample."
            )
        self.prior, self.supplied = prior, supplied
        self.free = {c.name: c for c in prior.model.free()}

    def of(self, name: str, given: Mapping[str, Any]) -> Conditional:
        """One coefficient's prior. A value for each row counts as their mean."""
        parents = {each: jnp.mean(given[each]) for each in self.parents[name]}
        return Conditional(self.prior, self.free[name], parents)

    def steady(self, name: str, typical: Mapping[str, float]) -> Conditional | None:
        """One coefficient's prior at typical parent values, or None if its support depends on them."""
        c = self.free[name]
        with jax.ensure_compile_time_eval():
            law = self.of(name, typical)
            if law.stated is not None and law.stated.name != name:
                far = law.value(jnp.zeros(())) * np.array([1e-6, 1e6])
                return law if all(law.allows(x) for x in far) else None
        has_ends = c.range.upper < np.inf or c.range.lower not in (0, -np.inf)
        return None if has_ends and c.units != "1" else law

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        """For each free coefficient, in that order, the names on which its prior depends."""
        waiting = {name: self._parents_of(name) for name in self.free}
        found: dict[str, list[str]] = {}
        while waiting:
            ready = [name for name, own in waiting.items() if waiting.keys().isdisjoint(own)]
            if not ready:
                raise ValueError(f"The priors of {' and '.join(waiting)} depend on each other.")
            found |= {name: waiting.pop(name) for name in ready}
        return found

    def _parents_of(self, name: str) -> list[str]:
        others = [each for each in (*self.supplied, *self.free) if each != name]

        def placed(*values: Array) -> Array:
            given = dict(zip(others, values, strict=True))
            return Conditional(self.prior, self.free[name], given).value(jnp.ones(()))

        trace = jax.make_jaxpr(placed)(*np.ones(len(others))).jaxpr
        needed = {id(each) for each in trace.outvars}
        for step in reversed(trace.eqns):
            if any(id(each) in needed for each in step.outvars):
                needed |= {id(each) for each in step.invars}
        return [
            other for other, each in zip(others, trace.invars, strict=True) if id(each) in needed
        ]
