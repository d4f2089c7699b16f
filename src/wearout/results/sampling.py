"""Draw from a posterior by NUTS, through NumPyro or PyMC, or by importance sampling."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from wearout.contract import Model, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.replay import snapshot
from wearout.contract.rows import same_observations
from wearout.contract.tiers import rows_to_sum
from wearout.data import Data
from wearout.errors import NoMaximumError, SamplingWarning, warn
from wearout.forecasts.law_checks import law_cautions
from wearout.inference.bounds.uncertainty import Draws
from wearout.inference.optimum.accuracy import lone_notes, without_lone_spreads
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.maximise import check_identified, maximise, not_finite
from wearout.inference.optimum.screening import screened
from wearout.inference.optimum.surface import usual_starts
from wearout.inference.sampling.chains import Schedule, Settings
from wearout.inference.sampling.density import Density, costs_at, vectors_of
from wearout.inference.sampling.elicitation import Jeffreys
from wearout.inference.sampling.grid_trend import PILOT, TRUSTED, corrected_draws
from wearout.inference.sampling.importance import K_LIMIT, Quality, importance_draws
from wearout.inference.sampling.modes import find_modes, refuse_improper, wide_starts
from wearout.inference.sampling.priors import Prior
from wearout.inference.sampling.whitening import reparametrised
from wearout.numerics.workers import meanwhile
from wearout.progress import waiting
from wearout.results.posterior import BACKENDS, Posterior
from wearout.results.result import check_model

#: Bounds need this many effective draws.
_LEAST_EFFECTIVE = 400
#: The first draws, and the warm-up, of chains that start from importance sampling.
_SHORT_RUN: dict[str, Any] = {"draws": 250, "warmup": 100}
_DIVERGED = "The chains diverged, so these draws are by importance sampling."
_TOO_COARSE = (
    "The likelihood needs a finer grid here, on which chains would take hours, so these draws are by "
    "importance sampling."
)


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
    """Draw from the posterior, on the very likelihood that `fit` maximises.

    Args:
        model: Any model.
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
            costly likelihood with few parameters. That runs until it has ``draws`` effective draws, and
            goes on by NUTS if its weights are too uneven. The default is NUTS, unless there are separate
            modes, which no chain can weigh, or a costly likelihood makes the chains diverge or needs
            a finer grid. The summary then says so.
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
    from wearout.inference.sampling import diagnostics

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
            run = _run(prior, data, method, backend, settings, left_open)
            vectors, points, log_prior = map(np.asarray, vectors_of(run.density, run.positions))
            bound = run.density.prior.model
            finer, doubt = _confirmed(bound, data, vectors)
            if finer is bound or (run.is_corrected and finer.grid_level == bound.grid_level + 1):
                bound = finer
                break
            bound, prior = finer, Prior(finer, priors)
    settings, by_chain = run.settings, _by_chain(bound, vectors, run.settings.chains)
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
    draws_found = Draws(bound, vectors)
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
        stated_priors=snapshot(priors),
        settings=settings,
        sample_stats=run.stats,
        diagnostics=found,
        log_prior=log_prior,
        importance=run.importance,
        bound_pulls=pulls,
    )


class _Run(NamedTuple):
    """Draws in the coordinates of ``density``, and how they came about."""

    density: Density
    positions: np.ndarray
    settings: Settings
    stats: dict[str, np.ndarray]
    importance: Quality | None = None
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    #: Whether the draws allow for the next finer grid.
    is_corrected: bool = False


def _run(
    prior: Prior,
    data: Data,
    method: str | None,
    backend: str,
    settings: Settings,
    left_open: set[str],
) -> _Run:
    """One run on the model's present grid. ``left_open`` names the settings that are ours to choose."""
    from wearout.inference.sampling import diagnostics

    model, rng = prior.model, np.random.default_rng(settings.seed)
    surface = surface_of(model, rows_to_sum(model, data))
    density = Density(prior, surface.rows, surface if surface.by_differences else None)
    asked = settings
    is_costly = surface.by_differences or model.cost_of_a_row > 1
    sizes = max(settings.draws, _LEAST_EFFECTIVE), settings.draws * settings.chains
    short = {k: v for k, v in _SHORT_RUN.items() if is_costly and k in left_open}
    sampler = importlib.import_module(f"wearout.inference.sampling.{backend}_nuts")
    starts = usual_starts(model, data, closed=False)
    ahead: Any = partial(costs_at, density, starts[0][None])
    if method != "importance" and backend == "numpyro" and not model.grid_tolerance_of_a_unit:
        ahead = partial(
            sampler.compile_ahead, density, replace(settings, **short), "warmup" in short
        )
    with meanwhile(ahead):
        found = find_modes(density, starts + wide_starts(density, starts[0]), data)
        if found is None:
            raise not_finite(model, data, np.asarray(vectors_of(density, starts[0][None])[0])[0])
        density, modes = found
        refuse_improper(density, modes[0])
        pilot = None
        if is_costly and method != "importance":
            pilot = importance_draws(
                partial(costs_at, density), modes, PILOT, rng, settings.progress
            )
    several = f"The posterior has {len(modes)} separate modes" * bool(modes[1:])
    remarks: tuple[str, ...] = (f"{several}, which importance sampling has weighed.",) * bool(
        several
    )
    if pilot and method is None and model.grid_tolerance_of_a_unit and not several:
        vectors = np.asarray(vectors_of(density, pilot.points)[0])
        remarks = (_TOO_COARSE,) * (_confirmed(model, data, vectors)[0] is not model)

    def by_importance(remarks: tuple[str, ...]) -> _Run:
        (points, quality, _), finer, left = corrected_draws(
            density, modes, data, sizes, rng, asked.progress, pilot
        )
        own = replace(asked, chains=1, draws=sizes[1]) if method == "importance" else asked
        stats = {"diverging": np.zeros((own.chains, own.draws), bool)}
        corrected = bool(model.grid_tolerance_of_a_unit) and left < TRUSTED
        return _Run(finer, points, own, stats, quality, remarks, (), corrected)

    if method == "importance" or remarks:
        weighted = by_importance(remarks)
        if (quality := cast(Quality, weighted.importance)).is_enough(sizes[0]):
            return weighted
        remarks = (
            f"Importance sampling got {quality.effective:.0f} effective draws of "
            f"{quality.proposed:,}, with a Pareto k of {quality.k_hat:.2f} (it should be below "
            f"{K_LIMIT}), so these draws are by NUTS.",
        )
    density, whitening = reparametrised(density, modes[0]) if several else (density, modes[0])
    is_tuned = False
    if pilot and not several and pilot.quality.effective >= PILOT[0]:
        whitening, settings, is_tuned = (
            pilot.modes[0],
            replace(settings, **short),
            "warmup" in short,
        )

    def needed(positions: np.ndarray) -> int:
        if "draws" not in left_open:
            return positions.shape[1]
        vectors = vectors_of(density, whitening.points(positions))[0]
        return diagnostics.draws_needed(_by_chain(model, vectors, settings.chains))

    schedule = Schedule(needed, "target_accept" in left_open, is_tuned)
    if (run := sampler.run(density, whitening, settings, schedule)) is None:
        if is_tuned and method is None and "draws" in left_open:
            weighted = by_importance((_DIVERGED,))
            if cast(Quality, weighted.importance).is_enough(sizes[0]):
                return weighted
        settings = replace(settings, target_accept=0.99)
        run = sampler.run(density, whitening, settings, schedule._replace(give_up=False))
    doubt = (
        f"{several}, and they could not be weighed. The chains began at the heaviest, so the bounds "
        "may leave the others out. State priors that rule those out, or simplify the model."
    )
    settings, positions = (
        replace(settings, draws=run.positions.shape[1]),
        whitening.points(run.positions),
    )
    return _Run(density, positions, settings, run.stats, None, remarks, (doubt,) * bool(several))


def _by_chain(model: Model, vectors: Any, chains: int) -> np.ndarray:
    """The free coefficients, as chains by draws by coefficients."""
    is_free = [c.name not in model.held() for c in model.coefficients()]
    return np.asarray(vectors)[:, is_free].reshape(chains, -1, sum(is_free))


def _check_earlier(model: Model, data: Data, earlier: Posterior) -> None:
    """Refuse a posterior that counts these data twice, or whose parameters mean something else."""
    if same_observations(earlier.data, data):
        raise ValueError(
            "The earlier posterior is of these very data, so as a prior it would count them twice."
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
    """The model on a grid that is fine enough in the middle of the draws, and over their bulk."""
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
