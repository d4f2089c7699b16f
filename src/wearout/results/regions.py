"""Tests of several parameters at once, and the joint confidence regions that invert them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import optimize, special

from wearout.contract.ranges import Between, Range
from wearout.errors import FitError, suggestion
from wearout.inference.maximise import maximise
from wearout.inference.surface import Surface, as_theta, starting_points
from wearout.numerics.tree import index
from wearout.results.summary import Summary
from wearout.results.uncertainty import Level

if TYPE_CHECKING:
    from wearout.results.fit import Fit

METHODS = ("profile", "wald", "score")
_SIMULATED = 1000


class _Linked:
    """Some parameters on the scales on which their errors are closest to normal."""

    def __init__(self, fit: "Fit", names: list[str]) -> None:
        for name in names:
            if name not in fit.standard_errors:
                raise ValueError(
                    f"There is no free parameter {name!r}. {suggestion(name, fit.standard_errors)}"
                )
        self.ranges: list[Range] = [fit._target(name).allowed for name in names]
        values = np.array([fit.params[name] for name in names])
        self.centre = self.to_link(values)
        stretch = (self.to_link(values * (1 + 1e-7) + 1e-300) - self.centre) / (
            values * 1e-7 + 1e-300
        )
        stretch = np.where([each.link == "identity" for each in self.ranges], 1.0, stretch)
        self.covariance = fit.covariance.loc[names, names].to_numpy() * np.outer(stretch, stretch)

    def to_link(self, values: Any) -> np.ndarray:
        return np.array(
            [_to_link(each, value) for each, value in zip(self.ranges, values, strict=True)]
        )

    def from_link(self, linked: np.ndarray) -> np.ndarray:
        return np.array(
            [_from_link(each, value) for each, value in zip(self.ranges, linked, strict=True)]
        )


def _to_link(allowed: Range, value: float) -> float:
    if isinstance(allowed, Between) and allowed.link == "logit":
        return special.logit((value - allowed.lower) / (allowed.upper - allowed.lower))
    return np.log(value) if allowed.link == "log" else value


def _from_link(allowed: Range, value: float) -> float:
    if isinstance(allowed, Between) and allowed.link == "logit":
        return allowed.lower + (allowed.upper - allowed.lower) * special.expit(value)
    return np.exp(value) if allowed.link == "log" else value


def statistic(fit: "Fit", values: Mapping[str, float], method: str) -> float:
    """The chi-square statistic for the hypothesis that some parameters take these values."""
    linked = _Linked(fit, list(values))
    held = fit.model.fix(values).bind(fit.data)
    if method == "wald":
        gap = linked.to_link(values.values()) - linked.centre
        return float(gap @ np.linalg.solve(linked.covariance, gap))
    best = maximise(held, fit.data, {c.name: fit.params[c.name] for c in held.free()})
    if method == "profile":
        return max(2 * (best.spot.cost - fit._optimum.spot.cost), 0.0)
    # The observed information away from the maximum depends on the scale, and may not be positive.
    theta, surface = as_theta(held, best.spot.theta), fit._optimum.surface
    z = starting_points(fit.model, [{c.name: theta[c.name] for c in surface.free}], closed=True)[0]
    simulator, rng, information = fit.model.simulator(fit.data), np.random.default_rng(0), 0.0
    for _ in range(_SIMULATED // 50):
        batch = simulator.draw(theta, rng, 50)
        information += (
            sum(Surface(fit.model, index(batch, k)).at(z).hessian for k in range(50)) / _SIMULATED
        )
    score = surface.at(z).gradient
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-9):
        raise FitError("The information at this hypothesis is singular. Use method='profile'.")
    return float(score @ np.linalg.solve(information, score))


def test(fit: "Fit", values: Mapping[str, float], method: str) -> Summary:
    """One row with the statistic, its degrees of freedom and the p-value."""
    import pandas as pd

    if not values:
        raise ValueError("Name at least one parameter and its value, as in {'shape': 1}.")
    found = statistic(fit, values, method)
    name = {"profile": "likelihood ratio", "wald": "Wald"}.get(method, method)
    row = {
        "statistic": found,
        "df": len(values),
        "p_value": float(special.chdtrc(len(values), found)),
    }
    stated = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    ranges = {c.name: c.range for c in fit.model.free()}
    edge = [
        name for name, value in values.items() if value in (ranges[name].lower, ranges[name].upper)
    ]
    notes = [
        f"{name} is tested at the edge of its range, so the p-value is too large." for name in edge
    ]
    return Summary(
        f"Test of {stated} in {fit.model!r}", {}, pd.DataFrame([row], [name]), {"Notes": notes}
    )


def region(fit: "Fit", names: list[str], level: float, method: str, points: int) -> xr.Dataset:
    """The boundary for two parameters, found along rays from the estimate."""
    linked, limit = _Linked(fit, names), special.chdtri(2, 1 - Level(level).level)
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
        return np.inf if far is None else optimize.brentq(excess, 0, far, (ray,), xtol=1e-8)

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
