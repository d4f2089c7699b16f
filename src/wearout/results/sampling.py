"""Draw from a posterior by NUTS, through NumPyro or PyMC."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from wearout.contract import Model, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.queries import is_small_job
from wearout.contract.replay import snapshot
from wearout.data import Data
from wearout.errors import NoMaximumError, SamplingWarning, warn
from wearout.forecasts.law_checks import law_cautions
from wearout.inference.bounds.uncertainty import Draws
from wearout.inference.optimum.accuracy import lone_notes, without_lone_spreads
from wearout.inference.optimum.maximise import check_identified, maximise, not_finite
from wearout.inference.optimum.surface import usual_starts
from wearout.inference.sampling.chains import Settings
from wearout.inference.sampling.density import Density, trace_ahead, vectors_of
from wearout.inference.sampling.elicitation import Jeffreys
from wearout.inference.sampling.priors import Prior
from wearout.inference.sampling.whitening import find_whitening
from wearout.numerics.compiling import compiling_quickly
from wearout.numerics.workers import meanwhile
from wearout.progress import waiting
from wearout.results.posterior import BACKENDS, Posterior
from wearout.results.result import check_model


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
        backend: "numpyro", or "pymc" for a PyMC model that nutpie samples.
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
    from wearout.inference.sampling import diagnostics

    if backend not in BACKENDS:
        raise ValueError(f"backend is 'numpyro' or 'pymc', not {backend!r}.")
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    target = 0.9 if target_accept is None else float(target_accept)
    settings = Settings(draws, chains, warmup, target, seed, progress)
    bound = check_model(model).bind(data)
    bound = without_lone_spreads(bound, data, Prior(bound, priors).stated)
    prior, free = Prior(bound, priors), bound.free()
    if not free:
        raise ValueError(f"{model!r} has no free parameter to sample. Use wo.assume.")
    check_identified(bound, data, set(prior.stated))
    if prior.flat_priors:
        _check_proper(bound, data, prior)
    with waiting("sampling", progress):
        while True:
            run, settings, (vectors, points, log_prior) = _run(
                prior, data, backend, settings, target_accept is None
            )
            finer, doubt = _confirmed(bound, data, vectors)
            if finer is bound:
                break
            bound, prior = finer, Prior(finer, priors)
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
    draws_found = Draws(bound, vectors)
    alarms = [*filter(None, [doubt]), *bound.data_cautions(data)]
    alarms += law_cautions(bound, draws_found.vector, data)
    for message in alarms:
        warn(message)
    return Posterior(
        draws_found,
        data,
        (*alarms, *notes, *lone_notes(bound, data)),
        backend=backend,
        priors=prior.describe(np.median(points, axis=0)),
        stated_priors=snapshot(priors),
        settings=settings,
        sample_stats=run.stats,
        diagnostics=found,
        log_prior=log_prior,
    )


def _run(
    prior: Prior, data: Data, backend: str, settings: Settings, may_repeat: bool
) -> tuple[Any, Settings, Any]:
    """The sampler's run, its settings, and what `vectors_of` gives for its draws."""
    model = prior.model
    density = Density(prior, model.arrange(data))
    starts = usual_starts(model, data, closed=False)
    sampler = importlib.import_module(f"wearout.inference.sampling.{backend}_nuts")
    ahead = partial(sampler.compile_ahead, density, settings)
    trace_ahead(density)
    with meanwhile(ahead), compiling_quickly(is_small_job(model, density.rows)):
        whitened = find_whitening(density, starts)
    if whitened is None:
        raise not_finite(model, data, np.asarray(vectors_of(density, starts[0][None])[0])[0])
    density, whitening = whitened
    if (run := sampler.run(density, whitening, settings, may_repeat)) is None:
        settings = replace(settings, target_accept=0.99)
        run = sampler.run(density, whitening, settings, False)
    positions = whitening.mode + run.positions.reshape(-1, len(whitening.mode)) @ whitening.root.T
    return run, settings, tuple(map(np.asarray, vectors_of(density, positions)))


def _confirmed(model: Model, data: Data, vectors: np.ndarray) -> tuple[Model, str | None]:
    """The model on a grid that is fine enough in the middle of the draws, and over their bulk."""
    if not model.has_grid(model.arrange(data)):
        return model, None
    finer, doubt = grids.fine_enough(model, data, [as_theta(model, np.median(vectors, axis=0))])
    if finer is not model or doubt:
        return finer, doubt
    # An error of 0.01 changes the density by 1%, which no run of this length can show.
    spread = vectors[np.linspace(0, len(vectors) - 1, 16).astype(int)]
    return grids.fine_enough(model, data, [as_theta(model, v) for v in spread], tolerance=0.01)


def _check_proper(model: Model, data: Data, prior: Prior) -> None:
    """Refuse an improper prior if the likelihood has no maximum, as the posterior is then improper."""
    try:
        maximise(model, data)
    except NoMaximumError as error:
        names = " and ".join(prior.flat_priors)
        raise NoMaximumError(
            f"Jeffreys' prior on {names} needs data that have a maximum. {error}"
        ) from None
