"""Have XLA compile each loop over small arrays as a single kernel.

XLA starts each fused operation as a kernel of its own, which for small arrays costs more than the
arithmetic. It merges the kernels of a loop only up to a tiny size. Its option for that size is an
entry in a map, which JAX can set only for a whole process, so it is added here to the serialised
options of one program. The arithmetic is unchanged. A far larger size would merge a sampler's whole
loop around a large model, which takes three times as long to compile and runs no faster.
"""

from typing import Any

_OPTION, _BYTES_PER_PASS = b"xla_cpu_small_while_loop_byte_threshold", b"200000"
#: The numbers of the fields executable_build_options, debug_options and xla_backend_extra_options.
_PATH = (3, 3, 500)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number: int, content: bytes) -> bytes:
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def with_merged_loops(options: Any) -> Any:
    """A copy of XLA's compile options. Protocol buffers merge messages that follow each other."""
    message = _field(1, _OPTION) + _field(2, _BYTES_PER_PASS)
    for number in reversed(_PATH):
        message = _field(number, message)
    return type(options).ParseFromString(options.SerializeAsString() + message)
