"""Tests that some parameters take given values."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from wearout.contract.coordinates import as_theta
from wearout.contract.ranges import Range
from wearout.contract.vectors import by_element
from wearout.data.durations import not_time
from wearout.errors import FitError, suggestion
from wearout.inference.depth import residual_tests
from wearout.inference.depth.acceptance import Search
from wearout.inference.optimum.batches import in_blocks
from wearout.inference.optimum.maximise import Optimum, maximise
from wearout.inference.optimum.surface import (
    Surface,
    log_likelihoods,
    penalty,
    ridge,
    starting_points,
)
from wearout.numerics.tree import index
from wearout.results.summary import Summary

if TYPE_CHECKING:
    from wearout.results.estimate import Estimate

_SIMULATED = 1000
WEIGHTED = "The p-value is that of a weighted sum of chi-squares, whose mean is df."


class WaldScale:
    """Some parameters on the scales on which their errors are closest to normal."""

    def __init__(self, fit: "Estimate", names: list[str]) -> None:
        for name in names:
            if name not in fit.standard_errors:
                raise ValueError(
                    f"There is no free parameter {name!r}. {suggestion(name, fit.standard_errors)}"
                )
        self.ranges: list[Range] = [fit.target(name).allowed for name in names]
        values = np.array([fit.params[name] for name in names])
        self.centre = self.to_link(values)
        stretch = [each.link_slope(v) for each, v in zip(self.ranges, values, strict=True)]
        self.covariance = fit.covariance.loc[names, names].to_numpy() * np.outer(stretch, stretch)

    def to_link(self, values: Any) -> np.ndarray:
        return np.array(
            [each.to_link(value, np) for each, value in zip(self.ranges, values, strict=True)]
        )

    def distances(self, values: Any) -> np.ndarray:
        """The squared Mahalanobis distance from the estimate, given an array for each parameter."""
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = self.to_link(values).T - self.centre
            found = np.sum(gaps * np.linalg.solve(self.covariance, gaps.T).T, axis=-1)
        return np.where(np.isfinite(gaps).all(axis=-1), found, np.inf)

    def from_link(self, linked: np.ndarray) -> np.ndarray:
        return np.array(
            [each.from_link(value, np) for each, value in zip(self.ranges, linked, strict=True)]
        )


def statistic(fit: "Estimate", values: Mapping[str, float], method: str) -> float:
    """The likelihood-ratio or score statistic, where some parameters take these values."""
    held = fit.model.fix(values).bind(fit.data)
    best = maximise(held, fit.data, {c.name: fit.params[c.name] for c in held.free()})
    theta, surface = as_theta(held, best.evaluation.theta), fit.optimum.surface
    if method == "profile" and not ridge(fit.model).any():
        return max(2 * (best.evaluation.cost - fit.optimum.evaluation.cost), 0.0)
    z = starting_points(fit.model, [{c.name: theta[c.name] for c in surface.free}], closed=True)[0]
    if method == "profile":
        # Include the tested value's penalty, as a profile does, so that tests and bounds agree.
        cost = penalty(fit.model, z) - best.log_likelihood
        return max(2 * (cost - fit.optimum.evaluation.cost), 0.0)
    # The score statistic is g' I^-1 g. I is the expected information, found by simulation, because
    # away from the maximum the observed one depends on the scale and may not be positive definite.
    simulator = fit.model.machinery.tiered_simulator(fit.data)
    rng, information = np.random.default_rng(0), 0.0
    for _ in range(_SIMULATED // 50):
        batch = simulator.draw(theta, rng, 50)
        information += (
            sum(Surface(fit.model, index(batch, k)).at(z).hessian for k in range(50)) / _SIMULATED
        )
    score = surface.at(z).gradient
    if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-9):
        raise FitError("The information at this hypothesis is singular. Use method='profile'.")
    return float(score @ np.linalg.solve(information, score))


def penalised_chi_square(optimum: Optimum, tested: np.ndarray, found: float) -> tuple[float, float]:
    """The degrees of freedom and the p-value, where each penalised parameter is tested at its centre.

    Twice the gain is then a sum of chi-squares with one degree of freedom, weighted by the eigenvalues
    of I - V R over the tested parameters (Gray, 1994). V is their covariance and R the curvature of
    their penalty, so a parameter that has none has the weight 1.
    """
    root = np.sqrt(ridge(optimum.surface.model)[tested])
    shrinkage = root[:, None] * optimum.covariance[np.ix_(tested, tested)] * root
    weights = np.clip(1 - np.linalg.eigvalsh(shrinkage), 1e-9, 1) if tested.any() else np.ones(1)
    # Pearson's approximation: a shifted and scaled chi-square with the same first three moments.
    first, second, third = (np.sum(weights**power) for power in (1, 2, 3))
    freedom = second**3 / third**2
    return first, special.chdtrc(freedom, max(freedom + (found - first) * second / third, 0.0))


def test(fit: "Estimate", values: Mapping[str, Any], method: str) -> Summary:
    """A row with the statistic and the p-value, for each set of values."""
    values = by_element(values, fit.model.free())
    asked, notes = _checked(fit, values), []
    single = not any(np.ndim(value) for value in values.values())
    if method in residual_tests.METHODS:
        log_p, found, size = _by_residuals(fit, asked, method)
        table = {"statistic": found, "residuals": size.astype(int), "p_value": np.exp(log_p)}
    else:
        found = _chi_squares(fit, asked, method)
        df, p_value = np.full(len(found), len(asked)), special.chdtrc(len(asked), found)
        tested = np.array([c.name in asked for c in fit.model.free()])
        if (shrunk := tested & (ridge(fit.model) > 0)).any():
            z = starting_points(fit.model, [{**fit.params, **_each(asked)[0]}], closed=True)[0]
            if single and method == "profile" and np.abs(z[shrunk]).max() < 1e-9:
                df, p_value = np.array([penalised_chi_square(fit.optimum, tested, found[0])]).T
                notes.append(f"The likelihood is penalised. {WEIGHTED}")
            else:
                notes.append(
                    "The likelihood is penalised, which counts against values far from the penalty's "
                    "centre. For a test by the data alone, fit with penalised=False."
                )
        ranges = {c.name: c.range for c in fit.model.free()}
        edges = {k: np.isin(v, (ranges[k].lower, ranges[k].upper)) for k, v in asked.items()}
        halved = method == "profile" and len(asked) == 1
        for name in (name for name, at_edge in edges.items() if at_edge.any()):
            effect = "halved" if halved else "too large"
            notes.append(f"{name} is tested at the edge of its range, so the p-value is {effect}.")
            if halved:
                p_value = np.where(edges[name], np.where(found > 1e-8, p_value / 2, 1.0), p_value)
        table = {"statistic": found, "df": df, "p_value": p_value}
    name = {"profile": "likelihood ratio", "wald": "Wald"}.get(method, method)
    if single:
        stated = ", ".join(f"{name} = {value[0]:g}" for name, value in asked.items())
        frame, title = pd.DataFrame(table, [name]), f"Test of {stated} in {fit.model!r}"
    else:
        frame, title = pd.DataFrame(asked | table), f"Tests by {name} in {fit.model!r}"
    return Summary(title, {}, frame, {"Notes": notes})


def _checked(fit: "Estimate", values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if not values:
        raise ValueError("Name at least one parameter and its value, as in {'shape': 1}.")
    free = {c.name: c for c in fit.optimum.surface.free}
    for name in values.keys() - free.keys():
        raise ValueError(f"There is no free parameter {name!r}. {suggestion(name, free)}")
    arrays = np.broadcast_arrays(*(np.asarray(not_time(v, k), float) for k, v in values.items()))
    for name, each in zip(values, arrays, strict=True):
        free[name].checked(each.min()), free[name].checked(each.max())
    return {name: each.ravel() for name, each in zip(values, arrays, strict=True)}


def _each(asked: Mapping[str, np.ndarray]) -> list[dict[str, float]]:
    return [dict(zip(asked, row, strict=True)) for row in zip(*asked.values(), strict=True)]


def _points(fit: "Estimate", asked: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """The parameter vectors, if the hypotheses leave nothing free."""
    if len(asked) < len(fit.optimum.surface.free):
        return None
    theta = as_theta(fit.model, fit.uncertainty.vector) | dict(asked)
    return np.column_stack(np.broadcast_arrays(*theta.values()))


def _chi_squares(fit: "Estimate", asked: Mapping[str, np.ndarray], method: str) -> np.ndarray:
    model, rows, vectors = fit.model, fit.optimum.surface.rows, _points(fit, asked)
    if method == "wald":
        ranges = {c.name: c.range for c in model.free()}
        for name, values in asked.items():
            if name in fit.optimum.at_edge or (ranges[name].link == "log" and not values.all()):
                raise ValueError(f"Wald's test does not hold at the edge of the range of {name}.")
        return WaldScale(fit, list(asked)).distances(asked.values())
    if method == "score" or vectors is None or ridge(model).any():
        return np.array([statistic(fit, values, method) for values in _each(asked)])
    found = in_blocks(lambda block: log_likelihoods(model, rows, block), vectors, rows.weight.size)
    return np.maximum(2 * (fit.optimum.log_likelihood - np.fmax(found, -np.inf)), 0.0)


def _by_residuals(
    fit: "Estimate", asked: Mapping[str, np.ndarray], method: str
) -> residual_tests.Verdict:
    judge, vectors = fit.uncertainty.search(method).test, _points(fit, asked)
    if vectors is not None:
        return judge(vectors)

    def deepest(values: Mapping[str, float]) -> np.ndarray:
        held = fit.model.fix(values).bind(fit.data)
        try:
            best = maximise(held, fit.data)
            search = Search(judge, held, best.evaluation.z, best.root)
        except FitError:  # The likelihood only says where to start.
            search = Search(judge, held, np.zeros(len(held.free())), np.eye(len(held.free())) / 8)
        return np.ravel(search.deepest())

    return residual_tests.Verdict(*np.transpose([deepest(values) for values in _each(asked)]))
