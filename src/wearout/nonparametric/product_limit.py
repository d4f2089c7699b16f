"""The Kaplan-Meier and Nelson-Aalen estimates."""

from typing import Any

import numpy as np
import pandas as pd

from wearout.data import Lifetimes, columns
from wearout.nonparametric.curve import Curve, HazardSteps
from wearout.nonparametric.curves import Curves
from wearout.nonparametric.risk import end_of_watch, exactly_timed, risk_table, warn_of_gaps


def _by_group(estimator: Any, data: Lifetimes, by: str) -> Curves:
    labels, codes = columns.labels(data.table, by)
    curves = tuple(estimator(data.take(codes == k)) for k in range(len(labels)))
    return Curves(pd.Index(labels, name=data.table.resolve(by)), curves)


def kaplan_meier(data: Lifetimes, by: str | None = None) -> Any:
    """The product-limit estimate of survival, with log-log bounds from Greenwood's variance.

    Args:
        data: Exact and right-censored times. With late entry, the curve is that of the units
            which survive to the earliest entry.
        by: A column. The answer is then `Curves`, with a `Curve` for each of its groups.

    Examples:
        >>> data = wo.Lifetimes(time=[12, 19, 27, 34, 48], failed=[1, 0, 1, 1, 0])
        >>> round(float(wo.kaplan_meier(data).survival(30).estimate), 4)
        0.5333
    """
    data = exactly_timed(data, "Kaplan-Meier")
    if by is not None:
        return _by_group(kaplan_meier, data, by)
    time, at_risk, failed = risk_table(data)
    warn_of_gaps(data, time[failed == at_risk])
    with np.errstate(divide="ignore"):
        odds = failed / (at_risk - failed)
    steps = HazardSteps.of(time, time, np.cumsum(np.log1p(odds)), np.cumsum(odds / at_risk))
    return Curve(
        "Kaplan-Meier", "log-log", end_of_watch(data), data.time_name, steps, data, data.dated
    )


def nelson_aalen(data: Lifetimes, by: str | None = None) -> Any:
    """The cumulative hazard as the sum of d/n, with the sum of d/n² as its variance.

    Args:
        data: Exact and right-censored times, with or without late entry.
        by: A column, as in `kaplan_meier`.

    Examples:
        >>> data = wo.Lifetimes(time=[12, 19, 27, 34, 48], failed=[1, 0, 1, 1, 0])
        >>> round(float(wo.nelson_aalen(data).cumulative_hazard(30).estimate), 4)
        0.5333
    """
    data = exactly_timed(data, "Nelson-Aalen")
    if by is not None:
        return _by_group(nelson_aalen, data, by)
    time, at_risk, failed = risk_table(data)
    warn_of_gaps(data, emptied=np.empty(0))
    steps = HazardSteps.of(time, time, np.cumsum(failed / at_risk), np.cumsum(failed / at_risk**2))
    return Curve(
        "Nelson-Aalen", "log-log", end_of_watch(data), data.time_name, steps, data, data.dated
    )
