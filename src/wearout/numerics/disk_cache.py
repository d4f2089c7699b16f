"""Keep our compiled code between processes, in a folder of bounded size.

JAX has one disk cache for the whole process, and it is the user's, so ours changes no setting. Code is
filed under a hash of its traced program. A call that involves none of the user's code is also filed
under its declaration and shapes, which spares the next process the tracing too.
"""

import hashlib
import io
import os
import pickle
import platform
import re
import time
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
import platformdirs
import scipy
from jax.experimental import serialize_executable

from wearout.numerics.tree import is_built_in

MOST_BYTES = 256 * 2**20
#: An entry goes once it has not been used for this long.
_MOST_SECONDS = 90 * 86400
_ENTRIES = "jit_*-cache"
#: The code of these packages changes only with the versions that every key includes.
_UNCHANGING = {
    "wearout",
    "builtins",
    "copyreg",
    "collections",
    "functools",
    "jax",
    "jaxlib",
    "numpy",
}


def folder() -> Path | None:
    """Where the cache belongs, or None if it is turned off or the user has set up JAX's own."""
    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]:
        return None
    if (chosen := os.environ.get("WEAROUT_CACHE_DIR")) is not None:
        return Path(chosen).expanduser() if chosen else None
    return platformdirs.user_cache_path("wearout", appauthor=False)


def load_or_compile(
    function: Callable[..., Any],
    layouts: Any,
    lower: Callable[[], tuple[Any, Any]],
    options: dict[str, Any],
) -> tuple[Any, Any]:
    """The structure of a function's answer, and its code. ``lower`` traces the function."""
    if (path := folder()) is None:
        lowered, answer = lower()
        return answer, lowered.compile(options)

    def entry(content: bytes) -> Path:
        digest = hashlib.sha256(content + repr((options, _host())).encode()).hexdigest()
        return path / f"jit_{function.__name__.strip('<>')}-{digest}-cache"

    declared = _declaration(function, layouts)
    if declared:
        with suppress(Exception):  # A missing or damaged entry is made again.
            name, answer, calls_lapack = _read(entry(declared))
            if calls_lapack:
                _connect_lapack()
            return answer, _load(path / name)
    lowered, answer = lower()
    text = lowered.as_text()
    if "callback" in text:  # That ties the code to this process.
        return answer, lowered.compile(options)
    own = entry(text.encode())
    try:
        code = _load(own)
    except Exception:
        code = lowered.compile(options)
        with suppress(Exception):
            _write(own, serialize_executable.serialize(code))
    # Tracing also sets up the libraries that a program calls, and we can do that only for LAPACK.
    outside = re.findall(r"custom_call @(\w+)", text)
    if declared and all(name.startswith("lapack_") for name in outside):
        with suppress(Exception):
            _write(entry(declared), (own.name, answer, bool(outside)))
    return answer, code


@cache
def _connect_lapack() -> None:
    """Make JAX load LAPACK, by lowering a call to it. Cached code would crash without that."""
    jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))


def _device() -> Any:
    chosen = jax.config.values["jax_default_device"]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def _host() -> tuple[Any, ...]:
    """What machine code depends on, besides its program."""
    device, instructions = _device(), np.show_config(mode="dicts")["SIMD Extensions"]
    versions = jax.__version__, jax.lib.__version__, device.client.platform_version
    processor = platform.machine(), instructions, device.device_kind, device.id
    return *versions, *processor, os.environ.get("XLA_FLAGS")


@cache
def _sources() -> tuple[Any, ...]:
    """What a trace of our own code depends on, besides its arguments."""
    from importlib.metadata import version

    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest(), np.__version__, scipy.__version__, version("numpyro")


class _OnlyOurs(pickle.Pickler):
    """A pickler that refuses the user's code, which could change and yet keep its pickled name."""

    def reducer_override(self, part: Any) -> Any:
        is_code = isinstance(part, type | FunctionType)
        if is_code and part.__module__.partition(".")[0] not in _UNCHANGING:
            raise pickle.PicklingError
        return NotImplemented


def _declaration(function: Callable[..., Any], layouts: Any) -> bytes | None:
    """Bytes that fix what tracing would give, or None if that depends on the user's code."""
    if not is_built_in(function) or "<" in function.__qualname__:
        return None
    pickler = _OnlyOurs(stream := io.BytesIO())
    pickler.fast = True  # Equal objects then give the same bytes, whether or not they are one.
    try:
        pickler.dump((function.__module__, layouts, _sources(), repr(jax.config.values)))
    except Exception:
        return None
    return stream.getvalue()


def _load(entry: Path) -> Any:
    device, (code, takes, gives) = _device(), _read(entry)
    return serialize_executable.deserialize_and_load(code, takes, gives, device.client, [device])


def _read(entry: Path) -> Any:
    # zlib's checksum raises on a damaged entry before XLA can load it.
    found = pickle.loads(zlib.decompress(entry.read_bytes()))
    with suppress(OSError):
        os.utime(entry)
    return found


def _write(entry: Path, content: Any) -> None:
    # The folder is private, because whoever can write to it can run code as the user.
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _tidy_once(entry.parent, int(time.time() / 60))
    # Named as an entry, so that a draft left by a killed process is tidied away in its turn.
    draft = entry.with_name(f"jit_draft-{uuid.uuid4().hex}-cache")
    try:
        draft.write_bytes(zlib.compress(pickle.dumps(content), 1))
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _tidy_once(path: Path, minute: int) -> None:
    tidy(path)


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
