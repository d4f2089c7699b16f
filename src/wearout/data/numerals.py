"""Numbers as people write them: either decimal mark, grouped thousands, signs of censoring."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

_MISSING = r"(?i:n/?a|nan|null|none|-|)"
_SPACERS = " '\u2019"
_BATCH = 20_000


def _number(decimal: str, other: str) -> str:
    point, group = re.escape(decimal), re.escape(other)
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[{_SPACERS}]\d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}" if other == "," else "(?!)"
    plain = rf"(?:\d++(?:{point}\d*+)?|{point}\d++)(?:[eE][+-]?\d++)?"
    return rf"[+-]?(?:{plain}|(?:{grouped}|{lakhs})(?:{point}\d*)?|(?i:inf(?:inity)?))"


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
# One match over many lines is several times faster than one for each cell.
_ALL = {mark: re.compile(rf"(?:{number}\n)*+", re.ASCII) for mark, number in _NUMBER.items()}
_CELL = {
    mark: re.compile(rf"(>=?|≥|<=?|≤)? *({number}) *(\+)?|{_MISSING}", re.ASCII)
    for mark, number in _NUMBER.items()
}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACERS),
    ",": str.maketrans(",", ".", "." + _SPACERS),
}

# What `parse` finds in a cell.
PLAIN, ABOVE, BELOW, UNREAD = range(4)


def parse(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The value of each cell (NaN if it has none), and its kind: PLAIN, ABOVE, BELOW or UNREAD."""
    values, kinds = np.empty(len(cells)), np.zeros(len(cells), np.int8)
    for rows in _batches(len(cells)):
        batch = cells[rows].tolist()
        text = "\n".join(batch) + "\n" if set(map(type, batch)) == {str} else ""
        if text.count("\n") == len(batch) and _ALL[decimal].fullmatch(text):
            values[rows] = list(map(float, text.translate(_TO_PLAIN[decimal]).split()))
        else:
            values[rows], kinds[rows] = zip(*(_one(cell, decimal) for cell in batch), strict=True)
    return values, kinds


def _batches(length: int) -> Iterator[slice]:
    return (slice(start, start + _BATCH) for start in range(0, length, _BATCH))


def _one(cell: object, decimal: str) -> tuple[float, int]:
    if not isinstance(cell, str):
        try:
            return np.nan if cell is None else float(cell), PLAIN  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return np.nan, UNREAD
    match = _CELL[decimal].fullmatch(cell.strip() if cell.isascii() else _to_ascii(cell))
    if match is None or (match[1] and match[3]):
        return np.nan, UNREAD
    if match[2] is None:
        return np.nan, PLAIN
    kind = ABOVE if match[3] else PLAIN if not match[1] else ABOVE if match[1][0] in ">≥" else BELOW
    return float(match[2].translate(_TO_PLAIN[decimal])), kind


def _to_ascii(cell: str) -> str:
    # Not NFKC on the whole cell, which would turn 10⁷ into 107.
    narrow = (
        unicodedata.normalize("NFKC", char) if char.isspace() or char >= "\uff00" else char
        for char in cell
    )
    return "".join(narrow).replace("−", "-").replace("∞", "inf").strip()


def is_number(cell: object) -> bool:
    """Whether the cell holds a number, under either decimal mark."""
    return any(not np.isnan(_one(cell, mark)[0]) for mark in ".,")


def evidence(cells: np.ndarray) -> tuple[str | None, int | None]:
    """The decimal mark that a column's cells imply, if any, and its first ambiguous row.

    The search stops at the first batch that settles it. A later cell that disagrees is unreadable
    under that mark, and is refused when the column is used.
    """
    if cells.dtype != object:
        return None, None
    doubtful = None
    for rows in _batches(len(cells)):
        batch = [cell if isinstance(cell, str) else "" for cell in cells[rows].tolist()]
        text = "".join(batch)
        if "." not in text and "," not in text:
            continue
        votes = {".": 0, ",": 0}
        for row, cell in enumerate(batch, rows.start):
            if "." in cell or "," in cell:
                fits = [mark for mark in votes if _one(cell, mark)[1] != UNREAD]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits and doubtful is None:
                    doubtful = row
        if any(votes.values()):
            return max(votes, key=votes.__getitem__), doubtful
    return None, doubtful
