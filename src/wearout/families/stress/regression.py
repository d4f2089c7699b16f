"""Covariates that act on the whole of any life model: on its hazard, or on its clock."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Modified, Span, Table, Values, columns, positive
from wearout.errors import DataError, listing
from wearout.families.stress.stored import Stored
from wearout.machinery import NEVER, Slot, not_time, one_condition, record_keywords
from wearout.special import other_tail


class Relative(Modified):
    """A baseline, and a factor that is 1 at a reference condition."""

    _factor: ClassVar[str]
    _reference_is_learnt = False

    def __init__(self, model: LifeModel, factor: Any, reference: Any) -> None:
        super().__init__(model, **{self._factor: factor})
        if not (self._slot.relations or self._slot.effect):
            raise TypeError(
                f"{self._factor} takes a relation, such as wo.Formula('load'), not {factor!r}."
            )
        reference = None if reference is None else one_condition(reference, "reference")
        if reference is not None and set(reference) != set(self._columns):
            raise DataError(f"reference= takes one value for each of {listing(self._columns)}.")
        self.reference = None if reference is None else _stored(reference)
        if reference is not None:
            # Loading a saved model repeats this call, so record plain values and not a Series.
            record_keywords(self, reference=reference)

    @property
    def _slot(self) -> Slot:
        return self.slot(self._factor)

    @property
    def _columns(self) -> list[str]:
        return list(dict.fromkeys(c for relation in self._slot.relations for c in relation.columns))

    def learn(self, data: Lifetimes | None) -> Self:
        model = super().learn(data)
        if self.reference is not None or not self._columns:
            return model
        if data is None:
            raise ValueError(
                f"Without data, {type(self).__name__} needs the condition at which its baseline "
                f"holds: give reference={{{self._columns[0]!r}: ...}}."
            )
        failures = data.count * data.failed
        weight = failures if failures.any() else data.count

        def middle(column: str) -> Any:
            table = data.table
            if columns.is_category(table, column):
                bound = self._slot.bind(table, data.count).relations
                if any(column in relation.categorical for relation in bound):
                    return columns.labels(table, column)[0][0]
            labels, codes = columns.labels(table.noted(categories={}), column)
            running = np.cumsum(np.bincount(codes, weight))
            return labels[0 if labels.dtype.kind in "OU" else np.argmax(running >= running[-1] / 2)]

        reference = _stored({c: middle(c) for c in self._columns})
        return model.replace(reference=reference, _reference_is_learnt=True)

    def constants(self, theta: Any = None) -> dict[str, Any]:
        own = {"the reference condition": self._condition()} if self._reference_is_learnt else {}
        return super().constants(theta) | own

    def _condition(self) -> dict[str, Any]:
        assert self.reference is not None
        return {name: each.tolist()[0] for name, each in self.reference.table.items()}

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        x = super().encode(table)
        if self.reference is not None:
            stored = self.reference.table
            there = self._slot.encode(Table(stored, row_word="reference condition"))
            x |= {f"{k}/reference": np.repeat(v, table.height, axis=0) for k, v in there.items()}
        return x

    def __repr__(self) -> str:
        shown = f"{type(self).__name__}({self.base!r}, {self._slot!r}"
        if self.reference is not None:
            shown += f", reference={self._condition()}"
        return f"{shown}){self.shown_pins()}"


def _stored(condition: Mapping[str, Any]) -> Stored:
    def cell(name: str, given: Any) -> Any:
        not_time(given, f"{name!r} in reference=")
        return given if isinstance(given, str) or not hasattr(given, "__float__") else float(given)

    return Stored({name: [cell(name, given)] for name, given in condition.items()})


class ProportionalHazards(Relative):
    """The hazard of any life model, multiplied by a factor that depends on covariates.

    A positive coefficient shortens life.

    Args:
        model: The baseline: the life at the reference condition. Its parameters keep their names.
        hazard_ratio: A relation. It may be multiplied by ``PerUnit("batch")``, a shared frailty.
        reference: The covariates at which the ratio is 1. By default, each is its median among the
            failures, or its first label; the fitted model shows them. Except for a Weibull or
            exponential baseline, another reference makes another model.

    Examples:
        >>> model = wo.ProportionalHazards(wo.Exponential(), wo.LogLinear("x"), reference={"x": 0})
        >>> known = wo.assume(model, {"scale": 100, "hazard_ratio.slope": np.log(2)})
        >>> round(float(known.life({"x": 3}).hazard(50).estimate), 9)
        0.08
    """

    hazard_ratio = positive(relative=True)
    _factor = "hazard_ratio"

    def __init__(self, model: LifeModel, hazard_ratio: Any, *, reference: Any = None) -> None:
        super().__init__(model, hazard_ratio, reference)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        lower, upper = self.base.log_tails(t, p)
        upper, shifted = p.hazard_ratio * upper, lower + jnp.log(p.hazard_ratio)
        # Far to the left the cumulative hazard underflows, but it is the CDF to every digit.
        rare = jnp.maximum(lower, shifted) < -40
        return jnp.where(rare, shifted, other_tail(jnp.where(rare, -1.0, upper))), upper

    def log_hazard(self, t: Array, p: Values) -> Array:
        return jnp.log(p.hazard_ratio) + self.base.log_hazard(t, p)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) + p.hazard_ratio * self.base.log_survival(t, p)

    def span(self, p: Values) -> Span:
        origin, size = self.base.span(p)
        return Span(origin, jnp.where(p.hazard_ratio < 1 / NEVER, 10 * NEVER, size))


class AcceleratedLife(Relative):
    """Any life model on a clock that runs faster by a factor that depends on covariates.

    For a family with a scale this is the same as a relation in that scale. It is for the others,
    such as a mixture or a law with a location or a threshold, whose every time shrinks alike.

    Args:
        model: The baseline: the life at the reference condition. Its parameters keep their names.
        acceleration: A relation. A positive coefficient shortens life.
        reference: As in `ProportionalHazards`. Here it changes only what the parameters mean.

    Examples:
        >>> model = wo.AcceleratedLife(wo.Exponential(), wo.Basquin("load"), reference={"load": 1})
        >>> known = wo.assume(model, {"scale": 800, "acceleration.exponent": 3})
        >>> round(float(known.life({"load": 2}).mean().estimate), 6)
        100.0
    """

    acceleration = positive(relative=True)
    _factor = "acceleration"

    def __init__(self, model: LifeModel, acceleration: Any, *, reference: Any = None) -> None:
        super().__init__(model, acceleration, reference)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return self.base.log_tails(t * p.acceleration, p)

    def log_density(self, t: Array, p: Values) -> Array:
        return jnp.log(p.acceleration) + self.base.log_density(t * p.acceleration, p)

    def log_hazard(self, t: Array, p: Values) -> Array:
        return jnp.log(p.acceleration) + self.base.log_hazard(t * p.acceleration, p)

    def log_shares(self, t: Array, p: Values) -> Array:
        return self.base.log_shares(t * p.acceleration, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        return self.base.quantile(probability, p) / p.acceleration

    def mean(self, p: Values) -> Array:
        return self.base.mean(p) / p.acceleration

    def span(self, p: Values) -> Span:
        origin, size = self.base.span(p)
        return Span(origin / p.acceleration, size / p.acceleration)
