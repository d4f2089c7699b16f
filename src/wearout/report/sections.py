"""The sections of a report. Each yields its pieces in order."""

import datetime
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import metadata
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from wearout import __version__
from wearout.checks import goodness_of_fit
from wearout.data import GrowthRates, Points
from wearout.errors import FitError
from wearout.inference.bounds.bootstrap import default_replicates
from wearout.initiation import uniformity
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.report import markup
from wearout.report.default_forecasts import (
    ENDS,
    TIMED,
    Questions,
    conditions,
    default_forecasts_of,
)
from wearout.report.figures import draw_traces, figure
from wearout.report.markup import Html, tag
from wearout.results import Fit, Forecast, Posterior, Result, compare
from wearout.results.comparison import Ask, distinct_names, table_rows
from wearout.results.estimate import Estimate
from wearout.results.no_failures import AtBound
from wearout.results.summary import Summary

_MOST_ROWS, _ROWS_IN_A_BLOCK = 400, 28
_MOST_TO_SIMULATE = 2000
_KINDS = {"confidence": "bounds", "prediction": "predictions", "plan": "plan"}


def attempt(what: str, make: Callable[[], Html]) -> Html:
    """An extra that some data or models do not allow. The page then says why it is missing."""
    try:
        return make()
    except (FitError, ValueError, TypeError, NotImplementedError) as error:
        return tag("p", f"{what} is left out. {error}", class_="aside")


def summary_of(summary: Summary, corner: str = "", skip: Sequence[str] = ()) -> Iterator[Html]:
    """A summary's facts, table and notes."""
    yield markup.facts({k: text for k, text in summary.facts.items() if k not in ("Data", *skip)})
    yield markup.table(summary.table.rename(columns={"about": ""}), corner)
    for heading, items in summary.sections.items():
        if items and heading not in skip:
            yield markup.bullets(items)


def data_in_brief(data: Any, columns: Sequence[str]) -> Iterator[Html]:
    """How much data there is, and which column was read as what."""
    amounts = repr(data).partition(": ")[2]
    roles = [f"{name} ({keyword})" for keyword, name in data.names.items()]
    roles += [f"{name} (covariate)" for name in columns if name not in data.names.values()]
    yield markup.facts({"Amount": f"{amounts}, in {len(data):,} rows", "Columns": ", ".join(roles)})


def data_in_full(data: Any, columns: Sequence[str], most: int = _MOST_ROWS) -> Iterator[Html]:
    """The columns in use, in blocks that stand side by side."""
    table = data.table
    used = {table.resolve(name) for name in (*data.names.values(), *columns) if name in table}
    rows = np.argsort(table.origin, kind="stable")[:most]
    frame = pd.DataFrame({k: table[k][rows] for k in table if k in used}, table.origin[rows])
    if len(data) > most:
        yield tag("p", f"The first {most} of {len(data):,} rows.")
    side_by_side = max(1, 12 // (len(used) + 1))
    height = min(_ROWS_IN_A_BLOCK, max(10, -(-len(frame) // side_by_side)))
    blocks = [
        markup.table(frame.iloc[start : start + height], table.row_word, digits=9)
        for start in range(0, len(frame), height)
    ]
    yield tag("div", *blocks, class_="blocks")


def estimates(results: Sequence[Result], asked: Questions) -> Iterator[Html]:
    """The parameters of each result, then side by side."""
    for name, result in zip(distinct_names(results), results, strict=True):
        usual = result.uncertainty.bound_methods[0]
        method = (asked.method or usual) if isinstance(result, Estimate) else None
        summary = result.summary(asked.level, method=method)
        if len(results) > 1:
            yield tag("h3", _capital(name))
        yield from summary_of(summary, "parameter", skip=("Priors", "Warnings", "Notes"))
    if len(results) > 1:
        both = compare(*results, forecasts={}, level=asked.level, method=asked.method)
        yield tag("h3", "Side by side")
        yield markup.table(both.summary().table, "parameter")
        yield markup.bullets(both.notes)
        caption = "Each parameter under each result, with its interval beneath."
        yield attempt("The picture", lambda: figure(both.plot, caption))


def forecasts(
    results: Sequence[Result], asked: Questions, own: Mapping[str, Ask]
) -> Iterator[Html]:
    """A table for each condition, with the results side by side."""
    names, level = distinct_names(results), f"{100 * asked.level:g}%"
    tables, missing = [], []
    plans: list[dict[str, Any]] = [{} for _ in results]
    for result, planned in zip(results, plans, strict=True):
        try:
            tables.append(
                default_forecasts_of(result, asked, not isinstance(result, AtBound), planned)
            )
        except (FitError, TypeError) as error:
            tables.append(default_forecasts_of(result, asked, plans=planned))
            missing.append(f"The prediction intervals are left out. {error}")
    found = pd.concat(tables, keys=names, names=["result", None]).reset_index("result")
    if (
        isinstance(results[0].model, TIMED)
        and len(found)
        and any(isinstance(result, Estimate | Posterior) for result in results)
    ):
        yield tag(
            "p",
            "A 10% quantile is the value below which 10% of all units fall, and its "
            f"{level} bounds say how well the data fix it. A row for one new unit is a prediction: "
            f"that unit falls between the bounds with probability {level}, and the estimate is "
            "its median.",
        )
    several = len(results) > 1
    for condition, part in found.groupby("condition", sort=False):
        yield markup.table(_side_by_side(part, several), "", condition and f"At {condition}")
    for name, part in found.groupby("result", sort=False):
        methods = dict(zip(part["kind"].map(_KINDS), part["method"], strict=True))
        said = "; ".join(f"{kind}: {method}" for kind, method in methods.items())
        yield tag("p", f"Methods for {name}. " * several, f"{_capital(said)}.", class_="aside")
    yield from (tag("p", text, class_="aside") for text in missing)
    for condition, plan in plans[0].items():
        where = f", at {condition}" * bool(condition)
        yield figure(plan.plot, f"The risk under the plan, by {names[0]}{where}.")
    if own:
        rows: dict[tuple[str, str], Any] = {}
        for (label, ask), (name, result) in product(own.items(), zip(names, results, strict=True)):
            answer = ask(result)
            answer = answer.interval(asked.level) if isinstance(answer, Forecast) else answer
            rows |= table_rows(label, name, answer)
        table = pd.DataFrame.from_dict(rows, "index").reset_index(names=["quantity", "result"])
        yield markup.table(_side_by_side(table, several), "", "Also asked")
    elif not len(found) and results[0].model.columns and results[0].data is None:
        yield tag("p", "The forecasts depend on covariates, and none were given.", class_="aside")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _side_by_side(found: pd.DataFrame, several: bool) -> pd.DataFrame:
    if not several:
        return found.set_index("quantity")[ENDS]
    cells: dict[str, dict[str, str]] = {}
    for row in found.itertuples():
        estimate, lower, upper = (markup.cell(getattr(row, end), 4) for end in ENDS)
        cells.setdefault(row.quantity, {})[row.result] = (
            estimate if np.isnan(row.lower) else f"{estimate}  ({lower} to {upper})"
        )
    return pd.DataFrame.from_dict(cells, "index").reindex(list(cells)).fillna("")


def pictures(result: Result, asked: Questions) -> Iterator[Html]:
    """The model over its data."""
    model, data = result.model, result.data
    if isinstance(model, LifeModel):
        at = {} if data is not None or not model.columns else {"at": asked.at}
        if at and asked.at is None:
            return
        caption = "The model over the data. If it holds, the points follow the lines."
        drawings = {caption if data is not None else "The model.": lambda: result.plot(**at)}
        if data is not None and len(model.columns) == 1 and len(conditions(result, None)) > 1:
            drawings["Life against stress."] = lambda: result.plot(kind="stress")
        elif not model.columns:
            drawings["The fraction that survives."] = lambda: result.plot(kind="survival")
    elif data is None:
        return
    elif isinstance(data, GrowthRates):
        drawings = {"The growth rates, and the fitted law.": lambda: result.plot(level=asked.level)}
    elif isinstance(model, DegradationModel):
        limit = asked.threshold if asked.geometry is None and asked.threshold != np.inf else None
        drawings = {
            "The measured paths, and where the model expects a new unit.": lambda: result.plot(
                threshold=limit, level=asked.level
            )
        }
        if getattr(model, "is_loaded", False):
            drawings["The growth rates, and the fitted law."] = lambda: result.plot(kind="rate")
    elif isinstance(model, IntensityModel):
        drawings = {"The events seen, against those that the model expects.": result.plot}
    else:
        drawings = {"The model over the data.": result.plot}
    for caption, draw in drawings.items():
        yield attempt("A picture", lambda: figure(draw, caption))  # noqa: B023


def diagnostics(results: Sequence[Result], said: list[str]) -> Iterator[Html]:
    """Whether the computation can be trusted, and whether the model fits. Doubts join ``said``."""
    for result in results:
        if isinstance(result, Posterior):
            yield from _of_sampler(result)
        elif isinstance(result, Fit):
            yield tag(
                "p",
                "The maximum of the likelihood was verified: it curves down in every direction, "
                "and a further step would gain less than 1e-7.",
            )
    first = results[0]
    fit = next((result for result in results if isinstance(result, Fit)), None)
    if fit is not None and _quick_to_simulate(fit):
        yield tag("h3", "Goodness of fit")
        yield tag("p", "A p-value below 0.05 speaks against the model.")
        yield attempt("The test", lambda: _goodness(fit, said))
    if isinstance(first.data, Points):
        yield tag("h3", "Are the points uniform?")
        yield attempt("The test", lambda: markup.join(summary_of(uniformity(first.data), "unit")))
    if first.data is not None and isinstance(first.model, TIMED):
        caption = "Residuals: what the model leaves unexplained."
        yield attempt("A picture", lambda: figure(lambda: first.plot(kind="residuals"), caption))


def _goodness(fit: Fit, said: list[str]) -> Html:
    found = goodness_of_fit(fit, 199)
    # One test named in advance, since the least of three p-values would reject too often.
    if (p_value := found.table["p_value"]["Anderson-Darling"]) < 0.05:
        said.append(
            f"The data speak against this model: the Anderson-Darling test gives p = {p_value:.3g}."
        )
    return markup.join(summary_of(found, "test"))


def _quick_to_simulate(fit: Fit) -> bool:
    return (
        isinstance(fit.model, LifeModel)
        and not fit.model.effect_slots
        and fit.data.tally()["units"] <= _MOST_TO_SIMULATE
        and default_replicates(fit.optimum) >= 1000
    )


def _of_sampler(posterior: Posterior) -> Iterator[Html]:
    found = posterior.diagnostics
    least = min(found.ess_bulk.min(), found.ess_tail.min())
    yield markup.facts(
        {
            "Largest R-hat": f"{found.r_hat.max():.3f} (should be below 1.01)",
            "Fewest effective draws": f"{least:,.0f} (should be 400 or more)",
            "Divergences": f"{posterior.divergences} (should be none)",
        }
    )
    caption = "The draws of each chain. The chains should overlap, and show no drift."
    yield figure(lambda: draw_traces(posterior), caption)


def priors(results: Sequence[Result]) -> Iterator[Html]:
    """Each prior, and how much the answer owes to them."""
    for result in results:
        if isinstance(result, Posterior) and not result.is_imported:
            yield markup.facts(result.priors)
            table = result.prior_sensitivity().round(3) + 0.0
            table["influential"] = np.where(table["influential"], "yes", "no")
            yield tag(
                "p",
                "If the priors counted twice, each posterior mean would shift by this many "
                "standard deviations, and each spread would narrow by this share.",
            )
            yield markup.table(table, "parameter")


def provenance(results: Sequence[Result]) -> Iterator[Html]:
    """What is needed to repeat the work."""
    found = {"Written": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")}
    packages = ["jax", "numpy", "scipy", "pandas", "matplotlib"]
    for result in results:
        if isinstance(result, Posterior):
            found["Seed of the sampler"] = "your own" if result.is_imported else str(result.seed)
            packages.append(result.backend)
        elif isinstance(result, Estimate):
            source = result.uncertainty
            run = vars(source).get("replicates")
            used = "not run" if run is None else f"{len(run.found):,} replicates"
            lost = f", {run.failed} with no maximum" if run is not None and run.failed else ""
            found["Seed of the bootstrap"] = f"{source.seed} ({used}{lost})"
    versions = [f"{name} {metadata.version(name)}" for name in dict.fromkeys(packages)]
    found["Versions"] = ", ".join(
        [f"wearout {__version__}", f"Python {platform.python_version()}", *versions]
    )
    yield markup.facts(found)
