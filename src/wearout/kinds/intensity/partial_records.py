"""Records that do not hold every time of failure: late entry, gaps, and counts for periods.

They suit an intensity that depends on age alone. Any other would need the history that is missing.
"""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Rows, Values
from wearout.data import Events
from wearout.errors import DataError
from wearout.kinds.intensity.spells import Spell, own_hazard

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel


def check_history_is_known(model: "IntensityModel", data: Events, x: Any, room: np.ndarray) -> None:
    """Refuse records that lack a part of the history on which the model's intensity depends."""
    if not (data.grouped or data.after_gap.any()):
        return
    own_terms = "log_terms" in model._own_methods()
    if not (own_terms or model.irregular or np.isfinite(room).any() or _reads_history(model, x)):
        return
    advice = (
        f"{type(model).__name__} needs every earlier failure and its time. Use an intensity that "
        "depends on age alone, such as wo.PowerLawProcess()"
    )
    if model.irregular:
        advice = "waits= and bursts= need every earlier failure and its time. Leave them out"
    if data.grouped:
        raise DataError(
            f"Column {data.names['period_count']!r} holds counts for periods, and {advice}."
        )
    data.table.refuse(
        data.names["entry"],
        data.after_gap,
        lambda row: (
            f"{data.label(row)} was not watched just before {data.entry[row]:g}, and {advice}"
        ),
    )


def _reads_history(model: "IntensityModel", x: Any) -> bool:
    """Whether the intensity is computed from the count, the exposure or the time since a failure."""

    def intensity(past: Array, wait: Array, theta: Any) -> tuple[Array, Array]:
        p = model.resolve(theta, {name: values[:1] for name, values in x.items()})
        spell = Spell(wait, past, model.load(past, p), past, past)
        return model.cumulative_intensity(wait, spell, p), model.log_intensity(wait, spell, p)

    theta = {c.name: 1.0 for c in model.coefficients()}
    program = jax.make_jaxpr(intensity)(np.ones(1), np.ones(1), theta).jaxpr
    reached = {id(program.invars[0])}
    for step in program.eqns:
        if reached & set(map(id, step.invars)):
            reached |= set(map(id, step.outvars))
    return bool(reached & set(map(id, program.outvars)))


def period_fields(opens: np.ndarray, start: np.ndarray, end: np.ndarray) -> dict[str, np.ndarray]:
    """For each row: the start and the length of its period, and its number within it.

    ``opens`` marks the first row of each period along the last axis, and ``end`` is the period's.
    """
    places = np.arange(opens.shape[-1])
    first = np.maximum.accumulate(np.where(opens, places, 0), axis=-1)
    since = np.take_along_axis(start, first, axis=-1)
    return {"period_start": since, "period": end - since, "number": places - first + 1.0}


def log_counts(
    model: "IntensityModel", rows: Rows, failed: Array, spell: Spell, p: Values
) -> Array:
    """log(mean / k) for failure k of a period. These add up to n log(mean) - log(n!)."""
    whole = spell.replace(start=rows.period_start)
    mean = own_hazard(model, jnp.where(failed, rows.period, model.sizes["time"]), whole, p)
    return jnp.log(mean / rows.number)
