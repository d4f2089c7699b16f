"""``wearout datasets``: list and export the bundled tables."""

import sys
import textwrap
from argparse import Namespace

from wearout import datasets
from wearout.cli.arguments import UsageError
from wearout.cli.output import show, show_json
from wearout.data.writing import as_csv, write_csv


def run(options: Namespace) -> None:
    """List the tables, or write the one that is named."""
    if options.name is None:
        if options.output is not None:
            raise UsageError("Name the table to write to --output. `wearout datasets` lists them.")
        _list(options.json)
        return
    table = datasets.load(options.name.replace("-", "_"))
    if options.output is not None:
        if options.output.lower().endswith((".xlsx", ".xls")):
            raise UsageError("--output writes CSV, which spreadsheets open: end its name in .csv.")
        write_csv(table, options.output)
    if options.json:
        show_json({**table.attrs, "rows": table})
    elif options.output is None:
        sys.stdout.write(as_csv(table))
    else:
        show(datasets.describe(options.name.replace("-", "_")))


def _list(as_json: bool) -> None:
    tables = {name: datasets.load(name) for name in datasets.names()}
    if as_json:
        about = [
            {"name": name, "rows": len(table), "columns": list(table), **table.attrs}
            for name, table in tables.items()
        ]
        show_json({"datasets": about})
        return
    for name, table in tables.items():
        print(f"{name}: {len(table):,} rows of {', '.join(table)}")
        text = f"{table.attrs['about']} Source: {table.attrs['source']}."
        print(textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    "))
