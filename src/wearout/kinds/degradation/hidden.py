"""A path seen through a gauge: its likelihood, forecasts of its true value, and its simulation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from wearout.contract.laws import Law, Mixed, normal_tails
from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.tails import Span
from wearout.kinds.degradation.grid_filter import SCORES, GridFilter
from wearout.kinds.degradation.laws import Now, Unless, step_values, with_values
from wearout.kinds.degradation.machinery import PathMachinery
from wearout.kinds.degradation.records import Failure
from wearout.numerics.roots import extended_line


class Start(NamedTuple):
    """The true value at the start of a unit's first step, by its stated law or its first reading."""

    mean: Array
    sd: Array
    #: A factor on that sd. It is nearly 0 where a monotone path reads 0 at time 0.
    share: Any = 1.0


class HiddenPaths(PathMachinery):
    """The true value is hidden, and a `GridFilter` follows its law from record to record.

    Examples:
        >>> isinstance(wo.GammaProcess(noise=0.1).machinery, HiddenPaths)
        True
    """

    is_filtered, grid_tolerance, cost_of_a_row = True, 0.01, 100.0

    def _filter(self, rows: Rows, p: Values, finer: int = 0) -> GridFilter:
        return GridFilter(self, rows, p, self.model.grid_level + finer)

    def start_law(self, rows: Rows, p: Values, error: Any) -> Start:
        """The true value at a unit's start, given the sd of the ``error`` of its first reading."""
        sizes = self.model.sizes
        if self.unseen_start:
            return Start(p.initial, jnp.hypot(p.get("initial.sd", 0.0), 1e-9 * sizes["value"]))
        if not self.model.monotone:
            return Start(rows.before[0], error)
        # A reading of exactly 0 at time 0 defines the origin of the wear, and so has no error.
        away = (1e3 * rows.before[0] / error) ** 2 + (1e6 * rows.start[0] / sizes["time"]) ** 2
        return Start(rows.before[0], error, jnp.sqrt(1e-12 - jnp.expm1(-away)))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        return jnp.zeros(len(rows.weight)).at[0].set(self._filter(rows, p).log_likelihood())

    def terms_with_failure(self, failure: Failure) -> Array:
        counts, k, time, level, now, p = failure
        least = 1e-3 * self.model.sizes["value"]

        def from_value(value: Array) -> Array:
            value = level - now.side * jnp.maximum(now.side * (level - value), least)
            law = self.model.passage_law(level, now.replace(value=self.within(value)), p)
            return jnp.maximum(law.log_density(time), -1e4)

        found, last = self._filter(now.steps, now.past), now.steps.weight.sum().astype(int)
        table = counts[k] * jax.vmap(from_value)(found.values(last, found.shares))
        probes = jnp.zeros((len(found.points), len(table))).at[last].set(table)
        return jnp.zeros(len(counts)).at[0].set(found.log_likelihood(probes))

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        return GridFilter(self, rows, p, 0).quantile_residuals()

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        found = self._filter(rows, p)
        masses, scores = found.masses()[0], (found.values(0, found.shares) - found.start.mean)
        scores /= found.start.sd
        return masses @ scores, masses @ (scores - masses @ scores) ** 2

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        begin, path, errors = jax.random.split(key, 3)
        first, score = self.instrument(step_values(p, 0)), jax.random.normal(begin)
        start = self.start_law(rows, step_values(p, 0), first.sd(rows.before[0]))
        if self.unseen_start:
            away = start.sd * score
        elif first.is_normal:
            away = first.reading(start.mean, score) - start.mean
        else:
            within_step = jax.random.uniform(jax.random.fold_in(begin, 1)) - 0.5
            away = start.mean - first.reading(start.mean, score)
            away += (0.0 if first.resolution is None else first.resolution) * within_step
        true = self.draw_path(rows, p, self.within(start.mean + start.share * away), path)
        read, found = self.instrument(p).draw(true, errors)
        return with_values(rows, read).replace(found=found)

    def from_true_value(self, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
        if now.new and now.start_is_known:
            return law(now)
        if now.new:
            start = self.start_law(now.steps, p, None)
            z = np.linspace(-5, 5, 20 * 2**self.model.grid_level + 1)
            values, log_weights = start.mean + start.sd * z, special.log_softmax(-(z**2) / 2)
        else:
            found, last = self._filter(now.steps, now.past, 1), now.steps.weight.sum().astype(int)
            log_weights = jax.nn.log_softmax(jnp.log(jnp.maximum(found.masses()[last], 1e-100)))
            values = found.values(last, found.shares)
        laws = jax.vmap(lambda value: law(now.replace(value=self.within(value))))(values)
        return Mixed(laws, jnp.asarray(log_weights))

    def passage(self, level: Array, now: Now, p: Values) -> Law:
        def from_true(true: Now) -> Law:
            beyond = now.side * (true.value - level) >= 0
            short = jnp.where(
                beyond, level - 1e-3 * now.side * self.model.sizes["value"], true.value
            )
            return Unless(self.model.passage_law(level, true.replace(value=short), p), beyond)

        return self.from_true_value(now, p, from_true)

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        """Interpolate the smoothed quantiles at the two ends of step k, and add the bridge's variance."""
        model, found = self.model, self._filter(now.steps, now.past, 1)
        masses, middle = found.masses(), len(SCORES) // 2
        first, second = (found.quantiles(j, masses[j]) for j in (k, k + 1))
        whole, p = found.step(k, first[middle])
        begun = whole.replace(end=jnp.maximum(time, whole.start + 1e-9 * whole.duration))
        (mean, sd), (so_far, part) = (model.change_moments(each, p) for each in (whole, begun))
        share = jnp.minimum(part**2 / sd**2, 1.0)
        values = first + share * (second - first) + self.forward * (so_far - share * mean)
        bridge = (second - first)[middle] ** 2 / (1 + (mean / sd) ** 2) if model.monotone else sd**2
        away = jnp.sqrt(
            (values - values[middle]) ** 2 + share * (1 - share) * bridge * SCORES**2 + 1e-300
        )
        return _Tabled(values[middle] + np.sign(SCORES) * away, 1e-9 * model.sizes["value"])


class _Tabled(Law):
    """A value, from its quantiles at `SCORES`."""

    one_sided = False

    def __init__(self, values: Array, least: Any) -> None:
        self.values = values + least * SCORES
        self.span = Span(values[len(values) // 2], self.values[-1] - self.values[0])

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(jnp.clip(extended_line(x, self.values, jnp.asarray(SCORES)), -1e4, 1e4))
