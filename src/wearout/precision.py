"""Switch JAX to 64-bit floats, whether it is imported before this package or after it.

Tails, Hessians and verified optima all need them. Importing JAX here would slow the command line,
and ``JAX_ENABLE_X64`` would reach the user's child processes, so we wait for JAX's own import.
"""

import importlib.util
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def use_64_bits() -> None:
    """Now if JAX is loaded, and else as soon as it is. What the user sets after that stays."""
    if sys.modules.get("jax") is None:
        sys.meta_path.insert(0, _Finder())
    else:
        importlib.import_module("jax").config.update("jax_enable_x64", True)


def require_64_bits() -> None:
    """Refuse to compute where the user has switched them off."""
    if not sys.modules["jax"].config.jax_enable_x64:
        raise RuntimeError("wearout needs 64-bit floats: do not switch jax_enable_x64 off.")


class _Finder:
    """Lets the other finders find JAX, and puts a `_Loader` round its loader."""

    def __init__(self) -> None:
        self.asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        # Another hook of this kind would ask us in turn. Python holds its import lock meanwhile.
        if name != "jax" or self.asking:
            return None
        self.asking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self.asking = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader, self)  # type: ignore[assignment]
        return spec


class _Loader:
    """Loads JAX, sets it, and leaves no trace of the wait."""

    def __init__(self, loader: Any, finder: _Finder) -> None:
        self._loader, self._finder = loader, finder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # type: ignore[union-attr]
        self._loader.exec_module(module)
        module.config.update("jax_enable_x64", True)
        with suppress(ValueError):
            sys.meta_path.remove(self._finder)
