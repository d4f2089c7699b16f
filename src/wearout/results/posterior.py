"""Posteriors by NUTS, through NumPyro or PyMC."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.data import Data
from wearout.errors import NoMaximumError, SamplingWarning, warn
from wearout.inference.chains import Settings
from wearout.inference.density import Density, vectors_of
from wearout.inference.elicitation import Jeffreys
from wearout.inference.maximise import check_identified, maximise, not_finite
from wearout.inference.priors import Prior
from wearout.inference.surface import starting_points
from wearout.inference.whitening import find_frame
from wearout.numerics.compiling import briefly
from wearout.results.result import Result, check_model
from wearout.results.summary import Summary
from wearout.results.uncertainty import Draws, Level

_BACKENDS = {"numpyro": "NumPyro", "pymc": "PyMC"}


class Posterior(Result):
    """The result of `sample`.

    Attributes:
        backend: "numpyro" or "pymc".
        seed: The seed, which repeats the run.
        priors: Each prior in words.
        divergences: The number of divergent transitions.

    Examples:
        >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
        >>> post.draws["scale"].shape
        (4, 1000)
    """

    backend: str
    priors: Mapping[str, str]
    _uncertainty: Draws
    _settings: Settings
    _stats: dict[str, np.ndarray]
    _diagnostics: Any
    _log_prior: np.ndarray

    @property
    def label(self) -> str:  # type: ignore[override]
        """How the result was found."""
        return f"posterior ({_BACKENDS[self.backend]})"

    @property
    def seed(self) -> int:
        """The seed, which repeats the run."""
        return self._settings.seed

    @property
    def divergences(self) -> int:
        """The number of divergent transitions."""
        return int(self._stats["diverging"].sum())

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The draws of each free parameter, as chains by draws."""
        held, shape = self.model.held(), self._stats["diverging"].shape
        pairs = zip(self.model.coefficients(), self._uncertainty.vectors.T, strict=True)
        return {c.name: column.reshape(shape).copy() for c, column in pairs if c.name not in held}

    @cached_property
    def idata(self) -> Any:
        """The installed ArviZ's own container, for ``az.summary``, ``az.plot_trace`` and ``az.loo``.

        The pointwise log-likelihood has a value for each unit: a whole path, a whole system, a
        batch that shares a ``PerUnit`` effect, or else one life.
        """
        from wearout.results.inference_data import inference_data

        return inference_data(self)

    def prior_sensitivity(self) -> pd.DataFrame:
        """How much each parameter owes to the priors, with no new run.

        The draws are reweighted as if all priors were raised to a power (Kallioinen and others,
        2024). ``shift`` is how far the posterior mean would move, in posterior standard deviations,
        if the priors counted twice, and ``narrowing`` the share by which the spread would shrink,
        both to first order. A parameter is ``influential`` beyond 0.15 in either.

        Examples:
            >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
            >>> bool(post.prior_sensitivity().influential["scale"])
            False
        """
        log_prior = self._log_prior - self._log_prior.mean()
        table = {}
        for c in self.model.free():
            draws = self.draws[c.name].ravel()
            linked = np.log(draws) if c.range.link == "log" and not c.range.closed else draws
            score = (linked - linked.mean()) / linked.std()
            table[c.name] = {
                "shift": np.mean(score * log_prior),
                "narrowing": -np.mean(score**2 * log_prior) / 2,
            }
        found = pd.DataFrame.from_dict(table, "index")
        return found.assign(influential=found.abs().max(axis=1) > 0.15)

    def _bounds_on(self, name: str, level: Level, method: str) -> np.ndarray:
        if name not in self.draws:
            return super()._bounds_on(name, level, method)
        found = np.quantile(self.draws[name], Draws.probabilities(level))
        return np.where(
            (True, *level.wanted), found, self._target(name).restore(np.array([0, -np.inf, np.inf]))
        )

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        """The medians with credible bounds and diagnostics, the data, the priors and any warnings.

        Examples:
            >>> post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 45]), seed=0)
            >>> list(post.summary().table)
            ['estimate', 'sd', 'lower', 'upper', 'r_hat', 'ess_bulk', 'ess_tail', 'about']
        """
        source, settings = self._uncertainty, self._settings
        method, draws = source.choose(method, source.bound_methods), self.draws
        derived = {
            name: self._target(name).restore(source.values(self._target(name)))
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
                    for k, v in self._diagnostics._asdict().items()
                },
            }
        )
        facts = {
            "Data": repr(self.data).partition(": ")[2],
            "Run": f"{settings.chains} chains of {settings.draws} draws, seed {settings.seed}, "
            f"target_accept {settings.target_accept:g}, "
            f"{self.divergences} divergences",
            "Bounds": f"{100 * level:g}% credible, around the median",
        }
        sections = {
            "Priors": [f"{name} ~ {text}" for name, text in self.priors.items()],
            "Warnings": list(self.warnings),
        }
        return Summary(
            f"{self.model!r}, by NUTS in {_BACKENDS[self.backend]}", facts, table, sections
        )


def sample(
    model: Model,
    data: Data,
    priors: Mapping[str, Any] | Jeffreys | None = None,
    backend: Literal["numpyro", "pymc"] = "numpyro",
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    *,
    warmup: int = 500,
    target_accept: float | None = None,
    progress: bool | None = None,
) -> Posterior:
    """Draw from the posterior by NUTS, on the very likelihood that `fit` maximises.

    Args:
        model: Any model.
        data: `Lifetimes`, `Paths` or `Events`, as the model needs.
        priors: NumPyro distributions by parameter name, on either back end. The other parameters
            keep weak default priors, which the summary prints. See also `between` and `Jeffreys`.
        backend: "numpyro", or "pymc" for PyMC's own sampler.
        draws: The draws kept from each chain.
        chains: The number of chains.
        seed: Repeats a run. Without it one is drawn, and the result keeps it.
        warmup: The draws spent on tuning each chain.
        target_accept: Closer to 1 gives smaller steps and fewer divergences. By default it is
            0.9, and a run that diverges is repeated once at 0.99.
        progress: Whether to show a bar. By default a long run shows one in a terminal or notebook.

    Warns:
        SamplingWarning: On divergences, a high R-hat or few effective draws, saying what to do.

    Examples:
        >>> from numpyro import distributions as dist
        >>> data = wo.Lifetimes(time=[10, 30, 45])
        >>> post = wo.sample(wo.Exponential(), data, {"rate": dist.Gamma(2, 50)}, seed=0)
        >>> post.priors
        {'rate': 'Gamma(concentration 2, rate 50)'}
    """
    from wearout.inference import diagnostics

    if backend not in _BACKENDS:
        raise ValueError(f"backend is 'numpyro' or 'pymc', not {backend!r}.")
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    target = 0.9 if target_accept is None else float(target_accept)
    settings = Settings(draws, chains, warmup, target, seed, progress)
    bound = check_model(model).bind(data)
    prior, free = Prior(bound, priors), bound.free()
    if not free:
        raise ValueError(f"{model!r} has no free parameter to sample. Use wo.assume.")
    check_identified(bound, set(prior.stated))
    if prior.flat_priors:
        _check_proper(bound, data, prior)
    density = Density(prior, bound.arrange(data))
    starts = starting_points(bound, bound.guesses(data), closed=False)
    with briefly(bound.is_small_job(density.rows)):
        framed = find_frame(density, starts)
    if framed is None:
        raise not_finite(bound, data, np.asarray(vectors_of(density, starts[0][None])[0])[0])
    density, frame = framed
    sampler = importlib.import_module(f"wearout.inference.{backend}_nuts")
    run = sampler.run(density, frame, settings)
    if target_accept is None and run.stats["diverging"].any():
        settings = replace(settings, target_accept=0.99)
        run = sampler.run(density, frame, settings)
    positions = frame.mode + run.positions.reshape(-1, len(free)) @ frame.root.T
    vectors, points, log_prior = map(np.asarray, vectors_of(density, positions))

    is_free = [c.name not in bound.held() for c in bound.coefficients()]
    found = diagnostics.diagnose(vectors[:, is_free].reshape(chains, draws, -1))
    notes = diagnostics.complaints(
        [c.name for c in free], found, int(run.stats["diverging"].sum()), settings
    )
    notes += diagnostics.default_prior_notes(
        [c if c.name not in (*prior.stated, *prior.flat_priors) else None for c in free], points
    )
    for note in notes:
        warn(note, SamplingWarning)
    return Posterior(
        Draws(bound, vectors),
        data,
        tuple(notes),
        backend=backend,
        priors=prior.describe(),
        _settings=settings,
        _stats=run.stats,
        _diagnostics=found,
        _log_prior=log_prior,
    )


def _check_proper(model: Model, data: Data, prior: Prior) -> None:
    """An improper prior leaves it to the data to hold a parameter in place."""
    try:
        maximise(model, data)
    except NoMaximumError as error:
        names = " and ".join(prior.flat_priors)
        raise NoMaximumError(
            f"Jeffreys' prior on {names} needs data that have a maximum. {error}"
        ) from None
