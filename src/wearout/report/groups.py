"""The forecasts and the sections for one model fitted to many groups."""

from collections.abc import Iterator

import pandas as pd

from wearout.errors import FitError, warn
from wearout.progress import progress_bar
from wearout.report import markup, sections
from wearout.report.default_forecasts import Questions, default_forecasts_of
from wearout.report.figures import draw_groups, figure
from wearout.report.markup import Html, tag
from wearout.results import Fits
from wearout.results.description import ENDS, as_predictive

_MOST_DRAWN = 40


def group_forecasts(fits: Fits, asked: Questions) -> pd.DataFrame:
    """The `default_forecasts_of` of each group that has a fit, with its label as ``group``."""
    rows = []
    with progress_bar(len(fits), "forecasts") as bar:
        for label, fit in fits.items():
            try:
                found = default_forecasts_of(fit, asked).to_dict("records")
            except FitError as error:
                warn(f"{fits.by} {label} has no forecasts. {error}")
            else:
                rows += [{"group": label, **row} for row in found]
            bar.update()
    return pd.DataFrame(
        rows or {name: [] for name in ("group", "condition", "quantity", *ENDS, "kind", "method")}
    )


def estimates(fits: Fits) -> Iterator[Html]:
    """A row for every group, fitted or not."""
    table = fits.table.drop(columns="message")
    amounts = pd.DataFrame.from_records([fit.data.tally() for fit in fits.values()])
    for k, name in enumerate(amounts, 1):
        counts = dict(zip(fits, amounts[name].tolist(), strict=True))
        table.insert(k, name, [counts.get(label) for label in table.index], allow_duplicates=True)
    yield tag("p", f"Each group is fitted on its own, by {fits.label}. se is a standard error.")
    yield markup.table(table, fits.by)


def data(fits: Fits) -> Iterator[Html]:
    """The first rows of each group that has a fit, unless the groups are very many."""
    for label, fit in fits.items() if len(fits) <= _MOST_DRAWN else ():
        yield tag("h3", f"{fits.by} {label}")
        yield from sections.data_in_full(fit.data, fit.model.columns, most=84)


def forecasts(fits: Fits, asked: Questions) -> tuple[list[Html], list[Html]]:
    """A sentence and a plot for the middle quantity, and a table of the groups for each quantity."""
    found = as_predictive(group_forecasts(fits, asked))
    parts = {
        f"{quantity}, at {condition}" if condition else quantity: part.set_index("group")[ENDS]
        for (quantity, condition), part in found.groupby(["quantity", "condition"], sort=False)
    }
    if not parts:
        return [], []
    caption, middle = list(parts.items())[len(parts) // 2]
    ordered = middle.sort_values("estimate")
    low, high = (
        f"{markup.bounded(*ordered.iloc[k])} for {fits.by} {ordered.index[k]}" for k in (0, -1)
    )
    span = f"is lowest at {low}, and highest at {high}" if len(middle) > 1 else f"is {low}"
    bounds = f"The bounds are {100 * asked.level:g}%, by {found.method[0]}."
    answer = [tag("p", f"The {caption} {span}. {bounds}", class_="answer")]
    if len(middle) <= _MOST_DRAWN:
        labels = middle.index.tolist()
        answer.append(figure(lambda: draw_groups(middle, labels, caption, fits.by), f"{caption}."))
    return answer, [markup.table(part, fits.by, caption) for caption, part in parts.items()]
