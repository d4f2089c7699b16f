"""Warnings where a crack's record conflicts with the model, or may have been misread."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from wearout.authoring import Paths, Rows, Theta
from wearout.errors import DataError
from wearout.families.degradation.crack.coverage import tested_loading
from wearout.machinery import compiled

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth


def gap_cautions(model: "CrackGrowth", data: Any) -> tuple[str, ...]:
    """Whether rows that were skipped as empty may be inspections that found nothing."""
    if not (model.detection and isinstance(data, Paths) and data.skipped):
        return ()
    cells = "cells were" if data.skipped > 1 else "cell was"
    return (
        f"Column {data.value_name!r}: {data.skipped} empty {cells} skipped, with any unit that has no "
        "other. If nothing was found there, say so with wo.Paths(found=).",
    )


def past_load_cautions(model: "CrackGrowth", asked: Any) -> list[str]:
    """Whether a record with no loads of its own is read at another load than the model's."""
    if not (asked.has_steps or model.machinery.unseen_start):
        return []
    own = model.input_numbers | ({} if model.block is None else {"stress": model.block.spectrum})
    return [
        f"given= has no column {name!r}, so its past too is taken to have run at {value}, and not at "
        f"the model's {own[name]}. Add that column to say what it ran at."
        for name, value in asked.assumed.items()
        if name in own and value != own[name]
    ]


def scatter_cautions(model: "CrackGrowth", theta: Theta) -> list[str]:
    """Whether a fit to growth rates has left a forecast with no scatter at all."""
    spreads = [k for k in theta if k.endswith(".sd") or k in ("sigma", "wander")]
    if not model.of_rates or any(theta[k] for k in spreads):
        return []
    return [
        "This fit to growth rates has no scatter between specimens or along a crack, so a prediction "
        "interval holds only the uncertainty of the law, and is too narrow. Fit several specimens, "
        "named by unit=, or give sigma= a value."
    ]


def flat_law_cautions(model: "CrackGrowth", theta: Theta, asked: Any) -> list[str]:
    """Whether poor readings gave a flatter law than metals have, which makes lives too long."""
    estimated = "exponent" in theta and "exponent" not in model.held()
    if not (
        model.machinery.has_errors and estimated and asked.level and isinstance(asked.fitted, Paths)
    ):
        return []
    if theta["exponent"] >= 1 or asked.level <= asked.fitted.value.max():
        return []
    return [
        f"The Paris exponent m is {2 * theta['exponent']:.2g}, where metals seldom show under 2. Sparse "
        "inspections can flatten the law by chance, and this forecast would then be far too late. "
        "Hold exponent at m / 2 from coupon tests, or give it a prior."
    ]


@compiled
def _may_have_rested(model: "CrackGrowth", theta: Theta, rows: Rows) -> Array:
    return jax.vmap(lambda own: model.machinery.may_have_rested(own, model.resolve(theta, own.x)))(
        rows
    )


def refuse_near_threshold(
    model: "CrackGrowth", theta: Theta, data: Any, positions: Any = None
) -> None:
    """Refuse cracks that may have been on either side of the threshold: no normal proposal fits."""
    if not (model.curve.has("threshold") and getattr(data, "fixed", None) == "time"):
        return
    found = np.flatnonzero(_may_have_rested(model, dict(theta), model.arrange(data)))
    if len(found := found if positions is None else np.intersect1d(found, positions)):
        more = f" and {len(found) - 1} more" * (len(found) > 1)
        raise DataError(
            f"The crack of {data.label(int(np.flatnonzero(data.first)[found[0]]))}{more} may have "
            "been on either side of its threshold before its last inspection, and the likelihood of "
            "such a record cannot be found. Use a law with no threshold, under which every crack "
            "grows; or forecast from its last reading alone."
        )


def rest_cautions(model: "CrackGrowth", theta: Theta, asked: Any) -> list[str]:
    """Whether a crack was seen to grow where the law says that it rests."""
    if not asked.has_steps or "threshold" not in theta or theta.get("threshold.sd", 0.0):
        return []
    past, found = asked.past.whole or asked.past, []
    if not past.sized.any():
        return []
    top = tested_loading(model, past.take(past.sized))[2].at("top")
    units = (np.cumsum(past.first) - 1)[past.sized]
    for unit in np.intersect1d(units, asked.positions):
        rows = np.flatnonzero(past.sized)[units == unit]
        lengths = past.value[rows]
        # A step runs at the load of the row that ends it.
        resting = (top[units == unit] <= theta["threshold"])[1:]
        error = np.hypot(theta.get("noise", 0.0), theta.get("relative_noise", 0.0) * lengths[-1])
        allowed = 4 * np.sqrt(2) * error + (model.resolution or 0.0) + 1e-9 * lengths[-1]
        if resting.size and resting[-1] and np.diff(lengths)[resting].sum() > allowed:
            found.append(past.label(int(rows[0])))
    if not found:
        return []
    more = f" and {len(found) - 3} more" * (len(found) > 3)
    return [
        f"The crack of {', '.join(found[:3])}{more} has grown, by more than the gauge errs, while its "
        f"ΔK was below the threshold of {theta['threshold']:.4g}. The threshold, the load or the "
        "geometry is wrong for it, so do not trust a forecast that it rests."
    ]
