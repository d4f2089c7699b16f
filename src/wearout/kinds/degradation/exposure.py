"""A degradation clock runs on exposure: the ``acceleration``, integrated over the unit's life.

Within one step the acceleration is constant, so the exposure at time t is ``acceleration * t +
head start``. The head start is 0 until the stress first changes, and a change from a to b at time
s adds ``(a - b) * s`` to it.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot

_START, _HEAD_START, _BEFORE = "/start", "/head_start", "/before"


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
    """The parameters of the future, for a clock that goes on from where its past has left it."""
    if _HEAD_START not in past:
        return p
    return p.changed(**{_HEAD_START: exposure(now, past)[-1] - p.acceleration * now})


def at_any_time(t: Any, readings: Rows, past: Values, p: Values) -> Array:
    """The exposure of a unit that ran as in its readings, and after the last one as in ``p``."""
    begins = jnp.append(0.0, readings.end[:-1])
    lived = jnp.clip(t - begins, 0.0, (readings.end - begins) * readings.weight)
    return (past.acceleration * lived).sum() + p.acceleration * jnp.maximum(t - readings.end[-1], 0)
