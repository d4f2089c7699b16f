"""Objects that record the public calls which made them, so that loading a file can repeat those."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from wearout.numerics.tree import Node

Method = TypeVar("Method", bound=Callable[..., Any])


class Call(NamedTuple):
    """A method's name, or "new" for the constructor, and what it was given."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class Replayable(Node):
    """A node that records the calls that made it. The record is no part of its pytree."""

    __slots__ = ("_calls",)
    _calls: tuple[Call, ...]

    def __new__(cls, /, *arguments: Any, **keywords: Any) -> Self:
        made = super().__new__(cls)
        record_arguments(made, *arguments, **keywords)
        return made

    def replace(self, **changes: Any) -> Self:
        twin = super().replace(**changes)
        twin._calls = calls_of(self)
        return twin


def record_arguments(made: Replayable, /, *arguments: Any, **keywords: Any) -> None:
    """In a constructor: the arguments to save, in place of given ones that a file cannot hold.

    Examples:
        >>> record_arguments(wo.Weibull(shape=np.float32(2)), shape=2.0)
    """
    made._calls = (Call("new", snapshot(arguments), snapshot(keywords)),)


def record_keywords(made: Replayable, /, **changes: Any) -> None:
    """`record_arguments`, where only some keywords need other values.

    Examples:
        >>> record_keywords(wo.Weibull(100, shape=np.float32(2)), shape=2.0)
    """
    for call in made._calls[:1]:
        record_arguments(made, *call.arguments, **call.keywords | changes)


def calls_of(made: object) -> tuple[Call, ...]:
    """The calls, oldest first. A node that has passed through JAX has none."""
    return getattr(made, "_calls", ())


def recorded(method: Method) -> Method:
    """Decorate a method that returns a changed copy, so that the call joins the copy's history.

    A saved model is made again from that history. The method may be one of the model's machinery.

    Examples:
        >>> class Shiftable(wo.Weibull):
        ...     @recorded
        ...     def shifted(self, by):
        ...         return self.replace(shift=by)
        >>> Shiftable().shifted(2).shift
        2
    """

    @wraps(method)
    def call(self: Any, *arguments: Any, **keywords: Any) -> Any:
        original = self if isinstance(self, Replayable) else self.model
        made, calls = method(self, *arguments, **keywords), calls_of(original)
        if made is not original and calls:
            if method.__name__ == "bind":
                # Constants come from the first data and sizes from the last; let go of the others.
                later = [k for k, each in enumerate(calls) if each.name == "bind"][1:]
                calls = tuple(each for k, each in enumerate(calls) if k not in later)
            given = snapshot((*arguments, *keywords.values()))
            made._calls = (*calls, Call(method.__name__, given, {}))
        return made

    return call  # type: ignore[return-value]


def snapshot(value: Any) -> Any:
    """A copy of any containers and arrays, which the caller may go on to change."""
    if type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    if isinstance(value, Mapping):
        return {key: snapshot(each) for key, each in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value
