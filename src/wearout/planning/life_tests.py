"""The public functions for planning a life test."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from wearout.data.conditions import as_conditions, one_condition
from wearout.errors import DataError, warn
from wearout.planning import search
from wearout.planning.beliefs import duration, life_model, planning_vectors
from wearout.planning.criteria import Problem, total, variances
from wearout.planning.information import Experiment
from wearout.planning.plans import Plan
from wearout.planning.region import Region, check_columns
from wearout.results import Result


def _experiment(result: Result, until: Any, priors: Mapping[str, Any] | None) -> Experiment:
    model = life_model(result)
    if not model.free():
        raise ValueError(
            f"{model!r} has no parameter to estimate. Leave them free, and give their planning "
            "values to wo.assume."
        )
    return Experiment(
        model, planning_vectors(result, priors), duration("until", until, result, True)
    )


def expected_information(result: Result, at: Any = None, until: Any = None) -> pd.DataFrame:
    """The expected Fisher information of the free parameters, from one unit at each condition.

    Args:
        result: The planning values: assumed parameters, a fit, or a posterior to average over.
        at: The covariates, as a mapping from column to a value or to a list with one for each unit.
        until: The time at which survivors are taken off the test. By default all run to failure.

    Examples:
        >>> known = wo.assume(wo.Exponential(), {"scale": 2})
        >>> round(wo.expected_information(known, until=2 * np.log(2)).iloc[0, 0].item(), 9)
        0.125
    """
    experiment = _experiment(result, until, None)
    chances, scores = experiment.settle(as_conditions(at))
    matrix = np.einsum("dnk,dnkp,dnkq->pq", chances, scores, scores) / len(chances)
    return pd.DataFrame(matrix, experiment.names, experiment.names)


def plan(
    result: Result,
    over: Mapping[str, Any] | None = None,
    until: Any = None,
    criterion: Literal["D", "quantile"] | None = None,
    *,
    use: Any = None,
    probability: float = 0.1,
    priors: Mapping[str, Any] | None = None,
    compromise: Any = None,
) -> Plan:
    """The best levels of stress for a life test, and the share of the units for each.

    Args:
        result: The planning values: assumed parameters or a fit. A posterior gives a Bayesian plan,
            which is best on average over its draws.
        over: For each column of the model: a tuple (lowest, highest), a list of the only values
            allowed, or one value.
        until: The time at which survivors are taken off the test. By default all run to failure.
        criterion: "D" gives the smallest joint confidence region of the parameters, and "quantile"
            the least variance of a quantile of life in use. With ``use`` the default is the latter.
        use: The covariates in use.
        probability: The quantile that matters there: 0.1 is the B10 life.
        priors: For a Bayesian plan: NumPyro distributions, or arrays of joint draws, by parameter
            name. The other parameters keep the values of ``result``.
        compromise: Asks for three levels, with one midway to check the relation. It is the share of
            the units for that level, such as 0.2, or ratios from mild to harsh, such as (4, 2, 1).

    Examples:
        >>> model = wo.Exponential(scale=wo.LogLinear("load"))
        >>> known = wo.assume(model, {"scale.intercept": 8, "scale.slope": -0.5})
        >>> wo.plan(known, over={"load": (0, 10)}, until=500, criterion="D").levels.round(2)
        array([ 3.42, 10.  ])
    """
    experiment = _experiment(result, until, priors)
    needed, chosen = experiment.model.columns, criterion or ("D" if use is None else "quantile")
    if chosen not in ("D", "quantile"):
        raise ValueError(f"criterion is 'D' or 'quantile', not {criterion!r}.")
    if not isinstance(probability, Real) or not 0 < float(probability) < 1:
        raise DataError(f"A probability lies between 0 and 1, such as 0.1, not {probability!r}.")
    if use is not None or chosen == "quantile" or not needed:
        use = dict(check_columns("use", one_condition(use, "use"), needed))
    shares = None if compromise is None else _shares(compromise)
    region = Region(check_columns("over", over, needed))
    problem = Problem(experiment, region, chosen, use, float(probability))
    points, weights, peak = search.optimal(problem)
    best = Plan(problem, "The optimal plan", region.conditions(points), weights)
    best.certificate = problem.bound * peak
    if peak > 1.001:
        warn(
            "The search ended before it could prove its plan optimal. The efficiency is at least "
            f"{1 / peak:.1%}."
        )
    if shares is not None:
        points, weights = search.compromise(problem, shares)
        best = Plan(problem, "A compromise plan", region.conditions(points), weights, best._loss)
    _caution(problem, best)
    return best


def _shares(given: Any) -> np.ndarray:
    shares = np.atleast_1d(given)
    if shares.dtype.kind in "iuf" and (np.isfinite(shares) & (shares > 0)).all():
        if shares.shape == (3,):
            return shares / shares.sum()
        if shares.shape == (1,) and shares[0] < 1:
            return shares
    raise ValueError(
        "compromise= takes the share of the units for the middle level, such as 0.2, or three "
        f"ratios from mild to harsh, such as (4, 2, 1), not {given!r}."
    )


def _caution(problem: Problem, found: Plan) -> None:
    sizes, axes = np.linalg.eigh(total(found._each, found.weights))
    if np.median(sizes[:, 0]) < 1e-7:
        warn(
            "This plan has too few distinct levels to fit the whole model, as happens when it is best "
            "to test at the condition of use itself. Fit such units without the relation, or use "
            "criterion='D'."
        )
    elif problem.criterion == "quantile" and len(sizes) > 1:
        each = variances(sizes, axes, problem.slope[:, None])
        if each.max() > 0.25 * each.sum():
            warn(
                "One draw of the parameters, under which the test would show almost nothing, makes "
                "up much of the average variance and steers the plan. Narrow the priors, or test "
                "for longer."
            )
