"""A model at fixed parameters with some data: what each law is tried on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wearout.contract import Model, Rows
from wearout.contract.assumed import bound_for
from wearout.contract.coordinates import as_theta
from wearout.contract.grids import total_on_grid
from wearout.contract.queries import pieces_of
from wearout.data import Lifetimes, columns
from wearout.errors import DataError
from wearout.numerics.tree import index
from wearout.results import Result, assume

#: The number of simulated tests. A fault shows once it biases an estimate by 0.4 standard errors.
REPLICATES = 150
#: A simulated test has at most about this many rows.
_MOST_ROWS = 1000
#: Two approximations of one log-likelihood may differ by this, once each has been refined.
_APPROXIMATE = 0.02


class NotApplicableError(Exception):
    """The model or its data leave nothing for a check to do. The message says why."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A model as it was declared, a value for each parameter, and data.

    Attributes:
        in_units: Declares the model anew for times and values that are multiplied by two factors.
            It is needed only if the model holds constants with units.
    """

    model: Model
    params: Mapping[str, float]
    data: Any
    in_units: Callable[[float, float], Model] | None = None

    @cached_property
    def bound(self) -> Any:
        """The model, with the constants that it takes from the data."""
        return bound_for(self.model, self.params, self.data, may_learn=True)

    @cached_property
    def theta(self) -> dict[str, float]:
        """Every coefficient, free or fixed."""
        return {name: float(value) for name, value in self.bound.complete(self.params).items()}

    @cached_property
    def free(self) -> dict[str, float]:
        """The coefficients that a fit would estimate."""
        return {c.name: self.theta[c.name] for c in self.bound.free()}

    @cached_property
    def result(self) -> Result:
        """The result that forecasts from these parameters and data."""
        return assume(self.bound, self.params, self.data)

    @cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood on the coarsest grid. Most laws hold exactly on any grid."""
        return self.total(self.bound.arrange(self.data))

    def total(self, rows: Rows, vector: Any = None) -> float:
        """The log-likelihood of some rows, at these parameters or at others."""
        theta = self.theta if vector is None else as_theta(self.bound, list(map(float, vector)))
        return float(total_on_grid(self.bound, theta, rows))

    def on(self, data: Any) -> "Trial":
        """The same parameters, with the same meaning, on other data."""
        return Trial(self.bound, self.params, data)

    @cached_property
    def piece(self) -> np.ndarray:
        """For each row, the index of its independent group: its batch, its unit or itself."""
        data = self.data
        if (column := self.bound.machinery.batch_column) is not None:
            return columns.labels(data.table, column)[1]
        if isinstance(data, Lifetimes) and pieces_of(self.bound, data).name == "row":
            return np.arange(len(data))
        return np.unique(data.unit, return_inverse=True)[1]

    @cached_property
    def simulator(self) -> Any:
        """Repeats the test that gave the data, or a random part of a large one."""
        order = np.random.default_rng(0).permutation(self.piece.max() + 1)
        rows = np.cumsum(np.bincount(self.piece)[order])
        kept = np.isin(self.piece, order[: max(np.searchsorted(rows, _MOST_ROWS), 1)])
        like = self.data if rows[-1] <= _MOST_ROWS else self.data.take(kept)
        try:
            return self.bound.simulator(like)
        except (TypeError, DataError) as error:
            raise NotApplicableError(str(error)) from None

    @cached_property
    def replicates(self) -> list[Rows]:
        """The rows of simulated tests."""
        drawn = self.simulator.draw(self.theta, np.random.default_rng(0), REPLICATES)
        return [index(drawn, k) for k in range(REPLICATES)]


def differ(one: float, other: float, tolerance: float) -> bool:
    """Whether two log-likelihoods differ by more than a tolerance and the rounding of a long sum."""
    return not (one == other or abs(one - other) <= tolerance + 1e-11 * min(abs(one), abs(other)))


def likelihood_gap(usual: Trial, other: Trial, tolerance: float) -> str:
    """Describe how two log-likelihoods differ, on grids as fine as a user's; "" if they agree."""
    pair = usual, other
    one, two = (trial.log_likelihood for trial in pair)
    if differ(one, two, tolerance) and any(
        t.bound.machinery.has_grid(t.bound.arrange(t.data)) for t in pair
    ):
        one, two = (float(t.bound.log_likelihood(t.params, t.data)) for t in pair)
        tolerance = _APPROXIMATE
    return f"a log-likelihood of {two:.7g} in place of {one:.7g}" * differ(one, two, tolerance)
