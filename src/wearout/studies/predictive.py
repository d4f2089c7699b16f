"""Predictive checks: do simulated tests look like the real one?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.data import Data
from wearout.errors import DataError, FitError, TooManyUnitsError
from wearout.inference.sampling.priors import Prior
from wearout.kinds.life.simulation import repeated_simulator
from wearout.numerics.tree import index
from wearout.progress import progress_bar
from wearout.results import Posterior
from wearout.results.result import check_model
from wearout.results.summary import Summarised, Summary
from wearout.studies.statistics import USUAL, Statistics


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Summarised):
    """What `posterior_predictive` and `prior_predictive` return.

    Attributes:
        replicates: The simulated data sets, each observed as the real one was.
        statistics: A DataFrame with each statistic of each of them.
        observed: Each statistic of the real data.
        failed: How many draws could not be simulated.

    Examples:
        >>> data = wo.Lifetimes(time=[10, 30, 50], failed=[1, 1, 0])
        >>> check = wo.prior_predictive(wo.Exponential(), data, replicates=20)
        >>> max(float(each.lower.max()) for each in check.replicates)
        50.0
    """

    title: str
    replicates: tuple[Any, ...]
    statistics: pd.DataFrame
    observed: pd.Series
    failed: int

    @property
    def table(self) -> pd.DataFrame:
        """Each statistic beside its simulated quantiles, and the share simulated above it."""
        above = (self.statistics > self.observed).mean() + (
            self.statistics == self.observed
        ).mean() / 2
        quantiles = {
            f"{share:.0%}": self.statistics.quantile(share, interpolation="nearest")
            for share in (0.05, 0.5, 0.95)
        }
        return pd.DataFrame({"observed": self.observed, **quantiles, "share above": above})

    def summary(self) -> Summary:
        """The table with its heading and notes, as it is printed."""
        odd = self.table.index[(self.table["share above"] - 0.5).abs() > 0.475]
        notes = [f"The observed {name} is unlike the simulated ones." for name in odd]
        notes += [f"{self.failed} draws could not be simulated."] * bool(self.failed)
        return Summary(
            self.title, {"Simulated tests": str(len(self.replicates))}, self.table, {"Notes": notes}
        )

    def plot(self) -> Any:
        """Draw a histogram of each statistic, with the observed value."""
        from wearout.plots import plot_predictive

        return plot_predictive(self)


def posterior_predictive(
    posterior: Posterior,
    statistics: Statistics | None = None,
    *,
    replicates: int = 200,
    seed: int = 0,
) -> PredictiveCheck:
    """Simulate the test again from posterior draws, with its censoring, and compare.

    Args:
        posterior: A result of `sample`.
        statistics: By name, functions from data to a number. By default, a few for the kind of data.

    Examples:
        >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
        >>> wo.posterior_predictive(post, replicates=20).table.observed["earliest time"].item()
        10.0
    """
    if not isinstance(posterior, Posterior):
        raise TypeError(
            f"posterior_predictive takes a result of wo.sample, not {type(posterior).__name__}."
        )
    rng, vectors = np.random.default_rng(seed), posterior.uncertainty.vectors
    picks = vectors[rng.choice(len(vectors), replicates, replace=replicates > len(vectors))]
    return _check("Posterior", posterior.model, posterior.data, picks, statistics, rng)


def prior_predictive(
    model: Model,
    data: Data,
    priors: Mapping[str, Any] | None = None,
    statistics: Statistics | None = None,
    *,
    replicates: int = 200,
    seed: int = 0,
) -> PredictiveCheck:
    """Simulate the test from the priors alone, to see what they allow. Arguments as in `sample`.

    Examples:
        >>> data, priors = wo.Lifetimes(time=[10, 30, 45]), {"scale": wo.between(1e5, 1e6)}
        >>> check = wo.prior_predictive(wo.Exponential(), data, priors, replicates=20)
        >>> check.table["share above"].max().item()
        1.0
    """
    bound, rng = check_model(model).bind(data), np.random.default_rng(seed)
    return _check("Prior", bound, data, Prior(bound, priors).draw(rng, replicates), statistics, rng)


def _check(
    kind: str,
    model: Model,
    data: Data,
    vectors: np.ndarray,
    statistics: Statistics | None,
    rng: np.random.Generator,
) -> PredictiveCheck:
    simulator, found = repeated_simulator(model, data, "A predictive check needs that.")[0], []
    with progress_bar(len(vectors), "simulating") as bar:
        for vector in vectors:
            try:
                rows = simulator.draw(as_theta(model, vector), rng, 1)
                found.append(simulator.to_data(index(rows, 0)))
            except TooManyUnitsError as error:
                # Leaving these draws out would keep only the tests with few failures.
                raise TooManyUnitsError(
                    f"The {kind.lower()} allows too many failures for a predictive check. {error} "
                    "State narrower priors, or give the failures as counts between inspections."
                ) from None
            except DataError:
                pass  # Parameters may be so extreme that no test could record the outcome.
            bar.update()
    if not found:
        raise FitError(f"No draw of the {kind.lower()} gives data that a test could record.")
    named = USUAL[type(data)] if statistics is None else statistics
    table = pd.DataFrame(
        [{name: f(each) for name, f in named.items()} for each in found], dtype=float
    )
    observed = pd.Series({name: f(data) for name, f in named.items()}, dtype=float)
    return PredictiveCheck(
        f"{kind} predictive check of {model!r}",
        tuple(found),
        table,
        observed,
        len(vectors) - len(found),
    )
