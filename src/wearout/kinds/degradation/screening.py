"""Readings that the model cannot explain, such as a slipped decimal point or an unrecorded repair."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.likelihood import by_row
from wearout.contract.rows import Rows
from wearout.contract.tiers import by_tier
from wearout.data import Paths
from wearout.errors import DataError
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import blocks_of
from wearout.numerics.tree import index, to_numpy

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

#: A residual beyond this has a chance of 6e-7. That of a miss counts from 4, a chance of 3e-5.
LIMIT, _OF_A_MISS = 5.0, 4.0
#: A residual within this is ordinary. Beyond it, a misplaced decimal point is looked for.
_ORDINARY = 3.0
#: Units are scored so many at a time, and padded to so many steps, so that all share one program.
_BLOCK, _STEPS = 16, 36


class Outlier(NamedTuple):
    """What is wrong with one unit's record.

    Attributes:
        rows: The positions of the rows that are set aside.
        ahead: Its latest reading, if that shows far more wear than the other rows foretell; or NaN.
    """

    unit: int
    rows: np.ndarray
    ahead: float
    text: str


@compiled
def quantile_residuals(model: "DegradationModel", theta: Theta, rows: Rows) -> Array:
    """Each unit's quantile residuals, with its random effects at their posterior mode."""
    return by_row(model, theta, rows, model.machinery.quantile_residuals)


def _residuals(
    model: "DegradationModel", theta: Theta, data: Paths, any_start: bool = False
) -> np.ndarray:
    """Each row's normal score, positive for more wear than expected, and scaled to `LIMIT`."""
    return by_tier(model, data, partial(_residuals_of_a_tier, model, theta, any_start))


def _residuals_of_a_tier(
    model: "DegradationModel", theta: Theta, any_start: bool, data: Paths
) -> np.ndarray:
    model = model.with_grid_level(0)  # Screening needs few digits, and then compiles only once.
    rows = to_numpy(model.machinery.prepare(_padded(model.machinery.steps(data))))
    if any_start:
        rows = model.machinery.continued(theta, rows)[0]
    blocks = blocks_of(np.arange(len(data.units)), _BLOCK)
    found = np.vstack([quantile_residuals(model, theta, index(rows, own)) for own in blocks])[
        : len(data.units)
    ]
    scores = np.zeros(len(data))
    scores[model.machinery.modelled_rows(data)] = found[rows.weight[: len(found)] > 0]
    scores = np.where(data.found, (model.sign or 1) * scores, scores * LIMIT / _OF_A_MISS)
    counts = ~data.failed if model.machinery.from_last_reading else data.plain
    return np.where(counts, np.nan_to_num(scores, nan=0.0), 0.0)


def _padded(rows: Rows) -> Rows:
    steps = np.arange(max(_STEPS, last := rows.weight.shape[1]))
    longer = index(rows, (slice(None), np.minimum(steps, last - 1)))
    return longer.replace(weight=longer.weight * (steps < last))


def doubts(
    model: "DegradationModel", theta: Theta, data: Any, limit: float | None = None
) -> list[Outlier]:
    """The units whose records the model cannot explain at these parameters."""
    if not is_screened(model, data):
        return []
    # Where paths may turn back, or readings are exact, a real jump looks just like a wrong reading.
    strict = model.machinery.has_errors and model.machinery.never_turns_back
    limit = limit or LIMIT * (1 if strict else 2)
    theta = {name: float(value) for name, value in theta.items()}
    sizes = np.abs(scores := _residuals(model, theta, data))
    odd = (sizes > limit) | _restarts(model, data, scores, limit)
    limits = dict.fromkeys(data.unit[odd].tolist(), limit)
    for row in np.flatnonzero((sizes > _ORDINARY) & data.plain & strict):
        if data.unit[row] not in limits and _is_a_slip(model, theta, data, int(row)):
            limits[int(data.unit[row])] = _ORDINARY
    found = (_doubt(model, theta, data, *each) for each in sorted(limits.items()))
    return [each for each in found if each is not None]


def _is_a_slip(model: "DegradationModel", theta: Theta, data: Paths, row: int) -> bool:
    """Whether a unit's record is ordinary once one reading is ten times greater, or smaller."""
    own = np.flatnonzero(data.unit == data.unit[row])
    for factor in (10.0, 0.1):
        mended = data.take(own)
        mended.value = np.where(own == row, factor, 1.0) * mended.value
        with suppress(DataError):
            if np.abs(_residuals(model, theta, mended)).max() < _ORDINARY - 1:
                return True
    return False


def is_screened(model: "DegradationModel", data: Any) -> bool:
    """Whether the data are repeated inspections, so that a row can be checked against the others."""
    if not isinstance(data, Paths) or data.fixed == "value" or data.first.all():
        return False
    return not (model.machinery.destructive or model.machinery.has_own_errors)


def _doubt(
    model: "DegradationModel", theta: Theta, data: Paths, unit: int, limit: float
) -> Outlier | None:
    own = np.flatnonzero(data.unit == unit)

    def scored(rows: np.ndarray, any_start: bool = True) -> np.ndarray:
        try:
            return _residuals(model, theta, data.take(rows), any_start)
        except DataError:  # What is left is no record, as when it begins with a miss.
            return np.full(len(rows), np.inf)

    scores = scored(own)
    restarts = np.flatnonzero(_restarts(model, data.take(own), scores, limit))
    limit = min(limit, LIMIT) if len(restarts) else limit
    beyond = np.abs(scores) > limit
    k = int(beyond.argmax() if model.machinery.from_last_reading else np.abs(scores).argmax())
    if not beyond.any() or len(own) == 1:
        return None
    # One wrong reading upsets its own residual, or only a later one.
    slips = []
    for j in range(max(k - 2, 0), min(k + 2, len(own))):
        rest = np.delete(own, j)
        sizes = np.abs(scored(rest))
        near = sizes[max(j - 1, 0) : j + 2].max()
        # In a long record some other residual is bound to exceed a low limit.
        fits = sizes.max() <= max(limit, LIMIT) and near <= min(limit, LIMIT)
        if fits and not data.failed[own[j]]:
            left, is_long = scored(rest, False), (scores[k] > 0) == (j == k)
            slips.append((np.abs(left).max() > _ORDINARY, is_long, left @ left, j))
    if slips:
        _, is_long, _, k = min(slips)
        aside = own[k : k + 1]
    elif len(restarts):
        k, is_long, aside = restarts[0], False, own[restarts[0] :]
    else:
        is_long, one_way = scores[k] > 0, model.machinery.never_turns_back
        aside = own[k:] if one_way and k else own[:0]
    if own[-1] in aside and not is_long:
        # Set aside the misses just before it too: the part may already have been replaced by then.
        while (
            aside[0] - 1 > own[0]
            and not data.found[aside[0] - 1]
            and data.found[own[0] : aside[0]].any()
        ):
            aside = np.append(aside[0] - 1, aside)
    kept, way = np.setdiff1d(own, aside), model.sign or 1
    if len(own) == 2 and scores[-1] > limit:  # Either may be wrong, and the last is the danger.
        k, is_long, kept, aside = 1, True, own[:1], own[1:]
    latest = aside[(data.time[aside] == data.time[own[-1]]) & data.sized[aside]]
    long = [row for row in latest if scored(np.append(kept[kept < row], row))[-1] > _ORDINARY]
    long += [row for row in latest if data.bound[row] == way and is_long]
    ahead = way * max((way * data.value[row] for row in long), default=np.nan)
    return Outlier(unit, aside, ahead, _in_words(model, data, own[k], aside, is_long, bool(long)))


def _restarts(
    model: "DegradationModel", data: Paths, scores: np.ndarray, limit: float
) -> np.ndarray:
    """The rows at which a path falls back towards its start, as after a repair.

    A fall counts if it undoes half of the wear so far and its residual is below ``-limit``. If it
    undoes nine tenths, ``-LIMIT`` is enough, even in a model whose paths may jump.
    """
    wear = (model.sign or 1) * np.where(data.plain, data.value, np.nan)
    later = ~data.first & data.plain & np.roll(data.plain, 1)
    start, before = wear[data.first][np.cumsum(data.first) - 1], np.roll(wear, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        undone = np.where(later & (before > start), (before - wear) / (before - start), 0.0)
    return ((undone > 0.5) & (scores < -limit)) | ((undone > 0.9) & (scores < -LIMIT))


def _in_words(
    model: "DegradationModel",
    data: Paths,
    row: int,
    aside: np.ndarray,
    is_long: bool,
    is_ahead: bool,
) -> str:
    way = "above" if is_long == ((model.sign or 1) > 0) else "below"
    value = ("", ">", "<")[int(data.bound[row])] + f"{data.value[row]:g}"
    seen = f"reads {value} at {data.clock[row]:.10g}, far {way} what its other rows allow"
    if not data.found[row]:
        seen = f"shows nothing at {data.clock[row]:.10g}, though by its other rows that could hardly be"
    others = ", ".join(str(data.table.origin[each]) for each in aside[:9] if each != row)
    others = f", with {data.table.row_word}{'s' * (len(aside) > 2)} {others}" * bool(others)
    done = f"It is set aside{others}{' and more' * (len(aside) > 9)}."
    if not len(aside):
        done = "No single row is to blame, so all are used."
    elif is_ahead:
        done = (
            f"It is left out of estimates{others}, but this unit's forecast takes its last reading as "
            "true. Inspect it again."
        )
    replaced = not is_long and (len(aside) != 1 or data.last[aside[0]])
    return (
        f"Column {data.value_name!r}, {data.table.locate(row)}: {data.label(row)} {seen}. {done}"
        + " If the part was repaired or replaced, say so with renewed=." * bool(replaced)
    )


def unexplained_rows(model: "DegradationModel", data: Any) -> Any:
    """A function from ``theta`` to the rows that look wrong, and why; or None if none are sought."""
    if not is_screened(model, data):
        return None

    def at(theta: Theta, limit: float | None = None) -> tuple[np.ndarray, list[str]]:
        found = doubts(model, theta, data, limit)
        rows = np.concatenate([np.zeros(0, int), *(each.rows for each in found)])
        return rows, [each.text for each in found]

    return at
