"""Path regression: readings scattered about a curve."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import Values, positive
from wearout.contract.rows import Rows
from wearout.data import Paths
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.kinds.degradation.exposure import exposure
from wearout.kinds.degradation.model import DegradationModel, with_values
from wearout.numerics.padding import rectangle


class PathRegression(DegradationModel):
    """Readings with independent normal errors about a curve. Subclass it to declare your own.

    Declare the parameters and give `curve`, which must rise or fall steadily. With ``PerUnit``
    parameters each unit has a curve of its own. Without them the errors are all the scatter there
    is, which describes a gauge and not how units differ, so forecasts will be too narrow.

    In a destructive test, with one reading for each unit, the error is taken as the unit's own
    lasting departure from the curve, and so enters the time to a threshold.

    Args:
        noise: The standard deviation of the errors.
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

    def __init__(self, *contents: Any, destructive: bool | None = None, **options: Any) -> None:
        self.destructive = destructive
        super().__init__(*contents, **options)

    def curve(self, t: Array, p: Values) -> Array:
        """The true value at time ``t``. It may be infinite once the path has run away."""
        raise NotImplementedError(f"{type(self).__name__} must define curve(t, p).")

    def scores(self, rows: Rows, p: Values) -> Array:
        curve = self.curve(exposure(rows.end, p), p)
        gone = jnp.isinf(curve)
        return jnp.where(gone, -1e6, (rows.after - jnp.where(gone, 0.0, curve)) / p.noise)

    def log_terms(self, rows: Rows, p: Values) -> Array:
        return norm.logpdf(self.scores(rows, p)) - jnp.log(p.noise)

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        errors = p.noise * jax.random.normal(key, rows.end.shape)
        return with_values(rows, self.curve(exposure(rows.end, p), p) + errors)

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
        return Rows(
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

    def options(self) -> dict[str, Any]:
        return super().options() | ({"destructive": True} if self.destructive else {})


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
