"""How large a file may be."""

from wearout.errors import DataError

LIMITS = {
    "bytes": 2_000_000_000,
    "unpacked bytes": 2_000_000_000,
    "rows": 50_000_000,
    "columns": 10_000,
    "cells": 200_000_000,
}


def check(what: str, amount: int) -> None:
    """Refuse a file that is past one of the limits."""
    if amount > LIMITS[what]:
        raise DataError(
            f"The file has at least {amount:,} {what}, and the limit is {LIMITS[what]:,}. Split "
            "it, or load the columns that you need into a DataFrame."
        )
