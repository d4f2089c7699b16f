"""The forecast for one system, as its failures come in."""

from typing import Any

import numpy as np

from wearout.data import Events
from wearout.errors import DataError
from wearout.kinds.intensity.spells import spell_table
from wearout.plots.style import GREY, INK, colour, plain, thousands
from wearout.results import Result
from wearout.studies.event_backtest import check_whole_records


def draw_running_forecast(
    result: Result,
    ax: Any,
    *,
    k: int,
    unit: Any = None,
    given: Events | None = None,
    level: float = 0.9,
    method: str | None = None,
) -> None:
    """The forecast of failure ``k`` in one system, updated after each earlier failure.

    The parameters stay those of the result. For an out-of-sample test, leave the system out of the
    fit and pass it as ``given``.
    """
    data = result.data if given is None else given
    data = data if unit is None else data.select(unit)
    if len(data.units) != 1:
        raise DataError("This picture follows one system: name it with unit=.")
    check_whole_records(data)
    times, count = data.time[data.failed], spell_table(data)[1]
    seen = np.arange(min(k - 1, len(times)) + 1)
    # Each state of the system becomes a unit of its own. The first is a new system.
    kept = [np.zeros(1, int), *(np.flatnonzero(count < n) for n in seen[1:])]
    state, rows = np.repeat(seen, list(map(len, kept))), np.concatenate(kept)
    own = {
        "state": state,
        "age": data.time[rows] * (state > 0),
        "broke": data.failed[rows] & (state > 0),
    }
    table = data.table.take(rows).assign(
        {f"running {name}": values for name, values in own.items()}
    )
    states = Events(dict(table), unit="running state", time="running age", failed="running broke")
    found = result.failure(k, given=states).interval(level, method=method)
    ends = found.to_dataarray().values
    top = 1.1 * max(ends[np.isfinite(ends)].max(initial=0), times[:k].max(initial=0))
    label = f"{100 * level:g}% interval ({found.attrs['method']})"
    ax.vlines(
        seen,
        ends[1],
        np.minimum(ends[2], top),
        color=colour(0),
        linewidth=3,
        alpha=0.4,
        label=label,
    )
    ax.plot(seen, ends[0], "o", color=colour(0), markersize=4, label="median")
    ax.plot(
        seen,
        np.append(0, times)[seen],
        ".-",
        color=GREY,
        linewidth=0.8,
        label="age at the forecast",
    )
    if len(times) >= k:
        ax.axhline(times[k - 1], color=INK, linewidth=1, linestyle="--", label="what happened")
    ax.set(
        xlabel="failures seen so far",
        ylabel=f"{plain(data.time_name)} at failure {k}",
        ylim=(0, top),
    )
    ax.set_title(f"Failure {k} of {plain(data.label(0))}", loc="left", fontsize="medium")
    ax.locator_params(axis="x", integer=True)
    thousands(ax.yaxis)
    ax.legend(frameon=False)
