"""The forecasts and the sections for one model fitted to many groups."""

from collections.abc import Iterator

import pandas as pd

from wearout.errors import FitError, warn
from wearout.progress import progress_bar
from wearout.report import markup, sections
from wearout.report.default_forecasts import ENDS, Questions, default_forecasts_of
from wearout.report.figures import draw_groups, figure
from wearout.report.markup import Html, tag
from wearout.results import Fits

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
    return pd.DataFrame(rows, columns=["group", "condition", "quantity", *ENDS, "kind", "method"])


def estimates(fits: Fits) -> Iterator[Html]:
    """A row for every group, fitted or not."""
    table = fits.table.drop(columns="message")
    amounts = pd.DataFrame.from_records([fit.data.tally() for fit in fits.values()])
    for k, name in enumerate(amounts, 1):
        counts = dict(zip(fits, amounts[name].tolist(), strict=True))
        table.insert(k, name, [counts.get(label) for label in table.index], allow_duplicates=True)
    yield tag(
        "p", "Each group is fitted on its own, by maximum likelihood. se is a standard error."
    )
    yield markup.table(table, fits.by)


def data(fits: Fits) -> Iterator[Html]:
    """The first rows of each group that has a fit, unless the groups are very many."""
    for label, fit in fits.items() if len(fits) <= _MOST_DRAWN else ():
        yield tag("h3", f"{fits.by} {label}")
        yield from sections.data_in_full(fit.data, fit.model.columns, most=84)


def forecasts(fits: Fits, asked: Questions) -> Iterator[Html]:
    """A table for each quantity, with a row for each group, and a picture of the middle one."""
    found = group_forecasts(fits, asked)
    parts = list(found.groupby(["quantity", "condition"], sort=False))
    if parts:
        yield tag("p", f"The bounds are {100 * asked.level:g}%, by {found.method[0]}.")
    for k, ((quantity, condition), part) in enumerate(parts):
        caption = f"{quantity}, at {condition}" if condition else quantity
        yield markup.table(part.set_index("group")[ENDS], fits.by, caption)
        if k == len(parts) // 2 and len(part) <= _MOST_DRAWN:
            labels = part["group"].tolist()
            yield figure(lambda: draw_groups(part, labels, caption, fits.by), f"{caption}.")  # noqa: B023
