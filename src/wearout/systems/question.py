"""Put the questions of several forecasts together, and check that they belong together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import numpy as np

from wearout.contract import Rows
from wearout.contract.questions import Question
from wearout.errors import DataError, listing, warn
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.results import Forecast, assume
from wearout.systems.blocks import Block
from wearout.systems.joint import check_sources, identity, sources_of
from wearout.systems.laws import ComponentKind, SystemCase


@dataclass(frozen=True)
class SystemQuestion(Question):
    """A question about a system. Forecasts derived from it keep the names that it ``shares``."""

    shares: frozenset[str] = frozenset()


def assemble(block: Block) -> tuple[SystemQuestion, list[Uncertainty]]:
    """The question of a system's life, and the uncertain results on which it rests."""
    lives = {id(part.life): part.life for part in block.parts}
    forecasts = [
        life if isinstance(life, Forecast) else assume(life, {}).life() for life in lives.values()
    ]
    position = {key: k for k, key in enumerate(lives)}
    at_level = np.array([position[id(part.life)] for part in block.parts])
    sources = list({identity(s): s for f in forecasts for s in sources_of(f.uncertainty)}.values())
    check_sources(sources)
    axes, shares = _common_axes(forecasts), _shared_names(block)
    _warn_of_histories(forecasts, np.bincount(at_level))
    ends = np.cumsum([len(source.vector) for source in sources])
    columns = {
        identity(source): np.arange(end - len(source.vector), end)
        for source, end in zip(sources, ends, strict=True)
    }

    def kind(forecast: Forecast, at: dict[str, int]) -> ComponentKind:
        source, question = forecast.uncertainty, forecast.question
        case = question.case(*(at[name] for name in question.axes))
        own = [columns[identity(each)] for each in sources_of(source)]
        if own:
            return ComponentKind(source.model, case, None, np.concatenate(own))
        return ComponentKind(source.model, case, source.vector, None)

    @cache
    def case(*position: int) -> SystemCase:
        at = dict(zip(axes, position, strict=True))
        return SystemCase.of(block.diagram, [kind(f, at) for f in forecasts], at_level)

    _warn_of_clocks(forecasts, axes)
    # The components share one clock, so if one is dated, all are.
    dated = any(forecast.question.dated for forecast in forecasts)
    return SystemQuestion("system life", case, axes, dated=dated, shares=shares), sources


def _common_axes(forecasts: Sequence[Forecast]) -> dict[str, Any]:
    axes: dict[str, Any] = {}
    for forecast in forecasts:
        for name, labels in forecast.question.axes.items():
            if list(axes.setdefault(name, labels)) != list(labels):
                raise DataError(
                    f"Two components have different values along {name!r}: {listing(axes[name])}; "
                    f"and {listing(labels)}. Ask both for the same list, or each for one value."
                )
    return axes


def _shared_names(block: Block) -> frozenset[str]:
    """The names of the shared components, including those inside forecasts derived from systems."""
    names = Counter(part.name for part in block.parts if part.shared)
    for part in block.parts:
        names.update(getattr(getattr(part.life, "question", None), "shares", ()))
    if twice := sorted(name for name, count in names.items() if count > 1):
        raise ValueError(
            f"The component {listing(twice)} lies both inside and outside a system to which "
            ".survived() or .remaining() was applied. Apply that to the whole system."
        )
    return frozenset(names)


def _warn_of_histories(forecasts: Sequence[Forecast], copies: np.ndarray) -> None:
    seen = Counter[Any]()
    for forecast, count in zip(forecasts, copies, strict=True):
        case = forecast.question.case(*[0] * len(forecast.question.axes))
        for rows in jax.tree.leaves(case, lambda node: isinstance(node, Rows)):
            if isinstance(rows, Rows) and np.any(rows.weight):
                history = tuple(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(rows))
                seen[identity(forecast.uncertainty), history] += count
    if max(seen.values(), default=0) > 1:
        warn(
            "Several components continue the same unit or batch, but are taken to fail "
            "independently, which overstates the worth of redundancy. If they are one physical "
            "unit, make it a wo.Component."
        )


def _warn_of_clocks(forecasts: Sequence[Forecast], axes: dict[str, Any]) -> None:
    for position in np.ndindex(*map(len, axes.values())):
        at = dict(zip(axes, position, strict=True))
        questions = (forecast.question for forecast in forecasts)
        ages = {float(q.case(*(at[name] for name in q.axes)).now) for q in questions}
        if len(ages) > 1:
            warn(
                f"The components are at different ages, from {min(ages):g} to {max(ages):g}, and "
                "their clocks are taken to have started together. If all are running now, give "
                "each one's .remaining() instead."
            )
            return
