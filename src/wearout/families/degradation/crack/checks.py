"""What a crack model refuses in its inspections, and what it warns of."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.authoring import Paths
from wearout.families.degradation.crack.coverage import Loading, beyond_the_data, tested_loading
from wearout.families.degradation.crack.loads import encode_tested

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth


def gauge_step(readings: np.ndarray) -> float:
    """The largest step on whose multiples all readings lie, or 0 if it is too fine to matter."""
    distinct = np.unique(readings if len(readings) else 0.0)
    gaps = np.diff(distinct)
    gaps = gaps[gaps > 1e-9 * distinct[-1]]
    if len(gaps) < 8:
        return 0.0
    for step in gaps.min() / np.arange(1, 11):
        multiples = (distinct - distinct[0]) / step
        if step > 1e-5 * distinct[-1] and np.abs(multiples - np.round(multiples)).max() < 1e-6:
            return float(f"{step:.10g}")
    return 0.0


def extrapolation_cautions(level: float | None, data: Paths | None) -> tuple[str, ...]:
    """Whether a length lies far beyond those from which the growth law was estimated."""
    if level is None or data is None or not 0 < 2 * data.value.max() < level < np.inf:
        return ()
    subject = f"The length {level:g} is more than twice the longest crack"
    return (beyond_the_data(subject, data.value.max()),)


def ratio_cautions(model: "CrackGrowth") -> tuple[str, ...]:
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


def check_lengths(model: "CrackGrowth", data: Paths) -> None:
    """Refuse a length that the geometry does not allow."""
    geometry = model.curve.geometry
    inputs = (
        encode_tested(model, data.table, with_ratios=False) if geometry and geometry.columns else {}
    )
    low, high = (np.broadcast_to(end, len(data)) for end in model.curve.limits(inputs))

    def cause(row: int) -> str:
        within = (
            f"between {low[row]:g} and {high[row]:g} in {geometry!r}" if geometry else "above 0"
        )
        return f"a crack length must be {within}, not {data.value[row]:g}"

    outside = (data.value <= low) | (data.value >= high)
    data.table.refuse(data.value_name, data.sized & outside, cause)


def check_exact_lengths(data: Paths) -> None:
    """Refuse what a crack cannot show, if its readings have no error."""
    remedy = "Allow for the gauge with noise= or resolution="
    limits = (data.bound < 0) | ((data.bound > 0) & ~data.last)
    data.table.refuse(data.value_name, limits, f"a bound needs an error of reading. {remedy}")
    if not data.sized.any():
        return
    seen = data.take(data.sized)
    remedy = f". {remedy}; or if the part was replaced, say so with renewed="
    seen.table.refuse(
        seen.value_name,
        ~seen.first & (np.diff(seen.value, prepend=np.nan) <= 0),
        lambda row: (
            f"the crack of {seen.label(row)} does not grow, from {seen.value[row - 1]:g} to "
            f"{seen.value[row]:g}{remedy * (seen.fixed == 'time')}"
        ),
    )


def checked_loading(model: "CrackGrowth", data: Any) -> tuple[np.ndarray, Loading]:
    """The log ΔK² and the loading of each find or rate, which the geometry must give."""
    if isinstance(data, Paths):
        check_lengths(model, data)
    log_dk2, _, loading = tested_loading(model, data)
    data.table.refuse(
        data.value_name,
        ~np.isfinite(log_dk2),
        "the geometry gives no factor above 0 at this length",
    )
    return log_dk2, loading
