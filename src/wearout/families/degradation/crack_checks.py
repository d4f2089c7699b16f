"""What a crack model refuses in its inspections, and what it warns of."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from wearout.authoring import LifeModel, Paths, Slot, Values, has_own_likelihood, prefixed_slot
from wearout.errors import DataError
from wearout.families.degradation import crack_steps
from wearout.families.degradation.crack_curve import CrackCurve

#: The prefix of the parameters of the detection curve.
DETECTION = "detection."


def detection_model(given: Any) -> LifeModel | None:
    """The life model that ``detection=`` stands for. A result's is held at its estimates."""
    if hasattr(given, "params") and isinstance(getattr(given, "model", None), LifeModel):
        given = given.model.fix({c.name: given.params[c.name] for c in given.model.free()})
    if given is None:
        return None
    if not isinstance(given, LifeModel) or given.modes or has_own_likelihood(given):
        raise TypeError(
            "detection= takes a plain life model, such as wo.LogNormal(scale=2.0, sigma=0.4), or "
            f"the result of wo.detection_curve, not {given!r}."
        )
    if given.effect_slots or given.input_columns or given.input_numbers:
        raise TypeError(f"detection= takes no PerUnit effects and no inputs, which {given!r} has.")
    return given


def finds(data: Paths) -> Paths:
    """The inspections that found a crack, from which the model takes its sizes."""
    if not data.found.any():
        raise DataError(
            f"Column {data.names['found']!r}: no crack was ever found, so these data say nothing "
            "of growth. Pass them as given= to a result of other data, or of wo.assume."
        )
    return data if data.found.all() else data.take(data.found)


def check_inspections(model: Any, data: Paths) -> None:
    """Refuse what a model with a latent length cannot read."""
    if data.fixed == "value":
        raise DataError(
            "relative_noise=, initial= and detection= are for lengths read at fixed cycles, and "
            "these paths have fixed='value'."
        )
    data.table.refuse(
        data.value_name,
        data.first & ~data.found & (not model.unseen_start),
        lambda row: (
            f"nothing was found at the first inspection of {data.label(row)}, so the model must "
            "say how long the crack was. Give initial=wo.PerUnit()"
        ),
    )


def large_error_cautions(data: Paths, rounding: float) -> tuple[str, ...]:
    """For a model that is linearised about its readings: whether their errors are too large."""
    back = (np.diff(data.value) < -1.5 * rounding)[~data.first[1:]]
    if back.sum() < 3 or back.mean() < 0.05:
        return ()
    return (
        f"The reading falls in {back.mean():.0%} of the steps, so the errors of the gauge are as "
        "large as the growth between inspections. The exponent then comes out too low, and "
        "forecasts too late. Give relative_noise=wo.Free(), which makes the true length latent.",
    )


def extrapolation_cautions(level: float, data: Paths) -> tuple[str, ...]:
    """Whether a length lies far beyond those from which the growth law was estimated."""
    if not 0 < 2 * data.value.max() < level:
        return ()
    return (
        f"The length {level:g} is more than twice the longest crack in the data, "
        f"{data.value.max():g}. The forecast rests on the growth law holding that far, and its "
        "interval does not allow for a change in the law.",
    )


def steep_curve_cautions(detection: LifeModel, p: Values) -> tuple[str, ...]:
    """Whether a detection curve is too close to a step for Laplace's approximation."""
    low, high = np.asarray(detection.quantile(jnp.array([0.1587, 0.8413]), p))
    if not 0 < high < low * np.exp(2 * 0.15):
        return ()
    return (
        f"The chance of detection rises from 16% to 84% between {low:.3g} and {high:.3g}. For so "
        "steep a curve the likelihood is only rough, and forecasts can be out by 5% to 15%.",
    )


def detection_slot(slot: Slot, part: LifeModel) -> Slot:
    """Where no find is followed by a miss the best curve is a step, so its shape is shrunk."""
    slot = prefixed_slot(slot, DETECTION, part)
    own = replace(slot.parameter, about=slot.parameter.about.replace("life", "size that is found"))
    is_shape = own.units == "1" and not slot.relations
    return slot.replace(parameter=replace(own, shrink=True, spread=1.0) if is_shape else own)


def length_limits(curve: CrackCurve) -> tuple[float, float]:
    """The lengths between which the geometry holds."""
    geometry = curve.geometry
    return (0.0, np.inf) if geometry is None else (geometry.shortest, geometry.longest)


def check_lengths(curve: CrackCurve, data: Paths) -> None:
    """Refuse a length that the geometry does not allow."""
    geometry = curve.geometry
    low, high = length_limits(curve)
    within = "above 0" if geometry is None else f"between {low:g} and {high:g} in {geometry!r}"
    bad = data.found & ((data.value <= low) | (data.value >= high))
    data.table.refuse(
        data.value_name,
        bad,
        lambda row: f"a crack length must be {within}, not {data.value[row]:g}",
    )


def checked_log_drives(model: Any, data: Paths, curve: CrackCurve) -> np.ndarray:
    """The log drive of each reading, which the geometry must give."""
    check_lengths(curve, data)
    inputs = model.input_numbers | model.encode(data.table)
    log_drives = crack_steps.log_drives(curve, data.value, inputs)
    data.table.refuse(
        data.value_name,
        ~np.isfinite(log_drives),
        "the geometry gives no factor above 0 at this length",
    )
    return log_drives
