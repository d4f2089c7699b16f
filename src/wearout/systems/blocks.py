"""Which physical components a system has, and which of them appear more than once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wearout.kinds import LifeModel
from wearout.results import Forecast, Result
from wearout.systems.diagram import Diagram
from wearout.systems.diagram_algebra import Builder, at_least

_ALONE = at_least(1, 1)


class Part(NamedTuple):
    """One physical component. If it is ``shared``, its name identifies it in every block."""

    life: Any
    name: str = ""
    shared: bool = False


@dataclass(frozen=True)
class Block:
    """A structure, and the component at each of its levels."""

    diagram: Diagram
    parts: tuple[Part, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        """A different label for each component: its name, or else its number."""
        taken = {part.name for part in self.parts if part.shared}
        labels, copies = [], Counter[str]()
        for number, part in enumerate(self.parts, 1):
            label = name = part.name or str(number)
            while label in taken and not part.shared:
                copies[name] += 1
                label = f"{name} ({copies[name] + 1})"
            taken.add(label)
            labels.append(label)
        return tuple(labels)

    def named(self, name: str, shared: bool) -> "Block":
        """The block under a name. Components that are shared already keep their own."""
        names = [f"{name}/{label}" for label in self.labels] if self.parts[1:] else [name]
        parts = (
            part if part.shared else Part(part.life, own, shared)
            for part, own in zip(self.parts, names, strict=True)
        )
        return Block(self.diagram, tuple(parts))


class Component:
    """One physical component, which is the same one wherever its name appears in a system.

    A bare forecast, model or system stands for a *type*: each mention of it is another unit, which
    fails on its own. Wrap it in a `Component` if several blocks depend on a single unit.

    Args:
        life: A forecast of a time, a life model, or a whole subsystem.
        name: Identifies the component, and labels it in the output.

    Examples:
        >>> life = wo.Exponential(scale=100)
        >>> power = wo.Component(life, "power")
        >>> wo.parallel(wo.series(power, life), wo.series(power, life)).components
        ('power', '2', '3')
    """

    def __init__(self, life: Any, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise TypeError(
                f"A component needs a name, as in wo.Component(life, 'pump'), not {name!r}."
            )
        self.name, self._block = name, as_block(life).named(name, shared=True)

    def __repr__(self) -> str:
        return f"Component {self.name!r}"


def as_block(given: Any) -> Block:
    """What the user put in a system, or an error that says what to put there."""
    if hasattr(given, "_block") and not isinstance(given, type):
        return given._block
    if isinstance(given, Forecast) and not given.question.is_time:
        raise TypeError(
            f"A component is a time to failure, and the {given.question.about} is not a time. "
            "For a path, use result.first_passage(level)."
        )
    if isinstance(given, Forecast | LifeModel):
        return Block(_ALONE, (Part(given),))
    hint = (
        "Ask the result for a forecast first, such as result.life()."
        if isinstance(given, Result)
        else "For a known law, fix every parameter of a model, as in wo.Weibull(1000, 2)."
    )
    shown = f"the class {given.__name__}" if isinstance(given, type) else type(given).__name__
    raise TypeError(
        f"A component is a forecast, a life model, a wo.Component or a system, not {shown}. {hint}"
    )


def compose(outer: Diagram, blocks: Sequence[Block]) -> Block:
    """The structure whose components are these blocks."""
    parts: list[Part] = []
    known: dict[str, int] = {}

    def level_of(part: Part) -> int:
        level = known.setdefault(part.name, len(parts)) if part.shared else len(parts)
        if level == len(parts):
            parts.append(part)
        elif parts[level].life is not part.life:
            raise ValueError(
                f"Two components with different lives are named {part.name!r}. If they are one, "
                "make the wo.Component once and use it in both places; if not, rename one."
            )
        return level

    inner = [(block.diagram, [level_of(part) for part in block.parts]) for block in blocks]
    builder = Builder()
    return Block(builder.diagram(builder.graft(outer, inner), len(parts)), tuple(parts))
