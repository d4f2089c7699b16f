"""Questions about systems: when a failure comes, and how many come in a period."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.batches import Mates
from wearout.contract.declaration import Theta
from wearout.contract.questions import (
    Case,
    Conditions,
    Question,
    grid,
    histories,
    number_axis,
)
from wearout.contract.tiers import RowsByPiece
from wearout.data import Events
from wearout.errors import DataError
from wearout.kinds.intensity.cases import CountCase, FailureCase
from wearout.kinds.intensity.failure_laws import radial_draws
from wearout.kinds.intensity.model import IntensityModel
from wearout.kinds.intensity.spells import advance, input_values, present_state
from wearout.numerics.compiling import compiled


class _Systems:
    """The new, fitted or given systems that are asked about, under each condition."""

    def __init__(self, model: IntensityModel, data: Any, unit: Any, given: Any, at: Any) -> None:
        past, self.positions, unit_axis = histories(data, unit, given, Events)
        self.past = past
        self.conditions = Conditions(
            model, at, None if past is None else past.table.take(past.last)
        )
        self.axes = unit_axis, self.conditions.axis
        self.rows = None if past is None else RowsByPiece(model, past)
        self.state = np.zeros((3, 1)) if past is None else np.array(present_state(past))
        self.model, self.mates = (
            model,
            Mates(model, *((None, None) if past is None else (data, given))),
        )

    def fields(self, which: int, condition: int) -> dict[str, Any]:
        """What a case needs to know of one system."""
        unit = self.positions[which]
        now, count, waited = self.state[:, unit].tolist()
        x = self.conditions.x(condition, unit)
        return {
            "x": x,
            "history": None if self.rows is None else self.rows[unit],
            "mates": () if self.past is None else self.mates.of(self.past.units[unit]),
            "now": now,
            "count": count,
            "waited": waited,
            "room": float(self.model.capacity(input_values(self.model, x))) - count,
        }

    def failure_time(self, which: int, number: int) -> float:
        """When a system had a failure that lies in its past."""
        past = self.past
        return float(past.time[(past.unit == self.positions[which]) & past.failed][number - 1])


def ask_failure(model: IntensityModel, data: Events | None, k: Any, **who: Any) -> Question:
    """The time of failure number ``k``."""
    numbers, axis = number_axis("k", k, least=1)
    if (numbers != np.round(numbers)).any():
        raise DataError(f"k counts failures, so it must be whole, not {k}.")
    systems = _Systems(model, data, **who)
    room = np.min(model.capacity(input_values(model, model.encode(systems.conditions.table))))
    if numbers.max() > room:
        raise DataError(f"There is no failure {numbers.max():g} among {room:g} components.")

    def case(which: int, condition: int, number: int) -> Case:
        fields, wanted = systems.fields(which, condition), int(numbers[number])
        more = wanted - int(fields["count"])
        return FailureCase(
            **fields | {"count": min(fields["count"], wanted - 1.0)},
            more=float(max(more, 1)),
            next=more <= 1,
            known=systems.failure_time(which, wanted) if more < 1 else -1.0,
            **radial_draws(max(more, 1)),
        )

    return grid("time of failure", case, *systems.axes, axis)


def ask_count(model: IntensityModel, data: Any, theta: Theta, within: Any, **who: Any) -> Question:
    """The number of failures in a coming period. ``theta`` only sizes the work."""
    periods, axis = number_axis("period", within)
    if (periods <= 0).any():
        raise DataError(f"The period must be above 0, not {periods.min():g}.")
    systems = _Systems(model, data, **who)

    def case(which: int, condition: int, period: int) -> Case:
        fields = systems.fields(which, condition) | {"period": float(periods[period])}
        rough = float(_rough_count(model, theta, CountCase(**fields)))
        fields |= model.laws.count_plan(model, rough, fields["room"])
        if fields["room"] < 1:  # The spell must be harmless, although nothing is left to fail.
            fields["count"] -= 1
        return CountCase(**fields)

    return grid("number of failures", case, *systems.axes, axis, is_time=False)


@compiled
def _rough_count(model: IntensityModel, theta: Theta, case: CountCase) -> Array:
    """The count if every wait had a cumulative hazard of 1, at the worst effects. At most 2,048."""

    def count(scores: Any) -> Array:
        first, p = case.present(model, theta, scores)
        last = first.count + jnp.minimum(case.room, 2048)
        reached = lax.while_loop(
            lambda spell: (spell.start < case.now + case.period) & (spell.count < last),
            lambda spell: advance(model, jnp.ones(()), spell, p)[1],
            jax.tree.map(lambda value: jnp.asarray(value, float), first),
        )
        return reached.count - first.count

    axes = 4 * np.eye(len(model.machinery.integrated_slots))
    return jax.vmap(count)(np.vstack([axes, -axes])).max() if len(axes) else count(None)
