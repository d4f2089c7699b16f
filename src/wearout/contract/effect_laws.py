"""Laws that depend on a unit's random effects, averaged over the posterior of those effects."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from wearout.contract import effects
from wearout.contract.declaration import Theta
from wearout.contract.laws import Law, LinkedNormalLaw, Mixed
from wearout.contract.likelihood import unit_likelihood
from wearout.contract.model import Model
from wearout.contract.questions import Case, M
from wearout.contract.rows import Rows
from wearout.contract.score_functions import Scores


class UnitCase(Case[M]):
    """A case about one unit, whose ``history`` is None if it is new."""

    #: The rows of the other units that share its effects.
    mates: tuple[Rows, ...] = ()
    #: The grid level of its law, where that is finer than the likelihood's.
    grid_level = 0
    #: Whether ``grid_level`` holds even where the likelihood's is finer.
    own_grid = False
    #: Whether the event is rare, so that small probabilities must be right in relative terms.
    is_rare = False

    def has_grid(self, model: M) -> bool:
        """Whether the law rests on a quadrature, a grid or a fixed set of paths."""
        return bool(model.machinery.integrated_slots) or model.machinery.integrates_law

    def may_turn(self, model: M, own_code: bool) -> bool:
        """Whether the law's CDF must be checked for monotonicity, as with a user's own code."""
        return own_code

    def refined(self, level: int) -> Self:
        """A copy on the grid of this level."""
        twin = self.replace(grid_level=level)
        if not (level or self.own_grid):  # It then shares the code of one that was never refined.
            del twin.grid_level
        return twin

    def coarser(self, model: M) -> Self | None:
        level = self.level_in(model) - 1
        return self.refined(level) if level >= (0 if self.own_grid else model.grid_level) else None

    def first_try(self, model: M) -> Self:
        """The case from which the check of its grid starts.

        A forecast needs fewer digits than a likelihood. A costly one starts a level lower, and so
        is still checked against the grid that the likelihood needed.
        """
        if (
            self.grid_level < model.grid_level
            and model.machinery.integrated_slots
            and self.is_costly(model)
        ):
            return self.replace(own_grid=True).refined(model.grid_level - 1)
        return self

    def level_in(self, model: M) -> int:
        """The level of the grid on which the law is worked out."""
        return self.grid_level if self.own_grid else max(self.grid_level, model.grid_level)

    def on_grid(self, model: M) -> Any:
        """The model at the grid level of `level_in`."""
        level = self.level_in(model)
        return model if level == model.grid_level else model.with_grid_level(level)

    def evidence(self, model: M, theta: Theta) -> effects.UnitLikelihood | None:
        """The log-likelihood of the unit and its batch, as a function of the standardised effects."""
        if self.history is None:
            return None
        parts = [unit_likelihood(model, theta, rows) for rows in (self.history, *self.mates)]
        return lambda scores: sum((part(scores) for part in parts), jnp.zeros(()))

    def over_effects(self, model: M, theta: Theta, law: Callable[[Any], Law]) -> Law:
        """``law(scores)``, averaged over the posterior of the unit's standardised effects."""
        size, evidence = len(model.machinery.integrated_slots), self.evidence(model, theta)
        if size == 0:
            return law(None)
        is_large = model.machinery.slow_to_compile
        if evidence is None:
            nodes, log_weights = effects.before_history(size, model.grid_level)
        else:
            costly = is_large or self.is_costly(model)
            nodes, log_weights = effects.given_history(evidence, size, model.grid_level, costly)
        # Large laws are worked out one after another, since all at once they take gigabytes.
        return Mixed(jax.lax.map(law, nodes) if is_large else jax.vmap(law)(nodes), log_weights)


class EffectCase(UnitCase[Model]):
    """One unit's own value of the parameter ``name``, at the covariates ``x``."""

    expensive = True

    def may_turn(self, model: Model, own_code: bool) -> bool:
        return False

    def law(self, model: Model, theta: Theta) -> Law:
        model, rows = self.on_grid(model), self.history
        if self.name in model.machinery.integrated_slots:
            return _OwnValue(model, self, theta)

        def given(scores: Any) -> Law:
            mean, variance = model.machinery.effect_moments(
                self.name, rows, model.resolve(theta, rows.x, scores)
            )
            return self.normal(model, theta, mean, jnp.sqrt(jnp.maximum(variance, 1e-24)))

        return self.over_effects(model, theta, given)

    def normal(self, model: Model, theta: Theta, mean: Any, sd: Any) -> LinkedNormalLaw:
        """The law of the parameter, if the unit's standard effect is normal."""
        slot = model.slot(self.name)
        values = slot.values(theta.__getitem__, self.x, mean)
        return LinkedNormalLaw(
            values[self.name], values[f"{self.name}.sd"] * sd + 1e-100, slot.linked_range
        )


class _OwnValue(Law):
    """The posterior of a unit's own parameter, by quadrature. With few failures it is skewed."""

    def __init__(self, model: Model, case: EffectCase, theta: Theta) -> None:
        names = model.machinery.integrated_slots
        self.model, self.case, self.theta = model, case, dict(theta)
        self.scores = Scores(case.evidence(model, theta), len(names), model.grid_level)
        loading = effects.correlate(names, theta, jnp.eye(len(names)))[case.name]
        along = loading @ self.scores.root
        sd = jnp.linalg.norm(along)
        self.along, self.near = (
            along / sd,
            case.normal(model, theta, loading @ self.scores.centre, sd),
        )
        self.span, self.one_sided = self.near.span, self.near.one_sided

    def inside(self, x: Array) -> tuple[Array, Array]:
        if not self.scores.level:
            return self.near.inside(x)
        evidence, (mean, sd) = self.case.evidence(self.model, self.theta), self.near.normal.span
        linked = self.near.allowed.to_link(jnp.minimum(x, self.near.allowed.upper))
        return jnp.vectorize(
            lambda at: self.scores.tails(lambda z: self.along @ z, len(self.along), at, evidence)
        )(jnp.clip((linked - mean) / sd, -50, 50))
