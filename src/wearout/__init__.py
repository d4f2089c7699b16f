"""Reliability and fatigue statistics: when will it fail, and how sure are we?

A model is declared once, as a JAX log-likelihood. ``fit`` maximises it, ``sample`` runs it under
NumPyro or PyMC, and both results answer the same questions.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from wearout._api import *  # noqa: F403

if "jax" in sys.modules:
    # The user's own arrays must be 64-bit from here on, not from our first use of JAX.
    sys.modules["jax"].config.update("jax_enable_x64", True)


def _public() -> dict[str, Any]:
    # Loaded on first use, so that the command line can answer without importing JAX.
    api = vars(importlib.import_module("wearout._api"))
    return {name: value for name, value in api.items() if not name.startswith("_")}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(_public())
    if not name.startswith("_"):
        globals().update(_public())
    if name not in globals():
        raise AttributeError(f"module 'wearout' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*_public(), "__version__"])
