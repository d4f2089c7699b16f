"""`check`: hold a user's model to what the built-in ones are held to."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.data import Data, Events, GrowthRates, Lifetimes, Paths
from wearout.errors import FitError, collecting
from wearout.forecasts.law_checks import law_cautions
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.results import Fit, assume, fit, sample
from wearout.results.result import check_model
from wearout.results.summary import Summarised, Summary

_CLOCKS = {"time", "lower", "upper", "entry", "until"}
#: Seconds in an hour: the factor by which times are multiplied.
_FACTOR = 3600.0


class _SkipError(Exception):
    """The check does not apply to this model or these data."""


@dataclass(frozen=True, repr=False, eq=False)
class ModelCheck(Summarised):
    """What `check` returns. It is true if no check failed.

    Attributes:
        table: For each check, its ``outcome`` ("passed", "FAILED" or "skipped") and a ``message``.
    """

    title: str
    table: pd.DataFrame

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong, in sentences."""
        return tuple(self.table.message[self.table.outcome == "FAILED"])

    def __bool__(self) -> bool:
        return not self.problems

    def summary(self) -> Summary:
        """The outcome of each check, and then what is wrong."""
        skipped = self.table.message[self.table.outcome == "skipped"]
        notes = {"Problems": list(self.problems), "Skipped": list(dict.fromkeys(skipped))}
        return Summary(self.title, {}, self.table[["outcome"]], notes)


def _rebuilt(data: Any, rows: Any = slice(None), factor: float = 1.0) -> Any:
    """The same data from their rows in another order, or in another unit of time."""
    plain = isinstance(data, Lifetimes | Paths | Events) and not data.dated
    if not plain or any(getattr(data, part, None) is not None for part in ("births", "history")):
        raise _SkipError(
            "Points, growth rates, dates, uncertain births and histories of covariates are not "
            "reordered or rescaled."
        )
    table, names = data.table.to_frame().iloc[rows].reset_index(drop=True), dict(data.names)
    own = data.as_columns() if isinstance(data, Events) else {}
    if isinstance(data, Lifetimes):
        own = {"lower": data.lower, "upper": data.upper, "entry": data.entry}
        own |= {"until": data.until} if data.right_truncated else {}
        names = {k: v for k, v in names.items() if k in ("count", "mode", "weight", "unit")}
    elif isinstance(data, Paths):
        own = {"time": data.time}
    names = {k: v for k, v in names.items() if k != "count" or not isinstance(data, Events)}
    for keyword, values in own.items():
        names[keyword] = f"({keyword})"
        table[names[keyword]] = values[rows] * factor if keyword in _CLOCKS else values[rows]
    design = {"fixed": data.fixed} if isinstance(data, Paths) else {}
    return type(data)(table, **names, **design)


def _law(model: Model, found: Fit) -> Iterator[str]:
    yield from law_cautions(found.model, found.uncertainty.vector, found.data)
    yield from filter(None, [found.optimum.doubt])


def _derivatives(model: Model, found: Fit) -> Iterator[str]:
    optimum, step = found.optimum, 1e-3
    if optimum.at_edge or not len(optimum.root):
        raise _SkipError(
            "Derivatives are not compared at the edge of a range, or with nothing free."
        )
    axes, surface = optimum.root, optimum.surface
    z = optimum.evaluation.z + axes @ np.full(len(axes), 0.3)
    here = surface.at(z)
    pairs = [[surface.at(z + sign * step * axis) for sign in (1, -1)] for axis in axes.T]
    slopes = np.array([(a.cost - b.cost) / (2 * step) for a, b in pairs])
    bends = np.array([(a.gradient - b.gradient) / (2 * step) for a, b in pairs])
    if not (
        np.allclose(here.gradient @ axes, slopes, 1e-3, 1e-3)
        and np.allclose(axes.T @ here.hessian @ axes, bends @ axes, 1e-2, 1e-2)
    ):
        yield (
            "JAX's derivatives of the likelihood differ from finite differences, so errors and bounds "
            "may be wrong. Look for a jump that moves with a parameter, stop_gradient, or a "
            "jnp.where whose unused arm is not finite."
        )


def _order(model: Model, found: Fit) -> Iterator[str]:
    data = _rebuilt(found.data, np.random.default_rng(0).permutation(len(found.data)))
    again = float(found.model.log_likelihood(found.params, data))
    if not abs(again - found.log_likelihood) < 1e-4:
        yield (
            f"With the rows shuffled the log-likelihood is {again:.6g}, not {found.log_likelihood:.6g}. "
            "The model must not depend on the order of the rows."
        )


def _unit_of_time(model: Model, found: Fit) -> Iterator[str]:
    data = found.data
    if not isinstance(model, LifeModel | DegradationModel | IntensityModel):
        raise _SkipError("A model that gives only a likelihood has no unit of time to change.")
    if isinstance(data, GrowthRates):
        raise _SkipError("A table of growth rates has no times.")
    if isinstance(data, Paths):
        times = (~data.first).sum() * (data.fixed == "value")
    else:
        timed = not getattr(data, "grouped", False)
        times = (
            data.count @ data.exact if isinstance(data, Lifetimes) else data.failed.sum() * timed
        )
    try:
        gap = fit(model, _rebuilt(data, factor=_FACTOR)).log_likelihood - found.log_likelihood
    except FitError:
        gap = np.inf
    if abs(gap + times * np.log(_FACTOR)) < 1e-3:
        return
    if _holds_times(found):
        raise _SkipError("The model holds times of its own, so it suits one unit of time only.")
    yield (
        f"With every time multiplied by {_FACTOR:g} the fit fails, or is another one. Check the units "
        "that each parameter declares, and look for a number in the code that is really a time."
    )


def _holds_times(found: Fit) -> bool:
    """Whether the user has given the model constants, such as kinks, that may be times."""
    model = found.model
    fixed = any(
        c.name in model.held() and "time" in c.units and not c.default for c in model.coefficients()
    )
    kinked = type(model).__dict__.get("kinks") is not None
    return (
        fixed or kinked or any(np.ndim(v) or isinstance(v, float) for v in model.options().values())
    )


def _recovery(model: Model, found: Fit) -> Iterator[str]:
    try:
        found.model.simulator(found.data)
    except TypeError as error:
        raise _SkipError(str(error)) from None
    distances = []
    for seed in range(5):
        data = found.model.simulate(found.params, like=found.data, seed=seed)
        try:
            best = fit(found.model, data).log_likelihood
        except FitError:
            continue
        distances.append(2 * (best - float(found.model.log_likelihood(found.params, data))))
    if len(distances) < 3:
        raise _SkipError("Most simulated tests have no estimate: the data are few for this model.")
    # Twice the gain in log-likelihood is about chi-square, whose median is below its mean.
    size = len(found.model.free())
    if np.median(distances) > size + 4 * np.sqrt(2 * size):
        yield (
            "Fits to the model's own simulations miss the parameters that made them. So it simulates "
            "one law and fits another: check quantile, wait, and any other closed form."
        )


def _forecast(model: Model, found: Fit) -> Iterator[str]:
    data, first = found.data, {name: found.data.table[name][0] for name in found.model.columns}
    known = assume(found.model, found.params, data)
    if isinstance(model, LifeModel):
        forecast = known.life(first)
    elif isinstance(model, IntensityModel):
        forecast = known.failure(1, at=first)
    elif isinstance(model, DegradationModel):
        forecast = known.path(1.2 * data.time.max(), unit=data.units[0])
    else:
        raise _SkipError("A model that gives only a likelihood has no forecasts.")
    quantiles = forecast.quantile([0.1, 0.5, 0.9]).estimate.values
    finite = quantiles[np.isfinite(quantiles)]
    shares = forecast.cdf(finite).estimate.values if len(finite) else []
    if not np.allclose(shares, [0.1, 0.5, 0.9][: len(finite)], atol=2e-3):
        yield f"The forecast's 10%, 50% and 90% quantiles, {quantiles}, have the CDF {shares}."


def _pickling(model: Model, found: Fit) -> Iterator[str]:
    try:
        pickle.dumps(type(model))
    except (pickle.PicklingError, AttributeError):
        raise _SkipError("A class that is declared inside a function cannot be pickled.") from None
    if dict(pickle.loads(pickle.dumps(found)).params) != dict(found.params):
        yield "The result changes when it is pickled and loaded."


def _samplers(model: Model, found: Fit) -> Iterator[str]:
    run: dict[str, Any] = {"draws": 300, "warmup": 200, "chains": 2, "seed": 0, "progress": False}
    one, other = (sample(model, found.data, backend=name, **run) for name in ("numpyro", "pymc"))  # type: ignore[arg-type]
    if max(one.divergences, other.divergences) > 12:
        yield (
            "Over 2% of the sampler's transitions diverge. The likelihood may have a jump or a cliff; "
            "or the data leave a parameter open, and it needs a prior."
        )
    for name, draws in one.draws.items():
        if not 0.2 < np.mean(other.draws[name] < np.median(draws)) < 0.8:
            yield f"NumPyro and PyMC disagree on {name}. The posterior may have several modes."


_CHECKS: dict[str, Callable[[Model, Fit], Iterator[str]]] = {
    "its functions agree, and give a distribution": _law,
    "derivatives equal finite differences": _derivatives,
    "the order of rows changes nothing": _order,
    "the unit of time changes nothing": _unit_of_time,
    "it recovers its own parameters": _recovery,
    "forecasts invert their CDF": _forecast,
    "a result survives pickling": _pickling,
    "NumPyro and PyMC agree": _samplers,
}


def check(model: Model, data: Data, *, samplers: bool = True) -> ModelCheck:
    """Test a model of your own on some data, and say in plain words what is wrong with it.

    Args:
        samplers: Whether to run both samplers too, which takes most of the time.

    Examples:
        >>> wo.check(wo.Exponential(), wo.Lifetimes(time=[3, 5, 8, 9]), samplers=False).problems
        ()
    """
    if isinstance(model, type) or not isinstance(model, Model):
        check_model(model)
    rows, title = {}, f"Checks of {type(model).__name__}"
    with collecting():
        try:
            found = fit(model, data)
        except (FitError, TypeError, NotImplementedError, AttributeError, KeyError) as error:
            found, rows["it fits"] = None, ("FAILED", str(error))
        else:
            rows["it fits"] = ("passed", "")
        for name, one in _CHECKS.items():
            try:
                if found is None or (one is _samplers and not samplers):
                    raise _SkipError("The rest need a fit." if found is None else "samplers=False.")
                faults = " ".join(one(model, found))
                rows[name] = ("FAILED" if faults else "passed", faults)
            except _SkipError as reason:
                rows[name] = ("skipped", str(reason))
            except (FitError, TypeError, ValueError, NotImplementedError, AttributeError) as error:
                rows[name] = ("FAILED", f"While checking that {name}: {error}")
    return ModelCheck(title, pd.DataFrame.from_dict(rows, "index", columns=["outcome", "message"]))
