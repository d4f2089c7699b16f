"""The stretches of a system's life between one row of its events and the next."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Rows, Values
from wearout.data import Events
from wearout.numerics.tree import Node

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel


class Spell(Node):
    """The state of a system as it starts to wait for its next failure.

    Attributes:
        start: The age of the system.
        count: The number of failures so far.
        load: The model's `IntensityModel.load` during the wait.
        exposure: The load integrated over the system's life so far.
        waited: The time since the last failure. It is 0 unless the spell starts at a change of
            load, or at the present of a running system.

    Examples:
        >>> wo.Spell(start=0.0, count=0, load=80.0, exposure=0.0).after(2.0, load=90.0).exposure
        160.0
    """

    def __init__(self, start: Any, count: Any, load: Any, exposure: Any, waited: Any = 0.0) -> None:
        self.start, self.count, self.load = start, count, load
        self.exposure, self.waited = exposure, waited

    def after(self, wait: Any, load: Any) -> "Spell":
        """The next spell, when this one ends in a failure."""
        exposure = self.exposure + self.load * wait
        return Spell(self.start + wait, self.count + 1, load, exposure, 0.0 * self.waited)


def spell_table(data: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the wait that each row ends: its ``start``, its ``count`` and the time ``waited``.

    Examples:
        >>> spell_table(wo.Events(unit=[1, 1], time=[2.0, 3.0]))
        (array([0., 2.]), array([0., 1.]), array([0., 0.]))
    """
    earlier = np.cumsum(data.failed) - data.failed
    count = (earlier - earlier[data.first][data.unit]).astype(float)
    start = np.where(data.first, 0.0, np.roll(data.time, 1))
    fresh = data.first | np.roll(data.failed, 1)
    return start, count, start - start[fresh][np.cumsum(fresh) - 1]


def present_state(data: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each system at its last row: its age, its count and the time since its last failure."""
    start, count, waited = (each[data.last] for each in spell_table(data))
    now, failed = data.time[data.last], data.failed[data.last]
    return now, count + failed, np.where(failed, 0.0, waited + now - start)


def spells_of(model: "IntensityModel", rows: Rows, p: Values) -> Spell:
    """The state at the start of each of a system's rows."""
    load = model.load(rows.count, p)
    dose = jnp.where(rows.weight > 0, load * rows.wait, 0.0)
    earlier = jnp.cumsum(jnp.concatenate([jnp.zeros(1), dose[:-1]]))
    return Spell(rows.start, rows.count, load, earlier, rows.waited)


def total_exposure(model: "IntensityModel", rows: Rows, p: Values) -> Array:
    """The load of a system, integrated over all its rows."""
    return jnp.sum(rows.weight * model.load(rows.count, p) * rows.wait)


def hazard_over(model: "IntensityModel", wait: Array, spell: Spell, p: Values) -> Array:
    """`cumulative_intensity`, with finite derivatives at a wait of 0 too."""
    some = wait > 0
    found = model.cumulative_intensity(jnp.where(some, wait, model.sizes["time"]), spell, p)
    return jnp.where(some, found, 0.0)


def advance(model: "IntensityModel", hazard: Array, spell: Spell, p: Values) -> tuple[Array, Spell]:
    """The wait that uses up a hazard, and the spell that follows."""
    wait = model.wait(hazard, spell, p)
    return wait, spell.after(
        wait, model.load(jnp.minimum(spell.count + 1, model.capacity(p) - 1), p)
    )


def input_values(model: "IntensityModel", x: Any) -> Values:
    """The model's ``inputs``, from its constants and the encoded columns ``x``. No parameters.

    Examples:
        >>> model = wo.LoadSharing(4)
        >>> float(model.capacity(input_values(model, {})))
        4.0
    """
    return Values(model.input_numbers | {name: x[name] for name, _ in model.input_columns})


def known_load(model: "IntensityModel", count: np.ndarray, inputs: Values) -> Any:
    """`load`, or 1 if it needs a parameter: the order of residuals may not depend on those."""
    try:
        return model.load(count, inputs)  # type: ignore[arg-type]
    except (AttributeError, KeyError):
        return 1.0
