"""Residuals: each observation's fitted cumulative hazard."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.checks.common import life_parts
from wearout.contract import Rows
from wearout.contract.coordinates import as_theta
from wearout.data import Events, Lifetimes
from wearout.data.lifetimes import derived_lifetimes
from wearout.forecasts.life_curves import quantile_table
from wearout.kinds import LifeModel
from wearout.kinds.life.laws import LifeCase
from wearout.kinds.life.rows import arrange_lifetimes
from wearout.numerics.compiling import compiled
from wearout.results import Result
from wearout.results.residuals import spell_hazards


@compiled
def hazards(model: LifeModel, rows: Rows, vector: Array) -> Array:
    """The cumulative hazard at the lower end, the upper end and the entry of every cell.

    For a right-truncated row it is conditional on failure by ``until``.
    """
    theta, size = as_theta(model, vector), rows.weight.size
    entry = jnp.zeros_like(rows.lower) if rows.entry is None else rows.entry
    ends = [rows.lower, rows.upper, entry, *([rows.until] if "until" in vars(rows) else [])]
    times = jnp.stack(ends, axis=-1).reshape(size, -1)
    x = jax.tree.map(lambda a: a.reshape(size, *a.shape[rows.weight.ndim :]), rows.x)

    def one(own: Any, t: Array) -> Array:
        law = LifeCase(x=own, now=0.0, aged=False, history=None).law(model, theta)
        inside = (t > 0) & (t < jnp.inf)
        return jnp.where(inside, -law.tails(jnp.where(inside, t, 1.0))[1], t)

    found = jax.vmap(one)(x, times).T
    if len(ends) == 3:
        return found
    # Minus the log of (S(t) - S(until)) / (1 - S(until)).
    own, limit = found[:3], found[3]
    left = jnp.log(-jnp.expm1(jnp.minimum(own - limit, 0.0))) - jnp.log(-jnp.expm1(-limit))
    return jnp.where(jnp.isinf(limit), own, jnp.minimum(own - left, own + 40))


def row_hazards(result: Result, data: Lifetimes) -> np.ndarray:
    """`hazards` for the rows of some data, in their order, at the result's estimate."""
    model: Any = result.model
    rows = arrange_lifetimes(data, model.encode(data.table), None, False, model.grid_level)
    return np.asarray(hazards(model, rows, result.uncertainty.vector))[:, : len(data)]


def since_entry(found: np.ndarray, unit: np.ndarray | None = None) -> np.ndarray:
    """H(lower) - H(entry) and H(upper) - H(entry) of each row, from the output of `hazards`.

    With ``unit``, each row gets the totals over its unit's whole life, so that it does not matter
    where that was split into spells.
    """
    lived = np.maximum(found[:2] - found[2], 0.0)
    if unit is None:
        return lived
    failed, unit = np.isfinite(lived[1]), np.unique(unit, return_inverse=True)[1]
    lower, upper = np.bincount(unit, lived[0]), np.bincount(unit, np.where(failed, *lived[::-1]))
    return np.array([lower, np.where(np.bincount(unit, failed) > 0, upper, np.inf)])[:, unit]


def cox_snell(result: Result) -> Lifetimes:
    """The Cox-Snell residuals: each unit's fitted cumulative hazard, censored as its life was.

    If the model is right they are standard exponential, whatever the covariates. They come back as
    data, with the original columns, so that `kaplan_meier` or `cox` can look for what is left.
    With ``PerUnit`` the law is that of a unit from any batch.

    For an intensity model they are the hazard transforms: the intensity integrated over each wait
    for a failure, with any unit effects at their most probable.

    Examples:
        >>> fit = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30, 60], failed=[1, 1, 0]))
        >>> wo.cox_snell(fit).lower.round(6)
        array([0.2, 0.6, 1.2])
    """
    if isinstance(getattr(result, "data", None), Events):
        return _hazard_transforms(result, result.data)
    data = life_parts(result, "cox_snell")[1]
    lower, upper, entry = row_hazards(result, data)
    # Rounding must not turn a failure into one at 0, at its own entry, or never.
    entry = np.minimum(entry, 1e299)
    upper = np.where(data.failed, np.clip(upper, entry * (1 + 1e-15) + 1e-300, 1e300), np.inf)
    lower = np.where(data.exact, upper, np.clip(lower, entry, np.minimum(upper, 1e300)))
    own = {"lower": lower, "upper": upper, "entry": entry}
    own["weight" if data.weighted else "count"] = data.count
    table = dict(data.table) | {f"residual_{key}": values for key, values in own.items()}
    keywords: dict[str, Any] = {key: f"residual_{key}" for key in own}
    return derived_lifetimes(table, **keywords)


def _hazard_transforms(result: Result, data: Events) -> Lifetimes:
    data.refuse_period_counts("the residual of a wait")
    # A change of load splits one wait over several rows.
    ends = np.flatnonzero(data.failed | data.last)
    hazards = np.add.reduceat(spell_hazards(result), np.append(0, ends[:-1] + 1))
    own = {"residual": np.maximum(hazards, 1e-300), "residual_failed": data.failed[ends]}
    return derived_lifetimes(
        dict(data.table.take(ends)) | own, time="residual", failed="residual_failed"
    )


def medians(result: Result) -> np.ndarray:
    """The fitted median life of each row of a result's data."""
    model, data = life_parts(result, "A plot of residuals")
    rows = arrange_lifetimes(data, model.encode(data.table), None, False, model.grid_level)
    cases = LifeCase(x=rows.x, now=np.zeros(len(rows.weight)), aged=False, history=None)
    vector = result.uncertainty.vector[None]
    return np.asarray(quantile_table(model, cases, vector, np.array([0.5])))[0, : len(data), 0]
