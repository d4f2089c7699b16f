"""How accumulated damage multiplies the intensity of a load-sharing system.

Within a spell the damage grows at a constant speed. Every kind then has the same two closed forms,
which are written so that they stay smooth at no damage and exact for short spells.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wearout.authoring import (
    DamageFunction,
    Parameter,
    Static,
    Values,
    as_kinks,
    exprel,
    increasing_root,
    log1prel,
    log_integral,
    log_of,
    nonnegative,
    positive,
)


@dataclass(frozen=True)
class Damage(Static):
    """A factor that grows within a spell as ``(1 + speed * wait) ** power``."""

    parameter: Parameter

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """What it adds to the model."""
        return (self.parameter,)

    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        """The log of the factor on the intensity."""
        raise NotImplementedError

    def growth(self, damage: Array, load: Array, p: Values) -> tuple[Array, Array]:
        """The ``speed``, for each unit of damage, and the ``power``."""
        raise NotImplementedError

    def integral(self, added: Array, damage: Array, load: Array, p: Values) -> Array:
        """The factor integrated over some added damage."""
        speed, power = self.growth(damage, load, p)
        # With x = speed * added, the mean growth is ((1 + x)**(power + 1) - 1) / ((power + 1) * x).
        mean = exprel((power + 1) * jnp.log1p(speed * added)) * log1prel(speed * added)
        return jnp.exp(self.log_factor(damage, load, p)) * added * mean

    def inverse(self, integral: Array, damage: Array, load: Array, p: Values) -> Array:
        """The added damage that gives this `integral`. It is infinite if none does."""
        speed, power = self.growth(damage, load, p)
        plain = integral * jnp.exp(-self.log_factor(damage, load, p))
        gain = (power + 1) * speed * plain
        shrunk = plain * log1prel(jnp.where(gain > -1, gain, 0.0))
        return jnp.where(gain > -1, shrunk * exprel(speed * shrunk), jnp.inf)


class _Multiplicative(Damage):
    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        return p.damage_exponent * jnp.log(damage)

    def growth(self, damage: Array, load: Array, p: Values) -> tuple[Array, Array]:
        return 1 / damage, p.damage_exponent

    # A new system has no damage, where the factor is 0 or infinite.

    def integral(self, added: Array, damage: Array, load: Array, p: Values) -> Array:
        power, used = p.damage_exponent + 1, damage > 0
        later = super().integral(added, jnp.where(used, damage, added), load, p)
        return jnp.where(used, later, added**power / power)

    def inverse(self, integral: Array, damage: Array, load: Array, p: Values) -> Array:
        power, used = p.damage_exponent + 1, damage > 0
        gain = power * integral / jnp.where(used, damage, 1.0) ** power
        later = damage * jnp.expm1(jnp.log1p(jnp.where(used, gain, 0.0)) / power)
        return jnp.where(used, later, gain ** (1 / power))


class _Shifted(Damage):
    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        return p.damage_exponent * jnp.log1p(damage)

    def growth(self, damage: Array, load: Array, p: Values) -> tuple[Array, Array]:
        return 1 / (1 + damage), p.damage_exponent


class _Additive(Damage):
    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        return p.exponent * jnp.log1p(p.damage_weight * damage / load)

    def growth(self, damage: Array, load: Array, p: Values) -> tuple[Array, Array]:
        return p.damage_weight / (load + p.damage_weight * damage), p.exponent


class _Exponential(Damage):
    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        return p.damage_weight * damage

    def integral(self, added: Array, damage: Array, load: Array, p: Values) -> Array:
        return jnp.exp(p.damage_weight * damage) * added * exprel(p.damage_weight * added)

    def inverse(self, integral: Array, damage: Array, load: Array, p: Values) -> Array:
        plain = integral * jnp.exp(-p.damage_weight * damage)
        return plain * log1prel(p.damage_weight * plain)


@dataclass(frozen=True)
class OwnDamage:
    """A user's function, with the methods of `Damage` by quadrature and root finding."""

    function: DamageFunction
    level: int

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.function.declare()

    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        return log_of(self.function.factor(damage, p) + jnp.zeros_like(damage))

    def integral(self, added: Array, damage: Array, load: Array, p: Values) -> Array:
        kinks = [kink - damage for kink in as_kinks(self.function.kinks(p))]
        return jnp.exp(
            log_integral(
                lambda more: self.log_factor(damage + more, load, p), added, kinks, self.level
            )
        )

    def inverse(self, integral: Array, damage: Array, load: Array, p: Values) -> Array:
        def excess(y: Array) -> Array:
            return jnp.log(self.integral(jnp.exp(y), damage, load, p) / integral)

        start = jnp.log(integral + 1e-300) + jnp.zeros(jax.eval_shape(excess, 0.0).shape)
        return jnp.exp(increasing_root(excess, start))


def _exponent(parameter: Parameter) -> Parameter:
    return parameter.named("damage_exponent")


def _weight(units: str, about: str) -> Parameter:
    return nonnegative(units, typical=0.3, about=about).named("damage_weight")


KINDS: dict[str, Damage] = {
    "multiplicative": _Multiplicative(
        _exponent(positive(above=-1.0, spread=1.0, about="power of the damage"))
    ),
    "shifted": _Shifted(_exponent(nonnegative(typical=0.3, about="power of 1 + the damage"))),
    "exponential": _Exponential(_weight("1 / damage", "of the damage in the log intensity")),
    "additive": _Additive(_weight("load / damage", "of the damage beside the stress")),
}
