"""Results, and the forecasts that they make."""

from wearout.inference.elicitation import Jeffreys, between
from wearout.inference.embedding import to_numpyro, to_pymc
from wearout.results.comparison import Comparison, compare
from wearout.results.distance_fit import DistanceFit
from wearout.results.fit import Fit
from wearout.results.fitting import bound_without_failures, fit
from wearout.results.forecast import Forecast
from wearout.results.groups import Fits
from wearout.results.posterior import Posterior, sample
from wearout.results.result import Result, assume

__all__ = [
    "Comparison",
    "DistanceFit",
    "Fit",
    "Fits",
    "Forecast",
    "Jeffreys",
    "Posterior",
    "Result",
    "assume",
    "between",
    "bound_without_failures",
    "compare",
    "fit",
    "sample",
    "to_numpyro",
    "to_pymc",
]
