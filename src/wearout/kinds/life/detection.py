"""A life model as a detection curve: its CDF at a length is the chance of finding the crack."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from wearout.contract.coordinates import as_theta
from wearout.contract.parameters import Values
from wearout.errors import listing
from wearout.kinds.life.laws import LifeLaw
from wearout.kinds.life.model import LifeModel, has_own_likelihood

#: The number of curves that represent the uncertainty of a fitted one.
_CURVES = 32
_SHARE = "(share)"


def _curve_in(result: Any) -> Any:
    """The detection curve in a result: its model, or the curve that a model of signals implies."""
    model = getattr(result, "model", None) if hasattr(result, "params") else None
    return getattr(model, "implied_curve", model)


def detection_model(given: Any) -> LifeModel | None:
    """The life model that ``detection=`` stands for. A result's is held at its estimates.

    Examples:
        >>> detection_model(wo.assume(wo.Exponential(), {"scale": 2.0})).held()
        {'scale': 2.0}
    """
    if isinstance(curve := _curve_in(given), LifeModel):
        given = curve.fix({c.name: given.params[c.name] for c in curve.free()})
    if given is None:
        return None
    if not isinstance(given, LifeModel) or given.modes or has_own_likelihood(given):
        raise TypeError(
            "detection= takes a plain life model, such as wo.LogNormal(scale=2.0, sigma=0.4), or "
            f"the result of wo.detection_curve, not {given!r}."
        )
    if given.machinery.effect_slots or given.input_columns or given.input_numbers:
        raise TypeError(f"detection= takes no PerUnit effects and no inputs, which {given!r} has.")
    return given


def detection_draws(given: Any) -> dict[str, list[float]] | None:
    """A few weighted values of a fitted curve's parameters, or None if it has no uncertainty.

    The risk comes mostly from the curves that miss large cracks, so their strata are the finest.
    """
    if not isinstance(curve := _curve_in(given), LifeModel) or curve.columns:
        return None
    source = getattr(given, "fit", given).uncertainty
    if len(vectors := source.averaged.thinned) < 2 * _CURVES:
        return None
    theta, curve = as_theta(source.model, vectors.T), curve.without_data()
    drawn = {c.name: np.asarray(theta[c.name]) for c in curve.free()}
    usual = curve.resolve(curve.complete({name: given.params[name] for name in drawn}), {})
    large = 2 * curve.quantile(0.9 * usual.get("fraction", 1.0), usual)
    missed = np.exp(curve.log_tails(large, usual.changed(**drawn))[1]) + np.zeros(len(vectors))
    steps = np.arange(1, _CURVES)
    edges = steps + np.round((len(vectors) - _CURVES) * (steps / _CURVES) ** 2.5).astype(int)
    strata = np.split(np.argsort(-missed), edges)
    picks = [own[np.abs(missed[own] - missed[own].mean()).argmin()] for own in strata]
    shares = [len(own) / len(vectors) for own in strata]
    return {name: each[picks].tolist() for name, each in drawn.items()} | {_SHARE: shares}


def stacked_curves(model: LifeModel | None, p: Values, draws: Any) -> dict[str, Any]:
    """A curve's laws along a first axis, and their log weights, as `Inspections` holds them."""
    if model is None:
        return {}
    drawn = {name: jnp.asarray(each) for name, each in (draws or {_SHARE: [1.0]}).items()}
    shares = drawn.pop(_SHARE)
    laws = jax.vmap(lambda own, _: LifeLaw(model, p.changed(**own)))(drawn, shares)
    return {"detection": laws, "log_shares": jnp.log(shares)}


def known_detection(given: Any) -> dict[str, Any]:
    """`stacked_curves`, for a curve with nothing left to estimate."""
    model = detection_model(given)
    if model is None:
        return {}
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
    return stacked_curves(model, model.resolve(model.complete({}), {}), detection_draws(given))
