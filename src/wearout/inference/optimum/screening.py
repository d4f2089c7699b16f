"""Set aside, before a fit or a posterior, the rows that the model cannot explain.

An outlier inflates the estimated scatter and so masks itself. So rows with large residuals are left
out of a rough fit, and then tested against it. Data with no outliers come back unchanged.
"""

from typing import Any

import numpy as np
from scipy import special

from wearout.contract import Model, Theta
from wearout.contract.coordinates import as_theta
from wearout.contract.tiers import rows_to_sum
from wearout.errors import DataError
from wearout.inference.optimum.accuracy import without_lone_spreads
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.surface import usual_starts
from wearout.inference.targets import vector_and_jacobian

_ROUNDS = 4


def _rough_fit(model: Model, data: Any) -> Theta:
    surface = surface_of(model, rows_to_sum(model, data))
    ends = [surface.roughly(point) for point in usual_starts(model, data)]
    best = min(ends, key=lambda end: np.nan_to_num(end[0], nan=np.inf))[1]
    return as_theta(model, np.asarray(vector_and_jacobian(model, best))[:, 0].tolist())


def screened(model: Model, data: Any) -> Any:
    """The data without their outliers. ``whole`` keeps all the rows, and ``doubts`` the warnings."""
    if not hasattr(data, "setting_aside"):
        return data
    bound = without_lone_spreads(model.bind(data), data)
    if (unexplained := bound.machinery.unexplained_rows(data)) is None:
        return data
    # Clean data have about one residual beyond this.
    odd = -special.ndtri(0.5 / max(len(data), 150))
    theta, wrong, judged = _rough_fit(bound, data), 0, None
    for _ in range(_ROUNDS):
        if not len(rows := unexplained(theta, odd)[0]):
            break
        rows = np.union1d(rows, judged[0]) if judged else rows
        try:
            theta = _rough_fit(bound, data.setting_aside(rows, ()))
        except DataError:
            break
        # Repeat, since each outlier may have masked another.
        judged = unexplained(theta)
        before, wrong = wrong, len(judged[0])
        if wrong <= before:
            break
    rows, said = judged or unexplained(theta)
    if len(said) > max(3, len(data.units) / 3):
        # So many wrong records are less likely than a wrong model.
        return data.setting_aside(rows[:0], [_misfit(len(said), said[0])])
    said = [text for text in said if text not in data.doubts]
    return data.setting_aside(rows, said) if said else data


def _misfit(count: int, first: str) -> str:
    return (
        f"The model cannot explain the records of {count} units, which is too many to be slips, so "
        f"all rows are used. Try another model. The first: {first.partition('. ')[0]}."
    )
