"""The parameters in one table, with the nuisance ones and the priors folded away."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wearout.report import markup
from wearout.report.default_forecasts import Questions
from wearout.report.figures import attempt, figure
from wearout.report.markup import Html, tag
from wearout.results import Posterior, Result, compare
from wearout.results.comparison import distinct_names, nuisance
from wearout.results.description import ENDS, capital
from wearout.results.estimate import Estimate

_DIAGNOSTICS = ["r_hat", "ess_bulk", "ess_tail"]


def parameters(results: Sequence[Result], asked: Questions) -> Iterator[Html]:
    """The estimates and bounds of each result, side by side."""
    names, tables, facts, notes = distinct_names(results), [], {}, []
    for name, result in zip(names, results, strict=True):
        usual = result.uncertainty.bound_methods[0]
        method = (asked.method or usual) if isinstance(result, Estimate) else None
        summary = result.summary(asked.level, method=method)
        tables.append(summary.table.drop(columns=_DIAGNOSTICS, errors="ignore"))
        own = (f"{k}: {text}." for k, text in summary.facts.items() if k not in ("Data", "Run"))
        facts[capital(name)] = " ".join(own)
        prefix = f"{capital(name)}: " * (len(results) > 1)
        notes += [prefix + text for text in getattr(result, "parameter_notes", ())]
    table = tables[0] if len(results) == 1 else _side_by_side(names, tables)
    table = table.rename(columns={"about": "meaning"})
    minor = table.index.isin([name for result in results for name in nuisance(result.model)])
    minor &= not minor.all()
    yield markup.facts({name: text for name, text in facts.items() if text})
    yield markup.table(table[~minor], "parameter")
    if len(results) > 1:
        both = compare(*results, forecasts={}, level=asked.level, method=asked.method)
        notes += both.notes
        caption = "Each parameter under each result, with its interval beneath."
        yield attempt("The picture", lambda: figure(both.plot, caption))
    if minor.any():
        why = tag("p", "These give the model room to follow the data. Few decisions need them.")
        yield markup.folded("Nuisance parameters", why, markup.table(table[minor], "parameter"))
    if notes:
        yield markup.folded("Notes on the parameters", markup.bullets(notes))
    for name, result in zip(names, results, strict=True):
        if isinstance(result, Posterior) and not result.is_imported:
            yield markup.folded("Priors" + f" of {name}" * (name != result.label), *_priors(result))


def _side_by_side(names: Sequence[str], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    cells = {
        name: table.reindex(columns=ENDS).apply(lambda row: markup.bounded(*row), axis=1)
        for name, table in zip(names, tables, strict=True)
        if len(table)
    }
    about = pd.concat([table["about"] for table in tables]).groupby(level=0, sort=False).first()
    return pd.DataFrame(cells | {"about": about}).reindex(about.index).fillna("")


def _priors(posterior: Posterior) -> Iterator[Html]:
    """Each prior, and the sensitivity of the posterior to them."""
    yield markup.facts(posterior.priors)
    table = posterior.prior_sensitivity().round(3) + 0.0
    table["influential"] = np.where(table["influential"], "yes", "no")
    yield tag(
        "p",
        "If the priors counted twice, each posterior mean would shift by this many standard "
        "deviations, and each spread would narrow by this share.",
    )
    yield markup.table(table, "parameter")
