"""The groups that ArviZ's predictive checks and prior sensitivity read."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr

from wearout.contract.coordinates import as_theta
from wearout.data import Events, GrowthRates, Lifetimes, Paths
from wearout.errors import listing, warn
from wearout.inference.sampling.conditionals import Conditionals
from wearout.inference.sampling.outcomes import Outcomes
from wearout.inference.sampling.priors import Prior, stated_ones
from wearout.progress import progress_bar
from wearout.results.inference_data import DIMS, by_vector, inference_groups

if TYPE_CHECKING:
    from wearout.results.posterior import Posterior

_PRIOR_DRAWS = 500


def _prior_of(posterior: "Posterior", priors: Any) -> Prior | None:
    """The posterior's prior, or None for imported draws. A file keeps stated priors only as text."""
    if posterior.is_imported:
        return None
    prior = Prior(posterior.model, posterior.stated_priors if priors is None else priors)
    ours, theirs = stated_ones(prior.describe()), stated_ones(posterior.priors)
    if ours != theirs:
        shown = listing(f"{name} ~ {text}" for name, text in theirs.items()) or "the defaults"
        raise ValueError(f"Give priors= as they were given to wo.sample: {shown}.")
    return prior


def _log_priors(prior: Prior, vectors: np.ndarray) -> dict[str, np.ndarray]:
    laws = Conditionals(prior)

    def at(vector: Any) -> dict[str, Any]:
        theta = as_theta(prior.model, vector)
        return {name: laws.of(name, theta).log_density(theta[name]) for name in laws.free}

    return {name: np.asarray(each) for name, each in jax.jit(jax.vmap(at))(vectors).items()}


def _variables(outcomes: Outcomes, values: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    """ArviZ's variables for some tests, by name: the dimension, and the values in each test."""
    data, found = outcomes.data, {}
    if isinstance(data, Lifetimes):
        lower, upper = (values, values) if outcomes.is_exact else (values[..., 0], values[..., 1])
        last = np.where(np.isinf(upper), lower, upper)
        fields = {"time": last} | ({} if outcomes.is_exact else {"failed": np.isfinite(upper)})
        fields |= {"lower": lower} if (data.failed & ~data.exact).any() else {}
        found = {
            name: ("unit" if outcomes.by_row else "row", each) for name, each in fields.items()
        }
        if outcomes.by_row:
            return found
    elif isinstance(data, Paths | Events):
        count = np.isfinite(values).sum(-1)
        last = np.take_along_axis(values, np.maximum(count - 1, 0)[..., None], -1)[..., 0]
        if isinstance(data, Paths):
            place = np.arange(len(data)) - np.flatnonzero(data.first)[data.unit]
            read = np.where(np.isinf(values), np.nan, values)[:, data.unit, place]
            found["value" if data.fixed == "time" else "time"] = ("row", read)
        else:
            # The outcome is the count if time-terminated, and the last time if failure-terminated.
            last = np.where(data.failed[data.last], last, count)
    elif isinstance(data, GrowthRates):
        place = np.arange(len(data)) - np.flatnonzero(data.first)[data.unit]
        found["rate"] = ("row", values[:, data.unit, place])
        last = np.log(np.where(np.isinf(values), 1.0, values)).sum(-1) / np.bincount(data.unit)
    else:
        last = np.isfinite(values[..., 0]).sum(-1)
    if outcomes.batch is not None:
        members = outcomes.batch[:, None] == np.arange(len(outcomes.pieces.labels))
        last = last @ (members / members.sum(0))
    lost = np.isnan(values).reshape(len(values), -1).all(1)
    return found | {"outcome": ("unit", np.where(lost[:, None], np.nan, last))}


def _simulated(
    outcomes: Outcomes, vectors: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, Any]:
    tests = []
    with progress_bar(len(vectors), "simulating") as bar:
        for vector in vectors:
            tests.append(outcomes.draw_units(as_theta(outcomes.model, vector), rng))
            bar.update()
    found = _variables(outcomes, np.array(tests))
    return {name: ((*DIMS, dim), each.reshape(*shape, -1)) for name, (dim, each) in found.items()}


def predictive_groups(
    posterior: "Posterior", priors: Mapping[str, Any] | None, seed: Any
) -> dict[str, xr.Dataset]:
    """The groups of `inference_groups`, with the prior, its log density, and simulated tests."""
    model, vectors, rng = (
        posterior.model,
        posterior.uncertainty.vectors,
        np.random.default_rng(seed),
    )
    prior, outcomes = _prior_of(posterior, priors), Outcomes(model, posterior.data)
    outcomes.check_can_draw()
    groups, shape = inference_groups(posterior), posterior.sample_stats["diverging"].shape
    pointwise, attrs = groups["log_likelihood"], groups["posterior"].attrs
    seen = _variables(outcomes, outcomes.of_each_unit(outcomes.data)[None])
    if "outcome" in seen:
        # LOO-PIT needs one number for each piece, under the name of its log-likelihood.
        groups["log_likelihood"] = pointwise.rename(dict.fromkeys(pointwise, "outcome"))
        if isinstance(posterior.data, Lifetimes):
            groups["observed_data"] = groups["observed_data"].isel(row=outcomes.source)
            groups["observed_data"] = groups["observed_data"].drop_vars("count")
        own = {"outcome": ("unit", seen["outcome"][1][0])}
        groups["observed_data"] = (
            groups["observed_data"].assign(own).assign_coords(unit=pointwise.unit)
        )

    def group(variables: dict[str, Any]) -> xr.Dataset:
        made = xr.Dataset(variables, attrs=attrs)
        shared = {k: v for k, v in groups["observed_data"].coords.items() if k in made.dims}
        return made.assign_coords(shared | {dim: np.arange(made.sizes[dim]) for dim in DIMS})

    groups["posterior_predictive"] = group(_simulated(outcomes, vectors, shape, rng))
    # ArviZ's plots look for each observed variable among the predicted ones, and cannot smooth a flag.
    observed = groups["observed_data"]
    predicted = [name for name in groups["posterior_predictive"] if name != "failed"]
    groups["constant_data"] = observed.drop_vars(predicted)
    if isinstance(posterior.data, Lifetimes):
        # ArviZ's censored plots look for the status here, under the observed variable's own name.
        groups["constant_data"]["time"] = observed["failed"].astype(int)
    groups["observed_data"] = observed[predicted].astype(float)
    if prior is None:
        return groups
    if (
        not prior.joints
    ):  # ArviZ wants a term for each parameter, and a joint prior has one for all.
        logs = {name: each.reshape(shape) for name, each in _log_priors(prior, vectors).items()}
        groups["log_prior"] = by_vector(model, logs, attrs)
    if prior.flat_priors:
        warn("Jeffreys' prior is improper, so the groups prior and prior_predictive are left out.")
        return groups
    drawn = prior.draw(rng, _PRIOR_DRAWS)
    theta = as_theta(model, drawn.T[:, None])
    groups["prior"] = by_vector(model, {c.name: theta[c.name] for c in model.free()}, attrs)
    return groups | {"prior_predictive": group(_simulated(outcomes, drawn, (1, _PRIOR_DRAWS), rng))}
