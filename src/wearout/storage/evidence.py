"""Show that a loaded model is the saved one: the same names, and the same log-likelihood."""

from contextlib import suppress
from typing import Any

import numpy as np

from wearout.contract import Model
from wearout.contract.grids import totals
from wearout.contract.tiers import rows_to_sum
from wearout.errors import DataError

#: Tolerances: too small to change an answer, but far above the rounding of another machine.
_ABSOLUTE, _RELATIVE = 1e-4, 1e-10
#: The tolerance for files of revision 0, which integrated unit effects on a coarser grid.
_OLD_GRID = 2e-3


def log_likelihoods(model: Model, data: Any, vectors: np.ndarray) -> np.ndarray:
    """The log-likelihood at each parameter vector."""
    return totals(model, rows_to_sum(model, data), vectors)


def gather(model: Model, data: Any, vectors: np.ndarray) -> dict[str, Any]:
    """The evidence to save with a result, against which `objection` checks the loaded model."""
    found: dict[str, Any] = {"fixed": sorted(model.held())}
    # Assumed parameters may come with data that have no likelihood yet, such as a bare design.
    with suppress(DataError):
        if data is not None:
            found |= {"at": vectors, "log_likelihood": log_likelihoods(model, data, vectors)}
    return found


def other_parameters(model: Model, record: dict[str, Any]) -> str | None:
    """How the model's parameters differ from those of a saved result, if they do."""
    saved, evidence = record["coefficients"], record["evidence"]
    names, held = [c.name for c in model.coefficients()], model.held()
    estimate = dict(zip(saved, record["estimate"].tolist(), strict=True))
    # A part that is switched off leaves the model as it was.
    off = {slot.name for slot in model.slots if slot.off} - {*saved}
    if odd := sorted(({*names} - off) ^ {*saved}):
        return f"Only one of them has the parameter {odd[0]!r}."
    if odd := sorted((held.keys() - off) ^ {*evidence["fixed"]}):
        return f"Only one of them holds {odd[0]!r} fixed."
    for name in evidence["fixed"]:
        if held[name] != estimate[name]:
            return f"It holds {name!r} at {held[name]:g}, not at {estimate[name]:g}."
    return None


def _at_saved_points(model: Model, data: Any, record: dict[str, Any]) -> np.ndarray:
    vectors = in_order(model, record["coefficients"], record["evidence"]["at"])
    return log_likelihoods(model, data, vectors)


def objection(model: Model, data: Any, record: dict[str, Any]) -> str | None:
    """How the model differs from that of a saved result, if it does."""
    evidence, cause = record["evidence"], other_parameters(model, record)
    if cause or "at" not in evidence:
        return cause
    found = _at_saved_points(model, data, record)
    coarser = "revision" not in record and model.machinery.integrated_slots
    for now, then in zip(found, evidence["log_likelihood"], strict=True):
        if not np.isclose(
            now, then, _RELATIVE, _OLD_GRID if coarser else _ABSOLUTE, equal_nan=True
        ):
            return f"Its log-likelihood at saved parameters is {now:.10g}, and was {then:.10g}."
    return None


def is_shifted(model: Model, data: Any, record: dict[str, Any]) -> bool:
    """Whether the log-likelihood has only gained a constant, which moves no estimate."""
    evidence = record["evidence"]
    if other_parameters(model, record) or "at" not in evidence:
        return False
    found = _at_saved_points(model, data, record)
    tested = len(np.unique(found)) > 1 or record["kind"] == "assumed"
    return tested and bool(np.ptp(found - evidence["log_likelihood"]) < 1e-8)


def in_order(model: Model, saved: list[str], vectors: np.ndarray) -> np.ndarray:
    """Saved parameter vectors, along a last axis, in the order that the model has today."""
    place, held = {name: k for k, name in enumerate(saved)}, model.held()
    columns = [
        vectors[..., place[c.name]]
        if c.name in place
        else np.full(vectors.shape[:-1], held[c.name])
        for c in model.coefficients()
    ]
    return np.stack(columns, axis=-1)
