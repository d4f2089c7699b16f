"""Reliability and fatigue statistics: when will it fail, and how sure are we?

A model is declared once, as a JAX log-likelihood. ``fit`` maximises it, ``sample`` runs it under
NumPyro or PyMC, and both results answer the same questions.
"""

import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from wearout import datasets as datasets
    from wearout import exponential as exponential
    from wearout import special as special
    from wearout.checks import *  # noqa: F403
    from wearout.contract import *  # noqa: F403
    from wearout.data import *  # noqa: F403
    from wearout.errors import *  # noqa: F403
    from wearout.families.degradation import *  # noqa: F403
    from wearout.families.intensity import *  # noqa: F403
    from wearout.families.life import *  # noqa: F403
    from wearout.families.stress import *  # noqa: F403
    from wearout.initiation import *  # noqa: F403
    from wearout.kinds import *  # noqa: F403
    from wearout.nonparametric import *  # noqa: F403
    from wearout.planning import *  # noqa: F403
    from wearout.results import *  # noqa: F403
    from wearout.storage import *  # noqa: F403
    from wearout.studies import *  # noqa: F403
    from wearout.systems import *  # noqa: F403

# The command line loads JAX only for the commands that need it, since that takes a second.
_STARTED_AS = Path(sys.argv[0]).stem if sys.argv else ""
if _STARTED_AS != "wearout" and (_STARTED_AS != "-m" or "wearout" not in sys.orig_argv):
    importlib.import_module("wearout.precision")

_MODULES = ("datasets", "exponential", "special")
# Each lists its public names in __all__. They load in this order, and only until a name is found,
# so that a fit does not wait for what it never uses.
_FLOORS = (
    *("errors", "data", "contract", "kinds", "families.life", "results"),
    *("families.stress", "families.degradation", "families.intensity", "storage"),
    *("nonparametric", "studies", "checks", "systems", "planning", "initiation"),
)


def _floors() -> Iterator[Any]:
    return (importlib.import_module(f"wearout.{floor}") for floor in _FLOORS)


def _public(name: str) -> Any:
    if name == "__all__":
        return sorted([*_MODULES, *(each for floor in _floors() for each in floor.__all__)])
    if name in _MODULES:
        return importlib.import_module(f"wearout.{name}")
    for floor in () if name.startswith("_") else _floors():
        if name in floor.__all__:
            return globals().setdefault(name, getattr(floor, name))
    raise AttributeError(f"module 'wearout' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_public("__all__"), "__version__"]


if not TYPE_CHECKING:
    # A type checker that saw this would accept any misspelt name.
    __getattr__ = _public
