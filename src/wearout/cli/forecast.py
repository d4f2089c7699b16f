"""``wearout forecast``: the remaining life of units in service, from a saved result."""

from argparse import Namespace
from typing import Any

import numpy as np

from wearout.cli import choosing, reading
from wearout.cli.arguments import UsageError
from wearout.cli.fit import seeded
from wearout.cli.output import show, show_json
from wearout.cli.remaining import parts_in, remaining_lives
from wearout.contract import Model
from wearout.data import Events, GrowthRates, Lifetimes, Paths, columns
from wearout.data.dates import as_given
from wearout.data.table import Table
from wearout.data.writing import write_csv
from wearout.errors import DataError, suggestion, warn
from wearout.kinds import DegradationModel
from wearout.levels import Level
from wearout.report.default_forecasts import TIMED, Questions, spelled
from wearout.results import Fits
from wearout.results.description import capital
from wearout.results.estimate import Estimate
from wearout.results.summary import Summary
from wearout.storage import load

_CLOCKS = ("time", "lower", "upper")
_NO_DATES = "(date of failure)"
_COUNTED = {"failed", "count", "period_count"}
_STATUSES = ("failed", "censored")


def run(options: Namespace) -> None:
    """Print a row for each unit."""
    reading.check_outputs(
        options, [options.saved, options.file, options.history, options.model, options.detection]
    )
    result = _saved(options)
    _check(options, result.model)
    data, assumed = _units(options, result)
    known = data if result.data is None else result.data
    at = spelled(
        reading.conditions(options.at, known.table) or {}, result.model.machinery.forecast_columns
    )
    if any(isinstance(value, list) for value in at.values()):
        raise UsageError("Here --at takes one value for each column.")
    parts = None
    total: Any
    if isinstance(data, Paths):
        parts, table = parts_in(result, data, at, options)
        about, method, total = parts.about, parts.method, parts.count
        assumed += parts.assumes[options.until is not None :]
    else:
        about, table, method = remaining_lives(result, data, at, options)
        total = _total(result, data, at, options)
    total = None if total is None else {name: float(total[name]) for name in (*total, "expected")}
    warranty = getattr(data, "warranty", None) or getattr(result.data, "warranty", None)
    if total is not None and warranty:
        assumed.append(
            f"The total counts only failures within the warranty of {warranty:g}. Each row's "
            "probability goes on beyond it."
        )
    if options.report is not None:
        shape = choosing.geometry(options.geometry)
        result.report(
            options.report,
            threshold=options.threshold,
            parts=parts,
            level=options.level,
            at=at or None,
            **({} if shape is None else {"geometry": shape}),
        )
    for text in result.warnings:
        warn(f"Of the saved result: {text}")
    if options.csv is not None:
        write_csv(table, options.csv)
    if options.json:
        content = {"model": repr(result.model), "result": result.label, "quantity": about}
        content |= {"level": options.level, "method": method, "assumed": assumed, "units": table}
        content |= {} if total is None else {"fleet": total}
        show_json(content | {"warnings": options.warnings()})
        return
    facts = {
        "Model": f"{result.model!r}, {result.label}",
        "Bounds": f"{100 * options.level:g}% prediction intervals around the median, {method}",
    }
    if total is not None:
        facts[f"Failures of all within {options.within:g}"] = (
            "{estimate:g} ({lower:g} to {upper:g})".format(**total)
        )
    labels = [" ".join(str(label).split()) for label in table["unit"]]
    shown = table.drop(columns="unit").set_axis(labels)
    show(Summary(capital(about), facts, shown, {"Assumed": assumed}))


def _total(result: Any, data: Any, at: dict[str, Any], options: Namespace) -> Any:
    """With ``--within``, the number of failures among all the lives or systems."""
    counts = options.method in (None, "bootstrap", "average", "plug-in") and options.failure is None
    if options.within is None or at or not counts:
        return None
    try:
        given = None if data is result.data else data
        return result.fleet_failures(
            options.within, options.level, given=given, method=options.method
        )
    except DataError as error:
        warn(f"There is no count for the whole fleet. {error}")
        return None


def _saved(options: Namespace) -> Any:
    result = load(options.saved, choosing.one_model("--model", options.model))
    if isinstance(result, Fits):
        labels = {str(label): label for label in result.outcomes}
        if options.group not in labels:
            raise UsageError(
                f"{options.saved} holds a fit for each {result.by}: choose one with --group. "
                + suggestion(options.group or "", labels)
            )
        result = result[labels[options.group]]
    elif options.group is not None:
        raise UsageError(f"--group is for a fit with --by, and {options.saved} holds none.")
    if isinstance(result, Estimate):
        return seeded(result, options)
    for name in ("seed", "replicates", "method"):
        if getattr(options, name) is not None:
            raise UsageError(f"--{name} is for a fit, not for a posterior or assumed parameters.")
    return result


def _check(options: Namespace, model: Model) -> None:
    if not isinstance(model, TIMED):
        raise DataError(f"{model!r} says nothing of remaining life.")
    asked = {
        k: getattr(options, k)
        for k in (
            "threshold",
            "failure",
            "inspections",
            "until",
            "detection",
            "geometry",
            "usage",
            "repair_size",
        )
    }
    # Without --until, --risk asks for the next inspection alone.
    Questions(**asked, risk=None if options.until is None else options.risk).check(model)
    Level(options.level)
    if options.report is not None and not isinstance(model, DegradationModel):
        raise UsageError("Here --report is for paths. For other models use wearout fit --report.")
    if isinstance(model, DegradationModel) and options.threshold is None:
        raise UsageError("Give --threshold, the value at which a unit counts as failed.")
    if options.risk is not None and not 0 < options.risk < 1:
        raise UsageError(f"--risk is a probability, such as 0.01, not {options.risk:g}.")
    if options.within is not None and not 0 < options.within < float("inf"):
        raise UsageError(f"--within is a time above 0, not {options.within:g}.")


def _units(options: Namespace, result: Any) -> tuple[Any, list[str]]:
    """The data of the units to forecast, and what had to be assumed to read them."""
    kind, given = reading.kind_for(result.model, options), reading.keywords_of(options)
    if kind is GrowthRates:
        raise UsageError("A forecast needs the lengths of cracks, and not their growth rates.")
    if kind is Lifetimes and "entry" not in given and not getattr(result.data, "has_spells", False):
        given.pop("unit", None)  # It only labels the rows.
    if options.file is None:
        if result.data is None or isinstance(result.data, GrowthRates):
            raise UsageError(f"{options.saved} holds no units: give a file of them.")
        if given or options.wide:
            raise UsageError("The options for columns describe a file of new readings: give one.")
        return result.data, []
    table = reading.table_of(options)
    if options.unit is not None and kind is Lifetimes:
        table.resolve(options.unit)
    keywords = {} if "shipped" in given else _as_in_the_fit(result.data, table, given, options.wide)
    keywords |= given
    reading.check_keywords(kind, keywords, options, result.model)
    if "as_of" in keywords and "time" not in given and keywords.get("time") not in table:
        # A list of units in service has no dates of failure.
        keywords["time"] = _NO_DATES
        table = table.assign({_NO_DATES: np.full(table.height, None)})
    if kind is Events and not keywords.keys() & _COUNTED:
        said = "The file names no status, so every row is taken to be a failure."
        return reading.data_of(kind, table, keywords, options), [said]
    if kind is not Lifetimes or "time" not in keywords or keywords.keys() & {*_STATUSES, "since"}:
        return reading.data_of(kind, table, keywords, options), []
    if columns.bounded_times(table, keywords["time"])[1] is not None:
        return Lifetimes(table, **keywords), []
    # A list of ages is of units that still run, where a life test would mean that all failed.
    data = Lifetimes(table, **keywords, censored=[True] * table.height)
    return data, ["The file names no status, so every unit is taken to be in service."]


def _as_in_the_fit(fitted: Any, table: Table, given: dict[str, Any], wide: bool) -> dict[str, Any]:
    """The keywords of the fitted data that the options leave open and the file can use."""
    if fitted is None or isinstance(fitted, GrowthRates):
        return {}
    names, by_value = as_given(fitted.names), getattr(fitted, "fixed", None) == "value"
    if wide:
        shared = "value" if by_value else "time"
        return {} if given.keys() & {"time", "value"} else {shared: names[shared]}
    if "time" in given:
        names = {k: v for k, v in names.items() if k not in _CLOCKS}
    if given.keys() & {"lower", "upper", *_STATUSES}:
        left_out = _STATUSES if "time" in given or "lower" not in given else (*_STATUSES, "time")
        names = {k: v for k, v in names.items() if k not in left_out}
    if isinstance(fitted, Events) and given.keys() & _COUNTED:
        names = {k: v for k, v in names.items() if k not in _COUNTED}
    # Units in service have no mode of failure, and their ages say all that their entry would.
    needed, unused = {*_CLOCKS, "unit", "value"}, {"mode", "until"}
    if isinstance(fitted, Lifetimes):
        needed.remove("unit")
        unused |= set() if fitted.has_spells and names["unit"] in table else {"entry", "unit"}
    kept = {
        keyword: name
        for keyword, name in names.items()
        if keyword in needed or (name in table and keyword not in unused)
    }
    return kept | {"fixed": "value"} if by_value else kept
