"""Use every core through threads. Compiled JAX code releases the interpreter while it runs."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from threading import Event
from typing import Any

import jax

#: In a worker: set once its caller has been interrupted, or has met an error.
_ABANDONED: ContextVar[Event | None] = ContextVar("abandoned", default=None)
#: The process that first used JAX.
_OWNER: list[int] = []


def check_may_compute() -> None:
    """Raise in 32-bit mode, in a cancelled worker, or in a forked child, where JAX would hang."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("wearout needs 64-bit floats: do not switch jax_enable_x64 off.")
    if (abandoned := _ABANDONED.get()) is not None and abandoned.is_set():
        raise CancelledError
    _OWNER[:] = _OWNER or [os.getpid()]
    if _OWNER[0] != os.getpid():
        raise RuntimeError(
            "JAX does not survive a fork, and this process was forked from one that had used it. Start "
            "workers by multiprocessing.get_context('spawn')."
        )


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    compiled: bool = False,
    stop: Event | None = None,
) -> list[Any]:
    """Map in order. Unless its code is already ``compiled``, the first item runs alone.

    ``stop`` is set on an error or on Ctrl-C, for items that would take long to finish.
    """
    alone = 0 if compiled else 1
    if len(items) < alone + 2 or cores() == 1:
        return [function(item) for item in items]
    first = [function(item) for item in items[:alone]]
    pool, context = ThreadPoolExecutor(cores()), copy_context()
    abandoned = _ABANDONED.get() or Event()
    is_outermost = _ABANDONED.get() is None
    context.run(_ABANDONED.set, abandoned)

    def in_context(item: Any) -> Any:
        # The caller may be collecting warnings.
        return context.copy().run(function, item)

    try:
        return [*first, *pool.map(in_context, items[alone:])]
    finally:
        if is_outermost:
            abandoned.set()
        if stop is not None:
            stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(function: Callable[[], Any]) -> Iterator[None]:
    """Run work that only saves time later, such as compiling, on a spare core. Errors are dropped."""
    if cores() == 1:
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        pool.submit(copy_context().run, function)
        yield


def spread(
    function: Callable[[Any], Any], chunks: Sequence[Any], client: Any, done: Callable[[Any], None]
) -> list[Any]:
    """Map in order, here or on a Dask client, calling ``done`` with each chunk that finishes.

    A chunk must carry its own seed. The answer then does not depend on who computed what, and Dask
    can compute a chunk again if it loses a worker.
    """
    if client is None:

        def one(chunk: Any) -> Any:
            found = function(chunk)
            done(chunk)
            return found

        return in_threads(one, chunks)
    if not hasattr(client, "scheduler_info"):
        raise TypeError(f"client= takes a dask.distributed.Client, not {type(client).__name__}.")
    if client.asynchronous:
        raise TypeError("client= must wait for its results: make it without asynchronous=True.")
    from distributed import as_completed

    futures = [client.submit(_call, _Parcel(function, chunk), pure=False) for chunk in chunks]
    of_future = dict(zip(futures, chunks, strict=True))
    try:
        # Without its loop, as_completed would listen to whichever client was made last.
        for future in as_completed(futures, loop=client.loop):
            future.result()
            done(of_future[future])
        return client.gather(futures)
    finally:
        client.cancel(futures)


class _Parcel:
    """Keeps Dask from looking for task graphs inside a chunk."""

    def __init__(self, function: Callable[[Any], Any], chunk: Any) -> None:
        self.function, self.chunk = function, chunk


def _call(parcel: _Parcel) -> Any:
    return parcel.function(parcel.chunk)
