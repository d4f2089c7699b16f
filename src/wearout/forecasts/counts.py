"""Forecasts of a number of failures."""

from typing import Any

import numpy as np
import xarray as xr

from wearout.contract.questions import number_axis
from wearout.contract.ranges import Above, Range
from wearout.data.columns import snapped
from wearout.forecasts.forecast import Forecast
from wearout.levels import Level


class CountForecast(Forecast):
    """A `Forecast` of a count N.

    Its law is that of N + U, with U uniform on (0, 1), so that the methods for continuous laws
    apply. Then P(N <= n) = P(N + U <= n + 1), and a quantile x of N + U gives ceil(x) - 1 for N.
    """

    @property
    def _allowed(self) -> Range:
        return Above()

    @property
    def _own_axis(self) -> str:
        return "count"

    def interval(self, *arguments: Any, **options: Any) -> xr.Dataset:
        """A prediction interval for the count. Its ends are whole, so it covers a little more."""
        return _rounded(super().interval(*arguments, **options))

    def _property(
        self, kind: str, name: str, given: Any, level: Level, method: str | None
    ) -> xr.Dataset:
        if kind == "hazard":
            self._refuse()
        if kind not in ("cdf", "survival"):
            found = super()._property(kind, name, given, level, method)
            return _rounded(found) if kind == "quantile" else found
        counts, axis = number_axis(name, given)
        above = np.floor(snapped(np.array(given, float))) + 1
        found = super()._property(kind, name, above, level, method)
        if axis.labels is None:
            return found.assign_attrs({name: float(counts[0])})
        return found.assign_coords({name: counts})

    def _refuse(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("A count has .interval(), .quantile(p), .cdf(n), .survival(n) and .mean().")

    moment = to_scipy = ageing = incidence = alone = _refuse


def _rounded(answer: xr.Dataset) -> xr.Dataset:
    return answer.map(lambda x: np.maximum(np.ceil(x - 1e-9) - 1, 0)).assign_attrs(answer.attrs)
