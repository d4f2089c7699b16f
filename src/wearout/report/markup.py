"""Build HTML so that text stays text: every string is escaped unless it was built here."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from wearout.results.summary import number

# Characters that HTML or XML forbid, and bidirectional controls, which would reorder text.
UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class Html(str):
    """Markup that is safe as it stands."""


def join(parts: Iterable[Any]) -> Html:
    """Markup and text, one after another."""
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def _escaped(text: Any) -> str:
    return escape(UNPRINTABLE.sub("\ufffd", str(text)))


def tag(name: str, *content: Any, **attributes: Any) -> Html:
    """An element. ``class_`` stands for ``class``, and an attribute that is None is left out."""
    given = "".join(
        f' {key.rstrip("_")}="{_escaped(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name == "img":
        return Html(f"<img{given}>")
    end = "\n" * (name in ("section", "p", "tr", "li", "figure", "dd", "table"))
    return Html(f"<{name}{given}>{join(content)}</{name}>{end}")


def bullets(items: Iterable[Any]) -> Html:
    """A list."""
    return tag("ul", *(tag("li", item) for item in items))


def facts(pairs: Mapping[str, Any]) -> Html:
    """Values beside their labels."""
    return tag("dl", *(join([tag("dt", k), tag("dd", value)]) for k, value in pairs.items()))


def cell(value: Any, digits: int = 5) -> str:
    """A value as a reader would write it."""
    text = "" if value is None else number(value, digits)
    return {"inf": "∞", "-inf": "−∞"}.get(text, text) if isinstance(value, float) else text


def bounded(estimate: float, lower: float, upper: float) -> str:
    """An estimate, with its bounds if it has any."""
    middle, low, high = (cell(float(end), 4) for end in (estimate, lower, upper))
    text = f"{middle} ({low} to {high})" if lower < upper else middle
    return text.replace("e-", "e−")  # A line may break after a hyphen.


def folded(title: str, *content: Any) -> Html:
    """Content that opens on a click."""
    return tag("details", tag("summary", title), *content)


def table(
    frame: pd.DataFrame, corner: str = "", caption: str | None = None, digits: int = 5
) -> Html:
    """A table whose index heads its rows. Numbers are set to the right."""
    sides = ["n" if pd.api.types.is_numeric_dtype(kind) else None for kind in frame.dtypes]
    heads = (tag("th", k, scope="col", class_=side) for k, side in zip(frame, sides, strict=True))
    rows = (
        tag(
            "tr",
            tag("th", label, scope="row"),
            *(tag("td", cell(x, digits), class_=side) for x, side in zip(row, sides, strict=True)),
        )
        for label, *row in frame.itertuples(name=None)
    )
    whole = tag(
        "table",
        tag("caption", caption) if caption else "",
        tag("thead", tag("tr", tag("th", corner, scope="col"), *heads)),
        tag("tbody", *rows),
    )
    return tag("div", whole, class_="table short" if len(frame) <= 40 else "table")
