"""The range of a crack model's tests: which coefficients they identify, and extrapolation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import GrowthRates, Theta
from wearout.errors import DataError
from wearout.families.degradation.crack.curve import (
    BREAKS_AT,
    PEAK,
    RANGES,
    SHARES,
    CrackCurve,
    Places,
)
from wearout.families.degradation.crack.loads import encode_tested
from wearout.machinery import bucket, compiled, to_theta

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth

#: A forecast may go this far beyond the tested ΔK or ratio without a warning.
_MARGIN = 0.05


class Loading(NamedTuple):
    """For each row: ΔK, and the logs of some multiples of it."""

    delta_k: np.ndarray
    #: Under a spectrum: the levels below which 5% and 95% of the growth comes, and the greatest.
    low: Any
    high: Any
    top: Any
    #: Kmax, and the stress ratio or NaN.
    peak: Any
    ratio: np.ndarray

    @classmethod
    def of(cls, log_dk2: np.ndarray, inputs: Mapping[str, Any]) -> "Loading":
        """From the log ΔK² of some rows, and their encoded loads."""
        delta_k, ratio = np.exp(log_dk2 / 2), inputs.get("ratio", np.nan) + 0 * log_dk2
        if RANGES not in inputs:
            return cls(delta_k, 0.0, 0.0, 0.0, -np.log1p(-np.nan_to_num(ratio)), ratio)
        order = np.argsort(inputs[RANGES], axis=1)
        ranges, shares = (np.take_along_axis(inputs[k], order, 1) for k in (RANGES, SHARES))
        harm = np.cumsum(np.exp(shares + 3 * ranges), axis=1)
        picks = [(harm >= part * harm[:, -1:]).argmax(1) for part in (0.05, 0.95)]
        low, high = (ranges[np.arange(len(ranges)), k] for k in picks)
        return cls(delta_k, low, high, ranges[:, -1], np.log(inputs[PEAK]), ratio)

    def at(self, multiple: str) -> np.ndarray:
        """One of the multiples of ΔK, by name."""
        return self.delta_k * np.exp(getattr(self, multiple))


def _log_dk2_of_rows(
    curve: CrackCurve, lengths: np.ndarray, inputs: Mapping[str, Any]
) -> np.ndarray:
    """The log ΔK² of each reading, as numbers even while a user's function is being traced."""
    picks = np.minimum(np.arange(bucket(len(lengths), 288)), len(lengths) - 1)
    read = {
        name: np.broadcast_to(values, lengths.shape)[picks]
        for name, values in inputs.items()
        if name == "stress" or name.startswith("geometry.")
    }
    found = _log_dk2(curve.replace(window=None, law=None), lengths[picks], read)
    return np.asarray(found)[: len(lengths)]


_log_dk2 = compiled(CrackCurve.log_dk2)


def tested_loading(model: "CrackGrowth", data: Any) -> tuple[np.ndarray, dict[str, Any], Loading]:
    """The log ΔK² of each find or rate, the inputs there, and its loading."""
    if isinstance(data, GrowthRates):
        inputs = model.input_numbers | encode_tested(model, data.table)
        log_dk2 = 2 * np.log(data.delta_k)
    else:
        inputs = model.input_numbers | model.encode(data.table)
        log_dk2 = _log_dk2_of_rows(model.curve, data.value, inputs)
    return log_dk2, inputs, Loading.of(log_dk2, inputs)


def check_limits(model: "CrackGrowth", data: Any, loading: Loading) -> None:
    """Refuse data that a fixed toughness or threshold rules out."""
    held, peak, top = model.held(), loading.at("peak"), loading.at("top")
    column = data.names.get("delta_k", data.value_name)
    if model.curve.has("toughness") and "toughness" in held:
        data.table.refuse(
            column,
            peak > held["toughness"],
            lambda row: (
                f"the crack of {data.label(row)} is already past its toughness: Kmax is "
                f"{peak[row]:.4g}, and the toughness is held at {held['toughness']:g}"
            ),
        )
    if (
        model.curve.has("threshold")
        and "threshold" in held
        and (model.machinery.exact_readings or getattr(data, "fixed", None) != "time")
    ):
        grows = top <= held["threshold"]
        if not isinstance(data, GrowthRates):
            grows &= ~data.first & (np.diff(data.value, prepend=0.0) > 0)
        data.table.refuse(
            column,
            grows,
            f"a crack grows here, at or below the threshold, which is held at {held['threshold']:g}",
        )


@compiled
def _slopes(model: "CrackGrowth", log_dk2: Array, x: Any) -> dict[str, Array]:
    """The derivatives of each row's log dN/da in each coefficient, at their typical values."""

    def log_dn_da(theta: Theta) -> Array:
        return model.curve.log_dn_da(Places(log_dk2, ()), model.resolve(theta, x))

    return jax.jacfwd(log_dn_da)(to_theta(model, jnp.zeros(len(model.free()))))


def unidentified(model: "CrackGrowth", data: Any) -> dict[str, str]:
    """The coefficients whose derivative is collinear with those of earlier ones, each with why."""
    log_dk2, inputs, loading = tested_loading(model, data)
    picks = np.linspace(0, len(data) - 1, bucket(len(data), 288)).astype(int)
    x = {name: values[picks] for name, values in inputs.items() if np.ndim(values)}
    slopes, free = _slopes(model, log_dk2[picks], x), {c.name for c in model.free()}
    found, axes = {}, np.zeros((len(picks), 0))
    of_law = () if model.curve.law is None else model.curve.law.names
    for name in (each for each in ("rate", "exponent", *of_law) if each in free):
        own = np.asarray(slopes[name])
        if not np.isfinite(own).all():
            continue
        rest = own - axes @ np.linalg.lstsq(axes, own)[0]
        if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(own):
            axes = np.column_stack([axes, rest / np.linalg.norm(rest)])
        elif name in ("threshold", "toughness") and not own.any():
            found[name] = f"Under {model.curve.law!r} the growth does not slow or speed up near it"
        elif name in of_law and np.ptp(loading.ratio) == 0:
            found[name] = f"All the data are at one stress ratio, {loading.ratio[0]:.3g}"
        else:
            found[name] = f"Under {model.curve.law!r} its effect here is that of other coefficients"
    return found


def distant_limit_cautions(model: "CrackGrowth", theta: Theta) -> tuple[str, ...]:
    """Warn if an estimated toughness or threshold lies far outside the tested range."""
    free, sizes, found = {c.name for c in model.free()}, model.sizes, []
    if "toughness" in free and theta["toughness"] > 1.5 * sizes["highest"]:
        found.append(("toughness", f"far above the greatest Kmax tested, {sizes['highest']:.4g}"))
    if "threshold" in free and theta["threshold"] < sizes["lowest"] / 2:
        found.append(("threshold", f"far below the least ΔK tested, {sizes['lowest']:.4g}"))
    return tuple(
        f"The {name}, {theta[name]:.4g}, is {where}, so these data say little of it. Fix it at a "
        "measured value, or give it a prior."
        for name, where in found
    )


@compiled
def _ends(
    model: "CrackGrowth",
    theta: Theta,
    x: Any,
    start: Array,
    level: Array | None,
    waits: Array | None,
) -> tuple[Any, ...]:
    """For each forecast: its two ends, log ΔK² at each, and the law's limits.

    It ends at the level, or else where a typical crack is after its wait.
    """

    def one(x: Any, start: Array, wait: Array | None) -> tuple[Any, ...]:
        p, curve = model.resolve(theta, x), model.curve
        start = jnp.where(jnp.isnan(start), p.get("initial", np.nan), start)
        p = curve.with_limits(start, p)
        if level is not None:
            end = jnp.maximum(jnp.minimum(level, curve.longest(level, p)), start)
        elif wait is None:
            end = start
        else:
            way = start * (curve.longest(start, p) / start) ** (np.linspace(0, 1, 65) ** 1.5)
            cycles = jnp.append(0.0, jnp.cumsum(curve.cycles_between(way, p, 2)[0]))
            end = jnp.interp(wait, jnp.minimum(cycles, 1e30), way)
        limits = p.get(BREAKS_AT, np.inf), p.get("toughness", np.inf), p.get("threshold", 0.0)
        return start, end, curve.log_dk2(start, p), curve.log_dk2(end, p), *limits

    return jax.vmap(one)(x, start, waits)


def beyond_the_data(subject: str, longest: float) -> str:
    """The caution for a forecast in which a crack grows far longer than any that was seen."""
    return (
        f"{subject} in the data, {longest:g}. The forecast rests on the growth law holding that far, "
        "and its interval allows for no more than a gentle bend in it."
    )


def forecast_cautions(model: "CrackGrowth", theta: Theta, asked: Any) -> list[str]:
    """Refuse a crack that is past its toughness, and say where a forecast leaves the tests."""
    fitted, curve = asked.fitted, model.curve
    elsewhere = asked.elsewhere and model.tested is not None
    goes_on = asked.level is None and (
        elsewhere or (fitted is not None and asked.until > fitted.time.max())
    )
    if not (elsewhere or goes_on or curve.has("toughness") or curve.has("threshold")):
        return []
    inputs, level = model.input_numbers | asked.x, asked.level
    level, waits = level if level is None else np.float64(level), asked.waits if goes_on else None
    ends = _ends(model, dict(theta), asked.x, asked.starts, level, waits)
    start, end, *log_dk2, breaks_at, toughness, threshold = map(np.asarray, ends)
    first, last = (Loading.of(each, inputs) for each in log_dk2)
    for k in np.flatnonzero((start >= breaks_at) & asked.now_in_force):
        raise DataError(
            f"{asked.names[k]} is already past its toughness: at a length of {start[k]:.4g} Kmax "
            f"is {first.at('peak')[k]:.4g}, and the toughness is {toughness[k]:.4g}."
        )
    for k in np.flatnonzero((first.at("top") < 1.05 * threshold) & asked.inspected):
        raise DataError(
            f"{asked.names[k]} is at or below its threshold, where the chance of failing unfound "
            "cannot be found. Ask without inspections=, or start from a longer crack."
        )
    others = []
    if goes_on and fitted is not None and (end > 2 * fitted.value.max()).any():
        subject = f"By {asked.until:g} a typical crack is more than twice as long as the longest"
        others.append(beyond_the_data(subject, fitted.value.max()))
    if not elsewhere:
        return others
    found, (least, most, low_ratio, high_ratio) = [], model.tested
    # Below the threshold a crack rests, whatever the form of the law.
    low = np.maximum(np.minimum(first.at("low"), last.at("low")), threshold).min()
    high = np.maximum(first.at("high"), last.at("high")).max()
    if low < least * (1 - _MARGIN) or high > most * (1 + _MARGIN):
        what = "ΔK" if model.machinery.is_loaded else "Y * sqrt(a)"
        found.append(
            f"{what} runs from {low:.3g} to {high:.3g}, and was tested from {least:.3g} to {most:.3g}"
        )
    low, high = first.ratio.min(), first.ratio.max()
    if low < low_ratio - _MARGIN or high > high_ratio + _MARGIN:
        found.append(
            f"the stress ratio is {_span(low, high)}, and was tested at {_span(low_ratio, high_ratio)}"
        )
    if not found:
        return others
    return [
        *others,
        f"In this forecast {'; '.join(found)}. Beyond the tests it rests on the form of the growth "
        "law, and its interval allows for no more than a gentle bend in that.",
    ]


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(f"{end:.2g}" for end in (low, high)))
