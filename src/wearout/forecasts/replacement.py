"""The age at which to replace a unit, so that the cost for each unit of time is least.

With the costs c_p of a planned replacement and c_f of a failure, replacing at the age T costs

    rate(T) = [c_p S(T) + c_f F(T)] / I(T),   where I(T) is the integral of S from 0 to T.

At a minimum, hazard(T) * I(T) - F(T) = c_p / (c_f - c_p).

A unit in service is followed by new ones, which cost the minimum rate g. So its own T, from now on,
minimises c_p S(T) + c_f F(T) - g I(T), where its own hazard(T) = g / (c_f - c_p).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax
from scipy import special

from wearout.contract import Model, Theta
from wearout.contract.laws import Law
from wearout.contract.questions import Case, Question
from wearout.contract.ranges import Above
from wearout.data.durations import not_time
from wearout.errors import DataError
from wearout.forecasts.answers import bounds_of, tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target
from wearout.levels import Level
from wearout.numerics import quadrature
from wearout.numerics.roots import increasing_root

#: The trial ages cut the stretch between each two of these quantiles into some parts.
_PROBABILITIES, _PARTS = special.ndtr(np.linspace(-6.5, 6.5, 79)), 4
#: The number of local minima that are refined. Under a repeating load there is one in each cycle.
_DIPS = 4
#: A function of an age, and of the integral of the survival up to it.
OfAge = Callable[[Array, Array], Array]
_QUANTITIES = ("age", "cost rate")


def _survival(law: Law, age: Array) -> Array:
    return jnp.exp(law.tails(age)[1])


def _time_alive(law: Law, start: Array, end: Array) -> Array:
    """The integral of the survival between two ages that are close."""
    nodes, weights = quadrature.unit_interval(4)
    ages = jnp.expand_dims(start, -1) + jnp.expand_dims(end - start, -1) * nodes
    return (end - start) * (_survival(law, ages.ravel()).reshape(ages.shape) @ weights)


def _trial_ages(law: Law, start: Any, rule: int) -> tuple[Array, Array]:
    """Ages from ``start`` that cover the law, and whether every unit fails."""
    tried = lax.stop_gradient(law.quantile(jnp.asarray(_PROBABILITIES)))
    ages = lax.cummax(jnp.append(start, jnp.where(jnp.isfinite(tried), tried, start)))
    places = np.linspace(0, len(tried), _PARTS * 2**rule * len(tried) + 1)
    return jnp.interp(places, np.arange(len(ages)), ages), jnp.isfinite(tried[-1])


def _minimum(law: Law, ages: Array, cost: OfAge, slope: OfAge) -> tuple[Array, Array, Array]:
    """The age of least cost, that cost, and that at the last age. ``slope`` needs the right sign."""
    alive = jnp.append(0.0, jnp.cumsum(_time_alive(law, ages[:-1], ages[1:])))
    costs = lax.stop_gradient(cost(ages, alive))
    around = jnp.pad(costs, 1, constant_values=jnp.inf)
    is_dip = (costs < around[:-2]) & (costs <= around[2:])
    dips = lax.top_k(-jnp.where(is_dip, costs, jnp.inf), _DIPS)[1]

    def refined(k: Array) -> tuple[Array, Array]:
        def at(function: OfAge, age: Array) -> Array:
            return function(age, alive[k] + _time_alive(law, ages[k], age))

        # The narrower of two brackets in which the slope changes sign. Equal ages are passed over.
        widths = np.array([1, len(ages) // 20])
        lows = ages[jnp.maximum(k - widths, 0)]
        highs = ages[jnp.minimum((ages <= ages[k]).sum() - 1 + widths, len(ages) - 1)]
        ends = jnp.stack([lows + 1e-6 * (highs - lows), highs])
        falls, rises = jnp.vectorize(partial(at, slope))(ends)
        holds = (falls < 0) & (rises > 0)
        low, high = lows[jnp.argmax(holds)], highs[jnp.argmax(holds)]

        def age_at(y: Array) -> Array:
            return low + (high - low) * jax.nn.sigmoid(y)

        root = increasing_root(
            lambda y: jnp.where(holds.any(), at(slope, age_at(y)), y), jnp.zeros(())
        )
        age = jnp.where(holds.any() & jnp.isfinite(root), age_at(root), ages[k])
        return age, at(cost, age)

    found, least = jax.vmap(refined)(jnp.where(is_dip[dips], dips, dips[0]))
    return found[jnp.argmin(least)], least[jnp.argmin(least)], costs[-1]


def best_replacement(law: Law, planned: Any, failure: Any, rule: int) -> tuple[Array, Array]:
    """The best age and its cost rate. The age is infinite if running to failure costs no more."""

    def rate(age: Array, alive: Array) -> Array:
        return (failure + (planned - failure) * _survival(law, age)) / (alive + 1e-300)

    def slope(age: Array, alive: Array) -> Array:
        lower, upper = law.tails(age)
        used = jnp.exp(law.log_density(age) - upper) * alive
        return used - jnp.exp(lower) - planned / (failure - planned)

    ages, always_fails = _trial_ages(law, 0.0, rule)
    age, least, _ = _minimum(law, ages, rate, slope)
    # A unit that may last for ever costs nothing in the long run.
    to_failure = jnp.where(always_fails, failure / law.mean(), 0.0)
    never = least >= to_failure * (1 - 1e-7)
    return jnp.where(never, jnp.inf, age), jnp.where(never, to_failure, least)


def best_in_service(law: Law, now: Any, extra: Any, rate: Array, rule: int) -> Array:
    """The best time for a unit in service, given ``extra`` = c_f - c_p and ``rate`` = g."""

    def cost(age: Array, alive: Array) -> Array:
        return -extra * _survival(law, age) - rate * alive

    def slope(age: Array, _: Array) -> Array:
        return law.log_density(age) - law.tails(age)[1] - jnp.log(rate / extra)

    ages, always_fails = _trial_ages(law, now, rule)
    age, least, last = _minimum(law, ages, cost, slope)
    return jnp.where(~always_fails | (last <= least + 1e-7 * extra), jnp.inf, age)


class Replacement(Target):
    """The best age or, with ``which`` 1, its cost rate. ``successor`` follows a unit in service."""

    expensive, rule = True, 0
    allowed = Above()

    def __init__(self, case: Case, successor: Case | None, costs: Any, which: int) -> None:
        self.case, self.successor, self.which = case, successor, np.array(which)
        self.planned, self.failure = map(float, costs)

    def linked(self, model: Model, theta: Theta) -> Array:
        new = self.case if self.successor is None else self.successor
        age, rate = best_replacement(new.law(model, theta), self.planned, self.failure, self.rule)
        if self.successor is not None:
            own = self.case.law(model, theta)
            age = best_in_service(own, self.case.now, self.failure - self.planned, rate, self.rule)
        return jnp.log(jnp.stack([age, rate])[self.which])


def replacement_age(
    source: Uncertainty,
    question: Question,
    costs: tuple[Any, Any],
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """What `Forecast.replacement_age` returns."""
    if not question.is_time:
        raise TypeError(f"The {question.about} is not a time, so it has no replacement age.")
    if question.removes:
        raise TypeError(
            "With inspections= a found crack would count as running for ever at no cost. Ask for the "
            "replacement age of the forecast without them."
        )
    planned, failure = not_time(costs, "A cost")
    if np.ndim(planned) or np.ndim(failure) or not 0 < planned < failure < np.inf:
        raise DataError(
            "The costs must be two numbers with 0 < planned < failure, since otherwise nothing is "
            f"gained by replacing early. They are {planned!r} and {failure!r}."
        )
    chosen = source.choose(method, source.bound_methods)

    def one(*position: int) -> np.ndarray:
        case = question.case(*position[:-1])
        target = Replacement(case, case.successor(source.model), (planned, failure), position[-1])
        return bounds_of(source, target, level, chosen)

    about = {"quantity": f"replacement age by the {question.about}", "kind": "confidence"}
    axes = {**question.axes, "answer": list(_QUANTITIES)}
    return tabulate(one, axes, level, chosen, **about, **source.prepare(chosen))
