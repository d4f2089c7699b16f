"""The gamma process."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from wearout.authoring import Direction, Law, Now, Rows, Step, Values, positive, scatter
from wearout.families.degradation.clock import CLOCK, ClockedProcess
from wearout.machinery import PathMachinery
from wearout.special import log1prel, log_beta_tails, log_gamma_tails


class GammaProcess(ClockedProcess):
    """Paths that wear one way only, by gamma-distributed amounts.

    Over ``d`` ticks of the clock ``(acceleration * t) ** power``, the wear has shape ``shape * d``
    and rate ``rate``, so its mean is ``shape * d / rate``.

    Args:
        shape: The shape for each unit of the clock.
        rate: The rate, in the inverse units of the value.
        frailty: ``wo.Free()`` multiplies each unit's rate by a gamma-distributed factor of mean 1,
            and estimates its coefficient of variation. That integrates out in closed form, where
            ``rate=wo.PerUnit()`` is lognormal and needs quadrature.
        power, acceleration, bend: As in `WienerProcess`.
        noise, relative_noise, gauge, resolution, detection, initial, direction: As in
            `DegradationModel`. With errors, readings may go backwards.

    Examples:
        >>> known = wo.assume(wo.GammaProcess(), {"shape": 0.02878358, "rate": 14.12409})
        >>> round(float(known.first_passage(10).quantile(0.1).estimate))
        4399
    """

    shape = positive(f"1 / {CLOCK}", typical=20.0, about="shape per unit of the clock")
    rate = positive(f"shape * {CLOCK} / value", about="rate per unit of the value")
    frailty = scatter(default=0.0, about="coefficient of variation of the rate between units")
    monotone = True
    unimodal = True

    def __init__(
        self,
        shape: Any = None,
        rate: Any = None,
        frailty: Any = None,
        power: Any = None,
        acceleration: Any = None,
        *,
        direction: Direction = None,
        resolution: float | None = None,
        noise: Any = None,
        relative_noise: Any = None,
        gauge: Any = None,
        detection: Any = None,
        initial: Any = None,
        bend: bool = False,
        **slots: Any,
    ) -> None:
        slots |= {"noise": noise, "relative_noise": relative_noise, "bend": bend}
        slots |= {"gauge": gauge, "detection": detection, "initial": initial}
        slots |= {"direction": direction, "resolution": resolution}
        super().__init__(shape, rate, frailty, power, acceleration, **slots)
        errs = not self.machinery.exact_readings or super().machinery.is_filtered
        if self._frail and (errs or self.slot("frailty").relations):
            raise ValueError(
                "frailty takes no relation, no resolution and no error of reading: use rate=wo.PerUnit()."
            )

    @property
    def _frail(self) -> bool:
        return not self.slot("frailty").off

    @property
    def machinery(self) -> PathMachinery:
        return _Frail(self) if self._frail else super().machinery

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        shape = p.shape * self.clock(step, p)
        if "factor_shape" not in p:
            return log_gamma_tails(shape, p.rate * change)
        return log_beta_tails(shape, p.factor_shape, jnp.log(p.rate * change / p.factor_shape))

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        shape = p.shape * self.clock(step, p)
        return shape / p.rate, jnp.sqrt(shape) / p.rate

    def change_range(self, step: Step, p: Values, depth: Array) -> tuple[Array, Array]:
        shape = p.shape * self.clock(step, p)
        away = jnp.sqrt(2 * depth / shape) + depth / shape  # By Chernoff's bound.
        return shape / p.rate * jnp.exp(-away), shape / p.rate * (1 + away)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        shape, wear = p.shape * self.clock(step, p), p.rate * change
        return shape * jnp.log(wear) - wear - gammaln(shape) - jnp.log(change)

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        return super().value_law(time, now, _Frail(self).as_of(now, p) if self._frail else p)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        return super().passage_law(level, now, _Frail(self).as_of(now, p) if self._frail else p)

    def draw_change(self, key: Array, step: Step, p: Values) -> Array:
        return jax.random.gamma(key, p.shape * self.clock(step, p)) / p.rate


class _Frail(PathMachinery):
    """A gamma frailty, integrated out in closed form."""

    model: GammaProcess

    def check(self, data: Any) -> None:
        if self.has_gaps:
            raise ValueError("frailty takes no bound and no unsized find: use rate=wo.PerUnit().")
        super().check(data)

    def spreads_between_units(self) -> list[str]:
        return [*super().spreads_between_units(), "frailty"]

    def _totals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        """The shape and the scaled wear of each step."""
        change, step = self.changes(rows)
        return p.shape * self.model.clock(step, p), p.rate * change

    def log_terms(self, rows: Rows, p: Values) -> Array:
        terms = super().log_terms(rows, p)
        shape, wear = (rows.weight @ each for each in self._totals(rows, p))
        variance = p.frailty**2
        # With k = 1 / variance, integrating the frailty out multiplies the likelihood by
        # Gamma(k + shape) / (Gamma(k) * k**shape) * (1 + wear / k)**-(k + shape) * exp(wear).
        mixing = _log_rising(shape, variance) - shape * jnp.log1p(variance * wear)
        return terms.at[0].add(mixing + wear * (1 - log1prel(variance * wear)))

    def _given(self, totals: list[Array], p: Values) -> Values:
        """The parameters of a unit whose steps so far add up to this shape and wear.

        Its frailty is then gamma with shape k + shape and rate k + wear, where k = 1 / frailty**2.
        """
        (shape, wear), prior = totals, 1 / (p.frailty**2 + 1e-6)
        return p.changed(rate=p.rate * (prior + shape) / (prior + wear), factor_shape=prior + shape)

    def as_of(self, now: Now, p: Values) -> Values:
        """The parameters of a unit, given its history."""
        return self._given(
            [now.steps.weight @ each for each in self._totals(now.steps, now.past)], p
        )

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        so_far = [jnp.cumsum(each) - each for each in self._totals(rows, p)]
        return super().quantile_residuals(rows, self._given(so_far, p))

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        (key, own), size = jax.random.split(key), 1 / (p.frailty**2 + 1e-12)
        rate = p.rate * jax.random.gamma(own, size) / size
        return super().draw_steps(rows, p.changed(rate=rate), key)


def _log_rising(count: Array, variance: Array) -> Array:
    """log(Gamma(k + count) / (Gamma(k) * k**count)) at k = 1 / variance, smooth down to 0."""
    small = variance < 0.02
    k = 1 / jnp.where(small, 1.0, variance)
    direct = gammaln(k + count) - gammaln(k) - count * jnp.log(k)

    def stirling(inverse: Array) -> Array:
        return inverse / 12 - inverse**3 / 360 + inverse**5 / 1260

    grown = count * variance
    series = count * (log1prel(grown) - 1) + (count - 0.5) * jnp.log1p(grown)
    return jnp.where(small, series + stirling(variance / (1 + grown)) - stirling(variance), direct)
