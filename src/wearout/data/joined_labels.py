"""Units that take several columns to tell apart, such as a belt and a position on it."""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns
from wearout.data.table import Table, as_table, names_columns


def join_labels(source: Any, unit: Any) -> tuple[Any, Any]:
    """The table and the keyword, with one column of labels where ``unit`` names several.

    Several columns come as a list, or as one string with commas, which also names the new column.
    """
    if source is None or not isinstance(unit, str | list | tuple):
        return source, unit
    parts = [each.strip() for each in unit.split(",")] if isinstance(unit, str) else unit
    if len(parts) < 2 or not names_columns(table := as_table(source), parts):
        return source, unit
    if unit in table if isinstance(unit, str) else len(parts) == table.height:
        return source, unit
    name = ",".join(map(table.resolve, parts))
    labels = np.array(
        list(map(", ".join, zip(*(_texts(table, each) for each in parts), strict=True))), object
    )
    # A DataFrame must stay one, since Series in other keywords are paired by its index.
    return source.assign(**{name: labels}) if isinstance(source, pd.DataFrame) else table.assign(
        {name: labels}
    ), name


def _texts(table: Table, column: str) -> np.ndarray:
    """Each row's label as text, in which 1.0 is 1."""
    distinct, codes = columns.labels(table, column)
    texts = [
        str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in distinct.tolist()
    ]
    return np.array(texts, object)[codes]
