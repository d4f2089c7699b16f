"""``jax.jit`` for programs that are small, so that compiling takes longer than running."""

import importlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any

import jax

from wearout.numerics import disk_cache
from wearout.numerics.tree import guarded
from wearout.numerics.workers import check_may_compute
from wearout.precision import require_64_bits
from wearout.progress import waiting

# The first that the installed XLA knows is used. Neither gives up any accuracy. On JAX 0.10.2
# the empty fusion type also avoids a wrong result: JAX issue 39103.
_QUICKER: tuple[dict[str, Any], ...] = (
    {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
        "xla_backend_optimization_level": 1,
    },
    {"xla_backend_optimization_level": 1},
)
# What JAX's own switch, jax_disable_most_optimizations, asks for: a third of the compile time.
_QUICKEST = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
# That switch has no attribute in jax.config, and jax.config.values is too slow for every call.
_SWITCH = getattr(jax.config, "_value_holders", {}).get("jax_disable_most_optimizations")

#: How many compiled programs are kept in memory.
MOST_PROGRAMS = 300

_THREAD, _LOCK = threading.local(), threading.Lock()
_QUICK = ContextVar("quick", default=False)
_KEPT: "OrderedDict[Any, _Programs]" = OrderedDict()


@contextmanager
def compiling_quickly(enabled: bool) -> Iterator[None]:
    """Say that the code inside will not run long enough to repay optimising it."""
    before = _QUICK.set(enabled)
    try:
        yield
    finally:
        _QUICK.reset(before)


@cache
def _options(unoptimised: bool) -> dict[str, Any]:
    disk_cache.switch_on()
    # NumPyro imports this. In JAX 0.12 that lengthens the key of every program, and so loses them all.
    with suppress(ImportError):
        importlib.import_module("jax._src.pallas.core")
    if jax.default_backend() == "cpu":
        for options in _QUICKER:
            chosen: dict[str, Any] = options | _QUICKEST if unoptimised else options
            try:
                jax.jit(lambda x: x).lower(0.0).compile(chosen)
            except jax.errors.JaxRuntimeError:
                continue
            return chosen
    return {}


class _Programs:
    """The compiled code of one function for one class of model, and how many programs that is."""

    def __init__(self, function: Callable[..., Any], static: Any, unoptimised: bool) -> None:
        count = self.count = [0]

        @wraps(function)
        def counted(*arguments: Any) -> Any:
            count[0] += 1
            # Tracing starts a compilation, which lasts until `compiled` has its answer.
            if (stack := getattr(_THREAD, "compiling", None)) is not None:
                stack.enter_context(waiting("compiling"))
            return guarded(function)(*arguments)

        # Asking for the options starts JAX's back end, which must wait until the user has set it up.
        self.run: Any = jax.jit(
            counted, static_argnames=static, compiler_options=_options(unoptimised)
        )

    def __call__(self, merged: bool, *arguments: Any) -> Any:
        outer = getattr(_THREAD, "compiling", None), getattr(disk_cache.MERGING, "wanted", False)
        try:
            disk_cache.MERGING.wanted = merged
            with ExitStack() as _THREAD.compiling:
                return self.run(*arguments)
        finally:
            _THREAD.compiling, disk_cache.MERGING.wanted = outer


def _short_of_maps() -> bool:
    """Each program takes memory maps, and on Linux a process crashes when it has none left."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") > limit / 2
    except (OSError, ValueError):
        return False


def _make_room() -> None:
    """Drop the code that was used least recently."""
    kept = sum(programs.count[0] for programs in _KEPT.values())
    room = kept // 2 if kept > 20 and _short_of_maps() else MOST_PROGRAMS
    while kept > room and _KEPT:
        oldest = _KEPT.popitem(last=False)[1]
        oldest.run.clear_cache()
        kept -= oldest.count[0]


def compiled(
    function: Callable[..., Any],
    static: str | tuple[str, ...] = (),
    light: bool = False,
    merged: bool = False,
) -> Callable[..., Any]:
    """An outermost ``jit``. It cannot be called while another function is being traced.

    ``light`` marks code that never runs long enough to repay optimising it, and ``merged`` code
    that spends its time in loops over small arrays.

    Examples:
        >>> float(compiled(lambda x: 2 * x, light=True)(3.0))
        6.0
    """

    @wraps(function)
    def call(*arguments: Any) -> Any:
        require_64_bits()
        check_may_compute()
        quick = light or _QUICK.get()
        unoptimised = bool(quick or getattr(_SWITCH, "value", False))
        key = function, unoptimised, getattr(arguments[0], "class_of_tree", type(arguments[0]))
        with _LOCK:
            if key not in _KEPT:
                _KEPT[key] = _Programs(function, static, unoptimised)
            _KEPT.move_to_end(key)
            programs = _KEPT[key]
        before, found = programs.count[0], programs(merged and not unoptimised, *arguments)
        if programs.count[0] > before:
            with _LOCK:
                _make_room()
        return found

    return call
