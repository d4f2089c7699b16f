"""Which posterior best predicts a unit that it has not seen?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wearout.checks.nested import check_comparable
from wearout.contract.queries import pieces_of
from wearout.contract.rows import same_observations
from wearout.errors import DataError, warn
from wearout.inference.sampling.arviz_data import leave_one_out
from wearout.results import Posterior
from wearout.results.inference_data import pointwise


def loo(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank posteriors of the same data by how well they predict a unit that is left out.

    It uses ArviZ's Pareto-smoothed importance sampling. ``elpd`` is the expected log predictive
    density, and ``difference`` the gap to the best, with its standard error. ``unreliable`` counts
    the units that matter too much to be left out without a refit: their Pareto k is above 0.7, or a
    lower limit in a run of under 2,200 draws. Each unit of a counted row is left out on its own.

    Examples:
        >>> data = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
        >>> models = {"constant": wo.Exponential(), "wearing": wo.Weibull()}
        >>> wo.loo({name: wo.sample(model, data, seed=0) for name, model in models.items()}).index[0]
        'wearing'
    """
    if not (
        isinstance(posteriors, Mapping)
        and posteriors
        and all(isinstance(p, Posterior) for p in posteriors.values())
    ):
        raise TypeError("loo takes a mapping from names to results of wo.sample.")
    first, *others = posteriors.values()
    for other in others:
        if not same_observations(other.data, first.data):
            raise DataError("These posteriors rest on different data, so they do not compare.")
        ours, theirs = (pieces_of(each.model, each.data) for each in (first, other))
        if ours.name != theirs.name or not np.array_equal(ours.labels, theirs.labels):
            raise DataError(
                "One model leaves out a whole batch and another a single unit or another batch. "
                "Give both a PerUnit effect of the same column, with sd=0 in the one that has none."
            )
    check_comparable(each.model for each in posteriors.values())
    counts = pieces_of(first.model, first.data).counts
    counts, kept = counts[counts > 0], counts > 0
    found = {
        name: leave_one_out(np.moveaxis(pointwise(posterior), -1, 0)[kept], posterior.draws)
        for name, posterior in posteriors.items()
    }
    best = max((each for each, _ in found.values()), key=lambda each: counts @ each)

    def error_of_sum(each: np.ndarray) -> float:
        return float(np.sqrt(counts @ (each - np.average(each, weights=counts)) ** 2))

    table = pd.DataFrame.from_dict(
        {
            name: {
                "elpd": counts @ each,
                "se": error_of_sum(each),
                "difference": counts @ (best - each),
                "difference se": error_of_sum(best - each),
                "unreliable": int(counts @ (shapes > _largest_shape(posteriors[name]))),
            }
            for name, (each, shapes) in found.items()
        },
        "index",
    )
    if table["unreliable"].any():
        warn(
            "Some units matter too much for this approximation (see 'unreliable'). For paths, "
            "use wo.backtest."
        )
    return table.sort_values("difference")


def _largest_shape(posterior: Posterior) -> float:
    """The Pareto k up to which this many draws can be trusted (Vehtari and others, 2024)."""
    return min(1 - 1 / np.log10(next(iter(posterior.draws.values())).size), 0.7)
