"""Pearson's chi-square test on cells of life."""

from typing import Any

import numpy as np
from scipy import stats

from wearout.checks.common import TestedLevels, complete, life_parts, verdict
from wearout.checks.residuals import row_hazards
from wearout.contract.questions import number_axis
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.results import Fit, Result
from wearout.results.summary import Summary

_LEAST = 5.0
_INSTEAD = "Use wo.goodness_of_fit, which takes any censoring and any size."


def chi_square(result: Result, cells: Any = None) -> Summary:
    """Pearson's test of the counts in cells. Neighbours are pooled until each expects 5 units.

    Each estimated parameter costs one degree of freedom. That is right for a fit to the counts
    themselves, as with inspection data. After a fit to exact times the true p-value lies between
    ``p_value`` and ``p_value_at_most``.

    Args:
        result: A fit, or ``wo.assume(model, params, data)``.
        cells: A number of cells of equal probability, for complete data; or the times that divide
            the cells. By default, inspection data use their own intervals.

    Examples:
        >>> known = wo.assume(
        ...     wo.Exponential(), {"scale": 1 / np.log(2)},
        ...     wo.Lifetimes(lower=[0, 1, 2], upper=[1, 2, np.inf], count=[50, 30, 20]),
        ... )
        >>> wo.chi_square(known).table[["statistic", "df"]].round(6).values
        array([[2., 2.]])
    """
    model, data = life_parts(result, "chi_square")
    data = data.take(data.count > 0)
    data.refuse_right_truncation("chi_square")
    if data.entry.any() or data.births is not None:
        raise DataError(f"Units that enter late or at uncertain times share no cells. {_INSTEAD}")
    if np.ndim(cells) == 0 and complete(data):
        groups = [_equal_cells(result, data, cells)]
    else:
        levels = TestedLevels.of(data, model.columns)
        parts = (data.take(levels.codes == k) for k in range(levels.size))
        groups = [_time_cells(result, part, cells) for part in parts]
    groups = [_pooled(group) for group in groups]
    most = sum(len(group) - 1 for group in groups)
    df = most - (result.degrees_of_freedom if isinstance(result, Fit) else 0)
    if df < 1:
        raise DataError(
            f"Too few cells expect {_LEAST:g} units or more to leave a degree of freedom. {_INSTEAD}"
        )
    observed, expected = np.concatenate(groups).T
    statistic = float(np.sum((observed - expected) ** 2 / expected))
    test = {"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)}
    if data.exact.any() and df < most:
        test["p_value_at_most"] = stats.chi2.sf(statistic, most)
    facts = {
        "Observed": " ".join(f"{x:g}" for x in observed),
        "Expected": " ".join(f"{x:.1f}" for x in expected),
    }
    return verdict(f"Chi-square test of {model!r}", {"Pearson": test}, facts)


def _equal_cells(result: Result, data: Lifetimes, cells: Any) -> np.ndarray:
    total = data.count.sum()
    if cells is None:
        cells = max(int(min(2 * total**0.4, total / _LEAST)), 2)
    if not isinstance(cells, int | np.integer) or not 2 <= cells <= max(total, 2):
        raise DataError(f"cells must be a whole number from 2 to {total:g}, not {cells!r}.")
    share = -np.expm1(-row_hazards(result, data)[0])
    cell = np.clip(np.ceil(share * cells) - 1, 0, cells - 1).astype(int)
    return np.column_stack([np.bincount(cell, data.count, cells), np.full(cells, total / cells)])


def _time_cells(result: Result, data: Lifetimes, cells: Any) -> np.ndarray:
    """Observed and expected counts at one condition."""
    if cells is None:
        if data.exact.any():
            raise DataError(f"Give the times that divide the cells as cells=[...]. {_INSTEAD}")
        edges = np.concatenate([data.lower, data.upper])
    elif np.ndim(cells) == 0:
        raise DataError(f"Cells of equal probability need complete data. {_INSTEAD}")
    else:
        edges = number_axis("edge of a cell", cells, least=0)[0]
    edges = np.unique([0.0, *edges, np.inf])
    cell = np.searchsorted(edges, data.upper) - 1
    straddles = data.lower < edges[cell]
    if straddles.any():
        where = data.table.locate(int(np.argmax(straddles)))
        raise DataError(f"The life in {where} could lie in more than one cell. {_INSTEAD}")
    probe = data.take(np.zeros(len(edges) - 1, int))
    probe.lower, probe.upper = edges[:-1], edges[1:]
    start, end, _ = row_hazards(result, probe)
    expected = data.count.sum() * (np.exp(-start) - np.exp(-end))
    return np.column_stack([np.bincount(cell, data.count, len(expected)), expected])


def _pooled(cells: np.ndarray) -> np.ndarray:
    pools = [np.zeros(2)]
    for cell in cells:
        if pools[-1][1] >= _LEAST - 1e-9:
            pools.append(np.zeros(2))
        pools[-1] += cell
    if len(pools) > 1 and pools[-1][1] < _LEAST - 1e-9:
        last = pools.pop()
        pools[-1] += last
    return np.array(pools)
