"""The stretches of a system's life between one row of its events and the next."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import Rows, Values
from wearout.contract.tails import Span
from wearout.data import Events
from wearout.numerics.roots import increasing_root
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
        spent: Under ``waits=`` or ``bursts=``, the model's own intensity integrated over that time.

    Examples:
        >>> wo.Spell(start=0.0, count=0, load=80.0, exposure=0.0).after(2.0, load=90.0).exposure
        160.0
    """

    def __init__(
        self, start: Any, count: Any, load: Any, exposure: Any, waited: Any = 0.0, spent: Any = 0.0
    ) -> None:
        self.start, self.count, self.load = start, count, load
        self.exposure, self.waited, self.spent = exposure, waited, spent

    def after(self, wait: Any, load: Any) -> "Spell":
        """The next spell, when this one ends in a failure."""
        exposure = self.exposure + self.load * wait
        fresh = 0.0 * self.waited, 0.0 * self.spent
        return Spell(self.start + wait, self.count + 1, load, exposure, *fresh)


def spell_table(data: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the wait that each row ends: its ``start``, its ``count`` and the time ``waited``.

    Examples:
        >>> spell_table(wo.Events(unit=[1, 1], time=[2.0, 3.0]))
        (array([0., 2.]), array([0., 1.]), array([0., 0.]))
    """
    earlier = np.cumsum(data.failed) - data.failed
    count = (earlier - earlier[data.first][data.unit]).astype(float)
    start = data.start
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
    spell = Spell(rows.start, rows.count, load, earlier, rows.waited)
    if model.irregular is None:
        return spell
    own = jnp.where(rows.weight > 0, own_hazard(model, rows.wait, spell, p), 0.0)
    before = jnp.cumsum(jnp.concatenate([jnp.zeros(1), own[:-1]]))
    fresh = lax.cummax(jnp.where(rows.waited == 0, jnp.arange(len(own)), 0))
    return spell.replace(spent=before - before[fresh])


def spent_by_now(model: "IntensityModel", rows: Rows, p: Values) -> Array:
    """`Spell.spent` after the last of a system's rows."""
    if model.irregular is None:
        return jnp.zeros(())
    spell, last = spells_of(model, rows, p), jnp.argmax(jnp.cumsum(rows.weight))
    return jnp.where(rows.failed > 0, 0.0, spell.spent + own_hazard(model, rows.wait, spell, p))[
        last
    ]


def total_exposure(model: "IntensityModel", rows: Rows, p: Values) -> Array:
    """The load of a system, integrated over all its rows."""
    return jnp.sum(rows.weight * model.load(rows.count, p) * rows.wait)


def own_hazard(model: "IntensityModel", wait: Array, spell: Spell, p: Values) -> Array:
    """`cumulative_intensity`, with finite derivatives at a wait of 0 too."""
    some = wait > 0
    found = model.cumulative_intensity(jnp.where(some, wait, model.sizes["time"]), spell, p)
    return jnp.where(some, found, 0.0)


def hazard_over(model: "IntensityModel", wait: Array, spell: Spell, p: Values) -> Array:
    """Minus the log probability of no failure in the first ``wait`` of a spell."""
    own = own_hazard(model, wait, spell, p)
    if (law := model.irregular) is None:
        return own
    now = law.log_survival(spell.spent, spell.waited, spell.count, p)
    return now - law.log_survival(spell.spent + own, spell.waited + wait, spell.count, p)


def log_density_at(model: "IntensityModel", wait: Array, spell: Spell, p: Values) -> Array:
    """Under ``waits=`` or ``bursts=``: the log density of a failure after ``wait``."""
    law: Any = model.irregular
    spent = spell.spent + model.cumulative_intensity(wait, spell, p)
    own = model.log_intensity(wait, spell, p)
    found = law.log_density(spent, own, spell.waited + wait, spell.count, p)
    return found - law.log_survival(spell.spent, spell.waited, spell.count, p)


def wait_for(model: "IntensityModel", hazard: Array, spell: Spell, p: Values) -> Array:
    """The inverse of `hazard_over`. It is infinite if the failure never comes."""
    if model.irregular is None:
        return model.wait(hazard, spell, p)
    span = Span(0.0, model.sizes["time"])

    def excess(y: Array) -> Array:
        return jnp.log(jnp.maximum(hazard_over(model, span.at(y, True), spell, p), 1e-300) / hazard)

    return span.at(increasing_root(excess, jnp.zeros(jax.eval_shape(excess, 0.0).shape)), True)


def advance(model: "IntensityModel", hazard: Array, spell: Spell, p: Values) -> tuple[Array, Spell]:
    """The wait that uses up a hazard, and the spell that follows."""
    wait = wait_for(model, hazard, spell, p)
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
