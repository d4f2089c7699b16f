"""Test forecasts of paths and of failures against what really happened."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.data import Events, Paths
from wearout.data.durations import as_time, not_time
from wearout.errors import DataError, FitError, suggestion, warn
from wearout.progress import progress_bar
from wearout.results import Fit, Result, fit, sample
from wearout.results.summary import Summarised, Summary
from wearout.studies.event_backtest import (
    check_whole_records,
    forecasts_of_failures,
    scored_failures,
)
from wearout.studies.scores import interval_score


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Summarised):
    """What `backtest` returns.

    Attributes:
        forecasts: A DataFrame with a row for each model, inference, cut and held-out unit.
        failures: The fits that failed, whose units have no forecast, each with its error.
        level: The level of the intervals.

    Examples:
        >>> paths = wo.Paths(unit=[1, 1, 1, 2, 2, 2], time=[0, 1, 2] * 2, value=[0, 1, 3, 0, 2, 3])
        >>> test = wo.backtest(wo.WienerProcess(), paths, time=2, cut_times=[1], method="plug-in")
        >>> test.forecasts.estimate.round(6).tolist()
        [2.5, 3.5]
    """

    forecasts: pd.DataFrame
    failures: tuple[str, ...]
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """By model, inference and cut: the units, those that never crossed, coverage, width and score.

        For events the cuts are pooled, and the table adds the fraction of failures before the lower
        bound and the interval score of the log waits.
        """
        if "log_score" in self.forecasts:
            means = {name: (name, "mean") for name in ("early", "width", "score", "log_score")}
            return self.forecasts.groupby(["model", "inference"], sort=False).agg(
                forecasts=("unit", "size"), coverage=("covered", "mean"), **means
            )
        return self.forecasts.groupby(["model", "inference", "cut"], sort=False).agg(
            units=("unit", "size"),
            censored=("censored", "sum"),
            coverage=("covered", "mean"),
            width=("width", "mean"),
            score=("score", "mean"),
        )

    def plot(self) -> Any:
        """Draw each interval against what happened, and return the figure.

        Examples:
            >>> events = wo.Events(unit=[1, 1, 2, 2], time=[3, 7, 2, 9])
            >>> figure = wo.backtest(wo.PoissonProcess(), events, method="plug-in").plot()
        """
        from wearout.plots import plot_backtest

        return plot_backtest(self)

    def summary(self) -> Summary:
        """The table with its heading and notes, as it is printed."""
        table = self.table.round({"coverage": 2, "early": 2}).reset_index().set_index("model")
        return Summary(
            f"Back-test of {100 * self.level:g}% prediction intervals",
            {},
            table,
            {"Failed fits": list(self.failures)},
        )


def backtest(
    models: Model | Mapping[str, Model],
    data: Paths | Events,
    *,
    threshold: float | None = None,
    time: Any = None,
    cut_values: Sequence[float] = (),
    cut_times: Sequence[Any] = (),
    splits: int | Sequence[tuple[Sequence[Any], Sequence[Any]]] = 2,
    inference: Sequence[str] | Mapping[str, Callable[[Model, Any], Result]] = ("fit",),
    method: str | None = None,
    level: float = 0.9,
    seed: int = 0,
    progress: bool | None = None,
    ahead: int | None = None,
) -> Backtest:
    """Hold units out, show each up to a cut, and score the forecasts against what it then did.

    A crossing between two readings is interpolated in a straight line, which is early for a crack
    that is seldom inspected. A miss counts as the last length found, or else as 0. Where some
    units never crossed, intervals and outcomes are both cut off at the end of the test for scoring,
    and such a unit counts as covered if its interval reaches that far.

    Args:
        models: A degradation or intensity model, or several by name.
        data: The paths, or events. Each system is cut when new and after each failure.
        threshold: Forecast the time at which each unit reaches this level. Or give ``time``.
        time: Forecast each unit's reading at this time.
        cut_values, cut_times: Show a held-out unit up to each of these values, or of these times.
        splits: A number of folds, dealt out in the order of the units; or pairs of the units to
            fit and the units to forecast.
        inference: Any of "fit" and "sample"; or, by name, functions from model and data to a result.
        method: The method of a fit's intervals, as in `Forecast.interval`.
        level: The level of the intervals.
        seed: The seed of "sample".
        progress: Whether to show a bar.
        ahead: For events: forecast the wait until this many more failures; by default 1.

    Examples:
        >>> table = wo.datasets.load("alloy_a")
        >>> cracks = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
        >>> model = wo.WienerProcess()
        >>> test = wo.backtest(model, cracks, time=80e3, cut_times=[40e3], method="plug-in")
        >>> test.table.units.tolist()
        [21]
    """
    if isinstance(data, Events):
        check_whole_records(data)
        if threshold is not None or time is not None or len(cut_values) or len(cut_times):
            raise TypeError("For events give only ahead=, and no threshold=, time= or cuts.")
        forecast, score = _of_events(1 if ahead is None else ahead, level)
    elif not isinstance(data, Paths):
        raise TypeError(f"backtest needs wo.Paths or wo.Events, not {type(data).__name__}.")
    elif ahead is not None:
        raise TypeError("ahead= counts failures, so it is for wo.Events.")
    else:
        data = data.apart()
        forecast, score = _of_paths(data, threshold, time, cut_values, cut_times, level)
    named = {repr(models): models} if isinstance(models, Model) else dict(models)
    runs = _runs(inference, seed)
    jobs = [
        (name, run, split)
        for name in named
        for run in runs
        for split in enumerate(_splits(data, splits), 1)
    ]
    parts, failures = [], []
    with progress_bar(len(jobs), "back-test", progress) as bar:
        for name, run, (number, (train, test)) in jobs:
            try:
                result = runs[run](named[name], data.select(train))
                found = forecast(
                    result, data.select(test), method if isinstance(result, Fit) else None
                )
                parts += [
                    part.assign(model=name, inference=run, split=number)
                    for part in found
                    if part is not None
                ]
            except FitError as error:
                failures.append(f"{name}, {run}, split {number}: {error}")
            bar.update()
    if not (parts or failures) and isinstance(data, Events):
        raise DataError(f"No held-out system has enough failures for ahead={ahead or 1}.")
    if not parts:
        raise (
            FitError(f"Every fit failed. {failures[0]}")
            if failures
            else DataError("No held-out unit has a reading before a cut and an outcome after it.")
        )
    if failures:
        warn(
            f"{len(failures)} of {len(jobs)} fits failed, and their units are missing from the "
            "table. See .failures."
        )
    table, first = (
        score(pd.concat(parts, ignore_index=True)),
        ["model", "inference", "split", "cut", "unit"],
    )
    return Backtest(table[first + [k for k in table if k not in first]], tuple(failures), level)


def _of_events(ahead: Any, level: float) -> tuple[Any, Any]:
    """The functions that forecast held-out systems, and that score the forecasts."""
    if not isinstance(ahead, int | np.integer) or ahead < 1:
        raise ValueError(f"ahead= is a whole number from 1, not {ahead!r}.")
    return (
        lambda result, held, method: [
            forecasts_of_failures(result, held, int(ahead), level, method)
        ],
        lambda table: scored_failures(table, level),
    )


def _of_paths(
    data: Paths, threshold: Any, time: Any, cut_values: Any, cut_times: Any, level: float
) -> tuple[Any, Any]:
    """The functions that forecast held-out paths, and that score the forecasts."""
    time, cut_times = (
        as_time(time, data.dated, "time="),
        as_time(cut_times, data.dated, "cut_times="),
    )
    threshold, cut_values = not_time(threshold, "threshold="), not_time(cut_values, "cut_values=")
    if (threshold is None) == (time is None):
        raise ValueError("Say what to forecast: give threshold= or time=, and not both.")
    if bool(len(cut_values)) == bool(len(cut_times)):
        raise ValueError(
            "Say how much of a unit to show: give cut_values= or cut_times=, and not both."
        )
    # Censored readings are not outcomes, and neither is a miss when a length is forecast.
    outcomes = (
        _crossings(data.take(data.bound == 0), threshold)
        if time is None
        else _readings(data.take(data.sized & (data.bound == 0)), time)
    )
    cuts = [{"value": cut} for cut in cut_values] + [{"time": cut} for cut in cut_times]
    return (
        lambda result, held, method: [
            _forecast(result, held, cut, outcomes, threshold, time, level, method) for cut in cuts
        ],
        lambda table: _scored(table, outcomes, data, level),
    )


def _runs(inference: Any, seed: int) -> Mapping[str, Callable[[Model, Any], Result]]:
    if isinstance(inference, Mapping):
        return inference
    known: dict[str, Any] = {
        "fit": fit,
        "sample": lambda model, data: sample(model, data, seed=seed),
    }
    names = [inference] if isinstance(inference, str) else inference
    for name in set(names) - known.keys():
        raise ValueError(f"There is no inference {name!r}. {suggestion(name, known)}")
    return {name: known[name] for name in names}


def _splits(data: Paths | Events, splits: Any) -> list[tuple[Any, Any]]:
    if not isinstance(splits, int | np.integer):
        for train, test in splits:
            if both := set(train) & set(test):
                raise ValueError(f"Unit {both.pop()!r} is both fitted and forecast in one split.")
        return [(list(train), list(test)) for train, test in splits]
    if not 2 <= splits <= len(data.units):
        raise ValueError(
            f"splits must be from 2 to the number of units, {len(data.units)}, not {splits}."
        )
    fold = np.arange(len(data.units)) % splits
    return [(data.units[fold != k], data.units[fold == k]) for k in range(splits)]


def _crossings(data: Paths, threshold: float) -> pd.DataFrame:
    """For each unit: its crossing time, whether that is censored, and when it became known."""
    found, direction = {}, data.direction if data.found.all() else 1
    values = (
        pd.Series(data.value).where(data.sized).groupby(data.unit).ffill().fillna(0.0).to_numpy()
    )
    for label, rows in zip(
        data.units, np.split(np.arange(len(data)), np.flatnonzero(data.first)[1:]), strict=True
    ):
        time, excess = data.time[rows], direction * (values[rows] - threshold)
        k = int(np.argmax(excess >= 0))
        if excess[k] < 0:
            found[label] = time[-1], True, time[-1]
        elif k:
            found[label] = np.interp(0, excess[k - 1 : k + 1], time[k - 1 : k + 1]), False, time[k]
    return pd.DataFrame.from_dict(found, "index", columns=["outcome", "censored", "known_at"])


def _readings(data: Paths, time: float) -> pd.DataFrame:
    rows = np.isclose(data.time, time, rtol=1e-9, atol=0)
    if not rows.any():
        raise DataError(f"Column {data.time_name!r}: no unit was read at {time:g}.")
    table = {"outcome": data.value[rows], "censored": False, "known_at": data.time[rows]}
    found = pd.DataFrame(table, data.units[data.unit[rows]])
    return found[~found.index.duplicated()]  # Of repeated readings, the first.


def _forecast(
    result: Result,
    held: Paths,
    cut: dict[str, float],
    outcomes: pd.DataFrame,
    threshold: Any,
    time: Any,
    level: float,
    method: str | None,
) -> pd.DataFrame | None:
    shown = held.until(**cut)
    open_still = outcomes["known_at"].reindex(shown.units).to_numpy() > shown.time[shown.last]
    if not open_still.any():
        return None
    shown = shown.select(shown.units[open_still])
    forecast = (
        result.first_passage(threshold, given=shown)
        if time is None
        else result.path(time, given=shown, measured=True)
    )
    answer = forecast.interval(level, method=method)
    return answer.to_dataframe().reset_index().assign(cut=next(iter(cut.values())))


def _scored(
    forecasts: pd.DataFrame, outcomes: pd.DataFrame, data: Paths, level: float
) -> pd.DataFrame:
    table = forecasts.join(outcomes[["outcome", "censored"]], on="unit")
    end = np.where(
        table["censored"],
        table["outcome"],
        data.time.max() if outcomes["censored"].any() else np.inf,
    )
    lower, upper, outcome = (
        np.minimum(table["lower"], end),
        np.minimum(table["upper"], end),
        table["outcome"],
    )
    return table.assign(
        covered=(lower <= outcome) & (outcome <= upper),
        width=(table["upper"] - table["lower"]).fillna(np.inf),
        score=interval_score(lower, upper, outcome, level),
    )
