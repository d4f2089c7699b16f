"""What a law of crack growth is. The built-in ones are among the families."""

from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Declaration
from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import (
    Parameter,
    Values,
    declared_by,
    nonnegative,
    positive,
)
from wearout.contract.vectors import elements
from wearout.errors import suggestion
from wearout.numerics.tree import is_built_in

#: The log growth rate of a crack that rests. It is finite so that derivatives stay finite.
LOG_REST = -150.0
_LIMITS = {
    "threshold": nonnegative("lowest", typical=0.5, spread=1.5, about="ΔK below which cracks rest"),
    "toughness": positive("highest", typical=1.5, spread=1.0, about="Kmax at which a part breaks"),
}


class GrowthLaw(Declaration):
    """The growth of a crack in one cycle. Subclass it to declare your own, for `CrackGrowth`.

    Declare any further coefficients as a model declares parameters, and give `growth_rate` as an
    elementwise JAX function. Every law has ``c.C``, to which it must be proportional, and ``c.m``.
    Units may mention ``delta_k``, a typical ΔK in the data; ``lowest``, the least; and ``highest``,
    the greatest Kmax.

    Two coefficients have a meaning of their own. A crack rests where ΔK is at most ``threshold``, and
    breaks where Kmax reaches ``toughness``, so `growth_rate` is only asked about what lies between.
    Declare them with `limit`, or give either to any law as a keyword. Every coefficient is a slot.

    Examples:
        >>> class Elber(wo.GrowthLaw):
        ...     closure = wo.bounded(0, 1)
        ...     def growth_rate(self, delta_k, ratio, c):
        ...         return c.C * ((1 - c.closure * (1 - ratio)) * delta_k) ** c.m
        >>> Elber(closure=0.5, toughness=60)
        Elber(closure=0.5, toughness=60)
    """

    _law_methods = ("growth_rate",)
    #: Whether the rate depends on the stress ratio, once the law is bound.
    feels_ratio = False
    #: Whether the rate is still above 0 just over the threshold, once the law is bound.
    jumps_at_threshold = False

    def __init__(self, *contents: Any, **slots: Any) -> None:
        declared = [each.name for each in declared_by(type(self))]
        slots = {name: given for name, given in slots.items() if given is not None}
        self._limits = tuple(k for k in _LIMITS if k in slots and k not in declared)
        known = [*(each.name for each in elements(declared_by(type(self)))), *declared, *_LIMITS]
        for name in slots.keys() - known:
            elsewhere = " Give C and m / 2 to wo.CrackGrowth, as rate= and exponent=."
            raise TypeError(
                f"{type(self).__name__} has no coefficient {name!r}. {suggestion(name, known)}"
                + elsewhere * (name in ("C", "m", "rate", "exponent"))
            )
        super().__init__(*contents, **slots)

    def declare(self) -> tuple[Parameter, ...]:
        return (*super().declare(), *(_LIMITS[name].named(name) for name in self._limits))

    def options(self) -> dict[str, Any]:
        return {s.name: s for s in self.slots if s.name in self._limits and s.is_free}

    @staticmethod
    def limit(name: str, **details: Any) -> Any:
        """Declare the "threshold" or the "toughness", for a law whose formula reads it."""
        return replace(_LIMITS[name], **details)

    def growth_rate(self, delta_k: Array, ratio: Array, c: Values) -> Array:
        """da/dN at a range of stress intensity and a stress ratio, given the coefficients ``c``."""
        raise NotImplementedError(
            f"{type(self).__name__} must define growth_rate(delta_k, ratio, c)."
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its coefficients, other than C and m."""
        return tuple(slot.name for slot in self.slots)

    def log_rate(self, delta_k: Array, ratio: Any, p: Values) -> Array:
        """The log of `growth_rate` anywhere, given a crack model's parameters."""
        c = Values({"C": p.rate, "m": 2 * p.exponent} | {name: p[name] for name in self.names})
        growing: Any = True
        if "threshold" in c:
            growing = delta_k > c.threshold
            delta_k = jnp.where(growing, delta_k, 1.001 * c.threshold)
        if "toughness" in c:
            ratio = jnp.minimum(ratio, 1 - delta_k / c.toughness / (1 - 1e-9))
        rate = self.growth_rate(delta_k, ratio + jnp.zeros_like(delta_k), c)
        growing &= rate != 0
        return jnp.where(growing, jnp.log(jnp.where(growing, rate, 1.0)), LOG_REST)

    def _example(self) -> Values:
        limits = {"threshold": 0.1, "toughness": 100.0}
        return Values({"C": 1.0, "m": 3.0} | {name: limits.get(name, 0.37) for name in self.names})

    def bind(self) -> Self:
        """A copy whose formula has been checked on sample values, and fingerprinted."""
        c = self._example()
        delta_k: Any = np.repeat([0.2, 3.0, 9.0], 3)
        ratio: Any = np.tile([-1.0, 0.1, 0.8], 3)
        with jax.ensure_compile_time_eval():
            rates, doubled = (
                np.asarray(self.growth_rate(delta_k, ratio, c.changed(C=factor)))
                for factor in (1.0, 2.0)
            )
        if rates.shape != ratio.shape or not np.allclose(doubled, 2 * rates, 1e-9, 0, True):
            raise TypeError(
                f"{type(self).__name__}.growth_rate must give a rate for each ΔK that is proportional "
                "to c.C, through which specimens differ."
            )
        by_ratio = np.nan_to_num(rates).reshape(3, 3)
        feels_ratio = bool((by_ratio != by_ratio[:, :1]).any())
        return self.replace(feels_ratio=feels_ratio, jumps_at_threshold=self._jumps())._stamped({})

    def _jumps(self) -> bool:
        if "threshold" not in self.names:
            return False
        c = self._example()
        delta_k: Any = c.threshold * (1 + np.array([1e-9, 1e-6]))
        with jax.ensure_compile_time_eval():
            nearer, near = np.asarray(self.growth_rate(delta_k, 0 * delta_k, c))
        return bool(nearer > 0.99 * near)

    @property
    def is_smooth(self) -> bool:
        """Whether the formula is known to have no jump or knee, as those of the built-in laws are."""
        return is_built_in(type(self))

    @property
    def needs_ratio(self) -> bool:
        """Whether the rate or the toughness needs the stress ratio."""
        return self.feels_ratio or "toughness" in self.names

    def _probes(self, rows: Any) -> Probes:
        return {"growth_rate": (calling("growth_rate"), np.ones(2), np.zeros(2), self._example())}
