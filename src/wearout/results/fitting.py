"""The ways into maximum likelihood."""

from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np
import scipy

from wearout.contract import Model
from wearout.data import Data
from wearout.errors import DataError, FitError, listing, suggestion
from wearout.inference.distance import minimise_distance
from wearout.inference.maximise import maximise
from wearout.inference.surface import Surface
from wearout.results.distance_fit import Distance, DistanceFit
from wearout.results.fit import Fit
from wearout.results.groups import Fits, fit_groups
from wearout.results.likelihood import Likelihood
from wearout.results.result import Result, check_model
from wearout.results.summary import Summary
from wearout.results.uncertainty import Level, Uncertainty


@overload
def fit(
    model: Model,
    data: Data,
    *,
    method: Literal["likelihood"] = "likelihood",
    start: Mapping[str, float] | None = None,
) -> Fit: ...
@overload
def fit(
    model: Model,
    data: Data,
    *,
    method: Literal["distance"],
    start: Mapping[str, float] | None = None,
) -> DistanceFit: ...
@overload
def fit(
    model: Model,
    data: Data,
    *,
    by: str,
    start: Mapping[str, float] | None = None,
    client: Any = None,
) -> Fits: ...
def fit(
    model: Model,
    data: Data,
    *,
    by: str | None = None,
    method: str = "likelihood",
    start: Mapping[str, float] | None = None,
    client: Any = None,
) -> Fit | Fits | DistanceFit:
    """Fit a model by maximum likelihood, and verify the maximum.

    Args:
        model: Any model.
        data: `Lifetimes`, `Paths` or `Events`, as the model needs.
        by: A column. Each of its groups is then fitted on its own, and has a status.
        method: "distance" gives the minimum distance estimator of an intensity model instead.
        start: Starting values for some parameters. They are rarely needed.
        client: With ``by``, a ``dask.distributed.Client`` over which to spread the groups.

    Raises:
        NoMaximumError: If the likelihood of these data has no single maximum.
        FitError: If no maximum could be verified.

    Examples:
        >>> result = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
        >>> round(result.params["shape"], 4)
        2.1533
    """
    bound = check_model(model).bind(data)
    names = {*bound.parameters, *(slot.name for slot in bound.slots)}
    for name in set(start or ()) - names:
        raise ValueError(
            f"start= names {name!r}, which {model!r} lacks. {suggestion(name, bound.parameters)}"
        )
    if method not in ("likelihood", "distance"):
        raise ValueError(f"method is 'likelihood' or 'distance', not {method!r}.")
    if method == "distance":
        if by is not None or client is not None:
            raise ValueError("by= and client= are for maximum likelihood only.")
        return DistanceFit(Distance(minimise_distance(bound, data, start), data))
    if by is not None:
        return fit_groups(model, data, by, start, client)
    if client is not None:
        raise ValueError("client= spreads the groups of by=. A single fit runs here.")
    return Fit(Likelihood(maximise(bound, data, start), data))


class _AtBound(Result):
    label = "confidence bound"
    level: float

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        title = f"{self.model!r}, at the {100 * self.level:g}% confidence bound from no failures"
        note = (
            "Every answer of this result is a one-sided bound on the pessimistic side, not an "
            "estimate."
        )
        return Summary(
            title,
            {"Data": repr(self.data).partition(": ")[2]},
            self._table({"bound": dict(self.params)}),
            {"Notes": [note]},
        )


def bound_without_failures(model: Model, data: Data, level: float = 0.95) -> Result:
    """The worst life that a test with no failures leaves plausible.

    It is the value of the one free parameter at which the test would have passed with probability
    ``1 - level``. Each ``estimate`` that the result gives is then an exact one-sided bound: a lower
    one on a life or a reliability.

    Examples:
        >>> passed = wo.Lifetimes(time=[500], failed=[False], count=[10])
        >>> round(wo.bound_without_failures(wo.Weibull(shape=2), passed).params["scale"], 3)
        913.521
    """
    bound, tally = check_model(model).bind(data), data.tally()
    if tally.get("failed", tally.get("events", 1)):
        raise DataError("This bound is for lifetimes or events with no failure at all. Use wo.fit.")
    if len(bound.free()) != 1:
        names = listing(c.name for c in bound.free())
        raise ValueError(
            f"With no failures only one parameter can be bounded: of {names}, fix all but one."
        )
    surface, wanted = Surface(bound, bound.arrange(data)), -np.log(Level(level, "lower").tail)

    def excess(z: float) -> float:
        return float(np.arcsinh(np.nan_to_num(surface.at(np.array([z])).cost - wanted, nan=np.inf)))

    reach = next((r for r in 2.0 ** np.arange(9) if excess(-r) * excess(r) < 0), None)
    if reach is None:
        raise FitError(
            f"No value of {bound.free()[0].name} makes this outcome as unlikely as {1 - level:.3g}."
        )
    z = scipy.optimize.brentq(excess, -reach, reach, xtol=1e-13)
    return at_bound(bound, surface.at(np.array([z])).theta, data, level)


def at_bound(model: Model, vector: np.ndarray, data: Data, level: float) -> Result:
    """The result whose parameters lie at a confidence bound."""
    source = Uncertainty(model, vector)
    source.bound_methods = source.interval_methods = (
        f"at the {100 * level:g}% bound from no failures",
    )
    return _AtBound(source, data, level=level)
