"""Degradation models: a start, the law of the change in a path over one step, and a gauge."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.batches import with_batches
from wearout.contract.declaration import Theta
from wearout.contract.laws import Law, normal_tails
from wearout.contract.model import Model
from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import Parameter, Values, declared_by, real, scatter
from wearout.contract.ranges import Range
from wearout.contract.replay import record_keywords, recorded
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.contract.tails import Span, log_density_from, log_odds, other_tail, quantile_from
from wearout.data import Paths
from wearout.errors import DataError, FitError
from wearout.kinds.degradation import exposure, sizes
from wearout.kinds.degradation.gauges import Gauge, has_corner
from wearout.kinds.degradation.hidden import HiddenPaths
from wearout.kinds.degradation.laws import MonotonePassage, Now, Step, ValueLaw
from wearout.kinds.degradation.machinery import DETECTION, GAUGE, PathMachinery
from wearout.kinds.degradation.passage import continuous_passage
from wearout.kinds.degradation.records import StepRows
from wearout.kinds.degradation.rounding import RoundedPaths
from wearout.kinds.degradation.simulation import PathSimulator
from wearout.kinds.life.detection import detection_draws, detection_model
from wearout.numerics import quadrature
from wearout.numerics.tree import index

Direction = Literal["rising", "falling"] | None
_SIGNS = {None: None, "rising": 1, "falling": -1}
#: What ``initial=`` takes for a model that is conditional on each unit's first reading.
FIRST_READING = "first reading"
#: The parameters that a keyword adds, unless the class has one of that name itself.
_OPTIONAL = {
    "noise": scatter("value", typical=0.03, spread=30.0, about="sd of a reading's error"),
    "relative_noise": scatter(typical=0.05, about="sd of the error in a reading's log"),
    "initial": real("level + value", about="true value at time 0"),
}


class DegradationModel(Model):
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
    #: Whether a path never turns back.
    monotone: ClassVar[bool] = False
    #: Whether a path stays above 0.
    stays_positive: ClassVar[bool] = False
    #: Whether a subclass's own `passage_law` is exact, so that it needs no check on a finer grid.
    exact_passage_law: ClassVar[bool] = False
    gauge: Gauge | None
    detection: Any
    resolution: float | None
    #: The parameters of `_OPTIONAL` that are switched on, and whether the class's own noise is.
    _added: tuple[str, ...] = ()
    _has_noise = False
    #: Whether censored or unsized records, such as "<10", make the true value a hidden state.
    _has_gaps = False
    #: Whether its forecasts come from simulated paths.
    _is_simulated = False
    #: The encoded covariates of the acceleration at a tested condition.
    _tested_x: Any = None
    _law_methods = ("log_cdf", "log_survival", "log_tails", "log_density", "quantile")

    def __init__(
        self,
        *contents: Any,
        direction: Direction = None,
        noise: Any = None,
        relative_noise: Any = None,
        resolution: float | None = None,
        detection: Any = None,
        gauge: Any = None,
        initial: Any = None,
        **slots: Any,
    ) -> None:
        if direction not in _SIGNS:
            raise ValueError(f"direction= is 'rising' or 'falling', not {direction!r}.")
        if resolution is not None and not 0 <= resolution < np.inf:
            raise ValueError(f"resolution= must be a number from 0, not {resolution!r}.")
        self.sign, self._direction_given = _SIGNS[direction], direction is not None
        self.resolution = float(resolution) if resolution else None
        given = {"noise": noise, "relative_noise": relative_noise, "initial": initial}
        given |= {"detection": detection, "gauge": gauge}
        given = {name: value for name, value in given.items() if value is not None}
        declared = {each.name for each in declared_by(type(self))}
        slots |= {name: given.pop(name) for name in declared & given.keys()}
        # Only a saved model gives the draws of its curve.
        self._set_detection(given.pop("detection", None), slots.pop("curve_draws", None))
        self.gauge = given.pop("gauge", None)
        given = {name: value for name, value in given.items() if not _is_off(name, value)}
        self._added = tuple(given)
        self._declares_noise = any(
            getattr(vars(kind).get("noise"), "of_gauge", False) for kind in type(self).__mro__
        )
        if self.gauge is not None:
            self._check_gauge({*given} - {"initial"}, slots)
        super().__init__(*contents, **slots | given)
        self._has_noise = (
            self._declares_noise and self.gauge is None and self.slot("noise").fixed != 0
        )
        for prefix, part in self._parts.items():
            self.slots += tuple(_as_part(slot, prefix, part) for slot in part.slots)
        if self.detection is not None:
            self.pinned = {DETECTION + name: v for name, v in self.detection.pinned.items()}
        if self.machinery.is_filtered and self.machinery.exact_readings:
            raise TypeError(
                "initial= and detection= need an error of reading too: give noise= or gauge=."
            )

    def _set_detection(self, given: Any, draws: Any) -> None:
        self.detection = detection_model(given)
        if self.detection not in (None, given):
            draws = detection_draws(given)
            record_keywords(self, detection=self.detection, curve_draws=draws)
        #: Weighted values of a fitted detection curve's parameters, for inspections to come.
        self._curve_draws = draws and {name: np.array(each) for name, each in draws.items()}

    def _check_gauge(self, errors: set[str], slots: dict[str, Any]) -> None:
        if not isinstance(self.gauge, Gauge):
            raise TypeError(
                "gauge= takes one such as wo.StudentGauge(), with its brackets, not "
                f"{self.gauge!r}."
            )
        if self._declares_noise and not is_zero(slots.pop("noise", 0)):
            errors.add("noise")
        if errors:
            raise TypeError(f"gauge= takes the place of {min(errors)}=, so give only one of them.")

    @property
    def _parts(self) -> dict[str, Any]:
        parts = {GAUGE: self.gauge, DETECTION: self.detection}
        return {prefix: part for prefix, part in parts.items() if part is not None}

    @property
    def machinery(self) -> PathMachinery:
        if self._has_noise or self._added or self._parts or self._has_gaps:
            return HiddenPaths(self)
        if self.resolution is None:
            return PathMachinery(self)
        return RoundedPaths(self) if self.monotone else HiddenPaths(self)

    # The law of a change.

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

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        """The mean and the standard deviation of the change, roughly. They place a filter's grid."""
        scores, log_weights = quadrature.standard_normal(5)
        changes = self._at_odds(jnp.subtract(*normal_tails(jnp.asarray(scores[:, 0]))), step, p)
        mean = jnp.tensordot(np.exp(log_weights), changes, 1)
        variance = jnp.tensordot(np.exp(log_weights), (changes - mean) ** 2, 1)
        return mean, jnp.sqrt(variance + (1e-12 * self.sizes["value"]) ** 2)

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        """Bounds on the change, each with a tail probability of at most exp(-depth) beyond it."""
        low, high = self._at_odds(jnp.stack([-depth, depth]), step, p)
        return low, high

    def _at_odds(self, odds: Array, step: Step, p: Values) -> Array:
        span = Span(0.0, self.sizes["value"])

        def one(own: Array) -> Array:
            return quantile_from(lambda at: self.log_tails(at, step, p), own, span, self.monotone)

        far = 1e6 * (self.sizes["value"] + self.sizes["level"])
        return jnp.clip(jax.vmap(one)(odds), -far, far)

    def draw_change(self, key: Array, step: Step, p: Values) -> Array:
        """A random change over one step, by inversion."""
        return self.quantile(jax.random.uniform(key, minval=1e-16), step, p)

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        """The law of the true value at a later time."""
        return ValueLaw(self, Step(now.time, time, now.value), p)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        """The law of the time at which the true value first reaches a level."""
        if self.monotone:
            return MonotonePassage(self, level, now, p)
        return continuous_passage(
            lambda change, step: self.log_tails(change, step, p), level, now, self
        )

    def _law_probes(self, p: Values) -> Probes:
        time, value, level = (self.sizes.get(k, 1.0) for k in ("time", "value", "level"))
        step, change = Step(0.3 * time, 0.6 * time, level), value * np.array([0.1, 0.3, 0.9])
        ends = {"start": step.start, "end": step.end, "before": level, "after": level + change}
        rows = StepRows(**{k: v + np.zeros(3) for k, v in ends.items()}, weight=np.ones(3), x={})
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

    # The likelihood, which its machinery derives.

    def check_paths(self, data: Paths) -> None:
        """Refuse readings that the model cannot have produced."""
        self.machinery.check(data)

    def check_estimable(self, data: Any) -> None:
        if self.gauge is None:
            return
        p = self._plausible_values(data).part(GAUGE)
        if has_corner(self.gauge, jnp.asarray(np.nanmedian(data.value)), p):
            raise FitError(
                f"The density of {type(self.gauge).__name__} has a corner where a reading equals the "
                "true value, so a maximum would have no curvature to verify it or to give its errors. "
                "Use a smooth law, such as logistic errors or wo.StudentGauge(), or use wo.sample."
            )

    def arrange(self, data: Paths) -> Rows:
        return self.machinery.prepare(with_batches(self, self.machinery.steps(data), data))

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p, slot = super().resolve(theta, x, scores), self.machinery.paced_slot
        return p if slot is None else exposure.along_steps(slot, theta, x, p)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        return self.machinery.log_terms(rows, p)

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        if self.machinery.is_filtered:
            raise TypeError(f"The residuals of {self!r} have no exact median, so no test of signs.")
        if rows.bound is not None:
            raise DataError("A test of signs needs readings that are not censored.")
        return self.machinery.quantile_residuals(rows, p), rows.weight * rows.found > 0

    def simulator(self, like: Paths) -> Any:
        return PathSimulator(self, like)

    def data_cautions(self, data: Any) -> tuple[str, ...]:
        return getattr(data, "doubts", ())

    # Its parameters, and what it takes from data.

    def declare(self) -> tuple[Parameter, ...]:
        replaced = "noise" * (self.gauge is not None and self._declares_noise)
        own = [each for each in super().declare() if each.name != replaced]
        return (*own, *(_OPTIONAL[name].named(name) for name in self._added))

    @recorded
    def fix(self, values: Mapping[str, float]) -> Self:
        has_noise = self._has_noise or (self._declares_noise and bool(values.get("noise")))
        return super().fix(values).replace(_has_noise=has_noise)

    def coefficients(self) -> list[Parameter]:
        # A unit's initial value is independent of its other effects.
        closed = "initial" in self._added and "initial" not in self.machinery.integrated_slots
        return [c for c in super().coefficients() if not (closed and ".corr.initial" in c.name)]

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name.startswith(DETECTION):  # The lives of that model are values.
            sized = {"time", "spread"}
            return super().typical(parameter, lambda k: look_up("level") if k in sized else 1.0)
        return super().typical(parameter, look_up)

    def measure(self, data: Paths) -> dict[str, float]:
        return sizes.of_steps(self, data)

    def learn(self, data: Any) -> Self:
        gauge, detection = self.gauge, self.detection
        model = self.replace(
            gauge=gauge and gauge.bind(), detection=detection and detection.without_data()
        )
        if data is None:
            return model
        model = model.machinery.with_gaps(data) if isinstance(data, Paths) else model  # type: ignore[assignment]
        if (slot := self.machinery.paced_slot) is not None:
            row = data.table.take(np.array([exposure.tested_row(slot, data)]))
            bound = slot.bind(data.table, np.ones(len(data)))
            model = model.replace(_tested_x=index(bound.encode(row), 0))
        return model.replace(sign=self.sign or sizes.finds(data).direction)

    def derived(self, theta: Theta) -> dict[str, Array]:
        return {} if self._tested_x is None else exposure.at_tested(self, theta)

    def derived_range(self, name: str) -> Range:
        own = [s for s in self.slots if s.name + exposure.TESTED == name]
        return own[0].parameter.range if own else super().derived_range(name)

    def _shown_slots(self) -> list[Slot]:
        return [slot for slot in self.slots if not slot.name.startswith(tuple(self._parts))]

    def options(self) -> dict[str, Any]:
        shown = self.sign == -1 if self.monotone else self._direction_given
        given = {name: self.slot(name) for name in self._added if self.slot(name).is_free}
        others = {"resolution": self.resolution, "gauge": self.gauge, "detection": self.detection}
        others["direction"] = ("falling" if self.sign == -1 else "rising") if shown else None
        return given | {name: value for name, value in others.items() if value is not None}


def _is_off(name: str, content: Any) -> bool:
    if name != "initial":
        return is_zero(content)
    return isinstance(content, str) and content == FIRST_READING


def is_zero(content: Any) -> bool:
    """Whether a slot was given the number 0.

    Examples:
        >>> is_zero(0), is_zero(wo.Free())
        (True, False)
    """
    return isinstance(content, int | float) and content == 0


def _as_part(slot: Slot, prefix: str, part: Any) -> Slot:
    """A slot of a gauge or of a detection curve, under the name that it has in the model."""
    old, siblings = slot.parameter, {each.name for each in part.slots}
    sibling = "1.0" if prefix == DETECTION or old.units == "1" else "level"
    units = re.sub(r"[A-Za-z_]\w*", lambda m: sibling if m[0] in siblings else m[0], old.units)
    needs = tuple(prefix + name for name in old.needs)
    own = replace(old, name=prefix + old.name, units=units, needs=needs)
    if prefix == DETECTION:
        own = replace(own, about=own.about.replace("life", "size that is found"))
        # If finds and misses are completely separated, the MLE is a step function, so shrink the shape.
        if own.units == "1" and not slot.relations:
            own = replace(own, shrink=True, spread=1.0)
    return slot.replace(parameter=own)
