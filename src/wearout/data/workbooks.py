"""Take the cells of one sheet from an xlsx workbook."""

import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from wearout.data import layout, limits
from wearout.data.table import fold
from wearout.errors import DataError, listing, suggestion

_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, OSError, EOFError)
_LAST_ROW = 1_048_576  # of the format


def read_workbook(
    content: bytes, sheet: str | int | None, header_row: int | None, skip_rows: Collection[int]
) -> layout.Grid:
    """The cells of the given sheet, or of the only one that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check("unpacked bytes", sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            rows = _cells(content, sheet)
    except DataError:
        raise
    except (*_DAMAGE, ValueError, TypeError, RuntimeError) as error:
        raise DataError(
            f"The file is damaged, or is not an xlsx workbook ({error}). Save it again as xlsx or "
            "CSV."
        ) from error
    rows = [[] if at in skip_rows else row for at, row in enumerate(rows, 1)]
    if header_row is None:
        found = layout.find_header(rows[: layout.SAMPLE])
        if found is None:
            raise layout.no_header("row") if any(rows) else DataError("The sheet is empty.")
        header_row = found + 1
    if header_row > len(rows):
        raise DataError(f"header_row={header_row} is below the last row, which is {len(rows)}.")
    width = max(map(len, rows), default=0)
    cells = np.full((len(rows) + 1, width), "", object)
    for at, row in enumerate(rows, 1):
        cells[at, : len(row)] = row
    origin = np.arange(header_row + 1, len(cells))
    return layout.Grid(list(cells[header_row]), header_row, list(cells[origin].T), origin, "row")


def _cells(content: bytes, sheet: str | int | None) -> list[list[Any]]:
    from openpyxl import load_workbook

    page = _choose(load_workbook(io.BytesIO(content), read_only=True).worksheets, sheet)
    rows, width = [], 0
    formulas: set[tuple[int, int]] = set()
    for at, cells in enumerate(_rows(page)):
        row = [_plain(cell.value) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
        formulas.update((at, j) for j, cell in enumerate(cells) if cell.data_type == "f")
        width = max(width, len(row))
        limits.check("columns", width)
        limits.check("cells", max(width, len(cells)) * len(rows))
    if formulas:
        results = load_workbook(io.BytesIO(content), read_only=True, data_only=True)[page.title]
        for at, cells in enumerate(_rows(results)):
            for j, cell in enumerate(cells):
                # A formula that was never computed stays as text, lest it pass for an empty cell.
                if (at, j) in formulas and (cell.value is not None or cell.data_type != "n"):
                    rows[at][j] = _plain(cell.value)
    return rows


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    for at, cells in enumerate(page.iter_rows(), 1):
        if at > _LAST_ROW:
            raise DataError(f"The sheet has more than the {_LAST_ROW:,} rows that xlsx allows.")
        yield cells


def _plain(value: Any) -> Any:
    return layout.text(value) if value is None or isinstance(value, str | bool) else value


def _choose(pages: list[Any], sheet: str | int | None) -> Any:
    titles = [page.title for page in pages]
    if sheet is None:
        tables = [page for page in pages if _holds_table(page)]
        if len(tables) > 1:
            raise DataError(
                f"The sheets {listing(page.title for page in tables)} all hold data. Choose one, "
                f"as in read_table(path, sheet={tables[0].title!r})."
            )
        return (tables or pages)[0]
    if isinstance(sheet, int) and 1 <= sheet <= len(pages):
        return pages[sheet - 1]
    alike = [title for title in titles if fold(title) == fold(str(sheet))]
    if sheet not in titles and len(alike) != 1:
        raise DataError(f"There is no sheet {sheet!r}. {suggestion(sheet, titles)}")
    return pages[titles.index(sheet if sheet in titles else alike[0])]


def _holds_table(page: Any) -> bool:
    filled = (row for row in _rows(page) if any(cell.value is not None for cell in row))
    rows = itertools.islice(filled, 1, layout.SAMPLE)
    return any(c.data_type == "f" or layout.is_value(c.value) for row in rows for c in row)
