"""Read the units of a parameter, such as ``"value / time**0.5"``. Nothing is executed."""

import ast
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_PARTS = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant, *_OPERATORS)


@cache
def _parse(units: str) -> ast.expr:
    try:
        tree = ast.parse(units.strip(), mode="eval").body
    except SyntaxError:
        tree = None
    if tree is None or not all(isinstance(part, _PARTS) for part in ast.walk(tree)):
        raise ValueError(
            f"Cannot read the units {units!r}. Use names, numbers, + - * / ** and brackets, "
            "as in 'value / time**0.5'."
        )
    return tree


@cache
def names_in(units: str) -> frozenset[str]:
    """The names that the units mention."""
    return frozenset(part.id for part in ast.walk(_parse(units)) if isinstance(part, ast.Name))


def size_of(units: str, look_up: Callable[[str], Any]) -> Any:
    """The size of one such unit, given the size of each name."""

    def walk(part: Any) -> Any:
        if isinstance(part, ast.BinOp):
            return _OPERATORS[type(part.op)](walk(part.left), walk(part.right))
        if isinstance(part, ast.UnaryOp):
            return -walk(part.operand)
        return look_up(part.id) if isinstance(part, ast.Name) else float(part.value)

    return walk(_parse(units))
