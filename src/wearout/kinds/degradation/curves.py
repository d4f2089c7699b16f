"""Forecasts for paths that follow a curve of their own, whose parameters vary by unit."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.score_functions import Scores
from wearout.contract.tails import Span
from wearout.kinds.degradation import exposure
from wearout.kinds.degradation.laws import step_values

if TYPE_CHECKING:
    from wearout.kinds.degradation.regression import PathRegression


class CurveLaw(Law):
    """The value of a unit's curve at ``case.time``, or the time at which it meets ``case.level``."""

    def __init__(self, model: "PathRegression", case: Any, theta: Theta) -> None:
        self.model, self.theta, self.case = model, dict(theta), case
        self.one_sided = self.closed = case.is_passage
        self.noisy = (model.machinery.destructive or (not self.one_sided and case.measured)) and (
            not case.is_specimen
        )
        if self.noisy:
            model.machinery.require_gauge("forecast a reading")
        self.scores = Scores(
            case.evidence(model, theta), len(model.machinery.integrated_slots), model.grid_level
        )
        self.span = (
            Span(0.0, model.sizes["time"])
            if self.one_sided
            else Span(case.value, model.sizes["value"])
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        return jnp.vectorize(self._at)(x)

    def _at(self, x: Array) -> tuple[Array, Array]:
        model, case, size = self.model, self.case, len(self.scores.centre)
        soon = jnp.maximum(x, 1e-100 * model.sizes["time"])
        time, level = (soon, case.level) if self.one_sided else (case.time, x)
        extra = self.noisy or size == 0 or case.is_specimen

        def value(z: Array) -> Array:
            p = model.resolve(self.theta, case.x, self.scores.at(z))
            clock = p.acceleration * time
            if model.columns and not case.new:
                past = model.resolve(self.theta, case.history.x, self.scores.at(z))
                clock = exposure.at_any_time(time, case.history, past, p)
                then = step_values(past, jnp.argmax(case.history.end >= time))
                p = p.changed(**{k: jnp.where(time <= case.now, then[k], p[k]) for k in p})
            # A curve that all units share gets a tiny scatter, so that its law is not a point mass.
            score = z[-1] * (1.0 if self.noisy else 1e-6) if extra else 0.0
            if case.is_specimen:
                tested = model.resolve(self.theta, case.history.x, self.scores.at(z))
                score += model.machinery.quantile_residuals(case.history, tested)[0]
            true = model.machinery.true_value(clock, p)
            return model.machinery.instrument(p).reading(true, score) if extra else true

        lower, upper = self.scores.tails(
            value, size + extra, level, case.evidence(model, self.theta)
        )
        rising = self.one_sided and case.side > 0
        return jnp.where(rising, upper, lower), jnp.where(rising, lower, upper)
