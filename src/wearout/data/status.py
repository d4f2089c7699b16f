"""Read whether each unit failed."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.data.table import Table, fold
from wearout.errors import DataError, listing

# Yes or no, whose meaning depends on the keyword: failed= or censored=.
_ANSWERS = dict.fromkeys(["1", "true", "t", "yes", "y"], True)
_ANSWERS |= dict.fromkeys(["0", "false", "no", "n"], False)
# These say whether the unit failed, under either keyword.
_FATES = dict.fromkeys(["f", "fail", "failed", "failure", "broken", "fractured"], True)
_FATES |= dict.fromkeys(["s", "suspended", "suspension", "c", "censored", "rightcensored"], False)
_FATES |= dict.fromkeys(["runout", "ro", "survived", "survivor", "running", "unfailed"], False)


def failures(
    table: Table,
    column: str,
    keyword: str,
    codes: Mapping[Any, str] | None = None,
    may_count: bool = False,
) -> np.ndarray:
    """True for the rows that failed. ``keyword`` is "failed" or "censored".

    ``may_count`` says that a column of whole numbers could be counts of events instead.
    """
    raw = table[column]
    if codes is None and raw.dtype.kind in "fiub":
        ones = raw == 1
        if (ones | (raw == 0)).all():
            return ones if keyword == "failed" else ~ones
    rows, distinct = pd.factorize(raw, use_na_sentinel=False)
    words = [_word(cell) for cell in distinct]
    meaning = {} if codes is None else _given(codes)
    if "" not in meaning:
        mark = next((str(cell) for cell, word in zip(distinct, words, strict=True) if word), "x")
        fates = ("failed", "censored")[:: 1 if _FATES.get(_word(mark), keyword == "failed") else -1]
        example = {mark: fates[0], "blank": fates[1]}
        advice = f". If that means {fates[1]}, say so: codes={example}"
        advice *= len({*words} - {""}) <= 1
        table.refuse(
            column, np.array([not word for word in words])[rows], f"the status is empty{advice}"
        )
    if codes is None:
        meaning = {word: yes == (keyword == "failed") for word, yes in _ANSWERS.items()} | _FATES
        if keyword == "failed" and "f" in words:
            if not any(word in _FATES for word in words if word != "f"):
                meaning["f"] = False
            if set(words) != {"t", "f"} and (not meaning["f"] or "t" in words):
                table.refuse(
                    column,
                    np.array([word == "f" for word in words])[rows],
                    "'F' is ambiguous here: it may mean failed or false. Say which, as in "
                    "codes={'F': 'failed'}",
                )

    def unknown(row: int) -> str:
        found = (
            f"the status {listing(raw[row : row + 1].tolist())} is unknown (the column holds "
            f"{listing(distinct.tolist())})"
        )
        if codes is not None:
            return f"{found}. Add it to codes="
        example = "say what each stands for, as in codes={2: 'failed', 1: 'censored'}"
        if may_count and all(word.isdigit() for word in words):
            # Read as codes, several events at one time would silently count as one.
            return (
                f"{found}. If these are numbers of events, name the column with count= in place "
                f"of failed=. If they are codes, {example}"
            )
        return f"{found}. Tools differ in what such codes mean, so {example}"

    table.refuse(column, np.array([word not in meaning for word in words])[rows], unknown)
    return np.array([meaning[word] for word in words])[rows]


#: What a cell of sizes may say in place of a number, where nothing was found.
_NOTHING = {
    "nd",
    "ndf",
    "nf",
    "nil",
    "notdetected",
    "notfound",
    "nothingfound",
    "noindication",
    "miss",
}
_BROKE = {word for word, failed in _FATES.items() if failed and len(word) > 1} | {"broke"}
_RENEWED = {"renewed", "replaced", "repaired"}


def finds(table: Table, column: str) -> np.ndarray:
    """True for the inspections that found something."""
    meaning = _ANSWERS | {"found": True, "hit": True, "detected": True}
    meaning |= dict.fromkeys(["f", "missed", *_NOTHING], False)
    advice = "whether anything was found. Use 1 and 0, yes and no, or hit and miss"
    return _read(table, column, meaning, advice)


def says_nothing_found(cells: np.ndarray) -> np.ndarray:
    """True for the cells of a column of sizes that hold "n/d" or its like."""
    if cells.dtype.kind not in "OU":
        return np.zeros(len(cells), bool)
    rows, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([_word(cell) in _NOTHING for cell in distinct])[rows]


def marks(table: Table, column: str, keyword: str) -> np.ndarray:
    """True for the rows that are "failed", or "renewed". An empty cell is neither."""
    own, other = (_BROKE, _RENEWED) if keyword == "failed" else (_RENEWED, _BROKE)
    meaning = _ANSWERS | dict.fromkeys(["", "ok", "inservice", "running", *other], False)
    meaning |= dict.fromkeys(["x", *own], True)
    advice = f"whether the part was {keyword}. Use 1, yes or {keyword}; and 0, no or an empty cell"
    return _read(table, column, meaning, advice.replace("was failed", "failed"))


def _read(table: Table, column: str, meaning: Mapping[str, bool], advice: str) -> np.ndarray:
    rows, distinct = pd.factorize(table[column], use_na_sentinel=False)
    words = [_word(cell) for cell in distinct]
    table.refuse(
        column,
        np.array([word not in meaning for word in words])[rows],
        lambda row: f"{listing(table[column][row : row + 1].tolist())} does not say {advice}",
    )
    return np.array([meaning[word] for word in words])[rows]


def _given(codes: Mapping[Any, str]) -> dict[str, bool]:
    if not isinstance(codes, Mapping) or any(_word(fate) not in _FATES for fate in codes.values()):
        raise DataError(f"codes= maps each status to 'failed' or 'censored', unlike {codes!r}.")
    meaning = {_word(code): _FATES[_word(fate)] for code, fate in codes.items()}
    if any(meaning[_word(code)] != _FATES[_word(fate)] for code, fate in codes.items()):
        raise DataError(f"codes= gives two meanings to codes that read alike: {codes!r}.")
    return meaning | ({"": meaning["blank"]} if "blank" in meaning else {})


def _word(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    # 1.0 is 1, "Run-out" is "runout" and "Failed." is "failed"; -1 keeps its sign.
    return re.sub(r"(?<=\d)[.,]0*$|(?<=[a-z])[-./]", "", fold(str(cell)))
