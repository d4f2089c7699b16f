"""Objects that pass through ``jax.jit``: structure is compiled in, numbers are arguments."""

from collections.abc import Callable
from functools import cache, partial, wraps
from types import NoneType
from typing import Any, Self

import jax
import numpy as np

from wearout.numerics.slips import explained


class Static:
    """A base for hashable values that a `Node` compiles in, instead of passing them as arguments.

    Examples:
        >>> jax.tree.leaves(Record(marker=Static(), rate=0.5))
        [0.5]
    """


class Guard(Static):
    """Structure that must be checked before a function is traced with it."""

    def check(self) -> None:
        """Raise if tracing now would give code that this structure does not stand for."""
        raise NotImplementedError

    @staticmethod
    def within(tree: Any) -> list["Guard"]:
        """The guards among the attributes of a tree's nodes."""
        if isinstance(tree, Node):
            tree = vars(tree)
        parts = (
            tree.values() if type(tree) is dict else tree if isinstance(tree, tuple | list) else ()
        )
        found = []
        for part in parts:
            if isinstance(part, Guard):
                found.append(part)
            elif isinstance(part, Node | tuple | list | dict):
                found += Guard.within(part)
        return found


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function for ``jax.jit``, so that tracing first checks each `Guard` in its arguments.

    A model's guard raises if the user's code has changed since its fingerprint was taken. A common
    slip in that code gets an error that names its line.

    Examples:
        >>> float(jax.jit(guarded(lambda step: step.duration))(wo.Step(1.0, 3.0, 0.0)))
        2.0
    """

    @wraps(function)
    def call(*arguments: Any) -> Any:
        for guard in Guard.within(arguments):
            guard.check()
        try:
            return function(*arguments)
        except (TypeError, ValueError, NotImplementedError, IndexError) as error:
            if (clearer := explained(error)) is None:
                raise
        # Outside the handler, so that JAX's long traceback does not come first.
        raise clearer

    return call


class Node:
    """A pytree made of its attributes.

    Text, flags, whole numbers, functions and `Static` values are structure. Floats, arrays and
    other nodes are arguments, so changing them compiles nothing.

    Examples:
        >>> jax.tree.leaves(wo.Step(start=1.0, end=3.0, value=0.5).replace(end=4.0))  # By name.
        [4.0, 1.0, 0.5]
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, _flatten, partial(_unflatten, cls))

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes changed."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, **changes)
        return twin


def is_built_in(thing: Any) -> bool:
    """Whether a class or a function is the package's own, and so never changes."""
    return (getattr(thing, "__module__", None) or "").startswith("wearout.")


def index(tree: Any, position: Any) -> Any:
    """The same position of every array in a tree.

    Examples:
        >>> index({"time": np.array([1.0, 2.0])}, 1)["time"].item()
        2.0
    """
    return jax.tree.map(lambda leaf: leaf[position], tree)


def to_numpy(tree: Any) -> Any:
    """The tree with NumPy arrays, on which small operations are far quicker."""
    return jax.tree.map(np.asarray, tree)


@cache
def _is_static_kind(kind: type) -> bool:
    if issubclass(kind, Node | np.ndarray | float | dict):
        return False
    return issubclass(kind, NoneType | str | int | Static | Callable)  # type: ignore[arg-type]


def _is_static(value: Any) -> bool:
    kind: type = type(value)
    return all(map(_is_static, value)) if isinstance(value, tuple) else _is_static_kind(kind)


def _flatten(node: Node) -> tuple[list[Any], tuple[Any, ...]]:
    names, children, structure = [], [], []
    for name, value in sorted(node.__dict__.items()):
        if _is_static(value):
            structure.append((name, value))
        else:
            names.append(name)
            children.append(value)
    return children, (tuple(names), tuple(structure))


def _unflatten(cls: type[Node], layout: tuple[Any, ...], children: list[Any]) -> Node:
    node = object.__new__(cls)
    node.__dict__.update(zip(layout[0], children, strict=True))
    node.__dict__.update(layout[1])
    return node


class Record(Node):
    """A node of freely named attributes."""

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{type(self).__name__} has no {name!r}, only {sorted(vars(self))}")
