"""The rows that a report and the command line give on inspections and on replacement."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from wearout.contract import Model
from wearout.errors import DataError
from wearout.forecasts.inspection_plan import InspectionPlan
from wearout.kinds import DegradationModel
from wearout.results import Forecast, Result
from wearout.results.summary import number

if TYPE_CHECKING:
    from wearout.report.default_forecasts import Questions

#: Labels, and an answer with one point for each.
Labelled = tuple[list[str], xr.Dataset]


def check_decisions(asked: "Questions", model: Model) -> None:
    """Refuse a question on inspections or costs that is incomplete, or that would be ignored."""
    # For paths, a risk alone is that of each part's next inspection.
    alone = asked.until is None and isinstance(model, DegradationModel)
    planned = asked.inspections is not None or (asked.risk is not None and not alone)
    if not planned and asked.repair_size is not None:
        raise DataError("repair_size= goes with until= and either inspections= or risk=.")
    if asked.until is None and planned:
        raise DataError("Give until= too: the time up to which the chance of failure counts.")
    if not planned and asked.until is not None:
        raise DataError("until= goes with inspections= or with risk=.")
    if not planned and asked.detection is not None:
        raise DataError("detection= goes with until= and either inspections= or risk=.")
    if planned and not hasattr(model.machinery, "unfound_law"):
        raise DataError(f"Inspections to come are for cracks, and {model!r} takes none.")
    if asked.costs is not None and np.shape(asked.costs) != (2,):
        raise DataError("costs= takes two numbers: of a planned replacement, and of a failure.")
    needs_level = any(
        each is not None
        for each in (asked.inspections, asked.risk, asked.costs, asked.within, asked.usage)
    )
    if needs_level and isinstance(model, DegradationModel) and asked.threshold is None:
        raise DataError("Give threshold= too: the value at which a unit counts as failed.")


def replacement_rows(
    name: str, forecast: Forecast, asked: "Questions", method: str | None
) -> Labelled:
    """The best age at which to replace, and its cost."""
    planned, failure = asked.costs  # type: ignore[misc]
    labels = [f"age at which to replace, by {name}", "cost for each unit of time, at that age"]
    return labels, forecast.replacement_age(planned, failure, asked.level, method=method)


def unfound_rows(result: Result, asked: "Questions", at: Any, method: str | None) -> Labelled:
    """The chance of failing unfound under the inspections that were asked about."""
    forecast = result.first_passage(
        asked.threshold,
        at=at,
        inspections=asked.inspections,
        detection=asked.detection,
        repair_size=asked.repair_size,
        **asked.part,
    )
    label = f"chance of reaching {_event(asked)}, under the given inspections"
    return [label], forecast.cdf(asked.until, asked.level, method=method)


def plan_for(result: Result, asked: "Questions", at: Any) -> InspectionPlan:
    """The plan that was asked for, for a new unit."""
    given: Any = asked.threshold, asked.risk, asked.until
    return result.inspection_plan(
        *given, at=at, detection=asked.detection, repair_size=asked.repair_size, **asked.part
    )


def plan_rows(plan: InspectionPlan, asked: "Questions") -> Labelled:
    """The times of a plan, and its chance. They have no bounds."""
    labels = [f"planned inspection {k}" for k in range(1, len(plan.times) + 1)]
    labels.append(f"chance of reaching {_event(asked)}, under the plan")
    values = np.append(plan.times, plan.risk)
    ends = {"estimate": values, "lower": np.nan * values, "upper": np.nan * values}
    about = {"kind": "plan", "method": plan.method}
    return labels, xr.Dataset({end: ("row", each) for end, each in ends.items()}, attrs=about)


def _event(asked: Any) -> str:
    return f"{number(float(asked.threshold))} unfound by {number(float(asked.until))}"
