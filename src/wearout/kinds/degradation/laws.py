"""The laws of a future value and of a monotone first passage, from the law of a change."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import Law
from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.tails import Span, other_tail
from wearout.numerics.tree import Node, Record

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel


class Step(Node):
    """The stretch of a path over which a change happens.

    Attributes:
        start, end: The unit's age at the two ends.
        value: The value of the path at the start.

    Examples:
        >>> wo.Step(start=10.0, end=25.0, value=0.9).duration
        15.0
    """

    def __init__(self, start: Any, end: Any, value: Any) -> None:
        self.start, self.end, self.value = start, end, value

    @property
    def duration(self) -> Any:
        """The length of the step."""
        return self.end - self.start


class Now(Record):
    """What is known of a unit when a forecast is made.

    Attributes:
        time, value: Its latest reading.
        steps: Its history, and ``past`` the parameters along it.
        new: Whether it has no readings. Its ``value`` is then the true one.
        start_is_known: False for a new unit of a model with an ``unseen_start``.
        side: 1 if the level asked about is reached by rising, -1 if by falling.
        measured: Whether a future value is to include the error of a reading.
        starts: Under a schedule, the times at which its steps begin. The parameters of the future
            then have a first axis over those steps.

    Examples:
        >>> Now(time=10.0, value=0.4, new=False).value
        0.4
    """

    starts: Any = None


class Asked(Record):
    """A forecast as a model may want to check it, with a row for each unit and condition.

    Attributes:
        x, starts, names: The covariates; the latest values, NaN if unseen; what to call each unit.
        level: The highest level asked about, or None for a value at a time.
        now_in_force: False for the rows that are later steps of a schedule.
        elsewhere: Whether the forecast names conditions or a geometry, or rests on no paths.
        inspected: Whether inspections are to come.
        has_steps: Whether some unit has two readings or more.
        until, waits: For a value, the last time asked about, and the time that each row runs for.
        new, past, positions: Whether the unit is new; the histories; those that are asked about.
        fitted, given: The fitted paths, if they bear on the forecast; ``given=`` as it was passed.
        assumed: The constants of the model that ``at=`` replaces in the past of ``given`` too.
    """


class Inspections(Record):
    """Inspections to come.

    Attributes:
        times: When they are, in order, on the unit's own clock. Those at infinity never come.
        detection: Laws whose CDF at a value is the chance of finding it, stacked along a first axis:
            one if the curve is known. It is None for the model's own.
        log_shares: Their log weights.
        repair_size: The reading above which a find takes the part out of service, unless any does.
        instrument: The gauge that reads a find, which the model fills in.

    Examples:
        >>> Inspections(times=np.array([10.0, 20.0]), detection=None).times.size
        2
    """

    repair_size: Any = None
    log_shares: Any = np.zeros(1)

    def log_left(self, true: Array) -> Array:
        """The log chance that an inspection leaves a part in service, as true values by curves."""
        missed = jnp.zeros((len(true), 1))
        if self.detection is not None:
            missed = jax.vmap(lambda law: law.tails(true)[1], out_axes=1)(self.detection)
        if self.repair_size is not None:
            short = self.instrument.log_tails(self.repair_size, true)[0][:, None]
            missed = jnp.logaddexp(missed, other_tail(jnp.minimum(missed, -1e-40)) + short)
        return jnp.maximum(missed, -700.0)


def step_values(past: Values, k: Any) -> Values:
    """The parameters in step ``k`` of a history. Those that are scalars hold in every step.

    Examples:
        >>> float(step_values(Values({"drift": np.array([1.0, 3.0])}), 1).drift)
        3.0
    """
    return Values(
        {name: v[k] if jnp.ndim(v) else v for name, v in jax.tree.map(jnp.asarray, past).items()}
    )


def with_values(rows: Rows, values: Array) -> Rows:
    """One unit's steps with new readings: each ends at its value, and the next starts there.

    Examples:
        >>> rows = with_values(Rows(before=np.zeros(2)), np.array([1.0, 3.0]))
        >>> rows.before.tolist(), rows.after.tolist()
        ([0.0, 1.0], [1.0, 3.0])
    """
    return rows.replace(before=jnp.concatenate([rows.before[:1], values[:-1]]), after=values)


class ValueLaw(Law):
    """The law of a path's value at the end of a step, from the model's law of a change.

    Examples:
        >>> model = wo.WienerProcess().without_data()
        >>> p = model.resolve(model.complete({"drift": 2, "sigma": 1}), {})
        >>> np.exp(ValueLaw(model, Step(0.0, 3.0, 1.0), p).tails(1.0 + 2 * 3)).round(6)
        array([0.5, 0.5])
    """

    def __init__(self, model: "DegradationModel", step: Step, p: Values) -> None:
        self.model, self.step, self.p = model, step, p
        self.one_sided = model.monotone and model.machinery.forward > 0
        self.span = Span(step.value, model.sizes["value"])

    def inside(self, x: Array) -> tuple[Array, Array]:
        change = self.model.machinery.forward * (x - self.step.value)
        if self.model.machinery.forward > 0:
            return self.model.log_tails(change, self.step, self.p)
        fallen = change > 0
        less, more = self.model.log_tails(
            jnp.where(fallen, change, self.span.size), self.step, self.p
        )
        return jnp.where(fallen, more, 0.0), jnp.where(fallen, less, -jnp.inf)


class MonotonePassage(Law):
    """The time at which a monotone path reaches a level: P(T <= t) = P(change by t > distance).

    Examples:
        >>> model, now = wo.GammaProcess().without_data(), Now(time=0.0, value=2.0)
        >>> MonotonePassage(model, 5.0, now, Values({})).distance
        3.0
    """

    def __init__(self, model: "DegradationModel", level: Array, now: Now, p: Values) -> None:
        self.model, self.p, self.value = model, p, now.value
        self.distance = model.machinery.forward * (level - now.value)
        self.span = Span(now.time, model.sizes["time"])

    def inside(self, x: Array) -> tuple[Array, Array]:
        step = Step(self.span.origin, x, self.value)
        ahead = self.distance > 0
        distance = jnp.where(ahead, self.distance, self.model.sizes["value"])
        short, beyond = self.model.log_tails(distance, step, self.p)
        return jnp.where(ahead, beyond, 0.0), jnp.where(ahead, short, -jnp.inf)


class Unless(Law):
    """The law of a time, or a point mass at the present where ``come`` says that it has passed."""

    closed = True

    def __init__(self, law: Law, come: Array) -> None:
        self.law, self.come, self.span = law, come, law.span

    def inside(self, x: Array) -> tuple[Array, Array]:
        lower, upper = self.law.tails(x)
        return jnp.where(self.come, 0.0, lower), jnp.where(self.come, -jnp.inf, upper)


class Rounded(Law):
    """A law rounded to the gauge's readings, ``mark + k * resolution`` for whole k."""

    one_sided = False

    def __init__(self, law: Law, mark: Array, resolution: Any) -> None:
        self.law, self.mark, self.resolution = law, mark, resolution
        self.span = Span(mark, law.span.size)

    def inside(self, x: Array) -> tuple[Array, Array]:
        steps = jnp.floor((x - self.mark) / self.resolution + 1e-9) + 0.5
        return self.law.tails(self.mark + self.resolution * steps)

    def quantile(self, probability: Any) -> Array:
        steps = (self.law.quantile(probability) - self.mark) / self.resolution
        return self.mark + self.resolution * jnp.round(steps)
