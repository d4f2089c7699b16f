"""Say plainly where results disagree, and the likely reason."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wearout.contract.queries import pieces_of
from wearout.contract.rows import same_observations
from wearout.errors import listing
from wearout.results.description import ENDS, figures
from wearout.results.maximum_likelihood import Fit
from wearout.results.posterior import Posterior
from wearout.results.result import Result

#: Two intervals disagree if an end or the estimate moves by this share of their mean width.
_NOTABLE = 0.15
_FEW = 15
#: A relative change in a forecast below this changes few decisions.
_SMALL = 0.1
MATTERS = "The forecasts differ enough to matter"


def explain_disagreement(results: Mapping[str, Result], table: pd.DataFrame) -> list[str]:
    """A note for each pair of results that differ by enough to matter."""
    notes = []
    for (first, one), (second, other) in itertools.combinations(results.items(), 2):
        same_model = _alike(one, other)
        shared = [
            quantity
            for quantity in table.index.unique("quantity")
            if (quantity, first) in table.index
            and (quantity, second) in table.index
            # A name such as "scale" means something else in another model.
            and (same_model or quantity not in one.params)
        ]
        apart = [q for q in shared if _gap(table.loc[q, first], table.loc[q, second]) > _NOTABLE]
        if apart and one.label != "assumed" != other.label:
            reasons = "; ".join(_reasons(one, other, same_model))
            notes.append(
                f"{first} and {second} differ on {listing(apart)}. Likely reason: {reasons}."
            )
        elif shared and not apart:
            notes.append(
                f"{first} and {second} agree, to within {_NOTABLE:.0%} of each interval's width."
            )
    return notes


def forecast_verdict(results: Mapping[str, Result], table: pd.DataFrame) -> str:
    """A sentence on whether the forecasts differ enough to matter. Empty if none is shared."""
    gaps = {
        (quantity, first, second): _gap(table.loc[quantity, first], table.loc[quantity, second])
        for quantity in table.index.unique("quantity")
        for first, second in itertools.combinations(results, 2)
        if (quantity, first) in table.index and (quantity, second) in table.index
    }
    if not gaps:
        return ""
    if (widest := max(gaps.values())) <= _NOTABLE:
        return _agreement(widest, max(_shift(table, *key) for key in gaps))
    shifts = {key: _shift(table, *key) for key, gap in gaps.items() if gap > _NOTABLE}
    quantity, first, second = worst = max(shifts, key=shifts.__getitem__)
    if shifts[worst] <= _SMALL:
        return (
            "The forecasts differ only a little: no estimate or bound "
            f"differs by more than {np.ceil(100 * shifts[worst]):.0f}% of its value, or else "
            f"{_NOTABLE:.0%} of its interval's width."
        )
    one, other = results[first], results[second]
    shown = [
        "{} ({} to {}) by ".format(*figures(table.loc[(quantity, name), ENDS])) + name
        for name in (first, second)
    ]
    text = f"{MATTERS}, most on the {quantity}: {', against '.join(shown)}."
    if "assumed" in (one.label, other.label):
        return text
    return f"{text} Likely reason: {'; '.join(_reasons(one, other, _alike(one, other)))}."


def _agreement(gap: float, shift: float) -> str:
    """A sentence for forecasts that agree. Within wide intervals they may still differ severalfold."""
    within = (
        f"no estimate or bound differs by more than {max(np.ceil(100 * gap), 1):.0f}% of its "
        "interval's width"
    )
    if not 2 * _SMALL < shift < np.inf:
        return f"The forecasts agree for practical purposes: {within}."
    return (
        f"The forecasts agree to within their uncertainty: {within}, on a log scale if it is "
        f"positive. But the intervals are wide, so that is up to a factor of {1 + shift:.2g}."
    )


def _shift(table: pd.DataFrame, quantity: str, first: str, second: str) -> float:
    """The largest relative difference. For a probability p it is relative to min(p, 1 - p)."""
    ends = np.array([table.loc[(quantity, name), ENDS] for name in (first, second)], float)
    sizes = np.abs(ends).min(axis=0)
    if ((ends >= 0) & (ends <= 1)).all():
        sizes = np.minimum(sizes, 1 - ends.max(axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        shifts = np.where(ends[0] == ends[1], 0.0, np.abs(ends[0] - ends[1]) / sizes)
    return float(np.nan_to_num(shifts, nan=np.inf).max())


def _alike(one: Result, other: Result) -> bool:
    return one.model.parameters == other.model.parameters and type(one.model) is type(other.model)


def _gap(one: pd.Series, other: pd.Series) -> float:
    """The largest difference between two intervals' ends or estimates, over their mean width."""
    ends = np.array([[row.lower, row.estimate, row.upper] for row in (one, other)], float)
    if np.isnan(ends).any():
        return np.inf
    if (ends > 0).all():
        ends = np.log(ends)
    if not np.array_equal(np.isinf(ends[0]), np.isinf(ends[1])):
        return np.inf
    ends = ends[:, np.isfinite(ends[0])]
    width = np.ptp(ends, axis=1).mean() if ends.size else 0.0
    if width == 0:
        return 0.0 if np.allclose(ends[0], ends[1], rtol=1e-6, atol=0) else np.inf
    return float(np.abs(ends[0] - ends[1]).max() / width)


def _reasons(one: Result, other: Result, same_model: bool) -> list[str]:
    apart = [] if same_model else ["they are different models"]
    if not same_observations(one.data, other.data):
        apart.append("they rest on different data")
    penalties = {each.penalty for each in (one, other) if isinstance(each, Fit)}
    if same_model and len(penalties) > 1:
        apart.append(f"only one is penalised {max(penalties)}")
    if apart:
        return apart
    reasons, tally = [], one.data.tally()
    failures = tally.get("failed", tally.get("events"))
    if failures is not None and failures < _FEW:
        reasons.append(f"few failures ({failures})")
    if one.model.machinery.effect_slots and len(pieces_of(one.model, one.data).labels) < 2 * _FEW:
        reasons.append(
            f"few units ({len(pieces_of(one.model, one.data).labels)}) to show the spread between them"
        )
    pulls = [
        each.prior_sensitivity()
        for each in (one, other)
        if isinstance(each, Posterior) and not each.is_imported
    ]
    if cut := dict.fromkeys(
        name for pull in pulls for name in pull.index[pull["bound"] > _NOTABLE]
    ):
        reasons.append(
            f"a bound of the prior on {listing(cut)}, which cuts off values that the data allow"
        )
    pulls = [pull.drop(list(cut), errors="ignore") for pull in pulls]
    if swayed := dict.fromkeys(name for pull in pulls for name in pull.index[pull["influential"]]):
        reasons.append(f"an influential prior, felt in {listing(swayed)}")
    for result in (one, other):
        if isinstance(result, Posterior):
            if any(
                "R-hat" in note or "diverged" in note or "ESS" in note for note in result.warnings
            ):
                reasons.append("a sampler run with warnings")
        elif isinstance(result, Fit) and (edge := result.optimum.at_edge):
            reasons.append(f"the maximum lies at the edge of the range of {listing(edge)}")
        if isinstance(result, Fit) and result.optimum.rivals:
            reasons.append("a likelihood with several maxima")
    kinds = {type(one), type(other)}
    if not reasons or (len(kinds) > 1 and failures is not None and failures < _FEW):
        reasons.append(
            "a skewed likelihood, whose peak is not its middle"
            if len(kinds) > 1
            else "Monte Carlo error, or different priors"
        )
    return list(dict.fromkeys(reasons))
