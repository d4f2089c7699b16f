"""Read and validate the covariates that a user passes as ``at=``, ``use=`` or ``reference=``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.data.alignment import aligned
from wearout.data.frames import as_pandas
from wearout.data.table import Table, as_column
from wearout.errors import DataError


def as_conditions(given: Any, keyword: str = "at") -> dict[str, Any]:
    """For each column, one value or a flat array of values that are read side by side.

    Args:
        given: None; a mapping from column to a value or a list; a Series, which is one row of a
            table; or a DataFrame, with a row for each condition.
        keyword: What a message calls it.

    Examples:
        >>> as_conditions(pd.DataFrame({"load": [10, 20]}))
        {'load': array([10, 20])}
    """
    if given is None:
        return {}
    if not isinstance(given := as_pandas(given), Mapping | pd.DataFrame | pd.Series):
        raise DataError(
            f"{keyword}= takes a mapping from column to value, a Series or a DataFrame, not "
            f"{given!r}."
        )
    if not isinstance(given, Mapping) and (names := given.keys()).has_duplicates:
        raise DataError(f"{keyword}= names {names[names.duplicated()][0]!r} twice.")
    return {
        name: as_column(name, value) if isinstance(value, list | tuple) or np.ndim(value) else value
        for name, value in aligned(dict(given.items())).items()
    }


def one_condition(given: Any, keyword: str = "at") -> dict[str, Any]:
    """`as_conditions`, where only one will do: one value for each column.

    Examples:
        >>> one_condition(pd.DataFrame({"batch": ["a"]}), "use")
        {'batch': 'a'}
    """
    found = as_conditions(given, keyword)
    for name, value in found.items():
        if np.size(value) != 1:
            raise DataError(
                f"{keyword}= takes one value for each column, and has {np.size(value)} for {name!r}."
            )
    return each_condition(found)[0]


def each_condition(conditions: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What `as_conditions` gave, one condition at a time.

    Examples:
        >>> each_condition(as_conditions({"batch": ["a", "b"], "load": 5}))
        [{'batch': 'a', 'load': 5}, {'batch': 'b', 'load': 5}]
    """
    lists, labels = _lists(conditions), dimension(conditions)[1]
    count = 1 if labels is None else len(labels)
    return [{**conditions, **{name: lists[name][k] for name in lists}} for k in range(count)]


def dimension(conditions: Mapping[str, Any]) -> tuple[str, np.ndarray | None]:
    """The name and labels of the dimension that lists add to an answer. With no lists, labels is None.

    Examples:
        >>> dimension(as_conditions({"load": [10, 20], "batch": "a"}))
        ('load', array([10, 20]))
    """
    if not (lists := _lists(conditions)):
        return "condition", None
    if (count := Table(lists).height) == 0:
        raise DataError("at= holds no values.")
    return next(iter(lists.items())) if len(lists) == 1 else ("condition", np.arange(count))


def _lists(conditions: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: value for name, value in conditions.items() if np.ndim(value)}
