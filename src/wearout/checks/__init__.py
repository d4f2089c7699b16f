"""Goodness-of-fit tests, residuals and model comparisons, for any family."""

from wearout.checks.across_levels import equal_scatter, lack_of_fit, quartile_counts
from wearout.checks.cells import chi_square
from wearout.checks.edf_tests import goodness_of_fit
from wearout.checks.influential import influence
from wearout.checks.nested import likelihood_ratio
from wearout.checks.own_model import check
from wearout.checks.ranking import rank
from wearout.checks.residuals import cox_snell
from wearout.checks.signs import sign_depth

__all__ = [
    "check",
    "chi_square",
    "cox_snell",
    "equal_scatter",
    "goodness_of_fit",
    "influence",
    "lack_of_fit",
    "likelihood_ratio",
    "quartile_counts",
    "rank",
    "sign_depth",
]
