"""Bind a model for given parameter values, keeping the constants that define those values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.contract.parameters import Values
from wearout.contract.replay import calls_of
from wearout.errors import listing
from wearout.numerics.tree import Static

if TYPE_CHECKING:
    from wearout.contract.model import Model


@dataclass(frozen=True, eq=False)
class _Origin(Static):
    model: "Model"


def with_origin(params: Values, model: "Model") -> Values:
    """A result's parameters, which carry the constants that their model took from data."""
    return params.replace(_origin=_Origin(model)) if model.constants() else params


def _met(model: "Model") -> list[Any]:
    return [call.arguments[0] for call in calls_of(model) if call.name == "bind"]


def _origin_of(params: Any) -> "Model | None":
    origin = getattr(params, "__dict__", {}).get("_origin")
    return None if origin is None else origin.model


def check_constants(model: "Model", params: Mapping[str, Any]) -> None:
    """Refuse a result's parameters for a bound model whose constants give them another meaning."""
    if (origin := _origin_of(params)) is None:
        return
    ours, theirs = (each.constants(each.held() | dict(params.items())) for each in (model, origin))
    if other := [k for k in ours if k in theirs and not _is_same(ours[k], theirs[k])]:
        raise ValueError(
            f"These parameters are of {origin!r}, and in {model!r} {listing(other)} would "
            "differ. Use that result's .model, or its forecasts with given=, at= and geometry=."
        )


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping):
        return bool(one == other)
    return np.shape(one) == np.shape(other) and np.allclose(one, other, 1e-9, 0)


def bound_for(model: "Model", params: Mapping[str, Any], data: Any, may_learn: bool = False) -> Any:
    """The bound model. Constants that define parameters come from ``data`` only if ``may_learn``."""
    if absent := [
        k for k in model.machinery.optional_parts if k not in {*params.keys(), *model.held()}
    ]:
        model = model.machinery.without(*absent)
    origin = _origin_of(params)
    if origin is not None and not model.machinery.is_bound and _met(origin):
        model = model.bind(_met(origin)[0])
    if model.machinery.is_bound:
        check_constants(model, params)
    if data is None:
        bound = model.without_data()
        return bound if _met(bound) else bound.machinery.sized_by(bound.complete(params))
    bound = model.bind(data)
    if not (model.machinery.is_bound or may_learn) and (
        needed := bound.constants(bound.complete(params))
    ):
        raise ValueError(
            f"The parameters of {model!r} have no meaning without {' and '.join(needed)}, which it takes "
            "from the data that it is fitted to. Give a result's .params as they are, or use its "
            ".model. To define them by these data, give model.bind(data)."
        )
    return bound


def matters(theta: Mapping[str, Any] | None, *names: str) -> bool:
    """Whether any of some coefficients may be other than 0.

    Examples:
        >>> matters({"bend_1": 0.0}, "bend_1", "bend_2"), matters(None, "bend_1")
        (False, True)
    """
    values = [1.0] * len(names) if theta is None else [theta.get(name, 0.0) for name in names]
    return not all(isinstance(value, int | float) and value == 0 for value in values)
