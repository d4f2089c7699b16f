"""A life model as inference uses it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.machinery import Machinery
from wearout.contract.ordering import Ordered, class_keys, life_rows
from wearout.contract.queries import sample_conditions
from wearout.contract.rows import Rows
from wearout.data import Lifetimes
from wearout.kinds.life.laws import LifeCase
from wearout.kinds.life.rows import arrange_lifetimes

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel  # noqa: F401


class LifeMachinery(Machinery["LifeModel"]):
    """Lives are independent, unless a batch or a unit's start-stop rows join them.

    Examples:
        >>> wo.Weibull().machinery.likelihood_covers()
        'the data'
    """

    @property
    def batch_column(self) -> str | None:
        named = {slot.effect.by for slot in self.model.slots if slot.effect}
        if None in named or len(named) > 1:
            raise ValueError(
                "In a life model, every PerUnit must name the same column, as in "
                "wo.PerUnit('batch'): one life alone cannot tell a unit's effect from its luck."
            )
        return named.pop() if named else None

    @property
    def integrates_law(self) -> bool:
        return self.model._integrand is not None or super().integrates_law

    def has_grid(self, rows: Rows) -> bool:
        of_modes = bool(self.model.modes) and getattr(rows, "intervals", None) is not None
        return super().has_grid(rows) or of_modes or getattr(rows, "births", None) is not None

    def likelihood_covers(self) -> str:
        return "the times and the modes of failure" if self.model.modes else "the data"

    def pointwise_rows(self, data: Lifetimes) -> Rows:
        model, units = self.model, data.names["unit"] if data.has_spells else None
        x = model._encode_rows(data)
        return arrange_lifetimes(data, x, self.batch_column or units, False, model.grid_level)

    def tiered_simulator(self, like: Lifetimes) -> Any:
        model = self.model
        if (
            model._gives("simulator")
            or like.has_spells
            or like.births is not None
            or (like.count != 1).any()
        ):
            return model.simulator(like)
        simulator = super().tiered_simulator(like)
        for each in getattr(simulator, "simulators", ()):
            each.observe_as(like)
        return simulator

    def sample_cases(self, data: Lifetimes | None) -> list[Any]:
        new = {"now": np.float64(0), "aged": False, "history": None}
        return [LifeCase(x=x, **new) for x in sample_conditions(self.model, data)]

    def ordered_residuals(self, data: Lifetimes) -> Ordered:
        """By the covariates."""
        fields, picks = life_rows(data, self.model.columns)
        x = {name: values[picks] for name, values in self.model.encode(data.table).items()}
        cells = np.flatnonzero(fields["weight"])
        keys = class_keys(data.table, self.model.columns, picks[cells])
        return Ordered(Rows(**fields, x=x), cells, picks[cells], keys)
