"""The age at which to replace a unit, so that the cost for each unit of time is least.

With the costs c_p of a planned replacement and c_f of a failure, replacing at the age T costs

    rate(T) = [c_p S(T) + c_f F(T)] / I(T),   where I(T) is the integral of S from 0 to T.

At a minimum, hazard(T) * I(T) - F(T) = c_p / (c_f - c_p).

A unit in service is followed by new ones, which cost the minimum rate g. So its own T, from now on,
minimises c_p S(T) + c_f F(T) - g I(T), where its own hazard(T) = g / (c_f - c_p).
"""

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

#: The trial ages are the quantiles at these probabilities. The best of them is then refined.
_PROBABILITIES = special.ndtr(np.linspace(-6.5, 6.5, 79))
_QUANTITIES = ("age", "cost rate")


def _survival(law: Law, age: Array) -> Array:
    return jnp.exp(law.tails(age)[1])


def _time_alive(law: Law, start: Array, end: Array, rule: int) -> Array:
    """The integral of the survival between two ages that are close."""
    nodes, weights = quadrature.unit_interval(4 * 2**rule)
    ages = jnp.expand_dims(start, -1) + jnp.expand_dims(end - start, -1) * nodes
    return (end - start) * (_survival(law, ages.ravel()).reshape(ages.shape) @ weights)


def best_replacement(law: Law, planned: Any, failure: Any, rule: int) -> tuple[Array, Array]:
    """The best age and its cost rate. The age is infinite if running to failure costs no more."""
    tried = lax.stop_gradient(law.quantile(jnp.asarray(_PROBABILITIES)))
    always_fails = jnp.isfinite(tried[-1])
    ages = lax.cummax(jnp.append(0.0, jnp.where(jnp.isfinite(tried), jnp.maximum(tried, 0), 0)))
    alive = jnp.cumsum(_time_alive(law, ages[:-1], ages[1:], rule))

    def rate(age: Array, time_alive: Array) -> Array:
        return (failure + (planned - failure) * _survival(law, age)) / (time_alive + 1e-300)

    rates = rate(ages[1:], alive)
    k = jnp.argmin(rates)
    # A unit that may last for ever costs nothing in the long run.
    to_failure = jnp.where(always_fails, failure / law.mean(), 0.0)
    never = rates[k] >= to_failure * (1 - 1e-7)
    near, step = ages[k + 1], ages[k + 1] - ages[k]

    def excess(y: Array) -> Array:
        age = near + step * jnp.tanh(y) * 4
        lower, upper = law.tails(age)
        used = jnp.exp(law.log_density(age) - upper) * (
            alive[k] + _time_alive(law, near, age, rule)
        )
        return jnp.where(never, y, used - jnp.exp(lower) - planned / (failure - planned))

    root = increasing_root(excess, jnp.zeros(()))
    age = near + step * jnp.tanh(jnp.where(jnp.isfinite(root), root, 0.0)) * 4
    least = rate(age, alive[k] + _time_alive(law, near, age, rule))
    return jnp.where(never, jnp.inf, age), jnp.where(never, to_failure, least)


def best_in_service(law: Law, now: Any, extra: Any, rate: Array, rule: int) -> Array:
    """The best time for a unit in service, given ``extra`` = c_f - c_p and ``rate`` = g."""
    tried = lax.stop_gradient(law.quantile(jnp.asarray(_PROBABILITIES)))
    ages = lax.cummax(jnp.append(now, jnp.where(jnp.isfinite(tried), tried, now)))
    alive = jnp.append(0.0, jnp.cumsum(_time_alive(law, ages[:-1], ages[1:], rule)))
    costs = -extra * _survival(law, ages) - rate * alive
    k = jnp.argmin(costs)
    never = ~jnp.isfinite(tried[-1]) | (costs[-1] <= costs[k] + 1e-7 * extra)
    low, high = (
        ages[jnp.maximum(k - 1, 0)],
        ages[jnp.minimum((ages <= ages[k]).sum(), len(ages) - 1)],
    )

    def excess(y: Array) -> Array:
        age = low + (high - low) * jax.nn.sigmoid(y)
        return jnp.where(never, y, law.log_density(age) - law.tails(age)[1] - jnp.log(rate / extra))

    at_once = (k == 0) & (excess(jnp.asarray(-12.0)) >= 0)
    root = increasing_root(lambda y: jnp.where(at_once, y, excess(y)), jnp.zeros(()))
    age = jnp.where(jnp.isfinite(root), low + (high - low) * jax.nn.sigmoid(root), ages[k])
    return jnp.where(never, jnp.inf, jnp.where(at_once, now, age))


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
