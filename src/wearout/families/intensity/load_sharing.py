"""Equal load sharing among parallel components, with Basquin's law."""

from typing import Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import IntensityModel, Spell, Values, positive, real
from wearout.contract.intensity import spell_starts
from wearout.contract.parameters import Parameter
from wearout.data import Events, columns
from wearout.data.table import Table


class LoadSharing(IntensityModel):
    """Parallel components that share a load equally, so that each failure strains the rest.

    After ``n`` failures each survivor carries ``B = stress * components / (components - n)``, and
    the intensity of the whole system is ``rate * B**exponent``. Multiplicative damage multiplies
    that by ``A**damage_exponent``, where ``A`` is the integral of ``B`` so far over ``tau``.

    Args:
        components: How many components a new system has: a number, or a column.
        stress: The stress with all components intact: a column, or a number.
        damage: None or "multiplicative".
        tau: The time that scales the damage. It changes the meaning of ``rate`` and nothing else.
            By default it is the mean length of the tests, and the result's model keeps it.
        slots: ``rate``, ``exponent`` and, with damage, ``damage_exponent``.

    Examples:
        >>> model = wo.LoadSharing(components=35, stress=80)
        >>> known = wo.assume(model, {"rate": 1e-4, "exponent": 3})
        >>> round(float(known.failure(10).mean().estimate), 3)
        0.133
    """

    rate = positive("1 / (time * load**exponent)", about="intensity at unit stress")
    exponent = real(spread=10.0, about="power of the stress")
    damage_exponent = positive(above=-1.0, spread=1.0, about="power of the damage")

    def __init__(
        self,
        components: int | str,
        stress: str | float = 1.0,
        damage: Literal["multiplicative"] | None = None,
        *,
        tau: float | None = None,
        **slots: Any,
    ) -> None:
        if damage not in (None, "multiplicative"):
            raise ValueError(f"damage= is None or 'multiplicative', not {damage!r}.")
        if not isinstance(components, str) and (components < 1 or components != int(components)):
            raise ValueError(f"components must be a whole number from 1, not {components!r}.")
        for name, value in {"stress": stress, "tau": tau}.items():
            if not (value is None or isinstance(value, str) or 0 < value < np.inf):
                raise ValueError(f"{name} must be above 0, not {value!r}.")
        self.damage = damage
        self.tau: Any = None if tau is None else float(tau)
        super().__init__(**slots)
        self.read(components=components, stress=stress)

    def declare(self) -> tuple[Parameter, ...]:
        return super().declare()[: 3 if self.damage else 2]

    def load(self, count: Array, p: Values) -> Array:
        return p.stress * p.components / (p.components - count)

    def capacity(self, p: Any) -> Any:
        return p.components

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        plain = jnp.log(p.rate) + p.exponent * jnp.log(spell.load)
        if not self.damage:
            return plain + jnp.zeros_like(wait)
        return plain + p.damage_exponent * jnp.log((spell.exposure + spell.load * wait) / self.tau)

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        at_end = jnp.exp(self.log_intensity(wait, spell, p))
        if not self.damage:
            return at_end * wait
        # 1 - (a / a')**power, exact for short spells and smooth in the first, where a is 0.
        power, used = p.damage_exponent + 1, spell.exposure > 0
        growth = jnp.log1p(spell.load * wait / jnp.where(used, spell.exposure, 1.0))
        share = jnp.where(used, -jnp.expm1(-power * growth), 1.0)
        return at_end * (spell.exposure / spell.load + wait) * share / power

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        plain = hazard * jnp.exp(-jnp.log(p.rate) - p.exponent * jnp.log(spell.load))
        if not self.damage:
            return plain
        power, used = p.damage_exponent + 1, spell.exposure > 0
        damage = jnp.where(used, spell.exposure / self.tau, 1.0)
        gain = power * plain * spell.load / self.tau
        added = damage * jnp.expm1(jnp.log1p(gain / damage**power) / power)
        return jnp.where(used, added, gain ** (1 / power)) * self.tau / spell.load

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        x = super().encode(table)
        for name, column in self.input_columns:
            values = columns.counts(table, column) if name == "components" else x[name]
            table.refuse(column, values <= 0, f"the {name} must be above 0")
        return x

    def learn(self, data: Events | None) -> Self:
        if self.tau is not None or not self.damage:
            return self
        if data is None:
            raise ValueError("With damage, the meaning of the rate depends on tau: give tau=.")
        return self.replace(tau=float(data.time[data.last].mean()))

    def measure(self, data: Events) -> dict[str, float]:
        p = self.inputs_of(self.encode(data.table))
        count = np.minimum(spell_starts(data)[1], p.components - 1)
        return super().measure(data) | {"load": float(np.exp(np.log(self.load(count, p)).mean()))}  # type: ignore[arg-type]

    def typical(self, parameter: Parameter, look_up: Any) -> Any:
        size = super().typical(parameter, look_up)
        if parameter.name == "rate" and self.damage:
            return size * (self.tau / (look_up("load") * look_up("time"))) ** look_up(
                "damage_exponent"
            )
        return size

    def options(self) -> dict[str, Any]:
        given = self.input_numbers | dict(self.input_columns)
        if "components" in self.input_numbers:
            given["components"] = int(given["components"])
        return given | ({"damage": self.damage, "tau": self.tau} if self.damage else {})
