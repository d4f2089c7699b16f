"""Write files atomically, and CSV in which a spreadsheet will find no formulas."""

import csv
import errno
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# Spreadsheets skip leading blanks, and some read the full-width signs as the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
_SPLIT_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "]*[=+\-@])')


def destination(path: str | os.PathLike[str]) -> Path:
    """The file that writing to a path would replace, or an error if it cannot be written."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", str(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "It is a folder or a device, not a file", str(path))
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise PermissionError(errno.EACCES, "It is read-only, or its folder is", str(path))
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file to write, which replaces ``path`` only if the block raises no error."""
    target = destination(path)
    draft = target.with_name(f".wearout-{secrets.token_hex(8)}.part")
    try:
        # Permissions are never wider than the old file's. Some network drives refuse chmod.
        draft.touch(target.stat().st_mode & 0o777 if target.exists() else 0o666, exist_ok=False)
        with suppress(FileNotFoundError, PermissionError):
            shutil.copymode(target, draft)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def as_csv(table: pd.DataFrame) -> str:
    """The table as text. An apostrophe goes before any text that could be taken for a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return stream.getvalue()


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, int | float | np.number) and np.isfinite(float(value)):
        return str(value)
    text = _SPLIT_FORMULA.sub("'", str(value))
    return "'" + text if _FORMULA.match(text) else text


def refuse_workbook_name(path: str | os.PathLike[str]) -> None:
    """Refuse a name under which a spreadsheet would not open text."""
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".xlsm", ".ods"):
        raise ValueError(
            f"{str(path)!r} would hold CSV, which spreadsheets open: end its name in .csv."
        )


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save `as_csv`. Excel needs a byte-order mark to read anything beyond ASCII as UTF-8."""
    refuse_workbook_name(path)
    text = as_csv(table)
    with replacing(path) as draft:
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
