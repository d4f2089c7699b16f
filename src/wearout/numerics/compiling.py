"""Compile a function once for each structure and shape of its arguments, and keep the code."""

import inspect
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from wearout.numerics import disk_cache
from wearout.numerics.tree import guarded
from wearout.numerics.workers import check_may_compute
from wearout.progress import waiting

# Our programs are small, so compiling takes longer than running. The first of these that the installed
# XLA knows is used, and neither gives up any accuracy. On JAX 0.10.2 the empty fusion type also avoids
# a wrong result: JAX issue 39103.
_OPTIONS: tuple[dict[str, Any], ...] = (
    {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""},
    {"xla_cpu_use_fusion_emitters": False},
    {},
)

#: How many compiled programs are kept in memory.
MOST_PROGRAMS = 300

_CONFIG: Any = jax.config
_LOCK = threading.Lock()
_KEPT: "OrderedDict[Any, _Program]" = OrderedDict()


class _Layout(NamedTuple):
    """What compiled code depends on in one argument."""

    structure: Any
    #: The shape and the type of each array.
    arrays: tuple[Any, ...]


class Flattened:
    """An argument that is ready for many calls. A `compiled` function sees the tree itself.

    Flattening and copying a model and its rows would take as long as a small likelihood does.
    """

    def __init__(self, tree: Any) -> None:
        self.leaves, self.layout = _flatten(jax.device_put(tree))

    def tree(self) -> Any:
        """The tree itself."""
        return self.layout.structure.unflatten(self.leaves)


def _flatten(tree: Any) -> tuple[list[Any], _Layout]:
    if type(tree) is Flattened:
        return tree.leaves, tree.layout
    leaves, structure = jax.tree.flatten(tree)
    arrays = [
        (x.shape, x.dtype) if hasattr(x, "dtype") else ((), np.dtype(type(x))) for x in leaves
    ]
    return leaves, _Layout(structure, tuple(arrays))


@cache
def _options(optimised: bool) -> dict[str, Any]:
    """XLA's options. Probing them starts JAX's back end, so it waits until the first compile."""
    usual: dict[str, Any] = {"xla_backend_optimization_level": int(optimised)}
    usual["xla_cpu_enable_concurrency_optimized_scheduler"] = False
    usual |= {} if optimised else {"xla_cpu_parallel_codegen_split_count": 1}
    for options in _OPTIONS if jax.default_backend() == "cpu" else ():
        try:
            jax.jit(lambda x: x).lower(0.0).compile(options | usual)
        except jax.errors.JaxRuntimeError:
            continue
        return options | usual
    return {}


class _Program:
    """A function's code for one layout of its arguments. A static argument is its own layout."""

    def __init__(self, function: Callable[..., Any], layouts: Sequence[Any]) -> None:
        self.function, self.layouts = function, layouts
        self.lock = threading.Lock()
        self.code: Any = None
        self.answer: Any = None

    def _lowered(self) -> tuple[Any, Any]:
        """The traced function of flat arrays, and the structure of its answer."""
        structures = []

        def flat(*leaves: Any) -> list[Any]:
            rest = iter(leaves)
            arguments = [
                each.structure.unflatten([next(rest) for _ in each.arrays])
                if type(each) is _Layout
                else each
                for each in self.layouts
            ]
            found, structure = jax.tree.flatten(guarded(self.function)(*arguments))
            structures.append(structure)
            return found

        flat.__name__ = self.function.__name__
        arrays = [array for each in self.layouts if type(each) is _Layout for array in each.arrays]
        # With every argument kept, the text of the program says all about how it is called.
        return jax.jit(flat, keep_unused=True).lower(
            *(jax.ShapeDtypeStruct(*a) for a in arrays)
        ), structures[0]

    def __call__(self, leaves: list[Any]) -> Any:
        if self.code is None:
            with waiting("compiling"), self.lock:
                if self.code is None:
                    options = _options(not jax.config.values["jax_disable_most_optimizations"])
                    self.answer, self.code = disk_cache.load_or_compile(
                        self.function, self.layouts, self._lowered, options
                    )
            _make_room()
        with jax.ensure_compile_time_eval():  # A user's own jit may be tracing the caller.
            return self.answer.unflatten(self.code(*leaves))


def _short_of_maps() -> bool:
    """Whether half of Linux's memory maps are used. Programs take some; running out is a crash."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") > limit / 2
    except (OSError, ValueError):
        return False


def _make_room() -> None:
    """Drop the code that was used least recently."""
    with _LOCK:
        room = len(_KEPT) // 2 if len(_KEPT) > 20 and _short_of_maps() else MOST_PROGRAMS
        while len(_KEPT) > room:
            _KEPT.popitem(last=False)


def compiled(
    function: Callable[..., Any], static: str | tuple[str, ...] = ()
) -> Callable[..., Any]:
    """An outermost ``jit``, whose code is also kept on disk. It takes no traced values.

    Examples:
        >>> float(compiled(lambda x: 2 * x)(3.0))
        6.0
    """
    names = (static,) if isinstance(static, str) else static
    fixed = [k for k, name in enumerate(inspect.signature(function).parameters) if name in names]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        check_may_compute()
        if _CONFIG.jax_disable_jit:  # The user is stepping through their own function.
            return function(*(a.tree() if type(a) is Flattened else a for a in arguments))
        leaves, layouts = [], []
        for k, argument in enumerate(arguments):
            own, layout = ([], argument) if k in fixed else _flatten(argument)
            leaves += own
            layouts.append(layout)
        key = function, _CONFIG.jax_default_device, *layouts
        with _LOCK:
            if (program := _KEPT.get(key)) is None:
                program = _KEPT[key] = _Program(function, layouts)
            _KEPT.move_to_end(key)
        return program(leaves)

    return call
