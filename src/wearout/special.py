"""Special functions for models of your own. Each keeps its digits in the tails, and has two derivatives.

Several of JAX's own do not: ``gammainc`` has only one in its shape, and ``betainc`` none.
"""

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
    "exprel",
    "log1mexp",
    "log1prel",
    "log_beta_tails",
    "log_erfcx",
    "log_exprel",
    "log_gamma_tails",
    "log_ndtr",
    "ndtri_log",
]
