"""The likelihood and the forecasts of a crack model: linearised about its readings, or latent."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import (
    Gauge,
    Inspections,
    Law,
    LifeLaw,
    LifeModel,
    Now,
    ReadingLaw,
    Rows,
    Values,
    step_values,
)
from wearout.families.degradation import crack_rates, crack_service, crack_steps
from wearout.families.degradation.crack_checks import (
    DETECTION,
)
from wearout.families.degradation.crack_curve import RANGES
from wearout.families.degradation.crack_future import CrackFuture, Present
from wearout.families.degradation.crack_laws import CrackLength, CrackPassage, earlier_length
from wearout.families.degradation.crack_loads import LoadedCrack
from wearout.families.degradation.crack_unfound import UnfoundPassage
from wearout.families.degradation.state_space import Belief, Filter


class CrackPaths(LoadedCrack):
    """What `CrackGrowth` computes, given the parts that its constructor and the data have set."""

    detection: LifeModel | None
    #: Whether the true length is latent.
    latent: bool
    #: The step to which lengths are rounded, once that is known.
    rounding: float | None

    @property
    def exact_readings(self) -> bool:
        return self.slot("noise").fixed == 0 and not (self.rounding or self.latent)

    @property
    def grid_tolerance(self) -> float:  # type: ignore[override]
        # Laplace's approximation errs by more than this, and no grid would mend that.
        return 0.05 if self.latent else 0.0

    @property
    def cost_of_a_row(self) -> float:  # type: ignore[override]
        return 15.0 if self.latent else 1.0

    def gauge(self, p: Values) -> Gauge:
        """The gauge, given parameters that include their ``error``."""
        found = None if self.detection is None else LifeLaw(self.detection, p.part(DETECTION))
        return Gauge(p.error, p.get("relative_noise", 0.0), found)

    def has_grid(self, rows: Rows) -> bool:
        # Without a geometry or a law the integrands have no singularity, and the nodes are ample.
        plain = self.curve.geometry is None and self.curve.law is None and not self.latent
        return super().has_grid(rows) or not (plain or crack_rates.holds_rates(rows))

    def has_forecast_grid(self, passage: bool) -> bool:
        return False

    def _complete(self, p: Values) -> Values:
        """Add ``error``, the standard deviation of noise and rounding together."""
        variance = p.noise**2 + self.rounding**2 / 12  # type: ignore[operator]
        return p.changed(error=jnp.sqrt(variance + (1e-12 * self.sizes["value"]) ** 2))

    def _filter(self, rows: Rows, p: Values) -> Filter:
        if crack_rates.holds_rates(rows):
            return crack_rates.filter_rates(self.curve, rows, p)[0]
        if self.latent:
            return crack_service.linearised(self, rows, self._complete(p)).filter
        return crack_steps.filter_steps(self.curve, rows, self._complete(p))[0]

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if crack_rates.holds_rates(rows):
            found, log_jacobian = crack_rates.filter_rates(self.curve, rows, p)
            return found.log_terms() + log_jacobian
        if self.latent:
            return crack_service.linearised(self, rows, self._complete(p)).log_terms()
        found, log_jacobian = crack_steps.filter_steps(self.curve, rows, self._complete(p))
        return found.log_terms() + log_jacobian

    def common_fields(self, rows: Rows) -> tuple[str, ...]:
        return ("before", "after", "stretch", "ends", "x") if rows.common else ()

    def scores(self, rows: Rows, p: Values) -> Array:
        if self.latent:
            return crack_service.linearised(self, rows, self._complete(p)).scores()
        return -self._filter(rows, p).scores()

    def may_have_rested(self, rows: Rows, p: Values) -> Array:
        """Whether one unit's latent crack may have been on either side of its threshold."""
        return crack_service.may_have_rested(self, rows, self._complete(p))

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        return self.scores(rows, p), rows.weight * rows.found > 0

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        if name == "initial":
            mean, sd = crack_service.linearised(self, rows, self._complete(p)).at_point(
                jnp.array(0)
            )
            median, spread = jnp.ravel(p.initial)[0], jnp.ravel(p["initial.sd"])[0] + 1e-5
            return (mean - jnp.log(median)) / spread, (sd / spread) ** 2
        k, belief = self.closed_form_effects().index(name), self._filter(rows, p).belief()
        return belief.mean[k], belief.covariance[k, k]

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        if self.latent:
            return crack_service.draw_inspections(self, rows, self._complete(p), key)
        return crack_steps.draw_steps(self.curve, rows, self._complete(p), key, self.rounding)

    def _belief(self, now: Now) -> Belief:
        # A new unit has only a placeholder for a past, which is not worth a sum over a spectrum.
        past = Values({k: v for k, v in now.past.items() if not (now.new and k == RANGES)})
        belief = self._filter(now.steps, past).belief()
        belief = belief.without_error() if now.new else belief
        if now.steps.by_value:
            return belief
        # At a fixed time a crack is more often caught where it is slow.
        return belief._replace(mean=belief.mean.at[2].add(jnp.ravel(now.past.wander)[-1]))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        if self.latent:
            true = self._from_latent(CrackLength, time, now.replace(measured=False), p)
            p = p if now.starts is None else step_values(p, jnp.sum(now.starts < time) - 1)
            return ReadingLaw(true, self.gauge(self._complete(p))) if now.measured else true
        return CrackLength(self.curve, self._belief(now), time, now, self._ahead(now, p))

    def _from_latent(self, law: Any, asked: Array, now: Now, p: Values) -> Law:
        """`CrackLength` or `CrackPassage`, from a true length that is known only by inspections."""
        ahead = self._complete(p).changed(last_error=1.0, latent=1.0)
        return crack_service.future_law(
            self,
            now.replace(past=self._complete(now.past)),
            lambda belief, state: law(self.curve, belief, asked, state, ahead),
        )

    def _ahead(self, now: Now, p: Values) -> Values:
        """The parameters of the future, with ``last_error`` for the reading that it starts from."""
        return self._complete(p).changed(last_error=jnp.ravel(self._complete(now.past).error)[-1])

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        past = now.replace(past=self._complete(now.past))
        if self.latent:
            true = crack_service.past_law(self, past, time)
            return ReadingLaw(true, self.gauge(step_values(past.past, k))) if now.measured else true
        return earlier_length(self.curve, self._filter(now.steps, now.past), time, k, past)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        if self.latent:
            return self._from_latent(CrackPassage, level, now, p)
        return CrackPassage(self.curve, self._belief(now), level, now, self._ahead(now, p))

    def unfound_law(self, level: Array, plan: Inspections, now: Now, p: Values) -> Law:
        ahead = self._ahead(now, p)
        if self.latent:
            present = crack_service.present(self, now.replace(past=self._complete(now.past)))
        else:
            present = Present.at_reading(self._belief(now), now.value, ahead.last_error)
        if plan.detection is None:
            plan = plan.replace(detection=self.gauge(ahead).detection)
        future = CrackFuture(self.curve, present, level, ahead)
        return UnfoundPassage(future, now.time, plan, self.grid_level)

    def growth_rate(self, length: Any, p: Values) -> tuple[Array, Array]:
        """The median unit's growth for each cycle, with the bend and without it."""
        places = self.curve.places(length, p)
        straight = places._replace(waves=())
        return tuple(jnp.exp(-self.curve.log_pace(each, p)) for each in (places, straight))  # type: ignore[return-value]

    def rate_curve(self, log_drive: Array, p: Values) -> tuple[Array, Array, Array]:
        """At some log drives: the median log rate, the same without the bend, and its sd over units."""
        places = self.curve.at_drive(log_drive)
        log_pace, lever = self.curve.pace(places, p)
        one, two = p.get("rate.sd", 0.0), p.get("exponent.sd", 0.0) * lever
        variance = one**2 + two**2 + 2 * p.get("rate.corr.exponent", 0.0) * one * two
        straight = self.curve.log_pace(places._replace(waves=()), p)
        return -log_pace, -straight, jnp.sqrt(jnp.maximum(variance, 0.0))
