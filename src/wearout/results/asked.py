"""Keep with an answer the single values that were asked about. Lists become its dimensions."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from wearout.forecasts.forecast import Forecast
from wearout.results.summary import number

Method = TypeVar("Method", bound=Callable[..., Any])
_WORDS = {
    "unit": "unit {}",
    "k": "failure {}",
    "age": "having survived to {}",
    "times": "at time {}",
    "within": "within {}",
    "after": "starting after {}",
    "life": "for a life of {}",
    "probability": "with a fraction of {} failed",
    "risk": "at a risk of {}",
}


def keeps_question(method: Method) -> Method:
    """Note the arguments of a forecasting method in its answer, for `describe`."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def noted(*arguments: Any, **options: Any) -> Any:
        answer, call = method(*arguments, **options), signature.bind(*arguments, **options)
        call.apply_defaults()
        asked = _in_words(call.arguments)
        if isinstance(answer, Forecast):
            answer.question = replace(answer.question, asked=asked)
        elif asked:
            answer.attrs["asked"] = asked
        return answer

    return noted  # type: ignore[return-value]


def _in_words(given: Mapping[str, Any]) -> str:
    said = [
        _WORDS[name].format(number(value))
        for name, value in given.items()
        if name in _WORDS and _is_single(value) and (name not in ("age", "after") or value)
    ]
    if isinstance(at := given.get("at"), Mapping | pd.Series):
        said += [f"{name} = {number(value)}" for name, value in at.items() if _is_single(value)]
    return ", ".join(said)


def _is_single(value: Any) -> bool:
    return value is not None and pd.api.types.is_scalar(value)
