"""Intensities that are the hazard of a life model, on some clock and times some factor."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Events,
    IntensityModel,
    LifeLaw,
    LifeModel,
    Lifetimes,
    Parameter,
    Range,
    Spell,
    Theta,
    Values,
    increasing_root,
)
from wearout.errors import DataError, FitError, listing
from wearout.families.life import Exponential
from wearout.machinery import has_own_likelihood, spell_table

#: Beyond this cumulative hazard, a probability of failure has too few digits to be inverted.
_FAR = 12.0


class OnBaseline(IntensityModel):
    """The slots of the ``baseline`` become the model's own, under the same names."""

    def __init__(self, baseline: LifeModel, inputs: Mapping[str, Any], **slots: Any) -> None:
        name = type(self).__name__
        if not isinstance(baseline, LifeModel):
            raise TypeError(
                f"{name} takes a life model, such as wo.Weibull() with its brackets, not {baseline!r}."
            )
        if baseline.modes or has_own_likelihood(baseline):
            raise TypeError(
                f"{type(baseline).__name__} reads its data in its own way, so {name} cannot take it."
            )
        self.baseline, self.memoryless = baseline, type(baseline) is Exponential
        super().__init__(**slots)
        if twice := {s.name for s in baseline.slots} & {s.name for s in self.slots}:
            raise ValueError(f"{name} would have {listing(sorted(twice))} twice.")
        self.slots, self.pinned = (*baseline.slots, *self.slots), self.pinned | baseline.pinned
        self.read(**baseline.input_numbers, **dict(baseline.input_columns), **inputs)

    def clock(self, spell: Spell) -> Any:
        """The age at which the baseline is read as a spell starts."""
        raise NotImplementedError

    def factor(self, spell: Spell, p: Values) -> Any:
        """What multiplies the baseline's hazard during a spell."""
        return 1.0

    def _so_far(self, age: Array, p: Values) -> Array:
        return -LifeLaw(self.baseline, p).tails(jnp.asarray(age, float))[1]

    def cumulative_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        age = self.clock(spell)
        return self.factor(spell, p) * (self._so_far(age + wait, p) - self._so_far(age, p))

    def log_intensity(self, wait: Array, spell: Spell, p: Values) -> Array:
        hazard = self.baseline.log_hazard(self.clock(spell) + wait, p)
        return jnp.log(self.factor(spell, p)) + hazard

    def wait(self, hazard: Array, spell: Spell, p: Values) -> Array:
        age = self.clock(spell)
        total = self._so_far(age, p) + hazard / self.factor(spell, p)
        near = self.baseline.quantile(-jnp.expm1(-jnp.minimum(total, _FAR)), p)
        far = (total > _FAR) & jnp.isfinite(near)
        base = jnp.where(far, near, self.sizes["time"])

        def excess(y: Array) -> Array:
            reached = jnp.where(far, self._so_far(base * jnp.exp(y), p), total)
            return jnp.where(far, jnp.log(reached / total), y)

        stretch = jnp.exp(increasing_root(excess, jnp.zeros(jnp.shape(near))))
        return jnp.maximum(jnp.where(far, base * stretch, near) - age, 1e-15 * age)

    def _lives(self, data: Events) -> Lifetimes:
        """The spells as left-truncated lives, from which the baseline takes its sizes."""
        start, count, waited = spell_table(data)
        entry, kept = self.clock(Spell(start, count, 1.0, 0.0, waited)), data.time > start
        if not kept.any():
            raise DataError(f"Column {data.time_name!r}: no system was watched for any time.")
        own = {"time": entry + (data.time - start), "failed": data.failed, "entry": entry}
        kept &= own["time"] > entry
        table = data.table.assign({f"spell {k}": v for k, v in own.items()}).take(
            np.flatnonzero(kept)
        )
        return Lifetimes(table, time="spell time", failed="spell failed", entry="spell entry")

    def learn(self, data: Events | None) -> Self:
        baseline = self.baseline
        baseline = baseline.without_data() if data is None else baseline.bind(self._lives(data))
        return self.replace(baseline=baseline, unbounded=baseline.unbounded)

    def constants(self, theta: Any = None) -> dict[str, Any]:
        return super().constants(theta) | self.baseline.constants(theta)

    def measure(self, data: Events) -> dict[str, float]:
        return self.baseline.sizes

    def refitted_to(self, rows: Any) -> Self:
        age = self.clock(Spell(rows.start, rows.count, 1.0, 0.0, rows.waited)) + rows.wait
        baseline = self.baseline.refitted_to(
            rows.replace(upper=np.where(rows.failed > 0, age, np.inf))
        )
        return self.replace(baseline=baseline, sizes=baseline.sizes)

    def _inherited(self, name: str) -> bool:
        return any(slot.name == name for slot in self.baseline.slots)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if self._inherited(parameter.name):
            return self.baseline.typical(parameter, look_up)
        return super().typical(parameter, look_up)

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        return self.baseline.origin(name, look_up) if self._inherited(name) else 0.0

    def starts(self, data: Events) -> list[dict[str, float]]:
        return self.baseline.starts(self._lives(data))

    def fix(self, values: Mapping[str, float]) -> Self:
        theirs = {c.name: values[c.name] for c in self.baseline.coefficients() if c.name in values}
        return super().fix(values).replace(baseline=self.baseline.fix(theirs))

    def derived(self, theta: Theta) -> dict[str, Array]:
        return self.baseline.derived(theta)

    def derived_range(self, name: str) -> Range:
        return self.baseline.derived_range(name)

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return self.baseline.cautions(theta)

    def explain(self, error: FitError, theta: Theta) -> FitError:
        return self.baseline.explain(error, theta)

    def shown(self, *arguments: str) -> str:
        """The ``repr``, from the arguments of the constructor other than slots."""
        own = [s for s in self._shown_slots() if not self._inherited(s.name) and not s.is_free]
        pinned = {k: v for k, v in self.pinned.items() if k not in self.baseline.pinned}
        options = (f"{name}={value!r}" for name, value in self._shown_options().items())
        given = ", ".join([*arguments, *(f"{s.name}={s!r}" for s in own), *options])
        return f"{type(self).__name__}({given})" + (f".fix({pinned})" if pinned else "")
