"""The log-likelihood is a sum over units: each term depends only on its own rows and the parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wearout.checks.laws import records
from wearout.checks.laws.trial import NotApplicableError, Trial, differ
from wearout.contract import Model
from wearout.data import Lifetimes, Paths


def _splits(trial: Trial) -> list[tuple[Any, Any]]:
    """Splits into units with small and large outcomes, which a data-driven rule may treat unalike."""
    data, piece = trial.data, trial.piece
    if not piece.any():
        raise NotApplicableError("The data hold a single unit or batch.")
    outcome = data.lower if isinstance(data, Lifetimes) else data.time
    outcome = data.value if isinstance(data, Paths) and data.fixed == "time" else outcome
    rank = np.argsort(np.argsort(np.bincount(piece, np.abs(outcome)) / np.bincount(piece)))[piece]
    return [(data.take(rank <= k), data.take(rank > k)) for k in {0, (rank.max() - 1) // 2}]


def _sums(trial: Trial, model: Model) -> Iterator[float]:
    """The first sum over two parts that differs from the whole. Splits that are refused are skipped."""
    refusals = []
    for parts in (splits := _splits(trial)):
        try:
            total = sum(Trial(model, trial.result.params, part).log_likelihood for part in parts)
        except ValueError as error:
            refusals.append(str(error))
            continue
        if differ(total, trial.log_likelihood, 1e-4):
            yield total
            return
    if len(refusals) == len(splits):
        raise NotApplicableError(f"A part of the units is refused: {refusals[0]}")


def halves(trial: Trial) -> Iterator[str]:
    """With the model bound to all the data, the two parts' log-likelihoods add up to the whole's."""
    for total in _sums(trial, trial.bound):
        yield (
            f"The log-likelihoods of two parts of the units add up to {total:.7g}, and the whole has "
            f"{trial.log_likelihood:.7g}. One unit's term depends on the others: look for a sum, a "
            "mean or a maximum over the rows, or for a use of self.sizes in the formula."
        )


def halves_declared_anew(trial: Trial) -> Iterator[str]:
    """The two parts add up to the whole also when the model is bound to each part afresh."""
    for total in _sums(trial, trial.model):
        yield (
            f"Under the model as declared, two parts of the units add up to {total:.7g}, and the "
            f"whole has {trial.log_likelihood:.7g}. The parameters change their meaning with the "
            "data: look for a constant or a choice that learn() takes from them."
        )


def order_of_rows(trial: Trial) -> Iterator[str]:
    """The order of the rows changes nothing."""
    order = np.random.default_rng(0).permutation(len(trial.data))
    shuffled = Trial(trial.model, trial.params, records.rewritten(trial.data, order))
    # A filter's small errors depend on the order of tied readings.
    if differ(
        shuffled.log_likelihood, trial.log_likelihood, trial.bound.machinery.grid_tolerance or 1e-6
    ):
        yield (
            f"With the rows shuffled the log-likelihood is {shuffled.log_likelihood:.7g}, not "
            f"{trial.log_likelihood:.7g}. Look for a cumsum, a diff or an index over the rows."
        )


def counts(trial: Trial) -> Iterator[str]:
    """A count is the same as repeated rows."""
    data = trial.data
    if not isinstance(data, Lifetimes) or data.unit is not None:
        raise NotApplicableError("Only lifetimes with a row for each unit have counts.")
    times = 1 + (np.arange(len(data)) % 4 == 0)
    once = trial.on(records.counted(data, times)).log_likelihood
    again = trial.on(records.rewritten(data, np.repeat(np.arange(len(data)), times)))
    if differ(once, again.log_likelihood, 1e-6):
        yield (
            f"Rows that are counted twice give a log-likelihood of {once:.7g}, and written twice "
            f"{again.log_likelihood:.7g}. The counts belong in the weight of the rows that arrange "
            "returns, and nowhere in log_terms: they are applied for you."
        )
