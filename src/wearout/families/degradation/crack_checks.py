"""What a crack model refuses in its inspections, and what it warns of."""

from typing import Any

import numpy as np

from wearout.authoring import LifeModel, Paths, Values, has_own_likelihood
from wearout.errors import DataError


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
    low, high = np.asarray(detection.quantile(np.array([0.1587, 0.8413]), p))
    if not 0 < high < low * np.exp(2 * 0.15):
        return ()
    return (
        f"The chance of detection rises from 16% to 84% between {low:.3g} and {high:.3g}. For so "
        "steep a curve the likelihood is only rough, and forecasts can be out by 5% to 15%.",
    )
