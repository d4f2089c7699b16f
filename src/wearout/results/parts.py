"""A table of a fleet's parts, in order of urgency."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract.questions import Axis, number_axis
from wearout.data.writing import write_csv
from wearout.errors import DataError
from wearout.forecasts.path_fleet import Fleet
from wearout.levels import Level
from wearout.results.description import capital
from wearout.results.summary import Summarised, Summary, number


@dataclass(frozen=True, repr=False, eq=False)
class Parts(Summarised):
    """What `next_inspections` returns.

    Attributes:
        table: A row for each part, the most urgent first: docs/fleets.md.
        count: With ``within``, the number of parts that reach the limit, as from `fleet_failures`.
        doubts: The rows that the model cannot explain, in words.
        assumes: What the table takes for granted.
        about, risk, level, within, method: What was asked, and how it was answered.
    """

    table: pd.DataFrame
    count: xr.Dataset | None
    doubts: tuple[str, ...]
    assumes: tuple[str, ...]
    about: str
    risk: float
    level: float
    within: float | None
    method: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as a CSV file for a spreadsheet."""
        write_csv(self.table.reset_index(), path)

    def summary(self) -> Summary:
        """The table with its heading and notes."""
        facts = {
            "Bounds": f"{100 * self.level:g}% prediction intervals around the median, {self.method}",
            "Next inspection": f"at a risk of {self.risk:g}",
        }
        if self.count is not None:
            ends = (float(self.count[end]) for end in ("estimate", "lower", "upper"))
            facts[f"Failures of all within {self.within:g}"] = "{:g} ({:g} to {:g})".format(*ends)
        notes = {"Doubtful rows": list(self.doubts), "Assumed": list(self.assumes)}
        return Summary(capital(self.about), facts, self.table, notes)


def most_urgent_first(
    fleet: Fleet, risk: float, level: Level, within: Any, method: str | None
) -> Parts:
    """Forecast every part that is still running."""
    source, standing, running = fleet.source, fleet.subjects.standing, fleet.running
    periods = np.zeros(0) if within is None else number_axis("period", within, least=0)[0]
    if len(periods) > 1:
        raise DataError("Here within= takes one period. fleet_failures takes several.")
    method = source.choose(method, source.interval_methods)
    counting, vectors = fleet.draws(
        method if method in ("bootstrap", "average", "plug-in") else None
    )
    source.prepare(method)
    chances, times = fleet.read(periods, vectors, [*source.probabilities(level), risk], method)
    table = pd.DataFrame(
        {
            "status": fleet.status,
            "age": fleet.now,
            "reading": [own.reading for own in standing],
            "size": [fleet.size(k) for k in range(len(standing))],
        }
    )
    left = np.maximum(times - fleet.now[running, None], 0.0)
    found = pd.DataFrame(left, running, ["estimate", "lower", "upper", "inspect_within"])
    found.loc[fleet.status[running] == "read again", "inspect_within"] = 0.0
    found["inspect_at"] = fleet.now[running] + found.inspect_within
    if fleet.has_usage:
        found["due_in"] = (found.inspect_within / fleet.usage[running]).fillna(0.0)
    count, assumes = None, []
    if len(periods):
        found["probability"] = chances[..., 0].mean(axis=1)
        ends = np.quantile(chances[..., 0], [level.tail, 1 - level.tail], axis=1)
        found["probability_lower"], found["probability_upper"] = ends
        if source.model.machinery.batch_column is None:
            count = fleet.counted(lambda _: chances[..., 0], (Axis("period"),), level, counting)
        assumes.append(fleet.assumes)
    table = table.join(found).set_axis(pd.Index(fleet.labels, name="unit"))
    # Parts at their limit come first, and those that have broken need nothing more.
    urgency = table["due_in" if fleet.has_usage else "inspect_within"].fillna(-1.0).to_numpy()
    order = np.lexsort((table.estimate.fillna(0.0), urgency, table.status == "failed"))
    past = fleet.subjects.past
    limit = fleet.question.about.removeprefix("time to ").replace(
        "reach ", f"{past.value_name} reaches "
    )
    assumes.insert(
        0,
        f"Lives and waits count from each part's last inspection. By its next one a part has a chance of "
        f"{number(float(risk))} of having reached the limit, so that inspection must not miss.",
    )
    doubts = tuple(own.doubt for own in standing if own.doubt)
    asked = risk, level.level, float(periods[0]) if len(periods) else None, method
    return Parts(
        table.iloc[order], count, doubts, tuple(assumes), f"time left until {limit}", *asked
    )
