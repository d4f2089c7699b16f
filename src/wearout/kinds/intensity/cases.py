"""One future quantity of one system: the time of a failure, or a count of failures."""

from typing import TYPE_CHECKING, Any, Self

import jax.numpy as jnp
from jax import lax

from wearout.contract.declaration import Theta
from wearout.contract.effect_laws import UnitCase
from wearout.contract.laws import Happened, Law
from wearout.kinds.intensity.count_laws import SimulatedCount
from wearout.kinds.intensity.failure_laws import radial_draws
from wearout.kinds.intensity.spells import Spell, spent_by_now, total_exposure

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel


class _SystemCase(UnitCase["IntensityModel"]):
    def present(self, model: "IntensityModel", theta: Theta, scores: Any) -> tuple[Spell, Any]:
        """The spell that starts now, and the parameters from now on."""
        p, exposure, spent = model.resolve(theta, self.x, scores), jnp.zeros(()), jnp.zeros(())
        if self.history is not None:
            past = model.resolve(theta, self.history.x, scores)
            exposure = total_exposure(model, self.history, past)
            spent = spent_by_now(model, self.history, past)
        load = model.load(self.count, p)
        return Spell(self.now, self.count, load, exposure, self.waited, spent), p


class FailureCase(_SystemCase):
    """The time of one failure in one system."""

    @property
    def expensive(self) -> bool:  # type: ignore[override]
        return not self.next

    def has_grid(self, model: "IntensityModel") -> bool:
        exact = model.irregular is None and (model.memoryless or model.exact_failure_law)
        return super().has_grid(model) or not (self.next or exact)

    def may_turn(self, model: "IntensityModel", own_code: bool) -> bool:
        return own_code and self.next

    def refined(self, level: int) -> Self:
        return (
            super()
            .refined(level)
            .replace(**({} if self.next else radial_draws(int(self.more), level)))
        )

    def law(self, model: "IntensityModel", theta: Theta) -> Law:
        model = self.on_grid(model)

        def given(scores: Any) -> Law:
            return model.laws.failure_law(model, self, *self.present(model, theta, scores))

        law = self.over_effects(model, theta, given)
        if self.history is None or not self.next:
            return law
        sliver = 1e-12 * lax.max(self.known, model.sizes["time"])
        return Happened(law, self.known >= 0, self.known - sliver, self.known)


class CountCase(_SystemCase):
    """The number of failures of one system in one period."""

    expensive = True

    def has_grid(self, model: "IntensityModel") -> bool:
        return super().has_grid(model) or bool(vars(self).keys() & {"hazards", "cells"})

    def may_turn(self, model: "IntensityModel", own_code: bool) -> bool:
        return False

    def refined(self, level: int) -> Self:
        finer = super().refined(level)
        if "hazards" in vars(self):
            return finer.replace(hazards=SimulatedCount.hazards(len(self.hazards), level))
        return (
            finer.replace(cells=self.cells * 2 ** (level - self.grid_level))
            if "cells" in vars(self)
            else finer
        )

    def law(self, model: "IntensityModel", theta: Theta) -> Law:
        model = self.on_grid(model)

        def given(scores: Any) -> Law:
            return model.laws.count_law(model, self, *self.present(model, theta, scores))

        return self.over_effects(model, theta, given)
