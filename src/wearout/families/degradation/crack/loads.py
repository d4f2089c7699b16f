"""The loads of a crack model: a stress range or a spectrum, a stress ratio, and a geometry."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.authoring import Spectrum, Table, columns
from wearout.errors import DataError
from wearout.families.degradation.crack.curve import PEAK, RANGES, RATIOS, SHARES, CrackCurve
from wearout.machinery import LOG_REST, Static, holds_spectra, not_time, rules_of, stress_ratios

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth

#: The encoded covariates that join the parameters.
NAMES = ("stress", "ratio", RANGES, RATIOS, SHARES, PEAK)


@dataclass(frozen=True)
class Block(Static):
    """A spectrum, as part of a model's structure."""

    spectrum: Spectrum


def checked(stress: Any, ratio: Any) -> tuple[Block | None, Any]:
    """What ``stress=`` gave: a spectrum, or else a column or a number."""
    block = None
    if isinstance(stress, Spectrum):
        if stress.ratios is not None and ratio is not None:
            raise TypeError("The spectrum has ratios of its own, so leave ratio= out.")
        block, stress = Block(stress), None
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
    return block, stress


def encode(model: "CrackGrowth", table: Table) -> dict[str, np.ndarray]:
    """The loads, the dimensions and the other covariates of each row."""
    named = dict(model.input_columns)
    stress = "(stress)" if "(stress)" in table else named.get("stress")
    if stress is None and model.later_stress is not None and model.later_stress in table:
        stress = model.later_stress
    elif stress is None and model.block is not None:
        stress, table = (
            "(stress)",
            table.assign({"(stress)": np.full(table.height, model.block.spectrum)}),
        )
    if stress is None or not holds_spectra(table[stress]):
        x = encode_tested(model, table)
        return x if stress is None else x | {"stress": _above_zero(table, stress, "stress range")}
    law = model.curve.law
    suited: Any = "smooth" if model.curve.is_smooth else "fine"
    if law is not None and law.jumps_at_threshold:
        suited = "steps and ratios" if law.feels_ratio else "steps"
    rule = rules_of(table, stress, True, suited)
    x = encode_tested(model, table, with_ratios=False)
    table.refuse(stress, rule.ranges[:, 0] <= 0, "the stress range must be above 0")
    ratio = _ratios(model, table, np.isnan(rule.peak))
    ratios = np.where(np.isnan(rule.ratios), ratio[:, None], rule.ratios)
    cubes = (rule.shares * rule.ranges**3).sum(1)
    size = np.where(cubes > 0, np.cbrt(cubes), rule.ranges[:, 0])
    peak = np.where(np.isnan(rule.peak), rule.ranges.max(1) / (1 - ratio), rule.peak)
    harm = rule.shares * rule.ranges**3 + 1e-300
    with np.errstate(divide="ignore"):
        shares = np.maximum(np.log(rule.shares), 2 * LOG_REST)
    block = {RANGES: np.log(rule.ranges / size[:, None]), RATIOS: ratios, SHARES: shares}
    return x | block | {"stress": size, "ratio": np.average(ratios, 1, harm), PEAK: peak / size}


def encode_tested(
    model: "CrackGrowth", table: Table, with_ratios: bool = True
) -> dict[str, np.ndarray]:
    """`encode` without the stress, which a table of growth rates does not need."""
    x = {k: v for slot in model.slots for k, v in slot.encode(table).items()}
    for name, column in model.input_columns:
        if name.startswith("geometry."):
            x[name] = _above_zero(table, column, name.removeprefix("geometry."))
    needs_ratio = model.curve.law is not None and model.curve.law.needs_ratio
    read = "(ratio)" in table or "ratio" in dict(model.input_columns)
    if with_ratios and (read or (needs_ratio and "ratio" not in model.input_numbers)):
        x["ratio"] = _ratios(model, table, np.ones(table.height, bool))
    return x


def _ratios(model: "CrackGrowth", table: Table, wanted: np.ndarray) -> np.ndarray:
    """The stress ratio of each row. Only the ``wanted`` rows must have one."""
    column = "(ratio)" if "(ratio)" in table else dict(model.input_columns).get("ratio")
    if column is not None:
        ratios = stress_ratios(table, column, np.nan)
        table.refuse(column, wanted & np.isnan(ratios), "the cell is empty")
        return np.nan_to_num(ratios)
    law = model.curve.law
    if "ratio" not in model.input_numbers and wanted.any() and law is not None and law.needs_ratio:
        raise DataError(
            f"{law!r} needs the stress ratio. Give wo.CrackGrowth ratio=, a column or a number; "
            "or give the spectrum its ratios; or in a forecast, put 'ratio' in at=."
        )
    return np.full(table.height, model.input_numbers.get("ratio", 0.0))


def dimensions(curve: CrackCurve) -> tuple[tuple[str, str], ...]:
    """The inputs of a geometry whose dimensions are columns."""
    named = () if curve.geometry is None else curve.geometry.columns
    return tuple((f"geometry.{name}", column) for name, column in named)


def _above_zero(table: Table, column: str, what: str) -> np.ndarray:
    values = columns.numbers(table, column)
    table.refuse(column, values <= 0, f"the {what} must be above 0")
    return values
