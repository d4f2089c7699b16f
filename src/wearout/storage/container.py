"""A tree of JSON values and arrays, in one classic netCDF file.

Classic netCDF is a header and plain arrays. Unlike netCDF-4 it has no links to other files and no
filters, and SciPy reads it in Python, so a damaged file can raise an error but do nothing worse.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from wearout import __version__
from wearout.data.writing import replacing
from wearout.errors import DataError

FORMAT = 1
# The attribute as netCDF writes it: its padded name, then "one 32-bit integer", then the value.
_VERSION = re.compile(rb"wearout_format\x00{5}\x04\x00{3}\x01(.{4})", re.DOTALL)
_HEADING = 1 << 20
#: The exceptions that reading a damaged file can raise.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def write(path: str | os.PathLike[str], record: Any, title: str) -> None:
    """Write the record. Its arrays become variables, and equal ones share a variable."""
    variables: dict[str, np.ndarray] = {}
    names: dict[str, str] = {}

    def shelve(value: Any, place: str) -> Any:
        if isinstance(value, dict):
            return {key: shelve(each, f"{place}_{key}") for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [shelve(each, f"{place}_{k}") for k, each in enumerate(value)]
        if not isinstance(value, np.ndarray):
            return value
        name = None
        if value.size:
            stored = _narrowed(value)
            if (key := _digest({"": stored})) not in names:
                name = re.sub(r"\W", "_", place[1:200], flags=re.ASCII)
                names[key] = name if name not in variables else f"{name}_{len(variables)}"
                variables[names[key]] = stored
            name = names[key]
        return {"$array": name, "dtype": value.dtype.name, "shape": value.shape}

    text = json.dumps(shelve(record, ""), allow_nan=False, separators=(",", ":"))
    variables["record"] = np.frombuffer(text.encode("ascii"), "S1")
    with replacing(path) as draft, netcdf_file(draft, "w", version=2) as file:
        file.wearout_format = np.int32(FORMAT)
        file.wearout_version, file.sha256 = __version__, _digest(variables)
        file.title = title.encode("utf-8", "replace")
        for name, values in variables.items():
            dimensions = _dimensions(file, values.shape)
            file.createVariable(name, values.dtype, dimensions)[:] = values


def _dimensions(file: Any, shape: tuple[int, ...]) -> list[str]:
    """A name for each axis. xarray wants those of a square matrix to differ."""
    names = [f"n{length}" + "b" * shape[:k].count(length) for k, length in enumerate(shape)]
    for name, length in zip(names, shape, strict=True):
        if name not in file.dimensions:
            file.createDimension(name, length)
    return names


def read(path: str | os.PathLike[str]) -> Any:
    """The record, with its arrays back in place."""
    source, shown = Path(path).expanduser(), repr(os.fspath(path))
    if not source.is_file():
        raise DataError(f"There is no file {shown}.")
    with source.open("rb") as stream:
        _check_heading(stream.read(_HEADING), shown)
        stream.seek(0)
        try:
            with netcdf_file(stream, mmap=False) as file:
                variables = {name: each.data for name, each in file.variables.items()}
                if file.sha256.decode() != _digest(variables):
                    raise ValueError("the checksum does not match")
            return json.loads(
                variables["record"].tobytes(),
                object_hook=lambda each: _widened(each, variables) if "$array" in each else each,
            )
        except (*DAMAGE, OSError, MemoryError) as error:
            raise damaged(path) from error


def damaged(path: str | os.PathLike[str]) -> DataError:
    """The error for a damaged file."""
    return DataError(
        f"The saved result {os.fspath(path)!r} is cut short or damaged. Copy or save it again."
    )


def _check_heading(head: bytes, shown: str) -> None:
    """Tell a foreign or a newer file by its first bytes, however large it is."""
    if not head:
        raise DataError(f"The file {shown} is empty, so it holds no saved result.")
    if not head.startswith((b"CDF", b"\x89HDF")):
        raise DataError(f"The file {shown} is not a saved result: it is not a netCDF file.")
    found = _VERSION.search(head)
    if found is None:
        raise DataError(
            f"The file {shown} is netCDF, but it is not a result that wearout saved, or it is cut "
            "short."
        )
    if (number := int.from_bytes(found[1], "big")) > FORMAT:
        raise DataError(
            f"The file {shown} has format {number}, from a newer wearout. This one, {__version__}, "
            f"reads up to format {FORMAT}: upgrade it."
        )


def _digest(variables: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(variables.items()):
        stored = np.ascontiguousarray(values, values.dtype.newbyteorder(">"))
        digest.update(f"{name} {stored.dtype.str} {list(stored.shape)}\n".encode())
        digest.update(stored.view(np.uint8).data)
    return digest.hexdigest()


def _narrowed(values: np.ndarray) -> np.ndarray:
    """The values in a classic netCDF type. Wide integers and dates become pairs of 32-bit halves."""
    values = np.atleast_1d(values)
    if values.dtype.kind == "f":
        return values.astype(np.float64, copy=False)
    whole = values.astype(np.int64, copy=False)
    for kind in (np.int8, np.int32):
        if np.iinfo(kind).min <= whole.min() and whole.max() <= np.iinfo(kind).max:
            return whole.astype(kind)
    return np.stack([whole >> 32, whole], axis=-1).astype(np.int32)


def _widened(reference: dict[str, Any], variables: Mapping[str, np.ndarray]) -> np.ndarray:
    dtype, shape = np.dtype(reference["dtype"]), tuple(reference["shape"])
    if dtype.kind not in "fiubmM":
        raise ValueError(f"an array of {dtype}")
    stored = np.empty(0) if reference["$array"] is None else variables[reference["$array"]]
    if dtype.kind != "f":
        stored = stored.astype(np.int64)
        if stored.ndim > max(len(shape), 1):
            stored = stored[..., 0] << 32 | stored[..., 1] & 0xFFFFFFFF
    return stored.astype(dtype).reshape(shape)
