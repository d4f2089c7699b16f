"""A process with independent steps, seen through a gauge with errors."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Free,
    Gauge,
    Law,
    Mixed,
    Now,
    Parameter,
    Paths,
    ReadingLaw,
    Rows,
    Span,
    Step,
    Values,
    extended_line,
    normal_tails,
    scatter,
    step_values,
    with_values,
)
from wearout.families.degradation.clock import ClockedProcess
from wearout.families.degradation.grid_filter import SCORES, GridFilter
from wearout.families.degradation.state_space import Filter, Steps

_ERRORS = {
    "noise": scatter("value", typical=0.03, spread=30.0, about="sd of a reading's error"),
    "relative_noise": scatter(typical=0.05, about="sd of the error in a reading's log"),
}


class GaugedProcess(ClockedProcess):
    """The options ``noise=`` and ``relative_noise=``. A subclass gives `change_moments`.

    A monotone one also gives `change_range` and `log_density_of_log`.
    """

    #: The errors that are switched on, and that the class does not declare itself.
    errors: tuple[str, ...] = ()
    #: Whether a first reading of 0 at time 0 is the true value, as when all units have one.
    from_zero: bool | None = None

    def __init__(
        self, *contents: Any, noise: Any = None, relative_noise: Any = None, **options: Any
    ) -> None:
        declared = {each.name for each in self.declare()}
        for name, given in {"noise": noise, "relative_noise": relative_noise}.items():
            is_on = given is not None and not (isinstance(given, int | float) and given == 0)
            self.errors += (name,) * (is_on and name not in declared)
            options |= (
                {name: given} if given is not None and name in {*declared, *self.errors} else {}
            )
        super().__init__(*contents, **options)
        if self.errors:
            self.grid_tolerance, self.cost_of_a_row = 0.01, 100.0
        if self.errors and self.resolution:
            raise ValueError(
                "Give resolution= or an error of reading, which then covers the rounding."
            )

    def declare(self) -> tuple[Parameter, ...]:
        return (*super().declare(), *(_ERRORS[name].named(name) for name in self.errors))

    def options(self) -> dict[str, Any]:
        free = {name: Free() for name in self.errors if repr(self.slot(name)) == "Free()"}
        return free | super().options()

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        """The mean and the standard deviation of the change."""
        raise NotImplementedError

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        """The log of a change with under exp(-depth) below it, and a change with as little above."""
        raise NotImplementedError

    def log_density_of_log(self, log_change: Array, step: Step, p: Values) -> Array:
        """The log density of the change's logarithm."""
        return self.log_density(jnp.exp(log_change), step, p) + log_change

    @property
    def has_relative_noise(self) -> bool:
        """Whether the error grows with the value."""
        return "relative_noise" in self.errors

    @property
    def exact_readings(self) -> bool:
        return super().exact_readings and not self.errors

    @property
    def takes_repeats(self) -> bool:
        return not (self.exact_readings or self.resolution)

    @property
    def tight_padding(self) -> bool:
        return super().tight_padding or bool(self.errors)

    def has_grid(self, rows: Rows) -> bool:
        return super().has_grid(rows) or bool(self.errors)

    def has_forecast_grid(self, passage: bool) -> bool:
        return super().has_forecast_grid(passage) or bool(self.errors)

    def learn(self, data: Paths | None) -> Self:
        model = super().learn(data)
        if not self.errors or self.from_zero is not None:
            return model
        return model.replace(from_zero=data is None or bool(_at_zero(data).all()))

    def steps(self, data: Paths) -> Rows:
        rows = super().steps(data)
        if not self.errors:
            return rows
        known = (rows.start[:, :1] == 0) & (rows.before[:, :1] == 0) & bool(self.from_zero)
        return rows.replace(known=np.pad(known * 1.0, [(0, 0), (0, rows.start.shape[1] - 1)]))

    def gauge(self, p: Values) -> Gauge:
        """The gauge. A trace of error stands for none."""
        noise = jnp.hypot(p.get("noise", 0.0), 1e-5 * self.sizes["value"])
        return Gauge(noise, p.get("relative_noise", 0.0) + 0 * noise)

    def gauges(self, rows: Rows, p: Values) -> tuple[Gauge, Gauge]:
        """The gauge at the start of each step, and at its end."""
        after = jax.tree.map(lambda each: each + jnp.zeros(len(rows.weight)), self.gauge(p))
        before = jax.tree.map(lambda each: jnp.append(each[:1], each[:-1]), after)
        kept = 1 - vars(rows).get("known", 0.0) * (1 - 1e-9)
        return jax.tree.map(lambda each: each * kept, before), after

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if not self.errors:
            return super().log_terms(rows, p)
        total = GridFilter(self, rows, p, self.grid_level).log_likelihood()
        return jnp.zeros(len(rows.weight)).at[0].set(total)

    def _timed(self, rows: Rows) -> tuple[Array, Rows]:
        """Which steps take any time, and the rows with a harmless length for the others."""
        timed = rows.end > rows.start
        return timed, rows.replace(end=rows.end + jnp.where(timed, 0.0, self.sizes["time"]))

    def scores(self, rows: Rows, p: Values) -> Array:
        if not self.errors:
            return super().scores(rows, p)
        # These are the best linear filter's, so they have mean 0 and sd 1, but keep a step's skew.
        (before, after), (timed, safe) = self.gauges(rows, p), self._timed(rows)
        mean, sd = (
            timed * each for each in self.change_moments(Step(safe.start, safe.end, 0.0), p)
        )
        steps = Steps(0.0, 0.0, 0.0, 0.0, 0.0, -before.sd(rows.before), after.sd(rows.after), sd**2)
        return Filter(steps, rows.after - rows.before - self.forward * mean, rows.weight).scores()

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        if self.errors:
            raise TypeError(f"The residuals of {self!r} have no exact median, so no test of signs.")
        return super().residuals(rows, p)

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        if not self.errors:
            return super().draw_steps(rows, p, key)
        (key, own), (before, after) = jax.random.split(key), self.gauges(rows, p)
        errors, (timed, safe) = jax.random.normal(own, (len(rows.weight) + 1,)), self._timed(rows)
        path = super().draw_steps(safe, p, key)
        true = before.reading(rows.before, errors[0])[0] + jnp.cumsum(
            timed * (path.after - path.before)
        )
        return with_values(rows, after.reading(true, errors[1:]))

    def from_true_value(self, now: Now, law: Any) -> Law:
        if not self.errors or now.new:
            return super().from_true_value(now, law)
        found = GridFilter(self, now.steps, now.past, self.grid_level + 1)
        last = now.steps.weight.sum().astype(int)
        log_weights = jax.nn.log_softmax(jnp.log(jnp.maximum(found.masses()[last], 1e-100)))
        values = found.true_values(last, found.errors)
        return Mixed(jax.vmap(lambda value: law(now.replace(value=value)))(values), log_weights)

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        law = super().value_law(time, now, p)
        return ReadingLaw(law, self.gauge(p)) if self.errors and now.measured else law

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        if not self.errors:
            return super().earlier_law(time, k, now)
        found, p = (
            GridFilter(self, now.steps, now.past, self.grid_level + 1),
            step_values(now.past, k),
        )
        masses, safe = found.masses(), self._timed(found.rows)[1]
        first, second = (found.quantiles(j, masses[j]) for j in (k, k + 1))
        whole = Step(safe.start[k], safe.end[k], 0.0)
        begun = whole.replace(end=jnp.maximum(time, whole.start + 1e-9 * whole.duration))
        share = jnp.minimum(self.clock(begun, p) / self.clock(whole, p), 1.0)
        # Between readings it is approximate: their quantiles in proportion, widened by the bridge.
        values, middle = first + share * (second - first), len(SCORES) // 2
        mean, sd = self.change_moments(whole, p)
        bridge = (second - first)[middle] ** 2 / (1 + (mean / sd) ** 2) if self.monotone else sd**2
        away = jnp.sqrt(
            (values - values[middle]) ** 2 + share * (1 - share) * bridge * SCORES**2 + 1e-300
        )
        law = _Tabled(values[middle] + np.sign(SCORES) * away, 1e-9 * self.sizes["value"])
        return ReadingLaw(law, self.gauge(p)) if now.measured else law


class _Tabled(Law):
    """A value, from its quantiles at `SCORES`."""

    one_sided = False

    def __init__(self, values: Array, least: Any) -> None:
        self.values = values + least * SCORES
        self.span = Span(values[len(values) // 2], self.values[-1] - self.values[0])

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(jnp.clip(extended_line(x, self.values, jnp.asarray(SCORES)), -1e4, 1e4))


def _at_zero(data: Paths) -> np.ndarray:
    return ((data.time == 0) & (data.value == 0))[data.first]
