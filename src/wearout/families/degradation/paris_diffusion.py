"""The Paris law as a stochastic differential equation."""

from typing import Any

import numpy as np
from jax import Array

from wearout.authoring import Diffusion, Direction, Free, Paths, Values, positive, real


class ParisDiffusion(Diffusion):
    """``dY = b dt + sigma * b dB``, with ``b = rate * (sign * (Y - offset))**exponent``.

    Either the length or the cycles may be Y: swap ``time=`` and ``value=`` in the data for the
    latter. Its steps are independent, so on real cracks prefer `CrackGrowth` for forecasts.

    Args:
        rate, exponent, sigma: Slots.
        offset: 0 by default; ``wo.Free()`` estimates it. With ``sign=-1`` it lies above the path,
            and is estimated by default.
        sign: 1 or -1.
        step: As in `Diffusion`.

    Examples:
        >>> known = wo.assume(wo.ParisDiffusion(step=1), {"rate": 0.1, "exponent": 2, "sigma": 0.1})
        >>> round(float(known.path(1, start=(0, 2)).interval().estimate), 3)
        2.4
    """

    rate = positive(
        "value / (time * ((level - offset)**2)**(exponent / 2))", about="Paris coefficient"
    )
    exponent = real(typical=1.0, spread=3.0)
    sigma = positive("time**0.5", typical=0.1, about="scatter, relative to the drift")
    offset = real("level", default=0.0)

    def __init__(
        self,
        rate: Any = None,
        exponent: Any = None,
        sigma: Any = None,
        offset: Any = None,
        *,
        sign: int = 1,
        step: float | None = None,
        direction: Direction = None,
        resolution: float | None = None,
        increments: Any = None,
    ) -> None:
        if sign not in (1, -1):
            raise ValueError(f"sign is 1 or -1, not {sign!r}.")
        self.towards = int(sign)
        offset = Free() if sign < 0 and offset is None else offset
        super().__init__(
            rate,
            exponent,
            sigma,
            offset,
            step=step,
            direction=direction,
            resolution=resolution,
            increments=increments,
        )

    def drift_at(self, y: Array, p: Values) -> Array:
        return p.rate * (self.towards * (y - p.offset)) ** p.exponent

    def diffusion_at(self, y: Array, p: Values) -> Array:
        return p.sigma * self.drift_at(y, p)

    def starts(self, data: Paths) -> list[dict[str, float]]:
        edge = data.value.min() if self.towards > 0 else data.value.max()
        return [{"offset": float(edge - self.towards * np.ptp(data.value) / 2)}]

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        if (offset := self.held().get("offset")) is not None:
            data.table.refuse(
                data.value_name,
                self.towards * (data.value - offset) <= 0,
                f"the path must stay {'above' if self.towards > 0 else 'below'} the offset, "
                f"{offset:g}. Give another offset=, or wo.Free()",
            )

    def options(self) -> dict[str, Any]:
        return super().options() | ({} if self.towards > 0 else {"sign": -1})
