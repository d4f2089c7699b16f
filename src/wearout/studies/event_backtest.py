"""The forecasts of a back-test of events: from each failure, the time to a later one."""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import Events
from wearout.kinds.intensity.spells import input_values
from wearout.studies.scores import interval_score


def forecasts_of_failures(
    result: Any, held: Events, ahead: int, level: float, method: str | None
) -> pd.DataFrame | None:
    """A row for each system when new and after each failure, unless the test stopped too soon.

    A system that was watched to a set time has a ``limit``, at which a wait may be censored.
    """
    found, model = [], result.model
    for label in held.units:
        own = held.select(label)
        failures, end = np.flatnonzero(own.failed), np.inf if own.failed[-1] else own.time[-1]
        room = np.min(model.capacity(input_values(model, model.encode(own.table))))
        for seen in range(len(failures) + 1):
            begun, censored = failures[seen - 1] + 1 if seen else 0, seen + ahead > len(failures)
            shown = own.take(np.arange(begun)) if seen else _when_new(own)
            now = shown.time[-1]
            if censored and (seen + ahead > room or not now < end < np.inf):
                break
            # The load at the start of the wait is taken as known, as in a planned test.
            at = {column: own.table[column][begun] for column in model.columns}
            answer = (
                result.failure(seen + ahead, given=shown, at=at)
                .remaining()
                .interval(level, method=method)
            )
            row = {name: answer[name].item() for name in ("estimate", "lower", "upper")}
            row["outcome"] = (end if censored else own.time[failures[seen + ahead - 1]]) - now
            found.append(
                {"unit": label, "cut": seen, **row, "censored": censored, "limit": end - now}
            )
    return pd.DataFrame(found) if found else None


def check_whole_records(data: Events) -> None:
    """Refuse records in which the wait for a failure is not known."""
    data.refuse_period_counts("a back-test")
    cause = "a back-test needs every failure from new, and the records begin or resume here"
    data.table.refuse(data.names.get("entry", ""), data.after_gap, cause)


def _when_new(own: Events) -> Events:
    table = dict(own.table.take(np.zeros(1, int))) | {"(time)": [0.0], "(failed)": [False]}
    return Events(table, unit=own.names["unit"], time="(time)", failed="(failed)")


def scored_failures(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add interval scores, also of the log waits, where 0 is replaced by the shortest positive wait."""
    lower, upper, outcome = (
        np.minimum(table[k], table["limit"]) for k in ("lower", "upper", "outcome")
    )
    least = outcome[outcome > 0].min()
    logs = (np.log(np.maximum(each, least)) for each in (lower, upper, outcome))
    return table.drop(columns="limit").assign(
        covered=(lower <= outcome) & (outcome <= upper),
        width=table["upper"] - table["lower"],
        score=interval_score(lower, upper, outcome, level),
        early=outcome < lower,
        log_score=interval_score(next(logs), next(logs), next(logs), level),
    )
