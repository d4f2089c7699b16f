"""Path regression: readings scattered about a curve."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from wearout.contract.declaration import Theta
from wearout.contract.own_code import Probes, calling, holds_own_code
from wearout.contract.parameters import Parameter, Values, positive, scatter
from wearout.contract.ranges import Range
from wearout.contract.replay import recorded
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.data import Paths
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.kinds.degradation.exposure import exposure
from wearout.kinds.degradation.laws import with_values
from wearout.kinds.degradation.machinery import PathMachinery
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.readings import AT_FAILURE, Records
from wearout.kinds.degradation.sizes import finds
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import rectangle
from wearout.numerics.tree import index, is_built_in

_NOISE_BESIDE = scatter("value", typical=0.05, about="sd of a reading about the curve")
_RELATIVE_NOISE = scatter(about="sd of a reading's log about the curve's")


class PathRegression(DegradationModel):
    """Readings with independent normal errors about a curve. Subclass it to declare your own.

    Declare the parameters and give `curve`, which must rise or fall steadily. With ``PerUnit``
    parameters each unit has a curve of its own. Without them the errors are all the scatter there
    is, which describes a gauge and not how units differ, so forecasts will be too narrow.

    In a destructive test, with one reading for each unit, the error is taken as the unit's own
    lasting departure from the curve, and so enters the time to a threshold.

    Args:
        noise: The standard deviation of the errors.
        relative_noise, gauge, resolution, detection: As in `DegradationModel`.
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

    noise = positive("value", typical=0.1, of_gauge=True, about="sd of a reading about the curve")
    acceleration = positive(default=1.0, relative=True, about="speed of the clock")

    def __init__(self, *contents: Any, destructive: bool | None = None, **options: Any) -> None:
        self.destructive = destructive
        super().__init__(*contents, **options)

    @property
    def machinery(self) -> "CurveMachinery":
        return CurveMachinery(self)

    def declare(self) -> tuple[Parameter, ...]:
        if "initial" in self._added:
            raise TypeError(
                f"{type(self).__name__} takes no initial=: its curve says where it starts."
            )
        # Beside another error, the noise may be 0.
        both = {"noise": _NOISE_BESIDE, "relative_noise": _RELATIVE_NOISE}
        own = both if "relative_noise" in self._added else {}
        return tuple(own.get(p.name, p).named(p.name) for p in super().declare())

    def curve(self, t: Array, p: Values) -> Array:
        """The true value at time ``t``. It may be infinite once the path has run away."""
        raise NotImplementedError(f"{type(self).__name__} must define curve(t, p).")

    def simulator(self, like: Paths) -> Any:
        self.machinery.require_gauge("simulate")
        return super().simulator(like)

    def _law_probes(self, p: Values) -> Probes:
        return super()._law_probes(p) | {"curve": (calling("curve"), np.ones(2), p)}

    def learn(self, data: Paths | None) -> Self:
        single = data is not None and bool(data.first.all())
        return (
            super()
            .learn(data)
            .replace(destructive=single if self.destructive is None else self.destructive)
        )

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        # Data always tell whether a test is destructive, so parameters need not come with this flag.
        kind = {"the kind of test": 1.0} if self.destructive and theta is None else {}
        return super().constants(theta) | kind

    def measure(self, data: Paths) -> dict[str, float]:
        data = finds(data)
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
        data = finds(data)
        earliest = float(data.value[data.time == data.time.min()].mean())
        return [dict.fromkeys(levels, earliest), {}] if levels else [{}]

    def options(self) -> dict[str, Any]:
        return super().options() | ({"destructive": True} if self.destructive else {})


class CurveMachinery(PathMachinery):
    """Given a unit's effects, each reading is its curve's value and an independent error."""

    model: PathRegression
    from_last_reading = exact_readings = False
    repeats_may_differ = True

    @property
    def destructive(self) -> bool:
        return bool(self.model.destructive)

    @property
    def has_own_errors(self) -> bool:
        return not is_built_in(type(self.model).log_terms)

    def require_gauge(self, what: str) -> None:
        """Refuse what needs the law of a reading, unless the gauge gives that."""
        if self.has_own_errors:
            raise TypeError(
                f"{type(self.model).__name__} has a log_terms of its own, so it cannot {what}: that "
                "would take its errors as normal. Declare them with gauge=, such as wo.StudentGauge()."
            )

    def true_value(self, t: Array, p: Values) -> Array:
        """`curve`, where NaN after a number means that the path has run away."""
        value = self.model.curve(t, p)
        began = ~jnp.isnan(self.model.curve(1e-9 * t, p))
        return jnp.where(jnp.isnan(value) & began, (self.model.sign or 1) * jnp.inf, value)

    def _seen(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        """A mask of where the curve is infinite, and the curve with the readings put in there."""
        curve = self.model.curve(exposure(rows.end, p), p)
        gone = jnp.isinf(curve)
        return gone, jnp.where(gone, rows.after, curve)

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        gone, true = self._seen(rows, p)
        return jnp.where(gone, -1e6, self.instrument(p).score(rows.after, true))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        (gone, true), record = self._seen(rows, p), index(Records.of(rows, True), slice(1, None))
        if record.bound is None:
            return jnp.where(gone, -5e11, self.instrument(p).log_record(record, true))
        terms = self.instrument(p).log_record(record._replace(failed=0 * record.failed), true)
        beyond = (record.bound == (self.model.sign or 1)) | (record.unsized > 0)
        return jnp.where(gone, jnp.where(beyond, 0.0, -5e11), terms)

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        terms = self.model.log_terms(rows, p)
        if not rows.any_failed:
            return terms
        # At a failure curve(t) = level, and (curve - level) / (t * slope) is t's relative error.
        end = jnp.where(rows.failed > 0, rows.end, rows.end.max() + 1e-3 * self.model.sizes["time"])
        (gone, true), (_, slope) = jax.jvp(
            lambda t: self._seen(rows.replace(end=t), p), (end,), (end,)
        )
        late = (true - rows.after) / jnp.where(
            gone | (rows.failed == 0), 1.0, jnp.abs(slope) + 1e-100
        )
        density = norm.logpdf(jnp.arcsinh(late), 0.0, AT_FAILURE) - jnp.log(end)
        return jnp.where(rows.failed > 0, jnp.where(gone, -5e11, density), terms)

    def check(self, data: Paths) -> None:
        super().check(data)
        data.table.refuse(
            data.names.get("failed", ""),
            data.failed & (not self.integrated_slots or self.batch_column is not None),
            f"under {self.model!r} units share their curve, and so would all fail at one time. Let a "
            "parameter vary by wo.PerUnit()",
        )

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        true = self.true_value(exposure(rows.end, p), p) + 0 * rows.end
        values, found = self.instrument(p).draw(true, key)
        return with_values(rows.replace(found=found), values)

    def has_forecast_grid(self, passage: bool) -> bool:
        return False

    def side_of(self, level: float, origin: float) -> int:
        return self.model.sign or 1

    def side_from(self, theta: Theta, x: Any, level: float, readings: list[np.ndarray]) -> int:
        """The direction of wear, unless a level lies behind all the readings and every likely start."""
        sign = self.model.sign or 1
        if self.model._direction_given or any(
            (sign * each <= sign * level).any() for each in readings
        ):
            return sign
        starts = np.nan_to_num(_starts(self.model, dict(theta), x), nan=-sign * np.inf)
        return sign if (sign * starts <= sign * level).any() else -sign

    @recorded
    def sized_by(self, theta: Theta) -> DegradationModel:
        model = super().sized_by(theta)
        if self.model._direction_given:
            return model
        p = Values({s.name: s.central(theta.__getitem__) for s in self.model.slots})
        p = p.changed(
            **{name: 1.0 for name, _ in self.model.input_columns} | self.model.input_numbers
        )
        values = np.asarray(self.model.curve(model.sizes["time"] * np.geomspace(1e-6, 1e6, 49), p))
        with np.errstate(invalid="ignore"):
            changes = np.nan_to_num(np.diff(values))
        return model.replace(sign=-1 if changes[np.argmax(changes != 0)] < 0 else 1)

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        # It only anchors searches: a new unit's curve starts wherever its parameters put it.
        return (1.0, 0.0) if data is None else (float(data.time[0]), float(data.value[0]))

    def steps(self, data: Paths) -> Rows:
        self.model.check_paths(data)
        x = self.model.encode(data.table)
        refuse_changes(
            self.model,
            data.table,
            lambda k: ~data.first & differ(x[k], np.roll(x[k], 1, 0)),
            "within a unit",
        )
        cells, real = rectangle(data.unit, len(data.units), self.tight_padding)
        width = 1 if data.first.all() else None
        return self.rows_at(data, cells[:, :width], real[:, :width])

    def of_unknown_sign(self) -> list[str]:
        # Where mild conditions ran longest, the pooled trend has the wrong sign, and a search that
        # starts with no effect of the conditions stays on that side.
        own = _signed_slots(self.model) if holds_own_code(self.model) else []
        related = [name for slot in self.model.slots for name in slot.relation_names()]
        return related + [slot.level for slot in own if slot.level]


@compiled
def _starts(model: PathRegression, theta: Theta, x: Any) -> Array:
    """The curve's value at time 0, for the median unit and for units 4 sds out in each effect."""
    size, soon = len(model.machinery.integrated_slots), 1e-100 * model.sizes["time"]
    scores = 4 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    return jax.vmap(lambda own: model.curve(soon, model.resolve(theta, x, own if size else None)))(
        scores
    )


def _signed_slots(model: PathRegression) -> list[Slot]:
    """The slots of either sign, if a relation or the user's own curve can give several maxima."""
    if not (model.columns or holds_own_code(model)):
        return []
    return [s for s in model.slots if type(s.parameter.range) is Range and s.fixed is None]


def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Which rows of two encoded covariates are not the same, beyond rounding."""
    return ~np.isclose(first, second, rtol=1e-12, atol=0).reshape(len(first), -1).all(axis=1)


def refuse_changes(model: PathRegression, table: Table, changed: Any, where: str) -> None:
    """Refuse a change of covariates that would alter a unit's past curve as well as its future.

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
