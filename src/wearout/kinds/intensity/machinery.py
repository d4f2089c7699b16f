"""An intensity model as inference uses it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.machinery import Machinery
from wearout.contract.ordering import Ordered, class_keys
from wearout.contract.queries import sample_conditions
from wearout.data import Events
from wearout.kinds.intensity.cases import FailureCase
from wearout.kinds.intensity.damage import DamageFunction
from wearout.kinds.intensity.failure_laws import radial_draws
from wearout.kinds.intensity.spells import input_values, known_load
from wearout.numerics.padding import rectangle

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel  # noqa: F401


class IntensityMachinery(Machinery["IntensityModel"]):
    """Each system is one piece of the data, and each wait for a failure one of its rows."""

    @property
    def integrates_law(self) -> bool:
        damaged = any(isinstance(part, DamageFunction) for part in vars(self.model).values())
        return damaged or self.model._only_intensity or super().integrates_law

    def sample_cases(self, data: Events | None) -> list[Any]:
        new = {"history": None, "now": 0.0, "count": 0.0, "waited": 0.0, "room": 1.0, "known": -1.0}
        first = {"more": 1.0, "next": True, **radial_draws(1)}
        return [FailureCase(x=x, **new, **first) for x in sample_conditions(self.model, data)]

    def ordered_residuals(self, data: Events) -> Ordered:
        """By the count, then the covariates, then the exposure: all known as a wait begins."""
        model = self.model
        data.refuse_period_counts("a test of signs")
        rows, (cells, real) = model.arrange(data), rectangle(data.unit, len(data.units))
        # A wait can be cut off only by the next row that is no failure.
        stops = np.where(real & (rows.failed == 0), rows.end, np.inf)
        limit = np.minimum.accumulate(stops[:, ::-1], axis=1)[:, ::-1] - rows.start
        kept = rows.weight > 0
        load = np.asarray(known_load(model, rows.count, input_values(model, rows.x)))
        dose = np.where(kept, load * rows.wait, 0.0)
        exposure = np.pad(np.cumsum(dose, axis=1)[:, :-1], [(0, 0), (1, 0)])
        classes = class_keys(data.table, model.columns, cells[kept])
        keys = [rows.count[kept], *classes, exposure[kept]]
        return Ordered(rows.replace(limit=limit), np.flatnonzero(kept), cells[kept], keys)
