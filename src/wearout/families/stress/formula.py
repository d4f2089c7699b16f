"""Regression formulas."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from wearout.authoring import LinearRelation, Parameter, Table, columns
from wearout.errors import DataError, listing, suggestion
from wearout.families.stress import expressions
from wearout.families.stress.expansion import check_expansion
from wearout.families.stress.expressions import Expression
from wearout.machinery import Static

_LONGEST, _MOST_COEFFICIENTS = 2000, 100


@dataclass(frozen=True)
class Coding(Static):
    """For each factor of a formula: its levels, or None for a number."""

    levels: tuple[tuple[Any, ...] | None, ...]


class Formula(LinearRelation):
    """Terms that add up in a parameter, or in its logarithm if it must be positive.

    The notation is that of R and formulaic.
    ``a:b`` is a product and ``a*b`` is ``a + b + a:b``. ``C(batch)``, like any column of text or
    pandas category, has a coefficient for each level after the first. The levels are in the
    category's order, or else sorted; ``C(batch, levels=['b', 'a'])`` sets another.
    Arithmetic goes inside ``I(...)`` or a function: abs, exp, log, log2, log10 or sqrt. Nothing
    else is allowed, and the text is never run as code.

    The intercept is the slot's own. In a parameter of either sign the terms add to the parameter
    itself, and in a bounded one to its log-odds.

    Examples:
        >>> wo.Weibull(scale=wo.Formula("log(load) + C(batch, levels=['a', 'b'])")).parameters
        ('scale.intercept', 'scale.log(load)', 'scale.C(batch)[b]', 'shape')
    """

    additive = True

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"Formula takes text, such as 'log(load) + C(batch)', not {text!r}.")
        factors = _read(text)[0]
        self.text, self.held = text, {}
        self.columns = tuple(dict.fromkeys(c for factor in factors for c in factor.columns))
        self.coding: Coding | None = None

    @property
    def categorical(self) -> tuple[str, ...]:  # type: ignore[override]
        pairs = zip(_read(self.text)[0], self._levels, strict=True)
        return tuple(factor.columns[0] for factor, levels in pairs if levels is not None)

    @property
    def _levels(self) -> tuple[tuple[Any, ...] | None, ...]:
        if self.coding is not None:
            return self.coding.levels
        factors = _read(self.text)[0]
        for factor in factors:
            if factor.compute is None and factor.levels is None:
                raise ValueError(
                    f"{self!r} takes the levels of {factor.columns[0]!r} from data. Without data, "
                    f"list them, as in C({factor.columns[0]}, levels=['a', 'b'])."
                )
        return tuple(factor.levels for factor in factors)

    def coefficients(self) -> tuple[Parameter, ...]:
        return tuple(_terms(self.text, self._levels))

    def bind(self, table: Table, weight: np.ndarray) -> Self:
        if self.coding is not None:
            return super().bind(table, weight)
        coding = Coding(tuple(_learn(factor, table) for factor in _read(self.text)[0]))
        return self.replace(coding=coding).bind(table, weight)

    def encode(self, table: Table) -> np.ndarray:
        pairs = zip(_read(self.text)[0], self._levels, strict=True)
        values = [
            _amounts(factor, table) if levels is None else _codes(factor, levels, table)
            for factor, levels in pairs
        ]
        return np.column_stack(
            [
                np.prod([values[k] if at is None else values[k] == at for k, at in term], 0, float)
                for term in _terms(self.text, self._levels).values()
            ]
        )

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


@lru_cache(maxsize=256)
def _read(text: str) -> tuple[tuple[Expression, ...], str]:
    """The factors, and the formula with ``f0``, ``f1``, ... in their place."""
    from formulaic import SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.formula import Formula as Parsed

    if len(text) > _LONGEST:
        raise ValueError(f"A formula may have {_LONGEST} characters, not {len(text)}.")
    try:
        check_expansion(text)
        parsed = Parsed(text, _ordering="none")
    except (FormulaicError, SyntaxError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"Cannot read the formula {text!r}: {cause}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f"Give only the terms, with no ~ or |, not {text!r}.")
    terms = [term.factors for term in parsed if str(term) != "1"]
    if not terms or len(terms) == len(parsed):
        raise ValueError(f"A formula needs a term, and always has an intercept: not {text!r}.")
    found = {
        f.expr: (expressions.plain if f.eval_method.value == "lookup" else expressions.parse)(
            f.expr
        )
        for term in terms
        for f in term
    }
    names = {expr: f"f{k}" for k, expr in enumerate(found)}
    return tuple(found.values()), " + ".join(":".join(names[f.expr] for f in t) for t in terms)


@lru_cache(maxsize=256)
def _terms(text: str, levels: tuple[Any, ...]) -> dict[Parameter, list[tuple[int, int | None]]]:
    """Each coefficient, and the factors that it multiplies, each with the position of its level."""
    from formulaic import model_matrix

    factors, skeleton = _read(text)
    # Counted first, because formulaic would build every column. A term spans all its cells.
    terms = [[levels[int(f[1:])] for f in term.split(":")] for term in skeleton.split(" + ")]
    cells = max(math.prod(len(each or "1") for each in term) for term in terms)
    if (least := max(cells - 1, len(terms))) > 2 * _MOST_COEFFICIENTS:
        raise _too_many(text, f"at least {least:,}")
    # formulaic sees only names of our own, and picks the columns that give full rank.
    blank = {
        f"f{k}": [1.0] if each is None else pd.Categorical([0], range(len(each)))
        for k, each in enumerate(levels)
    }
    found = {}
    for name in model_matrix(skeleton, pd.DataFrame(blank), context={}).columns[1:]:
        parts = re.findall(r"f(\d+)(?:\[(?:T\.)?(\d+)\])?", name)
        term = [(int(k), int(at) if at else None) for k, at in parts]
        label = ":".join(
            factors[k].text + ("" if at is None else f"[{_label(levels[k][at])}]") for k, at in term
        )
        # Containers of posterior draws read a slash as a path.
        found[LinearRelation.slope().named(re.sub(" ?/ ?", " over ", label))] = term
    if len(found) > _MOST_COEFFICIENTS:
        raise _too_many(text, str(len(found)))
    return found


def _too_many(text: str, count: str) -> DataError:
    return DataError(
        f"The formula {text!r} has {count} coefficients, and at most {_MOST_COEFFICIENTS} are "
        "allowed. For a column with many levels, use wo.PerUnit(column)."
    )


def _label(level: Any) -> str:
    # True, 1 and 1.0 are one level to every cache, so they get one name.
    return repr(level + 0).removesuffix(".0") if isinstance(level, float | int) else str(level)


def _learn(factor: Expression, table: Table) -> tuple[Any, ...] | None:
    column = factor.columns[0]
    if factor.levels is not None:
        return factor.levels
    if factor.compute is not None:
        # Text among numbers is more likely a slip than a label, and is refused later.
        raw = table[column]
        words = raw.dtype.kind in "OU" and not any(re.match(r"[-+.\s]*\d", str(x)) for x in raw)
        if factor.text != column or not (words or columns.typed_as_labels(table, column)):
            return None
    levels = columns.labels(table, column)[0].tolist()
    if not 1 < len(levels) <= _MOST_COEFFICIENTS:
        raise DataError(
            f"Column {column!r} has {len(levels)} distinct value{'s' * (len(levels) > 1)}, and "
            f"labels in a formula need from 2 to {_MOST_COEFFICIENTS}. For amounts, write I({column}); "
            f"for many lots or batches, use wo.PerUnit({column!r})."
        )
    return tuple(levels)


def _amounts(factor: Expression, table: Table) -> np.ndarray:
    assert factor.compute is not None
    with np.errstate(all="ignore"):
        values = factor.compute(lambda column: columns.numbers(table, column))

    def cause(row: int) -> str:
        given = listing(table[column][row] for column in factor.columns)
        return f"{factor.text} is not a finite number at {given}"

    table.refuse(factor.columns[0], ~np.isfinite(values), cause)
    return values


def _codes(factor: Expression, levels: tuple[Any, ...], table: Table) -> np.ndarray:
    distinct, codes = columns.labels(table, factor.columns[0])
    labels = distinct.tolist()
    found = np.array([levels.index(x) if x in levels else -1 for x in labels])[codes]

    def cause(row: int) -> str:
        label = labels[codes[row]]
        return f"the model has no level {label!r}. {suggestion(label, levels)[:-1]}"

    table.refuse(factor.columns[0], found < 0, cause)
    return found
