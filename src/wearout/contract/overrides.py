"""Refuse a subclass that changes a law in one method, and inherits the old law in another."""

import inspect
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from wearout.contract.own_code import Probes, calling
from wearout.errors import listing
from wearout.numerics import fingerprint
from wearout.numerics.tree import is_built_in

if TYPE_CHECKING:
    from wearout.contract.model import Model

#: The base class that reads each of the methods by which a law may be given.
_BASES = {
    "drift_at": "Diffusion",
    "diffusion_at": "Diffusion",
    "curve": "PathRegression",
    "cumulative_hazard": "LifeModel",
    "cumulative_intensity": "IntensityModel",
}
#: Hooks that the machinery takes from a model that has them, and names that only look like hooks.
_OPTIONAL = ("aliases", "pivot", "refitted_to", "unbounded", "unidentified")
_UNREAD = ("scores", "placed_in", "level_cautions")


def inherits_closed_forms(model: "Model") -> bool:
    """Whether a user's class states part of its law, and a family that it extends another part."""
    return _parent(model) is not None


def check_overrides(model: "Model", probes: Probes) -> None:
    """Raise if an inherited method would go on with the parent's law.

    Args:
        probes: Calls of the law's methods, and of those that rest on them, at plausible values.
    """
    parent, kind = _parent(model), type(model)
    assert parent is not None
    changed = [name for name in model._law_methods if _owner(kind, name) not in parent.__mro__]
    inherited = [name for name in probes if _is_family(_owner(kind, name), parent)]
    if _is_base(_owner(kind, "log_terms")) and not _is_base(type(model.machinery)):
        inherited += ["log_terms"] * ("log_terms" in probes)
    stale = [name for name in inherited if not _calls_any(model, changed, *probes[name])]
    if hasattr(kind, "pivot") and _is_family(_owner(kind, "pivot"), parent):
        stale.append("pivot")
    if not stale or all(_same_numbers(model, parent, name, probes[name][1:]) for name in changed):
        return
    base = next(
        each.__name__ for each in kind.__mro__ if _is_base(each) and "_law_methods" in vars(each)
    )
    raise TypeError(
        f"{kind.__name__} changes {listing(changed)}, but inherits {listing(stale)} from "
        f"{parent.__name__}, which would go on with the old law. Subclass wo.{base} and declare "
        "the parameters, so that the rest is derived; or define "
        f"{'it' if len(stale) == 1 else 'those'} too."
    )


def refuse_unused(model: "Model") -> None:
    """Refuse a subclass of a family that only adds a method which another kind of model reads."""
    inherited = {name for k in type(model).__mro__ if is_built_in(k) for name in vars(k)}
    own = {name for name in model._own_methods() if inspect.ismethod(getattr(model, name, None))}
    own.discard("__init__")
    if (unused := sorted(own & _BASES.keys())) and own.isdisjoint(inherited):
        family = next(k.__name__ for k in type(model).__mro__ if is_built_in(k))
        raise TypeError(
            f"{type(model).__name__} defines {listing(unused)}, which {family} never calls. "
            f"Subclass wo.{_BASES[unused[0]]} instead, and declare the parameters."
        )


def refuse_machinery(model: "Model") -> None:
    """Refuse a method or a flag that only a model's machinery has, since it would be ignored."""
    kinds, machinery = type(model).__mro__, type(model.machinery)
    own = {k for kind in kinds[:-1] if not is_built_in(kind) for k in vars(kind)}
    own -= {k for kind in kinds if is_built_in(kind) for k in vars(kind)}
    own -= {*(slot.name for slot in model.slots), *_OPTIONAL}
    for name in sorted(k for k in own & {*dir(machinery), *_UNREAD} if k[0] != "_"):
        raise TypeError(
            f"{type(model).__name__} defines {name}, which nothing reads on a model. Rename it; or to "
            f"change how the model is worked out, give it a machinery that extends {machinery.__name__}."
        )


def _owner(kind: type, name: str) -> type:
    return next(each for each in kind.__mro__ if name in vars(each))


def _is_base(kind: type) -> bool:
    return kind.__module__.startswith(("wearout.contract.", "wearout.kinds."))


def _is_family(owner: type, parent: type) -> bool:
    return owner in parent.__mro__ and not _is_base(owner)


def _parent(model: "Model") -> type | None:
    """The model class after the first one of the user's that defines a method of the law."""
    kinds = type(model).__mro__
    first = next((k for k in kinds if vars(k).keys() & set(model._law_methods)), None)
    if first is None or is_built_in(first):
        return None
    parent = next(k for k in kinds[kinds.index(first) + 1 :] if hasattr(k, "_law_methods"))
    return None if _is_base(parent) else parent


def _calls_any(model: "Model", names: list[str], function: Any, *arguments: Any) -> bool:
    called = []

    def watched(name: str) -> Any:
        return lambda *given: (called.append(name), getattr(model, name)(*given))[1]  # type: ignore[func-returns-value]

    with suppress(Exception):
        fingerprint.of_call(
            lambda: function(model.replace(**{n: watched(n) for n in names}), *arguments)
        )
    return bool(called)


def _same_numbers(model: "Model", parent: type, name: str, arguments: tuple[Any, ...]) -> bool:
    """Whether an override only writes the parent's law in another way."""
    twin: Any = object.__new__(parent)
    twin.__dict__.update(vars(model))
    ours = jax.jit(lambda: calling(name)(model, *arguments))()
    try:
        theirs = jax.jit(lambda: calling(name)(twin, *arguments))()
    except NotImplementedError:
        return False
    return np.allclose(ours, theirs, rtol=1e-6, atol=1e-9, equal_nan=True)
