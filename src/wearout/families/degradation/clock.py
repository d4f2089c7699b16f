"""The clock of a process with independent increments."""

from collections.abc import Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp

from wearout.authoring import (
    DegradationModel,
    Parameter,
    Paths,
    Step,
    Theta,
    Values,
    exposure,
    positive,
    real,
)
from wearout.machinery import matters
from wearout.special import exprel

#: The units of the clock, for the units of other parameters.
CLOCK = "(acceleration * time)**power"
_BENDS, _REACH = tuple(f"bend_{j}" for j in range(1, 9)), "/reach"


class ClockedProcess(DegradationModel):
    """A process that runs on the clock ``exposure ** power``.

    The exposure is ``acceleration * t`` at a constant stress, and else its integral over time. With
    ``bend=True`` it is first bent by a rising spline, whose log slope is linear on eight even pieces.
    """

    power = positive(default=1.0, spread=1.0, about="power of time in the clock")
    acceleration = positive(default=1.0, relative=True, about="speed of the clock")
    bends = False
    #: The last times of some units in the first data, and their encoded covariates.
    reached: Any = None

    def __init__(self, *contents: Any, bend: bool = False, **options: Any) -> None:
        if not isinstance(bend, bool | np.bool_):
            raise TypeError(f"bend= is True or False, not {bend!r}.")
        self.bends = bool(bend)
        super().__init__(*contents, **options)

    def declare(self) -> tuple[Parameter, ...]:
        bend = real(spread=0.5, shrink=True, about="change in the log speed of the clock")
        return (*super().declare(), *(bend.named(name) for name in _BENDS if self.bends))

    def options(self) -> dict[str, Any]:
        return super().options() | ({"bend": True} if self.bends else {})

    def learn(self, data: Paths | None) -> Self:
        if not self.bends or self.reached is not None:
            return super().learn(data)
        if data is None:
            raise ValueError(
                "The bend is defined over the range of some data: give data=, or use a result's .model."
            )
        last = np.flatnonzero(data.last & (data.time > 0))
        picks = np.linspace(0, len(last) - 1, 36).round().astype(int)
        last = last[np.argsort(data.time[last])][picks]
        slot = self.slot("acceleration").bind(data.table, np.ones(len(data)))
        reached = np.log(data.time[last]), slot.encode(data.table.take(last))
        return super().learn(data).replace(reached=reached)

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        found = super().constants(theta)
        if self.reached is not None and matters(theta, *_BENDS):
            found["the range of the bend"] = self.reached[0]
        return found

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p, slot = super().resolve(theta, x, scores), self.slot("acceleration")
        if self.reached is None:
            return p
        # The spline ends at a smooth maximum of the exposures in the data.
        logs = self.reached[0] + slot.offset(theta.__getitem__, self.reached[1])
        top = logsumexp(17 * logs) - logsumexp(16 * logs)
        return p.changed(**{_REACH: slot.central(theta.__getitem__) * jnp.exp(top)})

    def clock(self, step: Step, p: Values) -> Array:
        """How far the clock moves in a step."""
        start, ticks = exposure(step.start, p), p.acceleration * step.duration
        if self.bends:
            start, ticks = _bent(0.0, start, p), _bent(start, ticks, p)
        if self.slot("power").off:
            return ticks
        begun, some = step.start > 0, step.end > 0
        # end**power - start**power = end**power * share. The plain difference loses the digits of
        # a short step, and 0**power has no derivative.
        share = -jnp.expm1(-p.power * jnp.log1p(ticks / jnp.where(begun, start, 1.0)))
        return jnp.where(some, start + ticks, 1.0) ** p.power * jnp.where(begun, share, some)


def _bent(start: Any, ticks: Any, p: Values) -> Array:
    """The increase of the bent clock over ``ticks``. At the spline's end it equals the plain clock.

    The increase is summed over the rest of the first piece, whole pieces, and part of the last. A
    difference of two readings of the clock would lose the digits of a short stretch.
    """
    count = len(_BENDS)
    width = p.get(_REACH, 1.0) / count
    start, ticks = start / width, ticks / width
    # For each piece, and for all that lies beyond them: how the log speed changes, where it begins,
    # and what the clock then reads.
    slopes = jnp.stack(jnp.broadcast_arrays(*(p[name] for name in _BENDS), 0.0), axis=-1)
    levels = jnp.cumsum(slopes, -1) - slopes
    pieces = jnp.exp(levels) * exprel(slopes)
    readings = jnp.cumsum(pieces, -1) - pieces

    def of(table: Array, piece: Array) -> Array:
        return (table * (piece[..., None] == np.arange(count + 1))).sum(-1)

    def within(piece: Array, into: Any, length: Array) -> Array:
        slope = of(slopes, piece)
        return jnp.exp(of(levels, piece) + slope * into) * length * exprel(slope * length)

    first, last = (jnp.clip(jnp.floor(each), 0, count) for each in (start, start + ticks))
    crosses = last > first
    head = within(first, start - first, jnp.where(crosses, first + 1 - start, ticks))
    tail = within(last, 0.0, jnp.where(crosses, start + ticks - last, 0.0))
    between = of(readings, last) - of(readings, jnp.minimum(first + 1, last))
    return (head + between + tail) * width * count / readings[..., -1]
