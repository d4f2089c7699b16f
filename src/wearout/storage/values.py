"""Labels, arguments and columns as JSON values that keep their types."""

import datetime
import decimal
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import Spectrum
from wearout.errors import warn


class UnsaveableError(Exception):
    """A value that cannot be saved without code. The message names it."""


def _refuse(value: Any) -> Any:
    raise UnsaveableError(getattr(value, "__name__", type(value).__name__))


# For each tag: the type, and functions to text and back. A subclass comes before its base.
_SIMPLE: dict[str, tuple[type, Callable[[Any], str], Callable[[Any], Any]]] = {
    "float": (float, repr, float),
    "missing": (type(pd.NA), str, lambda _: pd.NA),
    "no time": (type(pd.NaT), str, lambda _: pd.NaT),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "duration": (datetime.timedelta, lambda span: pd.Timedelta(span).isoformat(), pd.Timedelta),
    "datetime64": (np.datetime64, str, np.datetime64),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def pack(value: Any, other: Callable[[Any], Any] = _refuse) -> Any:
    """A value as JSON, in which all but the plainest are ``{tag: content}``.

    ``other`` packs the objects that are not known here.
    """
    if isinstance(value, np.generic) and value.dtype.kind in "fiubUS":
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    for tag, (kind, to_text, _) in _SIMPLE.items():
        if isinstance(value, kind):
            return {tag: to_text(value)}
    if isinstance(value, np.timedelta64):
        return {"timedelta64": [int(value.astype(np.int64)), *np.datetime_data(value.dtype)]}
    if isinstance(value, Spectrum):
        return {"spectrum": pack([value.ranges, value.counts, value.ratios])}
    if isinstance(value, pd.Interval):
        return {"interval": pack([value.left, value.right, value.closed], other)}
    if isinstance(value, pd.Categorical):
        return {"category": [pack(value.categories.tolist(), other), pack(value.codes)]}
    if isinstance(value, list | range):
        return [pack(each, other) for each in value]
    if isinstance(value, tuple):
        return {"tuple": [pack(each, other) for each in value]}
    if isinstance(value, Mapping | pd.DataFrame):
        return {"mapping": [[pack(k, other), pack(each, other)] for k, each in value.items()]}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.ndim == 0:
            return pack(array[()], other)
        if array.dtype.kind in "fiubmM":
            return {"numbers": array}
        return {"objects": pack(array.tolist(), other)}
    return other(value)


def unpack(packed: Any, other: Callable[[Any], Any] | None = None) -> Any:
    """The inverse of `pack`."""
    if isinstance(packed, list):
        return [unpack(each, other) for each in packed]
    if not isinstance(packed, dict):
        return packed
    tag, content = next(iter(packed.items()))
    if tag in _SIMPLE:
        return _SIMPLE[tag][2](content)
    if tag == "numbers":
        return content
    if tag == "timedelta64":
        return np.timedelta64(content[0], tuple(content[1:]))
    if tag == "spectrum":
        return Spectrum(*unpack(content))
    if tag == "interval":
        return pd.Interval(*unpack(content, other))
    if tag == "category":
        levels, codes = unpack(content, other)
        return pd.Categorical.from_codes(codes, levels)
    if tag == "tuple":
        return tuple(unpack(content, other))
    if tag == "mapping":
        return dict(unpack(content, other))
    if tag == "objects":
        return np.array(unpack(content, other), object)
    if other is None:
        raise ValueError(f"an unknown kind of value, {tag!r}")
    return other(packed)


def pack_column(name: str, cells: np.ndarray) -> dict[str, Any]:
    """Numbers and dates as they are; anything else as its distinct labels and a code for each row."""
    if cells.dtype.kind in "fiubmM":
        return {"values": cells}
    if pd.api.types.infer_dtype(cells, skipna=False) == "string" and not pd.isna(cells).any():
        codes, labels = pd.factorize(cells)
        return {"codes": codes, "labels": pack(labels.tolist())}
    # By type and text, since 1, 1.0 and True are equal, and NaN is not equal to itself.
    keys = (cell if isinstance(cell, Spectrum) else (type(cell), repr(cell)) for cell in cells)
    seen: dict[Any, tuple[int, Any]] = {}
    rows = [seen.setdefault(k, (len(seen), cell))[0] for k, cell in zip(keys, cells, strict=True)]
    strange: set[str] = set()

    def as_text(cell: Any) -> str:
        strange.add(type(cell).__name__)
        return str(cell)

    labels = [pack(cell, as_text) for _, cell in seen.values()]
    if strange:
        warn(f"Column {name!r} holds {min(strange)} objects, which are saved as their text.")
    return {"codes": np.array(rows, int), "labels": labels}


def unpack_column(packed: Mapping[str, Any]) -> np.ndarray:
    """The inverse of `pack_column`."""
    if "values" in packed:
        return packed["values"]
    return np.fromiter(unpack(packed["labels"]), object)[packed["codes"]]
