"""Pair the values of pandas Series by their labels, never by their positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.errors import DataError, listing


def index_of(source: Any) -> pd.Index | None:
    """The labels of the rows of a DataFrame, or of the first Series in a mapping.

    Examples:
        >>> index_of({"n": [1], "t": pd.Series([5], ["a"])}).tolist()
        ['a']
    """
    if isinstance(source, pd.DataFrame):
        return source.index
    values = source.values() if isinstance(source, Mapping) else ()
    return next((each.index for each in values if isinstance(each, pd.Series)), None)


def aligned(
    given: Mapping[Any, Any], index: pd.Index | None = None, *, unlabelled: str | None = None
) -> dict[Any, Any]:
    """The same values, with each Series in the order of ``index``, or else of the first Series.

    Args:
        given: Values by name. Only the Series among them change.
        index: The labels of the table that they stand beside.
        unlabelled: What a message calls that table, if it has no labels.

    Examples:
        >>> both = {"t": pd.Series([1, 2], ["a", "b"]), "f": pd.Series([0, 1], ["b", "a"])}
        >>> aligned(both)["f"].tolist()
        [1, 0]
    """
    found = dict(given)
    series = [name for name, each in found.items() if isinstance(each, pd.Series)]
    if not series:
        return found
    other = repr(series[0]) if index is None else "the rows"
    labels = found[series[0]].index if index is None else index
    moved = [name for name in series if not found[name].index.equals(labels)]
    for name in moved:
        found[name] = found[name].iloc[_positions(found[name].index, labels, name, other)]
    if moved and index is None:
        bare = (repr(k) for k, each in found.items() if k not in series and np.ndim(each))
        if unlabelled := unlabelled or next(bare, None):
            raise DataError(
                f"The Series {moved[0]!r} and {other} have their labels in different orders, and "
                f"{unlabelled} has no labels, so it could follow either. Put all in one DataFrame."
            )
    return found


def _positions(own: pd.Index, wanted: pd.Index, name: Any, other: str) -> np.ndarray:
    own, wanted = own.to_flat_index(), wanted.to_flat_index()
    odd = [*own[~own.isin(wanted)][:5], *wanted[~wanted.isin(own)][:5]]
    if odd:
        cause = f"only one of them has {listing(odd, 5)}"
    elif own.has_duplicates or wanted.has_duplicates:
        cause = "some labels are repeated, and not in the same order"
    else:
        return own.astype(object).get_indexer(wanted.astype(object))
    raise DataError(
        f"The labels of the Series {name!r} do not match those of {other}: {cause}. Give both one "
        "index, or pass .to_numpy() to pair them by position."
    )
