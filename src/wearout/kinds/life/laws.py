"""The law of one unit's life, as a forecast reads it."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.effect_laws import UnitCase
from wearout.contract.laws import Law, Survivor
from wearout.contract.parameters import Values
from wearout.numerics.integrals import as_kinks

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel


class LifeLaw(Law):
    """A life model at given parameters.

    Examples:
        >>> LifeLaw(wo.Exponential(), Values({"scale": 50.0})).mean()
        50.0
    """

    def __init__(self, model: "LifeModel", p: Values) -> None:
        self.model, self.p = model._going_on(p), p
        self.span, self.one_sided = model.span(p), model.one_sided

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.model.log_tails(x, self.p)

    def kinks(self) -> list[Any]:
        return as_kinks(self.model.kinks(self.p))

    def log_density(self, x: Array) -> Array:
        below = self.one_sided & (x <= self.span.origin)
        safe = jnp.where(below, self.span.origin + self.span.size, x)
        return jnp.where(below, -jnp.inf, self.model.log_density(safe, self.p))

    def quantile(self, probability: Any) -> Array:
        return self.model.quantile(probability, self.p)

    def mean(self) -> Array:
        return self.model.mean(self.p)


class LifeCase(UnitCase["LifeModel"]):
    """The life of one unit at one condition."""

    #: The positions of the only modes that act, or None for all.
    acting: tuple[int, ...] | None = None
    #: Whether the unit is a survivor in its ``history``, so that its age is in that likelihood.
    fitted = False

    def from_new(self, model: "LifeModel", theta: Theta) -> Law:
        """The law before the unit's age is taken into account."""
        model = self.on_grid(model)
        acting = model if self.acting is None else model.alone(self.acting)

        def given(scores: Any) -> Law:
            return LifeLaw(acting, model.resolve(theta, self.x, scores))

        return self.over_effects(model, theta, given)

    def integrates_mean(self, model: "LifeModel") -> bool:
        return bool(self.aged or model.machinery.integrated_slots or not model._gives("mean"))

    def successor(self, model: "LifeModel") -> "LifeCase | None":
        return self.replace(now=0 * self.now, aged=False, history=None) if self.aged else None

    def evidence(self, model: "LifeModel", theta: Theta) -> Any:
        whole = super().evidence(model, theta)
        if whole is None or not (self.fitted and self.aged):
            return whole

        def of_the_others(scores: Any) -> Array:
            own = LifeLaw(model, model.resolve(theta, self.x, scores)).tails(self.now)[1]
            return whole(scores) - own

        return of_the_others

    def law(self, model: "LifeModel", theta: Theta) -> Law:
        law = self.from_new(model, theta)
        if not self.aged:
            return law
        # Integrals over the remaining life then start where its support does.
        return Survivor(law, jnp.maximum(self.now, law.span.origin) if law.one_sided else self.now)
