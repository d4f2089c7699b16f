"""The records of inspections, and the rarer ones: a bound, a find with no size, and a failure."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.data import Paths
from wearout.errors import DataError
from wearout.kinds.degradation.laws import Now, step_values
from wearout.numerics.tree import is_built_in

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

_FIELDS = ("bound", "unsized", "failed", "floor", "ceiling", "any_failed", "any_above")
#: A rounded reading's true value is followed in this many parts of the gauge's step, at first.
SUB_STEPS = 4


class StepRows(Rows):
    """The steps of paths. Only data with rarer records have the fields of `rare_fields`.

    Examples:
        >>> StepRows(weight=np.ones(2)).any_failed
        False
    """

    bound: Any = None
    any_failed = any_above = False


def rare_fields(data: Paths, cells: np.ndarray) -> dict[str, Any]:
    """The fields of `Rows` for bounds, unsized finds and failures, if the data have any.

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
    """One unit's rows, without the `rare_fields` if unused, so that units share compiled code."""
    if rows.bound is None:
        return rows
    if (rows.weight * (np.abs(rows.bound) + rows.unsized + rows.failed)).any():
        return rows.replace(any_failed=False, any_above=False)
    return type(rows)(**{name: each for name, each in vars(rows).items() if name not in _FIELDS})


def refuse_fixed_values(model: "DegradationModel", data: Paths) -> None:
    """Refuse times that were measured at fixed values."""
    if data.fixed == "value":
        raise DataError(
            f"{type(model).__name__} models values read at fixed times, and these paths have "
            "fixed='value'. Swap time= and value= to model the time as a function of the "
            "value, or use wo.CrackGrowth."
        )


def check(model: "DegradationModel", data: Paths) -> None:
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
        data.first
        & ~data.plain
        & (model.machinery.from_last_reading and not model.machinery.unseen_start),
        lambda row: (
            f"{'nothing was found at' if not data.found[row] else 'there is no reading in'} the first "
            f"inspection of {data.label(row)}, so the model must say where it started. Give "
            "initial=wo.PerUnit()"
        ),
    )
    # A regression's own `log_terms` receives censored readings, so those are allowed.
    passed_over = data.found & ~data.plain & ((data.bound == 0) | model.machinery.from_last_reading)
    refuse(
        name,
        passed_over & (not is_built_in(type(model).log_terms)),
        f"{type(model).__name__} has a log_terms of its own, which takes only plain readings",
    )
    if model.machinery.from_last_reading and model.machinery.exact_readings:
        behind = (model.sign or 1) * np.diff(data.value, prepend=np.nan) <= 0
        refuse(
            name,
            data.failed & behind & np.roll(data.plain, 1) & ~data.first,
            lambda row: f"{data.label(row)} fails at a level that it had reached already",
        )


def sub_step_edges(cells: int, resolution: Any) -> Array:
    """The ends of the sub-steps, as distances from the reading."""
    return resolution * (np.arange(cells + 1) / cells - 0.5)


def check_monotone(model: "DegradationModel", data: Paths) -> None:
    """Refuse a reading that lies further back than the gauge can explain."""
    if not (known := data.sized & (data.bound == 0)).any():
        return
    data = data.take(known)
    wear, way = model.machinery.forward * data.value, "falls" if model.sign == -1 else "rises"
    if model.resolution is None:
        back = np.diff(wear, prepend=np.nan) <= 0
        remedy = "give resolution=, the step of the gauge, or use"
    else:
        # Each reading must share a sub-step with the furthest one before it.
        offset = data.unit * 2 * (np.ptp(wear) + model.resolution)
        behind = np.maximum.accumulate(wear + offset) - (wear + offset)
        back = behind > model.resolution * (1 - 1 / SUB_STEPS) + 1e-9 * model.resolution
        remedy = f"give a resolution of at least {behind.max() / (1 - 1 / SUB_STEPS) * 1.005:.3g}, or use"
    data.table.refuse(
        data.value_name,
        back & ~data.first,
        lambda row: (
            f"{data.label(row)} goes from {data.value[row - 1]:g} to {data.value[row]:g}, but in "
            f"{type(model).__name__} a path only {way}. If "
            f"the gauge is the cause, {remedy} noise=wo.Free(). If the part was replaced, say so with "
            f"renewed=. Or this row, or {data.table.locate(row - 1)}, is mistyped"
        ),
    )


class Failure(NamedTuple):
    """The failure in one unit's record. A unit that has none gets a dummy with a count of 0.

    Attributes:
        counts, k: 1 for a step that ends in failure, and the position of that step.
        time, level: When the unit failed, and at what value.
        now, p: What was known before it, and the parameters of its step.
    """

    counts: Array
    k: Array
    time: Array
    level: Array
    now: Now
    p: Values

    @classmethod
    def of(cls, model: "DegradationModel", rows: Rows, p: Values) -> "Failure":
        """From one unit's steps."""
        failed = rows.weight * rows.failed
        seen, k, side = (
            rows.replace(weight=rows.weight - failed),
            jnp.argmax(failed),
            model.sign or 1,
        )
        start, end, before, after = (
            jnp.asarray(each)[k] for each in (rows.start, rows.end, rows.before, rows.after)
        )
        time = jnp.where(failed[k] > 0, end, start + model.sizes["time"])
        level = jnp.where(failed[k] > 0, after, before + side * model.sizes["value"])
        known = {"new": False, "side": float(side), "start_is_known": True}
        now = Now(time=start, value=before, steps=seen, past=p, **known)
        return cls(failed, k, time, level, now, step_values(p, k))
