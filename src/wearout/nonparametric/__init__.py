"""Nonparametric estimates."""

from wearout.nonparametric.groups import log_rank
from wearout.nonparametric.incidence import cumulative_incidence
from wearout.nonparametric.intervals import turnbull
from wearout.nonparametric.mean_count import mean_cumulative
from wearout.nonparametric.order_statistics import quantile_bounds
from wearout.nonparametric.product_limit import kaplan_meier, nelson_aalen
from wearout.nonparametric.regression import cox

__all__ = [
    "cox",
    "cumulative_incidence",
    "kaplan_meier",
    "log_rank",
    "mean_cumulative",
    "nelson_aalen",
    "quantile_bounds",
    "turnbull",
]
