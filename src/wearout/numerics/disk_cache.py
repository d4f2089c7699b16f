"""Keep our compiled code between processes, in a folder of bounded size.

JAX has one disk cache for the whole process, and it is the user's. So ours changes no setting: it
stands in front of JAX's compiler, and passes on every program that is not ours.
"""

import inspect
import os
import sys
import threading
import time
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import jax
import platformdirs

from wearout.numerics.merged_loops import with_merged_loops

MOST_BYTES = 256 * 2**20
#: An entry goes once it has not been used for this long.
_MOST_SECONDS = 90 * 86400
_ENTRIES = "jit_*-cache"
#: The frames between a call of JAX and its compiler.
_BETWEEN = ("jax", "jaxlib", "contextlib", "functools")
_LOCK = threading.Lock()
#: Its ``wanted`` says whether the program that this thread compiles is to have its loops merged.
MERGING = threading.local()
#: The bytes written since the folder was last tidied.
_written = MOST_BYTES


def folder() -> Path | None:
    """Where the cache belongs, or None if ``WEAROUT_CACHE_DIR`` is set to nothing."""
    if (chosen := os.environ.get("WEAROUT_CACHE_DIR")) is not None:
        return Path(chosen).expanduser() if chosen else None
    return platformdirs.user_cache_path("wearout", appauthor=False)


def switch_on() -> None:
    """Stand in front of the compiler. That is private to JAX, so any surprise means no cache."""
    with _LOCK, suppress(Exception):
        from jax._src import compiler

        if not hasattr(compiler.compile_or_get_cached, "wearout"):
            compiler.compile_or_get_cached = _with_cache(compiler.compile_or_get_cached)


def _with_cache(build: Callable[..., Any]) -> Any:
    signature = inspect.signature(build)

    @wraps(build)
    def cached(*arguments: Any, **keywords: Any) -> Any:
        entry = None
        with suppress(Exception):
            if _called_by_us(sys._getframe(1)):
                bound = signature.bind(*arguments, **keywords)
                job = bound.arguments
                if getattr(MERGING, "wanted", False):
                    job["compile_options"] = with_merged_loops(job["compile_options"])
                    arguments, keywords = bound.args, bound.kwargs
                if (entry := _entry(job)) is not None:
                    return _read(entry, job)
        program = build(*arguments, **keywords)
        if entry is not None:
            with suppress(Exception):
                _write(entry, program.serialize())
        return program

    cached.wearout = True  # type: ignore[attr-defined]
    return cached


def _called_by_us(frame: Any) -> bool:
    """A user's own ``jit`` is theirs, even round one of our models or inside one of our calls."""
    while (package := frame.f_globals.get("__name__", "").partition(".")[0]) in _BETWEEN:
        frame = frame.f_back
    return bool(package == "wearout")


def _entry(job: dict[str, Any]) -> Path | None:
    """The file of a program, unless the user has set JAX's cache up or turned it off."""
    from jax._src import cache_key

    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] is not None:
        return None
    if not settings["jax_enable_compilation_cache"] or (path := folder()) is None:
        return None
    # These tie a program to the process that compiled it.
    if job["host_callbacks"] or job.get("pgle_profiler") or jax.distributed.is_initialized():
        return None
    # The last names the format, which keeps these entries apart from any that JAX wrote.
    key = cache_key.get(
        job["computation"], job["devices"], job["compile_options"], job["backend"], "wearout-zlib"
    )
    entry = path / f"{key}-cache"
    return entry if entry.match(_ENTRIES) else None


def _read(entry: Path, job: dict[str, Any]) -> Any:
    # The checksum of zlib keeps a damaged entry from XLA. It is then compiled and written again.
    program = job["backend"].deserialize_executable(
        zlib.decompress(entry.read_bytes()),
        executable_devices=job["executable_devices"],
        compile_options=job["compile_options"],
    )
    with suppress(OSError):
        os.utime(entry)
    return program


def _write(entry: Path, program: bytes) -> None:
    global _written
    # Whoever can write here can run code as the user.
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Named as an entry, so that a draft left by a killed process is tidied away in its turn.
    draft = entry.with_name(f"jit_draft-{uuid.uuid4().hex}-cache")
    try:
        size = draft.write_bytes(zlib.compress(program))
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)
    with _LOCK:
        _written += size
        if _written > MOST_BYTES / 64:
            _written = 0
            tidy(entry.parent)


def tidy(path: Path) -> None:
    """Delete the entries beyond the bounds, those used least recently first."""
    entries, total = [], 0
    for entry in path.glob(_ENTRIES):
        with suppress(OSError):  # Another process may be tidying too.
            entries.append((entry.stat(), entry))
    for facts, entry in sorted(entries, key=lambda each: -each[0].st_mtime):
        total += facts.st_size
        if total > MOST_BYTES or facts.st_mtime < time.time() - _MOST_SECONDS:
            with suppress(OSError):
                entry.unlink()
