"""Parameters as class attributes, and a constructor that fills a slot for each."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from wearout.contract.own_code import Extensible, SetByConstructor
from wearout.contract.parameters import Parameter, declared_by, note_order
from wearout.contract.slots import Slot
from wearout.contract.vectors import by_element, elements
from wearout.errors import listing, suggestion

#: Every coefficient by name, on the user's scale.
Theta = Mapping[str, Any]


class SlotsAsSignature:
    """Makes help() and completion show the slots, where a constructor takes them as ``*contents``."""

    def __get__(self, instance: Any, cls: Any) -> inspect.Signature | None:
        if "contents" not in inspect.signature(cls.__init__).parameters:
            return None
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        options: dict[str, inspect.Parameter] = {}
        for base in (each for each in cls.__mro__[:-1] if "__init__" in vars(each)):
            own = inspect.signature(base.__init__).parameters.values()
            options |= {p.name: p for p in own if p.kind is p.KEYWORD_ONLY}
        slots = [inspect.Parameter(p.name, kind, default=p.default) for p in declared_by(cls)]
        others = [each for name, each in options.items() if name not in {s.name for s in slots}]
        return inspect.Signature([*slots, *others])


def filled_slots(
    owner: str, parameters: Iterable[Parameter], contents: tuple[Any, ...], named: dict[str, Any]
) -> tuple[Slot, ...]:
    """A slot for each parameter, holding what a constructor was given by position or by name."""
    declared = {parameter.name: parameter for parameter in parameters}
    in_order = dict(zip(declared, contents, strict=False))
    if len(in_order) < len(contents) or in_order.keys() & named.keys():
        raise TypeError(f"{owner} takes {listing(declared) or 'only keywords'}, each at most once.")
    declared = {each.name: each for each in elements(declared.values())}
    given = by_element(named | in_order, declared.values())
    for name in given.keys() - declared.keys():
        raise TypeError(f"{owner} has no parameter {name!r}. {suggestion(name, declared)}")
    return tuple(Slot(parameter, given.get(name)) for name, parameter in declared.items())


class Declaration(Extensible):
    """The base of all that declares parameters: models, gauges and growth laws."""

    slots: tuple[Slot, ...] = SetByConstructor()  # type: ignore[assignment]
    __signature__ = SlotsAsSignature()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        note_order(cls)

    def __init__(self, *contents: Any, **slots: Any) -> None:
        self.slots = filled_slots(type(self).__name__, self.declare(), contents, slots)

    def declare(self) -> tuple[Parameter, ...]:
        """The parameters: by default, those among the class attributes."""
        return declared_by(type(self))

    def options(self) -> dict[str, Any]:
        """The arguments other than slots, for ``repr``."""
        return {}

    def _shown_slots(self) -> list[Slot]:
        """The slots that ``repr`` may show, which are not those of a part that shows its own."""
        return list(self.slots)

    def _shown_options(self) -> dict[str, Any]:
        """`options`, and any that a base class adds."""
        return self.options()

    def __repr__(self) -> str:
        given = [f"{s.name}={s!r}" for s in self._shown_slots() if not s.is_as_declared]
        given += [f"{name}={value!r}" for name, value in self._shown_options().items()]
        return f"{type(self).__name__}({', '.join(given)})"
