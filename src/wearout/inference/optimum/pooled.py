"""Fit thousands of groups of lifetimes at once, with no work in Python for any one of them.

All are searched in the standard coordinates of the pooled data. Estimates and their errors do not
depend on the coordinates, so long as the model takes nothing else from the data.
"""

from typing import NamedTuple

import numpy as np

from wearout.contract import Model, Rows
from wearout.contract.own_code import overrides_any
from wearout.contract.ranges import Above, Range
from wearout.data import Data, Lifetimes
from wearout.inference.optimum import batches
from wearout.inference.optimum.exploring import has_one_maximum
from wearout.inference.optimum.maximise import all_verified
from wearout.inference.optimum.surface import Evaluation, starting_points
from wearout.kinds import LifeModel
from wearout.numerics.padding import bucket, tight_bucket
from wearout.numerics.tree import index
from wearout.numerics.workers import in_threads

#: With fewer groups than this, fitting them one by one is as quick.
FEWEST_GROUPS = 200
_LONGEST = 4608
# A call waits for its slowest group, so one that needs more steps is left to the full search.
_STEPS = 25
_HOOKS = ("learn", "cautions", "check_estimable", "starts", "arrange", "measure")


class Pooled(NamedTuple):
    """The groups with a verified maximum, by position, and what was found for each."""

    groups: np.ndarray
    vectors: np.ndarray
    errors: np.ndarray
    log_likelihoods: np.ndarray


def can_pool(model: Model, data: Data) -> bool:
    """Whether each group can be fitted in the standard coordinates of the pooled data."""
    return (
        isinstance(data, Lifetimes)
        and not (data.has_spells or data.weighted)
        and isinstance(model, LifeModel)
        and not overrides_any(model, LifeModel, *_HOOKS)
        and not (model.machinery.unbounded or any(s.relations or s.effect for s in model.slots))
        and bool(model.free())
        and has_one_maximum(model)
        and all(type(c.range) in (Range, Above) and not c.shrink for c in model.free())
    )


def fit_pooled(model: Model, data: Data, codes: np.ndarray) -> Pooled:
    """Fit every group. ``codes`` is the index of each row's group."""
    rows, order = model.machinery.pointwise_rows(data), np.argsort(codes, kind="stable")
    lengths = np.bincount(codes)
    firsts, start = np.cumsum(lengths) - lengths, starting_points(model, [{}], closed=True)[0]
    distinct, which = np.unique(lengths, return_inverse=True)
    classes, calls = np.array([bucket(int(each), 72) for each in distinct])[which], []
    for size in np.unique(classes[classes <= _LONGEST]):
        members = np.flatnonzero(classes == size)
        cells = np.arange(tight_bucket(max(int(lengths[members].max()), size // 2 + 1)))
        width = max(4608 // size, 2)
        calls += [(members[k : k + width], width, cells) for k in range(0, len(members), width)]

    def search(call: tuple[np.ndarray, int, np.ndarray]) -> np.ndarray:
        wanted, width, cells = call
        groups = np.resize(wanted, (width, 1))
        part: Rows = index(rows, order[firsts[groups] + np.minimum(cells, lengths[groups] - 1)])
        part = part.replace(weight=np.where(cells < lengths[groups], part.weight, 0.0))
        return np.asarray(batches.descend_stack(model, part, start, _STEPS))[: len(wanted)]

    if not calls:
        return Pooled(*[np.zeros(0, int)] * 4)
    evaluations = Evaluation.unpack(np.concatenate(in_threads(search, calls)), len(start))
    found = all_verified(evaluations)
    evaluations = index(evaluations, found)
    jacobian = evaluations.jacobian[:, [c.name not in model.held() for c in model.coefficients()]]
    variances = np.einsum("gij,gjk,gik->gi", jacobian, np.linalg.inv(evaluations.hessian), jacobian)
    groups = np.concatenate([call[0] for call in calls])[found]
    return Pooled(groups, evaluations.theta, np.sqrt(variances), -np.asarray(evaluations.cost))
