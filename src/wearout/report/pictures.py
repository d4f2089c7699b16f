"""The pictures in a report: one of the answer, and those that check the model."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from wearout.data import GrowthRates
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.report.default_forecasts import (
    Questions,
    conditions,
    describe,
    subjects,
)
from wearout.report.figures import attempt, figure
from wearout.report.markup import Html
from wearout.results import Result

#: Functions that draw, by caption.
Drawings = dict[str, Callable[[], Any]]


def pictures(result: Result, asked: Questions) -> tuple[list[Html], Iterator[Html]]:
    """The plot of the answer, and a lazy iterator over the others."""
    answer, others = _drawings(result, asked)
    return list(_drawn(answer or _of_forecast(result, asked))), _drawn(others)


def _drawn(drawings: Drawings) -> Iterator[Html]:
    return (attempt("A picture", partial(figure, draw, text)) for text, draw in drawings.items())


def _of_forecast(result: Result, asked: Questions) -> Drawings:
    drawings: Drawings = {}
    for at in conditions(result, asked.at)[: 1 if asked.at is None else None]:
        for name, forecast in islice(subjects(result, asked, at), 1):
            caption = (
                f"Where the {name} will fall, for a new unit{f' at {describe(at)}' * bool(at)}."
            )
            drawings[caption] = partial(forecast.plot, level=asked.level)
    return drawings


def _drawings(result: Result, asked: Questions) -> tuple[Drawings, Drawings]:
    model, data, plot = result.model, result.data, result.plot
    if isinstance(model, LifeModel):
        on_paper = "The model over the data. If it holds, the points follow the lines."
        others: Drawings = {} if data is None else {on_paper: plot}
        if not model.columns:
            return {"The fraction that survives.": partial(plot, kind="survival")}, others
        if data is not None and len(model.columns) == 1 and len(conditions(result, None)) > 1:
            stress: Drawings = {"Life against stress.": partial(plot, kind="stress")}
            return (stress, others) if asked.at is None else ({}, stress | others)
        return {}, others
    if data is None:
        return {}, {}
    rates = "The growth rates, and the fitted law."
    if isinstance(data, GrowthRates):
        law: Drawings = {rates: partial(plot, level=asked.level)}
        return (law, {}) if asked.threshold is None else ({}, law)
    if isinstance(model, DegradationModel):
        limit = asked.threshold if asked.geometry is None and asked.threshold != np.inf else None
        caption = "The measured paths, and where the model expects a new unit."
        paths: Drawings = {caption: partial(plot, threshold=limit, level=asked.level)}
        others = (
            {rates: partial(plot, kind="rate")}
            if getattr(model.machinery, "is_loaded", False)
            else {}
        )
        as_tested = asked.geometry is None and asked.start is None and asked.at is None
        return (paths, others) if as_tested else ({}, paths | others)
    if isinstance(model, IntensityModel):
        others = {"The events seen, against those that the model expects.": plot}
        mean = "The mean number of failures of a system, by its age."
        return {} if asked.within is None else {mean: partial(plot, kind="mean")}, others
    return {"The model over the data.": plot}, {}
