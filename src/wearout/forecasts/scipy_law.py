"""One case of a forecast as a SciPy distribution."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array
from scipy import stats

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.inference import targets
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket


@compiled
def _log_density(model: Model, case: Any, vector: Array, x: Array) -> Array:
    return case.law(model, as_theta(model, vector)).log_density(x)


@compiled
def _mean(model: Model, case: Any, vector: Array) -> Array:
    return case.law(model, as_theta(model, vector)).mean()


class ForecastLaw(stats.rv_continuous):
    """The law of a ``case`` under a ``model`` at one ``vector`` of parameters."""

    def __init__(self, model: Model, case: Any, vector: np.ndarray, **settings: Any) -> None:
        super().__init__(**settings)
        self._own = model, case, vector

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy builds a distribution again from these when it freezes it.
        own = dict(zip(("model", "case", "vector"), self._own, strict=True))
        return super()._updated_ctor_param() | own

    def _each(self, function: Callable[..., Any], x: Any) -> np.ndarray:
        flat = np.ravel(x).astype(float)
        found = function(*self._own, np.resize(flat, bucket(len(flat)))) if len(flat) else flat
        return np.asarray(found)[: len(flat)].reshape(np.shape(x))

    def _tail(self, side: int, x: Any) -> np.ndarray:
        return self._each(lambda m, c, v, at: targets.tails(m, c, v[None], at)[side][0], x)

    def _logcdf(self, x: Any) -> np.ndarray:
        return self._tail(0, x)

    def _logsf(self, x: Any) -> np.ndarray:
        return self._tail(1, x)

    def _logpdf(self, x: Any) -> np.ndarray:
        return self._each(_log_density, x)

    def _cdf(self, x: Any) -> np.ndarray:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Any) -> np.ndarray:
        return np.exp(self._logsf(x))

    def _pdf(self, x: Any) -> np.ndarray:
        return np.exp(self._logpdf(x))

    def _ppf(self, q: Any) -> np.ndarray:
        return self._each(targets.quantiles, q)

    def _munp(self, order: int) -> float:
        # Integrate over probabilities, since SciPy's integral over x can miss a narrow law.
        if order == 1:
            return float(_mean(*self._own))
        return float(self._mom1_sc(order))
