"""Results, and the forecasts that they make."""

from wearout.results.comparison import Comparison, compare
from wearout.results.fit import Fit, fit
from wearout.results.forecast import Forecast
from wearout.results.posterior import Posterior, sample
from wearout.results.result import Result, assume

__all__ = [
    "Comparison",
    "Fit",
    "Forecast",
    "Posterior",
    "Result",
    "assume",
    "compare",
    "fit",
    "sample",
]
