"""A population made of several kinds of unit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Between,
    Composite,
    LifeModel,
    Lifetimes,
    Parameter,
    Range,
    Theta,
    Values,
    bounded,
    representative_times,
)
from wearout.errors import FitError, NoMaximumError
from wearout.machinery import as_seen, guarded, guess_for, safe_density, safe_tails
from wearout.special import LOG_ZERO, log_sum, sum_tails


class Mixture(Composite):
    """Each unit belongs to one of several components, and nobody knows to which.

    The parameters of the first component are ``1.scale``, ``1.fraction`` and so on. The last one
    has the fraction that is left. A component can always collapse on a single time and make the
    likelihood of exact times infinite, so the estimate is the best proper local maximum.

    Args:
        components: Two or more life models.
        fractions: What stands in the slot of each fraction but the last. With two components it
            may be a relation, which acts on the log odds.

    Examples:
        >>> wo.Mixture(wo.Exponential(), wo.Weibull()).parameters
        ('1.scale', '2.scale', '2.shape', '1.fraction')
    """

    unbounded = of_survivals = True

    def __init__(self, *components: LifeModel, fractions: Sequence[Any] | None = None) -> None:
        if len(components) < 2:
            raise TypeError("A mixture takes two or more models: wo.Mixture(first, second).")
        self._set_parts({f"{k}.": part for k, part in enumerate(components, 1)}, fractions)
        if len({part.modes for part in self.parts}) > 1:
            raise ValueError("Every component of a mixture must have the same modes, in order.")

    def _set_parts(self, components: Mapping[str, LifeModel], fractions: Any) -> None:
        given = [None] * (len(components) - 1) if fractions is None else fractions
        if not isinstance(given, Sequence | np.ndarray) or len(given) != len(components) - 1:
            raise ValueError(
                f"fractions= takes a list of {len(components) - 1}: one entry for each component "
                "but the last."
            )
        slots = {f"{prefix}fraction": each for prefix, each in zip(components, given, strict=False)}
        Composite.__init__(self, components, slots)

    def declare(self) -> tuple[Parameter, ...]:
        # With more than two components, a fraction is a share of what the others have left.
        units = "1" if len(self.parts) == 2 else "1.0"
        return tuple(bounded(0, 1, units, about="of units").named(name) for name in self._names)

    @property
    def _names(self) -> list[str]:
        return [f"{prefix}fraction" for prefix in self.prefixes[:-1]]

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name not in self._names:
            return super().typical(parameter, look_up)
        place, held = self._names.index(parameter.name), self.held()
        return 1.0 - sum(look_up(n) for k, n in enumerate(self._names) if k < place or n in held)

    def complete(self, params: Mapping[str, Any]) -> dict[str, Any]:
        theta = super().complete(params)
        given = [theta.get(name) for name in self._names]
        known = [value for value in given if isinstance(value, float)]
        if sum(known) >= 1 or 0.0 in known:
            raise ValueError(f"The fractions must be above 0 and add up to less than 1: {known}.")
        return theta

    def derived(self, theta: Theta) -> dict[str, Array]:
        if len(self.parts) == 2:
            return super().derived(theta)
        rest: Any = 1 - sum(theta[name] for name in self._names)
        return super().derived(theta) | {f"{self.prefixes[-1]}fraction": rest}

    def derived_range(self, name: str) -> Range:
        last = name == f"{self.prefixes[-1]}fraction"
        return Between(0.0, 1.0) if last else super().derived_range(name)

    def _weighted(self, p: Values) -> list[tuple[Array, LifeModel, Values]]:
        """Each component's log fraction, model and parameters."""
        fractions = [p[name] for name in self._names]
        logs = [*map(jnp.log, fractions), jnp.log1p(-sum(fractions))]
        return list(zip(logs, self.parts, map(p.part, self.prefixes), strict=True))

    def _begun(self, part: LifeModel, t: Array) -> tuple[Any, Array]:
        """Whether ``t`` is in a part's support, and a safe time. Another part may allow ``t`` <= 0."""
        if self.one_sided or not part.one_sided:
            return True, t
        return t > 0, jnp.where(t > 0, t, part.sizes["time"])

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        lowers, uppers = [], []
        for weight, part, own in self._weighted(p):
            begun, at = self._begun(part, t)
            lower, upper = safe_tails(part, at, own)
            lowers.append(weight + jnp.where(begun, lower, -jnp.inf))
            uppers.append(weight + jnp.where(begun, upper, 0.0))
        return sum_tails(_stacked(lowers), _stacked(uppers))

    def _densities(self, t: Array, p: Values) -> Array:
        terms = []
        for weight, part, own in self._weighted(p):
            begun, at = self._begun(part, t)
            terms.append(weight + jnp.where(begun, safe_density(part, at, own), -jnp.inf))
        return _stacked(terms)

    def log_density(self, t: Array, p: Values) -> Array:
        return log_sum(self._densities(t, p))

    def log_shares(self, t: Array, p: Values) -> Array:
        # P(mode | failure at t) = sum of P(component | failure at t) * P(mode | component, t).
        weights = jax.nn.log_softmax(jnp.maximum(self._densities(t, p), LOG_ZERO), axis=0)
        shares = _stacked([part.log_shares(t, p.part(prefix)) for prefix, part in self.each()])
        return log_sum(weights[..., None] + shares)

    def mean(self, p: Values) -> Array:
        means = [jnp.exp(weight) * part.mean(own) for weight, part, own in self._weighted(p)]
        return _stacked(means).sum(axis=0)

    def _groups(self, data: Lifetimes, cuts: Any) -> np.ndarray:
        """A component for each row: failures split in order at these shares, survivors last."""
        order = np.argsort(representative_times(data), kind="stable")
        failures = (data.count * data.failed)[order]
        place = np.empty(len(data))
        place[order] = (np.cumsum(failures) - failures / 2) / max(failures.sum(), 1)
        return np.where(data.failed, np.searchsorted(cuts, place), len(self.parts) - 1)

    @property
    def _even(self) -> np.ndarray:
        return np.arange(1, len(self.parts)) / len(self.parts)

    def seen_by(self, position: int, data: Lifetimes) -> Lifetimes:
        return as_seen(data, data.failed, self._groups(data, self._even) == position)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        found, size = [], len(self.parts)
        for order in self._splits(data):
            counts = np.bincount(order, data.count, size) + 0.5
            fractions = dict(zip(self._names, (counts / counts.sum()).tolist(), strict=False))
            views = [as_seen(data, data.failed, order == k) for k in range(size)]
            found += [
                fractions
                | {
                    prefix + name: value
                    for (prefix, part), view in zip(self.each(), views, strict=True)
                    for name, value in guess_for(part, view, shift).items()
                }
                for shift in (0.0, 1.2, -1.2)
            ]
        return found

    def _splits(self, data: Lifetimes) -> list[np.ndarray]:
        """Ways to give each row a component, from each of which a search starts."""
        found = [self._groups(data, self._even**power) for power in (1.0, 0.5, 2.0, 0.2, 3.5)]
        if len(set(map(repr, self.parts))) == 1:
            return found
        return [order for groups in found for order in (groups, len(self.parts) - 1 - groups)]

    def check_estimable(self, data: Lifetimes) -> None:
        super().check_estimable(data)
        for c in self.free():
            if "earliest" in c.units:
                raise FitError(
                    f"{c.name} is a minimum life, which a mixture cannot estimate: the likelihood "
                    "has a peak at every failure. Hold it fixed."
                )

    def explain(self, error: FitError, theta: Theta) -> FitError:
        if self.input_columns:
            return error
        quartiles = np.asarray(_quartiles(self, dict(theta)))
        for k, (low, middle, high) in enumerate(quartiles, 1):
            if np.isfinite(middle) and high - low < 1e-4 * abs(middle):
                return NoMaximumError(
                    f"The fit of {self!r} is degenerate: component {k} collapses on the failures "
                    f"at {middle:.5g}, where the likelihood grows without limit, and no proper "
                    "local maximum was found. Use fewer components, hold its scatter fixed, or "
                    "state a prior and use wo.sample."
                )
        return type(error)(f"{error} The data may not need so many components.")

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        if not all(name in theta for name in self._names):
            return super().cautions(theta)
        fractions = [theta[name] for name in self._names]
        units = np.array([*fractions, 1 - sum(fractions)]) * self.sizes["units"]
        return super().cautions(theta) + tuple(
            f"Component {k} rests on about {count:.0f} units. It may be degenerate: a chance "
            "cluster of times, and no real subpopulation."
            for k, count in enumerate(units, 1)
            if count < 5
        )

    def measure(self, data: Lifetimes) -> dict[str, float]:
        return super().measure(data) | {"units": float(data.count.sum())}

    def __repr__(self) -> str:
        slots = [repr(self.slot(name)) for name in self._names]
        given = f", fractions=[{', '.join(slots)}]" if set(slots) != {"Free()"} else ""
        return f"{type(self).__name__}({self.shown_parts()}{given}){self.shown_pins()}"


def _stacked(terms: Sequence[Array]) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*terms))


@jax.jit
@guarded
def _quartiles(model: Mixture, theta: Theta) -> Array:
    """The quartiles of each component, at the central covariates of the data."""
    central = {slot.name: slot.central(theta.__getitem__) for slot in model.slots}
    p, shares = Values(model.input_numbers | central), jnp.array([0.25, 0.5, 0.75])
    return jnp.stack([part.quantile(shares, p.part(prefix)) for prefix, part in model.each()])
