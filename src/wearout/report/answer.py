"""The opening of a report: the answer in a few sentences."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wearout.report import markup
from wearout.report.default_forecasts import FLEET, NEW_UNIT
from wearout.report.markup import Html, tag
from wearout.results import Result
from wearout.results.description import ENDS, capital, figures

#: Beyond so many rows of one kind, the table of forecasts says it better.
_MOST = 4


def in_sentences(result: Result, found: pd.DataFrame, level: float) -> Iterator[Html]:
    """What was asked for, and then where a new unit will fall. ``found`` is this result's forecasts."""
    percent, parts = f"{100 * level:g}%", list(found.groupby("condition", sort=False))
    several = sum(condition != FLEET for condition, _ in parts) > 1
    for k, (condition, part) in enumerate(parts):
        quantile = part["quantity"].str.contains("% quantile of ")
        predicted = part["quantity"].str.endswith(NEW_UNIT)
        inspection = part["quantity"].str.startswith("planned inspection")
        said = [_plan(part[inspection])] if (part["kind"] == "plan").any() else []
        asked = part[~(quantile | predicted | inspection)]
        said += [_figure(row, percent) for row in asked.head(_MOST).itertuples()]
        said += [_prediction(row, percent) for row in part[predicted].head(_MOST).itertuples()]
        if quantile.any() and not (several and said) and predicted.sum() <= 1:
            usual = part[part["quantity"].str.startswith("10% quantile")]
            row = next((usual if len(usual) else part[quantile]).itertuples())
            said.append(_figure(row, percent))
        where = "In the fleet" if condition == FLEET else condition and f"At {condition}"
        lead = tag("b", where, ". ") if where else ""
        yield tag("p", lead, " ".join(said), class_="answer" if k == 0 and not several else None)
    if parts:
        yield tag("p", _basis(result), class_="aside")


def _plan(rows: pd.DataFrame) -> str:
    times = [markup.cell(time, 4) for time in rows["estimate"]]
    return f"Inspect at {'; '.join(times)}." if times else "No inspection is needed."


def _figure(row: Any, percent: str) -> str:
    estimate, lower, upper = figures([getattr(row, end) for end in ENDS])
    if row.kind == "prediction":
        return f"Expect {estimate} {row.quantity} ({percent} interval: {lower} to {upper})."
    bounds = f" ({percent} bounds: {lower} to {upper})" * bool(row.lower < row.upper)
    return f"The {row.quantity} is {estimate}{bounds}."


def _prediction(row: Any, percent: str) -> str:
    estimate, lower, upper = figures([getattr(row, end) for end in ENDS])
    span = f"above {lower}" if upper == "infinity" else f"between {lower} and {upper}"
    span = "infinite" if lower == "infinity" else span
    return (
        f"For a new unit, the {row.quantity.removesuffix(NEW_UNIT)} will be {span}, with {percent} "
        f"probability; the median is {estimate}."
    )


def _basis(result: Result) -> str:
    data: Any = result.data
    if data is None:
        return "From assumed parameters."
    column = next((data.names[k] for k in ("time", "lower") if k in data.names), None)
    unit = "days" if result.is_dated() else f"the unit of the column {column!r}"
    times = f" Times are in {unit}." * (column not in (None, "time", "lower") or result.is_dated())
    return f"{capital(result.label)}; {repr(data).partition(': ')[2]}.{times}"
