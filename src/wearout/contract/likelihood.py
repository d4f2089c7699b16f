"""From the terms of each row to the likelihood of each unit, with its effects integrated out."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array

from wearout.contract import batches, effects
from wearout.contract.declaration import Theta
from wearout.contract.rows import Rows
from wearout.contract.tiers import Tiers
from wearout.numerics.tree import index

if TYPE_CHECKING:
    from wearout.contract.model import Model


def unit_likelihood(model: "Model", theta: Theta, rows: Rows) -> effects.UnitLikelihood:
    """The log-likelihood of one unit, or of a batch, as a function of the standardised effects."""

    def given(scores: Any) -> Array:
        if rows.weight.ndim > 1:
            return jax.vmap(lambda own: unit_likelihood(model, theta, own)(scores))(rows).sum()
        terms = model.machinery.unit_terms(rows, model.resolve(theta, rows.x, scores))
        return jnp.sum(jnp.where(rows.weight > 0, terms, 0.0) * rows.weight)

    return given


def by_piece(rows: Rows, function: Callable[[Rows], Any]) -> Any:
    """``function(rows)``, whose arrays run over the pieces, worked out a tier at a time."""
    if not isinstance(rows, Tiers):
        return function(rows)

    def joined(*each: Array) -> Array:
        found = [values[: len(own)] for values, own in zip(each, rows.pieces, strict=True)]
        return jnp.concatenate(found)[jnp.argsort(jnp.concatenate(rows.pieces))]

    return jax.tree.map(joined, *map(function, rows.parts))


def pointwise_log_likelihood(model: "Model", theta: Theta, rows: Rows) -> Array:
    """The log-likelihood of each independent piece: a batch, a unit, or one member of a row."""
    if isinstance(rows, Tiers):
        return by_piece(rows, partial(pointwise_log_likelihood, model, theta))  # type: ignore[no-any-return]
    if rows.weight.ndim == 1:
        return model.log_terms(rows, model.resolve(theta, rows.x))
    size = len(model.machinery.integrated_slots)

    def marginal(unit: Rows) -> Array:
        given = unit_likelihood(model, theta, unit)
        return effects.integrate(given, size, model.grid_level) if size else given(None)

    if batches.is_batched(rows):
        return jax.vmap(marginal)(batches.by_batch(rows))
    common = {name: getattr(rows, name) for name in model.machinery.common_fields(rows)}
    common = index(common, jnp.argmax(rows.weight.sum(axis=1)))
    return jax.vmap(lambda unit: marginal(unit.replace(**common)))(rows)


def by_row(model: "Model", theta: Theta, rows: Rows, function: Callable[[Rows, Any], Any]) -> Any:
    """``function(rows, p)`` for each unit, with effects that need quadrature set to their mode."""
    size = len(model.machinery.integrated_slots)

    def peak(own: Rows) -> Array:
        return effects.peak(unit_likelihood(model, theta, own), size)[0]

    def unit(own: Rows, scores: Any) -> Any:
        return function(own, model.resolve(theta, own.x, scores))

    scores = batches.of_each_unit(rows, jax.vmap(peak)(batches.by_batch(rows))) if size else None
    return jax.vmap(unit)(rows, scores)
