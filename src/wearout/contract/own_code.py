"""Keep compiled code, and results, in step with what a user's own functions compute.

A model, relation or geometry of the user's own is stamped as it meets data. The `Stamp` is part
of its pytree's structure, so code is compiled anew whenever the functions trace differently. A
result keeps its stamp, and refuses to trace or to run them once they no longer match it.
"""

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax
import numpy as np

from wearout.contract.replay import Replayable, snapshot
from wearout.errors import FitError
from wearout.numerics import fingerprint
from wearout.numerics.tree import Guard, Node, is_built_in

if TYPE_CHECKING:
    from wearout.contract.model import Model

#: By name: a function of the object and of some arguments, then examples of those arguments.
Probes = dict[str, tuple[Any, ...]]


class Extensible(Replayable):
    """The base of classes that may hold a user's code: models, relations and geometries."""

    #: The methods that state one law in different ways, and so must agree.
    _law_methods: ClassVar[tuple[str, ...]] = ()
    _stamp: "Stamp | None" = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # These two hooks may be given as their constant values.
        for name in ("kinks", "capacity"):
            is_hook = callable(getattr(super(cls, cls), name, None))
            if is_hook and isinstance(
                value := vars(cls).get(name), Real | list | tuple | np.ndarray
            ):
                setattr(cls, name, lambda self, *_, value=value: value)

    @property
    def _is_own(self) -> bool:
        return not is_built_in(type(self))

    def _probes(self, rows: Any) -> Probes:
        """The calls that between them run all of the user's JAX code."""
        raise NotImplementedError

    def _own_methods(self) -> set[str]:
        """The names that the user's classes, or the object itself, define."""
        kinds = (kind for kind in type(self).__mro__[:-1] if not is_built_in(kind))
        return {*(name for kind in kinds for name in vars(kind)), *vars(self)}

    def _stamped(self, readers: Mapping[str, Any], rows: Any = None) -> Self:
        """A copy with a stamp, if it holds code of the user's own.

        Args:
            readers: The methods that run in NumPy, each with something to read.
            rows: The shapes of some rows, for a likelihood that reads them in its own way.
        """
        if not self._is_own:
            self._refuse_patches()
            return self
        # The user may go on to change a list or an array in place.
        copies = {
            k: snapshot(v) for k, v in vars(self).items() if type(v) in (list, dict, np.ndarray)
        }
        bare = self.replace(**copies, _stamp=None)
        own = bare._own_methods()
        return bare.replace(
            _stamp=Stamp(bare, {k: v for k, v in readers.items() if k in own}, rows)
        )

    def _refuse_patches(self) -> None:
        for name in self._law_methods:
            if name in vars(self) or not is_built_in(getattr(type(self), name)):
                raise TypeError(
                    f"{name} has been replaced on the built-in {type(self).__name__}, whose other "
                    "methods would not follow it. Declare a model of your own instead."
                )


class Stamp(Guard):
    """What an object's functions computed when it met its data. Equal stamps share compiled code."""

    def __init__(self, bare: Extensible, readers: Mapping[str, Any], rows: Any) -> None:
        self._bare, self._readers, self._rows = bare, readers, rows
        self._traced, self._read = self._trace_now(), self._read_now()

    def _trace_now(self) -> tuple[Any, ...]:
        bare, kind = self._bare, type(self._bare)
        traces = [
            (name, _outcome(fingerprint.of_call, function, bare, *arguments))
            for name, (function, *arguments) in bare._probes(self._rows).items()
        ]
        # Flags such as ``monotone`` steer our own code.
        flags = {k for base in kind.__mro__ if is_built_in(base) for k in vars(base)}
        settings = (
            (k, getattr(kind, k)) for k in sorted(flags & bare._own_methods()) if k[0] != "_"
        )
        return *traces, *((k, v) for k, v in settings if isinstance(v, str | int | None))

    def _read_now(self) -> list[Any]:
        def read(name: str) -> bytes:
            return fingerprint.of_arrays(getattr(self._bare, name)(self._readers[name]))

        return [_outcome(read, name) for name in self._readers]

    def check(self, readers: bool = False) -> None:
        """Refuse to go on if the code has changed: its JAX code, or with ``readers`` any of it."""
        if self._trace_now() != self._traced or (readers and self._read_now() != self._read):
            raise FitError(
                f"{self._bare!r} no longer computes what it did when this result was made: one of "
                "its functions has changed, or a global or an attribute that it reads. The "
                "estimates belong to the old formula. Fit again, or undo the change."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stamp) and self._traced == other._traced

    def __hash__(self) -> int:
        return hash(self._traced)


def _outcome(function: Callable[..., bytes], *arguments: Any) -> bytes | str:
    """The function's result, or the name of its error, which is reported where the code is run."""
    try:
        return function(*arguments)
    except Exception as error:
        return type(error).__name__


def calling(name: str) -> Callable[..., Any]:
    """A probe that calls a method. If that returns a law, the probe evaluates its tails."""

    def call(made: Any, *arguments: Any) -> Any:
        found = getattr(made, name)(*arguments)
        return found.tails(sum(found.span)) if hasattr(found, "tails") else found

    return call


def shapes_of(tree: Any) -> Any:
    """The shapes and dtypes of a pytree's arrays."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(np.shape(x), jax.numpy.result_type(x)), tree)


def restamped(tree: Any) -> Any:
    """A bound model, with its stamps taken from what its own code computes now."""
    if not holds_own_code(tree if isinstance(tree, Node | tuple) else ()):
        return tree
    if isinstance(tree, tuple):
        return jax.tree.map(restamped, tree, is_leaf=lambda part: part is not tree)
    made = tree.replace(**{name: restamped(part) for name, part in vars(tree).items()})
    stamp = vars(made).get("_stamp")
    return made if stamp is None else made._stamped(stamp._readers, stamp._rows)


def holds_own_code(tree: Any) -> bool:
    """Whether any part of a bound model is the user's own."""
    return any(True for _ in _stamps(tree))


def check_unchanged(tree: Any) -> None:
    """Refuse a bound model whose own code has changed since."""
    for stamp in _stamps(tree):
        stamp.check(readers=True)


def _stamps(tree: Any) -> Iterator[Stamp]:
    return (guard for guard in Guard.within(tree) if isinstance(guard, Stamp))


def overrides_any(model: "Model", base: type, *methods: str) -> bool:
    """Whether the author of a model wrote any of these methods, instead of inheriting the base's."""
    return any(getattr(type(model), name) is not getattr(base, name) for name in methods)


class SetByConstructor:
    """Stands for an attribute that the base's constructor sets, to explain why it is missing."""

    def __get__(self, made: Any, kind: Any = None) -> Any:
        if made is None:
            return self
        code = getattr(kind.__init__, "__code__", None)
        where = f", at line {code.co_firstlineno} of {Path(code.co_filename).name}," if code else ""
        raise TypeError(
            f"{kind.__name__}.__init__{where} must call super().__init__(...) before the object is "
            "used. In a model, take **slots and pass them on: super().__init__(**slots)."
        )
