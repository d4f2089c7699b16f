"""Future conditions that change in steps, as in ``at={"start": [0, 500], "stress": [40, 100]}``."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.questions import time_axis
from wearout.data.conditions import as_conditions
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.numerics.padding import bucket
from wearout.numerics.tree import Node

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

_NEVER = 1e300


def split_schedule(
    model: "DegradationModel", at: Any, dated: bool
) -> tuple[dict[str, Any], np.ndarray | None]:
    """The conditions, and the time at which each comes into force if they are a schedule."""
    given = as_conditions(at)
    if "start" not in given or "start" in model.columns:
        return given, None
    model.machinery.check_schedule(given)
    if "repeat" in given and "repeat" not in model.columns:
        raise DataError("A schedule does not repeat. For a block that does, give a wo.Spectrum.")
    starts = time_axis("start of a step", given.pop("start"), dated, least=0)[0]
    for k in np.flatnonzero(np.diff(starts) <= 0):
        raise DataError(
            f"The starts of a schedule must rise, and {starts[k + 1]:g} follows {starts[k]:g}."
        )
    if not given:
        raise DataError("The schedule has starts, and nothing that changes at them.")
    for name, values in given.items():
        if np.ndim(values) and len(values) != len(starts):
            raise DataError(
                f"The schedule has {len(starts)} starts, and {len(values)} of {name!r}."
            )
    return {k: v if np.ndim(v) else np.full(len(starts), v) for k, v in given.items()}, starts


class Paces(Node):
    """Intervals of time and the acceleration's covariates in each. Later, the mean rate applies."""

    def __init__(
        self, model: "DegradationModel", table: Table, begins: np.ndarray, ends: np.ndarray
    ) -> None:
        picks = np.minimum(np.arange(bucket(len(ends))), len(ends) - 1)
        self.x: Any
        self.x, self.ends = (
            model.slot("acceleration").encode(table.take(picks)),
            np.minimum(ends, _NEVER)[picks],
        )
        self.begins = np.where(np.arange(len(picks)) < len(ends), begins[picks], self.ends)

    def steady_time(
        self, model: "DegradationModel", theta: Theta, x: Any, now: Any, time: Any
    ) -> Array:
        """The time at which constant covariates ``x`` give the exposure that these give by ``time``."""
        slot, lengths = model.slot("acceleration"), self.ends - self.begins
        paces = jnp.exp(slot.offset(theta.__getitem__, self.x) - slot.offset(theta.__getitem__, x))
        first, last = jnp.maximum(self.begins, now), jnp.maximum(self.ends, now)
        lived = (jnp.clip(jnp.asarray(time)[..., None], first, last) - first) @ paces
        beyond = (lengths / lengths.sum()) @ paces * jnp.maximum(time - last[-1], 0.0)
        return jnp.minimum(time, now) + lived + beyond


class PastPaces(Paces):
    """`Paces` for a unit's past, where the model uses each step's mean acceleration."""

    #: The times of the readings, from 0 and padded with the last.
    readings: np.ndarray

    def steady_time(
        self, model: "DegradationModel", theta: Theta, x: Any, now: Any, time: Any
    ) -> Array:
        logs = model.slot("acceleration").offset(theta.__getitem__, self.x)
        edges = jnp.minimum(jnp.append(0.0, self.ends), now)
        lived = jnp.append(0.0, jnp.cumsum(jnp.diff(edges) * jnp.exp(logs - logs.max())))
        then, marks = (jnp.interp(at, edges, lived) for at in (time, self.readings))
        return jnp.where(time < now, jnp.interp(then, marks, self.readings), time)


class Paced(Law):
    """The law of a time under `Paces`, from its law under steady covariates."""

    def __init__(self, law: Law, paces: Paces, *where: Any) -> None:
        self.law, self.paces, self.where, self.span = law, paces, where, law.span
        self.closed = law.closed

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.law.tails(self.paces.steady_time(*self.where, x))  # type: ignore[call-arg]
