"""Intensity models: the failures within a system, as a point process."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.failure_law import SimulatedFailure, radial_draws
from wearout.contract.intensity_simulation import EventSimulator
from wearout.contract.laws import Happened, Law
from wearout.contract.model import Model, Rows, Theta
from wearout.contract.parameters import Values
from wearout.contract.questions import (
    Case,
    Conditions,
    Question,
    grid,
    histories,
    number_axis,
    over_effects,
)
from wearout.contract.tails import Span
from wearout.data import Events
from wearout.errors import DataError, NoMaximumError
from wearout.numerics.padding import rectangle
from wearout.numerics.roots import increasing_root, slope
from wearout.numerics.tree import Node, index


class Spell(Node):
    """The state of a system as it starts to wait for its next failure.

    Attributes:
        start: The age of the system.
        count: The number of failures so far.
        load: The model's `IntensityModel.load` during the wait.
        exposure: The load integrated over the system's life so far.

    Examples:
        >>> wo.Spell(start=0.0, count=0, load=80.0, exposure=0.0).after(2.0, load=90.0).exposure
        160.0
    """

    def __init__(self, start: Any, count: Any, load: Any, exposure: Any) -> None:
        self.start, self.count, self.load, self.exposure = start, count, load, exposure

    def after(self, wait: Any, load: Any) -> "Spell":
        """The next spell, when this one ends in a failure."""
        return Spell(self.start + wait, self.count + 1, load, self.exposure + self.load * wait)


class IntensityModel(Model):
    """The rate at which failures come within a system. Subclass it to declare your own.

    Declare the parameters and give `cumulative_intensity` as an elementwise JAX function. The
    intensity and simulation are derived; override `log_intensity` or `wait` to use a closed form.
    Units may mention ``time``, the mean wait for a failure.

    Examples:
        >>> class Worsening(wo.IntensityModel):
        ...     rate = wo.positive("1 / time")
        ...     def cumulative_intensity(self, wait, spell, p):
        ...         return p.rate * (1 + spell.count) * wait
        >>> events = wo.Events(unit=[1, 1], time=[2.0, 3.0])
        >>> round(wo.fit(Worsening(), events).params["rate"], 6)
        0.5
    """

    data_type = Events
    #: What a failure is called, for labels.
    event_name: ClassVar[str] = "failure"

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        """The intensity of the whole system, integrated over the first ``wait`` of a spell."""
        raise NotImplementedError(f"{type(self).__name__} must define cumulative_intensity.")

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        """The log of the intensity after ``wait``."""
        return jnp.log(slope(lambda w: self.cumulative_intensity(w, spell, p), wait)[1])

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        """The inverse of `cumulative_intensity`. It is infinite if the failure never comes."""
        span = Span(0.0, self.sizes["time"])

        def excess(y: Array) -> Array:
            return jnp.log(self.cumulative_intensity(span.at(y, True), spell, p) / hazard)

        return span.at(increasing_root(excess, jnp.zeros(jax.eval_shape(excess, 0.0).shape)), True)

    def load(self, count: Array, p: Values) -> Array:
        """The load after ``count`` failures, which accumulates into a spell's exposure."""
        return jnp.ones(jnp.shape(count))

    def capacity(self, p: Any) -> Any:
        """The most failures that a system can have, from the model's inputs."""
        return np.inf

    def failure_law(self, ahead: Case, spell: Spell, p: Values) -> Law:
        """The time of the failure that lies ``ahead.more`` failures after the start of a spell."""
        return SimulatedFailure(self, ahead, spell, p)

    def spells(self, rows: Rows, p: Values) -> Spell:
        """The state at the start of each of a system's rows."""
        load = self.load(rows.count, p)
        dose = jnp.where(rows.weight > 0, load * rows.wait, 0.0)
        earlier = jnp.cumsum(jnp.concatenate([jnp.zeros(1), dose[:-1]]))
        return Spell(rows.start, rows.count, load, earlier)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        spell = self.spells(rows, p)
        failed = (rows.failed > 0) & (rows.weight > 0)
        at_failure = self.log_intensity(jnp.where(failed, rows.wait, self.sizes["time"]), spell, p)
        waited = rows.wait > 0
        hazard = self.cumulative_intensity(
            jnp.where(waited, rows.wait, self.sizes["time"]), spell, p
        )
        return jnp.where(failed, at_failure, 0.0) - jnp.where(waited, hazard, 0.0)

    def inputs_of(self, x: Any) -> Values:
        """The model's inputs alone, which need no parameters."""
        return Values(self.input_numbers | {name: x[name] for name, _ in self.input_columns})

    def arrange(self, data: Events) -> Rows:
        start, count = spell_starts(data)
        x = self.encode(data.table)
        room = np.broadcast_to(self.capacity(self.inputs_of(x)), count.shape)
        data.table.refuse(
            data.time_name,
            data.failed & (count >= room),
            lambda row: f"{data.label(row)} has more failures than its {room[row]:g} components",
        )
        cells, real = rectangle(data.unit, len(data.units))
        return Rows(
            start=start[cells],
            wait=(data.time - start)[cells],
            # A system with nothing left to fail adds nothing by being watched on.
            count=np.minimum(count, room - 1)[cells],
            failed=data.failed[cells].astype(float),
            weight=(real & (count < room)[cells]).astype(float),
            x={name: values[cells] for name, values in x.items()},
        )

    def measure(self, data: Events) -> dict[str, float]:
        watched = data.time[data.last].sum()
        if watched == 0:
            raise DataError(f"Column {data.time_name!r}: no system was watched for any time.")
        return {"time": float(watched / max(data.failed.sum(), 1))}

    def check_estimable(self, data: Events) -> None:
        if not data.failed.any():
            raise NoMaximumError(
                "No system had a failure, so the likelihood only rises as the intensity falls to "
                "0 and has no maximum. State a prior and use wo.sample."
            )

    def simulator(self, like: Events) -> EventSimulator:
        return EventSimulator(self, like)

    def advance(self, hazard: Array, spell: Spell, p: Values) -> tuple[Array, Spell]:
        """The wait that uses up a hazard, and the spell that follows."""
        wait = self.wait(hazard, spell, p)
        return wait, spell.after(
            wait, self.load(jnp.minimum(spell.count + 1, self.capacity(p) - 1), p)
        )

    def ask_failure(self, data: Events | None, k: Any, unit: Any, given: Any, at: Any) -> Question:
        """The time of failure number ``k`` in new, fitted or given systems."""
        numbers, number_ax = number_axis("k", k, least=1)
        if (numbers != np.round(numbers)).any():
            raise DataError(f"k counts failures, so it must be whole, not {k}.")
        past, positions, unit_axis = histories(data, unit, given, Events)
        conditions = Conditions(self, at, None if past is None else past.table.take(past.last))
        rows = None if past is None else self.arrange(past)
        room = np.min(self.capacity(self.inputs_of(self.encode(conditions.table))))
        if numbers.max() > room:
            raise DataError(f"There is no failure {numbers.max():g} among {room:g} components.")

        def case(which: int, condition: int, number: int) -> Case:
            at_unit, wanted = positions[which], int(numbers[number])
            own = np.zeros(0, bool) if past is None else past.unit == at_unit
            times = np.zeros(0) if past is None else past.time[own & past.failed]
            more = max(wanted - len(times), 1)
            return FailureCase(
                x=conditions.x(condition, at_unit),
                history=None if rows is None else index(rows, at_unit),
                now=0.0 if past is None else float(past.time[own][-1]),
                count=float(min(len(times), wanted - 1)),
                more=float(more),
                known=float(times[wanted - 1]) if wanted <= len(times) else -1.0,
                **radial_draws(more),
            )

        return grid(f"time of {self.event_name}", case, unit_axis, conditions.axis, number_ax)


def spell_starts(data: Events) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the time of the row before it and the number of failures before it."""
    earlier = np.cumsum(data.failed) - data.failed
    count = (earlier - earlier[data.first][data.unit]).astype(float)
    return np.where(data.first, 0.0, np.roll(data.time, 1)), count


class FailureCase(Case):
    """The time of one failure in one system."""

    costly = True

    def law(self, model: IntensityModel, theta: Theta) -> Law:
        def given(scores: Any) -> Law:
            p, exposure = model.resolve(theta, self.x, scores), jnp.zeros(())
            if self.history is not None:
                rows = self.history
                load = model.load(rows.count, model.resolve(theta, rows.x, scores))
                exposure = jnp.sum(rows.weight * load * rows.wait)
            return model.failure_law(
                self, Spell(self.now, self.count, model.load(self.count, p), exposure), p
            )

        law = over_effects(model, theta, self.history, given)
        if self.history is None:
            return law
        sliver = 1e-12 * lax.max(self.known, model.sizes["time"])
        return Happened(law, self.known >= 0, self.known - sliver, self.known)
