"""Waits that scatter more than a model's own intensity allows, and failures that come in bursts.

With L the intensity integrated since the last failure, and t the time since then, a system is still
waiting with the probability

    (1 - share) * S_waits(L) + share * S_bursts(t).

S_waits is exp(-L) by default, and else the survival of a life model of mean 1, which makes a
trend-renewal process. The share is 0 before the first failure.
"""

from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import normal_tails
from wearout.contract.parameters import Values, bounded, positive
from wearout.contract.slots import Slot
from wearout.contract.tails import other_tail
from wearout.numerics.tree import Node

_WAITS = "waits."
_BURSTS = (
    bounded(0, 1, closed=True, about="of the later failures, which follow at once").named(
        "burst_share"
    ),
    # They are shrunk, because the likelihood is unbounded as a burst's law collapses on one wait.
    positive(
        "time",
        typical=1e-4,
        spread=3.0,
        shrink=True,
        needs=("burst_share",),
        about="median wait in a burst",
    ).named("burst_wait"),
    positive(
        typical=1.5, spread=0.5, shrink=True, needs=("burst_share",), about="sd of its log"
    ).named("burst_sigma"),
)


class Waits(Node):
    """The options ``waits=`` and ``bursts=`` of an intensity model."""

    def __init__(self, life: Any, bursts: Any) -> None:
        if not isinstance(bursts, bool | np.bool_):
            raise TypeError(f"bursts= is True or False, not {bursts!r}.")
        if life is not None:
            _check_life(life)
        self.life, self.bursts = life, bool(bursts)
        #: Tied failures are taken as a wait shorter than this, the least positive one in the data.
        self.tie: Any = None

    def slots(self, given: dict[str, Any]) -> tuple[Slot, ...]:
        """Its slots. Those of the bursts take their contents out of ``given``."""
        found = [Slot(each, given.pop(each.name, None)) for each in _BURSTS if self.bursts]
        for slot in () if self.life is None else self.life.slots:
            if slot.name != self.life.time_scale:
                renamed = replace(slot.parameter, name=_WAITS + slot.name, about="of the waits")
                found.append(slot.replace(parameter=renamed))
        return tuple(found)

    def pinned(self) -> dict[str, float]:
        """What the life model holds fixed, under its names here."""
        return {} if self.life is None else {_WAITS + k: v for k, v in self.life.pinned.items()}

    def bind(self, gaps: np.ndarray) -> Self:
        """A copy that knows the shortest of the times between failures, unless it has one already."""
        tie = self.tie or (float(gaps[gaps > 0].min()) if gaps.any() else None)
        return self.replace(life=None if self.life is None else self.life.without_data(), tie=tie)

    def options(self) -> dict[str, Any]:
        """The options, for ``repr``."""
        return {k: v for k, v in {"waits": self.life, "bursts": self.bursts}.items() if v}

    def _of_mean_one(self, p: Values) -> Values:
        own, scale = p.part(_WAITS), self.life.time_scale
        mean = jnp.vectorize(
            lambda *each: self.life.mean(Values(dict(zip(own, each, strict=True)) | {scale: 1.0}))
        )
        return own.changed(**{scale: 1 / mean(*own.values())})

    def _share(self, count: Array, p: Values) -> tuple[Array, Array]:
        """The log weights of an ordinary wait and of a burst."""
        share = jnp.where(count > 0, p.burst_share * (1 - 1e-12), 0.0)
        return jnp.log1p(-share), jnp.where(count > 0, jnp.log(share + 1e-30), -1e30)

    def log_survival(self, spent: Array, waited: Array, count: Array, p: Values) -> Array:
        """The log probability of still waiting, after a time in which a hazard has been ``spent``."""
        found = -spent
        if self.life is not None:
            some = spent > 1e-200
            upper = self.life.log_tails(jnp.where(some, spent, 1.0), self._of_mean_one(p))[1]
            found = jnp.where(some, upper, 0.0)
        if not self.bursts:
            return found
        (ordinary, burst), some = self._share(count, p), waited > 0
        lower, upper = normal_tails(
            jnp.log(jnp.where(some, waited, 1.0) / p.burst_wait) / p.burst_sigma
        )
        mixed = jnp.logaddexp(ordinary + found, burst + jnp.where(some, upper, 0.0))
        # A small chance of failing would lose its digits in that sum.
        chance = -jnp.exp(ordinary) * jnp.expm1(found) + jnp.where(
            some, jnp.exp(burst + lower), 0.0
        )
        return jnp.where(chance < 0.5, jnp.log1p(-jnp.minimum(chance, 0.5)), mixed)

    def log_density(
        self, spent: Array, log_intensity: Array, waited: Array, count: Array, p: Values
    ) -> Array:
        """The log density of a failure after the time ``waited`` and the hazard ``spent``."""
        found = log_intensity - spent
        if self.life is not None:
            safe = jnp.maximum(spent, 1e-200)
            found = log_intensity + self.life.log_density(safe, self._of_mean_one(p))
        if not self.bursts:
            return found
        (ordinary, burst), z = self._share(count, p), jnp.log(waited / p.burst_wait) / p.burst_sigma
        at_once = -(z**2) / 2 - jnp.log(np.sqrt(2 * np.pi) * p.burst_sigma * waited)
        return jnp.logaddexp(ordinary + found, burst + at_once)

    def log_tie(self, hazard: Array) -> Array:
        """The log of the mean density over (0, ``tie``), given the cumulative hazard there."""
        return other_tail(-hazard) - jnp.log(self.tie)


def _check_life(life: Any) -> None:
    if isinstance(life, type) or not hasattr(life, "time_scale"):
        raise TypeError(f"waits= takes a life model, such as wo.Weibull(), not {life!r}.")
    others = [slot for slot in life.slots if slot.name != life.time_scale]
    if life.time_scale is None or not life.one_sided or life.modes or life.input_columns:
        raise TypeError(f"waits= takes a life above 0 that has a scale, which {life!r} is not.")
    if not life.slot(life.time_scale).is_free or life.time_scale in life.pinned:
        raise ValueError(
            f"The waits have a mean of 1, so leave the {life.time_scale} of waits= out."
        )
    for slot in others:
        if slot.parameter.units != "1" or slot.effect or slot.relations:
            raise ValueError(
                f"In waits=, {slot.name} must be a pure number that is free or fixed, with no "
                "relation and no PerUnit."
            )
