"""The forecasts in a report, with the results side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from wearout.errors import FitError
from wearout.report import markup
from wearout.report.default_forecasts import (
    FLEET,
    TIMED,
    Questions,
    default_forecasts_of,
    heading,
)
from wearout.report.figures import figure
from wearout.report.markup import Html, tag
from wearout.results import Posterior, Result
from wearout.results.comparison import Ask, distinct_names, forecast_rows, other_level
from wearout.results.description import ENDS, as_predictive, capital
from wearout.results.disagreement import MATTERS, forecast_verdict
from wearout.results.estimate import Estimate
from wearout.results.no_failures import AtBound

_KINDS = {"confidence": "bounds", "prediction": "predictions", "plan": "plan"}


class Forecasts(NamedTuple):
    """The rows of the first result, the pictures of its plans, and the whole section."""

    rows: pd.DataFrame
    #: A warning if the results disagree by enough to matter.
    cautions: list[str]
    plans: list[Html]
    section: list[Html]


def forecasts_of(results: Sequence[Result], asked: Questions, own: Mapping[str, Ask]) -> Forecasts:
    """The forecasts of each result."""
    names, tables, missing = distinct_names(results), [], []
    plans: list[dict[str, Any]] = [{} for _ in results]
    for result, planned in zip(results, plans, strict=True):
        try:
            predict = not isinstance(result, AtBound)
            tables.append(default_forecasts_of(result, asked, predict, planned))
        except (FitError, TypeError) as error:
            tables.append(default_forecasts_of(result, asked, plans=planned))
            missing.append(f"The prediction intervals are left out. {error}")
    tables = [as_predictive(table) for table in tables]
    found = pd.concat(tables, keys=names, names=["result", None]).reset_index("result")
    named = dict(zip(names, results, strict=True))
    rows = forecast_rows(own, named, asked.level)
    more = pd.DataFrame([{"quantity": q, "result": r, **row} for (q, r), row in rows.items()])
    more = as_predictive(more)
    if len(more):
        more["quantity"] += [other_level(row, asked.level) for row in more.itertuples()]
    verdict = _verdict(named, found, more)
    cautions = [verdict] if verdict.startswith(MATTERS) else []
    section = [tag("p", verdict)] if verdict and not cautions else []
    section += _tables(results, found, more, asked.level)
    section += [tag("p", text, class_="aside") for text in missing]
    drawn = [
        figure(plan.plot, f"The risk under the plan{f', at {condition}' * bool(condition)}.")
        for condition, plan in plans[0].items()
    ]
    return Forecasts(tables[0], cautions, drawn, section)


def _verdict(results: Mapping[str, Result], found: pd.DataFrame, more: pd.DataFrame) -> str:
    found = found[found["kind"] != "plan"]
    labels = [
        row.quantity + f" (at {row.condition})" * (row.condition not in ("", FLEET))
        for row in found.itertuples()
    ]
    every = [part for part in (found.assign(quantity=labels), more) if len(part)]
    if len(results) == 1 or not every:
        return ""
    return forecast_verdict(results, pd.concat(every).groupby(["quantity", "result"]).first())


def _tables(
    results: Sequence[Result], found: pd.DataFrame, more: pd.DataFrame, level: float
) -> Iterator[Html]:
    first, several, percent = results[0], len(results) > 1, f"{100 * level:g}%"
    for condition, part in found.groupby("condition", sort=False):
        caption = heading(condition) or "For a new unit" * (FLEET in set(found["condition"]))
        yield markup.table(_side_by_side(part, several), "", caption)
    if len(more):
        yield markup.table(_side_by_side(more, several), "", "Also asked")
    elif not len(found) and first.model.columns and first.data is None:
        yield tag("p", "The forecasts depend on covariates, and none were given.", class_="aside")
    estimated = any(isinstance(result, Estimate | Posterior) for result in results)
    if isinstance(first.model, TIMED) and len(found) and estimated:
        yield tag(
            "p",
            "A 10% quantile is the value below which 10% of all units fall, and its "
            f"{percent} bounds say how well the data fix it. A row for one new unit is a prediction: "
            f"that unit falls between the bounds with probability {percent}, and the estimate is "
            "its median.",
            class_="aside",
        )
    if estimated and ("predictive" in found or "predictive" in more):
        said = "Each probability is the predictive one: its mean over the plausible parameters."
        yield tag("p", said, class_="aside")
    for name, part in found.groupby("result", sort=False):
        methods = dict(zip(part["kind"].map(_KINDS), part["method"], strict=True))
        said = "; ".join(f"{kind}: {method}" for kind, method in methods.items())
        yield tag("p", f"Methods for {name}. " * several, f"{capital(said)}.", class_="aside")


def _side_by_side(found: pd.DataFrame, several: bool) -> pd.DataFrame:
    if not several:
        return found.set_index("quantity")[ENDS]
    cells: dict[str, dict[str, str]] = {}
    for row in found.itertuples():
        ends = (getattr(row, end) for end in ENDS)
        cells.setdefault(row.quantity, {})[row.result] = markup.bounded(*ends)
    return pd.DataFrame.from_dict(cells, "index").reindex(list(cells)).fillna("")
