"""Turn JAX's complaints about a user's function into an error that names the line and the remedy."""

import linecache
import traceback
from pathlib import Path

import jax
import numpy as np

_LIBRARIES = tuple(
    str(Path(each).parent) for each in (jax.__file__, np.__file__, Path(__file__).parent)
)
_TWICE = (
    "JAX cannot differentiate a function there twice, as every fit must. wearout.special has "
    "substitutes, such as log_gamma_tails for gammainc and log_beta_tails for betainc."
)
#: By a phrase in the name or the text of an error: what it means here.
_REMEDIES = {
    "TracerArrayConversionError": (
        "NumPy or SciPy was given a value that JAX is tracing. Use jax.numpy in its place "
        "(import jax.numpy as jnp), or jax.scipy, or wearout.special."
    ),
    "TracerBoolConversionError": (
        "Python's if, and, or, min and max cannot test a value that JAX is tracing. Use "
        "jnp.where(condition, a, b), & and |, or jnp.minimum and jnp.maximum."
    ),
    "TracerIntegerConversionError": (
        "a value that JAX is tracing was used as a Python index. Index a jnp.array with it."
    ),
    "ConcretizationTypeError": (
        "a value that JAX is tracing cannot become a Python number. Use jax.numpy in place of "
        "math, float() and int()."
    ),
    "Differentiation rule for": _TWICE,
    "gradient with respect to a and b not supported": _TWICE,
    "do not support JVP": _TWICE,
}
_REMEDIES["truth value of an array"] = _REMEDIES["TracerBoolConversionError"]
_REMEDIES["Only scalar arrays can be converted"] = _REMEDIES["ConcretizationTypeError"]


def explained(error: Exception) -> TypeError | None:
    """A clearer error for a known mistake in a user's JAX code, or None."""
    said = f"{type(error).__name__} {error}"
    remedy = next((text for phrase, text in _REMEDIES.items() if phrase in said), None)
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith((*_LIBRARIES, "<frozen"))
        and "site-packages" not in frame.f_code.co_filename
    ]
    if remedy is None or not frames:
        return None
    frame, line = frames[-1]
    code = frame.f_code
    methods = [f for f, _ in frames if "self" in f.f_locals]
    where = code.co_name
    if methods:
        where = f"{type(methods[-1].f_locals['self']).__name__}.{methods[-1].f_code.co_name}"
    text = linecache.getline(code.co_filename, line, frame.f_globals).strip()
    return TypeError(
        f"In {where}, at line {line} of {Path(code.co_filename).name}: {remedy}"
        + f"\n    {text}" * bool(text)
    )
