"""The parameter values that a plan is made for."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Between
from wearout.data.durations import as_time, not_time
from wearout.errors import DataError, suggestion
from wearout.inference.bounds.uncertainty import Draws
from wearout.kinds import LifeModel
from wearout.numerics import quadrature
from wearout.results import Result

#: How many parameter vectors a Bayesian plan averages over.
DRAWS = 128


def life_model(result: Any) -> LifeModel:
    """The life model of a result. One with effects shared between units is refused."""
    if not isinstance(result, Result):
        raise TypeError(
            "Planning needs values for the parameters: give wo.assume(model, params), a fit or a "
            f"posterior, not {type(result).__name__}."
        )
    if not isinstance(result.model, LifeModel):
        raise TypeError(f"Plans are for life models, and {result.model!r} is not one.")
    if result.model.machinery.effect_slots:
        raise ValueError(
            "Units that share a PerUnit effect are not independent, so their worth does not add up "
            "unit by unit. Plan without the effect, and check the plan with wo.study."
        )
    return result.model


def duration(name: str, given: Any, result: Result | None, endless: bool = False) -> float:
    """A time above 0. If it may be ``endless``, None stands for infinity."""
    dated = isinstance(result, Result) and result.is_dated()
    given = np.inf if given is None and endless else as_time(given, dated, f"{name}=")
    if not isinstance(given, Real) or not float(given) > 0 or (given == np.inf and not endless):
        raise DataError(f"{name}= must be one time above 0, not {given!r}.")
    return float(given)


def planning_vectors(result: Result, priors: Mapping[str, Any] | None) -> np.ndarray:
    """The estimate or posterior draws, with each parameter in ``priors`` replaced by prior draws."""
    source, model = result.uncertainty, result.model
    vectors = _thinned(source.vectors) if isinstance(source, Draws) else source.vector[None]
    if priors is None:
        return vectors
    if not hasattr(priors, "keys") or not len(priors.keys()):
        raise TypeError("priors= takes a mapping from parameters to distributions or to draws.")
    vectors = np.resize(vectors, (DRAWS, vectors.shape[1]))
    names, free = [c.name for c in model.coefficients()], {c.name: c for c in model.free()}
    # Quasi-random points are as accurate as many more random ones.
    evenly, lengths = quadrature.even_points(DRAWS, len(priors.keys())).T, set()
    for (name, prior), shares in zip(priors.items(), evenly, strict=True):
        if name not in free:
            raise ValueError(f"There is no free parameter {name!r}. {suggestion(name, free)}")
        not_time(prior, f"The prior for {name}")
        if hasattr(prior, "log_prob") and hasattr(prior, "support"):
            values = _from_distribution(free[name], prior, shares)
        elif np.ndim(prior) and np.size(prior):
            lengths.add(np.size(prior))
            values = np.array([free[name].checked(value) for value in _thinned(np.ravel(prior))])
        else:
            raise TypeError(
                f"The prior for {name} must be a NumPyro distribution, such as wo.between(1, 3), "
                f"or an array of draws, not {prior!r}."
            )
        vectors[:, names.index(name)] = values
    if len(lengths) > 1:
        raise ValueError("Arrays of draws are joint, so they must all have the same length.")
    return vectors


def _thinned(draws: np.ndarray) -> np.ndarray:
    return draws[((np.arange(DRAWS) + 0.5) * len(draws) / DRAWS).astype(int)]


def _from_distribution(parameter: Parameter, prior: Any, shares: np.ndarray) -> np.ndarray:
    """Quantiles of the prior, cut to the range of its parameter."""
    if prior.shape() != ():
        raise ValueError(f"The prior for {parameter.name} must be a law of one number.")
    values, allowed = np.asarray(prior.sample(jax.random.key(0), (20_000,))), parameter.range
    upper = np.inf if isinstance(allowed, Between) and parameter.units != "1" else allowed.upper
    values = values[(values > allowed.lower) & (values < upper)]
    if len(values) < 1000:
        raise ValueError(f"The prior for {parameter.name} has little mass where it is {allowed}.")
    return np.quantile(values, (np.argsort(np.argsort(shares)) + 0.5) / len(shares))
