"""A model in sentences, from its declaration and the first lines of its docstrings."""

import inspect
import re
from typing import Any

from wearout.contract import Model
from wearout.contract.slots import Slot
from wearout.errors import listing
from wearout.report.markup import Html, bullets, folded, join, tag


def in_words(model: Model, within: str = "") -> Html:
    """What the model and its parts are, and what stands in each slot."""
    slots = [_slot(slot, model, within) for slot in model.slots if not slot.off]
    pins = [
        join([tag("b", name), f" is held at {value:g}."])
        for name, value in model.held().items()
        if name not in {slot.name for slot in model.slots}
    ]
    each = folded("What each parameter is", bullets([*slots, *pins]))
    return join([tag("p", tag("code", repr(model))), _kind(model), each])


def parts_of(model: Model) -> tuple[Model, ...]:
    """The models that a model is made of."""
    baseline = getattr(model, "baseline", None)
    return (baseline,) if isinstance(baseline, Model) else getattr(model, "parts", ())


def _kind(model: Model) -> Html:
    parts = parts_of(model)
    prefixes = getattr(model, "prefixes", [""] * len(parts))
    inner = [
        join([tag("p", "Part ", tag("b", prefix[:-1]), ":") if prefix else "", _kind(part)])
        for prefix, part in zip(prefixes, parts, strict=True)
    ]
    own = tag("p", tag("b", type(model).__name__), ". ", _about(model))
    return join([own, *(tag("div", each, class_="part") for each in inner)])


def _about(thing: Any) -> Html:
    """The first paragraph of a class's own docstring, with its code set as code."""
    text = inspect.cleandoc(vars(type(thing)).get("__doc__") or "").partition("\n\n")[0]
    pieces = re.split(r"`+", " ".join(text.split()))
    return join(tag("code", piece) if k % 2 else piece for k, piece in enumerate(pieces))


def _slot(slot: Slot, model: Model, within: str) -> Html:
    about = f" ({slot.parameter.about})" if slot.parameter.about else ""
    said: list[Any] = []
    for relation in slot.relations:
        name = type(relation).__name__
        said += [f" depends on {listing(relation.columns)} by {name}. ", _about(relation), " It"]
    if slot.effect:
        between = f"with {slot.effect.by!r}" if slot.effect.by else "from unit to unit"
        said += [f" varies at random {between}.", " It"]
    held = model.held().get(slot.name)
    if said:
        said.pop()
    else:
        said = [
            f" is the same for all units {within}".rstrip() + "."
            if held is None
            else f" is held at {held:g}."
        ]
    return join([tag("b", slot.name), about, *said])
