"""How accumulated damage multiplies the intensity of a load-sharing system.

Within a spell the damage grows at a constant speed. Every kind then has the same two closed forms,
which are written so that they stay smooth at no damage and exact for short spells.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    DamageFunction,
    Parameter,
    Values,
    increasing_root,
    nonnegative,
    positive,
)
from wearout.machinery import Static, as_kinks, log_integral, log_of
from wearout.special import exprel, log1prel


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


SLOPES = ("damage_slope_1", "damage_slope_2", "damage_slope_3", "damage_slope_4")


@dataclass(frozen=True)
class SplineDamage:
    """A factor whose log is a rising linear spline in log(``knots[0]`` + damage).

    ``knots`` are the values of that sum at which the pieces begin, so each piece is a power law.
    """

    knots: Any

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        own = nonnegative(typical=0.3, spread=3.0, about="local power of the damage")
        return tuple(own.named(name) for name in SLOPES)

    def _pieces(self, damage: Any, p: Values) -> tuple[Array, ...]:
        """Per piece, on a last axis: the distance to it, its start and remaining width, and its power."""
        at, low = jnp.asarray(self.knots[0] + damage)[..., None], jnp.asarray(self.knots)
        high = jnp.append(low[1:], 1e30 * low[-1])
        slopes = jnp.stack(jnp.broadcast_arrays(*(p[name] for name in SLOPES)), axis=-1)
        start = jnp.clip(at, low, high)
        return jnp.maximum(low - at, 0.0), start, high - start, slopes

    def log_factor(self, damage: Any, load: Any, p: Values) -> Array:
        _, start, _, slopes = self._pieces(damage, p)
        return (slopes * jnp.log(start / self.knots)).sum(-1)

    def _sizes(self, start: Array, slopes: Array) -> Array:
        """The factor at the start of each piece, times that start."""
        whole = slopes[..., :-1] * jnp.diff(jnp.log(self.knots))
        before = whole @ np.tri(len(SLOPES), len(SLOPES) - 1, -1).T
        return start * jnp.exp(before + slopes * jnp.log(start / self.knots))

    def integral(self, added: Array, damage: Array, load: Array, p: Values) -> Array:
        away, start, width, slopes = self._pieces(damage, p)
        within = jnp.clip(jnp.asarray(added)[..., None] - away, 0.0, width) / start
        means = jnp.expm1((slopes + 1) * jnp.log1p(within)) / (slopes + 1)
        return (self._sizes(start, slopes) * means).sum(-1)

    def inverse(self, integral: Array, damage: Array, load: Array, p: Values) -> Array:
        _, start, width, slopes = self._pieces(damage, p)
        sizes = self._sizes(start, slopes) / (slopes + 1)
        whole = sizes[..., :-1] * jnp.expm1(
            (slopes + 1)[..., :-1] * jnp.log1p(width / start)[..., :-1]
        )
        left = jnp.asarray(integral)[..., None] - whole @ np.tri(len(SLOPES), len(SLOPES) - 1, -1).T
        reached = start * jnp.expm1(jnp.log1p(jnp.maximum(left, 0.0) / sizes) / (slopes + 1))
        return jnp.minimum(reached, width).sum(-1)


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
