"""A model of paths as inference and forecasts use it, where every reading is the true value."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.machinery import Machinery
from wearout.contract.ordering import Ordered, class_keys
from wearout.contract.parameters import Values
from wearout.contract.ranges import Range
from wearout.contract.replay import recorded
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.data import Paths
from wearout.errors import DataError, warn
from wearout.kinds.degradation import exposure, records, screening, sizes
from wearout.kinds.degradation.earlier import Bridge
from wearout.kinds.degradation.gauges import NORMAL, as_score
from wearout.kinds.degradation.laws import Asked, Now, Rounded, Step, step_values, with_values
from wearout.kinds.degradation.readings import Instrument, ReadingLaw
from wearout.kinds.degradation.records import StepRows
from wearout.kinds.degradation.simulation import stopping_limit
from wearout.kinds.life.detection import stacked_curves
from wearout.kinds.life.laws import LifeLaw
from wearout.numerics.padding import rectangle

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

#: The prefixes of the parameters of a gauge, and of a detection curve.
GAUGE, DETECTION = "gauge.", "detection."


class PathMachinery(Machinery["DegradationModel"]):
    """Each step's change is seen exactly. Subclasses say what follows where it is not.

    One that has ``unfound_law(level, plan, now, p)`` takes inspections to come. One that has
    ``with_geometry(geometry)`` and ``checked_geometry(geometry)`` takes a forecast's ``geometry=``.

    Examples:
        >>> wo.GammaProcess().machinery.exact_readings
        True
    """

    #: Whether the true value is hidden, and integrated out by `GridFilter`.
    is_filtered = False
    #: Whether a forecast starts from the last reading. If not, it follows the unit's fitted curve.
    from_last_reading = True
    #: Whether `earlier_law` is exact, and so does not depend on the grid.
    exact_earlier_law = False
    #: Whether the passage law itself allows for a crossing before the last reading.
    looks_back = False

    # The start and the gauge.

    @property
    def added(self) -> tuple[str, ...]:
        """Those of "noise", "relative_noise" and "initial" that a keyword has added."""
        return self.model._added

    @property
    def unseen_start(self) -> bool:
        """Whether the path starts unseen at time 0, so that a unit's first reading is modelled too."""
        return "initial" in self.added

    @property
    def has_errors(self) -> bool:
        """Whether a reading has an error other than rounding."""
        model = self.model
        return model._has_noise or model.gauge is not None or bool({*self.added} - {"initial"})

    @property
    def exact_readings(self) -> bool:
        """Whether a reading is the true value."""
        return not self.has_errors and self.model.resolution is None

    @property
    def has_own_errors(self) -> bool:
        """Whether the model has its own `log_terms`, so that the law of a reading is unknown."""
        return False

    @property
    def destructive(self) -> bool:
        """Whether reading a unit destroys it."""
        return False

    @property
    def has_gaps(self) -> bool:
        """Whether censored or unsized records, such as "<10", make the true value a hidden state."""
        return self.model._has_gaps

    def with_gaps(self, data: Any = None) -> "DegradationModel":
        """The model, switched to a hidden state if these data need one, or if ``data`` is None."""
        needed = data is None or (data.found & ~data.plain & ~data.failed).any()
        if not needed or self.is_filtered or self.looks_back or not self.from_last_reading:
            return self.model
        return self.model.replace(_has_gaps=True)

    def instrument(self, p: Values) -> Instrument:
        """The gauge at some parameters. With no error it has a negligible one."""
        model = self.model
        found = model.detection and LifeLaw(model.detection, p.part(DETECTION))
        if model.gauge is not None:
            return Instrument(model.gauge, p.part(GAUGE), model.resolution, found)
        noise = p.noise if model._declares_noise or "noise" in self.added else 0.0
        own = {"noise": jnp.hypot(noise, 1e-7 * model.sizes["value"])}
        own |= {"relative": p.relative_noise} if "relative_noise" in self.added else {}
        return Instrument(NORMAL, Values(own), model.resolution, found)

    def detection_curves(self, p: Values) -> dict[str, Any]:
        """The fields of `Inspections` that say what the model's own curve would find."""
        return stacked_curves(self.model.detection, p.part(DETECTION), self.model._curve_draws)

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("initial",) * self.unseen_start

    # The path.

    @property
    def forward(self) -> int:
        """-1 for a falling monotone path, else 1: ``change = forward * (after - before)``."""
        return (self.model.sign or 1) if self.model.monotone else 1

    @property
    def never_turns_back(self) -> bool:
        """Whether the true value only wears one way."""
        return self.model.monotone

    @property
    def paced_slot(self) -> Slot | None:
        """The slot of an ``acceleration`` that depends on covariates, if there is one."""
        return next((s for s in self.model.slots if s.name == "acceleration" and s.relations), None)

    def within(self, value: Array) -> Array:
        """The nearest value that a path can take. A filter's grid may reach beyond those."""
        least = 1e-6 * self.model.sizes["level"]
        return jnp.maximum(value, least) if self.model.stays_positive else value

    # The data.

    def check(self, data: Paths) -> None:
        """Refuse records that the model cannot have produced."""
        self.check_design(data)
        records.check(self.model, data)
        if not (self.repeats_may_differ and data.fixed == "time"):
            why = f"{self.model!r} has no error of reading (noise=) to explain that"
            data.refuse_repeats("time", f", and {why}")
        exposure.check_history(self.model, data)
        if self.model.monotone and not self.has_errors and (self.has_gaps or not self.is_filtered):
            records.check_monotone(self.model, data)
        if self.model.stays_positive and self.exact_readings:
            cause = f"a path of {type(self.model).__name__} stays above 0"
            data.table.refuse(data.value_name, data.sized & (data.value <= 0), cause)

    def check_design(self, data: Paths) -> None:
        """Refuse times that were measured at fixed values."""
        records.refuse_fixed_values(self.model, data)

    @property
    def repeats_may_differ(self) -> bool:
        """Whether a unit may have several readings at one time, which differ by their errors."""
        return self.has_errors or (self.is_filtered and not self.exact_readings)

    @property
    def tight_padding(self) -> bool:
        """Whether a step takes so long to evaluate that padding should be kept small."""
        return bool(self.integrated_slots) or self.model.resolution is not None or self.is_filtered

    def modelled_rows(self, data: Any) -> np.ndarray:
        """True for the rows of the data that have a term in the likelihood."""
        stepwise = self.from_last_reading and isinstance(data, Paths)
        return ~data.first | self.unseen_start | (not stepwise)

    def steps(self, data: Paths) -> Rows:
        """The readings as padded steps, in arrays of units by steps, before `prepare`."""
        model = self.model
        model.check_paths(data)
        ends = np.flatnonzero(~data.first | data.last | self.unseen_start)
        cells, real = rectangle(data.unit[ends], len(data.units), self.tight_padding)
        cells = ends[cells]
        if self.unseen_start:
            rows = self.rows_at(data, cells, real)
            return rows.replace(start=np.where(data.first[cells], 0.0, rows.start))
        # A unit with a single reading has no step to repeat, so it is padded with a made-up one.
        rows, lone = self.rows_at(data, cells, real & ~data.first[cells]), data.first[cells] / 100
        end, change = model.sizes["time"] * lone, (model.sign or 1) * model.sizes["value"] * lone
        return rows.replace(end=rows.end + end, after=rows.after + change)

    def rows_at(self, data: Paths, cells: np.ndarray, real: np.ndarray) -> StepRows:
        """The steps that end at some rows of the data."""
        earlier = np.where(data.first[cells], cells, cells - 1)
        x, slot = self.model.encode(data.table), self.paced_slot
        if slot is not None and data.history is not None:
            x |= exposure.within_steps(slot, data)
        own = {name: values[cells] for name, values in x.items()}
        if slot is not None:
            own |= exposure.history_of(slot, x, earlier, data.time[earlier] * real)
        return StepRows(
            **records.rare_fields(data, cells),
            start=data.time[earlier],
            end=data.time[cells],
            before=data.value[earlier],
            after=data.value[cells],
            found=data.found[cells].astype(float),
            weight=real.astype(float),
            by_value=data.fixed == "value",
            x=own,
        )

    def prepare(self, rows: Rows) -> Rows:
        """Add whatever the likelihood needs that no parameter changes, so it is computed once."""
        return rows

    # The likelihood.

    def changes(self, rows: Rows) -> tuple[Array, Step]:
        """Each step's change, in the direction of wear if paths are monotone, and the step itself."""
        return self.forward * (rows.after - rows.before), Step(rows.start, rows.end, rows.before)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        """The log density of each of one unit's readings, given those before it."""
        return self.model.log_density(*self.changes(rows), p)

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        if not rows.any_failed:
            return self.model.log_terms(rows, p)
        return self.terms_with_failure(records.Failure.of(self.model, rows, p))

    def terms_with_failure(self, failure: records.Failure) -> Array:
        """One unit's terms. A failure's is the passage density, given the readings before it."""
        counts, k, time, level, now, p = failure
        law = self.passage(level, now, p)
        terms = jnp.where(counts > 0, 0.0, self.model.log_terms(now.steps, now.past))
        return terms.at[k].add(jnp.where(counts[k] > 0, law.log_density(time), 0.0))

    def has_grid(self, rows: Rows) -> bool:
        failures = rows.any_failed and self.has_forecast_grid(True)
        return bool(super().has_grid(rows) or self.is_filtered or failures)

    def likelihood_covers(self) -> str:
        if self.from_last_reading and not self.unseen_start:
            return "each unit's readings after its first"
        return super().likelihood_covers()

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        """The residual of each step as a normal score, positive where the change was large."""
        return self.forward * as_score(*self.model.log_tails(*self.changes(rows), p))

    # Simulation.

    def tiered_simulator(self, like: Any) -> Any:
        # Tests that were stopped at a limit may all run longer in a replicate.
        if isinstance(like, Paths) and stopping_limit(like) is not None:
            return self.model.simulator(like)
        return super().tiered_simulator(like)

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        """One unit's steps, simulated from its first reading."""
        return with_values(rows, self.draw_path(rows, p, rows.before[0], jax.random.split(key)[0]))

    def draw_path(self, rows: Rows, p: Values, start: Array, key: Array) -> Array:
        """The true value at the end of each of one unit's steps."""
        model, size = self.model, len(rows.weight)

        def one_step(value: Array, row: Any) -> tuple[Array, Array]:
            k, begin, end, own_key = row
            step = Step(begin, jnp.where(end > begin, end, begin + model.sizes["time"]), value)
            change = model.draw_change(own_key, step, step_values(p, k))
            if model.monotone:
                # A change lost to rounding would give a zero step, which a monotone model refuses.
                change = jnp.maximum(change, 1e-15 * (jnp.abs(value) + model.sizes["value"]))
            return (value + self.forward * jnp.where(end > begin, change, 0.0),) * 2

        each = np.arange(size), rows.start, rows.end, jax.random.split(key, size)
        return jax.lax.scan(one_step, start, each)[1]

    # Forecasts.

    def has_forecast_grid(self, passage: bool) -> bool:
        """Whether `passage_law`, or else `value_law`, depends on ``grid_level``."""
        model = self.model
        return model._is_simulated or (passage and not (model.monotone or model.exact_passage_law))

    def from_true_value(self, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
        """Average ``law(now)`` over the true values that the readings, or the start's law, allow."""
        return law(now)

    def passage(self, level: Array, now: Now, p: Values) -> Law:
        """The law of the time at which the true value first reaches a level, given the readings."""
        return self.from_true_value(now, p, lambda true: self.model.passage_law(level, true, p))

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        """The law of the true value at a time within step ``k``, given all the readings."""
        return Bridge(self.model, time, k, now)

    def as_read(self, true: Law, now: Now, p: Values) -> Law:
        """The law of what the gauge would read of a true value."""
        law, step = (
            ReadingLaw(true, self.instrument(p)) if self.has_errors else true,
            self.model.resolution,
        )
        return law if step is None else Rounded(law, now.value, step)

    def side_of(self, level: float, origin: float) -> int:
        """1 if paths that start at ``origin`` reach a level by rising, -1 if by falling."""
        model = self.model
        if model.stays_positive and level <= 0:
            raise DataError(
                f"A path of {type(model).__name__} stays above 0, so the level must too."
            )
        if model.monotone or model._direction_given:
            return model.sign or 1
        return 1 if level >= origin else -1

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        """The time and value at which a new unit starts. With an unseen start the value is a dummy."""
        sizes, positive = self.model.sizes, self.model.stays_positive
        if self.unseen_start:
            return 0.0, sizes["level"] * positive
        if data is None:
            if positive:
                raise DataError("Say where the new path starts: give start=(time, value).")
            return 0.0, 0.0
        times, values = data.time[data.first], data.value[data.first]
        start = float(np.median(times)), float(np.median(values))
        if times.std() > 0.03 * sizes["time"] or values.std() > 0.03 * sizes["value"]:
            warn(
                f"The units' first readings differ. A new unit is taken to start at their median, "
                f"{start[1]:g} at time {start[0]:g}, with no allowance for that spread. Give "
                "start=(time, value) to choose."
            )
        return start

    def continued(self, theta: Theta, rows: Rows) -> tuple[Rows, np.ndarray]:
        """The records to forecast from, and a mask of the units whose start is unlike the fleet's."""
        return rows, np.zeros(len(rows.weight), bool)

    def check_schedule(self, given: dict[str, Any]) -> None:
        """Refuse a schedule of future conditions that the forecasts cannot follow."""
        if self.paced_slot is None:
            raise DataError(
                f"A schedule needs a relation in acceleration=, which {self.model!r} lacks."
            )
        changing = [name for name, values in given.items() if len(set(np.ravel(values))) > 1]
        exposure.refuse_unpaced(self.model, changing, "in the schedule")

    def under_schedule(self, starts: np.ndarray, now: float) -> tuple[Any, np.ndarray | None]:
        """The steps of a schedule whose conditions the laws receive, and their `Now.starts`."""
        return np.searchsorted(starts, now, "right") - 1, None

    def forecast_cautions(self, theta: Theta, asked: Asked) -> list[str]:
        """What to warn of in a forecast, at the estimates. It may refuse one too."""
        if asked.level == np.inf:
            raise DataError("The threshold must be finite, not inf.")
        return []

    # Searches, checks and summaries.

    @recorded
    def sized_by(self, theta: Theta) -> "DegradationModel":
        return self.model.replace(sizes=sizes.implied_by(self.model, theta))

    def of_unknown_sign(self) -> list[str]:
        """The coefficients of relations in real parameters, such as a drift, whose sign is open."""
        signed = (slot for slot in self.model.slots if type(slot.parameter.range) is Range)
        return [name for slot in signed for name in slot.relation_names()]

    def unexplained_rows(self, data: Any) -> Callable[..., Any] | None:
        return screening.unexplained_rows(self.model, data)

    def ordered_residuals(self, data: Paths) -> Ordered:
        """By the number of the reading, then the covariates, then the value before it."""
        rows = self.model.arrange(data)
        real, origin = np.asarray(rows.weight) > 0, np.flatnonzero(self.modelled_rows(data))
        keys = [np.nonzero(real)[1], *class_keys(data.table, self.model.columns, origin)]
        by_value = self.from_last_reading and isinstance(data, Paths)
        keys.append(data.value[origin - 1] if by_value else data.time[origin])
        return Ordered(rows, np.flatnonzero(real), origin, keys)

    def derived_about(self, name: str, data: Any) -> str:
        if not name.endswith(exposure.TESTED) or self.paced_slot is None:
            return super().derived_about(name, data)
        return exposure.tested_condition(self.paced_slot, data)
