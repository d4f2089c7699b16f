"""The clock of a process with independent increments."""

import jax.numpy as jnp
from jax import Array

from wearout.authoring import DegradationModel, Step, Values, exposure, positive

#: The units of the clock, for the units of other parameters.
CLOCK = "(acceleration * time)**power"


class ClockedProcess(DegradationModel):
    """A process that runs on the clock ``exposure ** power``.

    The exposure is ``acceleration * t`` at a constant stress, and else its integral over time.
    """

    power = positive(default=1.0, spread=1.0, about="power of time in the clock")
    acceleration = positive(default=1.0, relative=True, about="speed of the clock")

    def clock(self, step: Step, p: Values) -> Array:
        """How far the clock moves in a step."""
        if self.slot("power").off:
            return p.acceleration * step.duration
        start, ticks = exposure(step.start, p), p.acceleration * step.duration
        begun = step.start > 0
        # end**power - start**power = end**power * share. The plain difference loses the digits of
        # a short step, and 0**power has no derivative.
        share = -jnp.expm1(-p.power * jnp.log1p(ticks / jnp.where(begun, start, 1.0)))
        return (start + ticks) ** p.power * jnp.where(begun, share, 1.0)
