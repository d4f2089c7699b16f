"""The forecasts that a report and the command line give for each kind of model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract import Model
from wearout.data import Paths, Points
from wearout.data.durations import as_time, not_time
from wearout.data.table import fold
from wearout.errors import DataError, collecting, warn
from wearout.initiation import SpatialPoisson, expected_points
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.report import decisions
from wearout.results import Forecast, Result
from wearout.results.description import ENDS
from wearout.results.estimate import Estimate
from wearout.results.parts import Parts
from wearout.results.summary import number

QUANTILES = (0.01, 0.1, 0.5, 0.9)
#: How the label of a prediction ends.
NEW_UNIT = ", for one new unit"
#: The models whose results forecast.
TIMED = (LifeModel, DegradationModel, IntensityModel)
#: The condition of the rows that count failures among the units in service.
FLEET = "the fleet"
_MOST_CONDITIONS = 6


@dataclass(frozen=True)
class Questions:
    """What to forecast. docs/saving.md describes the fields."""

    at: Mapping[str, Any] | None = None
    quantiles: Sequence[float] = QUANTILES
    times: Sequence[float] = ()
    threshold: float | None = None
    failure: int | None = None
    level: float = 0.95
    method: str | None = None
    costs: Sequence[float] | None = None
    inspections: Sequence[float] | None = None
    risk: float | None = None
    until: float | None = None
    detection: Any = None
    geometry: Any = None
    start: tuple[Any, float] | None = None
    within: Any = None
    periods: int | None = None
    usage: Any = None
    repair_size: float | None = None

    @property
    def part(self) -> dict[str, Any]:
        """The keywords of a forecast that describe a new unit of a degradation model."""
        return {"geometry": self.geometry, "start": self.start}

    def check(self, model: Model) -> None:
        """Refuse a question that this kind of model would ignore."""
        if self.threshold is not None and not isinstance(model, DegradationModel):
            raise DataError(f"threshold= is for models of degradation, and {model!r} is not one.")
        for name, given in self.part.items():
            if given is not None and not isinstance(model, DegradationModel):
                raise DataError(f"{name}= is for models of degradation, and {model!r} is not one.")
        if self.failure is not None and not isinstance(model, IntensityModel):
            raise DataError(f"failure= is for models of events, and {model!r} is not one.")
        if np.size(self.times) and not isinstance(model, TIMED):
            raise DataError(f"times= is for models that forecast in time, unlike {model!r}.")
        if self.costs is not None and not isinstance(model, TIMED):
            raise DataError(f"costs= is for models that forecast in time, unlike {model!r}.")
        if self.within is not None and not isinstance(model, TIMED):
            raise DataError(f"within= counts failures in time, which {model!r} does not know.")
        if self.usage is not None and not isinstance(model, DegradationModel):
            raise DataError(f"usage= is for models of degradation, and {model!r} is not one.")
        if self.periods is not None and not (
            np.size(self.within) == 1 and self.within is not None and 0 < self.periods <= 1000
        ):
            raise DataError(
                "periods= is a number from 1 to 1,000, and goes with one length in within=."
            )
        if self.periods is not None and isinstance(model, IntensityModel):
            raise DataError(
                "periods= is for lifetimes. The failures of systems are counted from now: give "
                "several times in within=."
            )
        decisions.check_decisions(self, model)
        for share in np.atleast_1d(self.quantiles):
            if not 0 < share < 1:
                raise DataError(f"quantiles= lie between 0 and 1, such as 0.1, not {share:g}.")


def default_forecasts_of(
    result: Result, asked: Questions, predict: bool = False, plans: dict[str, Any] | None = None
) -> pd.DataFrame:
    """A row for each answer: its ``condition``, ``quantity``, three ends, ``kind`` and ``method``.

    A probability also has its ``predictive`` value.
    With ``predict``, a prediction interval follows the quantiles of each forecast. Each plan of
    inspections is also put in ``plans``, under its condition.
    """
    asked.check(result.model)
    not_time([asked.quantiles, asked.threshold], "A quantile or a threshold")
    asked = replace(asked, times=as_time(asked.times, result.is_dated(), "times="))
    if asked.until is not None:
        asked = replace(asked, until=as_time(asked.until, result.is_dated(), "until="))
    method = asked.method if isinstance(result, Estimate) else None
    shares, times = (
        np.atleast_1d(np.array(each, float)) for each in (asked.quantiles, asked.times)
    )
    rows = [] if asked.within is None else _fleet_rows(result, asked)
    for at in conditions(result, asked.at):
        if isinstance(result.model, SpatialPoisson) and result.data is not None:
            for window in list(dict.fromkeys(result.data.windows))[:_MOST_CONDITIONS]:
                answer = expected_points(result, window, asked.level, at=at, method=method)
                rows += answer_rows(describe(at), [f"expected points in {window}"], answer)
        for name, forecast in subjects(result, asked, at):
            answers = []
            if len(shares):
                labels = [f"{100 * share:g}% quantile of {name}" for share in shares]
                answers.append((labels, forecast.quantile(shares, asked.level, method=method)))
            if len(times) and forecast.question.is_time:
                labels = [f"probability that {name} exceeds {number(time)}" for time in times]
                answers.append((labels, forecast.survival(times, asked.level, method=method)))
            if predict:
                answers.append(([name + NEW_UNIT], forecast.interval(asked.level)))
            if asked.costs is not None:
                answers.append(decisions.replacement_rows(name, forecast, asked, method))
            if asked.inspections is not None:
                answers.append(decisions.unfound_rows(result, asked, at, method))
            if asked.risk is not None and asked.until is not None:
                plans = {} if plans is None else plans
                plans[describe(at)] = decisions.plan_for(result, asked, at)
                answers.append(decisions.plan_rows(plans[describe(at)], asked))
            for labels, answer in answers:
                rows += answer_rows(describe(at), labels, answer)
    more = ["predictive"] * any("predictive" in row for row in rows)
    return pd.DataFrame(rows, columns=["condition", "quantity", *ENDS, "kind", "method", *more])


def fleet_parts(result: Result, asked: Questions) -> Parts | None:
    """The fitted units as a fleet, if they are records of inspections and a threshold is given."""
    model, data = result.model, result.data
    asked.check(model)
    if asked.threshold is None or asked.geometry is not None or not isinstance(data, Paths):
        return None
    if data.fixed == "value" or getattr(model, "destructive", False):
        return None
    single = asked.periods is None and np.size(asked.within) == 1 and asked.within is not None
    within = np.ravel(as_time(asked.within, result.is_dated(), "within="))[0] if single else None
    decided = asked.threshold, asked.risk, asked.until, asked.level
    return listed_parts(result, *decided, within=within, usage=asked.usage)


def listed_parts(
    result: Result, threshold: float, risk: float | None, until: Any, level: float, **more: Any
) -> Parts:
    """`next_inspections` for a table that is shown. With ``until``, the risk is that of a plan."""
    risk = 0.01 if risk is None or until is not None else risk
    with collecting() as raised:
        parts = result.next_inspections(threshold, risk, level, **more)
    for text, kind in raised.items():
        if not text.startswith("Already crossed"):  # The table says so.
            warn(text, kind)
    return parts


def _fleet_rows(result: Result, asked: Questions) -> list[dict[str, Any]]:
    within = np.atleast_1d(np.array(as_time(asked.within, result.is_dated(), "within="), float))
    paths = {"threshold": asked.threshold, "usage": asked.usage}
    if asked.periods is None:
        labels = [f"failures within {number(time)}" for time in within]
        return answer_rows(FLEET, labels, result.fleet_failures(within, asked.level, **paths))
    edges = within[0] * np.arange(asked.periods + 1)
    labels = [f"failures from {number(a)} to {number(b)}" for a, b in pairwise(edges)]
    return answer_rows(
        FLEET, labels, result.fleet_failures(within[0], asked.level, after=edges[:-1], **paths)
    )


def answer_rows(condition: str, labels: Sequence[str], answer: xr.Dataset) -> list[dict[str, Any]]:
    """A row for each point of an answer."""
    about = {"kind": answer.attrs.get("kind", ""), "method": answer.attrs["method"]}
    names = [name for name in (*ENDS, "predictive") if name in answer]
    points = zip(labels, *(np.ravel(answer[name]).tolist() for name in names), strict=True)
    return [
        {"condition": condition, "quantity": label, **dict(zip(names, ends, strict=True)), **about}
        for label, *ends in points
    ]


def subjects(result: Result, asked: Questions, at: Any) -> Iterator[tuple[str, Forecast]]:
    """The forecasts of a new unit at one condition, each with its name."""
    model, data = result.model, result.data
    if isinstance(model, LifeModel):
        yield "life", result.life(at)
    elif isinstance(model, IntensityModel):
        k = 1 if asked.failure is None else asked.failure
        yield f"time of failure {k}", result.failure(k, at=at)
    elif isinstance(model, DegradationModel) and asked.threshold is not None:
        name = f"time to reach {number(float(asked.threshold))}".replace("reach inf", "fracture")
        yield name, result.first_passage(asked.threshold, at=at, **asked.part)
    elif isinstance(model, DegradationModel):
        seen = isinstance(data, Paths)
        end = [np.median(data.time[data.last])] if seen and asked.geometry is None else []
        value = data.value_name if seen else "value"
        for time in np.atleast_1d(asked.times).tolist() or end:
            yield f"{value} at {number(float(time))}", result.path(time, at=at, **asked.part)


def conditions(result: Result, at: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """The conditions asked for; else those tested, or the extremes and the middle of many."""
    columns = result.model.columns
    if isinstance(result.data, Points):
        places = {fold(result.data.names[name]) for name in ("x", "y")}
        columns = [name for name in columns if fold(name) not in places]
    if at is not None:
        given = spelled(at, columns)
        if "start" in given and "start" not in columns:
            return [given]  # The lists are the steps of one load history.
        lists = {name: list(values) for name, values in given.items() if np.ndim(values)}
        if len({len(values) for values in lists.values()}) > 1 or [] in lists.values():
            raise DataError("The lists in at= must be of one length: they are read side by side.")
        rows = zip(*lists.values(), strict=True) if lists else [()]
        return [given | dict(zip(lists, row, strict=True)) for row in rows]
    if not columns:
        return [{}]
    if result.data is None:
        return []
    table = pd.DataFrame({name: result.data.table[name] for name in columns}).drop_duplicates()
    tested = table.sort_values(columns, key=lambda cells: pd.Series(pd.factorize(cells, True)[0]))
    if len(tested) > _MOST_CONDITIONS:
        tested = tested.iloc[[0, len(tested) // 2, -1]]
    return tested.to_dict("records")


def extrapolations(result: Result, at: Mapping[str, Any] | None) -> list[str]:
    """A sentence for each covariate that is asked about beyond the range of the data."""
    found, columns = [], result.model.columns
    for name, values in spelled(at or {}, columns).items():
        if result.data is None or name not in columns or name not in result.data.table:
            continue
        tested, asked = result.data.table[name], np.atleast_1d(values)
        if tested.dtype.kind in "fiu" and asked.dtype.kind in "fiu":
            low, high = tested.min(), tested.max()
            if len(beyond := asked[(asked < low) | (asked > high)]):
                found.append(
                    f"{name} was tested from {low:g} to {high:g}, so the forecasts at "
                    f"{', '.join(f'{x:g}' for x in beyond)} rest on the form of the model. The "
                    "bounds do not cover an error in that form."
                )
    return found


def spelled(at: Mapping[str, Any], columns: Sequence[str]) -> dict[str, Any]:
    """The covariates under the model's own spelling of their names."""
    own = {fold(name): name for name in columns}
    return {k if k in columns else own.get(fold(str(k)), k): value for k, value in at.items()}


def describe(at: Mapping[str, Any]) -> str:
    """A condition in words."""
    return ", ".join(f"{name} = {number(value)}" for name, value in at.items())


def heading(condition: str) -> str:
    """What stands over the forecasts of a condition; nothing if the model has none."""
    return "In the fleet" if condition == FLEET else condition and f"At {condition}"
