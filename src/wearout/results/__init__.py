"""Results, and the forecasts that they make."""

from wearout.forecasts.forecast import Forecast
from wearout.inference.sampling.elicitation import Jeffreys, between
from wearout.inference.sampling.embedding import to_numpyro, to_pymc
from wearout.results.comparison import compare
from wearout.results.description import describe
from wearout.results.distance_fit import DistanceFit
from wearout.results.fitting import fit
from wearout.results.groups import Fits
from wearout.results.imported import from_draws
from wearout.results.maximum_likelihood import Fit
from wearout.results.no_failures import bound_without_failures
from wearout.results.posterior import Posterior
from wearout.results.result import Result, assume
from wearout.results.sampling import sample

__all__ = [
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
    "describe",
    "fit",
    "from_draws",
    "sample",
    "to_numpyro",
    "to_pymc",
]
