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
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def leave_one_out(idata: Any) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out log predictive density of each unit, and its Pareto shape."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The caller reports the shapes itself.
        found = import_arviz().loo(idata, pointwise=True)
    pointwise = found.elpd_i if hasattr(found, "elpd_i") else found.loo_i
    return np.asarray(pointwise), np.asarray(found.pareto_k)
