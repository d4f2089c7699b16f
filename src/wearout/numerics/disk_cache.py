"""Keep compiled code between sessions, through JAX's own cache, in a folder of bounded size."""

import os
import sys
import threading
import time
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import jax

MOST_BYTES = 256 * 2**20
# Compiling leaves no trace of a later use, so an entry goes once it is this old.
_MOST_SECONDS = 90 * 86400
_ENTRIES = "jit_*-cache"
_LOCK = threading.Lock()
_ours: Path | None = None


def folder() -> Path | None:
    """Where the cache belongs, or None if ``WEAROUT_CACHE_DIR`` is set to nothing."""
    if (chosen := os.environ.get("WEAROUT_CACHE_DIR")) is not None:
        return Path(chosen).expanduser() if chosen else None
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "wearout"
    base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(base or Path.home() / ".cache") / "wearout"


def switch_on() -> None:
    """Use our folder, unless the user has set JAX's cache up or turned it off."""
    global _ours
    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] is not None:
        return
    try:
        if not settings["jax_enable_compilation_cache"] or (path := folder()) is None:
            return
        # Whoever can write here can run code as the user.
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    jax.config.update("jax_compilation_cache_dir", str(path))
    if settings["jax_persistent_cache_min_compile_time_secs"] == 1:  # JAX's default
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # JAX then compiles again, which is all that such a fault costs.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    _ours = path
    tidy()


def tidy() -> None:
    """Delete the oldest entries beyond the bounds, and any new one that was cut short."""
    if _ours is None:
        return
    with _LOCK, suppress(OSError):
        stamp, now, total = _ours / "checked", time.time(), 0
        checked = stamp.stat().st_mtime if stamp.exists() else 0.0
        entries = [(path.stat(), path) for path in _ours.glob(_ENTRIES)]
        for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += facts.st_size
            stale = total > MOST_BYTES or facts.st_mtime < now - _MOST_SECONDS
            # JAX never replaces an entry, so one that a full disk spoilt would stay useless.
            if stale or (facts.st_mtime >= checked and _is_damaged(path.read_bytes())):
                path.unlink()
        stamp.touch()


def _is_damaged(entry: bytes) -> bool:
    if entry.startswith(b"\x28\xb5\x2f\xfd"):  # JAX uses Zstandard where that is installed.
        return False
    try:
        zlib.decompress(entry)
    except zlib.error:
        return True
    return False
