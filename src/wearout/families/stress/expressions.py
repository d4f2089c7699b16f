"""Read one factor of a formula, such as ``log(load)``. The text is walked, never executed."""

import ast
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wearout.errors import listing

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


class Expression(NamedTuple):
    """A factor: its columns, and either a way to compute it or the mark of ``C(...)``."""

    text: str
    columns: tuple[str, ...]
    compute: Callable[[Callable[[str], np.ndarray]], Any] | None
    levels: tuple[Any, ...] | None = None


def plain(column: str) -> Expression:
    """A column as it stands."""
    return Expression(column, (column,), lambda read: read(column))


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """A factor made of columns, numbers, arithmetic and the listed functions, or else an error."""
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
        return name

    refusal = ValueError(
        f"Cannot read {text!r} in the formula. Use columns, numbers, + - * / **, the functions "
        f"{listing(FUNCTIONS)}, and C(column) or C(column, levels=[...]) for labels. Put a column "
        "name with spaces between backticks."
    )
    if len(text) > 500:
        raise ValueError(f"A term of the formula has {len(text):,} characters. The most is 500.")
    used: dict[str, None] = {}

    def column(node: ast.Name) -> str:
        used[name := quoted.get(node.id, node.id)] = None
        return name

    def build(node: ast.expr) -> Callable[[Any], Any]:
        match node:
            case ast.Name():
                name = column(node)
                return lambda read: read(name)
            case ast.Constant(value=int() | float() as value):
                number = float(value)
                return lambda read: number
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                function, parts = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                function, parts = _OPERATORS[type(op)], [node.operand]
            case ast.Call(func=ast.Name(id=called), args=[_], keywords=[]) if called in FUNCTIONS:
                function, parts = FUNCTIONS[called], node.args
            case _:
                raise refusal
        built = [build(part) for part in parts]
        return lambda read: function(*(part(read) for part in built))

    try:
        match ast.parse(re.sub(r"`([^`]*)`", alias, text), mode="eval").body:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name() as name], keywords=keywords):
                label = column(name)
                return Expression(f"C({label})", (label,), None, _levels(keywords))
            case tree:
                compute = build(tree)
    except (SyntaxError, ValueError, RecursionError, OverflowError):
        raise refusal from None
    if not used:
        raise refusal
    return Expression(text, tuple(used), compute)


def _levels(keywords: list[ast.keyword]) -> tuple[Any, ...] | None:
    match keywords:
        case []:
            return None
        case [ast.keyword(arg="levels", value=ast.List() as given)]:
            levels = ast.literal_eval(given)
            simple = all(isinstance(x, str | int | float) for x in levels)
            if simple and len(set(levels)) == len(levels) > 1:
                return tuple(levels)
    raise ValueError
