"""``wearout fit``: from a file to estimates, forecasts, a saved result and a report."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from wearout.checks import influence, rank
from wearout.checks.ranking import Ranking
from wearout.cli import choosing, reading
from wearout.cli.arguments import UsageError
from wearout.cli.messages import for_the_shell
from wearout.cli.output import show, show_json
from wearout.contract import Model
from wearout.contract.questions import Conditions
from wearout.data import Points
from wearout.data.writing import write_csv
from wearout.errors import FitError
from wearout.inference.bounds.bootstrap import checked_replicates
from wearout.levels import Level
from wearout.report.default_forecasts import (
    FLEET,
    QUANTILES,
    Questions,
    default_forecasts_of,
    fleet_parts,
    spelled,
)
from wearout.report.groups import group_forecasts
from wearout.results import Fit, Fits, Posterior, fit, sample
from wearout.results.description import ENDS, as_predictive
from wearout.results.estimate import Estimate
from wearout.results.summary import Summary

_SAMPLING = ("sampler", "backend", "draws", "chains", "warmup", "target_accept")


def run(options: Namespace) -> None:
    """Fit, print, and write the files that were asked for."""
    models = choosing.models(options.model, options.stress or ())
    _check(options, models)
    kind, keywords = reading.kind_for(models[0], options), reading.keywords_of(options)
    for model in models:
        if reading.kind_for(model, options) is not kind:
            raise UsageError(f"{models[0]!r} and {model!r} read different kinds of data.")
    reading.check_keywords(kind, keywords, options, models[0])
    if held := choosing.numbers("--fix", options.fix):
        models = [model.fix(held) for model in models]
    data = reading.data_of(kind, reading.table_of(options), keywords, options)
    asked = Questions(
        reading.conditions(options.at, data.table),
        options.quantiles or QUANTILES,
        options.times or (),
        options.threshold,
        options.failure,
        Level(options.level).level,
        options.method,
        options.costs,
        options.inspections,
        options.risk,
        options.until,
        choosing.detection(options.detection),
        choosing.geometry(options.geometry),
        options.begin and tuple(options.begin),
        options.within,
        options.periods,
        reading.usage(options.usage),
        options.repair_size,
    )
    asked.check(models[0])
    if (
        asked.at is not None
        and len(models) == 1
        and "start" not in asked.at
        and kind is not Points
        and not options.geometry
    ):
        bound = models[0].bind(data)
        Conditions(bound, spelled(asked.at, bound.machinery.forecast_columns))

    ranking = rank(models, data) if len(models) > 1 else None
    result = _result(options, models[0], data, ranking)
    if options.save is not None:
        # At once, so that a forecast which fails does not cost the fit.
        result.save(options.save)
    parts = None
    if isinstance(result, Fits):
        summary, forecasts = _of_groups(result), group_forecasts(result, asked)
    else:
        summary = result.summary(asked.level, method=options.method)
        if (
            options.report
            or options.within
            or options.usage
            or (options.risk and not options.until)
        ):
            parts = fleet_parts(result, asked)
        if isinstance(result, Estimate) and asked.method is None:
            asked = replace(asked, method=result.uncertainty.method_of_a_report)
        counted = parts is not None and parts.count is not None
        asked = replace(asked, within=None) if counted else asked
        forecasts = default_forecasts_of(result, asked)
    drivers = influence(result) if options.influence else None
    if not options.json:
        blocks = _forecast_blocks(forecasts, options)
        show(
            _for_the_shell(parts.summary()) if parts else "",
            ranking or "",
            _for_the_shell(summary),
            *blocks,
            drivers or "",
        )
    if options.csv is not None:
        write_csv(forecasts.assign(level=asked.level), options.csv)
    if options.report is not None:
        title = options.title or (Path(options.file).name if options.file != "-" else None)
        notes = [text for text in options.warnings() if text not in _warnings_of(result)]
        more = {"title": title, "notes": notes, "ranking": ranking, "parts": parts or False}
        result.report(options.report, **more, **vars(asked))
    if options.save and isinstance(result, Estimate) and "replicates" in vars(result.uncertainty):
        result.save(options.save)  # Now with its bootstrap, which forecasts need not repeat.
    if options.json:
        more = {} if drivers is None else {"influence": drivers.table.reset_index()}
        more |= {} if parts is None else {"parts": parts.table.reset_index()}
        if parts and parts.count is not None:
            more["fleet"] = {name: float(parts.count[name]) for name in (*ENDS, "expected")}
        show_json(_as_json(options, result, data, summary, forecasts, ranking) | more)


def _check(options: Namespace, models: list[Model]) -> None:
    for name in (*_SAMPLING, "prior"):
        if getattr(options, name) is not None and not options.bayes:
            raise UsageError(f"{reading.flag(name)} goes with --bayes.")
    for name in ("by", "method", "replicates", "start"):
        if getattr(options, name) is not None and options.bayes:
            raise UsageError(f"--{name} is for maximum likelihood, and does not go with --bayes.")
    for name in ("by", "start"):
        if getattr(options, name) is not None and len(models) > 1:
            raise UsageError(f"--{name} takes one model, not a list.")
    if options.estimator == "distance" and (options.bayes or options.by or len(models) > 1):
        raise UsageError("--estimator distance takes one model, and neither --bayes nor --by.")
    if options.influence and (options.bayes or options.by or options.estimator == "distance"):
        raise UsageError("--influence is for one fit by maximum likelihood.")
    if options.replicates is not None:  # Before the fit, which may be slow.
        checked_replicates(options.replicates)
    if options.title is not None and options.report is None:
        raise UsageError("--title goes with --report.")
    reading.check_outputs(
        options, [options.file, options.history, options.detection, *options.model]
    )


def _result(options: Namespace, model: Model, data: Any, ranking: Ranking | None) -> Any:
    if options.bayes:
        given = {name: getattr(options, name) for name in _SAMPLING}
        settings = {name: value for name, value in given.items() if value is not None}
        settings["method"] = settings.pop("sampler", None)
        best = model if ranking is None else ranking.best.model
        return sample(best, data, choosing.priors(options.prior), seed=options.seed, **settings)
    if ranking is not None:
        return seeded(ranking.best, options)
    start = choosing.numbers("--start", options.start) or None
    if options.estimator == "distance":
        return seeded(fit(model, data, method="distance", start=start), options)
    if options.by is None:
        return seeded(fit(model, data, start=start), options)
    fits = fit(model, data, by=options.by, start=start)
    if not fits:
        label, error = next(iter(fits.errors.items()))
        raise FitError(f"No group could be fitted. For {options.by} {label}: {error}")
    outcomes = fits.outcomes | {label: seeded(each, options) for label, each in fits.items()}
    return Fits(model, options.by, outcomes)


def seeded(result: Estimate, options: Namespace) -> Any:
    """The fit, with the ``--seed`` of its simulations and the bootstrap of ``--replicates``."""
    seed = result.uncertainty.seed if options.seed is None else options.seed
    if options.replicates is not None:
        return result.with_bootstrap(options.replicates, seed=seed)
    return result if options.seed is None else result._with(result.uncertainty.changed(seed=seed))


def _warnings_of(result: Any) -> list[str]:
    return [for_the_shell(text) for text in getattr(result, "warnings", ())]


def _of_groups(fits: Fits) -> Summary:
    """Every group, where the summary in Python shows the first few."""
    table, short = fits.table, fits.summary()
    notes = [f"{label}: {text}" for label, text in table["message"].items() if text]
    counts = {"Groups": short.facts["Groups"].partition(" (")[0]}
    return Summary(short.title, counts, table.drop(columns="message"), {"Notes": notes})


def _for_the_shell(summary: Summary) -> Summary:
    sections = {k: list(map(for_the_shell, items)) for k, items in summary.sections.items()}
    return replace(summary, sections=sections)


def _forecast_blocks(forecasts: pd.DataFrame, options: Namespace) -> list[Summary]:
    blocks = []
    for condition, part in forecasts.groupby("condition", sort=False):
        labels = part["quantity"]
        if options.by is not None:
            labels = f"{options.by} " + part["group"].map(str) + ": " + labels
        title = f"Forecasts at {condition}" if condition else "Forecasts"
        title = "Failures in the fleet" if condition == FLEET else title
        method = part["method"].iloc[0].replace("wald", "Wald")
        kind = " prediction intervals around the median" * (condition == FLEET)
        facts = {"Bounds": f"{100 * options.level:g}%{kind}, {method}"}
        if "predictive" in part and part["predictive"].notna().any():
            facts["Probabilities"] = "predictive: the mean over the plausible parameters"
        if (planned := part["kind"] == "plan").any():
            facts["Plan"] = f"parameters: {part['method'][planned].iloc[0]}"
        blocks.append(Summary(title, facts, as_predictive(part)[ENDS].set_axis(labels)))
    return blocks


def _as_json(
    options: Namespace,
    result: Any,
    data: Any,
    summary: Summary,
    forecasts: pd.DataFrame,
    ranking: Ranking | None,
) -> dict[str, Any]:
    grouped = isinstance(result, Fits)
    found: dict[str, Any] = {
        "model": repr(result.model),
        "result": result.label,
        "data": data.tally(),
        "level": options.level,
    }
    if ranking is not None:
        errors = [str(ranking.errors.get(name, "")) or None for name in ranking.table.index]
        found["ranking"] = ranking.table.assign(error=errors).reset_index(names="model")
    if grouped:
        found["groups"] = [
            {"group": label, **row}
            for label, row in zip(result.outcomes, result.table.to_dict("records"), strict=True)
        ]
    else:
        table = summary.table.rename(columns={"std. error": "standard_error"})
        found |= {"parameters": table.to_dict("index"), "bounds": summary.facts.get("Bounds")}
    if isinstance(result, Fit):
        found |= {name: getattr(result, name) for name in ("log_likelihood", "aic", "bic")}
    if isinstance(result, Posterior):
        found |= {name: getattr(result, name) for name in ("seed", "divergences", "priors")}
    said = dict.fromkeys([*options.warnings(), *_warnings_of(result)])
    return found | {"forecasts": forecasts, "warnings": list(said)}
