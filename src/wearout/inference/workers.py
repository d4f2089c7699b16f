"""Use every core through threads. Compiled JAX code releases the interpreter while it runs."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Any], Any], items: Sequence[Any], compiled: bool = False
) -> list[Any]:
    """Map in order. Unless its code is already ``compiled``, the first item runs alone."""
    alone = 0 if compiled else 1
    if len(items) < alone + 2 or cores() == 1:
        return [function(item) for item in items]
    first = [function(item) for item in items[:alone]]
    pool = ThreadPoolExecutor(cores())
    try:
        return [*first, *pool.map(function, items[alone:])]
    finally:
        pool.shutdown(cancel_futures=True)
