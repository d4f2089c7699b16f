"""Special functions for models of your own. Each keeps its digits in the tails, and has two derivatives.

Several of JAX's own do not: ``gammainc`` has only one in its shape, and ``betainc`` none.
``LOG_ZERO`` is a finite stand-in for log(0), where -inf would put NaN in a derivative.
"""

from wearout.contract.laws import normal_tails, sum_tails
from wearout.contract.tails import LOG_ZERO, balanced, log_odds, log_sum, other_tail
from wearout.numerics import noncentral
from wearout.numerics.special import (
    exprel,
    log1mexp,
    log1prel,
    log_beta_tails,
    log_erfcx,
    log_exprel,
    log_gamma_tails,
    log_ndtr,
    ndtri_log,
)

__all__ = [
    "LOG_ZERO",
    "balanced",
    "exprel",
    "log1mexp",
    "log1prel",
    "log_beta_tails",
    "log_erfcx",
    "log_exprel",
    "log_gamma_tails",
    "log_ndtr",
    "log_odds",
    "log_sum",
    "ndtri_log",
    "noncentral",
    "normal_tails",
    "other_tail",
    "sum_tails",
]
