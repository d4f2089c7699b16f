"""The joint confidence region of two parameters, which inverts their test."""

from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr
from scipy import special

from wearout.errors import FitError
from wearout.levels import Level
from wearout.results.hypotheses import WaldScale, statistic

if TYPE_CHECKING:
    from wearout.results.estimate import Estimate


def region(fit: "Estimate", names: list[str], level: float, method: str, points: int) -> xr.Dataset:
    """The boundary for two parameters, found along rays from the estimate."""
    linked, limit = WaldScale(fit, names), special.chdtri(2, 1 - Level(level).level)
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    rays = (
        np.sqrt(limit)
        * np.column_stack([np.cos(angles), np.sin(angles)])
        @ np.linalg.cholesky(linked.covariance).T
    )

    def excess(reach: float, ray: np.ndarray) -> float:
        values = dict(zip(names, linked.from_link(linked.centre + reach * ray), strict=True))
        try:
            return np.sqrt(statistic(fit, values, "profile")) - np.sqrt(limit)
        except (FitError, ValueError):
            return 1e3  # The model cannot be evaluated here, so the region has ended.

    def reach(ray: np.ndarray) -> float:
        far = next((r for r in 1.3 * 2.0 ** np.arange(6) if excess(r, ray) > 0), None)
        return np.inf if far is None else scipy.optimize.brentq(excess, 0, far, (ray,), xtol=1e-8)

    reaches = np.ones(points) if method == "wald" else np.array([reach(ray) for ray in rays])
    edge = np.array(
        [
            linked.from_link(linked.centre + np.where(ray == 0, 0, r) * ray)
            for r, ray in zip(reaches, rays, strict=True)
        ]
    )
    closed = np.vstack([edge, edge[:1]])
    return xr.Dataset(
        {name: ("point", closed[:, k]) for k, name in enumerate(names)},
        attrs={"level": level, "method": method},
    )
