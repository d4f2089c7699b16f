"""The data and the conditions that the options describe."""

import inspect
import os
import re
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wearout.cli import calls, choosing
from wearout.cli.arguments import COLUMNS, UsageError
from wearout.contract import Model
from wearout.data import Events, GrowthRates, Lifetimes, Paths, Points, read_table
from wearout.data.table import Table
from wearout.data.writing import destination, refuse_workbook_name
from wearout.storage.data import scipy_law

_WARRANTY = ("shipped", "period", "returns", "ages", "warranty", "layout")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def flag(keyword: str) -> str:
    """The option for a keyword."""
    return "--" + keyword.replace("_", "-")


def check_outputs(options: Namespace, inputs: Sequence[str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    taken = {Path(os.path.realpath(Path(each).expanduser())): "an input" for each in inputs if each}
    for name in ("save", "report", "csv", "figure"):
        if (path := getattr(options, name, None)) is not None:
            target = destination(path)
            if name == "csv":
                refuse_workbook_name(path)
            for other, what in taken.items():
                if other == target or (
                    other.exists() and target.exists() and other.samefile(target)
                ):
                    raise UsageError(f"--{name} {path} would replace {what}. Give another name.")
            taken[target] = f"the file of --{name}"


def table_of(options: Namespace) -> Table:
    """The table in the file, or on standard input."""
    sheet = options.sheet
    settings = {
        "encoding": options.encoding,
        "delimiter": _DELIMITERS.get(options.delimiter, options.delimiter),
        "decimal": options.decimal,
        "day_first": options.day_first,
        "sheet": int(sheet) if sheet and sheet.isdecimal() else sheet,
        "header_row": options.header_row,
        "skip_rows": options.skip_rows or (),
        "keep_totals": getattr(options, "shipped", None) is not None,
    }
    if options.file != "-":
        return read_table(options.file, **settings)
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, "input")).open("wb") as stream:
            shutil.copyfileobj(sys.stdin.buffer, stream)
        return read_table(copy, **settings)


def keywords_of(options: Namespace) -> dict[str, Any]:
    """The keywords of a data class that the options give."""
    given = {name: getattr(options, name) for name in (*COLUMNS, *_WARRANTY, "as_of", "fixed")}
    given["until"] = given.pop("truncated_at")  # --until is the end of a forecast.
    if options.returns is not None:
        given["returns"] = [name.strip() for name in options.returns.split(",")]
    if options.codes is not None:
        given["codes"] = choosing.pairs("--codes", options.codes.split(","))
    given["history"] = options.history
    if options.window is not None:
        given["window"] = calls.build(calls.tree_of(options.window))
    if options.birth_law is not None:
        name, arguments, keywords = calls.with_numbers(options.birth_law)
        if (family := scipy_law(name)) is None:
            raise UsageError(f"SciPy has no continuous distribution {name!r}.")
        given["birth_law"] = family(*arguments, **keywords)
    given = {name: value for name, value in given.items() if value is not None}
    if options.destructive and (options.unit or options.wide or not options.value):
        raise UsageError(
            "--destructive goes with --value, and takes the place of --unit or --wide."
        )
    if options.all_failed:
        if options.failed or options.censored:
            raise UsageError("--all-failed takes the place of --failed and --censored.")
        given["failed"] = True
    if options.one_unit:
        if options.unit or options.wide or options.destructive:
            raise UsageError("--one-unit takes the place of --unit, --wide and --destructive.")
        return given | {"unit": 1}
    return given | {"unit": None} if options.destructive else given


def kind_for(model: Model, options: Namespace) -> type:
    """The class of data that a model reads. Where it reads any, the options tell."""
    if GrowthRates in model.machinery.other_data_types and (options.delta_k or options.rate):
        return GrowthRates
    if isinstance(model.data_type, type):
        return model.data_type
    if options.window:
        return Points
    return Paths if options.value or options.wide else Events if options.unit else Lifetimes


def check_keywords(
    kind: type, keywords: Mapping[str, Any], options: Namespace, model: Model | str
) -> None:
    """Refuse an option that this class of data does not take, or the lack of one that it needs."""
    name = model if isinstance(model, str) else calls.dashed(type(model).__name__)
    reads = f"{name} reads {calls.dashed(kind.__name__)}"
    if options.units and not options.wide:
        raise UsageError("--units goes with --wide.")
    if options.wide and kind is not Paths:
        raise UsageError(f"--wide is for paths, and {reads}.")
    chart = kind is Lifetimes and "shipped" in keywords
    build = Paths.from_wide if options.wide else Lifetimes.from_warranty if chart else kind
    parameters = inspect.signature(build).parameters  # type: ignore[arg-type]
    for keyword in keywords:
        if keyword not in parameters:
            keyword = "truncated_at" if keyword == "until" else keyword
            if options.wide or chart:
                raise UsageError(
                    f"{flag(keyword)} does not go with --{'shipped' if chart else 'wide'}."
                )
            if kind is Lifetimes and keyword in _WARRANTY:
                raise UsageError(f"{flag(keyword)} goes with --shipped.")
            guess = f" Did you mean {name}-process?" * bool(calls.find(f"{name}-process"))
            raise UsageError(f"{reads}, which take no {flag(keyword)}.{guess}")
    needed = [k for k, p in parameters.items() if p.default in (p.empty, ...) and k != "table"]
    if missing := [flag(keyword) for keyword in needed if keyword not in keywords]:
        other = (
            " If the file is of one specimen, say --one-unit; if each row is one, --destructive."
            * (kind is Paths and "--unit" in missing)
        )
        raise UsageError(f"{reads}: give {' and '.join(missing)}.{other}")


def data_of(kind: type, table: Table, keywords: Mapping[str, Any], options: Namespace) -> Any:
    """The data in a table."""
    if options.wide:
        units = options.units and [name.strip() for name in options.units.split(",")]
        return Paths.from_wide(table, **keywords, units=units or None)
    return (Lifetimes.from_warranty if "shipped" in keywords else kind)(table, **keywords)


def conditions(given: Sequence[str] | None, table: Table | None) -> dict[str, Any] | None:
    """``--at`` as a mapping. Values between commas are a list, unless together they are a label."""
    found: dict[str, Any] = {}
    for name, text in choosing.pairs("--at", given).items():
        if re.match(r"(?i)spectrum[.(]", text):
            found[name] = calls.build(calls.tree_of(text))
            continue
        cells = table[name] if table is not None and name in table else None
        is_text = cells is not None and cells.dtype.kind in "OU"
        labels = {str(cell): cell for cell in set(cells.tolist())} if is_text else {}  # type: ignore[union-attr]
        parts = [text] if text in labels else [part.strip() for part in text.split(",")]
        values = [labels[part] if part in labels else _amount(part) for part in parts]
        found[name] = values if len(values) > 1 else values[0]
    return found or None


def _amount(text: str) -> Any:
    if len(text) == 3 and text.isdecimal() and text.startswith("0"):
        raise UsageError("In --at, commas separate values: write numbers with no thousands mark.")
    try:
        return float(text)
    except ValueError:
        return text


def usage(text: str | None) -> Any:
    """``--usage``: a number, or a column."""
    return None if text is None else _amount(text)
