"""A result that holds draws from a posterior."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from wearout.inference.bounds.uncertainty import Draws
from wearout.inference.sampling.chains import Settings
from wearout.inference.sampling.importance import Quality
from wearout.levels import Level
from wearout.results.result import Result
from wearout.results.summary import Summary

BACKENDS = {"numpyro": "NumPyro", "pymc": "PyMC"}


class Posterior(Result):
    """The result of `sample` or `from_draws`.

    Attributes:
        backend: "numpyro" or "pymc".
        seed: The seed, which repeats the run.
        priors: Each prior in words.
        divergences: The number of divergent transitions.
        importance: For draws by importance sampling, their ``effective`` number, the Pareto shape
            ``k_hat`` of their weights, and the number ``proposed``. For NUTS it is None.

    Examples:
        >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
        >>> post.draws["scale"].shape
        (4, 1000)
    """

    backend: str
    priors: Mapping[str, str]
    uncertainty: Draws
    settings: Settings
    sample_stats: dict[str, np.ndarray]
    diagnostics: Any
    log_prior: np.ndarray
    #: The ``priors`` that `sample` was given. A file keeps them only in words.
    stated_priors: Any = None
    importance: Quality | None = None
    #: For each parameter, d(posterior mean) / d(bound of its prior).
    bound_pulls: Mapping[str, float] = MappingProxyType({})

    @property
    def is_imported(self) -> bool:
        """Whether the draws came from `from_draws`, so that the priors and the seed are not known."""
        return not self.priors

    @property
    def label(self) -> str:  # type: ignore[override]
        """How the result was found."""
        how = "importance sampling" if self.importance else BACKENDS[self.backend]
        return f"posterior ({'own model' if self.is_imported else how})"

    @property
    def seed(self) -> int:
        """The seed, which repeats the run."""
        return self.settings.seed

    @property
    def divergences(self) -> int:
        """The number of divergent transitions."""
        return int(self.sample_stats["diverging"].sum())

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The draws of each free parameter, as chains by draws."""
        held, shape = self.model.held(), self.sample_stats["diverging"].shape
        pairs = zip(self.model.coefficients(), self._source.vectors.T, strict=True)
        return {c.name: column.reshape(shape).copy() for c, column in pairs if c.name not in held}

    @cached_property
    def idata(self) -> Any:
        """The installed ArviZ's own container, for ``az.summary``, ``az.plot_trace`` and ``az.loo``.

        The pointwise log-likelihood has a value for each unit: a whole path, a whole system, a
        batch that shares a ``PerUnit`` effect, or else one life.
        """
        return self.to_arviz()

    def to_arviz(self, predictive: bool = False, *, priors: Any = None, seed: Any = 0) -> Any:
        """`idata`, with ``predictive`` the groups for ArviZ's predictive and sensitivity checks too.

        Those are ``prior``, ``log_prior``, ``prior_predictive`` and ``posterior_predictive``. Simulated
        tests are censored as the real one was: docs/posteriors.md.

        Args:
            priors: Needed only for a posterior with stated priors that was loaded from a file.
            seed: The seed of the simulated tests.

        Examples:
            >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
            >>> post.to_arviz().posterior["scale"].shape
            (4, 1000)
        """
        from wearout.inference.sampling.arviz_data import container
        from wearout.results.inference_data import inference_groups
        from wearout.results.predictive_groups import predictive_groups

        if priors is not None and (self.is_imported or not predictive):
            raise TypeError("priors= goes with predictive=True, for a posterior of wo.sample.")
        return container(
            predictive_groups(self, priors, seed) if predictive else inference_groups(self)
        )

    def prior_sensitivity(self) -> pd.DataFrame:
        """How sensitive each parameter is to the priors, with no new run.

        The draws are reweighted as if all priors were raised to a power (Kallioinen and others,
        2024). ``shift`` is how far the posterior mean would move, in posterior standard deviations,
        if the priors counted twice, and ``narrowing`` the share by which the spread would shrink,
        both to first order. A power leaves a flat prior unchanged, so ``bound`` is the mean's
        derivative in the prior's bound. A parameter is ``influential`` if any of the three exceeds
        0.15.

        Examples:
            >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
            >>> bool(post.prior_sensitivity().influential["scale"])
            False
        """
        if self.is_imported:
            raise TypeError(
                "These draws come from your own model, whose priors are not known here."
            )
        log_prior = self.log_prior - self.log_prior.mean()
        table = {}
        for c in self.model.free():
            draws = self.draws[c.name].ravel()
            linked = np.log(draws) if c.range.link == "log" and not c.range.closed else draws
            score = (linked - linked.mean()) / linked.std()
            table[c.name] = {
                "shift": np.mean(score * log_prior),
                "narrowing": -np.mean(score**2 * log_prior) / 2,
                "bound": self.bound_pulls.get(c.name, 0.0),
            }
        found = pd.DataFrame.from_dict(table, "index")
        return found.assign(influential=found.abs().max(axis=1) > 0.15)

    def _bounds_on(self, name: str, level: Level, method: str) -> np.ndarray:
        if name not in self.draws:
            return super()._bounds_on(name, level, method)
        found = np.quantile(self.draws[name], Draws.probabilities(level))
        return np.where(
            (True, *level.wanted), found, self.target(name).restore(np.array([0, -np.inf, np.inf]))
        )

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        """The medians with credible bounds and diagnostics, the data, the priors and any warnings.

        Examples:
            >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
            >>> list(post.summary().table)
            ['estimate', 'sd', 'lower', 'upper', 'r_hat', 'ess_bulk', 'ess_tail', 'about']
        """
        source, settings = self._source, self.settings
        method, draws = source.choose(method, source.bound_methods), self.draws
        derived = {
            name: self.target(name).restore(source.values(self.target(name)))
            for name in self._derived
        }
        found = {
            name: np.quantile(each, Draws.probabilities(Level(level)))
            for name, each in (draws | derived).items()
        }
        digits = {"r_hat": 3, "ess_bulk": 0, "ess_tail": 0}
        table = self._table(
            {
                "estimate": dict(self.params) | {name: found[name][0] for name in derived},
                "sd": {name: each.std() for name, each in (draws | derived).items()},
                "lower": {name: each[1] for name, each in found.items()},
                "upper": {name: each[2] for name, each in found.items()},
                **{
                    k: dict(zip(draws, v.round(digits[k]), strict=True))
                    for k, v in self.diagnostics._asdict().items()
                    if self.importance is None or k != "r_hat"
                },
            }
        )
        run, how = f"{settings.chains} chains of {settings.draws} draws", "from your own model"
        if not self.is_imported:
            run += f", seed {settings.seed}, target_accept {settings.target_accept:g}"
            how = f"by NUTS in {BACKENDS[self.backend]}"
        # Imported draws need not say whether they diverged.
        run += f", {self.divergences} divergences" * bool(self.divergences or not self.is_imported)
        if quality := self.importance:
            run = (
                f"{len(source.vectors)} draws, resampled from {quality.proposed} that count as "
                f"{quality.effective:.0f}; Pareto k {quality.k_hat:.2f}, seed {settings.seed}"
            )
            how = "by importance sampling"
        facts = {
            "Data": repr(self.data).partition(": ")[2],
            "Run": run,
            "Bounds": f"{100 * level:g}% credible, around the median",
        }
        sections = {
            "Priors": [f"{name} ~ {text}" for name, text in self.priors.items()],
            "Warnings": list(self.warnings),
        }
        return Summary(f"{self.model!r}, {how}", facts, table, sections)
