"""Pivotal quantities: the cases in which a model's estimates have exact confidence intervals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wearout.contract.relations import LinearRelation

if TYPE_CHECKING:
    from wearout.contract.model import Model


class ScalePivot(NamedTuple):
    """``freedom * (estimate / truth) ** power`` of the one free parameter is chi-square.

    Where the number of failures is itself random, the lower bound takes ``extra`` degrees more.

    Examples:
        >>> ScalePivot(power=1.0, freedom=2 * 5)  # An exponential mean, from five failures.
        ScalePivot(power=1.0, freedom=10, extra=0.0)
    """

    power: float
    freedom: float
    extra: float = 0.0


class NormalPivot(NamedTuple):
    """A normal linear model of ``size`` complete observations, whose sd is the parameter ``sigma``."""

    sigma: str
    size: float


def _from_new(data: Any) -> bool:
    """Whether the units are unweighted and not truncated. They may be censored."""
    return not (data.entry.any() or data.right_truncated or data.weighted)


def only_scale_is_free(model: "Model", data: Any) -> bool:
    """Whether lives are exact or right censored from new, and nothing but the scale is unknown.

    Examples:
        >>> only_scale_is_free(wo.Weibull(shape=2), wo.Lifetimes(time=[5, 8]))
        True
    """
    plain = _from_new(data) and not (
        (data.failed & ~data.exact).any() or model.machinery.effect_slots
    )
    simple = not any(slot.relations for slot in model.slots if slot.name != "scale")
    return plain and simple and [c.name for c in model.free()] in (["scale"], ["scale.intercept"])


def exponential_pivot(model: "Model", data: Any, power: float) -> ScalePivot | None:
    """The pivot of the scale where ``life ** power`` is exponential, or None if it is not exact.

    Examples:
        >>> data = wo.Lifetimes(time=[10, 30, 60], failed=[1, 1, 0])
        >>> float(exponential_pivot(wo.Exponential(), data, 1.0).freedom)
        4.0
    """
    if not only_scale_is_free(model, data):
        return None
    # Withdrawals at the times of failures are Type II censoring, plain or progressive.
    at_failures = np.isin(data.lower[~data.failed], data.lower[data.failed]).all()
    return ScalePivot(power, 2 * data.tally()["failed"], 0 if at_failures else 2)


def normal_pivot(model: "Model", data: Any, location: str) -> NormalPivot | None:
    """The pivot of uncensored normal or lognormal lives with a linear ``location``, else None.

    Examples:
        >>> float(normal_pivot(wo.Normal(), wo.Lifetimes(time=[90, 100, 110]), "location").size)
        3.0
    """
    slot, spread = model.slot(location), model.slot("sigma")
    adds = slot.parameter.range.link == "log" or all(r.additive for r in slot.relations)
    linear = adds and all(isinstance(r, LinearRelation) for r in slot.relations)
    common = not (spread.relations or model.machinery.effect_slots or "sigma" in model.held())
    complete = data.exact.all() and _from_new(data)
    return NormalPivot("sigma", data.count.sum()) if linear and common and complete else None
