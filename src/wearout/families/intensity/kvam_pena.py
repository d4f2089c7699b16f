"""Load sharing by an unknown rule, after Kvam and Peña."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Events, LifeModel, Parameter, Spell, Table, Values, positive
from wearout.errors import NoMaximumError
from wearout.families.intensity.baseline import OnBaseline
from wearout.families.intensity.components import (
    at_count,
    check_inputs,
    checked_components,
    shown_inputs,
)
from wearout.families.life import Exponential


class KvamPena(OnBaseline):
    """Parallel components whose hazard is multiplied by a free factor after each failure.

    After ``n`` failures each survivor has ``factor_n`` times the hazard of the baseline at the
    system's age. Before the first failure the factor is 1.

    Args:
        components: How many components a new system has: a number, or a column.
        baseline: The life of a component while all are intact; exponential by default. Its
            parameters keep their names, and may take relations.
        factors: How many factors to estimate, the last of which holds for all later failures. By
            default there is one for each count. For a known rule, give the factors themselves.
        slots: ``factor_1``, ``factor_2`` and so on.

    Examples:
        >>> pairs = wo.Events(unit=[1, 1, 2, 2], time=[4.0, 5.0, 2.0, 5.0])
        >>> round(wo.fit(wo.KvamPena(2), pairs).params["factor_1"], 6)
        3.0
    """

    def __init__(
        self,
        components: int | str,
        baseline: LifeModel | None = None,
        *,
        factors: int | Sequence[float] | None = None,
        **slots: Any,
    ) -> None:
        checked_components(components)
        if factors is None:
            if isinstance(components, str):
                raise ValueError("With a column of components, say how many factors= to estimate.")
            factors = int(components) - 1
        if np.ndim(factors):
            slots = {f"factor_{n}": float(each) for n, each in enumerate(factors, 1)} | slots  # type: ignore[arg-type]
            factors = len(factors)  # type: ignore[arg-type]
        most = np.inf if isinstance(components, str) else components - 1
        if not isinstance(factors, int | np.integer) or not 0 <= factors <= most:
            raise ValueError(f"There can be from 0 to {most:g} factors, not {factors!r}.")
        self.factors = int(factors)
        baseline = Exponential() if baseline is None else baseline
        super().__init__(baseline, {"components": components}, **slots)

    def declare(self) -> tuple[Parameter, ...]:
        return tuple(
            positive(spread=3.0, about=f"on the hazard after failure {n}").named(f"factor_{n}")
            for n in range(1, self.factors + 1)
        )

    def capacity(self, p: Any) -> Any:
        return p.components

    def clock(self, spell: Spell) -> Any:
        return spell.start

    def factor(self, spell: Spell, p: Values) -> Array:
        each = jnp.broadcast_arrays(1.0, *(p[f"factor_{n}"] for n in range(1, self.factors + 1)))
        return at_count(jnp.stack(each, axis=-1), spell.count) * (p.components - spell.count)

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        check_inputs(table, self.input_columns)
        return super().encode(table)

    def check_estimable(self, data: Events) -> None:
        super().check_estimable(data)
        most = int(np.bincount(data.unit, data.failed).max())
        for n in range(most, self.factors + 1):
            if f"factor_{n}" not in self.held():
                raise NoMaximumError(
                    f"No system had more than {most} failures, so factor_{n} cannot be estimated. "
                    f"Give factors={most - 1}, or state a prior and use wo.sample."
                )

    def __repr__(self) -> str:
        components = shown_inputs(self)["components"]
        return self.shown(repr(components), repr(self.baseline), f"factors={self.factors}")
