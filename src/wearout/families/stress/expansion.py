"""Refuse a formula that expands hugely, before any time is spent on expanding it."""

from typing import Any

MOST_PRODUCTS = 100_000


def check_expansion(text: str) -> None:
    """Raise a ValueError if writing the formula out takes more than `MOST_PRODUCTS` products."""
    from formulaic.parser import DefaultFormulaParser

    work = 0

    def terms(node: Any) -> tuple[int, set[str]]:
        """The most terms that a part of the formula can give, and its factors."""
        nonlocal work
        if not hasattr(node, "operator"):
            return 1, {str(node)}
        parts = [terms(each) for each in node.args]
        sizes, factors = [size for size, _ in parts], set().union(*(own for _, own in parts))
        symbol, count = node.operator.symbol, sum(sizes)
        if symbol in ("**", "^"):
            factors = parts[0][1]
            power = max((int(each) for each in parts[1][1] if each.isdecimal()), default=1)
            count = sizes[0] ** min(power, 64)
            work += count * power
        elif symbol in (":", "*"):
            count = sizes[0] * sizes[1] + count * (symbol == "*")
        work += count
        if work > MOST_PRODUCTS:
            raise ValueError(
                f"The formula {text!r} is too large: writing it out takes more than "
                f"{MOST_PRODUCTS:,} products of factors. Use a lower power, or list the terms."
            )
        return min(count, 2 ** len(factors)), factors

    terms(DefaultFormulaParser().get_ast(text))
