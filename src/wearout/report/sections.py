"""The sections of a report on its data and provenance. Each yields its pieces in order."""

import datetime
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from wearout import __version__
from wearout.report import markup
from wearout.report.markup import Html, tag
from wearout.results import Posterior, Result
from wearout.results.estimate import Estimate
from wearout.results.summary import Summary

_MOST_ROWS, _ROWS_IN_A_BLOCK = 400, 28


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
    yield markup.facts(
        {
            "Amount": f"{amounts}, in {len(np.unique(data.table.origin)):,} rows",
            "Columns": ", ".join(roles),
        }
    )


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
