"""Equal load sharing among parallel components, with or without accumulated damage."""

from dataclasses import replace
from typing import Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    DamageFunction,
    Events,
    IntensityModel,
    Parameter,
    Relation,
    Spell,
    Table,
    Values,
    columns,
    positive,
    real,
)
from wearout.errors import DataError, listing
from wearout.families.intensity.components import (
    at_count,
    check_inputs,
    checked_components,
    shown_inputs,
)
from wearout.families.intensity.damage import KINDS, SLOPES, OwnDamage, SplineDamage
from wearout.machinery import Factor, Slot, bucket, input_values, not_time, spell_table

_LINK = positive(relative=True, about="factor of the stress").named("link")
Kind = Literal["multiplicative", "shifted", "exponential", "additive", "spline"]


class LoadSharing(IntensityModel):
    """Parallel components that share a load equally, so that each failure strains the rest.

    After ``n`` failures each survivor carries ``B = stress * components / (components - n)``. The
    damage ``A`` is the integral of ``B`` so far, over ``tau``. The intensity of the whole system is

    - with no damage: ``rate * B**exponent``
    - "multiplicative": that, times ``A**damage_exponent``
    - "shifted": that, times ``(1 + A)**damage_exponent``
    - "exponential": that, times ``exp(damage_weight * A)``
    - "spline": that, times a rising curve of ``A`` that is learnt from the data
    - "additive": ``rate * (B + damage_weight * A)**exponent``

    Args:
        components: How many components a new system has: a number, or a column.
        stress: The stress with all components intact: a column, or a number.
        damage: None, one of those kinds, or your own `DamageFunction`, whose parameters are slots too.
        link: A relation in the stress column, to take the place of ``B**exponent``. It is read at
            ``B``, and its coefficients are named like ``link.limit``.
        tau: The time that scales the damage. By default it is the mean length of the tests, and
            the result's model keeps it. It changes a forecast only with shifted damage, or with your own.
        rate, exponent, damage_exponent, damage_weight: The slots, as far as the intensity has them.
        slots: Any further slots, and ``waits=`` and ``bursts=`` as in `IntensityModel`.

    Examples:
        >>> model = wo.LoadSharing(components=35, stress=80)
        >>> known = wo.assume(model, {"rate": 1e-4, "exponent": 3})
        >>> round(float(known.failure(10).mean().estimate), 6)
        0.132687
    """

    rate = positive("1 / (time * load**exponent)", about="intensity at unit stress")
    exponent = real(spread=10.0, about="power of the stress")
    proportional_to = "rate"
    unimodal = True

    def __init__(
        self,
        components: int | str,
        stress: str | float = 1.0,
        damage: Kind | DamageFunction | None = None,
        *,
        link: Any = None,
        tau: float | None = None,
        rate: Any = None,
        exponent: Any = None,
        damage_exponent: Any = None,
        damage_weight: Any = None,
        **slots: Any,
    ) -> None:
        not_time(tau, "tau=")
        own = {"rate": rate, "exponent": exponent}
        own |= {"damage_exponent": damage_exponent, "damage_weight": damage_weight}
        slots |= {name: content for name, content in own.items() if content is not None}
        if not (
            damage is None or isinstance(damage, DamageFunction) or damage in (*KINDS, "spline")
        ):
            raise ValueError(
                f"damage= is None, one of {listing([*KINDS, 'spline'])}, or an instance of your "
                f"subclass of wo.DamageFunction, not {damage!r}."
            )
        for name, value in {"stress": stress, "tau": tau}.items():
            named = name == "stress" and isinstance(value, str)
            if not (value is None or named or (np.isreal(value) and 0 < value < np.inf)):  # type: ignore[operator]
                raise ValueError(f"{name} must be a number above 0, not {value!r}.")
        if link is not None:
            _check_link(link, stress, damage)
            slots["link"] = link
        self.damage: Any = damage
        self.linked, self.memoryless = link is not None, damage is None
        self.tau: Any = None if tau is None else float(tau)
        self.knots: Any = None
        super().__init__(**slots)
        self.read(components=checked_components(components), stress=stress)

    def declare(self) -> tuple[Parameter, ...]:
        rate, exponent = super().declare()
        if self.linked:
            rate = replace(rate, units="1 / (time * link)", about="intensity where the link is 1")
        own = (rate, _LINK if self.linked else exponent)
        more = self._effect.parameters if self.damage else ()
        for name in {each.name for each in more} & {
            "rate",
            "exponent",
            "link",
            "stress",
            "components",
        }:
            raise ValueError(
                f"{self.damage!r} has a parameter {name!r}, which LoadSharing has too."
            )
        return (*own, *more)

    @property
    def _has_own_damage(self) -> bool:
        return isinstance(self.damage, DamageFunction)

    @property
    def _effect(self) -> Any:
        if self.damage == "spline":
            return SplineDamage(self.knots)
        return (
            OwnDamage(self.damage, self.grid_level) if self._has_own_damage else KINDS[self.damage]
        )

    def load(self, count: Array, p: Values) -> Array:
        return p.stress * p.components / (p.components - count)

    def capacity(self, p: Any) -> Any:
        return p.components

    def log_damage(self, damage: Array, load: Array, p: Values) -> Array:
        """The log of the factor that some damage puts on the intensity."""
        return self._effect.log_factor(damage, load, p) + jnp.zeros_like(damage)

    def damage_in(self, data: Events) -> tuple[np.ndarray, np.ndarray]:
        """The damage at the end of each row of some data, and the load during it."""
        start, count, _ = spell_table(data)
        check_inputs(data.table, self.input_columns)
        p = input_values(self, {k: columns.numbers(data.table, c) for k, c in self.input_columns})
        load = np.asarray(self.load(np.minimum(count, p.components - 1), p))
        dose = load * (data.time - start) / (self.tau or 1.0)
        total = np.cumsum(dose)
        return total - (total - dose)[data.first][data.unit], load

    def _log_undamaged(self, spell: Spell, p: Values) -> Array:
        if self.linked:
            return jnp.log(p.rate) + jnp.log(at_count(p.link, spell.count))
        return jnp.log(p.rate) + p.exponent * jnp.log(spell.load)

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        if not self.damage:
            return self._log_undamaged(spell, p) + jnp.zeros_like(wait)
        damage = (spell.exposure + spell.load * wait) / self.tau
        return self._log_undamaged(spell, p) + self._effect.log_factor(damage, spell.load, p)

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        if self.damage:
            speed, so_far = spell.load / self.tau, spell.exposure / self.tau
            wait = self._effect.integral(speed * wait, so_far, spell.load, p) / speed
        return jnp.exp(self._log_undamaged(spell, p)) * wait

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        log_rate = self._log_undamaged(spell, p)
        wait = hazard * jnp.exp(-log_rate)
        if self.damage:
            speed, so_far = spell.load / self.tau, spell.exposure / self.tau
            wait = self._effect.inverse(speed * wait, so_far, spell.load, p) / speed
        if self.linked:  # Below a fatigue limit the link is tiny, and stands for 0.
            wait = jnp.where(log_rate + jnp.log(self.sizes["time"]) < -200, jnp.inf, wait)
        return wait

    def _carried(self, table: Table, count: np.ndarray) -> Table:
        """The table with the stress that each survivor carries after some failures."""
        inputs = {name: columns.numbers(table, column) for name, column in self.input_columns}
        p = input_values(self, inputs)
        load = self.load(np.minimum(count, p.components - 1), p)
        return table.assign({table.resolve(dict(self.input_columns)["stress"]): np.asarray(load)})

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        check_inputs(table, self.input_columns)
        x = super().encode(table)
        if self.linked:
            # Relations read their columns in NumPy, so the link gets a term for every count.
            width = bucket(int(np.max(input_values(self, x).components)))
            rows, count = np.divmod(np.arange(table.height * width), width)
            terms = self.slot("link").encode(self._carried(table.take(rows), count))
            x |= {k: v.reshape(table.height, width, *v.shape[1:]) for k, v in terms.items()}
        return x

    def bind(self, data: Any) -> Self:
        model = super().bind(data)
        if not self.linked:
            return model
        carried, weight = self._carried(data.table, spell_table(data)[1]), np.ones(len(data))

        def bound(slot: Slot) -> Slot:
            return slot.bind(carried, weight) if slot.name == "link" else slot

        return model.replace(slots=tuple(map(bound, model.slots)))

    def constants(self, theta: Any = None) -> dict[str, Any]:
        found = super().constants(theta)
        if "tau_is_learnt" in vars(self):
            found["tau"] = self.tau
        if self.knots is not None:
            found["the knots of the damage"] = self.knots
        return found

    def learn(self, data: Events | None) -> Self:
        model = self
        if self._has_own_damage:
            names = [*(slot.name for slot in self.slots), "stress", "components"]
            model = self.replace(damage=self.damage.bind(Values(dict.fromkeys(names, 1.0))))
        if self.tau is None and self.damage:
            if data is None:
                raise ValueError(
                    "With damage, the meaning of the parameters depends on tau: give tau=."
                )
            model = model.replace(tau=float(data.time[data.last].mean()), tau_is_learnt=True)
        if self.damage != "spline" or self.knots is not None:
            return model
        if data is None:
            raise ValueError(
                "A spline takes its knots from data: give data=, or use a result's .model."
            )
        reached = np.unique(model.damage_in(data)[0][data.failed & (data.time > 0)])
        if len(reached) < 3 * len(SLOPES):
            raise DataError(
                f"damage='spline' needs {3 * len(SLOPES)} failures at distinct times, and there are "
                f"{len(reached)}. Use one of the named kinds."
            )
        inner = np.quantile(reached, np.arange(1, len(SLOPES)) / len(SLOPES))
        return model.replace(knots=reached[0] / 2 + np.append(0.0, inner))

    def measure(self, data: Events) -> dict[str, float]:
        sizes, (damage, load) = super().measure(data), self.damage_in(data)
        sizes["load"] = float(np.exp(np.log(load).mean()))
        if self.damage:
            reached = damage[data.last]
            sizes["damage"] = float(np.exp(np.log(reached[reached > 0]).mean()) / 2)
        return sizes

    def check_estimable(self, data: Events) -> None:
        super().check_estimable(data)
        if self.damage == "multiplicative":
            data.table.refuse(
                data.time_name,
                data.failed & (data.time == 0),
                "a failure at time 0 has no density under multiplicative damage, which is 0 then. "
                "Use another kind of damage",
            )

    def typical(self, parameter: Parameter, look_up: Any) -> Any:
        size = super().typical(parameter, look_up)
        if parameter.name != "rate" or not self.damage:
            return size
        others = Values({s.name: look_up(s.name) for s in self.slots if s.name != "rate"})
        return size * jnp.exp(-self._effect.log_factor(look_up("damage"), look_up("load"), others))

    def options(self) -> dict[str, Any]:
        return shown_inputs(self) | (
            {"damage": self.damage, "tau": self.tau} if self.damage else {}
        )


def _check_link(link: Any, stress: Any, damage: Any) -> None:
    parts: Any = link.factors() if isinstance(link, Factor) else (link,)
    if not all(isinstance(part, Relation) for part in parts):
        raise TypeError(f"link= takes relations, such as wo.Stromeyer('stress'), not {link!r}.")
    named = [column for part in parts for column in part.columns]
    if stress not in named:
        raise ValueError(
            f"The link reads {listing(named)} and stress= is {stress!r}. Both must name the column "
            "of the stress."
        )
    if damage == "additive":
        raise ValueError("Additive damage is defined for Basquin's law only, so it takes no link=.")
