"""The one place that knows how the two generations of ArviZ differ."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special


def container(groups: dict[str, xr.Dataset]) -> Any:
    """An ``InferenceData`` for ArviZ 0, and a ``DataTree`` from ArviZ 1."""
    import arviz

    if _is_old(arviz):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def leave_one_out(
    log_likelihood: np.ndarray, draws: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out log predictive density of each independent observation, and its Pareto k.

    The log-likelihoods are observations by chains by draws. These are the steps of ``az.loo``,
    without its warning about large k, which the caller gives itself.
    """
    import arviz

    pieces, chains, length = log_likelihood.shape
    efficiency = 1.0
    if chains > 1 and draws:
        sizes = [float(arviz.ess(values, method="mean")) for values in draws.values()]
        efficiency = float(np.mean(sizes)) / (chains * length)
    with np.errstate(over="ignore"):
        if _is_old(arviz):
            flat = log_likelihood.reshape(pieces, -1)
            weights, shapes = arviz.psislw(-flat, efficiency)
            return special.logsumexp(weights + flat, axis=1), shapes
        from arviz_stats.base import array_stats

        return array_stats.loo(log_likelihood, r_eff=efficiency)[:2]


def _is_old(arviz: Any) -> bool:
    return arviz.__version__.startswith("0.")
