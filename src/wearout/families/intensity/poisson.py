"""Systems that are as bad as old after each repair: the intensity depends on age alone."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Events,
    IntensityModel,
    Law,
    Parameter,
    PoissonCount,
    Span,
    Spell,
    Values,
    positive,
    real,
)
from wearout.special import exprel, log1prel, log_gamma_tails


class _Poisson(IntensityModel):
    unimodal = True
    exact_failure_law = True

    def failure_law(self, ahead: Any, spell: Spell, p: Values) -> Law:
        return super().failure_law(ahead, spell, p) if ahead.next else _Later(self, ahead, spell, p)

    def count_law(self, ahead: Any, spell: Spell, p: Values) -> Law:
        return PoissonCount(self.cumulative_intensity(ahead.period, spell, p))

    def count_plan(self, rough: float, room: float) -> dict[str, Any]:
        return {}

    def measure(self, data: Events) -> dict[str, float]:
        ages = data.time[data.last]
        return super().measure(data) | {"age": float(np.average(ages, weights=ages))}


class _Later(Law):
    """The time of the k-th next failure: the cumulative intensity up to it is Gamma(k, 1)."""

    def __init__(self, model: IntensityModel, ahead: Any, spell: Spell, p: Values) -> None:
        self.model, self.more, self.spell, self.p = model, ahead.more, spell, p
        usual = model.wait(jnp.asarray(ahead.more), spell, p)
        self.span = Span(spell.start, jnp.where(jnp.isinf(usual), model.sizes["time"], usual))

    def inside(self, x: Array) -> tuple[Array, Array]:
        hazard = self.model.cumulative_intensity(x - self.span.origin, self.spell, self.p)
        return log_gamma_tails(self.more, hazard)


class PoissonProcess(_Poisson):
    """Failures at a constant ``rate``: the homogeneous Poisson process.

    Examples:
        >>> events = wo.Events(unit=[1, 1, 1], time=[3, 7, 10], failed=[1, 1, 0])
        >>> round(wo.fit(wo.PoissonProcess(), events).params["rate"], 6)
        0.2
    """

    rate = positive("1 / time", about="failures for each unit of time")
    proportional_to = "rate"
    memoryless = True

    if TYPE_CHECKING:

        def __init__(
            self, rate: Any = None, *, waits: Any = None, bursts: Any = None, **slots: Any
        ) -> None: ...

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        return jnp.log(p.rate) + jnp.zeros_like(wait)

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        return p.rate * wait

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        return hazard / p.rate


class PowerLawProcess(_Poisson):
    """A Poisson process that expects ``(t / scale) ** shape`` failures by the age ``t``.

    It is also known as the Crow-AMSAA model. A shape above 1 means that the system is wearing out.

    Examples:
        >>> known = wo.assume(wo.PowerLawProcess(), {"scale": 10, "shape": 2})
        >>> round(float(known.failure_count(30).mean().estimate), 6)
        9.0
    """

    scale = positive("age * (time / age) ** (1 / shape)", about="age at one expected failure")
    shape = positive(about="above 1: wearing out")

    if TYPE_CHECKING:

        def __init__(
            self,
            scale: Any = None,
            shape: Any = None,
            *,
            waits: Any = None,
            bursts: Any = None,
            **slots: Any,
        ) -> None: ...

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        age = spell.start + wait
        return jnp.log(p.shape / age) + p.shape * jnp.log(age / p.scale)

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        # H(start + wait) - H(start) for H(t) = (t / scale)**shape, without cancellation.
        used = spell.start > 0
        growth = jnp.log1p(wait / jnp.where(used, spell.start, wait))
        share = jnp.where(used, -jnp.expm1(-p.shape * growth), 1.0)
        return ((spell.start + wait) / p.scale) ** p.shape * share

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        used = spell.start > 0
        gain = hazard * (p.scale / jnp.where(used, spell.start, p.scale)) ** p.shape
        later = spell.start * jnp.expm1(jnp.log1p(gain) / p.shape)
        return jnp.where(used, later, p.scale * hazard ** (1 / p.shape))

    def check_estimable(self, data: Events) -> None:
        super().check_estimable(data)
        cause = "a failure at time 0 has no density under a power law. Use wo.LogLinearProcess"
        data.table.refuse(data.time_name, data.failed & (data.time == 0), cause)


class LogLinearProcess(_Poisson):
    """A Poisson process with the intensity ``rate * exp(growth * t)`` at the age ``t``.

    With a growth below 0 the failures die out, and a later one may never come.

    Examples:
        >>> known = wo.assume(wo.LogLinearProcess(), {"rate": 1, "growth": -1})
        >>> float(known.failure(1).interval(0.9).upper)
        inf
    """

    rate = positive("1 / time", about="intensity when new")
    growth = real("1 / age", about="of the log intensity")
    proportional_to = "rate"

    if TYPE_CHECKING:

        def __init__(
            self,
            rate: Any = None,
            growth: Any = None,
            *,
            waits: Any = None,
            bursts: Any = None,
            **slots: Any,
        ) -> None: ...

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        return jnp.log(p.rate) + p.growth * (spell.start + wait)

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        return p.rate * jnp.exp(p.growth * spell.start) * wait * exprel(p.growth * wait)

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        plain = hazard / p.rate * jnp.exp(-p.growth * spell.start)
        comes = p.growth * plain > -1
        return jnp.where(comes, plain * log1prel(jnp.where(comes, p.growth * plain, 0.0)), jnp.inf)

    def typical(self, parameter: Parameter, look_up: Any) -> Any:
        size = super().typical(parameter, look_up)
        if parameter.name != "rate":
            return size
        return size / exprel(look_up("growth") * look_up("age"))
