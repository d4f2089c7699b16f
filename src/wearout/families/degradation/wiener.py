"""The Wiener process: Brownian motion with drift."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Rows, Step, Values, real, scatter
from wearout.contract.degradation.laws import Now
from wearout.contract.degradation.model import with_values
from wearout.contract.laws import Law, Mixed, Normal, normal_tails
from wearout.contract.tails import Span
from wearout.families.degradation import state_space
from wearout.families.degradation.brownian import passage_tails
from wearout.families.degradation.clock import CLOCK, ClockedProcess
from wearout.families.degradation.state_space import Belief, Filter, Steps, vector

_ERRORS = np.linspace(-4.5, 4.5, 37)


class WienerProcess(ClockedProcess):
    """Paths whose change over a tick of the clock is normal.

    The clock is ``(acceleration * t) ** power``, and plain time by default. A ``PerUnit`` drift
    and measurement error are integrated out exactly, by a Kalman filter.

    Args:
        drift: The mean change for each unit of the clock. It is negative for falling paths.
        sigma: The standard deviation of the change over one unit of the clock.
        noise: The standard deviation of the error of a reading. ``wo.Free()`` estimates it.
        power: ``wo.Free()`` estimates it, for paths that bend.
        acceleration: A relation here speeds up the whole process with stress.

    Examples:
        >>> known = wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 0.05})
        >>> round(float(known.first_passage(10).cdf(10).estimate), 6)
        0.503154
    """

    drift = real(f"value / {CLOCK}", about="mean change per unit of the clock")
    sigma = scatter(f"value / ({CLOCK})**0.5", typical=0.2, about="sd of that change")
    noise = scatter(
        "value", typical=0.03, spread=30.0, default=0.0, about="sd of a reading's error"
    )

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("drift",)

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        ticks = self.clock(step, p)
        return normal_tails((change - p.drift * ticks) / (p.sigma * jnp.sqrt(ticks)))

    @property
    def _independent(self) -> bool:
        return self.slot("noise").off and not self.slot("drift").effect

    def _steps(self, rows: Rows, p: Values) -> tuple[Steps, Array]:
        """The law of the changes about their means, and those means."""
        ticks = self.clock(Step(rows.start, rows.end, rows.before), p)
        effect = p.get("drift.sd", 0.0) * ticks
        return Steps(
            effect, 0.0, 0.0, 0.0, 0.0, -p.noise, p.noise, p.sigma**2 * ticks
        ), p.drift * ticks

    def _filter(self, rows: Rows, p: Values) -> Filter:
        steps, expected = self._steps(rows, p)
        return Filter(steps, rows.after - rows.before - expected, rows.weight)

    def _belief(self, now: Now) -> Belief:
        if self._independent:
            return Belief(jnp.zeros(4), jnp.eye(4))
        return self._filter(now.steps, now.past).belief()

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if not self._independent:
            return self._filter(rows, p).log_terms()
        steps, expected = self._steps(rows, p)
        return state_space.log_normal(rows.after - rows.before - expected, steps.scatter)

    def scores(self, rows: Rows, p: Values) -> Array:
        return self._filter(rows, p).scores()

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        belief = self._filter(rows, p).belief()
        return belief.mean[0], belief.covariance[0, 0]

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        steps, expected = self._steps(rows, p)
        normals = jax.random.normal(key, (len(rows.weight) + 1,))
        changes = expected + state_space.draw(steps, (normals[-1], normals[-1]), normals[:-1])
        return with_values(rows, rows.before[0] + jnp.cumsum(changes))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        ticks, belief = self.clock(Step(now.time, time, now.value), p), self._belief(now)
        loading = vector(p.get("drift.sd", 0.0) * ticks, 0.0, 0.0, -p.noise)
        variance = (
            loading @ belief.covariance @ loading + p.sigma**2 * ticks + now.measured * p.noise**2
        )
        return Normal(now.value + p.drift * ticks + loading @ belief.mean, jnp.sqrt(variance))

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        mean, covariance = self._belief(now)
        sd = p.get("drift.sd", 0.0)

        def law(effect: Array, variance: Array, error: Any) -> Law:
            distance = now.side * (level - now.value + p.noise * error)
            distance = jnp.maximum(distance, 1e-12 * self.sizes["value"])
            return _Passage(
                self, p, now, distance, now.side * (p.drift + sd * effect), sd**2 * variance
            )

        if self.slot("noise").off:
            return law(mean[0], covariance[0, 0], 0.0)
        # The true value is uncertain, and what it is says something of the drift.
        error_sd = jnp.sqrt(covariance[3, 3] + 1e-12)
        link = covariance[0, 3] / error_sd
        left = jnp.maximum(covariance[0, 0] - link**2, 0.0)
        laws = jax.vmap(lambda z: law(mean[0] + link * z, left, mean[3] + error_sd * z))(_ERRORS)
        return Mixed(laws, jax.nn.log_softmax(-(_ERRORS**2) / 2))


class _Passage(Law):
    """The time to cover a distance, at a normal drift towards it."""

    def __init__(
        self,
        model: WienerProcess,
        p: Values,
        now: Now,
        distance: Array,
        drift: Array,
        drift_variance: Array,
    ) -> None:
        self.model, self.p = model, p
        self.distance, self.drift, self.drift_variance = distance, drift, drift_variance
        self.span = Span(now.time, model.sizes["time"])

    def inside(self, x: Array) -> tuple[Array, Array]:
        ticks = self.model.clock(Step(self.span.origin, x, 0.0), self.p)
        # An estimate of sigma may be exactly 0, and the formula divides by it.
        variance = self.p.sigma**2 * ticks + (1e-10 * self.distance) ** 2
        return passage_tails(
            self.distance, self.drift * ticks, variance, self.drift_variance * ticks**2
        )
