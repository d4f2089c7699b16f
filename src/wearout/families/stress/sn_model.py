"""What S-N models with a law of their own have in common."""

from typing import Any, ClassVar

import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Table, Values, columns, representative_times
from wearout.errors import NotIdentifiedError
from wearout.machinery import Conditions, Question


class SNModel(LifeModel):
    """A life model that reads a positive stress as ``p.stress``, and gives `log_tails`.

    Units may mention ``lowest``, the lowest stress with a failure; ``low`` and ``high``, one
    standard deviation of log stress to either side of the failures' mean; and ``log_life_range``,
    two standard deviations of their log life.
    """

    _sizes: ClassVar = ("lowest", "low", "high", "log_life_range")

    def __init__(self, stress: str, **slots: Any) -> None:
        if not isinstance(stress, str):
            raise TypeError(f"stress= takes the name of a column, not {stress!r}.")
        super().__init__(**slots)
        self.stress = stress
        self.read(stress=stress)

    def options(self) -> dict[str, Any]:
        return {"stress": self.stress}

    def log_cdf(self, t: Array, p: Values) -> Array:
        return self.log_tails(t, p)[0]

    def log_survival(self, t: Array, p: Values) -> Array:
        return self.log_tails(t, p)[1]

    def ask_life(self, data: Lifetimes | None, at: Any, *who: Any, **more: Any) -> Question:
        self._stresses(Conditions(self, at).table)
        return super().ask_life(data, at, *who, **more)

    def _stresses(self, table: Table) -> np.ndarray:
        stress = columns.numbers(table, self.stress)
        table.refuse(
            self.stress, stress <= 0, lambda row: f"a stress must be above 0, not {stress[row]:g}"
        )
        return stress

    def measure(self, data: Lifetimes) -> dict[str, float]:
        sizes, time = super().measure(data), representative_times(data)
        failures = data.count * data.failed
        weight = (failures if failures.any() else data.count) * (time > 0)
        stress, time, weight = (a[weight > 0] for a in (self._stresses(data.table), time, weight))
        logs = np.log([stress, time])
        mean = np.average(logs, axis=1, weights=weight)
        sd = np.sqrt(np.average((logs - mean[:, None]) ** 2, axis=1, weights=weight))
        low, high = np.exp(mean[0] + max(sd[0], 0.01) * np.array([-1, 1]))
        found = stress.min(), low, high, max(2 * sd[1], 0.1)
        return sizes | dict(zip(self._sizes, map(float, found), strict=True))

    def check_estimable(self, data: Lifetimes) -> None:
        super().check_estimable(data)
        if np.ptp(self._stresses(data.table)[data.count > 0]) == 0 and len(self.free()) > 2:
            raise NotIdentifiedError(
                f"Column {self.stress!r} has one value only, so it shows no S-N curve. Test at "
                "more levels, or fit a plain distribution such as wo.LogNormal()."
            )
