"""The opening of a fleet's report: which parts to see, when, and how many may fail."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wearout.errors import listing
from wearout.report import markup
from wearout.report.markup import Html, tag
from wearout.results.parts import Parts

#: The rest of a longer table opens on a click.
_SHOWN = 20


def parts_section(parts: Parts) -> Iterator[Html]:
    """A few sentences, the table and what it assumes."""
    yield tag("p", " ".join(_sentences(parts)), class_="answer")
    percent, table = f"{100 * parts.level:g}%", parts.table
    names = {
        "status": "status",
        "age": "last seen at",
        "size": "size then",
        "lower": f"life left, at least ({50 * (1 + parts.level):g}%)",
        "estimate": "median",
        "inspect_at": "inspect by",
        "due_in": "periods until then",
        "probability": f"chance within {markup.cell(parts.within)}",
    }
    shown = table[[name for name in names if name in table]]
    if "probability" in shown:  # Smaller chances are the model's, and not the data's.
        shown = shown.assign(probability=shown.probability.round(4))
    # A rounded deadline must not be later than the true one.
    shown = shown.assign(
        inspect_at=np.maximum(
            _rounded_down(shown.inspect_at), shown.age.where(shown.inspect_at.notna())
        )
    )
    shown = shown.assign(
        **{k: _rounded_down(shown[k], 3) for k in ("lower", "due_in") if k in shown}
    )
    shown = shown.assign(
        **{
            k: shown[k].map(_brief)
            for k in ("size", "lower", "estimate", "due_in", "probability")
            if k in shown
        }
    )
    shown = shown.rename(columns=names)
    cut = len(shown) if len(shown) <= _SHOWN + 5 else _SHOWN
    yield markup.table(shown[:cut], "part", digits=7)
    if len(rest := shown[cut:]):
        yield markup.folded(f"The other {len(rest):,} parts", markup.table(rest, "part", digits=7))
    basis = f"A size is the median of the true value. Intervals: {percent}, {parts.method}."
    yield tag("p", " ".join([f"This is the {parts.about}.", *parts.assumes, basis]), class_="aside")


def _brief(value: float) -> float:
    return float(f"{value:.3g}")


def _rounded_down(times: pd.Series, digits: int = 4) -> pd.Series:
    unit = 10.0 ** np.floor(
        np.log10(times.where(np.isfinite(times) & (times > 0), 1.0)) + 1 - digits
    )
    return np.floor(times / unit) * unit


def _sentences(parts: Parts) -> Iterator[str]:
    table = parts.table
    states = table.status.value_counts(sort=False)
    said = ", ".join(f"{count:,} {status}" for status, count in states.items())
    yield f"Of {len(table):,} part{'s' * (len(table) > 1)}: {said}."
    if len(over := table.index[table.status == "reached"]):
        yield f"At the limit: {_names(over)}."
    if len(due := table.index[table.inspect_within == 0]):
        yield f"Inspect now: {_names(due)}."
    for label, row in table[table.inspect_within > 0].head(1).iterrows():
        wait = markup.cell(float(_rounded_down(pd.Series([row.inspect_within]))[0]), 4)
        yield f"Next due is {label}, within {wait} of its last inspection."
    if parts.count is not None:
        median, lower, upper = (int(parts.count[end]) for end in ("estimate", "lower", "upper"))
        yield (
            f"Within {markup.cell(parts.within)}, between {lower} and {upper} more will reach the limit, "
            f"with {100 * parts.level:g}% probability; the median is {median}."
        )


def _names(labels: pd.Index) -> str:
    return listing(labels.tolist(), 8).replace("'", "")
