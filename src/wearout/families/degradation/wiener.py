"""The Wiener process: Brownian motion with drift."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr

from wearout.authoring import (
    Direction,
    Law,
    Mixed,
    NormalLaw,
    Now,
    Rows,
    Span,
    Step,
    Values,
    real,
    scatter,
)
from wearout.families.degradation import state_space
from wearout.families.degradation.brownian import passage_tails
from wearout.families.degradation.clock import CLOCK, ClockedProcess
from wearout.families.degradation.state_space import Filter, FilteredState, Steps, vector
from wearout.machinery import HiddenPaths, PathMachinery, quadrature, step_values, with_values
from wearout.special import normal_tails

#: Nodes for the error of the last reading, on each level of grid, and how far they reach in sds.
_NODES, _REACH = (36, 144, 576, 1152), 5.5


class WienerProcess(ClockedProcess):
    """Paths whose change over a tick of the clock is normal.

    The clock is ``(acceleration * t) ** power`` at a constant stress, and plain time by default.
    A ``PerUnit`` drift and measurement error are integrated out exactly, by a Kalman filter.

    Args:
        drift: The mean change for each unit of the clock. It is negative for falling paths.
        sigma: The standard deviation of the change over one unit of the clock.
        noise: The standard deviation of the error of a reading. ``wo.Free()`` estimates it.
        power: ``wo.Free()`` estimates it, for paths that bend.
        acceleration: A relation here speeds up the whole process with stress, and
            ``wo.PerUnit()`` gives each unit a pace of its own.
        relative_noise, gauge, resolution, detection, initial, direction: As in `DegradationModel`.
        bend: Whether the clock may leave the power law, as at a knee. Its eight coefficients are
            shrunk towards zero, in `fit` too, so that thin data give the plain curve.

    Examples:
        >>> known = wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 0.05})
        >>> round(float(known.first_passage(10).cdf(10).estimate), 6)
        0.503154
    """

    drift = real(f"value / {CLOCK}", about="mean change per unit of the clock")
    sigma = scatter(f"value / ({CLOCK})**0.5", typical=0.2, about="sd of that change")
    noise = scatter(
        "value",
        typical=0.03,
        spread=30.0,
        default=0.0,
        of_gauge=True,
        about="sd of a reading's error",
    )
    unimodal = True

    if TYPE_CHECKING:

        def __init__(
            self,
            drift: Any = None,
            sigma: Any = None,
            noise: Any = None,
            power: Any = None,
            acceleration: Any = None,
            *,
            bend: bool = False,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
            **slots: Any,
        ) -> None: ...

    @property
    def machinery(self) -> PathMachinery:
        others = self._added or self._parts or self._has_gaps or self.resolution is not None
        return HiddenPaths(self) if others else _Kalman(self)

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        ticks = self.clock(step, p)
        return p.drift * ticks, jnp.sqrt(p.sigma**2 * ticks + (1e-7 * self.sizes["value"]) ** 2)

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        mean, sd = self.change_moments(step, p)
        return mean - sd * jnp.sqrt(2 * depth), mean + sd * jnp.sqrt(2 * depth)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        mean, sd = self.change_moments(step, p)
        return state_space.log_normal(change - mean, sd**2)

    def draw_change(self, key: Array, step: Step, p: Values) -> Array:
        mean, sd = self.change_moments(step, p)
        return mean + sd * jax.random.normal(key)

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        ticks = self.clock(step, p)
        return normal_tails((change - p.drift * ticks) / (p.sigma * jnp.sqrt(ticks)))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        if isinstance(machinery := self.machinery, _Kalman):
            return machinery.value_law(time, now, p)
        return super().value_law(time, now, p)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        if isinstance(machinery := self.machinery, _Kalman):
            return machinery.passage_law(level, now, p)
        gap = jnp.maximum(now.side * (level - now.value), 1e-12 * self.sizes["value"])
        return _OnClock(self, p, now, _Passage(gap, now.side * p.drift, jnp.zeros(()), p.sigma))


class _Kalman(PathMachinery):
    """A unit's own drift and the normal errors of its readings, integrated out exactly."""

    model: WienerProcess
    exact_earlier_law = True

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("drift",)

    @property
    def _independent(self) -> bool:
        own_drift = self.model.slot("drift").effect and "drift" not in self.integrated_slots
        return self.exact_readings and not own_drift

    def has_forecast_grid(self, passage: bool) -> bool:
        return passage and not self.exact_readings

    def _steps(self, rows: Rows, p: Values) -> tuple[Steps, Array]:
        """The law of the changes about their means, and those means."""
        ticks = self.model.clock(Step(rows.start, rows.end, rows.before), p)
        effect = p.get("drift.sd", 0.0) * ticks
        # A step starts at the reading that ended the one before, and with that reading's error.
        before = jnp.append(p.noise[:1], p.noise[:-1]) if jnp.ndim(p.noise) else p.noise
        steps = Steps(effect, 0.0, 0.0, 0.0, 0.0, -before, p.noise, p.sigma**2 * ticks)
        return steps, p.drift * ticks

    def _filter(self, rows: Rows, p: Values) -> Filter:
        steps, expected = self._steps(rows, p)
        return Filter(steps, rows.after - rows.before - expected, rows.weight)

    def _filtered(self, now: Now) -> FilteredState:
        if self._independent:
            return FilteredState(jnp.zeros(4), jnp.eye(4))
        filtered = self._filter(now.steps, now.past).filtered()
        return filtered.without_error() if now.new else filtered

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if not self._independent:
            return self._filter(rows, p).log_terms()
        steps, expected = self._steps(rows, p)
        return state_space.log_normal(rows.after - rows.before - expected, steps.scatter)

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        return self._filter(rows, p).quantile_residuals()

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        filtered = self._filter(rows, p).filtered()
        return filtered.mean[0], filtered.covariance[0, 0]

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        steps, expected = self._steps(rows, p)
        normals = jax.random.normal(key, (len(rows.weight) + 1,))
        changes = expected + state_space.draw(steps, (normals[-1], normals[-1]), normals[:-1])
        return with_values(rows, rows.before[0] + jnp.cumsum(changes))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        """The true value at a later time, given the readings."""
        ticks, filtered = self.model.clock(Step(now.time, time, now.value), p), self._filtered(now)
        loading = vector(p.get("drift.sd", 0.0) * ticks, 0.0, 0.0, -jnp.ravel(now.past.noise)[-1])
        variance = loading @ filtered.covariance @ loading + p.sigma**2 * ticks
        return NormalLaw(now.value + p.drift * ticks + loading @ filtered.mean, jnp.sqrt(variance))

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        rows, p, found = now.steps, step_values(now.past, k), self._filter(now.steps, now.past)
        start, before = (jnp.asarray(each)[k] for each in (rows.start, rows.before))
        ticks = jnp.where(
            time > start,
            self.model.clock(Step(start, jnp.maximum(time, start + 1e-300), before), p),
            0.0,
        )
        # The true value is the reading before it, less that reading's error, plus the change since.
        noise, spread = -found.steps.before[k], p.sigma**2 * ticks
        covariance = spread * (np.arange(len(rows.weight)) == k) - noise * found.with_error(k)
        shift, variance = found.smooth(
            covariance, noise**2 + spread, p.get("drift.sd", 0.0) * ticks
        )
        variance = jnp.maximum(variance, (1e-12 * self.model.sizes["value"]) ** 2)
        return NormalLaw(before + p.drift * ticks + shift, jnp.sqrt(variance))

    def as_read(self, true: Law, now: Now, p: Values) -> Law:
        if isinstance(true, NormalLaw):
            return NormalLaw(true.span.origin, jnp.hypot(true.span.size, p.noise))
        return super().as_read(true, now, p)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        """The time at which the true value first reaches a level, given the readings."""
        mean, covariance = self._filtered(now)
        sd, noise = p.get("drift.sd", 0.0), jnp.ravel(now.past.noise)[-1]
        gap, least = (
            now.side * (level - now.value + noise * mean[3]),
            1e-12 * self.model.sizes["value"],
        )

        def law(distance: Array, effect: Array, variance: Array) -> Law:
            drift = now.side * (p.drift + sd * effect)
            return _Passage(jnp.maximum(distance, least), drift, sd**2 * variance, p.sigma)

        if self.exact_readings or now.new:
            return _OnClock(self.model, p, now, law(gap, mean[0], covariance[0, 0]))
        # Integrate over the true value now, which is uncertain and correlated with the drift.
        error_sd = jnp.sqrt(covariance[3, 3] + 1e-12)
        link, spread = now.side * covariance[0, 3] / error_sd, noise * error_sd + least
        left = jnp.maximum(covariance[0, 0] - link**2, 0.0)
        # The nodes cover the true values short of the level. One more stands for those beyond it.
        edge = jnp.clip(-gap / spread, -_REACH, 30.0)
        nodes, weights = quadrature.unit_interval(_NODES[self.model.grid_level])
        z = edge + (jnp.maximum(_REACH, edge + 3) - edge) * nodes
        short = log_ndtr(-edge) + jax.nn.log_softmax(np.log(weights) - z**2 / 2)
        laws = jax.vmap(law, (0, 0, None))(
            jnp.append(gap + spread * z, jnp.maximum(gap - _REACH * spread, 0.0)),
            mean[0] + link * jnp.append(z, edge),
            left,
        )
        return _OnClock(self.model, p, now, Mixed(laws, jnp.append(short, log_ndtr(edge))))


class _Passage(Law):
    """The first passage on the clock's scale, for a drift towards the level that is normal."""

    def __init__(self, distance: Array, drift: Array, drift_variance: Array, sigma: Array) -> None:
        self.distance, self.drift, self.drift_variance = distance, drift, drift_variance
        self.sigma, self.span = sigma, Span(0.0, 1.0)

    def inside(self, x: Array) -> tuple[Array, Array]:
        # An estimate of sigma may be exactly 0, and the formula divides by it.
        variance = self.sigma**2 * x + (1e-10 * self.distance) ** 2
        return passage_tails(self.distance, self.drift * x, variance, self.drift_variance * x**2)


class _OnClock(Law):
    """The time by which the clock has moved on by a random number of ticks."""

    def __init__(self, model: WienerProcess, p: Values, now: Now, ticks: Law) -> None:
        self.model, self.p, self.ticks = model, p, ticks
        self.span = Span(now.time, model.sizes["time"])

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.ticks.tails(self.model.clock(Step(self.span.origin, x, 0.0), self.p))
