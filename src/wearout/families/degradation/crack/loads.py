"""The loads of a crack model: a stress range or a spectrum, a stress ratio, and a geometry."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jax import Array

from wearout.authoring import (
    LOG_REST,
    DegradationModel,
    Spectrum,
    Static,
    Table,
    Theta,
    Values,
    as_geometry,
    columns,
    holds_spectra,
    not_time,
    rules_of,
    stress_ratios,
)
from wearout.errors import DataError
from wearout.families.degradation.crack.curve import PEAK, RANGES, RATIOS, SHARES, CrackCurve

_LOAD = ("stress", "ratio", RANGES, RATIOS, SHARES, PEAK)


@dataclass(frozen=True)
class _Block(Static):
    spectrum: Spectrum


class LoadedCrack(DegradationModel):
    """The part of `CrackGrowth` that reads loads and dimensions from tables and from ``at=``."""

    curve: CrackCurve
    #: The spectrum of all units, if ``stress=`` was one.
    block: _Block | None = None
    #: After a fit to growth rates: the column of stresses, which only forecasts and paths need.
    later_stress: str | None = None
    takes_schedules = True

    def read_loads(self, stress: Any, ratio: Any) -> None:
        """In a constructor: check ``stress=`` and ``ratio=``, and set the inputs."""
        if isinstance(stress, Spectrum):
            if stress.ratios is not None and ratio is not None:
                raise TypeError("The spectrum has ratios of its own, so leave ratio= out.")
            self.block, stress = _Block(stress), None
        elif not (stress is None or isinstance(stress, str)) and (
            np.ndim(stress) or not 0 < not_time(stress, "stress") < np.inf
        ):
            raise ValueError(
                f"stress must be a column, a number above 0 or a wo.Spectrum, not {stress!r}."
            )
        if not (ratio is None or isinstance(ratio, str)) and (
            np.ndim(ratio) or not -np.inf < not_time(ratio, "ratio") < 1
        ):
            raise ValueError(
                "ratio is the least over the greatest stress, so a column or a number below 1, "
                f"not {ratio!r}."
            )
        self.read(stress=stress, ratio=ratio)
        self.input_columns += _dimensions(self.curve)

    def with_geometry(self, geometry: Any) -> Self:
        kept = tuple(pair for pair in self.input_columns if not pair[0].startswith("geometry."))
        curve = self.curve.replace(geometry=geometry)
        return self.replace(curve=curve, input_columns=kept + _dimensions(curve))

    def checked_geometry(self, geometry: Any) -> Any:
        return as_geometry(geometry).bind()  # type: ignore[union-attr]

    @property
    def is_loaded(self) -> bool:
        """Whether the model knows the stress, and so ΔK."""
        named = {*self.input_numbers, *dict(self.input_columns)}
        return bool("stress" in named or self.block or self.later_stress)

    @property
    def forecast_columns(self) -> list[str]:
        return [*self.columns, *filter(None, [self.later_stress])]

    @property
    def replaceable(self) -> tuple[str, ...]:
        stress = "stress" in self.input_numbers or self.block is not None
        needs_ratio = self.curve.law is not None and self.curve.law.needs_ratio
        ratio = "ratio" not in dict(self.input_columns) and (
            needs_ratio or "ratio" in self.input_numbers
        )
        return ("stress",) * stress + ("ratio",) * ratio

    def implied_conditions(self, given: dict[str, Any]) -> dict[str, Any]:
        named = dict(self.input_columns)
        stress, ratio = named.get("stress", self.later_stress or "stress"), named.get("ratio")
        loads = np.array(given.get(stress, self.block and self.block.spectrum), object).ravel()
        if not all(getattr(load, "ratios", None) is not None for load in loads):
            return {}
        if (ratio or "ratio") in given:
            raise DataError(
                f"The spectrum has ratios of its own, so leave {ratio or 'ratio'!r} out of at=."
            )
        for slot in (s for s in self.slots if any(ratio in r.columns for r in s.relations)):
            raise DataError(
                f"{slot.name} depends on the column {ratio!r}, so it cannot follow the ratios within a "
                "spectrum. Write that dependence in the growth_rate of a wo.GrowthLaw."
            )
        return {} if ratio is None else {ratio: np.nan}

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        named = dict(self.input_columns)
        stress = "(stress)" if "(stress)" in table else named.get("stress")
        if stress is None and self.later_stress is not None and self.later_stress in table:
            stress = self.later_stress
        elif stress is None and self.block is not None:
            stress, table = (
                "(stress)",
                table.assign({"(stress)": np.full(table.height, self.block.spectrum)}),
            )
        if stress is None or not holds_spectra(table[stress]):
            x = self.encode_tested(table)
            return (
                x if stress is None else x | {"stress": _above_zero(table, stress, "stress range")}
            )
        law = self.curve.law
        suited: Any = "smooth" if self.curve.is_smooth else "fine"
        if law is not None and law.jumps_at_threshold:
            suited = "steps and ratios" if law.feels_ratio else "steps"
        rule = rules_of(table, stress, True, suited)
        x = self.encode_tested(table, with_ratios=False)
        table.refuse(stress, rule.ranges[:, 0] <= 0, "the stress range must be above 0")
        ratio = self._ratios(table, np.isnan(rule.peak))
        ratios = np.where(np.isnan(rule.ratios), ratio[:, None], rule.ratios)
        cubes = (rule.shares * rule.ranges**3).sum(1)
        size = np.where(cubes > 0, np.cbrt(cubes), rule.ranges[:, 0])
        peak = np.where(np.isnan(rule.peak), rule.ranges.max(1) / (1 - ratio), rule.peak)
        harm = rule.shares * rule.ranges**3 + 1e-300
        with np.errstate(divide="ignore"):
            shares = np.maximum(np.log(rule.shares), 2 * LOG_REST)
        block = {RANGES: np.log(rule.ranges / size[:, None]), RATIOS: ratios, SHARES: shares}
        return x | block | {"stress": size, "ratio": np.average(ratios, 1, harm), PEAK: peak / size}

    def encode_tested(self, table: Table, with_ratios: bool = True) -> dict[str, np.ndarray]:
        """`encode` without the stress, which a table of growth rates does not need."""
        x = {k: v for slot in self.slots for k, v in slot.encode(table).items()}
        for name, column in self.input_columns:
            if name.startswith("geometry."):
                x[name] = _above_zero(table, column, name.removeprefix("geometry."))
        needs_ratio = self.curve.law is not None and self.curve.law.needs_ratio
        read = "(ratio)" in table or "ratio" in dict(self.input_columns)
        if with_ratios and (read or (needs_ratio and "ratio" not in self.input_numbers)):
            x["ratio"] = self._ratios(table, np.ones(table.height, bool))
        return x

    def _ratios(self, table: Table, wanted: np.ndarray) -> np.ndarray:
        """The model's ratio in the rows that want one."""
        column = "(ratio)" if "(ratio)" in table else dict(self.input_columns).get("ratio")
        if column is not None:
            ratios = stress_ratios(table, column, np.nan)
            table.refuse(column, wanted & np.isnan(ratios), "the cell is empty")
            return np.nan_to_num(ratios)
        law = self.curve.law
        if (
            "ratio" not in self.input_numbers
            and wanted.any()
            and law is not None
            and law.needs_ratio
        ):
            raise DataError(
                f"{law!r} needs the stress ratio. Give wo.CrackGrowth ratio=, a column or a number; "
                "or give the spectrum its ratios; or in a forecast, put 'ratio' in at=."
            )
        return np.full(table.height, self.input_numbers.get("ratio", 0.0))

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        return super().resolve(theta, x, scores).changed(**{k: x[k] for k in _LOAD if k in x})


def _dimensions(curve: CrackCurve) -> tuple[tuple[str, str], ...]:
    named = () if curve.geometry is None else curve.geometry.columns
    return tuple((f"geometry.{name}", column) for name, column in named)


def _above_zero(table: Table, column: str, what: str) -> np.ndarray:
    values = columns.numbers(table, column)
    table.refuse(column, values <= 0, f"the {what} must be above 0")
    return values
