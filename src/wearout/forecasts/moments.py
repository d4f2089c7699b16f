"""The moments of a forecast, with bounds."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.moments import about_median
from wearout.contract.questions import Case, Question
from wearout.contract.ranges import Above, Range
from wearout.errors import DataError
from wearout.forecasts.answers import bounds_of, tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target
from wearout.levels import Level

_ORDERS = {"sd": 2, "variance": 2, "skewness": 3, "kurtosis": 4}
_HIGHEST = 8


class Moment(Target):
    """A named moment of a case, or the raw moment of a whole order."""

    expensive, rule = True, 0

    def __init__(self, case: Case, which: str | int) -> None:
        self.case, self.which = case, which
        self.order = _ORDERS[which] if isinstance(which, str) else which
        self.negligible = 1e-5 * (which == "skewness")
        self.allowed = Above() if self.order % 2 == 0 else Range()

    def linked(self, model: Model, theta: Theta) -> Array:
        median, found = about_median(self.case.law(model, theta), self.order, self.rule)
        moments: list[Any] = [1.0, *found]

        # With m the median, E(X - m + shift)^n = sum over k of C(n, k) E(X - m)^k shift^(n - k).
        def about(shift: Array, order: int) -> Any:
            terms = (math.comb(order, k) * moments[k] * shift ** (order - k) for k in range(order))
            return moments[order] + sum(terms)

        if self.which not in _ORDERS:
            value = about(median, self.order)
        elif self.order == 2:
            value = about(-found[0], 2) ** (0.5 if self.which == "sd" else 1)
        else:
            value = about(-found[0], self.order) / about(-found[0], 2) ** (self.order / 2)
        return self.allowed.to_link(jnp.where(jnp.isinf(found[-1]), jnp.inf, value))


def moment(
    source: Uncertainty, question: Question, which: Any, level: Level, method: str | None
) -> xr.Dataset:
    """What `Forecast.moment` returns."""
    whole = isinstance(which, int | np.integer) and 1 <= which <= _HIGHEST
    if not (whole or (isinstance(which, str) and which in _ORDERS)):
        raise DataError(
            "A moment is 'sd', 'variance', 'skewness', 'kurtosis', or a whole order from 1 to "
            f"{_HIGHEST}, not {which!r}."
        )
    which, chosen = int(which) if whole else which, source.choose(method, source.bound_methods)

    def one(*position: int) -> np.ndarray:
        return bounds_of(source, Moment(question.case(*position), which), level, chosen)

    quantity = f"{f'moment {which}' if whole else which} of the {question.about}"
    about = {"quantity": quantity, "kind": "confidence", **source.prepare(chosen)}
    return tabulate(one, question.axes, level, chosen, **about)
