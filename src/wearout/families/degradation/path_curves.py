"""The classic curves of path regression. ``t`` is the time, multiplied by any ``acceleration``."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Direction, PathRegression, Paths, Values, positive, real

_TIME = "(acceleration * time)"


def _power(base: Array, exponent: Array) -> Array:
    """``base ** exponent``, and 0 with finite derivatives where the base is not positive."""
    return jnp.where(base > 0, jnp.where(base > 0, base, 1.0) ** exponent, 0.0)


class LinearPath(PathRegression):
    """``offset + slope * t``.

    Examples:
        >>> data = wo.Paths(unit=[1, 2, 3, 4], time=[0, 0, 2, 2], value=[9, 11, 3, 5])
        >>> round(wo.fit(wo.LinearPath(), data).params["slope"], 6)
        -3.0
    """

    offset = real("level", about="value at time 0")
    slope = real(f"value / {_TIME}")

    if TYPE_CHECKING:

        def __init__(
            self,
            offset: Any = None,
            slope: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.offset + p.slope * t


class LogarithmicPath(PathRegression):
    """``offset + slope * log(t)``, for times above 0.

    Examples:
        >>> wo.LogarithmicPath(slope=wo.PerUnit()).parameters
        ('offset', 'slope', 'slope.sd', 'noise')
    """

    offset = real("level", about="value at time 1")
    slope = real("value", about="change for a factor e in time")

    if TYPE_CHECKING:

        def __init__(
            self,
            offset: Any = None,
            slope: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.offset + p.slope * jnp.log(t)

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        return (
            -look_up("slope") * jnp.log(look_up("acceleration") * look_up("time"))
            if name == "offset"
            else 0.0
        )

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        data.table.refuse(
            data.time_name, data.time == 0, "a logarithmic path has no value at time 0"
        )


class ExponentialPath(PathRegression):
    """``initial * exp(rate * t)``.

    Examples:
        >>> wo.ExponentialPath().parameters
        ('initial', 'rate', 'noise')
    """

    initial = real("level", about="value at time 0")
    rate = real(f"1 / {_TIME}", spread=3.0, about="relative change per unit of time")

    if TYPE_CHECKING:

        def __init__(
            self,
            initial: Any = None,
            rate: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.initial * jnp.exp(p.rate * t)

    def starts(self, data: Paths) -> list[dict[str, float]]:
        return [{"initial": float(data.value.mean())}]


class PowerPath(PathRegression):
    """``offset + coefficient * t**power``.

    Examples:
        >>> wo.PowerPath(offset=0).parameters
        ('offset', 'coefficient', 'power', 'noise')
    """

    offset = real("level", about="value at time 0")
    coefficient = real(f"value / {_TIME}**power")
    power = positive(spread=1.0)

    if TYPE_CHECKING:

        def __init__(
            self,
            offset: Any = None,
            coefficient: Any = None,
            power: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.offset + p.coefficient * _power(t, p.power)

    def starts(self, data: Paths) -> list[dict[str, float]]:
        return [{"offset": float(data.value[data.time.argmin()])}]


class LinearisedPowerPath(PathRegression):
    """``offset + slope * t + curvature * t * log(t)``: `PowerPath` to first order about a line.

    Examples:
        >>> wo.LinearisedPowerPath().parameters
        ('offset', 'slope', 'curvature', 'noise')
    """

    offset = real("level", about="value at time 0")
    slope = real(f"value / {_TIME}")
    curvature = real(f"value / {_TIME}")

    if TYPE_CHECKING:

        def __init__(
            self,
            offset: Any = None,
            slope: Any = None,
            curvature: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.offset + t * (p.slope + p.curvature * jnp.log(jnp.where(t > 0, t, 1.0)))

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        return (
            -look_up("curvature") * jnp.log(look_up("acceleration") * look_up("time"))
            if name == "slope"
            else 0.0
        )


class OnsetPath(PathRegression):
    """``coefficient * (t - onset)**power``, and 0 before the onset.

    It solves the Paris law for an exponent of the length below 1.

    Examples:
        >>> wo.OnsetPath().parameters
        ('coefficient', 'onset', 'power', 'noise')
    """

    coefficient = real(f"level / ({_TIME}**2 + ({_TIME} - onset)**2)**(power / 2)")
    onset = real(_TIME, typical=-0.2, spread=3.0, about="time at which the curve leaves 0")
    power = positive(spread=1.0)

    if TYPE_CHECKING:

        def __init__(
            self,
            coefficient: Any = None,
            onset: Any = None,
            power: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return p.coefficient * _power(t - p.onset, p.power)


class RunawayPath(PathRegression):
    """``coefficient * (limit - t)**-power``, and infinite from the limit on.

    It solves the Paris law for an exponent of the length above 1.

    Examples:
        >>> wo.RunawayPath(limit=wo.PerUnit()).parameters
        ('coefficient', 'limit', 'limit.sd', 'power', 'noise')
    """

    coefficient = positive("level * limit**power")
    limit = positive("acceleration * latest", typical=2.0, spread=2.0, about="time of runaway")
    power = positive(typical=0.7, spread=1.0)

    if TYPE_CHECKING:

        def __init__(
            self,
            coefficient: Any = None,
            limit: Any = None,
            power: Any = None,
            noise: Any = None,
            acceleration: Any = None,
            *,
            destructive: bool | None = None,
            direction: Direction = None,
            relative_noise: Any = None,
            resolution: float | None = None,
            detection: Any = None,
            gauge: Any = None,
            initial: Any = None,
        ) -> None: ...

    def curve(self, t: Array, p: Values) -> Array:
        return jnp.where(t < p.limit, p.coefficient * _power(p.limit - t, -p.power), np.inf)
