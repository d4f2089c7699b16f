"""The ways to declare a system."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from wearout.errors import listing, suggestion, warn
from wearout.kinds import LifeModel
from wearout.results import Forecast
from wearout.systems import diagram_algebra as builder
from wearout.systems.blocks import Block, as_block, compose
from wearout.systems.diagram import FAILED, WORKS, Diagram
from wearout.systems.forecast import System
from wearout.systems.model import SystemLife

_MOST_ENUMERATED = 16


def series(*components: Any) -> Any:
    """The system that fails as soon as one of its components does.

    A component is a forecast of a time, a life model with every parameter fixed, a `Component`, or
    another system. The answer is then a `System`, which is a forecast. From life models with
    parameters to estimate it is a `SystemLife`, which is fitted to the lives of whole systems.

    Each mention is another unit, which fails on its own, unless it is a `Component`.

    Examples:
        >>> both = wo.series(wo.Exponential(scale=1), wo.Exponential(scale=1 / 2))
        >>> round(float(both.hazard(5).estimate), 9)
        3.0
    """
    given = _spread(components)
    return k_out_of_n(len(given), given)


def parallel(*components: Any) -> Any:
    """The system that works as long as one of its components does. Arguments are as in `series`.

    All components run, and age, from the start.

    Examples:
        >>> either = wo.parallel(wo.Exponential(scale=1), wo.Exponential(scale=1 / 2))
        >>> round(float(either.hazard(1).estimate), 6)
        1.078868
    """
    return k_out_of_n(1, _spread(components))


def k_out_of_n(k: int, components: Iterable[Any]) -> Any:
    """The system that works as long as ``k`` of its components do. They are as in `series`.

    Examples:
        >>> wo.k_out_of_n(2, [wo.Exponential(scale=100)] * 3).minimal_cuts()
        [('1', '2'), ('1', '3'), ('2', '3')]
    """
    if isinstance(components, str | Mapping) or not isinstance(components, Iterable):
        raise TypeError("k_out_of_n takes k and a list, as in wo.k_out_of_n(2, [life] * 3).")
    blocks = [as_block(component) for component in components]
    if not blocks:
        raise ValueError("A system needs at least one component.")
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 1 <= k <= len(blocks):
        raise ValueError(
            f"k is how many components must work: a whole number from 1 to {len(blocks)}, not {k!r}."
        )
    single = [b.parts[0].name for b in blocks if b.parts[0].shared and len(b.parts) == 1]
    if len(set(single)) < len(single):
        raise ValueError(
            f"The component {max(single, key=single.count)!r} is a single unit, and is listed twice "
            "in one block. For several units of its type, give the forecast or the model itself."
        )
    return _finished(compose(builder.at_least(int(k), len(blocks)), blocks))


def system(
    components: Mapping[Any, Any],
    *,
    paths: Iterable[Iterable[Any]] | None = None,
    cuts: Iterable[Iterable[Any]] | None = None,
    works: Callable[[dict[Any, bool]], Any] | None = None,
) -> Any:
    """Any coherent structure, by one of ``paths``, ``cuts`` and ``works``.

    Args:
        components: Each component by its name, as in `series`. A name is one unit, however many
            paths it lies on. It means nothing outside this call, unlike that of a `Component`.
        paths: Lists of names. The system works if all the components in one of them work.
        cuts: Lists of names. The system fails if all the components in one of them fail.
        works: A function from ``{name: whether it works}`` to whether the system works. It is
            called for every state, so it takes at most 16 components.

    Raises:
        ValueError: If the failure of a component can repair the system, or if nothing matters.

    Warns:
        WearoutWarning: If some component never matters.

    Examples:
        >>> parts = dict.fromkeys("abcde", wo.Exponential(scale=100))
        >>> paths = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]
        >>> wo.system(parts, paths=paths).minimal_cuts()
        [('a', 'b'), ('d', 'e'), ('a', 'c', 'e'), ('b', 'c', 'd')]
    """
    if not isinstance(components, Mapping) or not components:
        raise TypeError("system takes a mapping from names to components, as in {'pump': life}.")
    if sum(way is not None for way in (paths, cuts, works)) != 1:
        raise TypeError("Give the structure by exactly one of paths=, cuts= and works=.")
    blocks = {name: as_block(life).named(str(name), False) for name, life in components.items()}
    names = list(blocks)
    if works is not None:
        outer = builder.from_table(_truth_table(works, names))
    elif paths is not None:
        outer, names = _from_sets(_checked(paths, "path", names), WORKS, names)
    else:
        outer, names = _from_sets(_checked(cuts, "cut", names), FAILED, names)
    return _finished(compose(outer, [blocks[name] for name in names]))


def _spread(components: tuple[Any, ...]) -> Sequence[Any]:
    listed = len(components) == 1 and isinstance(components[0], list | tuple)
    return components[0] if listed else components


def _finished(block: Block) -> System | SystemLife:
    lives = [part.life for part in block.parts]
    held = {id(m): _is_known(m) for m in lives if isinstance(m, LifeModel)}
    if not all(held.values()) and any(isinstance(life, Forecast) for life in lives):
        unknown = next(life for life in lives if not held.get(id(life), True))
        raise TypeError(
            f"{unknown!r} has parameters to estimate or covariates, so it cannot stand beside a "
            "forecast. Fit it and give result.life(), or make every component a model."
        )
    if idle := [block.labels[level] for level in block.diagram.irrelevant()]:
        warn(
            f"The structure is not coherent: whether it works never depends on {listing(idle)}. "
            "No minimal path holds such a component, so check the structure for a slip."
        )
    return System(block) if all(held.values()) else SystemLife.of(block)


def _is_known(model: LifeModel) -> bool:
    return not model.columns and not model.free()


def _checked(sets: Any, word: str, names: list[Any]) -> list[list[Any]]:
    def listed(given: Any) -> list[Any]:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(
                f"{word}s= takes lists of names, as in [['a', 'b'], ['c']], not {given!r}."
            )
        return list(given)

    found, known = [listed(members) for members in listed(sets)], set(names)
    if not found or not all(found):
        raise ValueError(
            f"The structure is not coherent: with {'an empty' if found else 'no'} {word}, it "
            "depends on no component."
        )
    for name in itertools.chain(*found):
        if not isinstance(name, Hashable) or name not in known:
            raise ValueError(
                f"A {word} holds {name!r}, which is not a component. {suggestion(name, names)}"
            )
    return found


def _from_sets(sets: list[list[Any]], outcome: int, names: list[Any]) -> tuple[Diagram, list[Any]]:
    """The diagram, and its order of the components, on which its size depends."""

    def built(order: list[Any], budget: int) -> tuple[Diagram, list[Any]]:
        level = {name: k for k, name in enumerate(order)}
        levels = [{level[name] for name in members} for members in sets]
        return builder.from_sets(levels, outcome, len(order), budget), order

    as_met = list(dict.fromkeys(itertools.chain(*sets, names)))
    for budget, order in [(5_000, names), (5_000, as_met), (200_000, names), (200_000, as_met)]:
        with suppress(builder.TooTangledError):
            return built(order, budget)
    return built(names, builder.MOST_STEPS)


def _truth_table(works: Callable[[dict[Any, bool]], Any], names: list[Any]) -> np.ndarray:
    if len(names) > _MOST_ENUMERATED:
        raise ValueError(
            f"works= is tried on every state, so it takes at most {_MOST_ENUMERATED} components, "
            f"not {len(names)}. Give paths= or cuts=, or nest smaller systems."
        )
    states = itertools.product((False, True), repeat=len(names))
    table = np.reshape(
        [bool(works(dict(zip(names, state, strict=True)))) for state in states], [2] * len(names)
    )
    for axis, name in enumerate(names):
        if len(worse := np.argwhere(np.diff(table.astype(int), axis=axis) < 0)):
            up = [other for other, state in zip(names, worse[0], strict=True) if state]
            raise ValueError(
                f"The structure is not coherent: it works while {listing(up) or 'no component'} "
                f"{'work' if up[1:] else 'works'}, but not if {name!r} works too. A failure would "
                "repair it, so it has no single time of failure."
            )
    if table.all() or not table.any():
        raise ValueError(
            f"The structure is not coherent: it {'always' if table.all() else 'never'} works."
        )
    return table
