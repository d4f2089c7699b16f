"""Turn a table of shipments and returns (a Nevada chart) into rows of lives."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wearout.data import columns
from wearout.data.files import read_table
from wearout.data.layout import SUMMARY
from wearout.data.periods import label_kind, numbers_in, period_numbers
from wearout.data.table import Table, as_table, fold
from wearout.errors import DataError, listing, warn

_AGE = "periods in service"


class Unstacked(NamedTuple):
    """A table of lives, the keywords that read it, the last age counted, and how it was read."""

    table: Table
    keywords: dict[str, Any]
    warranty: float | None
    reading: str


def unstack(
    source: Any,
    shipped: str,
    period: str | None,
    returns: Any,
    ages: str,
    warranty: int | None,
    layout: str | None,
) -> Unstacked:
    """What `Lifetimes.from_warranty` reads."""
    _check_options(ages, warranty, layout)
    if isinstance(source, pd.DataFrame) and period is None and not _is_numbered(source.index):
        source = source.reset_index()
    is_file = isinstance(source, str | os.PathLike)
    table = read_table(source, keep_totals=True) if is_file else as_table(source)
    shipped, period, names = _columns(table, shipped, period, returns)
    totals = np.array([bool(SUMMARY.fullmatch(str(cell))) for cell in table[period]])
    table = table.take(~totals)
    if table.height == 0:
        raise DataError("The table has no shipments.")
    sent = columns.counts(table, shipped)
    cells = np.column_stack([_returns(table, name) for name in names])
    if np.isnan(cells).all():
        raise DataError("No cell of returns is filled. Write 0 where nothing came back.")
    age, seen, how = _ages(table, period, names, cells, layout)
    if how == "calendar":
        seen = seen - _periods_to_come(names, cells, age)
    table.refuse(
        period,
        (seen < 0) & (sent > 0),
        "these units are shipped after the last period of returns. Leave the row out",
    )
    returned = np.nan_to_num(cells)
    if warranty is None and how == "age" and seen.max() > len(names):
        warranty = len(names)  # The table follows no unit for longer.
    for k, name in enumerate(names):
        some = returned[:, k] > 0
        table.refuse(name, some & (age[:, k] < 1), "units are returned before they were shipped")
        if warranty is not None:
            late = some & (age[:, k] > warranty)
            table.refuse(name, late, f"a return comes after the warranty of {warranty} periods")
    if warranty is not None and how == "age" and min(warranty, seen.max()) > len(names):
        raise DataError(f"The table has {len(names)} periods of returns, and warranty= {warranty}.")
    table.refuse(
        shipped,
        returned.sum(axis=1) > sent,
        lambda row: f"{returned[row].sum():g} units were returned, and only {sent[row]:g} shipped",
    )
    row, column = np.nonzero(returned)
    end = np.append(age[row, column], np.clip(seen, 0, warranty)).astype(float)
    failed = np.arange(len(end)) < len(row)
    own = {"units": np.append(returned[row, column], sent - returned.sum(axis=1))}
    if ages == "exact":
        own |= {_AGE: end, "returned": failed}
        keywords = {"time": _AGE, "failed": "returned"}
    else:
        own |= {"worked until": end - failed, "returned by": np.where(failed, end, np.inf)}
        keywords = {"lower": "worked until", "upper": "returned by"}
    kept = {name: cells for name, cells in table.items() if name not in names}
    if taken := sorted(own.keys() & kept.keys() - {shipped}):
        raise DataError(
            f"The column {listing(taken)} needs another name: the table of lives uses that."
        )
    rows = np.append(row, np.arange(table.height))
    lives = Table(kept, table.origin, table.row_word, table.notation).take(rows).assign(own)
    reading = f"returns by {'calendar period' if how == 'calendar' else 'period in service'}, "
    reading += "with ages taken as " + ("exact" if ages == "exact" else "intervals of one period")
    reading += "" if warranty is None else f", up to the age of {warranty}"
    limit = None if warranty is None else float(warranty)
    return Unstacked(lives, keywords | {"count": "units"}, limit, reading)


def _check_options(ages: str, warranty: Any, layout: str | None) -> None:
    if ages not in ("intervals", "exact"):
        raise DataError(f"ages= is 'intervals' or 'exact', not {ages!r}.")
    if layout not in (None, "calendar", "age"):
        raise DataError(f"layout= is 'calendar' or 'age', not {layout!r}.")
    whole = isinstance(warranty, int | np.integer) and not isinstance(warranty, bool)
    if warranty is not None and not (whole and warranty > 0):
        raise DataError(f"warranty= is a whole number of periods from 1, not {warranty!r}.")


def _is_numbered(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _columns(
    table: Table, shipped: str, period: str | None, returns: Any
) -> tuple[str, str, list[str]]:
    """The columns of the numbers shipped, of their period, and of the returns."""
    shipped = table.resolve(shipped)
    others = [name for name in table if name != shipped]
    if not others:
        raise DataError(f"There is no column of periods or of returns beside {shipped!r}.")
    if period is None and list(table).index(others[0]) > list(table).index(shipped):
        raise DataError(
            f"No column before {shipped!r} says when the units were shipped. Name it with period=."
        )
    period = others[0] if period is None else table.resolve(period)
    if returns is not None:
        listed = [returns] if isinstance(returns, str) else returns
        names = [table.resolve(str(name)) for name in listed]
    else:
        names = [name for name in others if name != period and not SUMMARY.fullmatch(name)]
        names = _only_periods(table, period, names)
    if not names or len({*names, shipped, period}) < len(names) + 2:
        raise DataError("The table needs a column of returns for each period, each named once.")
    return shipped, period, names


def _only_periods(table: Table, period: str, names: list[str]) -> list[str]:
    """The columns of returns, without those of remarks. One headed unlike the others is refused."""
    rows = {fold(str(label)) for label in table[period]}
    kinds = {name: label_kind(name) for name in names}
    names = [n for n in names if kinds[n] or fold(n) in rows or _has_figures(table[n])]
    usual = [kind for kind, _ in Counter(filter(None, kinds.values())).most_common(1)]
    for name in names:
        other = re.search(r"(?i)total|sum|rate|percent|%|surviv|remain|^column \d|^unnamed", name)
        if other or not (kinds[name] in usual or fold(name) in rows):
            raise DataError(f"{name!r} may not be a period. List the columns of returns=.")
    return names


def _has_figures(cells: np.ndarray) -> bool:
    return any(re.fullmatch(r"[-+\d.,' ]*\d", str(cell).strip()) for cell in cells)


def _returns(table: Table, name: str) -> np.ndarray:
    """Whole numbers, and NaN in a cell that is empty or holds a dash."""
    dashes = np.array([str(cell).strip() in ("-", "–", "—") for cell in table[name]])
    filled = ~(dashes | columns.blank(table[name]))
    found = np.full(table.height, np.nan)
    try:
        found[filled] = columns.counts(table.take(filled), name)
    except DataError as error:
        raise DataError(f"{error} If this is no period, list those that are in returns=.") from None
    return found


def _periods_to_come(names: Sequence[str], cells: np.ndarray, age: np.ndarray) -> int:
    """How many columns at the end are wholly empty, as in a form for a year that is not over."""
    filled = np.flatnonzero(~np.isnan(cells).all(axis=0))
    last = int(filled[-1])
    if last < len(names) - 1 and (np.isnan(cells) & (age > 0))[:, :last].any():
        raise DataError(
            f"The columns from {names[last + 1]!r} on are empty, and elsewhere an empty cell means no "
            "returns. Write 0 in them if those periods are over, and else leave them out."
        )
    if last > 0 and np.nansum(cells) > 0 == np.nansum(cells[:, last]):
        warn(
            f"{names[last]!r} has 0 returns, and counts as a period served. If it has not come yet, "
            "leave its cells empty."
        )
    return len(names) - 1 - last


def _ages(
    table: Table, period: str, names: Sequence[str], cells: np.ndarray, layout: str | None
) -> tuple[np.ndarray, np.ndarray, str]:
    """The age at the end of each cell, the present age of each shipment, and the layout."""
    table.refuse(period, columns.blank(table[period]), "the cell is empty")
    sent, first = period_numbers(table, period, names)
    places = np.arange(len(names))
    dated = all(label_kind(name) in ("date", "month") for name in names)
    if dated and first is None and layout is None:
        raise DataError(
            f"The columns are dates of return, and the labels in {period!r} are not on their "
            "calendar. Write both alike. If the rows and the columns are successive periods, and the "
            "first shipment serves from the first column on, you can give layout='calendar'."
        )
    layout = layout or ("calendar" if first is not None else _by_shape(sent, cells))
    if layout == "age":
        if dated or (first is not None and not all(name.isdecimal() for name in names)):
            raise DataError("The columns are dates of return, so layout= cannot be 'age'.")
        numbers = numbers_in(names)
        if numbers is not None and (numbers - places != min(numbers[0], 1)).any():
            raise DataError(
                f"The columns {listing(names)} do not count the periods in service one by one from "
                "the first. Give every period a column, and list them in order."
            )
        return places + np.ones((len(sent), 1)), _present(sent, cells) - sent, layout
    numbers = numbers_in(names)
    if first is None and not dated and numbers is not None and (np.diff(numbers) != 1).any():
        raise DataError(
            f"The columns {listing(names)} do not count the periods one by one. Give every period "
            "a column, and list them in order."
        )
    lag = places + (first or 0) - sent[:, None]
    if first is not None and first > 1:
        raise DataError(
            f"The returns begin in {names[0]!r}, {first} periods after the first shipment. Add the "
            "periods between, with 0 if nothing came back."
        )
    # The period of shipment counts as one in service if the table has returns for it.
    own, before = cells[lag == 0], cells[lag < 0]
    padded = not np.isnan(before).all() or (own.size and not before.size)
    counted = np.nansum(own) > 0 or (not padded and not np.isnan(own).all())
    if counted and first == 1:
        raise DataError(
            "Units come back in the period of their shipment, but the first shipment has no column "
            "for that period. Add one."
        )
    age = lag + counted
    return age, age[:, -1], layout


def _by_shape(sent: np.ndarray, cells: np.ndarray) -> str:
    """A table by calendar is empty at the lower left, and a table by age at the lower right."""
    places, some = np.arange(cells.shape[1]), np.nan_to_num(cells) > 0
    left = places < sent[:, None]
    right = places >= sent.max() + 1 - sent[:, None]
    if some[left].any():
        return "age"
    if not left.any() or (np.isnan(cells[left]).all() and some[right].any()):
        return "calendar"
    raise DataError(
        "The table does not show whether its columns are dates of return or periods in service. "
        "Give layout='calendar' or layout='age'."
    )


def _present(sent: np.ndarray, cells: np.ndarray) -> int:
    """In a table by age, the end of the last period for which any cell is filled."""
    ends = sent[:, None] + np.arange(1, cells.shape[1] + 1)
    present, latest = ends[~np.isnan(cells)].max(), ends[np.nan_to_num(cells) > 0].max(initial=0)
    if not np.isnan(cells).any() and len(cells) > 1 and present > max(latest, sent.max() + 1):
        warn(
            "The last periods of the latest shipments all have 0 returns, and count as served. If "
            "they have not come yet, leave those cells empty."
        )
    return int(present)
