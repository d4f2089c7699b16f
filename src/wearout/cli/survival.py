"""``wearout survival``: curves and tests that assume no family of lives."""

from argparse import Namespace
from typing import Any

from wearout.cli import reading
from wearout.cli.arguments import UsageError
from wearout.cli.output import save_figure, show, show_json
from wearout.data import Lifetimes
from wearout.nonparametric import cox, kaplan_meier, log_rank


def run(options: Namespace) -> None:
    """Print the curves, and the tests that were asked for."""
    if options.ties is not None and options.cox is None:
        raise UsageError("--ties goes with --cox.")
    keywords = reading.keywords_of(options)
    reading.check_keywords(Lifetimes, keywords, options, "survival")
    reading.check_outputs(options, [options.file])
    data = reading.data_of(Lifetimes, reading.table_of(options), keywords, options)
    pictured = curve = kaplan_meier(data, options.by)
    if options.times:
        title, answer = "survival", curve.survival(options.times, options.level)
    else:
        title, answer = "median life", curve.quantile([0.5], options.level)
    table = answer.to_dataframe()
    heading = f"Kaplan-Meier {title}, with {100 * options.level:g}% bounds\n{data!r}"
    blocks: list[Any] = [f"{heading}\n{table.to_string(na_rep='not reached')}"]
    content = {"data": data.tally(), "level": options.level, title: table.reset_index()}
    if options.by is not None:
        blocks.append(test := log_rank(data, options.by))
        content["log_rank"] = vars(test) | {"table": test.table.reset_index()}
    if options.cox is not None:
        fit = cox(
            data, [name.strip() for name in options.cox.split(",")], ties=options.ties or "efron"
        )
        terms, pictured = fit.summary(options.level), fit.proportional_hazards()
        blocks += [f"Cox regression\n{terms.to_string()}", pictured]
        content["cox"] = terms.reset_index(names="term")
        content["proportional_hazards"] = pictured.table.reset_index(names="covariate")
    if options.figure is not None:
        save_figure(pictured.plot(level=options.level), options.figure)
    if options.json:
        show_json(content | {"warnings": options.warnings()})
    else:
        show(*blocks)
