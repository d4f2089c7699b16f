"""The one place that knows how the two generations of ArviZ differ."""

import warnings
from typing import Any

import numpy as np
import xarray as xr


def import_arviz() -> Any:
    """ArviZ, without the notice of its coming rewrite that 0.23 gives on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def container(groups: dict[str, xr.Dataset]) -> Any:
    """An ``InferenceData`` for ArviZ 0, and a ``DataTree`` from ArviZ 1."""
    arviz = import_arviz()
    if _is_old(arviz):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def leave_one_out(idata: Any) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out log predictive density of each unit, and its Pareto shape."""
    arviz = import_arviz()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The caller reports the shapes itself.
        if _is_old(arviz):
            # The user's rcParams may ask for a deviance, which has the other sign.
            found = arviz.loo(idata, pointwise=True, scale="log")
            return np.asarray(found.loo_i), np.asarray(found.pareto_k)
        found = arviz.loo(idata, pointwise=True)
    return np.asarray(found.elpd_i), np.asarray(found.pareto_k)


def _is_old(arviz: Any) -> bool:
    return arviz.__version__.startswith("0.")
