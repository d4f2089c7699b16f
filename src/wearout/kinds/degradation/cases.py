"""The cases of a degradation forecast: a later value, an earlier one, and the time to a level."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.effect_laws import UnitCase
from wearout.contract.laws import Happened, Law, LinkedNormalLaw, Shifted
from wearout.contract.questions import (
    Case,
)
from wearout.contract.ranges import Above
from wearout.errors import DataError
from wearout.kinds.degradation import exposure
from wearout.kinds.degradation.curves import CurveLaw
from wearout.kinds.degradation.earlier import MaybeCrossed
from wearout.kinds.degradation.laws import Now, step_values
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.schedules import Paced


def _is_monotone_law(model: DegradationModel) -> bool:
    """Whether a first passage comes straight from the law of a change, and not from simulation."""
    return model.monotone and not model._is_simulated


class KnownCase(Case[DegradationModel]):
    """A passage time that is known from the records to lie between ``known[1]`` and ``known[2]``."""

    new = False

    def law(self, model: DegradationModel, theta: Theta) -> Law:
        return Happened(LinkedNormalLaw(1.0, 1.0, Above()), True, *(self.born + self.known[1:]))


class _PathCase(UnitCase[DegradationModel]):
    is_passage = False
    #: The starts of the steps of a schedule, and a geometry in place of the model's.
    starts: Any = None
    geometry: Any = None
    #: The future and the past of the acceleration, if it is not steady between readings.
    paces: Any = None
    lived: Any = None
    #: Whether the unit's one reading destroyed it, so that its curve runs through that reading.
    is_specimen = False
    expensive = True

    def has_grid(self, model: DegradationModel) -> bool:
        hidden = model.machinery.is_filtered or (
            model.machinery.from_last_reading and model.resolution is not None
        )
        fine = self.has_gaps or model.machinery.has_forecast_grid(self.is_passage)
        return super().has_grid(model) or hidden or fine

    def evidence(self, model: DegradationModel, theta: Theta) -> Any:
        return None if self.new else super().evidence(model, theta)

    def successor(self, model: DegradationModel) -> Case | None:
        age, value = self.begins
        if self.new and self.now == age:
            return None
        if np.isnan(age):
            raise DataError(
                "The cost depends on the next part, and the model has no start for one."
            )
        new = {
            "new": True,
            "start_is_known": not model.machinery.unseen_start,
            "lived": None,
            "mates": (),
        }
        history = self.history.replace(weight=0 * self.history.weight)
        return self.replace(age=age, now=age, born=0 * age, value=value, history=history, **new)

    def law(self, model: DegradationModel, theta: Theta) -> Law:
        # ``now`` is on the clock of the records. A part's law is in its own age, which may lag that.
        law = self.replace(now=self.age).by_age(
            model.machinery.with_gaps() if self.has_gaps else model, theta
        )
        return Shifted(law, -self.born) if self.is_passage else law

    def by_age(self, model: DegradationModel, theta: Theta) -> Law:
        """The law, with times counted from the part's own beginning."""
        for name in ("paces", "lived"):
            if (paces := getattr(self, name)) is None:
                continue
            steady, where = self.replace(**{name: None}), (model, dict(theta), self.x, self.now)
            if self.is_passage:
                return Paced(steady.by_age(model, theta), paces, *where)
            return steady.replace(time=paces.steady_time(*where, self.time)).by_age(model, theta)
        if self.geometry is not None:
            model = model.machinery.with_geometry(self.geometry)  # type: ignore[attr-defined]
        model = self.on_grid(model)

        def given(scores: Any) -> Law:
            past, p = (model.resolve(theta, x, scores) for x in (self.history.x, self.x))
            now = Now(
                time=self.now,
                value=self.value,
                steps=self.history,
                past=past,
                new=self.new,
                start_is_known=self.start_is_known,
                starts=self.starts,
            )
            return self.ask(model, now, p if self.new else exposure.from_now_on(p, past, self.now))

        if model.machinery.from_last_reading:
            return self.settled(self.over_effects(model, theta, given))
        return self.settled(CurveLaw(model, self, theta))

    def settled(self, law: Law) -> Law:
        """The law, unless the readings have already answered the question."""
        return Happened(law, self.known[0] > 0, self.known[1], self.known[2])


class ValueCase(_PathCase):
    """The value of one path at one time after its last reading."""

    def may_turn(self, model: DegradationModel, own_code: bool) -> bool:
        return own_code and not (
            model.machinery.has_forecast_grid(False) or model.machinery.is_filtered
        )

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        now = now.replace(measured=self.measured)
        true = model.machinery.from_true_value(
            now, p, lambda known: model.value_law(self.time, known, p)
        )
        if self.starts is not None:
            p = step_values(p, jnp.sum(self.starts < self.time) - 1)
        return model.machinery.as_read(true, now, p) if self.measured else true


class EarlierCase(_PathCase):
    """The value of one path at a time within the ``step`` of its history."""

    def has_grid(self, model: DegradationModel) -> bool:
        return super().has_grid(model) or not model.machinery.exact_earlier_law

    def settled(self, law: Law) -> Law:
        return law

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        true = model.machinery.earlier_law(
            self.time, self.step, now.replace(measured=self.measured)
        )
        return (
            model.machinery.as_read(true, now, step_values(now.past, self.step))
            if self.measured
            else true
        )


class PassageCase(_PathCase):
    """The time at which one path reaches one level."""

    is_passage = True

    def integrates_mean(self, model: DegradationModel) -> bool:
        return self.starts is not None or self.paces is not None

    def has_fine_tail(self, model: DegradationModel) -> bool:
        return hasattr(model.machinery, "unfound_law") and not self.is_rare

    def is_costly(self, model: DegradationModel) -> bool:
        return model.machinery.has_forecast_grid(True) and not (
            _is_monotone_law(model) or model.machinery.looks_back
        )

    def may_turn(self, model: DegradationModel, own_code: bool) -> bool:
        return not model.machinery.from_last_reading or (own_code and _is_monotone_law(model))

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        """The law, for given unit effects."""
        # The law is unused once the level is crossed, but must still be finite.
        level = jnp.where(
            self.known[0] > 0, now.value + self.side * model.sizes["value"], self.level
        )
        return model.machinery.passage(level, now.replace(side=self.side), p)


class DoubtfulCase(PassageCase):
    """A first passage where a noisy reading lies beyond the level. ``marks`` are reading times."""

    def ask(self, model: DegradationModel, now: Now, p: Any) -> Law:
        def log_short(time: Any, step: Any) -> Any:
            law = model.machinery.earlier_law(time, step, now.replace(measured=False))
            return jnp.where(self.side > 0, *law.tails(self.level))

        ahead = super().ask(model, now, p)
        if model.machinery.looks_back:
            return MaybeCrossed(ahead, self.marks, ahead.tails(self.marks)[1])
        return MaybeCrossed(ahead, self.marks, jax.vmap(log_short)(self.marks, self.steps))
