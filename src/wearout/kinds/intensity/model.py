"""Intensity models: the failures within a system, as a point process."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.batches import with_batches
from wearout.contract.laws import Law
from wearout.contract.model import Model
from wearout.contract.ordering import median_test
from wearout.contract.own_code import Probes, calling, overrides_any
from wearout.contract.parameters import Values
from wearout.contract.pivots import ScalePivot
from wearout.contract.questions import Case
from wearout.contract.rows import Rows, covariate_keys
from wearout.contract.tails import Span
from wearout.data import Events
from wearout.errors import DataError, NoMaximumError
from wearout.kinds.intensity.count_laws import SimulatedCount
from wearout.kinds.intensity.design import EventTest
from wearout.kinds.intensity.failure_laws import NextFailure, SimulatedFailure
from wearout.kinds.intensity.hypoexponential import Hypoexponential
from wearout.kinds.intensity.machinery import IntensityMachinery
from wearout.kinds.intensity.partial_records import (
    check_history_is_known,
    log_counts,
    period_fields,
)
from wearout.kinds.intensity.simulation import EventSimulator
from wearout.kinds.intensity.spells import (
    Spell,
    hazard_over,
    input_values,
    log_density_at,
    spell_table,
    spells_of,
)
from wearout.kinds.intensity.waits import Waits
from wearout.numerics.integrals import log_integral, log_of
from wearout.numerics.padding import rectangle
from wearout.numerics.roots import increasing_root, slope


class IntensityModel(Model):
    """The rate at which failures come within a system. Subclass it to declare your own.

    Declare the parameters and give `cumulative_intensity` as an elementwise JAX function, or else
    `intensity` or `log_intensity`, which is then integrated. The rest is derived; override
    `log_intensity` or `wait` to use a closed form. `capacity` gives the number of components.
    Units may mention ``time``, the mean wait for a failure.

    Args:
        waits: A life model, such as ``wo.Weibull()``. Scaled to a mean of 1, it is the law of the
            intensity integrated over a wait, in place of the exponential.
        bursts: Whether a share of the failures after the first follows at once, with a lognormal
            wait. Its slots are ``burst_share``, ``burst_wait`` and ``burst_sigma``.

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
    #: The parameter to which the intensity is proportional, if any. It then has exact bounds.
    proportional_to: ClassVar[str | None] = None
    #: Whether the intensity depends on the past only through the count. Later failures then have
    #: an exact law.
    memoryless: bool = False
    #: Whether a subclass's own `failure_law` is exact, so that it needs no check against a finer one.
    exact_failure_law: ClassVar[bool] = False
    _law_methods = ("cumulative_intensity", "log_intensity", "wait", "intensity")
    #: What ``waits=`` and ``bursts=`` gave, if anything.
    irregular: Waits | None = None

    def __init__(self, *contents: Any, waits: Any = None, bursts: Any = None, **slots: Any) -> None:
        options, own = {"waits": waits, "bursts": bursts}, {each.name for each in self.declare()}
        slots |= {
            name: options.pop(name) for name in own & options.keys() if options[name] is not None
        }
        law = Waits(options.get("waits"), options.get("bursts") or False)
        added = law.slots(slots)
        super().__init__(*contents, **slots)
        if law.options():
            if "log_terms" in self._own_methods():
                raise TypeError(
                    f"{type(self).__name__} has its own log_terms, so it takes no waits= or bursts=."
                )
            self.irregular, self.memoryless = law, False
            self.slots, self.pinned = self.slots + added, law.pinned()

    @property
    def laws(self) -> Any:
        """The class whose forecasts hold. A subclass's closed forms are for exponential waits."""
        return type(self) if self.irregular is None else IntensityModel

    def _shown_slots(self) -> list[Any]:
        return [slot for slot in self.slots if not slot.name.startswith("waits.")]

    def _shown_options(self) -> dict[str, Any]:
        return self.options() | ({} if self.irregular is None else self.irregular.options())

    def _among(self, data: Any) -> Self:
        model = super()._among(data)
        if self.irregular is None:
            return model
        gaps = np.zeros(0)
        if data is not None:
            start, _, waited = spell_table(data)
            gaps = (data.time - start + waited)[data.failed]
        return model.replace(irregular=self.irregular.bind(gaps))

    # What a subclass defines.

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        """The intensity of the whole system, integrated over the first ``wait`` of a spell."""
        if not self._only_intensity:
            raise NotImplementedError(
                f"{type(self).__name__} must define cumulative_intensity or intensity."
            )
        log_intensity, kinks = partial(self.log_intensity, spell=spell, p=p), self.kinks(spell, p)
        return jnp.exp(log_integral(log_intensity, wait, kinks, self.grid_level))

    def intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        """The intensity after ``wait``, when the system's age is ``spell.start + wait``."""
        return jnp.exp(self.log_intensity(wait, spell, p))

    def kinks(self, spell: Spell, p: Values) -> Any:
        """The waits after which an `intensity` jumps or bends sharply. Those below 0 are ignored."""
        return ()

    @property
    def _only_intensity(self) -> bool:
        gives = partial(overrides_any, self, IntensityModel)
        return gives("intensity", "log_intensity") and not gives("cumulative_intensity")

    @property
    def machinery(self) -> IntensityMachinery:
        return IntensityMachinery(self)

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        """The log of the intensity after ``wait``."""
        if self._only_intensity:
            return log_of(self.intensity(wait, spell, p) + jnp.zeros_like(wait))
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
        """The most failures that a system can have. ``p`` may hold only the model's inputs."""
        return np.inf

    def failure_law(self, ahead: Case, spell: Spell, p: Values) -> Law:
        """The time of the failure that lies ``ahead.more`` failures after the start of a spell."""
        if ahead.next:
            return NextFailure(self, spell, p)
        if not self.memoryless:
            return SimulatedFailure(self, ahead, spell, p)
        steps = np.arange(len(ahead.shares))
        count = spell.count + jnp.minimum(steps, ahead.more - 1)
        later = spell.replace(count=count, load=self.load(count, p))
        means = jnp.exp(-self.log_intensity(jnp.full(len(steps), self.sizes["time"]), later, p))
        return Hypoexponential(
            jnp.where(steps < ahead.more, means, 0.0), spell.start, self.sizes["time"]
        )

    def count_law(self, ahead: Case, spell: Spell, p: Values) -> Law:
        """The number of failures within ``ahead.period`` of the start of a spell."""
        return SimulatedCount(self, ahead, spell, p)

    def count_plan(self, rough: float, room: float) -> dict[str, Any]:
        """Further fields of ``ahead`` for `count_law`, such as the size of a grid.

        They fix the shapes of arrays before compiling. ``rough`` is a rough expected number of
        failures, and ``room`` the most that the system can still have.
        """
        return SimulatedCount.plan(rough, room)

    # What a user calls.

    def simulate(
        self, params: Mapping[str, float], *, like: Any, seed: Any = None, hazards: Any = None
    ) -> Events:
        """New data from the model, observed as in ``like``: earlier data, or an `EventTest`.

        ``hazards`` takes the place of the standard exponential draws, with a row for each system
        and a column for each failure. Altering some of them makes outliers.

        Examples:
            >>> model, test = wo.LoadSharing(2), wo.EventTest(1, failures=2)
            >>> model.simulate({"rate": 1, "exponent": 1}, like=test, hazards=[[1, 1]]).time
            array([1. , 1.5])
        """
        if not isinstance(like, Events | EventTest):
            raise TypeError(f"like= takes wo.Events or wo.EventTest, not {type(like).__name__}.")
        if self.machinery.is_bound:
            model = self
        elif isinstance(like, Events) or like.past is not None:
            model = self.bind(like if isinstance(like, Events) else like.past)
        else:
            # New systems have no times yet, from which the model could take its constants.
            table = like.table.assign({"time": np.ones(like.table.height)})
            model = self.learn(None).bind(Events(table.renumbered(), unit="unit", time="time"))
        theta, rng = model.complete(params), np.random.default_rng(seed)
        if hazards is None and isinstance(like, Events):
            rows = (simulator := model.machinery.tiered_simulator(like)).draw(theta, rng, 1)
        else:
            rows = (simulator := EventSimulator(model, like)).draw(theta, rng, 1, hazards)
        return simulator.to_data(jax.tree.map(lambda leaf: leaf[0], rows))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        # log intensity(wait) if the spell ends in a failure, minus the cumulative intensity.
        spell = spells_of(self, rows, p)
        failed = (rows.failed > 0) & (rows.weight > 0)
        if self.irregular is not None:
            return self._irregular_terms(rows, failed, spell, p)
        if "period" in vars(rows):
            at_failure = log_counts(self, rows, failed, spell, p)
        else:
            wait = jnp.where(failed, rows.wait, self.sizes["time"])
            at_failure = self.log_intensity(wait, spell, p)
        return jnp.where(failed, at_failure, 0.0) - hazard_over(self, rows.wait, spell, p)

    def _irregular_terms(self, rows: Rows, failed: Array, spell: Spell, p: Values) -> Array:
        law: Any = self.irregular
        tied = failed & (rows.wait + rows.waited == 0)
        hazard = hazard_over(
            self, jnp.where(tied, 0.0 if law.tie is None else law.tie, rows.wait), spell, p
        )
        wait = jnp.where(failed & ~tied, jnp.maximum(rows.wait, 1e-100), self.sizes["time"])
        terms = jnp.where(failed, log_density_at(self, wait, spell, p), -hazard)
        if law.tie is None:
            return terms
        return jnp.where(tied, law.log_tie(jnp.where(tied, hazard, 1.0)), terms)

    def arrange(self, data: Events) -> Rows:
        start, count, waited = spell_table(data)
        x = self.encode(data.table)
        room = np.broadcast_to(self.capacity(input_values(self, x)), count.shape)
        data.table.refuse(
            data.time_name,
            data.failed & (count >= room),
            lambda row: f"{data.label(row)} has more failures than its {room[row]:g} components",
        )
        check_history_is_known(self, data, x, room)
        cells, real = rectangle(data.unit, len(data.units))
        periods = (
            period_fields(data.first | (data.time > start), start, data.time)
            if data.grouped
            else {}
        )
        rows = Rows(
            **{name: values[cells] for name, values in periods.items()},
            start=start[cells],
            wait=(data.time - start)[cells],
            end=data.time[cells],
            waited=waited[cells],
            # Once all its components have failed, a system's later rows get no weight.
            count=np.minimum(count, room - 1)[cells],
            failed=data.failed[cells].astype(float),
            weight=(real & (count < room)[cells]).astype(float),
            x={name: values[cells] for name, values in x.items()},
        )
        return with_batches(self, rows, data)

    def data_cautions(self, data: Events) -> tuple[str, ...]:
        ends = data.early_ends
        if ends.any():
            for key in covariate_keys(self.encode(data.table)):
                ends &= key == np.roll(key, -1)
        if not ends.any():
            return ()
        row = int(np.argmax(ends))
        return (
            f"At {data.time[row]:g}, {data.label(row)} has a row that is no failure "
            f"({data.table.locate(row)}), and later rows in which no column that {self!r} reads has "
            "changed. The unit is taken as watched all the time. If that row marks a gap in the "
            "records, or their start, the estimates are wrong: give entry=.",
        )

    def _law_probes(self, p: Values) -> Probes:
        time, ones = self.sizes["time"], np.ones(3)
        spell = Spell(0.7 * time * ones, ones, ones, 0.7 * time * ones, 0.1 * time * ones)
        given = np.array([0.1, 1.0, 3.0])
        calls: Probes = dict.fromkeys(self._law_methods, (time * given, spell, p)) | {
            "wait": (given, spell, p)
        }
        calls |= {"kinks": (spell, p)} if self._only_intensity else {}
        return {name: (calling(name), *arguments) for name, arguments in calls.items()}

    def _probes(self, rows: Any) -> Probes:
        p = self._example_values()
        more = {"load": (calling("load"), np.ones(2), p), "capacity": (calling("capacity"), p)}
        return super()._probes(rows) | more

    def measure(self, data: Events) -> dict[str, float]:
        unwatched = np.sum(data.start - np.roll(data.time, 1) * ~data.first)
        watched = data.time[data.last].sum() - unwatched
        if watched == 0:
            raise DataError(f"Column {data.time_name!r}: no system was watched for any time.")
        return {"time": float(watched / max(data.failed.sum(), 1))}

    def check_estimable(self, data: Events) -> None:
        if not data.failed.any():
            raise NoMaximumError(
                "No system had a failure, so the likelihood only rises as the intensity falls to "
                "0 and has no maximum. Use wo.bound_without_failures, or state a prior and use "
                "wo.sample."
            )

    def pivot(self, data: Events) -> ScalePivot | None:
        if (
            [c.name for c in self.free()] != [self.proportional_to]
            or self.machinery.effect_slots
            or self.irregular
        ):
            return None
        return ScalePivot(-1.0, 2.0 * data.failed.sum(), 0 if data.failed[data.last].all() else 2)

    def simulator(self, like: Events) -> EventSimulator:
        return EventSimulator(self, like)

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        spell = spells_of(self, rows, p)
        return median_test(lambda wait: hazard_over(self, wait, spell, p), rows)
