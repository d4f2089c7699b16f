"""Find the header among the first rows of a file, and hold the cells below it."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.errors import DataError

Row = Sequence[Any]
SAMPLE = 300  # rows looked at to find the header
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|median)\W*", re.I)

_VALUE = re.compile(r"[<>≥≤=+\-− ]*[.,]?\d")
_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_SPOILT = re.compile(
    rf"n/?a|nan|null|[+\-−]?inf(inity)?|{_ERROR}|(about|approx\w*\.?|ca\.?|[~≈]) *{_VALUE.pattern}.*",
    re.I,
)
_ONE_UNIT = (
    r"(?:1|h|hrs?|hours?|s|secs?|seconds?|ms|min|minutes?|d|days?|years?|[km]?cyc(?:les?)?|km|mi"
    r"|[mµμcu]?m|in(?:ch)?|[kmg]?pa|[kp]si|bar|[kmd]?[nv]|k?gf?|lbf?|kips?|nm|(?:°|deg)? ?[cf]|k"
    r"|k?hz|rpm|flights?)"
)
# A further factor or a power, as in MPa√m, mm/cycle and N/mm².
_MORE = rf"(?:[ ·*./√]{{1,2}}(?:sqrt ?)?\(?{_ONE_UNIT}\)?|\^[\d./]++|[²³23])"
_UNIT = re.compile(rf"[(\[].*[)\]]|-+|%|{_ONE_UNIT}{_MORE}{{0,4}}", re.I)


@dataclass
class Grid:
    """The header of a file and the cells below it, as text or as a workbook types them."""

    header: Row
    header_row: int
    columns: list[np.ndarray]
    origin: np.ndarray
    row_word: str
    delimiter: str | None = None
    #: Gives the text of a column that came as an array of numbers, by its position.
    written: Callable[[int], np.ndarray] | None = None


def text(cell: Any) -> str:
    """A cell as trimmed text."""
    return "" if cell is None else str(cell).strip()


def is_value(cell: Any) -> bool:
    """Whether a cell begins like a number or a date."""
    return isinstance(cell, int | float | datetime.date) or bool(
        _VALUE.match(unicodedata.normalize("NFKC", text(cell)))
    )


def _is_spoilt(cell: Any) -> bool:
    """Whether a cell holds a stand-in for a number: a missing value, an error, or "about 5"."""
    return bool(_SPOILT.fullmatch(text(cell)))


def is_comment(row: Row) -> bool:
    """Whether a row begins with ``#``, other than as a spreadsheet's error value."""
    first = text(row[0]) if len(row) else ""
    return first.startswith("#") and not re.fullmatch(_ERROR, first)


def is_remark(row: Row) -> bool:
    """Whether a row is surely a comment, and not a unit such as "#12" or a row that was struck out."""
    words = re.match(r"#+\s+[^\W\d]|#+$", text(row[0])) if len(row) else None
    return bool(words) and not any(map(is_value, row[1:]))


def is_units(row: Row) -> bool:
    """Whether a row holds nothing but units of measurement, such as ``h`` and ``[MPa]``."""
    cells = [text(cell) for cell in row if text(cell)]
    return bool({cell.upper() for cell in cells} - {*"SNFCKG"}) and all(
        _UNIT.fullmatch(cell) and not is_value(cell.strip("([")) for cell in cells
    )


def find_header(rows: Sequence[Row]) -> int | None:
    """The position of the row above the data that names most of their columns."""
    filled = {at: {j for j, cell in enumerate(row) if text(cell)} for at, row in enumerate(rows)}
    present = [at for at in filled if filled[at]]
    # The later rows show what a row of data looks like, whatever stands above the header.
    body = [at for at in present if not is_comment(rows[at])] or present
    body = body[len(body) // 2 :]
    uses = Counter(j for at in body for j in filled[at])
    values = Counter(j for at in body for j in filled[at] if is_value(rows[at][j]))
    used = {j for j, n in uses.items() if 2 * n > len(body)} or set(uses)
    numeric = {j for j, n in values.items() if 2 * n >= uses[j]}
    if not numeric:
        return max(present, key=lambda at: len(filled[at] & used), default=None)
    words = {(j, rows[at][j]) for at in body for j in filled[at] - numeric}

    best, best_rank, last_values = None, (False, 0, False), -1
    for at in present:
        row, covered = rows[at], len(filled[at] & used)
        # A row like "cycles, mm" or "Hours" is the header, not units, if only a title is above it.
        lone_word = len(used) == 1 and re.fullmatch(r"\w{4,}", text(row[min(filled[at])]))
        of_units = best is not None and is_units(row) and best_rank[1] >= covered and not lone_word
        if text(row[min(filled[at])]).endswith(":") or of_units:
            continue
        tested = [is_value(row[j]) for j in filled[at] & numeric]
        if tested and all(tested):
            aligned = filled[at] <= uses.keys() and not is_comment(row)
            if aligned and len(used) in (covered, best_rank[1]):
                break
            last_values = at
            continue
        if best is not None and best < last_values and _repeats(row, rows[best]):
            break  # the rows between two copies of a header are data
        below_header = best is not None and best_rank[2] and filled[best] >= filled[at]
        spoilt = any((j, row[j]) in words or _is_spoilt(row[j]) for j in filled[at])
        if below_header and spoilt:
            continue  # a first row of data with a spoilt number
        wordy = not any(map(is_value, row))
        rank = (not is_comment(row) or covered == len(used), covered, wordy)
        if is_comment(row) and best is not None and not is_comment(rows[best]):
            rank = (covered > best_rank[1], covered, wordy)
        # Of equal rows the later one is the header, unless it holds values and may be data.
        after_comment = best is not None and is_comment(rows[best]) and covered >= best_rank[1]
        if rank > best_rank or (rank == best_rank and wordy) or after_comment:
            best, best_rank = at, rank
    return best


def _repeats(row: Row, header: Row) -> bool:
    pairs = zip(map(text, row), map(text, header), strict=False)
    return any(cell and cell.casefold() == name.casefold() for cell, name in pairs)


class NoHeaderError(DataError):
    """A file whose header was not found."""


def no_header(row_word: str) -> DataError:
    """A `NoHeaderError` that says how to give the header."""
    return NoHeaderError(
        f"No header was found above the data. Give its {row_word} number, as in "
        "read_table(path, header_row=1), or header_row=0 if there is none."
    )
