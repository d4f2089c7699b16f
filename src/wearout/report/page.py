"""Put the sections of a report together, and write the page."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any, Literal

from wearout.checks.ranking import Ranking
from wearout.contract.rows import same_observations
from wearout.data.writing import destination, replacing
from wearout.errors import FitError, WearoutWarning, collecting, warn
from wearout.levels import Level
from wearout.progress import waiting
from wearout.report import groups, markup, sections
from wearout.report.answer import far_beyond, in_sentences
from wearout.report.checks import diagnostics
from wearout.report.default_forecasts import QUANTILES, Questions, extrapolations, fleet_parts
from wearout.report.forecasts import forecasts_of
from wearout.report.markup import Html, tag
from wearout.report.parameters import parameters
from wearout.report.parts import parts_section
from wearout.report.pictures import pictures
from wearout.report.words import in_words
from wearout.results import Fits, Posterior, Result
from wearout.results.comparison import Ask, method_for
from wearout.results.description import capital
from wearout.results.estimate import Estimate
from wearout.results.fitting import fit_once_more
from wearout.results.parts import Parts

Sections = dict[str, list[Html]]

# The policy lets the page load nothing and run nothing, whatever it may hold.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
{title}
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""


def write_report(
    result: Result | Fits,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    beside: Result | Literal[False] | None = None,
    at: Mapping[str, Any] | None = None,
    quantiles: Sequence[float] = QUANTILES,
    times: Sequence[float] = (),
    threshold: float | None = None,
    failure: int | None = None,
    forecasts: Mapping[str, Ask] | None = None,
    level: float = 0.95,
    method: str | None = None,
    notes: Iterable[str] = (),
    ranking: Ranking | None = None,
    costs: Sequence[float] | None = None,
    inspections: Sequence[float] | None = None,
    risk: float | None = None,
    until: Any = None,
    detection: Any = None,
    geometry: Any = None,
    start: tuple[Any, float] | None = None,
    within: Any = None,
    periods: int | None = None,
    usage: Any = None,
    repair_size: float | None = None,
    parts: Parts | bool = True,
) -> None:
    """What `Result.report` does. If it fails, any old file is left whole."""
    destination(path)
    if not (beside is None or beside is False or isinstance(beside, Result)):
        raise TypeError(f"beside= takes another result, not {type(beside).__name__}.")
    if isinstance(result, Fits) and (beside or forecasts):
        raise TypeError("beside= and forecasts= are for one result: use fits[label].report(...).")
    usual = at, quantiles, times, threshold, failure, Level(level).level, method
    decided = costs, inspections, risk, until, detection
    asked = Questions(*usual, *decided, geometry, start, within, periods, usage, repair_size)
    said = [notes] if isinstance(notes, str) else list(notes)
    with collecting() as raised, waiting("report"):
        if isinstance(result, Fits):
            model, how = result.model, f"{result.label} for each {result.by}"
            body = _of_groups(result, asked, said, raised)
        else:
            results = _with_companion(result, beside, said)
            quick = [
                each.uncertainty.method_of_a_report
                for each in results
                if isinstance(each, Estimate)
            ]
            method = method or (quick[0] if quick and all(quick) else None)
            asked = replace(asked, method=method_for(results, method, Estimate))
            model, how = result.model, " and ".join(each.label for each in results)
            fleet = fleet_parts(result, asked) if parts is True else parts or None
            if fleet and fleet.count is not None and parts is True:
                asked = replace(asked, within=None)
            body = _of_results(results, asked, forecasts or {}, ranking, said, raised, fleet)
    name = type(model).__name__
    with replacing(path) as draft:
        page = _page(title or f"{name} analysis", f"{name}: {how}", body)
        draft.write_bytes(page.encode())
    for text, kind in raised.items():
        warn(text, kind)


def _with_companion(result: Result, beside: Any, said: list[str]) -> list[Result]:
    if beside is None and isinstance(result, Posterior):
        try:
            beside = fit_once_more(result.model, result.data)
        except FitError as error:
            said.append(f"There is no maximum-likelihood fit to show beside the posterior. {error}")
    if not beside:
        return [result]
    ours, theirs = result.data, beside.data
    if None not in (ours, theirs) and not same_observations(ours, theirs):
        said.append("The two results rest on different data. Those of the first are shown.")
    return [result, beside]


def _of_results(
    results: list[Result],
    asked: Questions,
    own: Mapping[str, Ask],
    ranking: Ranking | None,
    said: list[str],
    raised: Mapping[str, type[Warning]],
    parts: Parts | None,
) -> Sections:
    first = results[0]
    data, columns = first.data, first.model.columns
    columns += [s.effect.by for s in first.model.slots if s.effect and s.effect.by]
    said += _about_forecasts(first) + extrapolations(first, asked.at)
    if not isinstance(first, Estimate | Posterior):
        said += first.summary().sections.get("Notes", [])
    # In this order, so that a mistake in the questions shows before the slow parts.
    found = forecasts_of(results, asked, own)
    picture, others = pictures(first, asked)
    said += [*_ours(raised), *far_beyond(first, found.rows), *found.cautions]
    checks = [*others, *diagnostics(results, said)]
    estimates = list(parameters(results, asked))
    rest = [text for text in _ours(raised) if text not in said]
    for other in results[1:]:
        rest += [f"{capital(other.label)}: {t}" for t in _about_forecasts(other) if t not in said]
    models = {repr(result.model): result.model for result in results}
    described = [in_words(model) for model in models.values()]
    if ranking is not None:
        described += [tag("h3", "Choice of model"), *sections.summary_of(ranking, "model")]
    answer = in_sentences(first, found.rows, asked.level)
    doubts = list(dict.fromkeys([*(parts.doubts if parts else ()), *getattr(data, "doubts", ())]))
    # The fit and the forecast may both report one row, in different words. Keep the first.
    doubts = list({text.partition(": ")[0]: text for text in doubts[::-1]}.values())[::-1]
    places = tuple(text.partition(": ")[0] + ": " for text in doubts)
    said, rest = (
        [text for text in each if not any(place in text for place in places)]
        for each in (said, rest)
    )
    data = getattr(data, "whole", None) or data
    return {
        "Parts": [*_cautions(said), *parts_section(parts)] if parts else [],
        "Doubtful rows": _cautions(doubts),
        "A new unit" if parts else "Answer": [
            *answer,
            *_cautions([] if parts else said),
            *(found.plans or picture),
        ],
        "Forecasts": [*found.section, *(picture if found.plans else [])],
        "Checks": [*_cautions(rest), *checks],
        "Data": [] if data is None else list(sections.data_in_brief(data, columns)),
        "Model": described,
        "Parameters": estimates,
        "Seed and versions": list(sections.provenance(results)),
        "Table of the data": [] if data is None else list(sections.data_in_full(data, columns)),
    }


def _of_groups(
    fits: Fits, asked: Questions, said: list[str], raised: Mapping[str, type[Warning]]
) -> Sections:
    messages = fits.table["message"]
    said += [f"{fits.by} {label}: {text}" for label, text in messages.items() if text]
    first, (answer, tables) = list(fits.values())[:1], groups.forecasts(fits, asked)
    return {
        "Answer": [*answer[:1], *_cautions(said + _ours(raised)), *answer[1:]],
        "Forecasts": tables,
        "Model": [in_words(first[0].model if first else fits.model, "in a group")],
        "Parameters": list(groups.estimates(fits)),
        "Seed and versions": list(sections.provenance(first)),
        "Table of the data": list(groups.data(fits)),
    }


def _about_forecasts(result: Result) -> list[str]:
    return [text for text in result.warnings if text not in getattr(result, "parameter_notes", ())]


def _ours(raised: Mapping[str, type[Warning]]) -> list[str]:
    return [text for text, kind in raised.items() if issubclass(kind, WearoutWarning)]


def _cautions(said: list[str]) -> list[Html]:
    return [tag("div", markup.bullets(dict.fromkeys(said)), class_="caution")] if said else []


def _page(title: str, subtitle: str, body: Sections) -> str:
    parts = {name: pieces for name, pieces in body.items() if pieces}
    anchors = {name: name.lower().replace(" ", "-") for name in parts}
    links = (tag("a", name, href=f"#{anchor}") for name, anchor in anchors.items())
    header = tag("header", tag("h1", title), tag("p", subtitle), tag("nav", *links))
    main = (tag("section", tag("h2", k), *pieces, id=anchors[k]) for k, pieces in parts.items())
    style = (files("wearout.report") / "report.css").read_text("utf-8")
    return _PAGE.format(title=tag("title", title), style=style, body=header + tag("main", *main))
