"""The rarer records of an inspection: a bound, a find with no size, and a failure."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.data import Paths
from wearout.kinds.degradation.grid_filter import GridFilter
from wearout.kinds.degradation.laws import Now, step_values
from wearout.numerics.tree import is_built_in

_FIELDS = ("bound", "unsized", "failed", "floor", "ceiling", "any_failed", "any_above")


def rare_fields(data: Paths, cells: np.ndarray) -> dict[str, Any]:
    """What `Rows` hold of such records, if there are any.

    ``floor`` and ``ceiling`` are the nearest limits in the data that each reading lies between.
    """
    if not (data.found & ~data.plain).any():
        return {}
    found = {"bound": data.bound, "unsized": data.found & ~data.sized, "failed": data.failed}
    for name, side in {"floor": -1, "ceiling": 1}.items():
        outward = side * data.value
        limits = np.append(np.unique(outward[data.bound == side]), np.inf)
        found[name] = (
            side
            * limits[
                np.searchsorted(limits, outward * data.sized - np.where(data.sized, 0, np.inf))
            ]
        )
    flags = {"any_failed": bool(data.failed.any()), "any_above": bool((data.bound > 0).any())}
    return {name: each[cells].astype(float) for name, each in found.items()} | flags


def without_unused(rows: Rows) -> Rows:
    """One unit's rows, less those fields if it has no such record, so that it shares compiled code."""
    if "bound" not in vars(rows):
        return rows
    if (rows.weight * (np.abs(rows.bound) + rows.unsized + rows.failed)).any():
        return rows.replace(any_failed=False, any_above=False)
    return Rows(**{name: each for name, each in vars(rows).items() if name not in _FIELDS})


def check(model: Any, data: Paths) -> None:
    """Refuse a record that the model has no term for."""
    refuse, name = data.table.refuse, data.value_name
    refuse(
        name,
        ~data.found & (model.detection is None),
        lambda row: (
            f"nothing was found in {data.label(row)}, and {model!r} does not say how likely that "
            "is. Give detection=, such as wo.LogNormal()"
        ),
    )
    refuse(
        name,
        data.first & ~data.plain & (model.from_last_reading and not model.unseen_start),
        lambda row: (
            f"{'nothing was found at' if not data.found[row] else 'there is no reading in'} the first "
            f"inspection of {data.label(row)}, so the model must say where it started. Give "
            "initial=wo.PerUnit()"
        ),
    )
    # A regression's own terms are handed the bounds.
    passed_over = data.found & ~data.plain & ((data.bound == 0) | model.from_last_reading)
    refuse(
        name,
        passed_over & (not is_built_in(type(model).log_terms)),
        f"{type(model).__name__} has a log_terms of its own, which takes only plain readings",
    )
    if model.from_last_reading and model.exact_readings:
        behind = (model.sign or 1) * np.diff(data.value, prepend=np.nan) <= 0
        refuse(
            name,
            data.failed & behind & np.roll(data.plain, 1) & ~data.first,
            lambda row: f"{data.label(row)} fails at a level that it had reached already",
        )


def terms_with_failure(model: Any, rows: Rows, p: Values) -> Array:
    """One unit's terms. That of a failure is the density of the forecast from the rows before it."""
    failed = rows.weight * rows.failed
    seen, k, side = rows.replace(weight=rows.weight - failed), jnp.argmax(failed), model.sign or 1
    start, end, before, after = (
        jnp.asarray(each)[k] for each in (rows.start, rows.end, rows.before, rows.after)
    )
    # A unit that did not fail is given a harmless failure, which does not count.
    time = jnp.where(failed[k] > 0, end, start + model.sizes["time"])
    level = jnp.where(failed[k] > 0, after, before + side * model.sizes["value"])
    now = Now(
        time=start,
        value=before,
        steps=seen,
        past=p,
        new=False,
        side=float(side),
        start_is_known=True,
    )
    own = step_values(p, k)
    if not model.is_filtered:
        law = model.from_true_value(now, own, lambda true: model.passage_law(level, true, own))
        terms = jnp.where(failed > 0, 0.0, model.log_terms(seen, p))
        return terms.at[k].add(jnp.where(failed[k] > 0, law.log_density(time), 0.0))

    def from_value(value: Array) -> Array:
        value = level - side * jnp.maximum(side * (level - value), 1e-3 * model.sizes["value"])
        law = model.passage_law(level, now.replace(value=model.within(value)), own)
        return jnp.maximum(law.log_density(time), -1e4)

    found, last = GridFilter(model, seen, p, model.grid_level), seen.weight.sum().astype(int)
    table = failed[k] * jax.vmap(from_value)(found.values(last, found.shares))
    probes = jnp.zeros((len(found.points), len(table))).at[last].set(table)
    return jnp.zeros(len(failed)).at[0].set(found.log_likelihood(probes))
