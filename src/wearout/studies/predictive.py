"""Bayesian checks: do simulated tests look like the real one, and which model predicts best?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.contract.spells import spell_table
from wearout.data import Data, Events, Lifetimes, Paths, Points
from wearout.errors import DataError, FitError, warn
from wearout.inference.arviz_data import leave_one_out
from wearout.inference.priors import Prior
from wearout.inference.surface import as_theta
from wearout.numerics.tree import index
from wearout.progress import progress_bar
from wearout.results import Posterior
from wearout.results.result import check_model
from wearout.results.summary import Summarised, Summary

Statistics = Mapping[str, Callable[[Any], float]]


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

    def _summary(self) -> Summary:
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
    rng, vectors = np.random.default_rng(seed), posterior._uncertainty.vectors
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
    """The same from the priors alone, to see what they allow. Arguments are as in `sample`.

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
    simulator, found = model.simulator(data), []
    with progress_bar(len(vectors), "simulating") as bar:
        for vector in vectors:
            try:
                found.append(
                    simulator.to_data(index(simulator.draw(as_theta(model, vector), rng, 1), 0))
                )
            except DataError:
                continue  # Parameters so extreme that no test could record the outcome.
            bar.update()
    if not found:
        raise FitError(f"No draw of the {kind.lower()} gives data that a test could record.")
    named = _USUAL[type(data)] if statistics is None else statistics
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


def _log_times(data: Lifetimes) -> tuple[float, float]:
    time = np.where(data.failed, (data.lower + data.upper) / 2, data.lower)
    logs, weights = np.log(time[time > 0]), data.count[time > 0]
    mean = np.average(logs, weights=weights)
    return float(mean), float(np.sqrt(np.average((logs - mean) ** 2, weights=weights)))


def _rates(data: Paths) -> np.ndarray:
    moved = ~(data.first & data.last)[data.last]
    if not moved.any():
        return data.value / np.ptp(np.append(data.time, 0))
    return (data.value[data.last] - data.value[data.first])[moved] / (
        data.time[data.last] - data.time[data.first]
    )[moved]


def _waits(data: Events) -> np.ndarray:
    start, _, waited = spell_table(data)
    return (data.time - start + waited)[data.failed | data.last]


_USUAL: dict[type, Statistics] = {
    Lifetimes: {
        "failures": lambda data: data.tally()["failed"],
        "earliest time": lambda data: np.where(data.failed, data.upper, data.lower)[
            data.count > 0
        ].min(),
        "mean log time": lambda data: _log_times(data)[0],
        "sd of log time": lambda data: _log_times(data)[1],
    },
    Paths: {
        "mean rate": lambda data: _rates(data).mean(),
        "sd of rates between units": lambda data: _rates(data).std(),
        "largest rate": lambda data: np.abs(_rates(data)).max(),
    },
    Events: {
        "events": lambda data: data.tally()["events"],
        "median wait": lambda data: np.median(_waits(data)),
        "longest wait": lambda data: _waits(data).max(),
    },
    Points: {
        "points": lambda data: data.seen.sum(),
        "median distance to a neighbour": lambda data: data.spacing(),
    },
}


def loo(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """Rank posteriors of the same data by how well they predict a unit that is left out.

    It uses ArviZ's Pareto-smoothed importance sampling. ``elpd`` is the expected log predictive
    density, and ``difference`` the gap to the best, with its standard error. ``unreliable`` counts
    the units whose Pareto k is above 0.7: those matter too much to be left out without a refit.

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
        if other.data is not first.data and not other.data.to_frame().equals(first.data.to_frame()):
            raise DataError("These posteriors rest on different data, so they do not compare.")
        if other.model.pieces(other.data).name != first.model.pieces(first.data).name:
            raise DataError(
                "One model leaves out a whole batch and another a single life. Give both a "
                "PerUnit effect, with sd=0 in the one that has none."
            )
        if getattr(other.model, "from_last_reading", None) != getattr(
            first.model, "from_last_reading", None
        ):
            raise DataError(
                "Path regression predicts a unit's first reading and a process does not, so they "
                "do not compare."
            )
    found = {name: leave_one_out(posterior.idata) for name, posterior in posteriors.items()}
    best = max((pointwise for pointwise, _ in found.values()), key=np.sum)
    table = pd.DataFrame.from_dict(
        {
            name: {
                "elpd": each.sum(),
                "se": np.sqrt(len(each) * each.var()),
                "difference": (best - each).sum(),
                "difference se": np.sqrt(len(each) * (best - each).var()),
                "unreliable": int((shapes > 0.7).sum()),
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
