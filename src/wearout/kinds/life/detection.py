"""A life model as a detection curve: its CDF at a length is the chance of finding the crack."""

from typing import Any

from wearout.errors import listing
from wearout.kinds.life.laws import LifeLaw
from wearout.kinds.life.model import LifeModel, has_own_likelihood


def detection_model(given: Any) -> LifeModel | None:
    """The life model that ``detection=`` stands for. A result's is held at its estimates.

    Examples:
        >>> detection_model(wo.assume(wo.Exponential(), {"scale": 2.0})).held()
        {'scale': 2.0}
    """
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


def known_detection(given: Any) -> LifeLaw | None:
    """The law of the smallest length that is found, for a curve with nothing left to estimate."""
    model = detection_model(given)
    if model is None:
        return None
    model = model.without_data()
    if model.columns:
        raise TypeError(
            f"In a forecast detection= takes no covariates, and {model!r} reads "
            f"{listing(model.columns)}."
        )
    if free := [c.name for c in model.free()]:
        raise TypeError(
            f"In a forecast detection= must be fully known, as in wo.LogNormal(scale=2.0, "
            f"sigma=0.4). {model!r} leaves {listing(free)} open."
        )
    return LifeLaw(model, model.resolve(model.complete({}), {}))
