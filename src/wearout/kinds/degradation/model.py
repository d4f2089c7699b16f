"""Degradation models: the law of the change in a path over one step."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.batches import with_batches
from wearout.contract.declaration import Theta
from wearout.contract.laws import Law, Mixed, normal_tails
from wearout.contract.ordering import Ordered, class_keys
from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import Values
from wearout.contract.queries import of_unknown_sign, ordered_residuals
from wearout.contract.ranges import Range
from wearout.contract.replay import recorded
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.contract.tails import Span, log_density_from, log_odds, other_tail, quantile_from
from wearout.data import GrowthRates, Paths
from wearout.errors import DataError, warn
from wearout.kinds.degradation import exposure, hidden, records, rounding, sizes
from wearout.kinds.degradation.earlier import Bridge
from wearout.kinds.degradation.gauged import GaugedModel
from wearout.kinds.degradation.gauges import as_score
from wearout.kinds.degradation.grid_filter import GridFilter
from wearout.kinds.degradation.laws import (
    Asked,
    Inspections,
    MonotonePassage,
    Now,
    Rounded,
    Step,
    ValueLaw,
    with_values,
)
from wearout.kinds.degradation.passage import continuous_passage
from wearout.kinds.degradation.readings import ReadingLaw
from wearout.kinds.degradation.simulation import PathSimulator
from wearout.numerics import quadrature
from wearout.numerics.padding import rectangle
from wearout.numerics.tree import index

__all__ = ["DegradationModel", "Step"]
Direction = Literal["rising", "falling"] | None
_SIGNS = {None: None, "rising": 1, "falling": -1}


class DegradationModel(GaugedModel):
    """A path that changes by random steps. Subclass it to declare your own.

    Declare the parameters and give `log_cdf`, the law of the change over a `Step` of any length,
    as an elementwise JAX function. The density, forecasts and simulation are derived; override
    `log_survival`, `log_density` or `quantile` to use a closed form. Units may mention ``time``,
    the length of a test, ``value``, the change over a test, and ``level``, a typical reading.

    Set ``monotone = True`` if the path never turns back. Changes are then counted in the
    direction of wear, so the same model serves rising and falling paths. Otherwise the path is
    taken to be continuous, and may cross a threshold between readings and come back.

    Args:
        direction: "rising" or "falling": the way of wear, and so the side from which a threshold
            is reached. By default it is read from the data.
        noise, relative_noise: The standard deviations of the error in a reading, and in its
            logarithm. ``wo.Free()`` estimates one. The true value is then hidden.
        gauge: A `Gauge` in place of those two, such as `StudentGauge`.
        resolution: The step to which readings are rounded.
        detection: A life model whose CDF at a value is the chance of finding it, or the result of
            `detection_curve` or of a fit, whose estimates are then held fixed.
        initial: The true value at time 0: a number, ``wo.Free()``, or ``wo.PerUnit()`` for a normal
            law. By default the model is conditional on each unit's first reading.

    Examples:
        >>> from jax.scipy.stats import norm
        >>> class Walk(wo.DegradationModel):
        ...     sigma = wo.positive("value / time**0.5")
        ...     def log_cdf(self, change, step, p):
        ...         return norm.logcdf(change / (p.sigma * step.duration**0.5))
        >>> data = wo.Paths(unit=[1, 1, 1], time=[0, 1, 2], value=[0, 2, 0])
        >>> round(wo.fit(Walk(), data).params["sigma"], 6)
        2.0
    """

    data_type = Paths
    monotone: ClassVar[bool] = False
    #: Whether the model takes times measured at fixed values.
    takes_fixed_values: ClassVar[bool] = False
    #: Whether a forecast starts from the last reading. If not, it follows the unit's fitted curve.
    from_last_reading: ClassVar[bool] = True
    #: Whether a subclass's own `earlier_law` is exact, so that it does not depend on ``grid_level``.
    exact_earlier_law: ClassVar[bool] = False
    #: Whether reading a unit destroys it.
    destructive: bool | None = False
    #: Whether its passage from uncertain readings covers a crossing in the past.
    looks_back: ClassVar[bool] = False
    #: Whether it has an `unfound_law`.
    takes_inspections: ClassVar[bool] = False
    #: Whether its laws follow a schedule of future conditions, by `Now.starts`.
    takes_schedules: ClassVar[bool] = False
    #: Whether records that give no value, such as "<10", have put the true one on a grid.
    has_gaps = False
    #: The encoded covariates of the acceleration at a tested condition.
    tested_x: Any = None
    _direction_given = False
    _law_methods = ("log_cdf", "log_survival", "log_tails", "log_density", "quantile")

    def __init__(self, *contents: Any, direction: Direction = None, **options: Any) -> None:
        if direction not in _SIGNS:
            raise ValueError(f"direction= is 'rising' or 'falling', not {direction!r}.")
        self.sign, self._direction_given = _SIGNS[direction], direction is not None
        super().__init__(*contents, **options)
        if self.is_filtered:
            self.grid_tolerance, self.cost_of_a_row = 0.01, 100.0
            if self.exact_readings:
                raise TypeError(
                    "initial= and detection= need an error of reading too: give noise= or gauge=."
                )

    @property
    def is_filtered(self) -> bool:
        """Whether the true value is hidden, and found on a grid."""
        others = self.added or self.detection is not None or self.has_gaps
        return bool(
            self.has_errors or others or (self.resolution is not None and not self.monotone)
        )

    def _with_gaps(self, data: Any = None) -> Self:
        """The same model, in a form that takes these records or, with no data, any."""
        needed = data is None or (data.found & ~data.plain & ~data.failed).any()
        if not needed or self.is_filtered or self.looks_back or not self.from_last_reading:
            return self
        return self.replace(has_gaps=True, grid_tolerance=0.01, cost_of_a_row=100.0)

    @property
    def _only_rounded(self) -> bool:
        return self.resolution is not None and self.monotone and not self.is_filtered

    @property
    def tight_padding(self) -> bool:
        """Whether a step takes so long to evaluate that padding should be kept small."""
        return bool(self.integrated_slots) or self.resolution is not None or self.is_filtered

    @property
    def takes_repeats(self) -> bool:
        """Whether a unit may have several readings at one time, which differ by their errors."""
        return self.has_errors or (self.is_filtered and not self.exact_readings)

    @property
    def paced_slot(self) -> Slot | None:
        """The slot of an ``acceleration`` that depends on covariates, if there is one."""
        return next((s for s in self.slots if s.name == "acceleration" and s.relations), None)

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p, slot = super().resolve(theta, x, scores), self.paced_slot
        return p if slot is None else exposure.along_steps(slot, theta, x, p)

    def log_cdf(self, change: Array, step: Step, p: Values) -> Array:
        """The log of the probability that the path changes by at most ``change``."""
        raise NotImplementedError(f"{type(self).__name__} must define log_cdf(change, step, p).")

    def log_survival(self, change: Array, step: Step, p: Values) -> Array:
        """The log of the probability that the path changes by more than ``change``."""
        return other_tail(self.log_cdf(change, step, p))

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        """`log_cdf` and `log_survival` together."""
        return self.log_cdf(change, step, p), self.log_survival(change, step, p)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        """The log density of the change."""
        return log_density_from(lambda at: self.log_tails(at, step, p), change)

    def quantile(self, probability: Array, step: Step, p: Values) -> Array:
        """The change that is not exceeded with this probability."""
        span = Span(0.0, self.sizes["value"])
        return quantile_from(
            lambda at: self.log_tails(at, step, p), log_odds(probability), span, self.monotone
        )

    @property
    def forward(self) -> int:
        """-1 for a falling monotone path, else 1: ``change = forward * (after - before)``."""
        return (self.sign or 1) if self.monotone else 1

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        """The mean and the standard deviation of the change, roughly. They place a filter's grid."""
        scores, log_weights = quadrature.standard_normal(5)
        changes = self._at_odds(jnp.subtract(*normal_tails(jnp.asarray(scores[:, 0]))), step, p)
        mean = jnp.tensordot(np.exp(log_weights), changes, 1)
        variance = jnp.tensordot(np.exp(log_weights), (changes - mean) ** 2, 1)
        return mean, jnp.sqrt(variance + (1e-12 * self.sizes["value"]) ** 2)

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        """A change with a probability of at most exp(-depth) below it, and one with as little above."""
        low, high = self._at_odds(jnp.stack([-depth, depth]), step, p)
        return low, high

    def _at_odds(self, odds: Array, step: Step, p: Values) -> Array:
        span = Span(0.0, self.sizes["value"])

        def one(own: Array) -> Array:
            return quantile_from(lambda at: self.log_tails(at, step, p), own, span, self.monotone)

        far = 1e6 * (self.sizes["value"] + self.sizes["level"])
        return jnp.clip(jax.vmap(one)(odds), -far, far)

    def within(self, value: Array) -> Array:
        """The nearest value that a path can take. A filter's grid may reach beyond those."""
        return value

    def start_law(self, rows: Rows, p: Values, error: Any) -> hidden.Start:
        """The true value at a unit's start, given the sd of the ``error`` of its first reading."""
        if self.unseen_start:
            least = 1e-9 * self.sizes["value"]
            return hidden.Start(p.initial, jnp.hypot(p.get("initial.sd", 0.0), least))
        if not self.monotone:
            return hidden.Start(rows.before[0], error)
        # Wear is counted from 0 at time 0. A reading with an error would hardly be so near that.
        away = (1e3 * rows.before[0] / error) ** 2 + (1e6 * rows.start[0] / self.sizes["time"]) ** 2
        return hidden.Start(rows.before[0], error, jnp.sqrt(1e-12 - jnp.expm1(-away)))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if self.is_filtered:
            total = GridFilter(self, rows, p, self.grid_level).log_likelihood()
            return jnp.zeros(len(rows.weight)).at[0].set(total)
        if self._only_rounded:
            return rounding.chain_of(self, rows, p).log_terms()
        step, change = _steps(rows, self.forward)
        return self.log_density(change, step, p)

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        if "bound" not in vars(rows) or not rows.any_failed:
            return self.log_terms(rows, p)
        return records.terms_with_failure(self, rows, p)

    def has_grid(self, rows: Rows) -> bool:
        failures = vars(rows).get("any_failed") and self.has_forecast_grid(True)
        return bool(super().has_grid(rows) or self.is_filtered or failures)

    def data_cautions(self, data: Any) -> tuple[str, ...]:
        return getattr(data, "doubts", ())

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        return hidden.start_moments(self, rows, p)

    def likelihood_covers(self) -> str:
        if self.from_last_reading and not self.unseen_start:
            return "each unit's readings after its first"
        return super().likelihood_covers()

    def has_forecast_grid(self, passage: bool) -> bool:
        """Whether `passage_law`, or else `value_law`, depends on ``grid_level``."""
        return passage and not self.monotone

    def _law_probes(self, p: Values) -> Probes:
        time, value, level = (self.sizes.get(k, 1.0) for k in ("time", "value", "level"))
        step, change = Step(0.3 * time, 0.6 * time, level), value * np.array([0.1, 0.3, 0.9])
        ends = {"start": step.start, "end": step.end, "before": level, "after": level + change}
        rows = Rows(**{k: v + np.zeros(3) for k, v in ends.items()}, weight=np.ones(3), x={})
        now = Now(
            time=step.end,
            value=level,
            steps=rows,
            past=p,
            new=False,
            side=1.0,
            measured=False,
            start_is_known=True,
        )
        calls = dict.fromkeys(self._law_methods, (change, step, p)) | {
            "quantile": (np.array([0.1, 0.5, 0.9]), step, p),
            "draw_change": (jax.random.key(0), step, p),
            "log_terms": (rows, p),
            "value_law": (time, now, p),
            "passage_law": (level + value, now, p),
        }
        return {name: (calling(name), *arguments) for name, arguments in calls.items()}

    def scores(self, rows: Rows, p: Values) -> Array:
        """The residual of each step as a normal score, positive where the change was large."""
        if self.is_filtered:
            return GridFilter(self, rows, p, 0).scores()
        step, change = _steps(rows, self.forward)
        if self.resolution is not None:
            change = jnp.maximum(change, self.resolution / 4)
        return self.forward * as_score(*self.log_tails(change, step, p))

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        if self.is_filtered:
            raise TypeError(f"The residuals of {self!r} have no exact median, so no test of signs.")
        if "bound" in vars(rows):
            raise DataError("A test of signs needs readings that are not censored.")
        return self.scores(rows, p), rows.weight * rows.found > 0

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        """The law of the true value at a later time."""
        return ValueLaw(self, Step(now.time, time, now.value), p)

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        """The law of the true value at a time within step ``k`` of its history, given all of that."""
        return (hidden.between_readings if self.is_filtered else Bridge)(self, time, k, now)

    def as_read(self, true: Law, now: Now, p: Values) -> Law:
        """The law of what the gauge would read of a true value."""
        law = ReadingLaw(true, self.instrument(p)) if self.has_errors else true
        return law if self.resolution is None else Rounded(law, now.value, self.resolution)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        """The law of the time at which the true value first reaches a level."""
        if self.monotone:
            return MonotonePassage(self, level, now, p)
        return continuous_passage(
            lambda change, step: self.log_tails(change, step, p), level, now, self
        )

    def unfound_law(self, level: Array, plan: Inspections, now: Now, p: Values) -> Law:
        """The law of the time at which the path reaches a level that no inspection has prevented."""
        raise NotImplementedError

    def side_of(self, level: float, origin: float) -> int:
        """1 if paths that start at ``origin`` reach a level by rising, -1 if by falling."""
        if self.monotone or self._direction_given:
            return self.sign or 1
        return 1 if level >= origin else -1

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        """The time and the value at which a new unit starts."""
        if data is None or self.unseen_start:
            return 0.0, 0.0
        times, values = data.time[data.first], data.value[data.first]
        start = float(np.median(times)), float(np.median(values))
        if times.std() > 0.03 * self.sizes["time"] or values.std() > 0.03 * self.sizes["value"]:
            warn(
                f"The units' first readings differ. A new unit is taken to start at their median, "
                f"{start[1]:g} at time {start[0]:g}, with no allowance for that spread. Give "
                "start=(time, value) to choose."
            )
        return start

    def from_true_value(self, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
        """Average ``law(now)`` over the true values that the readings, or the start's law, allow."""
        if self.is_filtered and not (now.new and now.start_is_known):
            return hidden.over_true_values(self, now, p, law)
        if now.new or not self._only_rounded:
            return law(now)
        log_weights = rounding.chain_of(self, now.steps, now.past).at_last_reading()
        # Several points in each sub-step, because a short way ahead the law is narrower than one.
        log_weights = jnp.repeat(log_weights, 2) - np.log(2)
        ends = rounding.edges(len(log_weights), self.resolution)
        values = now.value + self.forward * (ends[1:] + ends[:-1]) / 2
        return Mixed(jax.vmap(lambda value: law(now.replace(value=value)))(values), log_weights)

    def continued(self, theta: Theta, rows: Rows) -> tuple[Rows, np.ndarray]:
        """The records from which to forecast, and which units do not start as the fitted ones did."""
        return rows, np.zeros(len(rows.weight), bool)

    def level_cautions(self, level: float, data: Paths) -> tuple[str, ...]:
        """What to warn of when the time to a level is forecast from a fit to these data."""
        return ()

    def forecast_cautions(self, theta: Theta, asked: Asked) -> list[str]:
        """What else to warn of in a forecast, at the estimates. It may refuse one too."""
        if asked.level == np.inf:
            raise DataError("The threshold must be finite, not inf.")
        return []

    def checked_geometry(self, geometry: Any) -> Any:
        """A forecast's ``geometry=``, ready for `with_geometry`."""
        raise TypeError(f"geometry= is for wo.CrackGrowth, and {type(self).__name__} has none.")

    def with_geometry(self, geometry: Any) -> Self:
        """The same model in a part of another shape."""
        raise NotImplementedError

    def draw_change(self, key: Array, step: Step, p: Values) -> Array:
        """A random change over one step, by inversion."""
        return self.quantile(jax.random.uniform(key, minval=1e-16), step, p)

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        """One unit's steps, simulated from its first reading."""
        if self.is_filtered:
            return hidden.draw_readings(self, rows, p, key)
        (key, within), first = jax.random.split(key), rows.before[0]
        step = 0.0 if self.resolution is None else self.resolution
        true = first + step * (jax.random.uniform(within) - 0.5)
        values = hidden.draw_path(self, rows, p, true, key)
        if self.resolution is not None:
            values = first + self.resolution * jnp.round((values - first) / self.resolution)
        return with_values(rows, values)

    def prepare(self, rows: Rows) -> Rows:
        """Add whatever the likelihood needs that no parameter changes, so it is computed once."""
        return rows

    def check_paths(self, data: Paths) -> None:
        """Refuse readings that the model cannot have produced."""
        if data.fixed == "value" and not self.takes_fixed_values:
            raise DataError(
                f"{type(self).__name__} models values read at fixed times, and these paths have "
                "fixed='value'. Swap time= and value= to model the time as a function of the "
                "value, or use wo.CrackGrowth."
            )
        records.check(self, data)
        if not (self.takes_repeats and data.fixed == "time"):
            why = f"{self!r} has no error of reading (noise=) to explain that"
            data.refuse_repeats("time", f", and {why}")
        exposure.check_history(self, data)
        if self.monotone and not self.has_errors and data.sized.any():
            known = data.sized & (data.bound == 0)
            if known.any() and (self.has_gaps or not self.is_filtered):
                rounding.check_monotone(self, data.take(known))

    def steps(self, data: Paths) -> Rows:
        """The readings as padded steps, with a line of them for each unit, before `prepare`."""
        self.check_paths(data)
        if self.unseen_start:
            cells, real = rectangle(data.unit, len(data.units), self.tight_padding)
        else:
            cells, real = step_cells(data, self.tight_padding)
        earlier = np.where(data.first[cells], cells, cells - 1)
        start, end, before, after = (
            data.time[earlier],
            data.time[cells],
            data.value[earlier],
            data.value[cells],
        )
        # A unit with a single reading has no step to repeat, so it is padded with a made-up one.
        lone = (earlier == cells) & (not self.unseen_start)
        return Rows(
            **records.rare_fields(data, cells),
            start=np.where(data.first[cells] & self.unseen_start, 0.0, start),
            found=data.found[cells].astype(float),
            end=np.where(lone, end + self.sizes["time"] / 100, end),
            before=before,
            after=np.where(lone, after + (self.sign or 1) * self.sizes["value"] / 100, after),
            weight=real.astype(float),
            by_value=data.fixed == "value",
            x=self._encode_steps(data, cells, earlier, real),
        )

    def _encode_steps(
        self, data: Paths, cells: np.ndarray, earlier: np.ndarray, real: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The covariates of each step, given the rows at its two ends."""
        x, slot = self.encode(data.table), self.paced_slot
        if slot is not None and data.history is not None:
            x |= exposure.within_steps(slot, data)
        own = {name: values[cells] for name, values in x.items()}
        if slot is None:
            return own
        return own | exposure.history_of(slot, x, earlier, data.time[earlier] * real)

    def arrange(self, data: Paths) -> Rows:
        return self.prepare(with_batches(self, self.steps(data), data))

    def learn(self, data: Paths | None) -> Self:
        model = super().learn(data)
        model = model._with_gaps(data) if isinstance(data, Paths) else model
        if self.sign is not None or data is None:
            return model
        return model.replace(sign=sizes.finds(data).direction)

    @recorded
    def sized_by(self, theta: Theta) -> Self:
        return self.replace(sizes=sizes.implied_by(self, theta))

    def measure(self, data: Paths) -> dict[str, float]:
        return sizes.of_steps(self, data)

    def placed_in(self, data: Paths) -> Self:
        if (slot := self.paced_slot) is None:
            return self
        row = data.table.take(np.array([exposure.tested_row(slot, data)]))
        return self.replace(tested_x=index(slot.encode(row), 0))

    def derived(self, theta: Theta) -> dict[str, Array]:
        return {} if self.tested_x is None else exposure.at_tested(self, theta)

    def derived_range(self, name: str) -> Range:
        own = [s for s in self.slots if s.name + exposure.TESTED == name]
        return own[0].parameter.range if own else super().derived_range(name)

    def derived_about(self, name: str, data: Any) -> str:
        if not name.endswith(exposure.TESTED) or self.paced_slot is None:
            return super().derived_about(name, data)
        return exposure.tested_condition(self.paced_slot, data)

    def simulator(self, like: Paths) -> PathSimulator:
        return PathSimulator(self, like)

    def options(self) -> dict[str, Any]:
        shown = self.sign == -1 if self.monotone else self._direction_given
        direction = {"direction": "falling" if self.sign == -1 else "rising"} if shown else {}
        return super().options() | direction


def modelled_rows(model: DegradationModel, data: Paths | GrowthRates) -> np.ndarray:
    """True for the rows of the data that have a term in the likelihood."""
    return (
        ~data.first
        | model.unseen_start
        | (not (model.from_last_reading and isinstance(data, Paths)))
    )


def step_cells(data: Paths, tight: bool) -> tuple[np.ndarray, np.ndarray]:
    """The row at which each step ends, as units by steps, and whether the step is real."""
    ends = np.flatnonzero(~data.first | data.last)
    cells, real = rectangle(data.unit[ends], len(data.units), tight)
    return ends[cells], real & ~data.first[ends[cells]]


def have_one_design(rows: Rows, *fields: np.ndarray) -> bool:
    """Whether all units share these fields, such as the times of readings. Some may stop early.

    Examples:
        >>> have_one_design(Rows(weight=np.array([[1, 1], [1, 0]])), np.array([[5, 10], [5, 0]]))
        True
    """
    real = rows.weight > 0
    longest = int(real.sum(axis=1).argmax())
    return all((field == field[longest])[real].all() for field in fields)


def _steps(rows: Rows, forward: int) -> tuple[Step, Array]:
    return Step(rows.start, rows.end, rows.before), forward * (rows.after - rows.before)


@of_unknown_sign.register(DegradationModel)
def _of_unknown_sign(model: DegradationModel) -> list[str]:
    """Those of a relation in a drift, which may seem to go one way when cool and another when hot."""
    signed = (slot for slot in model.slots if type(slot.parameter.range) is Range)
    return [name for slot in signed for name in slot.relation_names()]


@ordered_residuals.register(DegradationModel)
def _ordered_residuals(model: DegradationModel, data: Paths) -> Ordered:
    """By the number of the reading, then the covariates, then the value before it."""
    rows = model.arrange(data)
    real = np.asarray(rows.weight) > 0
    origin = np.flatnonzero(modelled_rows(model, data))
    keys = [np.nonzero(real)[1], *class_keys(data.table, model.columns, origin)]
    by_value = model.from_last_reading and isinstance(data, Paths)
    keys.append(data.value[origin - 1] if by_value else data.time[origin])
    return Ordered(rows, np.flatnonzero(real), origin, keys)
