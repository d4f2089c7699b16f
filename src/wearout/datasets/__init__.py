"""Classic published tables, each with its credit."""

import tomllib
from functools import cache
from importlib.resources import files

import pandas as pd

from wearout.errors import DataError, suggestion

__all__ = ["describe", "load", "names"]


@cache
def _catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads((files(__name__) / "catalogue.toml").read_text(encoding="utf-8"))


def _entry(name: str) -> dict[str, str]:
    if name not in _catalogue():
        raise DataError(f"There is no data set {name!r}. {suggestion(name, names())}")
    return _catalogue()[name]


def names() -> list[str]:
    """The names of the bundled tables.

    Examples:
        >>> "alloy_a" in wo.datasets.names()
        True
    """
    return sorted(_catalogue())


def load(name: str) -> pd.DataFrame:
    """A bundled table. Its ``attrs`` say what it holds and whom to credit.

    Examples:
        >>> wo.datasets.load("ball_bearings").shape
        (23, 1)
    """
    entry = _entry(name)
    with (files(__name__) / "tables" / f"{name}.csv").open("rb") as stream:
        table = pd.read_csv(stream)
    table.attrs.update(entry)
    return table


def describe(name: str) -> str:
    """What a bundled table holds, and whom to credit.

    Examples:
        >>> print(wo.datasets.describe("ball_bearings"))
        Endurance of 23 ball bearings...
        Source: Lieblein and Zelen (1956)...
    """
    entry = _entry(name)
    return f"{entry['about']}\nSource: {entry['source']}\nCopied from: {entry['via']}"
