"""Lives over many conditions at once, and the check that they move one way with each stress."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case, Question
from wearout.data import Lifetimes, columns
from wearout.data.spectra import holds_spectra, rules_of
from wearout.data.table import Table
from wearout.errors import DataError, suggestion, warn
from wearout.kinds import LifeModel
from wearout.kinds.life.infinite_life import with_limits
from wearout.numerics.compiling import compiled

#: Curves against stress have this many points, so that they share their compiled code.
POINTS = 64
#: The quantiles that are checked. If the scatter depends on stress, the low ones turn first.
_WATCHED = np.array([0.5, 0.1, 0.01])
_MOST_CURVES = 24


def lives_at(model: LifeModel, data: Lifetimes | None, at: Any) -> Question:
    """The life of a new unit at each condition."""
    return with_limits(model, model.ask_life(data, at, 0, None))


def stacked(question: Question) -> Case:
    """All the cases of a question, along a new first axis."""
    cases = [question.case(*position) for position in np.ndindex(question.shape)]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *cases)


@compiled
def quantile_table(model: LifeModel, cases: Case, vectors: Array, probabilities: Array) -> Array:
    """Quantiles, as parameter vectors by cases by probabilities."""

    def at(vector: Array) -> Array:
        theta = as_theta(model, vector)
        return jax.vmap(lambda case: case.law(model, theta).quantile(probabilities))(cases)

    return lax.map(at, vectors)


def stresses(model: LifeModel) -> list[str]:
    """The model's numeric covariates, as opposed to its categorical ones."""
    relations = [relation for slot in model.slots for relation in slot.relations]
    named = [c for r in relations for c in r.columns] + [c for _, c in model.input_columns]
    labels = {column for relation in relations for column in relation.categorical}
    return [column for column in dict.fromkeys(named) if column not in labels]


def pick_stress(model: LifeModel, stress: str | None, at: Mapping[str, Any]) -> str:
    """The column to vary: the one named, or else the only one that ``at`` leaves open."""
    known = stresses(model)
    if not known:
        raise DataError(
            f"{model!r} depends on no stress. Put a relation in a slot, as in "
            "wo.Weibull(scale=wo.Basquin('load'))."
        )
    left = [column for column in known if column not in at] if stress is None else [stress]
    if len(left) != 1 or left[0] not in known or left[0] in at:
        raise DataError(
            "Name one column to vary with stress=, and give only the others in at=. "
            f"{suggestion(stress or '', known)}"
        )
    return left[0]


def tested(data: Lifetimes | None, column: str) -> np.ndarray:
    """The values of a stress in the data, if it is there."""
    if data is None or column not in data.table:
        return np.empty(0)
    return _levels(data.table, column)


def _levels(table: Table, column: str) -> np.ndarray:
    """The stresses in a column, and those of each level of its spectra."""
    if not holds_spectra(table[column]):
        return columns.numbers(table, column)
    rule = rules_of(table, column, False)
    return rule.ranges[rule.shares > 0]


def spanning(low: float, high: float) -> np.ndarray:
    """Points from one stress to another, closer at the low end, where an S-N curve bends."""
    if low <= 0:
        return np.linspace(low, high, POINTS)
    return np.append(low * (high / low) ** np.linspace(0, 1, POINTS)[:-1] ** 1.4, high)


def warn_of_turn(
    column: str, grid: np.ndarray, lives: np.ndarray, probabilities: np.ndarray
) -> bool:
    """Warn if a column of ``lives``, a quantile at each stress, both rises and falls."""
    for probability, curve in zip(probabilities, np.clip(lives, -1e300, 1e300).T, strict=True):
        steps = np.diff(curve)
        moving = np.flatnonzero(np.abs(steps) > 1e-9 * np.abs(curve[1:]))
        turns = moving[1:][np.diff(np.sign(steps[moving])) != 0]
        if len(turns):
            warn(
                f"The {100 * probability:g}% life is not monotone in {column!r} between "
                f"{grid[0]:.4g} and {grid[-1]:.4g}: it turns near {grid[turns[0]]:.3g}. Beyond such "
                "a turn a curve is seldom physical. Use a simpler relation, or stay short of it."
            )
            return True
    return False


def warn_of_turning(model: LifeModel, vector: np.ndarray, data: Lifetimes | None, at: Any) -> None:
    """Warn if life turns between the middle of the data and the stresses asked about."""
    relations = [relation for slot in model.slots for relation in slot.relations]
    read = {column for _, column in model.input_columns}
    given = {} if at is None else {name: np.atleast_1d(at[name]) for name in at.keys()}  # noqa: SIM118
    for column in (column for column in stresses(model) if column in given):
        using = [relation for relation in relations if column in relation.columns]
        if len(using) + (column in read) == 1 and all(relation.monotone for relation in using):
            continue
        asked, known = _levels(Table({column: given[column]}), column), tested(data, column)
        ends = np.append(asked, np.median(known)) if len(known) else asked
        if ends.min() == ends.max():
            continue
        grid = spanning(ends.min(), ends.max())
        others = {k: values for k, values in given.items() if k != column and k in model.columns}
        rows = zip(*np.broadcast_arrays(*others.values()), strict=True) if others else [()]
        distinct = list(dict.fromkeys(rows))
        for row in distinct[:: -(-len(distinct) // _MOST_CURVES)]:
            try:
                cases = lives_at(model, data, dict(zip(others, row, strict=True)) | {column: grid})
            except DataError:
                break  # The relation has a gap between the stresses, so there is no one curve.
            lives = np.asarray(quantile_table(model, stacked(cases), vector[None], _WATCHED))[0]
            if warn_of_turn(column, grid, lives, _WATCHED):
                break
