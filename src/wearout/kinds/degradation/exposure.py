"""A degradation clock runs on exposure: the ``acceleration``, integrated over the unit's life.

Within one step the acceleration is constant, so the exposure at time t is ``acceleration * t +
head start``. The head start is 0 until the stress first changes, and a change from a to b at time
s adds ``(a - b) * s`` to it.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.model import Model
from wearout.contract.parameters import Values
from wearout.contract.ranges import Range
from wearout.contract.rows import Rows
from wearout.contract.slots import Placed, Slot
from wearout.contract.units import names_in
from wearout.data import Paths, columns
from wearout.errors import DataError, listing

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

_START, _HEAD_START, _BEFORE = "/start", "/head_start", "/before"
#: The suffix of a parameter's value at a tested condition.
TESTED = ".tested"


def exposure(t: Any, p: Values) -> Any:
    """The exposure at a time within the step to which ``p`` belongs.

    Examples:
        >>> exposure(10.0, Values({"acceleration": 3.0}))
        30.0
    """
    return p.acceleration * t + p.get(_HEAD_START, 0.0)


def history_of(
    slot: Slot, x: Mapping[str, np.ndarray], earlier: np.ndarray, start: np.ndarray
) -> dict[str, np.ndarray]:
    """For each step: when it starts, and the acceleration's covariates in the step before it."""
    own = {name: values for name, values in x.items() if name.startswith(f"{slot.name}/")}
    return {name + _BEFORE: values[earlier] for name, values in own.items()} | {_START: start}


def along_steps(slot: Slot, theta: Theta, x: Mapping[str, Array], p: Values) -> Values:
    """The parameters with each step's head start, if ``x`` holds a history."""
    if _START not in x:
        return p
    known = theta.__getitem__
    change = jnp.expm1(slot.offset(known, x, _BEFORE) - slot.offset(known, x))
    return p.changed(**{_HEAD_START: jnp.cumsum(change * p.acceleration * x[_START], axis=-1)})


def from_now_on(p: Values, past: Values, now: Any) -> Values:
    """The future's parameters, with the head start that keeps the exposure continuous at ``now``."""
    if _HEAD_START not in past:
        return p
    return p.changed(**{_HEAD_START: exposure(now, past)[-1] - p.acceleration * now})


def at_any_time(t: Any, readings: Rows, past: Values, p: Values) -> Array:
    """The exposure of a unit that ran as in its readings, and after the last one as in ``p``."""
    begins = jnp.append(0.0, readings.end[:-1])
    lived = jnp.clip(t - begins, 0.0, (readings.end - begins) * readings.weight)
    return (past.acceleration * lived).sum() + p.acceleration * jnp.maximum(t - readings.end[-1], 0)


def columns_of(slot: Slot) -> list[str]:
    """The covariates that a slot reads."""
    return list(dict.fromkeys(c for relation in slot.relations for c in relation.columns))


def refuse_unpaced(model: "DegradationModel", changing: Any, where: str) -> None:
    """Refuse covariates that change within a step, unless only the acceleration reads them."""
    readers = {name: [column] for name, column in model.input_columns}
    readers |= {
        slot.name: columns_of(slot)
        for slot in model.slots
        if slot is not model.machinery.paced_slot
    }
    for name, read in readers.items():
        if both := [column for column in read if column in changing]:
            raise DataError(
                f"{listing(both)} changes {where}, and {name} depends on it. Only a relation in "
                "acceleration= follows such changes."
            )


def check_history(model: "DegradationModel", data: Paths) -> None:
    """Refuse changes of covariates between readings that the model would overlook."""
    for column, where in data.skipped_changes:
        if column in (data.table.resolve(name) for name in model.columns if name in data.table):
            raise DataError(
                f"Column {column!r}, {where}: the row has no reading, and skipping it would lose this "
                "change before the next. Give the covariate in history=, or delete the row."
            )
    if data.history is not None:
        refuse_unpaced(model, data.history.table, "between readings, in history=")


def within_steps(slot: Slot, data: Paths) -> dict[str, np.ndarray]:
    """For each step: the slot's covariates in each part of it, and each part's share of the time."""
    history: Any = data.history
    picks, shares = history.within(data)
    long = data.table.take(np.repeat(np.arange(len(data)), picks.shape[1]))
    x = slot.encode(long.assign(dict(history.table.take(picks.ravel()))))
    found = {name: values.reshape(*picks.shape, *values.shape[1:]) for name, values in x.items()}
    return found | {f"{slot.name}/shares": shares}


def tested_row(slot: Slot, data: Paths) -> int:
    """A row in the middle of the tested conditions."""
    keys = [columns.labels(data.table, column)[1] for column in columns_of(slot)]
    rows = np.unique(np.column_stack(keys), axis=0, return_index=True)[1]
    return int(rows[len(rows) // 2])


def tested_condition(slot: Slot, data: Any) -> str:
    """The condition of `tested_row`, in words."""
    if data is None:
        return "at a tested condition"
    cells = {column: data.table[column][tested_row(slot, data)] for column in columns_of(slot)}
    shown = (f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in cells.items())
    return "at " + ", ".join(shown)


def at_tested(model: "DegradationModel", theta: Theta) -> dict[str, Array]:
    """The parameters with which an acceleration of 1 would give the paths of the tested condition.

    Each parameter is rescaled as its units say, since they mention ``acceleration``.
    """
    p = model.slot("acceleration").values(theta.__getitem__, model._tested_x, 0.0)
    now = {slot.name: slot.central(theta.__getitem__) for slot in model.slots} | dict(p)
    moved = {"acceleration": 1.0}

    def place(slot: Slot, look_up: Any) -> tuple[Any, Any]:
        size = model.typical(slot.parameter, look_up)
        return size if isinstance(size, Placed) else (model.origin(slot.name, look_up), size)

    def value(name: str) -> Any:
        if name not in moved and name not in model.sizes:
            slot = model.slot(name)
            (old, old_size), (new, size) = place(slot, (now | model.sizes).get), place(slot, value)
            moved[name] = new + (now[name] - old) * size / old_size
        return (moved | model.sizes)[name]

    def is_paced(slot: Slot) -> bool:
        shifted = type(slot.parameter.range) is Range and type(model).origin is not Model.origin
        return not slot.off and ("acceleration" in names_in(slot.parameter.units) or shifted)

    paced = [slot for slot in model.slots if is_paced(slot) and not slot.relations]
    return {slot.name + TESTED: value(slot.name) for slot in paced if slot.fixed != 0}
