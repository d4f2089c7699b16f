"""``jax.jit`` for programs that are small, so that compiling takes longer than running."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

# The first that the installed XLA knows is used. Neither gives up any accuracy.
_QUICKER = (
    {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
    },
    {"xla_backend_optimization_level": 1},
)


@cache
def _options() -> dict[str, Any]:
    if jax.default_backend() == "cpu":
        for options in _QUICKER:
            try:
                jax.jit(lambda x: x).lower(0.0).compile(options)  # type: ignore[arg-type]
            except jax.errors.JaxRuntimeError:
                continue
            return options
    return {}


def compiled(
    function: Callable[..., Any], static: str | tuple[str, ...] = ()
) -> Callable[..., Any]:
    """An outermost ``jit``. It cannot be called while another function is being traced."""
    # Asking for the options starts JAX's back end, which must wait until the user has set it up.
    jitted = cache(lambda: jax.jit(function, static_argnames=static, compiler_options=_options()))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return jitted()(*arguments)

    return call
