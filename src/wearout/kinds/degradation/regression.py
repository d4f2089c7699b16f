"""Path regression: readings scattered about a curve."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.own_code import Probes, calling, holds_own_code
from wearout.contract.parameters import Parameter, Values, positive, scatter
from wearout.contract.queries import of_unknown_sign
from wearout.contract.ranges import Range
from wearout.contract.relations import Free
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.data import Paths
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.kinds.degradation.exposure import exposure
from wearout.kinds.degradation.model import DegradationModel, with_values
from wearout.kinds.degradation.readings import Gauge
from wearout.numerics.padding import rectangle
from wearout.numerics.special import log_ndtr

_BOTH_ERRORS = {
    "noise": scatter("value", typical=0.05, about="sd of a reading about the curve"),
    "relative_noise": scatter(about="sd of a reading's log about the curve's"),
}


class PathRegression(DegradationModel):
    """Readings with independent normal errors about a curve. Subclass it to declare your own.

    Declare the parameters and give `curve`, which must rise or fall steadily. With ``PerUnit``
    parameters each unit has a curve of its own. Without them the errors are all the scatter there
    is, which describes a gauge and not how units differ, so forecasts will be too narrow.

    In a destructive test, with one reading for each unit, the error is taken as the unit's own
    lasting departure from the curve, and so enters the time to a threshold.

    Args:
        noise: The standard deviation of the errors.
        relative_noise: That of the error in a reading's logarithm. Off by default.
        acceleration: A relation here multiplies the time at which the curve is read.
        direction: "rising" or "falling". By default it is read from the data.
        destructive: By default, whether every unit has just one reading.

    Examples:
        >>> class RootWear(wo.PathRegression):
        ...     rate = wo.positive("value / time**0.5")
        ...     def curve(self, t, p):
        ...         return p.rate * t**0.5
        >>> data = wo.Paths(unit=[1, 2], time=[4, 4], value=[5, 7])
        >>> round(wo.fit(RootWear(), data).params["rate"], 6)
        3.0
    """

    noise = positive("value", typical=0.1, about="sd of a reading about the curve")
    acceleration = positive(default=1.0, relative=True, about="speed of the clock")
    from_last_reading = exact_readings = False
    takes_bounds = takes_repeats = True
    has_relative_noise = False

    def __init__(
        self,
        *contents: Any,
        destructive: bool | None = None,
        relative_noise: Any = None,
        **options: Any,
    ) -> None:
        self.destructive, own = (
            destructive,
            "relative_noise" in (each.name for each in self.declare()),
        )
        is_off = relative_noise is None or (
            isinstance(relative_noise, int | float) and not relative_noise
        )
        self.has_relative_noise = not (own or is_off)
        if self.has_relative_noise or (own and relative_noise is not None):
            options["relative_noise"] = relative_noise
        super().__init__(*contents, **options)

    def declare(self) -> tuple[Parameter, ...]:
        found = {each.name: each for each in super().declare()}
        both = {k: each.named(k) for k, each in _BOTH_ERRORS.items() if self.has_relative_noise}
        return tuple((found | both).values())

    def gauge(self, p: Values) -> Gauge:
        """The errors of a reading. A trace of the absolute one stands for none."""
        return Gauge(jnp.hypot(p.noise, 1e-9 * self.sizes["value"]), p.relative_noise)

    def reading(self, true: Array, score: Array, p: Values) -> Array:
        """The reading of a true value, at the normal score of its error."""
        if not self.has_relative_noise:
            return true + p.noise * score
        gone = jnp.isinf(true)
        return jnp.where(gone, true, self.gauge(p).reading(jnp.where(gone, 1.0, true), score))

    def curve(self, t: Array, p: Values) -> Array:
        """The true value at time ``t``. It may be infinite once the path has run away."""
        raise NotImplementedError(f"{type(self).__name__} must define curve(t, p).")

    def scores(self, rows: Rows, p: Values) -> Array:
        curve = self.curve(exposure(rows.end, p), p)
        gone = jnp.isinf(curve)
        true = jnp.where(gone, rows.after, curve)
        if self.has_relative_noise:
            return jnp.where(gone, -1e6, self.gauge(p).score(rows.after, true))
        return jnp.where(gone, -1e6, (rows.after - true) / p.noise)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        scores = self.scores(rows, p)
        sd = self.gauge(p).sd(rows.after) if self.has_relative_noise else p.noise
        terms = -(scores**2 + np.log(2 * np.pi)) / 2 - jnp.log(sd)
        if (bound := vars(rows).get("bound")) is None:
            return terms
        return jnp.where(bound == 0, terms, log_ndtr(-bound * scores))

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        if "bound" in vars(rows):
            raise DataError("A test of signs needs readings that are not censored.")
        return super().residuals(rows, p)

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        errors = jax.random.normal(key, rows.end.shape)
        values = self.reading(self.curve(exposure(rows.end, p), p), errors, p)
        if "bound" not in vars(rows):
            return with_values(rows, values)
        bound = 1.0 * (values > rows.ceiling) - (values < rows.floor)
        return with_values(rows.replace(bound=bound), jnp.clip(values, rows.floor, rows.ceiling))

    def has_forecast_grid(self, passage: bool) -> bool:
        return False

    def _law_probes(self, p: Values) -> Probes:
        return super()._law_probes(p) | {"curve": (calling("curve"), np.ones(2), p)}

    def side_of(self, level: float, origin: float) -> int:
        return self.sign or 1

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        # It only anchors searches: a new unit's curve starts wherever its parameters put it.
        return (1.0, 0.0) if data is None else (float(data.time[0]), float(data.value[0]))

    def steps(self, data: Paths) -> Rows:
        self.check_paths(data)
        x = self.encode(data.table)
        refuse_changes(
            self,
            data.table,
            lambda k: ~data.first & differ(x[k], np.roll(x[k], 1, 0)),
            "within a unit",
        )
        cells, real = rectangle(data.unit, len(data.units), self.tight_padding)
        if data.first.all():
            cells, real = cells[:, :1], real[:, :1]
        earlier = np.where(data.first[cells], cells, cells - 1)
        limits = {k: each[cells] for k, each in _limits(data).items()} if data.bound.any() else {}
        return Rows(
            **limits,
            start=data.time[earlier],
            end=data.time[cells],
            before=data.value[earlier],
            after=data.value[cells],
            weight=real.astype(float),
            found=np.ones(cells.shape),
            by_value=False,
            x=self._encode_steps(data, cells, earlier, real),
        )

    def learn(self, data: Paths | None) -> Self:
        single = data is not None and bool(data.first.all())
        return (
            super()
            .learn(data)
            .replace(destructive=single if self.destructive is None else self.destructive)
        )

    def measure(self, data: Paths) -> dict[str, float]:
        if np.ptp(data.value) == 0 or not data.time.any():
            raise DataError(
                f"Columns {data.time_name!r} and {data.value_name!r} show no change over time."
            )
        return {
            "time": float(data.time.mean()),
            "latest": float(data.time.max()),
            "value": float(2 * data.value.std()),
            "level": float(np.abs(data.value).mean()),
        }

    def starts(self, data: Paths) -> list[dict[str, float]]:
        levels = [slot.name for slot in _signed_slots(self) if slot.parameter.units == "level"]
        earliest = float(data.value[data.time == data.time.min()].mean())
        return [dict.fromkeys(levels, earliest), {}] if levels else [{}]

    def options(self) -> dict[str, Any]:
        is_free = self.has_relative_noise and repr(self.slot("relative_noise")) == "Free()"
        own = {"relative_noise": Free()} if is_free else {}
        return own | super().options() | ({"destructive": True} if self.destructive else {})


def _signed_slots(model: PathRegression) -> list[Slot]:
    """The slots of either sign, if a relation or the user's own curve can give several maxima."""
    if not (model.columns or holds_own_code(model)):
        return []
    return [s for s in model.slots if type(s.parameter.range) is Range and s.fixed is None]


@of_unknown_sign.register(PathRegression)
def _of_unknown_sign(model: PathRegression) -> list[str]:
    # Where mild conditions ran longest, the pooled trend has the wrong sign, and a search that
    # starts with no effect of the conditions stays on that side.
    own = _signed_slots(model) if holds_own_code(model) else []
    related = [name for slot in model.slots for name in slot.relation_names()]
    return related + [slot.level for slot in own if slot.level]


def _limits(data: Paths) -> dict[str, np.ndarray]:
    """Each reading's censoring, and the nearest floor and ceiling in the data that it lies between."""
    found = {"bound": data.bound.astype(float)}
    for name, side in {"floor": -1, "ceiling": 1}.items():
        outward = side * data.value
        limits = np.append(np.unique(outward[data.bound == side]), np.inf)
        found[name] = side * limits[np.searchsorted(limits, outward)]
    return found


def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Which rows of two encoded covariates are not the same, beyond rounding."""
    return ~np.isclose(first, second, rtol=1e-12, atol=0).reshape(len(first), -1).all(axis=1)


def refuse_changes(model: PathRegression, table: Table, changed: Any, where: str) -> None:
    """Refuse a change of covariates that would move a unit to another curve, past and all.

    ``changed`` takes an encoded covariate's name, and tells in which rows it has changed.
    """
    for slot in model.slots:
        if slot.name in ("acceleration", "noise", "offset"):
            continue
        for k, relation in enumerate(slot.relations):
            table.refuse(
                relation.columns[0],
                changed(f"{slot.name}/{k}"),
                f"it changes {where}, and {slot.name} depends on it, so the wear so far would "
                f"change too. Use acceleration={relation!r}, which acts only from then on",
            )
