"""Laws that depend on a unit's effects, averaged over what its history says of them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from wearout.contract import effects
from wearout.contract.declaration import Theta
from wearout.contract.laws import Law, Linked, Mixed
from wearout.contract.model import Model
from wearout.contract.questions import Case
from wearout.contract.rows import Rows


def over_effects(
    model: Model, theta: Theta, history: Rows | None, law: Callable[[Any], Law]
) -> Law:
    """A law that depends on a unit's scores, averaged over what its history says of them."""
    size = len(model.integrated_slots)
    if size == 0:
        return law(None)
    if history is None:
        nodes, log_weights = effects.before_history(size)
    else:
        nodes, log_weights = effects.given_history(model.unit_likelihood(theta, history), size)
    return Mixed(jax.vmap(law)(nodes), log_weights)


class EffectCase(Case):
    """One unit's own value of the parameter ``name``, at its latest covariates."""

    costly = True

    def law(self, model: Model, theta: Theta) -> Law:
        rows, slot, integrated = self.history, model.slot(self.name), model.integrated_slots
        if self.name in integrated:
            mean, covariance = effects.score_moments(
                model.unit_likelihood(theta, rows), len(integrated)
            )
            loading = effects.correlate(integrated, theta, jnp.eye(len(integrated)))[self.name]
            return self._law(slot, theta, loading @ mean, jnp.sqrt(loading @ covariance @ loading))

        def given(scores: Any) -> Law:
            mean, variance = model.effect_moments(
                self.name, rows, model.resolve(theta, rows.x, scores)
            )
            return self._law(slot, theta, mean, jnp.sqrt(jnp.maximum(variance, 1e-24)))

        return over_effects(model, theta, rows, given)

    def _law(self, slot: Any, theta: Theta, mean: Any, sd: Any) -> Law:
        latest = jax.tree.map(lambda values: values[-1], self.history.x)
        values = slot.values(theta.__getitem__, latest, mean)
        return Linked(
            values[self.name], values[f"{self.name}.sd"] * sd + 1e-100, slot.parameter.range
        )
