"""Tell what a function computes now, by tracing it.

``jax.jit`` knows a function by its identity, and so goes on running what it first traced after a
global, an attribute or a method has changed. A fingerprint of a fresh trace does not.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from wearout.numerics.tree import Static


def of_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """The same bytes for two calls that run the same operations on the same constants."""
    return _of_trace(_trace(function, *arguments)[0])


def of_arrays(tree: Any) -> bytes:
    """The same bytes for two trees of equal arrays."""
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        _add_array(digest.update, leaf)
    return digest.digest()


class Traced(Static):
    """A function as it was when this was made, for arguments shaped like these.

    Two are equal if they compute the same, so they can share compiled code.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._trace, self.shape = _trace(function, *arguments)
        self._key = _of_trace(self._trace)

    def __call__(self, *arguments: Any) -> Any:
        found = jax.core.eval_jaxpr(
            self._trace.jaxpr, self._trace.consts, *jax.tree.leaves(arguments)
        )
        return jax.tree.unflatten(jax.tree.structure(self.shape), found)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traced) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _trace(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    # A new function each time, or JAX would answer from its own cache of traces.
    return jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*arguments)


def _of_trace(trace: Any) -> bytes:
    digest = hashlib.sha256()
    _add(digest.update, trace)
    return digest.digest()


def _add(write: Callable[[bytes], None], part: Any) -> None:
    """Hash a trace or one of its parameters. The printed form would leave large arrays out."""
    if hasattr(part, "eqns"):
        _add(write, getattr(part, "consts", ()))
        _add_operations(write, part.jaxpr if hasattr(part, "consts") else part)
    elif isinstance(part, tuple | list):
        for each in part:
            _add(write, each)
    elif hasattr(part, "shape") and hasattr(part, "__array__"):
        _add_array(write, part)
    elif code := getattr(getattr(part, "callback_func", None), "__code__", None):
        write(code.co_code + repr(code.co_names).encode())
    elif not callable(part) and " at 0x" not in (text := repr(part)):
        write(text.encode())


def _add_operations(write: Callable[[bytes], None], jaxpr: Any) -> None:
    numbers: dict[Any, int] = {}

    def variables(each: Any) -> None:
        for variable in each:
            if hasattr(variable, "val"):
                _add_array(write, variable.val)
            else:
                write(b"%d," % numbers.setdefault(variable, len(numbers)))

    variables([*jaxpr.constvars, *jaxpr.invars])
    for operation in jaxpr.eqns:
        write(operation.primitive.name.encode())
        variables([*operation.invars, *operation.outvars])
        _add(write, sorted(operation.params.items()))
    variables(jaxpr.outvars)


def _add_array(write: Callable[[bytes], None], value: Any) -> None:
    if isinstance(value, jax.core.Tracer):
        # It belongs to a user's own trace, and no other call may share its code.
        write(b"tracer %d" % id(value))
        return
    if jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    array = np.asarray(value)
    write(f"{array.dtype}{array.shape}".encode() + array.tobytes())
