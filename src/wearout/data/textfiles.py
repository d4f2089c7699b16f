"""Split a text file into cells."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import chardet
import numpy as np

from wearout.data import layout, limits, numerals
from wearout.data.plain_csv import PlainBody
from wearout.errors import DataError, warn

_ONE_COLUMN = "\x1f"  # a delimiter that no file holds
_DELIMITERS = ("\t", ";", "|", ",", " ", _ONE_COLUMN)
_GAP = re.compile(r"\t|(?<!\d)\xa0|\xa0(?!\d)")  # between digits it separates thousands
_BATCH = 512  # rows are freed before the garbage collector takes an interest in them
# Only one code page is tried, since a table has too few letters to tell them apart.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_detect = functools.partial(
    chardet.detect,
    include_encodings=_ENCODINGS,
    no_match_encoding=None,
    compat_names=False,
)


def read_text(
    content: bytes,
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
    skip_rows: Collection[int],
    decimal_point: bool,
) -> layout.Grid:
    """The cells of a delimited text file. ``decimal_point`` says that "." may be the decimal mark."""
    content = _text(content.rstrip(b"\x1a"), encoding).encode()
    height = max(content.count(b"\n"), content.count(b"\r") if b"\r" in content else 0)
    limits.check("rows", height)

    def lines() -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(content), "utf-8-sig")
        if not skip_rows:
            return stream
        return ("\n" if at in skip_rows else line for at, line in enumerate(stream, 1))

    start = max((header_row or 1) - 1, 0)
    sample = list(itertools.islice(lines(), start, start + layout.SAMPLE))
    if not any(line.strip() for line in sample):
        raise DataError(f"The file is empty from line {start + 1} on.")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.I):
        delimiter, sample[0] = delimiter or declared[1], "\n"
    trials = [_try(sample, mark, header_row) for mark in delimiter or _DELIMITERS]
    _, delimiter, header, first, last = max(trials, key=lambda trial: trial[0])
    if header is None:
        raise layout.no_header("line")
    limits.check("columns", len(header))
    limits.check("cells", len(header) * height)
    above = start + last
    is_plain = delimiter == "," and decimal_point and not skip_rows
    if is_plain and (head := _first_lines_of(content, above)):
        plain = PlainBody(content[head.end() :].rstrip(b"\r\n"), len(header))
        if (columns := plain.columns()) is not None:
            origin = np.arange(above + 1, above + 1 + len(columns[0]))
            return layout.Grid(header, start + first, columns, origin, "line", ",", plain.text)
    body = itertools.islice(lines(), above, None)
    columns, origin = _read_body(body, above, delimiter, header)
    return layout.Grid(header, start + first, columns, origin, "line", delimiter)


def _first_lines_of(content: bytes, count: int) -> re.Match[bytes] | None:
    return re.match(rb"(?:[^\r\n]*+(?:\r\n?+|\n)){%d}" % count, content)


def _text(content: bytes, encoding: str | None) -> str:
    remedy = "Name the code page, as in read_table(path, encoding='cp1252')"
    name = encoding or _detect(content, max_bytes=len(content) + 1)["encoding"]
    if name is None:
        raise DataError(f"The file is binary, or in an unknown encoding. If it is text: {remedy}.")
    try:
        text = content.decode(name)
    except (LookupError, UnicodeDecodeError) as error:
        raise DataError(f"The file cannot be read as {name}: {error}. {remedy}.") from None
    if encoding is None and name == "cp1252":
        # Code pages agree on digits, so only names and labels can be misread.
        warn(f"The file is not UTF-8, so it was read as Western European. {remedy}.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"Line {line} holds a NUL character: the file is damaged, or is not text.")
    return text


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (_GAP.sub(" ", line).strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _try(
    sample: list[str], delimiter: str, header_row: int | None
) -> tuple[float, str, list[str] | None, int, int]:
    """How well a delimiter fits; the delimiter; the header, with its first and last line."""
    lines = [re.sub(r"^\s*#\s+(?=\w)", "#", line) for line in sample]
    widths = sorted(
        len(line.split()) if delimiter == " " else line.count(delimiter) for line in lines
    )
    limits.check("columns", widths[len(widths) // 2])
    reader, rows, ends = _reader(lines, delimiter), [], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # reported with its line, if this delimiter is chosen
    at = layout.find_header(rows) if header_row is None else 0
    if not rows or at is None:
        # Rows that split evenly are a table with no header, whatever another delimiter finds.
        even = len({len(row) for row in rows if row}) == 1 and max(map(len, rows)) > 1
        return 0.9 * even, delimiter, None, 0, 0
    header = rows[at] if header_row != 0 else [""] * len(next(filter(None, rows)))
    body = [
        row
        for row in rows[at + 1 :]
        if any(cell.strip() for cell in row) and not layout.is_comment(row)
    ]
    score = float(np.mean([_fits(row, header) for row in body])) if body else 0.5
    if delimiter == _ONE_COLUMN:
        score = 1.0 if all(numerals.is_number(row[0]) for row in body) else 0.01
    elif len(header) < 2:
        score = 0.0
    elif body and min(map(len, body)) > 1:
        score = max(score, 0.02)  # ragged, but more than one column
    if delimiter in (" ", _ONE_COLUMN) and re.search("[,;\t]", "".join(header)):
        score *= 0.2
    if header_row == 0:
        return score, delimiter, header, 0, 0
    if layout.is_comment(header) and len(header[0].strip()) > 1:
        header = [header[0].strip()[1:], *header[1:]]
    return score, delimiter, header, ends[at] + 1, ends[at + 1]


def _fits(row: list[str], header: list[str]) -> bool:
    """Whether a row differs from the header in length by empty cells at most."""
    return not "".join(row[len(header) :] + header[len(row) :]).strip()


def _read_body(
    lines: Iterable[str], above: int, delimiter: str, header: list[str]
) -> tuple[list[np.ndarray], np.ndarray]:
    reader, width = _reader(lines, delimiter), len(header)
    blocks, origins = [np.empty((0, width), object)], [np.empty(0, int)]
    while True:
        first = above + reader.line_num + 1
        try:
            rows = list(itertools.islice(reader, _BATCH))
        except csv.Error as error:
            raise DataError(
                f"Line {above + reader.line_num} cannot be read ({error}). Look for a quotation "
                "mark at or above it that is never closed."
            ) from None
        if not rows:
            break
        origin = np.arange(first, first + len(rows))
        if above + reader.line_num > origin[-1]:
            origin = _first_lines(rows, first, delimiter)
        if set(map(len, rows)) != {width}:
            rows = [_fit(row, header, at, delimiter) for row, at in zip(rows, origin, strict=True)]
        cells = map(str.strip, itertools.chain.from_iterable(rows))
        blocks.append(np.fromiter(cells, object, len(rows) * width).reshape(-1, width))
        origins.append(origin)
    return list(np.concatenate(blocks).T), np.concatenate(origins)


def _first_lines(rows: list[list[str]], line: int, delimiter: str) -> np.ndarray:
    """The line on which each row begins, where quoted cells hold line breaks."""
    origin = []
    for row in rows:
        origin.append(line)
        inside = [part for cell in row for part in cell.split("\n")[1:]]
        for part in inside:
            cells = part.split(None if delimiter == " " else delimiter)
            if len(cells) >= len(row) and any(map(numerals.is_number, cells)):
                raise DataError(
                    f"Line {line}: a quotation mark opens a cell that swallows the rows below it, "
                    f"such as {part[:60]!r}. Close or remove the mark."
                )
        line += len(inside) + 1
    return np.array(origin)


def _fit(row: list[str], header: list[str], line: int, delimiter: str) -> list[str]:
    if layout.is_remark(row):
        return [""] * len(header)
    if not _fits(row, header) and "".join(row).strip():
        if len(row) > len(header):
            remedy = "Put quotes round a cell that holds the delimiter"
        else:
            remedy = "Write NA for a missing value"
        raise DataError(
            f"Line {line} has {len(row)} cell{'s' * (len(row) > 1)}, but the header has "
            f"{len(header)}: {delimiter.join(row)[:60]!r}. {remedy}. If the line is not data, use "
            f"read_table(path, skip_rows=[{line}]); if the file was misread, give delimiter= or "
            "header_row=."
        )
    return row[: len(header)] + [""] * (len(header) - len(row))
