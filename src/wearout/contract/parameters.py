"""Declare a parameter, and read its value inside a model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypedDict, Unpack

import jax.numpy as jnp
import numpy as np

from wearout.contract.ranges import Above, Between, FromZero, Range, Within
from wearout.contract.units import names_in, size_of
from wearout.data.durations import not_time
from wearout.errors import suggestion
from wearout.numerics.tree import Node, Static, is_built_in


@dataclass(frozen=True)
class Parameter(Static):
    """The declaration of one parameter, as `positive` and its like return and describe it.

    Examples:
        >>> wo.positive("1 / time").is_rate
        True
    """

    range: Range
    units: str = "1"
    typical: float = 1.0
    spread: float = 1.0
    default: float | None = None
    about: str = ""
    shrink: bool = False
    needs: tuple[str, ...] = ()
    relative: bool = False
    of_gauge: bool = False
    labels: tuple[str, ...] | None = None
    #: Whether it is one element of a vector.
    is_element: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        names_in(self.units)

    def named(self, name: str) -> "Parameter":
        """The same parameter under a name."""
        return _named(self, name)

    @property
    def is_rate(self) -> bool:
        """Whether a larger value means that things happen sooner."""
        # The sizes differ a little, so that a difference of two in the units is not 0.
        sizes = {name: 1 + k / 64 for k, name in enumerate(sorted(names_in(self.units)))}
        short, long = (abs(size_of(self.units, (sizes | {"time": t}).get)) for t in (2.0, 4.0))
        return self.relative or long < short

    def checked(self, value: Any) -> float:
        """A value that the user gave, as a float in range."""
        not_time(value, self.name)
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise TypeError(f"{self.name} must be a number, not {value!r}.") from None
        allowed = self.range
        if isinstance(allowed, Between) and self.units != "1":
            # The upper bound is a share of a size in the data, which may not be known yet.
            allowed = FromZero() if allowed.lower >= 0 else Range()
        if number != self.default and not (math.isfinite(number) and allowed.allows(number)):
            raise ValueError(f"{self.name} must be {allowed}, not {number:g}.")
        return number


@cache
def _named(parameter: Parameter, name: str) -> Parameter:
    return replace(parameter, name=name)


class Details(TypedDict, total=False):
    """The keywords that every kind of parameter takes. `positive` describes them."""

    typical: float
    spread: float
    default: float | None
    about: str
    shrink: bool
    needs: tuple[str, ...]
    relative: bool
    of_gauge: bool
    labels: Any


def _declare(allowed: Range, units: str, details: Details, typical: float, spread: float) -> Any:
    if (labels := details.get("labels")) is not None:
        details["labels"] = _checked_labels(labels)
    return replace(Parameter(allowed, units, typical, spread), **details)


def label_text(label: Any) -> str:
    """A label as it stands in a name."""
    return f"{label:.10g}" if isinstance(label, float | np.floating) else str(label)


def _checked_labels(given: Any) -> tuple[str, ...]:
    labels = tuple(map(label_text, range(given) if isinstance(given, int | np.integer) else given))
    distinct = len(set(labels)) == len(labels) > 0
    if isinstance(given, str) or not distinct or any("[" in each for each in labels):
        raise ValueError(f"labels= takes a number, or distinct names without '[', not {given!r}.")
    return labels


def positive(units: str = "1", *, above: float = 0.0, **details: Unpack[Details]) -> Any:
    """Declare a parameter that is above zero. Its default prior is lognormal.

    Args:
        units: Such as ``"time"``, ``"1 / time"`` or ``"value / time**power"``. The names are sizes
            in the data (``time``; for paths also ``value``, the typical change, and ``level``, the
            typical reading) or other parameters. Units place the starting value and the default
            prior, and make both independent of the user's own units.
        above: Another lower bound than zero.
        typical: The typical value, in those units.
        spread: The width of the default prior.
        default: A value to hold the parameter at unless the user says otherwise.
        about: A few words for summaries.
        shrink: Let the default prior also act in `fit`, as a ridge penalty. The fit then says so.
        needs: Parameters that leave this one without effect when they are zero.
        relative: The parameter only multiplies another, so a relation in it has no intercept.
        of_gauge: For a parameter named ``noise`` in a model of paths: it is the error of a reading.
        labels: Makes it a vector: the names of its elements, or how many. ``p.heights`` is then an
            array, and ``params`` has ``heights[early]`` and so on.

    Examples:
        >>> class Rayleigh(wo.LifeModel):
        ...     scale = wo.positive("time")
        ...     def cumulative_hazard(self, t, p):
        ...         return (t / p.scale) ** 2
    """
    return _declare(Above(above), units, details, 1.0, 2.0 if units == "1" else 5.0)


def real(units: str = "1", **details: Unpack[Details]) -> Any:
    """Declare a parameter of either sign. Its default prior is normal. Keywords as in `positive`.

    Examples:
        >>> drift = wo.real("value / time")
    """
    return _declare(Range(), units, details, 0.0, 10.0)


def bounded(
    lower: float,
    upper: float,
    units: str = "1",
    *,
    closed: bool = False,
    **details: Unpack[Details],
) -> Any:
    """Declare a parameter between two bounds, in its units. Its default prior is uniform.

    With ``closed=True`` the bounds themselves are allowed, and an estimate may lie on one.

    Examples:
        >>> fraction = wo.bounded(0, 1)
    """
    if not -math.inf < lower < upper < math.inf:
        raise ValueError(f"The bounds must be finite and in order, not {lower} and {upper}.")
    if "typical" in details:
        raise TypeError("A bounded parameter takes no typical value: it starts in the middle.")
    allowed = (Within if closed else Between)(float(lower), float(upper))
    return _declare(allowed, units, details, 1.0, 1.0)


def nonnegative(units: str = "1", **details: Unpack[Details]) -> Any:
    """Declare a parameter whose estimate may be exactly zero. Its default prior is half-t.

    Examples:
        >>> background_hazard = wo.nonnegative("1 / time")
    """
    return _declare(FromZero(power=2), units, details, 0.1, 10.0)


def scatter(units: str = "1", **details: Unpack[Details]) -> Any:
    """Declare a standard deviation whose estimate may be exactly zero. Its default prior is half-t.

    Examples:
        >>> noise = wo.scatter("value")
    """
    return _declare(FromZero(power=1), units, details, 0.1, 10.0)


def note_order(cls: Any) -> None:
    """As a class is made: record the order of its parameters, which positional slots follow.

    cloudpickle makes a class empty and then fills it alphabetically, this record included. A
    parameter with the name of an inherited member, such as ``mean``, is set aside so as not to hide it.
    """
    declared = {k: value for k, value in vars(cls).items() if isinstance(value, Parameter)}
    cls._declared_order = tuple(declared)
    cls._set_aside = {
        name: parameter
        for name, parameter in declared.items()
        if not isinstance(getattr(super(cls, cls), name, parameter), Parameter)
    }
    for name in cls._set_aside:
        delattr(cls, name)


def declared_by(cls: Any) -> tuple[Parameter, ...]:
    """The parameters that a class and its bases declare, the class's own first.

    A user's class is read each time, because a notebook may have reloaded it.
    """
    return _declared_once(cls) if is_built_in(cls) else _declared(cls)


def _declared(cls: Any) -> tuple[Parameter, ...]:
    seen: dict[str, Any] = {}
    for attributes in map(vars, cls.__mro__):
        own = {**attributes, **attributes.get("_set_aside", {})}
        for name in (*own.get("_declared_order", ()), *own):
            if name in own:
                seen.setdefault(name, own[name])
    return tuple(value.named(name) for name, value in seen.items() if isinstance(value, Parameter))


_declared_once = cache(_declared)


class Values(Node, Mapping[str, Any]):
    """Values by name, read as ``p.scale`` or ``p["scale"]``. A vector's name gives all its elements.

    Examples:
        >>> Values({"scale": 50.0, "shape": 1.0}).changed(shape=2.0).shape
        2.0
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        # JAX sorts the keys of a dictionary, and the elements of a vector must keep their order.
        self._elements = tuple(name for name in self._values if name[-1:] == "]")

    def __getitem__(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if own := [self._values[k] for k in self._elements if k.rpartition("[")[0] == name]:
            # A vector is the same in every row, though its elements may have been broadcast.
            return jnp.stack([jnp.ravel(jnp.asarray(each))[0] for each in own])
        raise KeyError(f"There is no parameter {name!r}. {suggestion(name, self._values)}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(error.args[0]) from None

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        elements = iter(self._elements)
        return (next(elements) if name[-1:] == "]" else name for name in self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)

    def part(self, prefix: str) -> "Values":
        """The values whose names start with a prefix, without it: for a model made of models."""
        cut = len(prefix)
        return Values({k[cut:]: v for k, v in self.items() if k.startswith(prefix)})

    def changed(self, **changes: Any) -> "Values":
        """A copy with some values replaced."""
        return self.replace(**vars(Values({**self, **changes})))
