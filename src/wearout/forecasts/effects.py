"""Each unit's own value of the parameters that vary between units."""

from typing import Any

import numpy as np
import xarray as xr

from wearout.contract import Model
from wearout.contract.batches import Mates, batch_codes
from wearout.contract.effect_laws import EffectCase
from wearout.contract.questions import Conditions, Question
from wearout.contract.tiers import RowsByPiece
from wearout.data import Lifetimes, columns
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.forecasts.forecast import Forecast
from wearout.forecasts.law_checks import with_law_checks
from wearout.inference.bounds.uncertainty import Uncertainty


def unit_effects(source: Uncertainty, fitted: Any, given: Any, at: Any, level: float) -> xr.Dataset:
    """What `Result.unit_effects` returns."""
    model, data = source.model, fitted if given is None else given
    names = model.machinery.effect_slots
    if not names or data is None:
        raise ValueError("Unit effects need a parameter that is PerUnit, and some data.")
    if not issubclass(type(data), (model.data_type, *model.machinery.other_data_types)):
        raise TypeError(f"given= takes wo.{model.data_type.__name__}, not {type(data).__name__}.")
    rows, (labels, codes, members) = (
        RowsByPiece(model, data, model.machinery.pointwise_rows),
        _groups(model, data),
    )
    mates = None if isinstance(data, Lifetimes) else Mates(model, fitted, given)
    conditions = Conditions(model, at, _own_conditions(model, data, codes), model.columns)
    if conditions.count > 1:
        raise DataError("at= takes one value for each column here.")

    def case(which: int, k: int) -> EffectCase:
        unit = members[which]
        others = () if mates is None else mates.of(data.units[unit])
        return EffectCase(history=rows[unit], mates=others, x=conditions.x(0, which), name=names[k])

    question = Question("unit effect", case, {"unit": labels, "parameter": names}, is_time=False)
    found = Forecast(source.plausible(), with_law_checks(source, question)).interval(level)
    read = [c for name in names for r in model.slot(name).relations for c in r.columns]
    return found.assign_coords(
        {
            f"at {column}" if column in found.variables else column: (
                "unit",
                conditions.table[column],
            )
            for column in read
            if column in conditions.table
        }
    )


def _groups(model: Model, data: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units or batches with effects: labels, each data row's group, and an index into `Rows`."""
    if isinstance(data, Lifetimes):
        labels, codes = columns.labels(data.table, model.machinery.batch_column)  # type: ignore[arg-type]
        return labels, codes, np.arange(len(labels))
    if (
        model.machinery.batch_column is None
        or model.machinery.integrated_slots != model.machinery.effect_slots
    ):
        return data.units, data.unit, np.arange(len(data.units))
    labels, codes = batch_codes(data.table, data.unit, model.machinery.batch_column)
    return labels, codes[data.unit], np.unique(codes, return_index=True)[1]


def _own_conditions(model: Model, data: Any, codes: np.ndarray) -> Table:
    """The covariates at which to report the effect of each group.

    They are the group's own, and for a path or a system its latest. If a column varies within some
    group, all groups get the median of that column.
    """
    last = len(codes) - 1 - np.unique(codes[::-1], return_index=True)[1]
    table = data.table.take(last)
    for column in model.columns:
        values, which = columns.labels(data.table, column)
        timed = not isinstance(data, Lifetimes) and hasattr(data, "time")
        rows = data.last if timed else np.ones(len(codes), bool)
        if (which != which[last][codes])[rows].any():
            running = np.cumsum(
                np.bincount(which[rows], getattr(data, "count", np.ones(len(codes)))[rows])
            )
            middle = values[np.argmax(running >= running[-1] / 2)]
            table = table.assign({table.resolve(column): np.full(len(last), middle, values.dtype)})
    return table
