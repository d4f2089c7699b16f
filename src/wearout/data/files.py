"""Read a table from a file."""

import io
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from wearout.data import layout, limits, numerals
from wearout.data.table import Notation, Table, as_table
from wearout.data.textfiles import read_text
from wearout.data.workbooks import read_workbook
from wearout.errors import DataError, listing


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    skip_rows: Iterable[int] = (),
    keep_totals: bool = False,
) -> Table:
    """The table in a CSV, text, xlsx, Parquet or Arrow file, for `Lifetimes`, `Paths` or `Events`.

    These take a path as well. Use this function when a message asks for one of its options, each
    of which is otherwise worked out from the file. Lines, rows and sheets count from 1.

    Args:
        path: The file. Its content tells its kind, whatever its name.
        encoding: The encoding of a text file, such as "cp1251".
        delimiter: The character between cells. A space stands for any run of spaces and tabs.
        decimal: The decimal mark. The other mark then separates thousands.
        day_first: True if 03/04/2021 is in April, False if it is in March.
        sheet: The name or number of a sheet in a workbook.
        header_row: The row that names the columns, or 0 for none: they are then "column 1" and on.
        skip_rows: Rows that are not data, such as totals.
        keep_totals: Let a row of totals through, for `Lifetimes.from_warranty`, which drops it.

    Returns:
        A mapping from names to arrays that remembers the line of each row, for messages.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rig.csv")
        ...     _ = path.write_text("Rig 4\\n\\nHours;Status\\n1.250;F\\n2.000;S\\n")
        ...     table = wo.read_table(path, decimal=",")
        >>> wo.Lifetimes(table, time="hours", failed="status").lower
        array([1250., 2000.])
    """
    skip = set(skip_rows)
    _check_options(delimiter, decimal, day_first, [header_row or 0, *skip])
    content = _content(Path(path).expanduser())
    if content.startswith((b"PAR1\x15", b"ARROW1\0\0")):
        if skip or {encoding, delimiter, decimal, sheet, header_row} != {None}:
            raise DataError("A Parquet or Arrow file has typed columns, and takes only day_first=.")
        return as_table(_typed_file(content)).noted(day_first=day_first)
    if content.startswith(b"PK\x03\x04"):
        grid = read_workbook(content, sheet, header_row, skip)
    elif sheet is not None:
        raise DataError("sheet= is for workbooks, and this is a text file.")
    else:
        grid = read_text(content, encoding, delimiter, header_row, skip, decimal != ",")
    del content
    cells = _tidy(grid)
    measures = cells.notation.measures
    _refuse_remarks(cells, keep_totals)
    decimals = _decimals(cells, decimal, grid.delimiter)
    hint = (
        f" The header is taken to be {grid.row_word} {grid.header_row}; if it is not, use "
        "read_table(path, header_row=...)."
    )
    notation = Notation(decimals, day_first, hint if header_row is None else "", measures=measures)
    typed = {name: _typed(cells, name, notation) for name in cells}
    for at, values in enumerate(grid.columns):
        if grid.written and values.dtype != object:
            # Few columns are ever used as labels, so check for clashes only when one is.
            notation.clashes[_name(grid, at)] = partial(_later_clash, grid.written, at, grid.origin)
    return Table(typed, cells.origin, cells.row_word, notation)


def stacked(paths: Iterable[Any]) -> Table:
    """The rows of several files with the same columns, and each one's name in a column "file"."""
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise DataError("A list in place of a table holds the paths of files, one for each unit.")
    tables = {Path(path).stem: read_table(path) for path in paths}
    if len(tables) < len(list(paths)):
        raise DataError("Two of the files have the same name, which must label their units.")
    first = next(iter(tables.values()))
    decimals: dict[str, str] = {}
    measures: dict[str, str] = {}
    for name, table in tables.items():
        if {*table} != {*first} or "file" in table:
            raise DataError(
                f"The files need the same columns, and none named 'file'; {name!r} has {listing(table)}."
            )
        decimals |= table.notation.decimals
        _add_measures(measures, table.notation.measures, f"in the file {name!r}")
    cells = {name: np.concatenate([each[name] for each in tables.values()]) for name in first}
    cells["file"] = np.repeat(
        np.array(list(tables), object), [each.height for each in tables.values()]
    )
    origin = np.concatenate([each.origin for each in tables.values()])
    return Table(cells, origin, first.row_word, Notation(decimals, file_column="file"))


def _add_measures(known: dict[str, str], more: Mapping[str, str], where: str) -> None:
    """Note each column's unit of measurement, and refuse one that differs from an earlier block's."""
    for name, measure in more.items():
        if known.setdefault(name, measure).strip("()[] ") != measure.strip("()[] "):
            raise DataError(
                f"Column {name!r} is in {known[name]!r} at first, and in {measure!r} {where}. "
                "Convert it to one unit."
            )


def _check_options(
    delimiter: str | None, decimal: str | None, day_first: bool | None, rows: list[int]
) -> None:
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise DataError(f"delimiter= is one character, such as ';', not {delimiter!r}.")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal= is '.' or ',', not {decimal!r}.")
    if day_first not in (None, True, False):
        raise DataError(f"day_first= is True or False, not {day_first!r}.")
    for row in rows:
        if not isinstance(row, int | np.integer) or row < 0:
            raise DataError(f"header_row= and skip_rows= take row numbers from 1, not {row!r}.")


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise DataError(f"There is no file {str(path)!r}.")
        limits.check("bytes", path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"The file {str(path)[:200]!r} cannot be read: {error.strerror}.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "The file is an old xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    if content.startswith(b"\x1f\x8b"):
        raise DataError("The file is compressed. Unpack it first.")
    return content


def _typed_file(content: bytes) -> pd.DataFrame:
    """The table in a Parquet or Arrow file."""
    try:
        import pyarrow
        from pyarrow import dataset

        kind = dataset.ParquetFileFormat if content[:1] == b"P" else dataset.IpcFileFormat
        packed = kind().make_fragment(pyarrow.py_buffer(content))
        rows, width = packed.count_rows(), len(packed.physical_schema)
        for what, amount in {"rows": rows, "columns": width, "cells": rows * width}.items():
            limits.check(what, amount)
        frame = (pd.read_parquet if content[:1] == b"P" else pd.read_feather)(io.BytesIO(content))
    except ImportError:
        raise DataError("To read a Parquet or Arrow file, install pyarrow.") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"The Parquet or Arrow file is damaged: {error}") from None
    return frame.reset_index() if any(frame.index.names) else frame


def _name(grid: layout.Grid, at: int) -> str:
    name = unicodedata.normalize("NFC", " ".join(layout.text(grid.header[at]).split()))
    return name or f"column {at + 1}"


def _tidy(grid: layout.Grid) -> Table:
    """The cells under their names, without blank rows, blank columns and a row of units."""
    named, keep = [], np.zeros(len(grid.origin), bool)
    for at, (head, cells) in enumerate(zip(grid.header, grid.columns, strict=True)):
        filled = cells != "" if cells.dtype == object else np.True_
        if layout.text(head) or filled.any():
            named.append((_name(grid, at), cells))
            keep |= filled
    for name, times in Counter(name for name, _ in named).items():
        if times > 1:
            raise DataError(
                f"Two columns in {grid.row_word} {grid.header_row} are named {name!r}. Rename one; "
                "or, if that is not the header, use read_table(path, header_row=...)."
            )
    measures = _drop_headings(named, keep, grid)
    if not keep.any():
        raise DataError(
            f"The file has no rows below its header, {grid.row_word} {grid.header_row}."
        )
    table = Table(dict(named), grid.origin, grid.row_word, Notation(measures=measures))
    return table if keep.all() else table.take(keep)


def _drop_headings(
    named: list[tuple[str, np.ndarray]], keep: np.ndarray, grid: layout.Grid
) -> dict[str, str]:
    """Clear ``keep`` for comments, for repeats of the header, and for rows of units of measurement.

    Returns the units that those rows give.
    """
    measures: dict[str, str] = {}
    if not keep.any():
        return measures
    (name, first), heads = named[0], [-1]
    for at in (
        np.flatnonzero((first == name) | (first.astype("U1") == "#"))
        if first.dtype == object
        else ()
    ):
        row = [cells[at] for _, cells in named]
        if len(named) > 1 and all(
            layout.text(cell) == own for cell, (own, _) in zip(row, named, strict=True)
        ):
            heads.append(int(at))
        keep[at] = at != heads[-1] and not layout.is_remark(row)
    for head in heads:
        below = head + 1 + int(keep[head + 1 :].argmax()) if head + 1 < len(keep) else head
        units = {own: layout.text(cells[below]) for own, cells in named}
        if layout.is_units(list(units.values())):
            keep[below], where = False, f"from {grid.row_word} {grid.origin[below]} on"
            _add_measures(measures, {own: unit for own, unit in units.items() if unit}, where)
    return measures


def _refuse_remarks(table: Table, keep_totals: bool) -> None:
    """Refuse a row of totals or a commented-out row, which could be mistaken for a unit."""

    def remedy(row: int) -> str:
        return f"Leave it out with read_table(path, skip_rows=[{table.origin[row]}]), or reword it"

    name, first = next(iter(table.items()))
    if first.dtype == object and not (marked := first.astype("U1") == "#").all():
        marked[marked] = [layout.is_comment([cell]) for cell in first[marked]]
        table.refuse(name, marked, lambda row: f"{first[row]!r} may be a comment. {remedy(row)}")
    end = table.height if keep_totals else max(table.height - 5, 0)
    for name, cells in table.items():
        for row, cell in enumerate(cells[end:], end):
            if (
                isinstance(cell, str)
                and layout.SUMMARY.fullmatch(cell)
                and (cells == cell).sum() == 1
            ):
                cause = f"{cell!r} looks like a summary of the rows above. {remedy(row)}"
                table.refuse(name, np.arange(table.height) == row, cause)


def _decimals(table: Table, decimal: str | None, delimiter: str | None) -> dict[str, str]:
    """The decimal mark of each column that holds numbers: its own, or else that of the file."""
    numeric = [name for name, cells in table.items() if _holds_numbers(cells)]
    if decimal is not None:
        return dict.fromkeys(numeric, decimal)
    found = {name: numerals.evidence(table[name]) for name in numeric}
    proved = {mark for mark, _ in found.values() if mark}
    decimals = {}
    for name, (mark, doubtful) in found.items():
        if mark is None and doubtful is not None:
            cell = table[name][doubtful]
            # Other columns may hold labels such as 1.2, so they cannot overrule the delimiter.
            usual = {",": ".", ";": ","}.get(delimiter or "")
            standard = delimiter == "," and not proved and "," not in cell
            if len(proved) == 1 and usual in (None, *proved):
                [mark] = proved
            elif not standard:
                point, comma = (numerals.parse(np.array([cell], object), m)[0][0] for m in ".,")
                raise DataError(
                    f"Column {name!r}, {table.locate(doubtful)}: {cell!r} is ambiguous. Use "
                    f"read_table(path, decimal='.') if it means {point:g}, or decimal=',' if it "
                    f"means {comma:g}."
                )
        decimals[name] = mark or "."
    return decimals


def _holds_numbers(cells: np.ndarray) -> bool:
    if cells.dtype != object:
        return True
    sample = cells[cells != ""][:100]
    unread = [numerals.parse(sample, mark)[1] == numerals.UNREAD for mark in ".,"]
    return 2 * np.logical_and(*unread).sum() <= len(sample)


def _typed(table: Table, name: str, notation: Notation) -> np.ndarray:
    """Numbers, if every cell is one and nothing is lost by it; else text, with None for blanks."""
    cells = table[name]
    if cells.dtype != object:
        return _whole_or_not(cells)
    if name in notation.decimals:
        values, kinds = numerals.parse(cells, notation.decimals[name])
        if not kinds.any() and not _are_serials(cells, values):
            if clash := _clash(cells, values, table.origin, table.row_word):
                notation.clashes[name] = clash
            return _whole_or_not(values)
    codes, distinct = pd.factorize(cells)
    return np.array([_label(cell) for cell in distinct], object)[codes]


def _whole_or_not(values: np.ndarray) -> np.ndarray:
    whole = (values == np.round(values)).all() and (np.abs(values) < 2**53).all()
    return values.astype(int) if whole else np.array(values)


def _label(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return unicodedata.normalize("NFC", cell.replace("\xa0", " ")) or None


def _are_serials(cells: np.ndarray, values: np.ndarray) -> bool:
    """Whether there are runs of digits too long for a float to tell apart."""
    return any(isinstance(cell, str) and cell.isdigit() for cell in cells[values >= 2**53])


def _clash(cells: np.ndarray, values: np.ndarray, origin: np.ndarray, word: str) -> str | None:
    """Two spellings of one number in the column, if any: as labels, 1.1 and 1.10 may differ."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    last = np.empty(len(distinct), int)
    last[codes] = np.arange(len(codes))
    other = last[codes]
    for row in np.flatnonzero((cells != cells[other]) & ~np.isnan(values)).tolist():
        if isinstance(cells[row], str) and isinstance(cells[other[row]], str):
            return " and ".join(f"{cells[k]!r} ({word} {origin[k]})" for k in (row, other[row]))
    return None


def _later_clash(written: Callable[[int], np.ndarray], at: int, origin: np.ndarray) -> str | None:
    cells = written(at)
    return _clash(cells, numerals.parse(cells, ".")[0], origin, "line")
