"""An answer as a sentence, or as a small table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.results.summary import Summary, number

ENDS = ["estimate", "lower", "upper"]


@dataclass(frozen=True, repr=False)
class Sentence:
    """What `describe` returns for a single answer. ``str`` gives its text."""

    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<p class="tex2jax_ignore mathjax_ignore">{escape(self.text)}</p>'


def describe(answer: xr.Dataset) -> Sentence | Summary:
    """An answer in words, for ``print`` or a notebook: a sentence, or a table if there are several.

    Args:
        answer: A dataset of ``estimate``, ``lower`` and ``upper``, such as ``forecast.interval()``.

    Examples:
        >>> life = wo.assume(wo.Exponential(), {"scale": 100}).life()
        >>> wo.describe(life.interval(0.9))
        Life: median 69.31, with a 90% prediction interval of 5.129 to 299.6.
    """
    if not (isinstance(answer, xr.Dataset) and set(ENDS) <= set(answer)):
        raise TypeError(
            "describe takes an answer with an estimate and bounds, such as forecast.interval(0.9) "
            f"or forecast.quantile(0.1), and not this {type(answer).__name__}."
        )
    about = answer.attrs
    middle = "median" if about.get("kind") == "prediction" else "estimate"
    side, bounds, why = about.get("side", "both"), _bounds(answer), _why(answer)
    method = about.get("method", "known").replace("wald", "Wald")
    method = f" ({method})" * (method not in ("known", "posterior"))
    extra = [str(name) for name in answer if name not in (*ENDS, "predictive")]
    if "predictive" in answer and bounds:
        answer, middle = as_predictive(answer), "predictive"
    extra += [name for name in ("expected", "coverage") if name in answer.coords]
    shown = [end for end in ENDS if end == "estimate" or (bounds and side in ("both", end))]
    if answer.estimate.ndim:
        frame = answer.to_dataframe(answer.estimate.dims)
        labels = [_place(frame.index.names, each) for each in frame.index]
        cells = [figures(row) for row in frame[shown].to_numpy(float)]
        table = pd.DataFrame(cells, labels, [middle, *shown[1:]])
        for name in extra:
            table[name] = [number(each, 4) for each in frame[name]]
        facts = {"Bounds": bounds + method} if bounds else {}
        notes = {"Notes": [why]} if why else {}
        return Summary(_subject(answer), facts, table, notes, numbers=True)
    estimate, *ends = figures([float(answer[end]) for end in shown])
    text = f"{_subject(answer)}: {f'{middle} ' * (middle != 'estimate')}{estimate}"
    article = "an" if bounds.startswith("8") else "a"
    text += f", with {article} {bounds} of {' to '.join(ends)}{method}." if bounds else "."
    text += f" {why}" * bool(why)
    names = {"expected": "Mean"}
    more = (f" {names.get(k, capital(k))}: {number(answer[k].item(), 4)}." for k in extra)
    return Sentence(text + "".join(more))


def as_predictive(answer: Any) -> Any:
    """The answer with a probability's ``estimate`` replaced by its ``predictive`` mean."""
    if "predictive" not in answer:
        return answer
    return answer.assign(estimate=answer["predictive"].fillna(answer["estimate"]))


def figures(values: Sequence[float] | np.ndarray) -> list[str]:
    """Four significant digits, or as many as tell the values from each other and from 1."""
    values = [float(value) for value in values]
    known = {value for value in values if math.isfinite(value)}
    near_one = [2 - math.floor(math.log10(1 - v)) for v in known if 0.999 < v < 1 - 1e-8]
    digits = max([4, *near_one])
    while digits < 8 and len({number(value, digits) for value in known}) < len(known):
        digits += 1
    words = {"inf": "infinity", "-inf": "minus infinity", "": "unknown"}
    return [
        "over 0.99999999"
        if 1 - 1e-8 <= value < 1
        else words.get(text := number(value, digits), text)
        for value in values
    ]


def capital(text: str) -> str:
    """The text with its first letter a capital, and the others as they were."""
    return text[:1].upper() + text[1:]


def _why(answer: xr.Dataset) -> str:
    """A sentence that explains a NaN or infinite estimate."""
    if np.isnan(answer.estimate).any():
        return "An unknown estimate lies beyond the data."
    if "predictive" in answer and _bounds(answer):
        gap = np.maximum(answer.predictive - answer.upper, answer.lower - answer.predictive)
        if (gap > 1e-6 * answer.predictive).any():
            return (
                "The predictive chance is a mean, so unlikely parameters can put it out of bounds."
            )
    if np.isposinf(answer.estimate).any() and answer.attrs.get("quantity", "").startswith("mean"):
        return "A mean is infinite if some units never get there, or if the tail is very long."
    return ""


def _bounds(answer: xr.Dataset) -> str:
    """The kind of the bounds, or nothing if the parameters were known and there are none."""
    about, side = answer.attrs, answer.attrs.get("side", "both")
    kind = "credible" if about.get("method") == "posterior" else "confidence"
    kind = "prediction" if about.get("kind") == "prediction" else kind
    if kind != "prediction" and about.get("method") == "known":
        return ""
    level = f"{100 * about['level']:g}% " if "level" in about else ""
    return level + (f"{kind} interval" if side == "both" else f"{side} {kind} bound")


def _subject(answer: xr.Dataset) -> str:
    about = answer.attrs
    text = about.get("quantity", "estimate")
    # A single value is in the attributes if it was asked for, and a coordinate if picked by .sel.
    picked = {k: about[k] for k in ("probability", "time", "value", "count") if k in about}
    picked |= {str(k): v.item() for k, v in answer.coords.items() if v.ndim == 0}
    if text.startswith("quantile") and "probability" in picked:
        text = f"{100 * picked.pop('probability'):g}% {text}"
    for word, verb in (("cdf of ", "is at most"), ("survival of ", "exceeds")):
        if text.startswith(word):
            # A path's forecast also has a time, but its CDF's argument is the value.
            axis = next((k for k in ("value", "count") if k in {*picked, *answer.dims}), "time")
            limit = number(picked.pop(axis)) if axis in picked else f"the {axis}"
            text = f"probability that {text.removeprefix(word)} {verb} {limit}"
    where = [f"{k} {number(v)}" for k, v in picked.items() if k not in ("expected", "coverage")]
    where = [about["asked"], *where] if "asked" in about else where
    # The name of a parameter keeps its spelling.
    text = capital(text) if " " in text or about.get("kind") == "prediction" else text
    return text + f" ({', '.join(where)})" * bool(where)


def _place(names: Sequence[Any], label: Any) -> str:
    labels = label if len(names) > 1 else [label]
    return ", ".join(f"{name} {number(each)}" for name, each in zip(names, labels, strict=True))
