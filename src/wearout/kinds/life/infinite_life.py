"""Below a fatigue limit a likelihood works with a huge life, but a forecast should say "never"."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.questions import Question
from wearout.kinds.life.laws import LifeCase
from wearout.kinds.life.model import LifeModel

#: A time beyond this can only come from `relations.LOG_NEVER`, and means that there is no failure.
NEVER = 1e100


class Reachable(Law):
    """A law in which times beyond `NEVER` are infinite."""

    def __init__(self, law: Law) -> None:
        self.law, self.span, self.one_sided = law, law.span, law.one_sided

    def inside(self, x: Array) -> tuple[Array, Array]:
        (lower, upper), never = self.law.tails(x), self.span.size > NEVER
        return jnp.where(never, -jnp.inf, lower), jnp.where(never, 0.0, upper)

    def log_density(self, x: Array) -> Array:
        return jnp.where(self.span.size > NEVER, -jnp.inf, self.law.log_density(x))

    def quantile(self, probability: Any) -> Array:
        return self._unless_endless(self.law.quantile(probability))

    def mean(self) -> Array:
        return self._unless_endless(self.law.mean())

    def _unless_endless(self, time: Array) -> Array:
        return jnp.where((time > NEVER) | (self.span.size > NEVER), jnp.inf, time)


class LimitedCase(LifeCase):
    """A life under a model with a fatigue limit."""

    def law(self, model: LifeModel, theta: Theta) -> Law:
        return Reachable(super().law(model, theta))


def with_limits(model: LifeModel, question: Question) -> Question:
    """The same question, answered with infinity wherever a relation rules failure out."""
    if not any(relation.has_limit for slot in model.slots for relation in slot.relations):
        return question
    return replace(question, case=lambda *position: LimitedCase(**vars(question.case(*position))))
