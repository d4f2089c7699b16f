"""`fit`: the point estimate of one data set, or of each of its groups."""

from collections.abc import Mapping
from typing import Any, Literal, overload
from weakref import WeakSet

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.grids import total_on_grid
from wearout.contract.tiers import rows_to_sum
from wearout.contract.vectors import by_element
from wearout.data import Data, Events
from wearout.data.durations import not_time
from wearout.errors import suggestion, warn
from wearout.inference.bounds.fitted import DistanceUncertainty, FitUncertainty
from wearout.inference.optimum.accuracy import accurate_maximum
from wearout.inference.optimum.minimum_distance import minimise_distance
from wearout.inference.optimum.screening import screened
from wearout.progress import waiting
from wearout.results.distance_fit import DistanceFit
from wearout.results.groups import Fits, fit_groups
from wearout.results.maximum_likelihood import Fit, penalty_of
from wearout.results.result import check_model

#: The fits that are still in use.
_LIVING: WeakSet[Fit] = WeakSet()


@overload
def fit(
    model: Model,
    data: Data,
    *,
    method: Literal["likelihood"] = "likelihood",
    start: Mapping[str, float] | None = None,
    penalised: bool = True,
    screen: bool = True,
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
    penalised: bool = True,
    screen: bool = True,
) -> Fits: ...
def fit(
    model: Model,
    data: Data,
    *,
    by: str | None = None,
    method: str = "likelihood",
    start: Mapping[str, float] | None = None,
    client: Any = None,
    penalised: bool = True,
    screen: bool = True,
) -> Fit | Fits | DistanceFit:
    """Fit a model by maximum likelihood, and verify the maximum.

    Args:
        model: The model to fit.
        data: `Lifetimes`, `Paths` or `Events`, as the model needs.
        by: A column. Each of its groups is then fitted on its own, and has a status.
        method: "distance" gives the minimum distance estimator of an intensity model instead.
        start: Starting values for some parameters. They are rarely needed.
        client: With ``by``, a ``dask.distributed.Client`` over which to spread the groups.
        penalised: Whether to keep a penalty that the model declares, such as that on a bend. The
            result names any penalty that it has.
        screen: Whether to set aside the readings of paths that the model cannot explain. The result
            names them.

    Raises:
        NoMaximumError: If the likelihood of these data has no single maximum.
        FitError: If no maximum could be verified.

    Examples:
        >>> result = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
        >>> round(result.params["shape"], 4)
        2.1533
    """
    model = check_model(model) if penalised else check_model(model).machinery.without_penalty()
    if screen and by is None:
        with waiting("fitting"):
            data = screened(model, data)
    bound = model.bind(data)
    if start is not None:
        start = by_element(start, bound.coefficients())
        start = {name: not_time(value, f"The start of {name}") for name, value in start.items()}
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
        if isinstance(data, Events):
            data.refuse_period_counts("the minimum distance estimator")
        found = DistanceFit(DistanceUncertainty(minimise_distance(bound, data, start), data))
        for message in found._alarms:
            warn(message)
        return found
    if by is not None:
        return fit_groups(model, data, by, start, client, screen)
    if client is not None:
        raise ValueError("client= spreads the groups of by=. A single fit runs here.")
    with waiting("fitting"):
        optimum = accurate_maximum(bound, data, start)
        result = Fit(FitUncertainty(optimum, data))
    _LIVING.add(result)
    for message in filter(None, (optimum.doubt, *result._alarms)):
        warn(message)
    return result


def fit_once_more(model: Model, data: Data) -> Fit:
    """A fit of a bound model. An earlier one that is still in use serves, with its profiles."""

    def is_equal(old: Fit) -> bool:
        same = old.data is data and repr(old.model) == repr(model)
        if not (same and old.penalty == penalty_of(model) and old.model.free() == model.free()):
            return False
        # The user's own code may have changed under the same name.
        own = model.with_grid_level(old.model.grid_level)
        now = total_on_grid(own, as_theta(own, old.uncertainty.vector), rows_to_sum(own, data))
        return abs(now - old.log_likelihood) < 1e-6

    best_first = sorted(_LIVING, key=lambda old: old.optimum.evaluation.cost)
    return next(filter(is_equal, best_first), None) or fit(model, data, screen=False)
