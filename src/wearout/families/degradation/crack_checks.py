"""What a crack model refuses in its inspections, and what it warns of."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from wearout.authoring import LifeModel, Paths, Slot, Values, prefixed_slot
from wearout.errors import DataError
from wearout.families.degradation.crack_coverage import Loading, beyond_the_data, tested_loading

#: The prefix of the parameters of the detection curve.
DETECTION = "detection."


def finds(data: Any) -> Any:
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


def _rough_errors(data: Paths) -> tuple[np.ndarray, np.ndarray]:
    """For each three finds in a row: their mean length, and an error of reading that needs no fit.

    It is the middle one's distance from a typical growth curve through the other two, on which
    1 / sqrt(length) is straight in time. It is scaled to the variance of one reading.
    """
    k = np.flatnonzero(~data.first & ~data.last)
    before, middle, after = (data.value[k + step] for step in (-1, 0, 1))
    share = (data.time[k] - data.time[k - 1]) / (data.time[k + 1] - data.time[k - 1])
    between = ((1 - share) / np.sqrt(before) + share / np.sqrt(after)) ** -2
    errors = (middle - between) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return (before + middle + after) / 3, errors


def errors_are_large(data: Paths, rounding: float) -> bool:
    """Whether readings are too poor to linearise about: they err by over 2%, or often fall."""
    if data.fixed == "value" or (data.value <= 0).any():
        return False
    back = (np.diff(data.value) < -1.5 * rounding)[~data.first[1:]]
    lengths, errors = _rough_errors(data)
    if back.sum() >= max(3, 0.05 * len(back)):
        return True
    return len(errors) >= 10 and bool(np.median(np.abs(errors) / lengths) / 0.6745 > 0.02)


def growing_error_cautions(data: Paths) -> tuple[str, ...]:
    """For a model with absolute errors alone: whether relative ones suit the readings better."""
    lengths, errors = _rough_errors(finds(data))
    if len(errors) < 10:
        return ()
    # Which has the higher likelihood, for errors of Laplace's law, which outliers sway less.
    relative = errors / lengths * np.exp(np.log(lengths).mean())
    if not np.abs(errors).mean() > np.abs(relative).mean():
        return ()
    return (
        "The errors of the readings seem to grow with the length, and this model takes them as "
        "constant. The growth law and the forecasts may then be biased. Give relative_noise=wo.Free().",
    )


def extrapolation_cautions(level: float, data: Paths) -> tuple[str, ...]:
    """Whether a length lies far beyond those from which the growth law was estimated."""
    if not 0 < 2 * data.value.max() < level:
        return ()
    subject = f"The length {level:g} is more than twice the longest crack"
    return (beyond_the_data(subject, data.value.max()),)


def ratio_cautions(model: Any) -> tuple[str, ...]:
    """Whether the tests differ in their stress ratio, and the model takes no account of that."""
    law, column = model.curve.law, dict(model.input_columns).get("ratio")
    related = {c for slot in model.slots for r in slot.relations for c in r.columns}
    if column is None or column in related or model.tested is None:
        return ()
    if np.ptp(model.tested[2:]) < 0.05 or (law is not None and law.feels_ratio):
        return ()
    return (
        f"The stress ratio in {column!r} varies, and in this law it does not change the growth rate. "
        "Try law=wo.Walker().",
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


def check_lengths(model: Any, data: Paths) -> None:
    """Refuse a length that the geometry does not allow."""
    geometry = model.curve.geometry
    inputs = (
        model.encode_tested(data.table, with_ratios=False) if geometry and geometry.columns else {}
    )
    low, high = (np.broadcast_to(end, len(data)) for end in model.curve.limits(inputs))

    def cause(row: int) -> str:
        within = (
            f"between {low[row]:g} and {high[row]:g} in {geometry!r}" if geometry else "above 0"
        )
        return f"a crack length must be {within}, not {data.value[row]:g}"

    outside = (data.value <= low) | (data.value >= high)
    data.table.refuse(data.value_name, data.found & outside, cause)


def checked_loading(model: Any, data: Any) -> tuple[np.ndarray, Loading]:
    """The log drive and the loading of each find or rate, which the geometry must give."""
    if isinstance(data, Paths):
        check_lengths(model, data)
    log_drives, _, loading = tested_loading(model, data)
    data.table.refuse(
        data.value_name,
        ~np.isfinite(log_drives),
        "the geometry gives no factor above 0 at this length",
    )
    return log_drives, loading
