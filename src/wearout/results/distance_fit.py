"""The result of the minimum distance estimator."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.data import Events
from wearout.inference.bounds import bootstrap
from wearout.inference.bounds.fitted import DistanceUncertainty, FitUncertainty
from wearout.inference.optimum.surface import starting_points
from wearout.results.estimate import Estimate


class DistanceFit(Estimate):
    """The result of ``fit(model, events, method="distance")``.

    It offers the same methods as a `Fit`, with Wald or bootstrap bounds, but has no likelihood. Its
    standard errors are about twice those of maximum likelihood, and it is no more robust.

    Examples:
        >>> events = wo.Events(unit=[1, 1], time=[1.0, 3.0])
        >>> round(wo.fit(wo.PoissonProcess(), events, method="distance").params["rate"], 6)
        0.7
    """

    label = "minimum distance"
    #: The arguments of `with_bootstrap_covariance`, or None for the plug-in covariance.
    covariance_from: tuple[int, int, int] | None = None

    @cached_property
    def distance(self) -> float:
        """The sum of (mean count - mean compensator)^2, divided by the number of systems."""
        return float(np.exp(2 * self.optimum.evaluation.cost / self.data.failed.sum()) - 1e-12)

    def with_bootstrap_covariance(
        self, replicates: int = 1000, *, seed: int = 0, copies: int = 1
    ) -> "DistanceFit":
        """The same fit, with the covariance of refits to simulated tests in place of the plug-in one.

        With few systems, use ``copies`` to repeat each system that many times in a simulated test.

        Examples:
            >>> events = wo.Events(unit=[1, 1], time=[1.0, 3.0])
            >>> fit = wo.fit(wo.PoissonProcess(), events, method="distance")
            >>> fit.with_bootstrap_covariance(100, copies=4).covariance.shape
            (1, 1)
        """
        if not isinstance(copies, int | np.integer) or copies < 1:
            raise ValueError(f"copies must be a whole number from 1, not {copies!r}.")
        source, count = self.uncertainty, bootstrap.checked_replicates(replicates)
        found = DistanceUncertainty(
            self.optimum, _copied(self.data, copies), count, seed
        ).replicates
        errors = _points(self.model, found.vectors[found.found]) - self.optimum.evaluation.z
        hessian = np.linalg.inv(copies * errors.T @ errors / len(errors))
        optimum = replace(
            self.optimum, evaluation=self.optimum.evaluation._replace(hessian=hessian)
        )
        return DistanceFit(source.changed(optimum=optimum), covariance_from=(count, seed, copies))

    def _with(self, source: FitUncertainty) -> "DistanceFit":
        return DistanceFit(source, covariance_from=self.covariance_from)

    def _quality(self) -> dict[str, str]:
        how = "plug-in" if self.covariance_from is None else "bootstrap"
        return {"Fit": f"distance {self.distance:.5g}, {how} covariance"}


def _copied(data: Events, copies: int) -> Events:
    copy, rows = np.divmod(np.arange(copies * len(data)), len(data))
    own = {"unit": copy * len(data.units) + data.unit[rows]}
    own |= {name: values[rows] for name, values in data.as_columns().items()}
    table = data.table.take(rows).assign({f"copy {name}": values for name, values in own.items()})
    return Events(table.renumbered(), **{name: f"copy {name}" for name in own})  # type: ignore[arg-type]


def _points(model: Model, vectors: np.ndarray) -> np.ndarray:
    return np.array(starting_points(model, [as_theta(model, v) for v in vectors], closed=True))
