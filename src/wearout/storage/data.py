"""Data as a record: the user's table, and what each row was taken to mean.

The meaning is kept as plain arrays under the constructors' own keywords, so a file does not depend
on how a later release reads statuses or dates.
"""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import Disc, Events, GrowthRates, Lifetimes, Paths, Points, Rectangle, columns
from wearout.data.table import Notation, Table
from wearout.errors import DataError
from wearout.storage.values import UnsaveableError, pack, pack_column, unpack, unpack_column


def _of_lifetimes(data: Lifetimes) -> tuple[dict[str, Any], dict[str, Any]]:
    rows: dict[str, Any] = {"lower": data.lower, "upper": data.upper}
    rows["weight" if "weight" in data.names else "count"] = data.count
    rows |= {} if data.mode is None else {"mode": data.mode}
    rows |= {"until": data.until} if "until" in data.names else {}
    rows |= {} if data.unit is None else {"unit": data.table[data.names["unit"]]}
    if data.births is None:
        return rows | {"entry": data.entry}, {}
    names = ("born_after", "born_by", "lower", "upper")
    return rows | dict(zip(names, data.births.columns, strict=True)), {}


def _of_paths(data: Paths) -> tuple[dict[str, Any], dict[str, Any]]:
    labels = data.table[data.names["unit"]] if "renewed" in data.names else data.units[data.unit]
    rows = {"unit": labels, **data.as_columns()}
    history = {} if data.history is None else {"history": data.history.as_columns()}
    return rows, {"fixed": data.fixed, **history}


def _of_events(data: Events) -> tuple[dict[str, Any], dict[str, Any]]:
    return {"unit": data.units[data.unit], **data.as_columns()}, {}


def _of_rates(data: GrowthRates) -> tuple[dict[str, Any], dict[str, Any]]:
    return {"unit": data.units[data.unit], "delta_k": data.delta_k, "rate": data.rate}, {}


def _of_points(data: Points) -> tuple[dict[str, Any], dict[str, Any]]:
    rows = {"x": data.x, "y": data.y}
    if "unit" not in data.names:
        return rows, {"window": data.windows[0]}
    windows = dict(zip(data.units.tolist(), data.windows, strict=True))
    return rows | {"unit": data.units[data.unit]}, {"window": windows}


_WINDOWS = {"rectangle": (Rectangle, ("x", "y")), "disc": (Disc, ("radius", "centre"))}


def _pack_window(window: Any) -> dict[str, Any]:
    for tag, (kind, fields) in _WINDOWS.items():
        if type(window) is kind:
            return {tag: [getattr(window, field) for field in fields]}
    raise TypeError(f"Data that hold a {type(window).__name__} cannot be saved.")


def _unpack_window(packed: dict[str, Any]) -> Any:
    [(tag, arguments)] = packed.items()
    return _WINDOWS[tag][0](*arguments)


# For each class of data: its keywords that take a value for each row, and its other keywords.
_KEYWORDS: dict[type, Any] = {
    Lifetimes: _of_lifetimes,
    Paths: _of_paths,
    Events: _of_events,
    Points: _of_points,
    GrowthRates: _of_rates,
}


#: Attributes of the data that record how their table was read.
_NOTES = ("skipped", "warranty", "reading")


def pack_data(data: Any) -> dict[str, Any]:
    """The record of some data."""
    kind = next((kind for kind in _KEYWORDS if isinstance(data, kind)), None)
    if kind is None:
        raise TypeError(f"Data of the class {type(data).__name__} cannot be saved.")
    (rows, options), table = _KEYWORDS[kind](data), data.table
    record = {
        "class": kind.__name__,
        "rows": {keyword: pack_column(keyword, cells) for keyword, cells in rows.items()},
        "options": {keyword: pack(value, _pack_window) for keyword, value in options.items()},
        "names": dict(data.names),
        "table": [{"name": name, **pack_column(name, cells)} for name, cells in table.items()],
        "origin": table.origin,
        "row_word": table.row_word,
        "decimals": list(table.notation.decimals.items()),
        "days": sorted(table.notation.days),
        "categories": [
            {
                "name": name,
                "levels": pack(levels.categories.tolist(), str),
                "ordered": levels.ordered,
            }
            for name, levels in table.notation.categories.items()
        ],
    }
    record |= {name: getattr(data, name) for name in _NOTES if getattr(data, name, None)}
    if getattr(data, "whole", None) is not None:
        record |= {"whole": pack_data(data.whole), "doubts": list(data.doubts)}
    law = getattr(getattr(data, "births", None), "law", None)
    return record if law is None else record | {"birth_law": _pack_law(law)}


def unpack_data(record: dict[str, Any], birth_law: Any) -> Any:
    """The data again, validated by their own constructor."""
    kind = {kind.__name__: kind for kind in _KEYWORDS}[record["class"]]
    keywords: dict[str, Any] = {
        keyword: unpack_column(cells) for keyword, cells in record["rows"].items()
    }
    keywords |= {
        keyword: unpack(value, _unpack_window) for keyword, value in record["options"].items()
    }
    if "birth_law" in record:
        keywords["birth_law"] = _unpack_law(record["birth_law"]) if birth_law is None else birth_law
    table = Table(
        {column["name"]: unpack_column(column) for column in record["table"]},
        record["origin"],
        record["row_word"],
        Notation(dict(record["decimals"])),
    )
    table = _with_types(table, record)
    if "unit" in keywords and columns.is_category(table, unit := record["names"]["unit"]):
        # The rows lie in the order of the category, and the constructor must leave them so.
        keywords["unit"] = pd.Categorical(keywords["unit"], columns.labels(table, unit)[0])
    if kind is Events and "period_count" not in keywords:
        # Events needs the covariates to tell a change of load from the end of observation.
        keywords["covariates"] = {f"column {k}": cells for k, cells in enumerate(table.values())}
    data = kind(None, **keywords)
    if table.height != len(data):
        raise ValueError("the table and the rows differ in length")
    data.table, data.names = table, dict(record["names"])
    vars(data).update({name: record[name] for name in _NOTES if name in record})
    if "whole" in record:
        data.whole, data.doubts = unpack_data(record["whole"], None), tuple(record["doubts"])
    return data


def _with_types(table: Table, record: dict[str, Any]) -> Table:
    if "categories" not in record:
        # A file with no column types treats numerals in text as numbers, as its model did.
        numerals = [name for name in table if columns.typed_as_labels(table, name)]
        return table.noted(decimals=dict.fromkeys(numerals, ".") | dict(table.notation.decimals))
    categories = {
        each["name"]: pd.CategoricalDtype(unpack(each["levels"]), each["ordered"])
        for each in record["categories"]
    }
    return table.noted(categories=categories).in_days(record["days"])


def scipy_law(name: str) -> Any:
    """SciPy's continuous distribution of this name, or None."""
    from scipy import stats

    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous) else None


def _pack_law(law: Any) -> dict[str, Any]:
    family = getattr(law, "dist", law)
    try:
        if type(scipy_law(getattr(family, "name", ""))) is not type(family):
            raise UnsaveableError
        arguments, keywords = getattr(law, "args", ()), getattr(law, "kwds", {})
        return {"scipy": family.name, "arguments": pack(arguments), "keywords": pack(keywords)}
    except UnsaveableError:
        return {"own": type(family).__name__}


def _unpack_law(record: dict[str, Any]) -> Any:
    if "own" in record:
        raise DataError(
            f"These data have a law of births of your own ({record['own']}), and a file holds no "
            "code. Pass the same law in: wo.load(path, birth_law=...)."
        )
    arguments, keywords = unpack(record["arguments"]), unpack(record["keywords"])
    if not all(np.asarray(each).dtype.kind in "fiu" for each in (*arguments, *keywords.values())):
        raise ValueError("a law of births takes numbers")
    return scipy_law(record["scipy"])(*arguments, **keywords)
