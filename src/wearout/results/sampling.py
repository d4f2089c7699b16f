"""Draw from a posterior by NUTS, through NumPyro or PyMC, or by importance sampling."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from wearout.contract import Model, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.replay import snapshot
from wearout.contract.rows import includes_observations
from wearout.data import Data
from wearout.errors import NoMaximumError, SamplingWarning, warn
from wearout.forecasts.law_checks import law_cautions
from wearout.inference.bounds.uncertainty import Draws
from wearout.inference.optimum.accuracy import lone_notes, without_lone_spreads
from wearout.inference.optimum.maximise import check_identified, maximise
from wearout.inference.optimum.screening import screened
from wearout.inference.sampling.chains import Settings
from wearout.inference.sampling.density import vectors_of
from wearout.inference.sampling.elicitation import Jeffreys
from wearout.inference.sampling.priors import Prior
from wearout.inference.sampling.rare_events import RareEvents
from wearout.progress import waiting
from wearout.results.posterior import BACKENDS, Posterior
from wearout.results.result import check_model


def sample(
    model: Model,
    data: Data,
    priors: Mapping[Any, Any] | Jeffreys | Posterior | None = None,
    backend: Literal["numpyro", "pymc"] = "numpyro",
    draws: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    *,
    method: Literal["nuts", "importance"] | None = None,
    warmup: int | None = None,
    target_accept: float | None = None,
    progress: bool | None = None,
    screen: bool = True,
) -> Posterior:
    """Draw from the posterior, with the same likelihood that `fit` maximises.

    Args:
        model: The model to sample.
        data: `Lifetimes`, `Paths` or `Events`, as the model needs.
        priors: NumPyro distributions by parameter name, on either back end. A vector, or a tuple of
            names, takes a batched or a joint one. An earlier `Posterior` may stand for one of these,
            or for all. The other parameters keep weak default priors, which the summary prints. See
            also `between` and `Jeffreys`.
        backend: "numpyro", or "pymc" for a PyMC model that nutpie samples.
        draws: The draws kept from each chain. By default the chains go on until every parameter has
            1,000 effective draws, or they have 16,000 in all. A quick model gets at least 1,000 each.
        chains: The number of chains.
        seed: Repeats a run. Without it one is drawn, and the result keeps it.
        method: "nuts", or "importance" for adaptive importance sampling, which is much faster for a
            costly likelihood with few parameters. That runs until it has ``draws`` effective draws,
            and goes on by NUTS if its weights are too uneven; where that would take hours, it warns
            instead. The default is NUTS, except for separate modes, between which chains do not
            mix; for cracks, unless their cycles were counted and they have no geometry or law;
            and for a costly likelihood on which the chains diverge. The summary names the method.
        warmup: The draws spent on tuning each chain: 500, or 100 for a costly likelihood, whose chains
            start from a short run of importance sampling.
        target_accept: Closer to 1 gives smaller steps and fewer divergences. By default it is
            0.9, and a run that diverges is repeated once at 0.99.
        progress: Whether to show a bar. By default a long run shows one in a terminal or notebook.
        screen: As in `fit`.

    Warns:
        SamplingWarning: On divergences, a high R-hat or few effective draws, saying what to do.

    Examples:
        >>> from numpyro import distributions as dist
        >>> data = wo.Lifetimes(time=[10, 30, 45])
        >>> post = wo.sample(wo.Exponential(), data, {"rate": dist.Gamma(2, 50)}, seed=0)
        >>> post.priors
        {'rate': 'Gamma(concentration 2, rate 50)'}
    """
    from wearout.inference.sampling import diagnostics, runs

    if backend not in BACKENDS:
        raise ValueError(f"backend is 'numpyro' or 'pymc', not {backend!r}.")
    if method not in (None, "nuts", "importance"):
        raise ValueError(f"method is 'nuts' or 'importance', not {method!r}.")
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    target = 0.9 if target_accept is None else float(target_accept)
    lengths = 1000 if draws is None else draws, chains, 500 if warmup is None else warmup
    settings = Settings(*lengths, target, seed, progress)
    given = {"draws": draws, "warmup": warmup, "target_accept": target_accept}
    left_open = {name for name, value in given.items() if value is None}
    if screen:
        with waiting("sampling", progress):
            data = screened(check_model(model), data)
    bound = check_model(model).bind(data)
    bound = without_lone_spreads(bound, data, Prior(bound, priors).named)
    prior, free = Prior(bound, priors), bound.free()
    if not free:
        raise ValueError(f"{model!r} has no free parameter to sample. Use wo.assume.")
    check_identified(bound, data, prior.named - {*prior.improper})
    for earlier in priors.values() if isinstance(priors, Mapping) else [priors]:
        if isinstance(earlier, Posterior):
            _check_earlier(bound, data, earlier)
    if prior.flat_priors:
        _check_proper(bound, data, prior)
    with waiting("sampling", progress):
        while True:
            run = runs.Sampling(prior, data, settings, method, backend, left_open).run()
            vectors, points, log_prior = vectors_of(run.density, run.positions)
            bound = run.density.prior.model
            finer, doubt = _confirmed(bound, data, vectors)
            if finer is bound or (run.is_corrected and finer.grid_level == bound.grid_level + 1):
                bound = finer
                break
            bound, prior = finer, Prior(finer, priors)
    settings, by_chain = run.settings, runs.by_chain(bound, vectors, run.settings.chains)
    found, notes = diagnostics.diagnose(by_chain, run.importance), list(run.doubts)
    if run.importance is None:
        divergences = int(run.stats["diverging"].sum())
        notes += diagnostics.complaints([c.name for c in free], found, divergences, settings)
    notes += diagnostics.default_prior_notes(
        [None if c.name in prior.named else c for c in free], points
    )
    pulls = prior.pull_of_bounds(vectors)
    notes += diagnostics.bound_notes({prior.stated[name].name: pulls[name] for name in pulls})
    for note in notes:
        warn(note, SamplingWarning)
    draws_found = Draws(bound, vectors, rare=RareEvents(bound, data, stated := snapshot(priors)))
    alarms = [*filter(None, [doubt]), *bound.data_cautions(data)]
    alarms += law_cautions(bound, draws_found.vector, data)
    for message in alarms:
        warn(message)
    return Posterior(
        draws_found,
        data,
        (*alarms, *notes, *run.remarks, *lone_notes(bound, data)),
        backend=backend,
        priors=prior.describe(np.median(points, axis=0)),
        stated_priors=stated,
        settings=settings,
        sample_stats=run.stats,
        diagnostics=found,
        log_prior=log_prior,
        importance=run.importance,
        bound_pulls=pulls,
    )


def _check_earlier(model: Model, data: Data, earlier: Posterior) -> None:
    """Refuse a posterior that counts these data twice, or whose parameters mean something else."""
    if includes_observations(data, earlier.data):
        raise ValueError(
            "These data include those of the earlier posterior, which as a prior would count them "
            "twice. Give only the new rows."
        )
    if repr(model) != repr(earlier.model) or model.parameters != earlier.model.parameters:
        return
    now, then = (
        float(each.log_likelihood(earlier.params, data)) for each in (model, earlier.model)
    )
    if abs(now - then) > 0.05:
        raise ValueError(
            f"{model!r} takes constants from the first data that it meets, such as knots, so the earlier "
            "posterior is no prior for it. Sample that posterior's .model in its place."
        )


def _confirmed(model: Model, data: Data, vectors: np.ndarray) -> tuple[Model, str | None]:
    """The model on a grid that is fine enough at the posterior median and at 16 of the draws."""
    if not grids.has_grid(model, data):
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
            f"Jeffreys' prior on {names} needs data that have a maximum, or the posterior is "
            f"improper. {error}"
        ) from None
