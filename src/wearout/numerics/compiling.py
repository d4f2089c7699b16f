"""``jax.jit`` for programs that are small, so that compiling takes longer than running."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any

import jax

# The first that the installed XLA knows is used. Neither gives up any accuracy.
_QUICKER: tuple[dict[str, Any], ...] = (
    {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
    },
    {"xla_backend_optimization_level": 1},
)
# What JAX's own switch, jax_disable_most_optimizations, asks for: a third of the compile time.
_QUICKEST = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}


_THREAD = threading.local()


@contextmanager
def briefly(so: bool) -> Iterator[None]:
    """Say that the code which this thread now runs will not run long enough to repay optimising."""
    before, _THREAD.brief = getattr(_THREAD, "brief", False), so
    try:
        yield
    finally:
        _THREAD.brief = before


@cache
def _options(hurried: bool) -> dict[str, Any]:
    if jax.default_backend() == "cpu":
        for options in _QUICKER:
            chosen: dict[str, Any] = options | _QUICKEST if hurried else options
            try:
                jax.jit(lambda x: x).lower(0.0).compile(chosen)
            except jax.errors.JaxRuntimeError:
                continue
            return chosen
    return {}


def compiled(
    function: Callable[..., Any], static: str | tuple[str, ...] = (), light: bool = False
) -> Callable[..., Any]:
    """An outermost ``jit``. It cannot be called while another function is being traced.

    ``light`` marks code that never runs long enough to repay optimising it.
    """

    # Asking for the options starts JAX's back end, which must wait until the user has set it up.
    @cache
    def jitted(hurried: bool) -> Callable[..., Any]:
        return jax.jit(function, static_argnames=static, compiler_options=_options(hurried))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        brief = light or getattr(_THREAD, "brief", False)
        return jitted(bool(brief or jax.config.read("jax_disable_most_optimizations")))(*arguments)

    return call
