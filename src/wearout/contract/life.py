"""Life models: one survival function, under every kind of censoring and left truncation."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import Law, Survivor
from wearout.contract.life_rows import arrange_lifetimes, representative_times
from wearout.contract.life_simulation import LifeSimulator
from wearout.contract.model import Model, Pieces, Rows, Theta
from wearout.contract.parameters import Parameter, Values
from wearout.contract.questions import (
    Axis,
    Case,
    Conditions,
    Question,
    grid,
    number_axis,
    over_effects,
)
from wearout.contract.tails import (
    Span,
    log_between,
    log_density_from,
    log_odds,
    other_tail,
    quantile_from,
)
from wearout.data import Lifetimes, columns
from wearout.errors import DataError, NoMaximumError, listing, suggestion
from wearout.numerics.tree import index


class LifeModel(Model):
    """A distribution of time to failure. Subclass it to declare your own.

    Declare the parameters, and give one of `cumulative_hazard`, `log_survival` and `log_cdf` as an
    elementwise JAX function of the time ``t`` and the parameters ``p``. The density, the
    quantiles and simulation are derived; override `log_density` or `quantile` to use a closed
    form. Units may mention ``time``, a typical time of failure, and ``earliest``, the first.

    Examples:
        >>> class Rayleigh(wo.LifeModel):
        ...     scale = wo.positive("time")
        ...     def cumulative_hazard(self, t, p):
        ...         return (t / p.scale) ** 2
        >>> round(wo.fit(Rayleigh(), wo.Lifetimes(time=[1, 7])).params["scale"], 6)
        5.0
    """

    data_type = Lifetimes
    #: False for a law on the whole line, such as the normal.
    one_sided: ClassVar[bool] = True
    #: The parameter to which life is proportional, if any. It needs a closed-form `quantile`.
    time_scale: ClassVar[str | None] = None

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        """Minus the log of the probability of surviving ``t``."""
        if not (self._defines("log_survival") or self._defines("log_cdf")):
            raise NotImplementedError(
                f"{type(self).__name__} must define cumulative_hazard, log_survival or log_cdf."
            )
        return -self.log_survival(t, p)

    def log_survival(self, t: Array, p: Values) -> Array:
        """The log of the probability of surviving ``t``."""
        if self._defines("log_cdf") and not self._defines("cumulative_hazard"):
            return other_tail(self.log_cdf(t, p))
        return -self.cumulative_hazard(t, p)

    def log_cdf(self, t: Array, p: Values) -> Array:
        """The log of the probability of failing by ``t``."""
        return other_tail(self.log_survival(t, p))

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        """`log_cdf` and `log_survival` together."""
        return self.log_cdf(t, p), self.log_survival(t, p)

    def log_density(self, t: Array, p: Values) -> Array:
        """The log density at ``t``."""
        if self._defines("log_cdf"):
            return log_density_from(lambda at: self.log_tails(at, p), t)
        # The CDF would only be derived from the survival, so it has no more digits to offer.
        return log_density_from(lambda at: (jnp.zeros_like(at), self.log_survival(at, p)), t)

    def quantile(self, probability: Array, p: Values) -> Array:
        """The time by which this fraction of units has failed."""
        return quantile_from(
            lambda t: self.log_tails(t, p), log_odds(probability), self.span(p), self.one_sided
        )

    def mean(self, p: Values) -> Array:
        """The mean life."""
        return Law.mean(LifeLaw(self, p))

    def span(self, p: Values) -> Span:
        """Where the support starts, and a rough size of the lives, for root finding."""
        return Span(0.0, p[self.time_scale] if self.time_scale else self.sizes["time"])

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(LifeModel, method)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        # Every row is evaluated in every role, so each role gets a harmless time.
        ended = jnp.isfinite(rows.upper)
        begun = rows.lower > 0
        t = jnp.where(begun, rows.lower, jnp.where(ended, rows.upper, self.sizes["time"]))
        exact = rows.lower == rows.upper
        terms = jnp.where(
            exact, self.log_density(t, p), jnp.where(begun, self.log_survival(t, p), 0.0)
        )
        if rows.intervals is not None:
            lower, upper = self.log_tails(t, p)
            start = jnp.where(begun & ~exact, lower, -jnp.inf), jnp.where(begun, upper, 0.0)
            end = self.log_tails(jnp.where(ended, rows.upper, t), p)
            terms = jnp.where(ended & ~exact, log_between(start, end), terms)
        if rows.entry is not None:
            late = rows.entry > 0
            terms -= jnp.where(late, self.log_survival(jnp.where(late, rows.entry, t), p), 0.0)
        return terms

    @property
    def batch_column(self) -> str | None:
        """The column whose levels share a unit effect."""
        named = {slot.effect.by for slot in self.slots if slot.effect}
        if None in named or len(named) > 1:
            raise ValueError(
                "In a life model, every PerUnit must name the same column, as in "
                "wo.PerUnit('batch'): one life alone cannot tell a unit's effect from its luck."
            )
        return named.pop() if named else None

    def arrange(self, data: Lifetimes) -> Rows:
        return arrange_lifetimes(data, self.encode(data.table), self.batch_column, merge=True)

    def arrange_pointwise(self, data: Lifetimes) -> Rows:
        return arrange_lifetimes(data, self.encode(data.table), self.batch_column, merge=False)

    def pieces(self, data: Lifetimes) -> Pieces:
        if self.batch_column is None:
            return super().pieces(data)
        batches = columns.labels(data.table, self.batch_column)[0]
        return Pieces("unit", batches, np.ones(len(batches)))

    def measure(self, data: Lifetimes) -> dict[str, float]:
        time = representative_times(data)
        failures = data.count * data.failed
        weight = (failures if failures.any() else data.count) * (time > 0)
        if not weight.any():
            raise DataError("Every unit is censored at time 0, so the data say nothing.")
        counted = weight > 0
        return {
            "time": float(np.exp(np.average(np.log(time[counted]), weights=weight[counted]))),
            "earliest": float(np.where(data.failed, data.upper, time)[counted].min()),
            "failed_share": float(max(failures.sum(), 0.5) / data.count.sum()),
        }

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        size = super().typical(parameter, look_up)
        if parameter.name != self.time_scale:
            return size
        # Under heavy censoring the data fix a low quantile well, and the scale only through it.
        others = {s.name: look_up(s.name) for s in self.slots if s.name != parameter.name}
        unit_scale = Values({**others, parameter.name: 1.0})
        return size / self.quantile(look_up("failed_share") / 2, unit_scale)

    def check_estimable(self, data: Lifetimes) -> None:
        if not (data.count * data.failed).any():
            raise NoMaximumError(
                "No unit failed, so the likelihood only rises as life gets longer and has no "
                "maximum. State a prior and use wo.sample."
            )

    def simulator(self, like: Lifetimes) -> LifeSimulator:
        return LifeSimulator(self, like)

    def ask_life(self, data: Lifetimes | None, at: Any, age: Any, unit: Any) -> Question:
        """The life of a unit that has survived to ``age``, from batch ``unit`` or a new one."""
        conditions = Conditions(self, at)
        ages, age_axis = number_axis("age", age, least=0)
        history, batches, batch_axis = self._batches(data, unit)

        def case(batch: int, condition: int, k: int) -> Case:
            past = None if history is None else index(history, batches[batch])
            return LifeCase(
                x=conditions.x(condition), now=ages[k], aged=bool(ages[k] > 0), history=past
            )

        return grid("life", case, batch_axis, conditions.axis, age_axis)

    def _batches(self, data: Lifetimes | None, unit: Any) -> tuple[Rows | None, list[int], Axis]:
        if unit is None:
            return None, [0], Axis("unit")
        if data is None or self.batch_column is None:
            raise DataError("unit= picks a fitted batch, and this result has no PerUnit effect.")
        known = columns.labels(data.table, self.batch_column)[0].tolist()
        wanted = list(unit) if np.ndim(unit) else [unit]
        for label in wanted:
            if label not in known:
                choices = suggestion(label, known)
                raise DataError(
                    f"Column {self.batch_column!r} has no {listing([label])}. {choices}"
                )
        axis = Axis("unit", wanted if np.ndim(unit) else None)
        return self.arrange(data), [known.index(label) for label in wanted], axis


class LifeLaw(Law):
    """A life model at given parameters."""

    def __init__(self, model: LifeModel, p: Values) -> None:
        self.model, self.p = model, p
        self.span, self.one_sided = model.span(p), model.one_sided

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.model.log_tails(x, self.p)

    def log_density(self, x: Array) -> Array:
        below = self.one_sided & (x <= self.span.origin)
        safe = jnp.where(below, self.span.origin + self.span.size, x)
        return jnp.where(below, -jnp.inf, self.model.log_density(safe, self.p))

    def quantile(self, probability: Any) -> Array:
        return self.model.quantile(probability, self.p)

    def mean(self) -> Array:
        return self.model.mean(self.p)


class LifeCase(Case):
    """The life of one unit at one condition."""

    def law(self, model: LifeModel, theta: Theta) -> Law:
        def given(scores: Any) -> Law:
            return LifeLaw(model, model.resolve(theta, self.x, scores))

        law = over_effects(model, theta, self.history, given)
        return Survivor(law, self.now) if self.aged else law
