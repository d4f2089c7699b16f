"""A table with its heading and notes, as text and as notebook HTML."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd


def number(value: Any, digits: int = 5) -> str:
    """A cell as text. Counts of cycles keep their thousands; NaN is left blank."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    if 1e4 <= abs(float(value)) < 1e9:
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    return f"{value:.{digits}g}"


class Summarised:
    """Prints as its `Summary`, in text and in a notebook."""

    def summary(self) -> "Summary":
        """The table with its heading and notes."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What `Result.summary` returns. It prints as text and shows as a table in a notebook.

    Attributes:
        title: The model and how it was fitted.
        facts: Lines about the data and the method, by label.
        table: A DataFrame with a row for each parameter.
        sections: Further lines under a heading each, such as the priors and the warnings.
        numbers: Whether to right-align all cells, because their text is numbers.
    """

    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame
    sections: Mapping[str, list[str]] = field(default_factory=dict)
    numbers: bool = field(default=False, kw_only=True)

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        table = self.table
        head = ["", *("" if name == "about" else str(name) for name in table.columns)]
        body = [[str(label), *map(number, row)] for label, *row in table.itertuples()]
        right = (self.numbers or pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)
        return [head, *body], [True, *(not each for each in right)]

    def __repr__(self) -> str:
        cells, is_text = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        facts = (f"{label}: {text}" for label, text in self.facts.items())
        lines = [self.title, *facts, ""]
        for row in cells:
            padded = (
                c.ljust(w) if left else c.rjust(w)
                for c, w, left in zip(row, widths, is_text, strict=True)
            )
            lines.append("  ".join(padded).rstrip())
        for heading, items in self.sections.items():
            if items:
                lines += ["", f"{heading}:"]
                lines += [
                    textwrap.fill(item, 100, initial_indent="  ", subsequent_indent="    ")
                    for item in items
                ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        cells, is_text = self._cells()

        def row(tag: str, texts: list[str]) -> str:
            aligned = zip(texts, ("left" if left else "right" for left in is_text), strict=True)
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'
                    for text, side in aligned
                )
                + "</tr>"
            )

        facts = "".join(
            f"<br>{escape(label)}: {escape(text)}" for label, text in self.facts.items()
        )
        body = "".join(row("td", texts) for texts in cells[1:])
        sections = "".join(
            f"<p><b>{escape(heading)}</b></p><ul><li>{'</li><li>'.join(map(escape, items))}</li></ul>"
            for heading, items in self.sections.items()
            if items
        )
        table = f"<table><thead>{row('th', cells[0])}</thead><tbody>{body}</tbody></table>"
        lead, _, last = escape(self.title).rpartition("\n")
        title = f"{lead}<br>{last}" if lead else last
        # These classes keep a notebook from reading a $ in the user's text as mathematics.
        return (
            '<div class="tex2jax_ignore '
            f'mathjax_ignore"><p><b>{title}</b>{facts}</p>{table}{sections}</div>'
        )
