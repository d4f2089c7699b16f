"""Checks across the stress levels of a test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from wearout.checks import variances
from wearout.checks.common import TestedLevels, complete, life_parts, verdict
from wearout.checks.residuals import row_hazards, since_entry
from wearout.contract import Free
from wearout.contract.own_code import overrides_any
from wearout.contract.slots import Slot
from wearout.data import Lifetimes
from wearout.errors import DataError, FitError
from wearout.families.stress import Formula
from wearout.kinds import LifeModel
from wearout.kinds.life.censoring import weighted_median
from wearout.results import Fit, Result, fit
from wearout.results.summary import Summary

_MOST_LEVELS = 40
_COLUMN = "level of the test"


def _levels(model: LifeModel, data: Lifetimes, by: str | Sequence[str] | None) -> TestedLevels:
    names = model.columns if by is None else [by] if isinstance(by, str) else list(by)
    levels = TestedLevels.of(data, names)
    if not 2 <= levels.size <= min(_MOST_LEVELS, data.count.sum() / 2):
        raise DataError(
            f"This check needs from 2 to {_MOST_LEVELS} levels with several units at each, and the "
            f"data have {levels.size}. Name a column that groups the units with by=."
        )
    return levels


def _location(model: LifeModel) -> str:
    """The scale or location parameter: the one in units of time."""
    timed = [s.name for s in model.slots if s.parameter.units == "time" and s.fixed is None]
    if len(timed) != 1 or model.machinery.effect_slots or overrides_any(model, LifeModel, "encode"):
        raise TypeError(
            f"{model!r} has no single scale of life to set free at each level. Use a family with "
            "a relation in its scale and no PerUnit, or compare two fits with wo.likelihood_ratio."
        )
    return timed[0]


def _by_level(model: LifeModel, data: Lifetimes, levels: TestedLevels, freed: Sequence[str]) -> Fit:
    """The fit in which the parameters ``freed`` have their own value at each level with failures.

    A level with no failures is fitted by an infinite life, and adds 0 to the log-likelihood.
    """
    kept = np.bincount(levels.codes, data.count * data.failed)[levels.codes] > 0
    part = data.take(kept)
    part.table = part.table.assign({_COLUMN: levels.codes[kept]})
    free = Formula(f"C(`{_COLUMN}`)") if np.ptp(levels.codes[kept]) else None
    slots = tuple(Slot(s.parameter, free) if s.name in freed else s for s in model.slots)
    pinned = {k: v for k, v in model.pinned.items() if k.partition(".")[0] not in freed}
    return fit(model.replace(slots=slots, pinned=pinned), part, screen=False)


def _ratio_test(statistic: float, df: float) -> dict[str, float]:
    statistic = max(statistic, 0.0)
    return {"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)}


def lack_of_fit(result: Fit) -> Summary:
    """Test the relation to stress against a free scale at each level of the test.

    With complete data and constant scatter there is also an F test, which is exact for a lognormal
    life that is linear in its coefficients, and otherwise corrects for a small sample.

    Examples:
        >>> data = wo.Lifetimes(wo.datasets.load("insulating_fluid"), time="minutes")
        >>> test = wo.lack_of_fit(wo.fit(wo.Weibull(scale=wo.Basquin("voltage_kv")), data))
        >>> test.table.df.tolist()
        [2, 2]
    """
    model, data = life_parts(result, "lack_of_fit", fitted=True)
    name = _location(model)
    if not model.slot(name).relations:
        raise DataError(f"{model!r} has no relation in {name}, so there is no curve to test.")
    columns = dict.fromkeys(c for relation in model.slot(name).relations for c in relation.columns)
    levels = _levels(model, data, list(columns))
    df = levels.size - sum(c.name not in model.held() for c in model.slot(name).coefficients())
    if df < 1:
        raise DataError(
            f"The curve has as many coefficients as the test has levels ({levels.size}), so it "
            "cannot miss them. Test at more levels."
        )
    notes = []
    if result.penalty:
        notes.append("The curve is fitted again without its penalty, to test its form.")
        result = fit(model := model.machinery.without_penalty(), data, screen=False)
    statistic = 2 * (_by_level(model, data, levels, [name]).log_likelihood - result.log_likelihood)
    tests = {"likelihood ratio": _ratio_test(statistic, df)}
    others = [s for s in model.slots if s.name != name and s.name not in model.held()]
    if complete(data) and len(others) == 1 and not others[0].relations:
        units = data.count.sum()
        within = units - levels.size
        ratio = np.expm1(max(statistic, 0.0) / units) * within / df
        p_value = stats.f.sf(ratio, df, within)
        tests["F"] = {"statistic": ratio, "df": df, "p_value": p_value, "df_within": within}
    return verdict(f"Lack of fit of {model!r}", tests, {"Levels": str(levels.size)}, notes)


def equal_scatter(result: Fit, by: str | Sequence[str] | None = None) -> Summary:
    """Test whether the scatter of life is the same at every level, each having its own scale.

    The likelihood ratio uses the family of the fit and takes any censoring. Complete data also
    get three tests on log life that ignore the family; Brown-Forsythe is the most robust.

    Args:
        result: A fit.
        by: The columns that define the levels. By default, those that the model reads.

    Examples:
        >>> data = wo.Lifetimes(wo.datasets.load("insulating_fluid"), time="minutes")
        >>> test = wo.equal_scatter(wo.fit(wo.Weibull(scale=wo.Basquin("voltage_kv")), data))
        >>> list(test.table.index)
        ['likelihood ratio', 'Brown-Forsythe', 'Levene', 'Bartlett']
    """
    model, data = life_parts(result, "equal_scatter", fitted=True)
    name, levels = _location(model), _levels(model, data, by)
    shapes = [s.name for s in model.slots if s.name != name and s.name not in model.held()]
    if len(shapes) != 1:
        raise TypeError(f"equal_scatter needs one free shape, and {model!r} has {len(shapes)}.")
    parts = [data.take((levels.codes == k) & (data.count > 0)) for k in range(levels.size)]
    enough = np.array([len(np.unique(part.upper[part.failed])) > 1 for part in parts])
    if enough.sum() < 2:
        raise DataError("Fewer than two levels have two distinct failures to show their scatter.")
    notes = [
        f"Level {levels.label(int(k))} has under two distinct failures, and is left out."
        for k in np.flatnonzero(~enough)
    ]
    parts = [part for part, used in zip(parts, enough, strict=True) if used]
    slots = tuple(Slot(s.parameter, model.held().get(s.name, Free())) for s in model.slots)
    plain = model.replace(slots=slots, pinned={})
    kept = enough[levels.codes]
    common = _by_level(plain, data.take(kept), TestedLevels({}, levels.codes[kept]), [name])
    separate = sum(_alone(plain, part) for part in parts)
    tests = {
        "likelihood ratio": _ratio_test(2 * (separate - common.log_likelihood), len(parts) - 1)
    }
    if min(part.tally()["failed"] for part in parts) < 10:
        notes.append("With under 10 failures at a level, the likelihood ratio rejects too often.")
    if complete(data):
        scale: Any = np.log if model.one_sided else np.asarray
        samples = [(scale(part.lower), part.count) for part in parts]
        with np.errstate(all="ignore"):
            tests |= {
                "Brown-Forsythe": variances.levene(samples, weighted_median),
                "Levene": variances.levene(samples, variances.mean),
                "Bartlett": variances.bartlett(samples),
            }
    return verdict(f"Equal {shapes[0]} in {plain!r}", tests, {"Levels": str(len(parts))}, notes)


def _alone(model: LifeModel, part: Lifetimes) -> float:
    try:
        return fit(model, part, screen=False).log_likelihood
    except FitError as error:
        where = part.table.locate(0)
        raise FitError(f"The level that holds {where} cannot be fitted alone. {error}") from None


def quartile_counts(result: Result, by: str | Sequence[str] | None = None) -> Summary:
    """The number of lives between the fitted quartiles, at each level. Each cell expects 25%.

    A censored unit is shared among the quarters in which it may fail. With complete data,
    ``probability`` is multinomial. It is not a p-value, and ignores that the law was fitted. A unit
    with several start-stop rows counts once, at the level of its first.

    Args:
        result: Any result with data.
        by: The columns that define the levels. By default, those that the model reads.

    Examples:
        >>> known = wo.assume(wo.Exponential(), {"scale": 10}, wo.Lifetimes(time=[1, 2, 9, 30]))
        >>> wo.quartile_counts(known).table.loc["all", ["q1", "q2", "q3", "q4"]].tolist()
        [2.0, 0.0, 1.0, 1.0]
    """
    model, data = life_parts(result, "quartile_counts")
    levels = TestedLevels.of(
        data, model.columns if by is None else [by] if isinstance(by, str) else by
    )
    low, high = -np.expm1(-since_entry(row_hazards(result, data), data.unit))[..., None]
    # Group by a unit's first level, since its later ones depend on its survival.
    count = data.count * data.first
    edges = np.array([0.25, 0.5, 0.75, 1.0])
    spread = np.clip((edges - low) / np.maximum(high - low, 1e-300), 0, 1)
    shares = np.diff(np.where(high > low, spread, high <= edges), prepend=0.0)
    counts = np.column_stack([np.bincount(levels.codes, count * each) for each in shares.T])
    units = counts.sum(axis=1)
    labels = np.array([levels.label(k) for k in range(levels.size)])
    counts, labels, units = counts[units > 0], labels[units > 0], units[units > 0]
    table = pd.DataFrame(counts, labels, ["q1", "q2", "q3", "q4"])
    table["pearson"] = ((counts - units[:, None] / 4) ** 2).sum(axis=1) / (units / 4)
    total = table.sum()
    if complete(data):
        ways = special.gammaln(units + 1) - special.gammaln(counts + 1).sum(axis=1)
        table["probability"] = np.exp(ways - units * np.log(4))
        total["probability"] = table["probability"].prod()
    if len(table) > 1:
        table = pd.concat([table, total.to_frame("total").T])
    return Summary(f"Lives in the fitted quartiles of {model!r}", {}, table)
