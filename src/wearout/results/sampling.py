"""Draw from a posterior by NUTS, through NumPyro or PyMC."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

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
from wearout.results.posterior import BACKENDS, Posterior
from wearout.results.result import check_model
from wearout.results.uncertainty import Draws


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

    if backend not in BACKENDS:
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
