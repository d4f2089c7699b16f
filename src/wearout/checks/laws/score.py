"""The likelihood agrees with the simulator: the score has mean 0 over simulated data.

TMB's ``checkConsistency`` makes the same test.
"""

from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from wearout.checks.laws.trial import NotApplicableError, Trial
from wearout.contract import Model, Rows, Theta
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Between
from wearout.errors import listing
from wearout.numerics.compiling import compiled

#: A mean this many standard errors from 0 is a fault. Scores are skewed, so four would be too few.
_LIMIT = 5.0


@compiled
def _score(model: Model, theta: Theta, rows: Rows) -> dict[str, Array]:
    return jax.grad(model.machinery.total)(theta, rows)


def _is_regular(c: Parameter) -> bool:
    """False for an end of the support, whose score need not have mean 0."""
    return c.units == "1" or not isinstance(c.range, Between)


def mean_score(trial: Trial) -> Iterator[str]:
    """Each free parameter's score, averaged over simulated tests."""
    names = np.array([c.name for c in trial.bound.free() if _is_regular(c)])
    if not len(names):
        raise NotApplicableError("No parameter is free to have a score.")
    each = [_score(trial.bound, trial.theta, rows) for rows in trial.replicates]
    scores = np.array([[score[name] for name in names] for score in each])
    if not (finite := np.isfinite(scores).all(axis=0)).all():
        yield (
            f"On some of the model's own simulations the score of {listing(names[~finite].tolist())} "
            "is not finite. Give both arms of each jnp.where harmless arguments, and check that "
            "the likelihood allows all that is simulated."
        )
        return
    # To first order, the estimate's bias in standard errors is mean(score) / sd(score).
    rounding = 1e-9 / np.array([abs(trial.theta[name]) or 1.0 for name in names])
    bias = np.abs(scores.mean(axis=0)) / (scores.std(axis=0, ddof=1) + rounding)
    if bias.max() * np.sqrt(len(scores)) > _LIMIT:
        yield (
            f"Over {len(scores)} of the model's own simulations the score of {names[bias.argmax()]} "
            f"does not have mean 0, which biases its estimate by {bias.max():.2g} standard errors. It "
            "simulates and forecasts one law, and fits another: check log_terms, log_density, "
            "quantile, wait, and any other closed form."
        )
