"""The log-likelihood of each row of life data, however it was observed."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.tails import LOG_ZERO, log_between, log_sum
from wearout.kinds.life.rows import MODE
from wearout.numerics.integrals import log_of, split_rule

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel


def life_terms(model: "LifeModel", rows: Rows, p: Values) -> Array:
    """One term for each row, averaged over its time of birth where that is uncertain."""
    births = getattr(rows, "births", None)
    if births is None:
        return _given_birth(model, rows, p)
    lower, upper, log_weight = (
        jnp.moveaxis(each, -1, 0) for each in (births.lower, births.upper, births.log_weight)
    )
    return log_sum(log_weight + _given_birth(model, rows.replace(lower=lower, upper=upper), p))


def _given_birth(model: "LifeModel", rows: Rows, p: Values) -> Array:
    # Each kind of censoring is evaluated for every row, so unused ones get a harmless time.
    ended, begun, exact = jnp.isfinite(rows.upper), rows.lower > 0, rows.lower == rows.upper
    t = jnp.where(begun, rows.lower, jnp.where(ended, rows.upper, model.sizes["time"]))
    end = jnp.where(ended, rows.upper, t)
    times = [t] if rows.intervals is None else [t, end]
    if rows.entry is not None:
        times.append(jnp.where(rows.entry > 0, rows.entry, t))
    # One call serves all the times, because each call is compiled on its own.
    lower: Any
    upper: Any
    if rows.intervals is not None:
        lower, upper = model.log_tails(jnp.stack(times), p)
    else:
        upper = model.log_survival(jnp.stack(times), p) if times[1:] else [model.log_survival(t, p)]
    survived = jnp.where(begun, upper[0], 0.0)
    terms = jnp.where(exact, model.log_density(t, p), survived)
    if rows.intervals is not None:
        start = jnp.where(begun & ~exact, lower[0], -jnp.inf), survived
        terms = jnp.where(ended & ~exact, log_between(start, (lower[1], upper[1])), terms)
    if rows.entry is not None:
        terms -= jnp.where(rows.entry > 0, upper[-1], 0.0)
    if (until := getattr(rows, "until", None)) is not None:
        terms -= _log_chance_of_record(model, rows.entry, until, t, p)
    if model.modes:
        terms += jnp.where(
            ended, _log_share(model, rows, p, jnp.where(ended, rows.lower, t), end), 0
        )
    return terms


def _log_chance_of_record(
    model: "LifeModel", entry: Any, until: Array, t: Array, p: Values
) -> Array:
    """The log probability of failing by ``until``, given survival to the entry."""
    limited, entry = jnp.isfinite(until), jnp.zeros_like(t) if entry is None else entry
    entered = limited & (entry > 0)
    times = jnp.stack([jnp.where(entered, entry, t), jnp.where(limited, until, t)])
    lower, upper = model.log_tails(times, p)
    start = jnp.where(entered, lower[0], -jnp.inf), jnp.where(entered, upper[0], 0.0)
    return jnp.where(limited, log_between(start, (lower[1], upper[1])) - start[1], 0.0)


def _log_share(model: "LifeModel", rows: Rows, p: Values, start: Array, end: Array) -> Array:
    """The log probability of the row's own mode, given a failure between two times."""

    def own(t: Array) -> Array:
        picked = rows.x[MODE][..., None] == np.arange(len(model.modes))
        return jnp.where(picked, model.log_shares(t, p), 0.0).sum(axis=-1)

    if rows.intervals is None:
        return own(end)
    # An exact time is an interval of no width, in which every node is that time.
    t, widths = split_rule(start, end, model.kinks(p), model.grid_level)
    mass = jnp.maximum(
        log_of(jnp.where(end > start, widths, 1.0)) + model.log_density(t, p), LOG_ZERO
    )
    return log_sum(mass + own(t)) - log_sum(mass)
