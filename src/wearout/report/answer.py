"""The opening of a report: the answer in a few sentences."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import Paths
from wearout.kinds import DegradationModel
from wearout.report import markup
from wearout.report.default_forecasts import FLEET, NEW_UNIT, heading
from wearout.report.markup import Html, tag
from wearout.results import Result
from wearout.results.description import ENDS, capital, figures

_TIMED = r"(?:^|quantile of |that )(?:life(?:$|,| exceeds)|time (?:to|of) )"
#: At most this many rows of one kind become sentences. The table of forecasts has the rest.
_MOST = 4
#: A forecast more than this many times the longest time in the data gets a warning.
_FAR = 3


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
        said += [_prediction(row, level) for row in part[predicted].head(_MOST).itertuples()]
        if quantile.any() and not (several and said) and predicted.sum() <= 1:
            # Quote the adverse tail: early times, but high values of a path that rises.
            rises = getattr(result.data, "direction", 0) > 0 and not _times(part).any()
            usual = part[part["quantity"].str.startswith(f"{90 if rises else 10}% quantile")]
            row = next((usual if len(usual) else part[quantile]).itertuples())
            said.append(_figure(row, percent))
        lead = tag("b", heading(condition), ". ") if condition else ""
        yield tag("p", lead, " ".join(said), class_="answer" if k == 0 and not several else None)
    if parts:
        yield tag("p", _basis(result), class_="aside")
    if parts and isinstance(result.model, DegradationModel) and not _times(found).any():
        yield tag("p", "To learn when a limit is reached, give threshold=.", class_="aside")


def _times(found: pd.DataFrame) -> pd.Series:
    """Which rows are about the time of an event, and not about the value of a path."""
    return found["quantity"].str.contains(_TIMED)


def far_beyond(result: Result, found: pd.DataFrame) -> list[str]:
    """A caution if a new unit's median time lies far beyond the longest in the data."""
    data: Any = result.data
    times = getattr(data, "time", getattr(data, "lower", None))
    timed = _times(found) & found["quantity"].str.endswith(NEW_UNIT)
    medians = found["estimate"][timed & np.isfinite(found["estimate"].astype(float))]
    if times is None or not len(medians) or medians.max() <= _FAR * (longest := np.max(times)):
        return []
    return [
        f"The data end at a time of {markup.cell(float(longest), 4)}, and the median forecast is "
        f"{markup.cell(float(medians.max()), 4)}. So far out, it rests on the form of the model."
    ]


def _plan(rows: pd.DataFrame) -> str:
    times = [markup.cell(time, 4) for time in rows["estimate"]]
    return f"Inspect at {'; '.join(times)}." if times else "No inspection is needed."


def _figure(row: Any, percent: str) -> str:
    estimate, lower, upper = figures([getattr(row, end) for end in ENDS])
    if row.kind == "prediction":
        span = f"{lower} to {upper} {row.quantity}"
        return f"There will be {span}, with {percent} probability; the median is {estimate}."
    bounds = f" ({percent} bounds: {lower} to {upper})" * bool(row.lower < row.upper)
    return f"The {row.quantity} is {estimate}{bounds}."


def _prediction(row: Any, level: float) -> str:
    estimate, lower, upper = figures([getattr(row, end) for end in ENDS])
    subject = f"For a new unit, the {row.quantity.removesuffix(NEW_UNIT)} will be"
    if upper != "infinity":
        span = f"between {lower} and {upper}, with {100 * level:g}% probability"
        return f"{subject} {span}; the median is {estimate}."
    # With the upper end open, only the lower tail is left out.
    span = "infinite" if lower == "infinity" else f"above {lower}"
    why = "never get there" if re.search(_TIMED, row.quantity) else "have run away by then"
    return (
        f"{subject} {span}, with at least {50 * (1 + level):g}% probability; the median is "
        f"{estimate}. There is no upper limit: some units may {why}."
    )


def _basis(result: Result) -> str:
    data: Any = result.data
    if data is None:
        return "From assumed parameters."
    column = next((data.names[k] for k in ("time", "lower") if k in data.names), None)
    unit = "days" if result.is_dated() else f"the unit of the column {column!r}"
    times = f" Times are in {unit}." * (column not in (None, "time", "lower") or result.is_dated())
    if isinstance(data, Paths) and data.value_name != "value":
        times += f" Values are those of the column {data.value_name!r}."
    return f"{capital(result.label)}; {repr(data).partition(': ')[2]}.{times}"
